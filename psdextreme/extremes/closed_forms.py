"""The classical models of the largest value, in RMS above the mean.

A second barrier lies 2 `offset` further from the mean than the first, on its other side: `offset`
is infinite for the largest or smallest value, and |mean| / RMS for the largest magnitude.
"""

import numpy as np
from scipy import special

from psdextreme._channels import Labels, first_of, flagged
from psdextreme._checks import Array
from psdextreme.distributions import GEV, Distribution, Gumbel, Largest, Lognormal, Normal
from psdextreme.distributions._roots import first_root
from psdextreme.distributions.families import log_sf_from_log_hazard
from psdextreme.errors import InputError, ValidityWarning, warn

CLOSED_FORMS = ("normal_extremes", "lognormal", "type1", "type3", "poisson", "vanmarcke")
#: The characteristic largest values for which Merchant's approximations were made.
_RANGES = {"lognormal": (1.28, 16.0), "type1": (5.0, np.inf), "type3": (5.0, np.inf)}


def barrier_count(u: Array, offset: Array) -> Array:
    """Crossings of both barriers per crossing of the nearer: from one to two."""
    far = np.exp(-2 * np.where(offset < np.inf, offset * (np.minimum(u, 1e100) + offset), np.inf))
    return 1 + far


def characteristic(cycles: Array, offset: Array) -> Array:
    """The level that is crossed once on average (Merchant's eq. 77 for one barrier)."""
    one, two = (np.sqrt(2 * np.log(np.maximum(k * cycles, 1.0))) for k in (1, 2))
    if np.all((offset == 0) | (offset == np.inf)):
        return np.where(offset == 0, two, one)
    with np.errstate(all="ignore"):
        return first_root(lambda u: u**2 / 2 - np.log(cycles * barrier_count(u, offset)), one, two)


class _Crossings(Distribution):
    """Independent crossings or, given a bandwidth, Vanmarcke's (1975) independent clumps."""

    def __init__(self, cycles: Array, offset: Array, bandwidth: Array | None) -> None:
        super().__init__(cycles.shape)
        self._cycles, self._offset, self._bandwidth = cycles, offset, bandwidth

    def _log_hazard(self, u: Array) -> Array:
        barriers, energy = barrier_count(u, self._offset), u**2 / 2
        count = self._cycles * barriers
        if self._bandwidth is None:
            return np.log(count) - energy
        clumps = -np.expm1(-np.sqrt(2 * np.pi) / barriers * self._bandwidth**1.2 * u)
        below = -np.expm1(-energy)
        at_start = np.where(energy > 40, 1.0, -np.log1p(-np.exp(-energy)) * np.exp(energy))
        at_start = np.where(energy < 0.5, -np.log(below) * np.exp(energy), at_start)
        return np.where(below > 0, np.log(at_start + count * clumps / below) - energy, np.inf)

    def _logcdf(self, x: Array) -> Array:
        return np.where(x < 0, -np.inf, -np.exp(self._log_hazard(x)))

    def _logsf(self, x: Array) -> Array:
        return np.where(x < 0, 0.0, log_sf_from_log_hazard(self._log_hazard(x)))

    def _logpdf(self, x: Array) -> Array:
        y = self._log_hazard(x)
        slope = (self._log_hazard(x * (1 - 1e-5)) - self._log_hazard(x * (1 + 1e-5))) / (2e-5 * x)
        return np.where((x > 0) & np.isfinite(y), np.log(slope) + y - np.exp(y), -np.inf)

    def _bracket(self, p: Array, q: Array) -> tuple[Array, Array]:
        high = np.sqrt(2 * np.maximum(np.log(4 * self._cycles + 2) - np.log(q), 1.0))
        return np.zeros_like(high), high

    def _moments(self) -> tuple[Array, Array]:
        """Integrals of the exceedance, which need no inverse but that at the lower end."""
        rare = np.full(self.shape, 1e-13)
        low, high = self._invert(rare, 1 - rare), self._bracket(1 - rare, rare)[1]
        nodes, weights = special.roots_sh_legendre(64)
        above = np.multiply.outer(nodes, high - low)
        area = np.exp(self._logsf(low + above)) * (high - low)
        return low + weights @ area, weights @ (2 * above * area) - (weights @ area) ** 2

    def _support(self) -> tuple[float, float]:
        return 0.0, np.inf

    def _take(self, index: int | Array) -> Distribution:
        bandwidth = None if self._bandwidth is None else self._bandwidth[index]
        return _Crossings(self._cycles[index], self._offset[index], bandwidth)


def closed_form(model: str, cycles: Array, offset: Array, bandwidth: Array) -> Distribution:
    """The named model for this many zero crossings. Equation numbers are Merchant's (1976)."""
    if model in ("poisson", "vanmarcke"):
        return _Crossings(cycles, offset, bandwidth if model == "vanmarcke" else None)
    u = characteristic(cycles, offset)
    if model == "normal_extremes":  # Eq. 1 and 78.
        return Largest(Normal(), repeats=1 / special.ndtr(-u))
    if model == "lognormal":  # Eq. 24, 26 and 79.
        median = -special.ndtri(-np.expm1(np.log(0.5) * special.ndtr(-u)))
        return Lognormal(np.log(median), 0.00199 * u - 0.0633 + 0.6634 / u - 0.2648 / u**2)
    if model == "type1":  # Eq. 16 and 17.
        return Gumbel(u, 1 / (u + 1 / u - 2 / u**3 + 10 / u**5))
    k = (u**2 + 1) ** 2 / (u**2 - 1)  # Eq. 18 and 19, which is Fréchet's form.
    return GEV(u, u / k, 1 / k)


def fewest_cycles(model: str) -> float:
    """The zero crossings that a model needs more than: type3 and lognormal need û > 1."""
    return float(np.exp(0.5)) if model in ("type3", "lognormal") else 1.0


def check_range(
    model: str, cycles: Array, offset: Array, bandwidth: Array, random: Array, names: Labels
) -> None:
    """Refuse durations that the model cannot answer for, and warn where it is unreliable."""
    remedy = 'Use model="slepian", which holds for any spectrum and duration.'
    short = random & (cycles <= fewest_cycles(model))
    if short.any():
        i, who, count = first_of(short, names)
        raise InputError(
            f"the {model} model needs more than {fewest_cycles(model):.3g} zero crossing in the "
            f"duration, but {who} has {cycles[i]:.3g}{count}. {remedy}"
        )
    u = characteristic(cycles, offset)
    low, high = _RANGES.get(model, (1.28, np.inf))
    outside = random & ((u < low) | (u > high))
    if outside.any():
        i, who, count = first_of(outside, names)
        span = f"from {low:g} to {high:g}" if high < np.inf else f"above {low:g}"
        message = (
            f"the {model} model is meant for a characteristic largest value {span} RMS, but that "
            f"of {who} is {u[i]:.3g}{count}. {remedy}"
        )
        warn(ValidityWarning(message, flagged(outside, names)))
    narrow = random & (bandwidth < (0.1 if model == "vanmarcke" else 0.3))
    if narrow.any():
        i, who, count = first_of(narrow, names)
        effect = "off by 10% either way" if model == "vanmarcke" else "5% to over 50% too high"
        message = (
            f"the {model} model can be {effect} for a narrow band, whose crossings come in "
            f"clumps; the bandwidth of {who} is {bandwidth[i]:.2g}{count}. {remedy}"
        )
        warn(ValidityWarning(message, flagged(narrow, names)))
