"""A frequency grid on which straight lines follow any response of a modal model.

The grid depends on the poles and the excitation, not on the outputs. A straight piece of width h
is off in area by h² G''/12 G, which sets the three steps below, each for about 0.1% in variance.
"""

import numpy as np

from psdextreme._checks import Array
from psdextreme.errors import InputError
from psdextreme.spectra import _lines
from psdextreme.spectra._excitation import Excitation, autos, changes
from psdextreme.spectra._expansion import Expansion
from psdextreme.spectra.spectrum import Spectrum

#: The step on top of a resonance, over its half-width.
TOP = 0.08
#: The step on its flanks, over the distance to it; enough for a fall with the fourth power.
FLANK = 0.025
#: The step anywhere, over the frequency; enough for a fall with the tenth power.
RELATIVE = 0.01


def _check_bounded(terms: Expansion, own: Spectrum, low: float, high: float) -> None:
    """Refuse rigid-body and undamped modes at which the excitation has power."""
    lines, loaded = own.frequency, own.density.max(axis=1) > 0
    loaded = (loaded[:-1] | loaded[1:]) & (np.diff(lines) > 0)
    inside = terms.unbounded & (terms.natural >= low) & (terms.natural <= high)
    for natural in terms.natural[terms.active(inside)]:
        if not np.any(loaded & (lines[:-1] <= natural) & (lines[1:] >= natural)):
            continue
        if natural > 0:
            raise InputError(
                f"the mode at {natural:g} Hz has no damping and lies within the excitation's band, "
                "so its response grows without bound. Give it a damping ratio."
            )
        raise InputError(
            "the displacement or velocity of a rigid body has infinite variance under an "
            "excitation that reaches down to 0 Hz. Start the excitation above 0 Hz, or ask for "
            "acceleration or for relative motion."
        )


def _poles(terms: Expansion) -> tuple[Array, Array]:
    """Position and half-width, in Hz, of each elastic mode's pole nearest to the real line."""
    elastic = (terms.natural > 0) & (terms.natural < np.inf)
    elastic &= ~terms.unbounded | terms.active(terms.unbounded & elastic)
    natural, ratio = terms.natural[elastic], terms.damping[elastic]
    root = np.sqrt(np.abs(1 - ratio**2))
    position = np.where(ratio < 1, natural * root, 0.0)
    width = natural * np.where(ratio < 1, ratio, 1 / (ratio + root))
    position, width = np.unique([position, width], axis=1)
    return position, width


def _march(position: Array, width: Array, floor: float, low: float, high: float) -> Array:
    """Lines from `low` to `high`. Below the frequency `floor` they get no closer."""
    centres = np.append(position, 0.0)
    slopes = np.append(np.full(len(position), FLANK**2), RELATIVE**2)
    tops = np.append(TOP * width, RELATIVE * floor) ** 2
    lines, f = [], low
    while f < high:
        lines.append(f)
        f += max(float(np.min(tops + slopes * (centres - f) ** 2)) ** 0.5, 1e-14 * (f or high))
    return np.array([*lines, high])


def converged_grid(terms: Expansion, excitation: Excitation, low: float, high: float) -> Array:
    """Lines from `low` to `high` that include those of the excitation."""
    straight = excitation.linearised(1e-4) if isinstance(excitation, Spectrum) else excitation
    own = autos(straight)
    _check_bounded(terms, own, low, high)
    lines = own.frequency
    below = own.cumulative(lines)
    shares = np.diff(below, axis=0) / np.where(below[-1] > 0, below[-1], np.inf)

    # Far below every pole and the bulk of every input, nothing changes any more.
    position, width = _poles(terms)
    bulk = lines[1:][np.argmax(np.cumsum(shares, axis=0).max(axis=1) >= 0.25)] or high
    floor = 0.2 * min(bulk, np.hypot(position, width).min(initial=high))
    if np.any(terms.unbounded & (terms.natural == 0)):
        start = lines[np.argmax(shares.any(axis=1))]
        floor = min(floor, start) or floor
    marched = _march(position, width, floor, low, high)

    # The product of a sloping excitation and a sloping gain is curved even where neither is. And
    # a narrow excitation needs enough lines of its own to follow an antiresonance.
    crossed = np.diff(np.interp(lines, marched, np.arange(len(marched))))
    pieces = np.maximum(np.sqrt(30 * crossed * changes(straight)), 64 * shares.max(axis=1))
    return _lines.merge([marched, _lines.subdivide(lines, pieces)], low, high)
