"""Merchant's rules for a time-domain load together with a random one (1976, section 3.4)."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np

from psdextreme._channels import Labels, first_of, flagged
from psdextreme._checks import SIDES, Array, Side, choice, non_negative, scalar
from psdextreme._threads import Progress
from psdextreme.distributions import Distribution, Largest, Lognormal, Normal, combine
from psdextreme.distributions.operands import align
from psdextreme.distributions.sums import as_loads
from psdextreme.errors import InputError, ValidityWarning, collect_warnings, warn
from psdextreme.extremes.limit import Accuracy, limit_load
from psdextreme.spectra import Spectrum

Method = Literal["exact", "lognormal"]


def moment_matched_lognormal(*loads: Any) -> Distribution:
    """The lognormal with the mean and variance of a sum (Merchant, 1976, eq. 81 and 82).

    Its tail is not the sum's: on Merchant's own examples it is 12% high and 2% low at
    p = 0.9999. `combine` gives the sum itself.

    Parameters
    ----------
    *loads : distribution, array_like or float
        Independent loads, as in `combine`. A negative mean gives the lognormal's mirror image.

    Examples
    --------
    >>> total = moment_matched_lognormal(Normal(0, 5), Lognormal.from_moments(30, 0.3))
    >>> print(f"{total.std() / total.mean():.4f}")
    0.3432
    """
    total = combine(*loads)
    mean, sd = total.mean(), total.std()
    impossible = ~np.isfinite(mean + sd) | ((mean == 0) & (sd > 0))
    if impossible.any():
        _, who, others = first_of(impossible, total.names)
        raise InputError(
            f"{who} has a mean of zero or no finite variance{others}, which no lognormal can "
            "match. Use the exact sum."
        )
    size = np.where(mean == 0, 1.0, np.abs(mean))
    magnitude = Lognormal.from_moments(size, sd / size, names=total.names, units=total.units)
    return magnitude if np.all(mean > 0) else magnitude * np.sign(mean)


def total_of(loads: Sequence[Any], method: Method) -> Distribution:
    exact = choice("method", method, ("exact", "lognormal")) == "exact"
    return combine(*loads) if exact else moment_matched_lognormal(*loads)


def _beside(load: Any, spectrum: Spectrum) -> tuple[Distribution, Array, Array, Labels]:
    """The load, and in the order of its channels the spectrum's RMS and zero-crossing rate."""
    if not isinstance(spectrum, Spectrum):
        raise InputError(f"spectrum must be a Spectrum, but is a {type(spectrum).__name__}.")
    # The rate rides along as a mean, so that it follows the channels when they are matched.
    carrier: Any = Normal(spectrum.zero_crossing_rate, spectrum.rms, names=spectrum.names)
    with collect_warnings():
        (given, carrier), shape, names, _ = align(as_loads([load, carrier]))
    rms, rate = (np.broadcast_to(values, shape) for values in (carrier.scale, carrier.loc))
    return given, rms, rate, names


def _warn(rule: str, faults: Iterable[tuple[Array, str]], names: Labels, remedy: str) -> None:
    broken = [(mask, text) for mask, text in faults if np.any(mask)]
    if broken:
        clauses = []
        for mask, text in broken:
            _, who, others = first_of(mask, names)
            clauses.append(f"in {who} {text}{others}")
        message = f"the {rule} rule is outside its conditions: {'; '.join(clauses)}. {remedy}"
        warn(ValidityWarning(message, flagged(np.any([m for m, _ in broken], axis=0), names)))


def boost_load(
    transient: Any,
    spectrum: Spectrum,
    peak_duration: float,
    *,
    side: Side = "max",
    method: Method = "exact",
) -> Distribution:
    """The peak of a short transient plus the random load at that instant.

    The true extreme is never less severe. A `ValidityWarning` names the channels where the random
    RMS exceeds 20% of the median peak, or where the characteristic largest value over the peak's
    duration, û = √(2 ln ν₀T), exceeds 0.5. `superpose` needs neither condition.

    Parameters
    ----------
    transient : distribution or array_like
        The transient's extreme on the given side, or a raw sample of it.
    spectrum : Spectrum
        The random load. Channels are matched by name.
    peak_duration : float
        Seconds for which the transient stays near its peak, say within one random RMS.
    side : {"max", "min", "abs"}
        With "min", `transient` is the signed minimum and the design value is ``isf(p)``.
    method : {"exact", "lognormal"}
        The sum by `combine`, or by `moment_matched_lognormal`.
    """
    choice("side", side, SIDES)
    seconds = scalar("peak_duration", non_negative("peak_duration", peak_duration))
    peak, rms, rate, names = _beside(transient, spectrum)
    if side == "abs" and np.any(peak.median() < 0):
        raise InputError("with side='abs', transient must be the largest absolute value.")
    total = total_of(
        (peak, Normal(0, spectrum.rms, names=spectrum.names, units=spectrum.units)), method
    )
    faults = [
        (rate * seconds > np.exp(0.5**2 / 2), "the peak lasts longer than a random cycle"),
        (rms > 0.2 * np.abs(peak.median()), "the random RMS exceeds 20% of the transient's peak"),
    ]
    _warn("boost", faults, names, "It then underestimates the load: use superpose.")
    return total


def maneuver_load(
    steady: Any,
    spectrum: Spectrum,
    duration: float,
    *,
    side: Side = "max",
    method: Method = "exact",
    model: str = "slepian",
    accuracy: Accuracy = "standard",
    progress: Progress | None = None,
) -> Distribution:
    """A load that is steady during a maneuver plus the largest random load in that time.

    A `ValidityWarning` names the channels where the steady load scatters by more than 10% of its
    mean, where the maneuver is too short for û = √(2 ln ν₀T) to reach 1, or, for the lognormal
    shortcut, where the random part exceeds half of the total.

    Parameters
    ----------
    steady : distribution, array_like or float
        The signed steady load, which differs from one mission to the next, or a raw sample of it.
    spectrum : Spectrum
        The random load. Channels are matched by name.
    duration : float
        Seconds for which the steady load is held.
    side : {"max", "min", "abs"}
        With "min" the design value is ``isf(p)``. With "abs" the extremes of the two signs are
        taken as independent.
    method : {"exact", "lognormal"}
        The sum by `combine`, or by `moment_matched_lognormal`.
    model, accuracy, progress
        For the largest random load; see `limit_load`.
    """
    choice("side", side, SIDES)
    level, rms, rate, names = _beside(steady, spectrum)
    random = limit_load(
        spectrum,
        duration,
        side="min" if side == "min" else "max",
        model=model,
        accuracy=accuracy,
        progress=progress,
    )
    total = total_of((level, random), "exact" if side == "abs" else method)
    if side == "abs":
        with collect_warnings():  # The first sum has warned of the units.
            total = total_of((Largest(total, combine(-level, random)),), method)
    mean, scatter = (np.broadcast_to(value, rms.shape) for value in (level.mean(), level.std()))
    faults = [
        (~(scatter <= 0.1 * np.abs(mean)), "the steady load scatters by more than 10%"),
        ((rms > 0) & (rate * duration < np.exp(0.5)), "the maneuver lasts under two random cycles"),
    ]
    if method == "lognormal":
        whole = np.abs(total.mean())
        faults.append((np.abs(mean) < 0.5 * whole, "the random part exceeds half of the total"))
    remedy = (
        "With method='exact' it still holds if the load is truly constant during the maneuver "
        "and its distribution is known; otherwise use superpose."
    )
    _warn("maneuver", faults, names, remedy)
    return total
