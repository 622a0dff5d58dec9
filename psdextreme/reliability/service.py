"""A service life as one load (Heer and Yang, 1970, eq. 33 to 37)."""

import functools
from collections.abc import Callable

import numpy as np
from scipy import special

from psdextreme._checks import Array
from psdextreme.distributions.base import Distribution
from psdextreme.distributions.families import Normal
from psdextreme.distributions.operands import align
from psdextreme.distributions.quadrature import expectation
from psdextreme.distributions.tabulated import Tabulated
from psdextreme.errors import AccuracyWarning, InputError, warn
from psdextreme.reliability._mapped import Mapped
from psdextreme.reliability.degradation import Exposure, check_exposures
from psdextreme.reliability.interference import pair

#: Normal scores of both loads at the first levels of a table.
_SCORES = np.arange(-6.0, 10.01, 0.25)
#: An interval of the table is halved until its middle is predicted to this relative error.
_TOLERANCE, _HALVINGS, _MOST_LEVELS = 3e-6, 24, 4000
#: Probabilities of failure and of survival below which the table needs no accuracy.
_RAREST_FAILURE, _RAREST_SURVIVAL = 1e-22, 1e-3


def _log_hazard(exposure: Exposure, later: Distribution, strength: Array) -> Array:
    """ln(-ln P), where P is the chance that a strength outlasts the spell and what comes later."""

    def chance(log_tail: Callable[[Array], Array], levels: Array, rising: bool) -> Array:
        def given(load: Array, which: Array) -> Array:
            return log_tail(exposure._most_left(levels[which], load))

        return np.maximum(expectation(exposure.load, given, levels.shape, rising=rising), 1e-280)

    risk = chance(later._logsf, strength, True)
    hazard, likely = -np.log1p(-risk), risk > 0.5
    if likely.any():
        hazard[likely] = -np.log(chance(later._logcdf, strength[likely], False))
    return np.log(hazard)


def _tabulate(exposure: Exposure, later: Distribution) -> Distribution:
    p, q = special.ndtr(_SCORES), special.ndtr(-_SCORES)
    levels = exposure._before(later._quantile(p, q), exposure.load._quantile(p, q))
    levels = np.unique(levels[np.isfinite(levels) & (levels > 0)])
    if not levels.size:
        raise InputError(
            "the loads are never positive, so they open no flaw. If compression is what breaks "
            "the part, change their sign."
        )
    # The lowest level may be taken outright. The table gets a level on each side of that step.
    levels = levels[np.append(True, np.diff(levels) > 1e-8 * levels[1:])] * (1 + 1e-9)
    levels = np.concatenate([levels[:1] * (1 - 2e-9), levels, levels[-1:] * (1 + 1e-3)])
    values, doubtful = _log_hazard(exposure, later, levels), np.ones(levels.size - 1, bool)
    for _ in range(_HALVINGS):
        table = Tabulated(levels, values)
        i = np.flatnonzero(doubtful & (np.diff(levels) > 1e-8 * levels[1:]))
        if not i.size:
            return table
        if levels.size > _MOST_LEVELS:
            break
        middle = (levels[i] + levels[i + 1]) / 2
        found = _log_hazard(exposure, later, middle)
        exact = -np.expm1(-np.exp(found))
        allowed = _TOLERANCE * np.minimum(exact + _RAREST_FAILURE, 1 - exact + _RAREST_SURVIVAL)
        doubtful[i] = missed = np.abs(table.sf(middle) - exact) > allowed
        levels, values = np.insert(levels, i + 1, middle), np.insert(values, i + 1, found)
        doubtful = np.insert(doubtful, i + 1, missed)
    warn(
        AccuracyWarning(
            "the equivalent load is not smooth enough to be tabulated to its usual accuracy. If "
            "a load is a raw sample, fit a distribution to it."
        )
    )
    return table


def _preceded(later: Distribution, exposure: Exposure) -> Distribution:
    """The strength needed before a spell, from that needed after it."""
    load, (low, high) = exposure._fixed_load(), later.support()
    if load is not None and np.array_equal(low, high):
        return Normal(exposure._before(np.asarray(low), load), 0.0)
    if later.shape not in ((), (1,)) or exposure.load.shape not in ((), (1,)):
        raise InputError(
            "several spells with random loads are combined for one channel at a time. Select it "
            "from each load, as in load[0]."
        )
    exposure, later = Exposure(exposure.load[0], exposure.duration, exposure.curve), later[0]
    if load is not None:
        forward = functools.partial(exposure._before, load=load.reshape(()))
        return Mapped(later, forward, functools.partial(exposure._most_left, load=load.reshape(())))
    if low == high:
        left = np.reshape(low, ())
        forward = functools.partial(exposure._before, left)
        return Mapped(exposure.load, forward, functools.partial(exposure._most_load, left=left))
    with np.errstate(all="ignore"):
        return _tabulate(exposure, later)


def equivalent_load(*exposures: Exposure) -> Distribution:
    """The brief load that is as hard to survive as spells of cyclic and sustained load.

    It is the strength that a new part needs to outlast them all, and serves as the load wherever
    one is accepted. Its failure probability is the total over the spells (eq. 33, 36 or 37).

    Parameters
    ----------
    *exposures : Exposure
        The spells in their order, with independent loads. Several spells take one channel.

    Returns
    -------
    distribution

    Examples
    --------
    >>> from psdextreme.distributions import Normal, Truncated, Weibull
    >>> from psdextreme.reliability import LifeCurve, failure_probability
    >>> cycles = Exposure(Normal(1300, 50), 100, LifeCurve.power(0.05))
    >>> hold = Exposure(Normal(1250, 50), 1000, LifeCurve([1000], [0.8]))
    >>> proven = Truncated(Weibull(10, 2000), 1500)
    >>> print(failure_probability(equivalent_load(cycles, hold), proven).round(4))
    0.1106
    """
    check_exposures(exposures)
    loads, shape, names, units = align(exposure.load for exposure in exposures)
    spells = [Exposure(x, e.duration, e.curve) for x, e in zip(loads, exposures, strict=True)]
    for load in loads:
        pair(load, 1.0, 1.0)  # Warns of minima and compression, which the result would hide.
    needed = spells[-1].load / spells[-1]._breaking
    for spell in reversed(spells[:-1]):
        needed = _preceded(needed, spell)
    return (needed * np.ones(shape)).labelled(names, units)
