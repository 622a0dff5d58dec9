"""What the unit label of a spectral density says about its values."""

import re
from typing import NamedTuple

from psdextreme.io.labels import plain

_SQUARED = r"(?:\((?P<inner>.+)\)|(?P<simple>[^()]+?)) ?(?:\^|\*\*)?2"
_HERTZ = r" ?(?:/ ?|per )(?:1 ?)?hz|[ ·*.]hz\^?-1"
_RADIAN = r" ?/ ?\(?rad/s(?:ec)?\)?|[ ·*.-]?s(?:ec)? ?/ ?rad|[ ·*.]s[ ·*.]rad\^?-1"
_ROOT = r"(?P<load>.+?) ?/ ?(?:(?:sqrt|rt|root|√) ?\(?hz\)?|\(?hz\)?\^\(?(?:0?\.5|1/2)\)?)"


class DensityUnit(NamedTuple):
    #: The unit of the load itself; empty if it cannot be told.
    load: str
    #: "Hz", "rad/s", "axis" for a unit such as m²s that suits either, or empty for no density.
    per: str
    #: The values are square roots of a density.
    root: bool = False


def _root_of(squared: str) -> str:
    match = re.fullmatch(_SQUARED, squared.strip())
    if match and (match["inner"] or "/" not in match["simple"]):
        return match["inner"] or match["simple"]
    # Each factor squared on its own, as in m^2/s^4.
    factors = re.split(
        r"([/·*])", squared.strip().removeprefix("(").removesuffix(")").replace("**", "^")
    )
    powers = [re.fullmatch(r" *([^\d^ ]+)\^?([2468]) *", factor) for factor in factors[::2]]
    for position, power in enumerate(powers):
        if power is None:
            return ""
        half = int(power[2]) // 2
        factors[2 * position] = power[1] + f"^{half}" * (half > 1)
    return "".join(factors)


def density_unit(label: str) -> DensityUnit:
    """Take a label apart.

    Examples
    --------
    >>> [tuple(density_unit(u))[:2] for u in ("g²/Hz", "(m/s^2)^2/Hz", "m^2/s^4/Hz", "m2 s/rad")]
    [('g', 'Hz'), ('m/s^2', 'Hz'), ('m/s^2', 'Hz'), ('m', 'rad/s')]
    >>> density_unit("V/sqrt(Hz)")
    DensityUnit(load='V', per='Hz', root=True)
    """
    text = plain(label[:100])
    if match := re.fullmatch(_ROOT, text, re.IGNORECASE):
        return DensityUnit(match["load"], "Hz", root=True)
    for per, ending in (("Hz", _HERTZ), ("rad/s", _RADIAN), ("axis", r"(?<=2)[ ·*.-]?s(?:ec)?")):
        if match := re.fullmatch(rf"(.*?)(?:{ending})", text, re.IGNORECASE):
            return DensityUnit(_root_of(match[1]), per)
    if re.fullmatch(r"\(?m\^?2/s\^?3\)?", text):
        return DensityUnit("m/s^2", "axis")
    return DensityUnit(label, "")
