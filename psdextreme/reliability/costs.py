"""The expected cost of a proof-tested part (Heer and Yang, 1970, eq. 38 to 42)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._checks import Array, PerChannel, non_negative, positive, scalar
from psdextreme.distributions.base import Distribution, parameters
from psdextreme.distributions.truncated import Truncated
from psdextreme.errors import InputError
from psdextreme.reliability.interference import Quantity, check_samples, overlap, pair


@dataclass(frozen=True)
class Design:
    """A size and a proof test for one subsystem, and what they lead to.

    Attributes
    ----------
    size, weight : float
        In the units of the subsystem's own.
    proof_level : float
        The proof load over the mean strength; 0 for no test.
    proof_load : float
        The load of the test.
    mean_strength : float
        Before the test. Over the mean load, it is the report's central safety factor.
    parts_lost : float
        The expected number of parts that break in the test before one passes (eq. 39).
    failure_probability : float
        Of a part that has passed.
    cost : float
        The expected cost of coupons, lost parts and failure together (eq. 38).
    strength : distribution
        Of a part that has passed.
    """

    size: PerChannel
    weight: PerChannel
    proof_level: PerChannel
    proof_load: PerChannel
    mean_strength: PerChannel
    parts_lost: PerChannel
    failure_probability: PerChannel
    cost: PerChannel
    strength: Distribution


def _number(name: str, value: ArrayLike, *, zero: bool = False) -> float:
    return scalar(name, (non_negative if zero else positive)(name, value))


class Subsystem:
    r"""A part whose size and proof test are still to be chosen.

    With the proof level :math:`\epsilon`, its expected cost is (eq. 38 and 40)

    .. math:: A + \delta B |\epsilon - 1|^m + q(\epsilon) C_0 + p_f C_f.

    Parameters
    ----------
    load : distribution or float
        The largest load of the mission, or an `equivalent_load`. One channel.
    strength : distribution
        The strength of an untested part of the given `size`.
    part_cost : float
        :math:`C_0`, the cost of each part that breaks in the proof test.
    failure_cost : float
        :math:`C_f`, the cost of a failure in service. With 1, all costs are shares of it.
    size, weight : float
        The thickness or area for which `strength` holds, and its weight. Weight goes as size.
    exponent : float
        Strength goes as size to this power: 1 for a ductile strut, and 1 - 1/k for a brittle part
        with Weibull modulus k, since more material holds more flaws (eq. 49).
    coupon_cost : float
        A, the cost of the coupon tests that fix the mean strength.
    coupon_slope : float or pair of float
        :math:`\delta B`, for the further coupons that a proof level away from the mean needs:
        one number, or one for levels below the mean and one for levels above.
    coupon_exponent : float
        m.
    proof_level : float, optional
        A prescribed proof load over mean strength, or 0 for no test. By default it is chosen.
    uncertainty : float
        As in `failure_probability`.
    """

    def __init__(
        self,
        load: Quantity,
        strength: Quantity,
        *,
        part_cost: float,
        failure_cost: float = 1.0,
        size: float = 1.0,
        weight: float = 1.0,
        exponent: float = 1.0,
        coupon_cost: float = 0.0,
        coupon_slope: float | tuple[float, float] = 0.0,
        coupon_exponent: float = 1.0,
        proof_level: float | None = None,
        uncertainty: float = 1.0,
    ) -> None:
        both = pair(load, strength, uncertainty)
        if both.uncertainty.size != 1:
            raise InputError(
                f"a subsystem has one load and one strength, not {both.uncertainty.size} channels. "
                "Select one, as in load['name'], and make a Subsystem for each part."
            )
        self._units = both.units
        self._demand, self._strength = both.load[0] * both.uncertainty.item(), both.strength[0]
        self._mean = _number("the mean strength", self._strength.mean())
        self._part_cost = _number("part_cost", part_cost, zero=proof_level is not None)
        self._failure_cost = _number("failure_cost", failure_cost)
        self._size, self._weight = _number("size", size), _number("weight", weight)
        self._exponent = _number("exponent", exponent)
        self._coupon_cost = _number("coupon_cost", coupon_cost, zero=True)
        self._coupon_exponent = _number("coupon_exponent", coupon_exponent)
        slopes = non_negative("coupon_slope", coupon_slope)
        if slopes.shape not in ((), (2,)):
            raise InputError("coupon_slope must be one number, or two: below and above the mean.")
        self._slopes = np.broadcast_to(slopes.copy(), 2)
        self._level = (
            None if proof_level is None else _number("proof_level", proof_level, zero=True)
        )
        if self._level is not None:
            self._proven(np.asarray(self._level))

    def _proof_load(self, level: Array) -> Array:
        """At the given size. A level of zero is no test, which removes nothing."""
        return np.where(level > 0, level * self._mean, -np.inf)

    def _proven(self, level: Array) -> Distribution:
        passing = self._strength.logsf(np.nextafter(self._proof_load(level), -np.inf))
        if np.any(passing < -600):
            raise InputError(
                f"no part passes a proof_level of {level.max():g}. The level is the proof load "
                "over the mean strength, not over the load."
            )
        return Truncated(self._strength, self._proof_load(level))

    @np.errstate(over="ignore")
    def _parts_lost(self, level: Array) -> Array:
        return np.expm1(-self._strength.logsf(np.nextafter(self._proof_load(level), -np.inf)))

    def _test_cost(self, level: Array) -> Array:
        slope = np.where(level > 1, self._slopes[1], self._slopes[0])
        coupons = self._coupon_cost + slope * np.abs(level - 1) ** self._coupon_exponent
        return coupons + self._part_cost * self._parts_lost(level)

    def _risk(self, scale: Array, level: Array) -> Array:
        return overlap(self._demand, self._proven(level) * scale)

    def design(self, size: ArrayLike, proof_level: ArrayLike) -> Design:
        """The expected cost and the rest, for a given size and proof test.

        Parameters
        ----------
        size, proof_level : array_like
            One number or a list each. The level is the proof load over the mean strength.

        Examples
        --------
        >>> from psdextreme.distributions import Normal, Weibull
        >>> part = Subsystem(Normal(100, 2), Weibull(12, 100), part_cost=1e-5)
        >>> print(f"{part.design(1.3, 0.9).cost:.3g}")
        1.85e-06
        """
        sizes, level = parameters(
            size=positive("size", size), proof_level=non_negative("proof_level", proof_level)
        )
        scale = (sizes / self._size) ** self._exponent
        risk = self._risk(scale, level)
        check_samples(self._demand, self._strength * scale, risk, None)
        numbers = {
            "size": sizes,
            "weight": self._weight * sizes / self._size,
            "proof_level": level,
            "proof_load": level * scale * self._mean,
            "mean_strength": scale * self._mean,
            "parts_lost": self._parts_lost(level),
            "failure_probability": risk,
            "cost": self._test_cost(level) + self._failure_cost * risk,
        }
        return Design(
            **{name: value if sizes.ndim else float(value) for name, value in numbers.items()},
            strength=(self._proven(level) * scale).labelled(None, self._units and self._units[0]),
        )

    def __repr__(self) -> str:
        return f"<Subsystem: mean strength {self._mean:.6g} at size {self._size:g}>"
