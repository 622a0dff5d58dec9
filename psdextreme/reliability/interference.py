"""The probability that a load exceeds a strength (Merchant, 1976, section 2.2)."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psdextreme._channels import Labels, first_of, flagged, in_order
from psdextreme._checks import Array, PerChannel, finite, require
from psdextreme.distributions.base import Distribution, parameters
from psdextreme.distributions.empirical import BeyondSampleWarning
from psdextreme.distributions.operands import align, as_distribution
from psdextreme.distributions.quadrature import exceedance
from psdextreme.distributions.sums import Sum
from psdextreme.errors import InputError, PsdextremeWarning, warn
from psdextreme.histories.history import History
from psdextreme.spectra.spectrum import Spectrum

#: One of our distributions, one of SciPy's, or a constant given once or per channel.
Quantity: TypeAlias = Any


class LoadSignWarning(PsdextremeWarning):
    """A load or a strength has a sign that hides the direction in which the part can fail."""


class Pair(NamedTuple):
    """A load and a strength with their channels in one order."""

    load: Distribution
    strength: Distribution
    uncertainty: Array
    names: Labels
    units: Labels

    @property
    def demand(self) -> Distribution:
        """The load times the coefficient of uncertainty."""
        shape = np.broadcast_shapes(self.load.shape, self.strength.shape)
        plain = self.uncertainty.shape == shape and np.all(self.uncertainty == 1)
        return self.load if plain else self.load * self.uncertainty


def pair(load: Quantity, strength: Quantity, uncertainty: ArrayLike) -> Pair:
    """Check the arguments that all functions of a load and a strength share."""
    if isinstance(load, Spectrum | History):
        raise InputError(
            f"load must be the distribution of the largest load, not a {type(load).__name__}. "
            "Get it from limit_load(spectrum, duration), or from fit for the maxima of runs."
        )
    given = as_distribution(load, "load"), as_distribution(strength, "strength")
    (demand, capacity), shape, names, units = align(given, "load or strength")
    factor = finite("uncertainty", in_order("uncertainty", uncertainty, names))
    require("uncertainty", factor, factor >= 1, "be at least 1 (write 10% as 1.1)")
    factor, _ = parameters(uncertainty=factor, load=np.zeros(shape))
    if factor.shape != shape:
        names = units = None
    _check_signs(demand, capacity, getattr(load, "side", None) == "min", factor.shape, names)
    return Pair(demand, capacity, factor, names, units)


def _mostly_negative(quantity: Distribution) -> ArrayLike:
    if isinstance(quantity, Sum):
        # A sum passes the sum of these quantiles more often than not, which spares an integral.
        share = np.full(quantity.shape, 0.5 / len(quantity.parts))
        if np.all(sum(part._quantile(share, 1 - share) for part in quantity.parts) >= 0):
            return False
    return quantity.cdf(-np.finfo(float).tiny) > 0.5


def _check_signs(
    load: Distribution, strength: Distribution, minimum: bool, shape: tuple[int, ...], names: Labels
) -> None:
    causes = {
        "strength of {} is mostly negative": _mostly_negative(strength),
        "load of {} is a smallest value": minimum,
        "load of {} is mostly negative": _mostly_negative(load),
    }
    for cause, found in causes.items():
        if np.any(found):
            mask = np.broadcast_to(found, shape)
            _, who, others = first_of(mask, names)
            message = (
                f"the {cause.format(who)}{others}, but failure here means load > strength. For "
                "compression and minima, pass -load and the magnitude of the strength."
            )
            warn(LoadSignWarning(message, flagged(mask, names)))
            return


def check_samples(load: Distribution, strength: Distribution, risk: Array, names: Labels) -> None:
    """Warn where a finite set of runs shapes a failure probability below their resolution."""
    for runs in load._runs_behind() + strength._runs_behind():
        beyond = np.less(risk, runs.finest) & np.greater(runs.span, 0)
        if beyond.any():
            beyond = beyond & (runs.span > 0.1 * (strength.median() - load.median()))
        if beyond.any():
            _, who, others = first_of(beyond, names)
            source, remedy = (
                (f"a raw sample of {runs.size} values", "Fit a family to it.")
                if runs.raw
                else (
                    f"a sample of {runs.size} superposed runs",
                    "Design with bound(p, confidence), or fit a family to run_peaks and combine "
                    "it with the limit load of the random part.",
                )
            )
            message = (
                f"the failure probability of {who} lies beyond what {source} can show{others}, "
                f"and is likely to be underestimated: the sample ends at its most extreme value. "
                f"{remedy}"
            )
            warn(BeyondSampleWarning(message, flagged(beyond, names)))
            return


def overlap(load: Distribution, strength: Distribution, *, fails: bool = True) -> Array:
    """P(load > strength), or its complement, of checked distributions."""
    return np.asarray(exceedance(load.labelled(), -strength.labelled(), upper=fails))


def failure_probability(
    load: Quantity, strength: Quantity, *, uncertainty: ArrayLike = 1.0
) -> PerChannel:
    r"""The probability that the largest load of a mission exceeds the strength.

    Parameters
    ----------
    load, strength : distribution or array_like
        Independent of each other and in one unit: our distributions, SciPy's, or constants
        (one number, or one per channel). Channels are matched by name. For compression and
        minima, pass ``-load`` and the magnitude of the strength.
    uncertainty : array_like
        Ang and Amin's coefficient :math:`\nu \ge 1`, which covers errors of the analysis.

    Returns
    -------
    float or ndarray
        :math:`P(S < \nu L) = \int F_S(\nu x) f_L(x)\,dx` per channel (Merchant, 1976, eq. 30),
        to a relative 1e-6 down to 1e-15.

    Examples
    --------
    >>> from psdextreme.distributions import Normal, Weibull
    >>> print(f"{failure_probability(Normal(30, 1.5), Weibull(12, 300)):.4e}")
    1.1745e-12
    """
    both = pair(load, strength, uncertainty)
    risk = overlap(both.demand, both.strength)
    check_samples(both.demand, both.strength, risk, both.names)
    return risk[()]


def reliability_index(
    load: Quantity, strength: Quantity, *, uncertainty: ArrayLike = 1.0
) -> PerChannel:
    r"""The failure probability as a number of standard deviations.

    Parameters
    ----------
    load, strength, uncertainty
        As in `failure_probability`.

    Returns
    -------
    float or ndarray
        :math:`\beta = -\Phi^{-1}(P_F)` per channel; infinite where :math:`P_F` is zero.

    Examples
    --------
    >>> from psdextreme.distributions import Normal
    >>> print(reliability_index(Normal(100, 3), Normal(120, 4)).round(5))
    4.0
    """
    both = pair(load, strength, uncertainty)
    demand = both.demand
    risk = overlap(demand, both.strength)
    check_samples(demand, both.strength, risk, both.names)
    index = -special.ndtri(risk)
    if np.any(risk > 0.999):
        survival = overlap(demand, both.strength, fails=False)
        index = np.where(risk > 0.999, special.ndtri(survival), index)
    return index[()]
