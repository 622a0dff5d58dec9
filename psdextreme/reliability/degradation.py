"""Loss of strength under cyclic and sustained load (Heer and Yang, 1970, section IV)."""

import functools
import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._checks import Array, finite, frozen, non_negative, positive, require, scalar
from psdextreme.distributions._roots import first_root
from psdextreme.distributions.operands import as_distribution
from psdextreme.errors import InputError
from psdextreme.reliability._mapped import Mapped
from psdextreme.reliability.interference import Quantity


def _extended(x: Array, known_x: Array, known_y: Array) -> Array:
    """Linear interpolation that is level before the first point and straight after the last."""
    slope = (known_y[-1] - known_y[-2]) / (known_x[-1] - known_x[-2])
    return np.interp(x, known_x, known_y) + slope * np.maximum(x - known_x[-1], 0)


class LifeCurve:
    """The load that breaks a part in a given life, over its strength in a short test.

    This is the report's W(n) for cycles (eq. 20) or U(t) for time (eq. 21).

    Parameters
    ----------
    life : array_like
        Rising cycles, or times, to failure.
    ratio : array_like
        The load over the strength, or :math:`K_I / K_{Ic}`, at each: falling, at most 1.
    threshold : float
        The ratio below which flaws do not grow.

    Notes
    -----
    The curve starts from a ratio of 1 at a life of 0. ln(ratio - threshold) is straight in
    ln(1 + life) between the points, and keeps its last slope beyond them.

    Examples
    --------
    >>> LifeCurve([1e2, 1e4], [0.8, 0.5]).ratio([0, 1e3, 1e4]).round(3)
    array([1.   , 0.633, 0.5  ])
    """

    def __init__(self, life: ArrayLike, ratio: ArrayLike, *, threshold: float = 0.0) -> None:
        lives, ratios = non_negative("life", life).ravel(), finite("ratio", ratio).ravel()
        self._threshold = scalar("threshold", non_negative("threshold", threshold))
        inside = (ratios > self._threshold) & (ratios <= 1)
        require("ratio", ratios, inside, f"lie above the threshold {threshold:g} and not above 1")
        if ratios.size and ratios[0] < 1:
            lives, ratios = np.append(0, lives), np.append(1, ratios)
        rising = lives.size == ratios.size > 1 and np.all(np.diff(lives) > 0)
        if not rising or np.any(np.diff(ratios) >= 0):
            raise InputError(
                "life and ratio must be of equal length, with life rising and ratio falling from "
                "1 at a life of 0. Give a level end of the curve as its threshold."
            )
        self._offset = 1.0
        self._log_life = frozen(np.log1p(lives))
        self._log_drop = frozen(-np.log(ratios - self._threshold))

    @classmethod
    def power(cls, exponent: float) -> Self:
        """The curve ``(1 + life) ** -exponent``.

        Parameters
        ----------
        exponent : float
            Positive, and small for most materials.
        """
        return cls([1.0], [2 ** -scalar("exponent", positive("exponent", exponent))])

    @classmethod
    def decay(cls, threshold: float, drop: float, tau: float) -> Self:
        """The curve ``threshold + drop * exp(-log10(life) / tau)``, capped at 1 (eq. 24).

        Parameters
        ----------
        threshold, drop, tau : float
            The report's b, r and τ. They belong to one unit of life, in the report hours.

        Examples
        --------
        >>> print(LifeCurve.decay(0.5, 0.5, 0.713).ratio(360).round(7))
        0.5138645
        """
        floor = non_negative("threshold", threshold)
        b = scalar("threshold", require("threshold", floor, floor < 1, "be below 1"))
        curve = cls([1.0, 2.0], [1.0, b + (1 - b) / math.e], threshold=b)
        fold = scalar("tau", positive("tau", tau)) * math.log(10)
        start = fold * math.log(scalar("drop", positive("drop", drop)) / (1 - b))
        curve._offset, curve._log_life = 0.0, np.array([start, start + fold])
        return curve

    @np.errstate(divide="ignore")
    def _ratio(self, life: ArrayLike) -> Array:
        log_life = np.log(np.add(self._offset, life))
        drop = _extended(log_life, self._log_life, self._log_drop)
        return np.minimum(self._threshold + np.exp(-drop), 1)

    @np.errstate(divide="ignore", over="ignore")
    def _life(self, ratio: ArrayLike) -> Array:
        drop = -np.log(np.maximum(np.subtract(ratio, self._threshold), 0))
        return np.maximum(np.exp(_extended(drop, self._log_drop, self._log_life)) - self._offset, 0)

    def ratio(self, life: ArrayLike) -> Array:
        """The load over the strength that gives a life.

        Parameters
        ----------
        life : array_like
            Cycles or time.
        """
        return self._ratio(non_negative("life", life))

    def life(self, ratio: ArrayLike) -> Array:
        """The life under a load: zero from a ratio of 1, and infinite up to the threshold.

        Parameters
        ----------
        ratio : array_like
            The load over the strength.
        """
        given = finite("ratio", ratio)
        return np.where(given >= 1, 0.0, self._life(given))[()]


class Exposure:
    """A spell of cyclic or sustained load.

    Parameters
    ----------
    load : distribution or array_like
        The peak of the cycles, or the sustained load. It may differ at random from one mission
        to the next, but is the same throughout the spell.
    duration : float
        The number of cycles, or the time, in the unit of the curve's life.
    curve : LifeCurve
        The material's curve for this kind of load.
    """

    def __init__(self, load: Quantity, duration: float, curve: LifeCurve) -> None:
        if not isinstance(curve, LifeCurve):
            raise InputError(
                f"curve must be a LifeCurve, but is {curve!r:.60}. For a function of your own, "
                "tabulate it: LifeCurve(life, function(life))."
            )
        self.load, self.curve = as_distribution(load, "load"), curve
        self.duration = scalar("duration", non_negative("duration", duration))
        #: Loads above this share of the strength break the part during the spell.
        self._breaking = float(curve._ratio(self.duration))
        #: Loads above this share leave it with no more strength than they take themselves. It
        #: differs from the other only for a curve that is capped at 1 for some time.
        self._exhausting = float(curve._ratio(self.duration + curve._life(1.0)))

    @np.errstate(divide="ignore", invalid="ignore")
    def _shifted(self, strength: Array, load: Array, time: float) -> Array:
        """The strength of a part whose life under `load` is longer by `time` (eq. 25, 26, 35)."""
        life = self.curve._life(load / strength)
        shifted = load / self.curve._ratio(np.maximum(life + time, 0))
        return np.where((load <= 0) | np.isinf(life), strength, shifted)

    def _after(self, strength: Array, load: Array) -> Array:
        """The strength after the spell; zero for a part that breaks."""
        whole = (strength >= load / self._breaking) & (strength > 0)
        return np.where(whole, self._shifted(strength, load, -self.duration), 0.0)

    def _before(self, strength: Array, load: Array) -> Array:
        """The least strength before the spell that outlasts it and leaves `strength`."""
        leaves = self._shifted(strength, np.minimum(load, strength), self.duration)
        return np.maximum(leaves, load / self._breaking)

    def _most_left(self, strength: Array, load: Array) -> Array:
        """The inverse of `_before` in its first argument."""
        capped = strength * self._exhausting
        left = np.where(load >= capped, capped, self._shifted(strength, load, -self.duration))
        return np.where(strength >= load / self._breaking, left, -np.inf)

    def _most_load(self, strength: Array, left: Array) -> Array:
        """The inverse of `_before` in its second argument."""
        strength, left = np.broadcast_arrays(strength, left)

        def excess(load: Array) -> Array:
            return self._before(left, load) / strength - 1

        binding = (left > strength * self._exhausting) & (left <= strength) & np.isfinite(left)
        high = np.where(binding, left, 0.0)
        root = first_root(excess, high * self.curve._threshold, high)
        return np.where(
            binding, root, np.where(left > strength, -np.inf, strength * self._breaking)
        )

    def _fixed_load(self) -> Array | None:
        low, high = self.load.support()
        return np.asarray(low) if np.array_equal(low, high) else None

    def __repr__(self) -> str:
        return f"<Exposure: {self.load!r} for {self.duration:g}>"


def check_exposures(exposures: tuple[Exposure, ...]) -> None:
    if not exposures or not all(isinstance(exposure, Exposure) for exposure in exposures):
        raise InputError(
            "give one or more Exposure(load, duration, curve) as separate arguments, in the order "
            "in which they happen."
        )


def _strength_before(exposure: Exposure, load: Array, left: Array) -> Array:
    """The largest strength that `_after` takes to no more than `left`."""
    before = np.where(left < load, load / exposure._breaking, exposure._before(left, load))
    return np.where(left < 0, -np.inf, before)


def residual_strength(strength: Quantity, *exposures: Exposure) -> Quantity:
    """The strength that is left after spells of known load (eq. 25 and 26).

    Parameters
    ----------
    strength : distribution or array_like
        The strength before the first spell.
    *exposures : Exposure
        The spells in their order, with fixed loads. For random ones, see `equivalent_load`.

    Returns
    -------
    distribution or ndarray
        Zero stands for a part that has broken.

    Examples
    --------
    >>> hold = Exposure(1000, 100, LifeCurve.decay(0.5, 0.5, 0.713))
    >>> residual_strength([1800, 1900, 2100], hold).round(1)
    array([   0. , 1756.9, 2100. ])
    """
    check_exposures(exposures)
    random = hasattr(strength, "cdf")
    left: Quantity = as_distribution(strength) if random else positive("strength", strength)
    units = left.units if random else None
    for exposure in exposures:
        load = exposure._fixed_load()
        if load is None or (random and load.size > 1):
            raise InputError(
                "residual_strength needs fixed loads, and one load per spell if the strength is "
                "random. Otherwise use failure_probability(equivalent_load(...), strength)."
            )
        if random:
            forward = functools.partial(exposure._after, load=load.reshape(()))
            backward = functools.partial(_strength_before, exposure, load.reshape(()))
            left = Mapped(left, forward, backward).labelled(left.names, units)
        else:
            left = exposure._after(left, load)[()]
    return left
