"""Thin cylinders that buckle in bending (Hayes, 1965, chapters III to V)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._checks import Array, PerChannel, finite, positive, require
from psdextreme.distributions._roots import first_root
from psdextreme.distributions.base import Distribution, parameters
from psdextreme.distributions.operands import as_distribution
from psdextreme.errors import InputError, ValidityWarning, warn
from psdextreme.reliability.interference import Quantity, pair
from psdextreme.reliability.sizing import check_risk, required_scale, strength_scale

#: The slope of ln K against ln Z in Hayes's tests of unpressurised cylinders (figure 4-27).
_SLOPE = 0.966
#: The range of thickness over radius that is searched, and the largest that counts as thin.
_THINNEST, _THICKEST, _THIN = 1e-6, 1.0, 0.1


def _is_random(value: Quantity) -> bool:
    return hasattr(value, "cdf")


def equivalent_moment(moment: Quantity, axial_force: Quantity, radius: ArrayLike) -> Quantity:
    """The bending moment that alone gives the compressive stress of a moment and an axial force.

    Parameters
    ----------
    moment : distribution or array_like
        The magnitude M of the bending moment.
    axial_force : distribution or array_like
        P, positive in compression. Two distributions count as independent; if they are not,
        pass the arrays of the runs and fit the result.
    radius : array_like
        The radius r of the thin cylinder.

    Returns
    -------
    distribution or ndarray
        M + P r / 2: a distribution if either part is one.

    Examples
    --------
    >>> print(equivalent_moment(4e6, 2e4, radius=100))
    5000000.0
    """
    arm = positive("radius", radius) / 2
    if not _is_random(moment):
        moment = finite("moment", moment)
        require(
            "moment", moment, moment >= 0, "be a magnitude, since either sign compresses a side"
        )
    if not _is_random(axial_force):
        axial = finite("axial_force", axial_force) * arm
        return (as_distribution(moment, "moment") if _is_random(moment) else moment) + axial
    scaled = as_distribution(axial_force, "axial_force") * arm
    if not _is_random(moment):
        return scaled.labelled(scaled.names) + moment
    from psdextreme.distributions import combine

    return combine(moment, scaled.labelled(scaled.names))


def _poisson_factor(poisson: ArrayLike) -> Array:
    ratio = finite("poisson", poisson)
    return 1 - require("poisson", ratio, (ratio > -1) & (ratio <= 0.5), "lie in (-1, 0.5]") ** 2


def curvature_parameter(
    *, thickness: ArrayLike, radius: ArrayLike, length: ArrayLike, poisson: ArrayLike
) -> PerChannel:
    r"""Batdorf's :math:`Z = L^2 \sqrt{1 - \mu^2} / (r t)`, against which tests of K are plotted.

    Parameters
    ----------
    thickness, radius, length, poisson
        As in `buckling_moment`.
    """
    section = positive("radius", radius) * positive("thickness", thickness)
    return positive("length", length) ** 2 * np.sqrt(_poisson_factor(poisson)) / section


def buckling_moment(
    coefficient: Quantity,
    *,
    thickness: ArrayLike,
    radius: ArrayLike,
    length: ArrayLike,
    youngs_modulus: ArrayLike,
    poisson: ArrayLike,
) -> Quantity:
    r"""The bending moment at which a thin cylinder buckles.

    Parameters
    ----------
    coefficient : distribution or array_like
        The buckling coefficient K, from tests of cylinders with like proportions.
    thickness, radius, length : array_like
        The wall thickness t, the radius r and the length L between bulkheads.
    youngs_modulus, poisson : array_like
        E and :math:`\mu`.

    Returns
    -------
    distribution or ndarray
        :math:`\pi^3 K E t^3 r^2 / (12 (1 - \mu^2) L^2)`: a distribution if K is one.

    Examples
    --------
    >>> skin = dict(radius=100, length=100, youngs_modulus=10.7e6, poisson=0.33)
    >>> print(buckling_moment(1.0, thickness=0.1, **skin).round(2))
    31025.99
    """
    stiffness = positive("youngs_modulus", youngs_modulus) / (12 * _poisson_factor(poisson))
    aspect = positive("radius", radius) / positive("length", length)
    constant = np.pi**3 * stiffness * positive("thickness", thickness) ** 3 * aspect**2
    if not _is_random(coefficient):
        return positive("coefficient", coefficient) * constant
    moment = as_distribution(coefficient, "coefficient") * constant
    return moment.labelled(moment.names)


def required_thickness(
    load: Quantity,
    coefficient: Quantity | Callable[[Array], Quantity],
    risk: ArrayLike,
    *,
    radius: ArrayLike,
    length: ArrayLike,
    youngs_modulus: ArrayLike,
    poisson: ArrayLike,
    tested_thickness: ArrayLike | None = None,
    uncertainty: ArrayLike = 1.0,
) -> PerChannel:
    """The wall thickness with which a cylinder buckles with a given probability.

    Parameters
    ----------
    load : distribution or array_like
        The largest equivalent bending moment of a mission.
    coefficient : distribution or callable
        The buckling coefficient K at `tested_thickness`, or a function that gives it for any
        thickness (one number per channel).
    risk : array_like
        The target probability of failure: one minus the reliability.
    radius, length, youngs_modulus, poisson
        As in `buckling_moment`.
    tested_thickness : array_like, optional
        The thickness for which a fixed `coefficient` holds. K is carried to other thicknesses
        along Hayes's line, K ~ Z^0.966, so the moment grows as t^2.034 and not as t^3.
    uncertainty : array_like
        As in `failure_probability`.

    Returns
    -------
    float or ndarray
        One thickness per channel, in the unit of `radius`.
    """

    def moment(k: Quantity, thickness: ArrayLike) -> Distribution:
        return as_distribution(
            buckling_moment(
                k,
                thickness=thickness,
                radius=radius,
                length=length,
                youngs_modulus=youngs_modulus,
                poisson=poisson,
            )
        )

    varies = callable(coefficient) and not _is_random(coefficient)
    if varies == (tested_thickness is not None):
        raise InputError(
            "the buckling coefficient changes with the thickness. Give either a fixed coefficient "
            "with the tested_thickness for which it holds, or a function of the thickness alone."
        )
    r = positive("radius", radius)
    if tested_thickness is None:
        thickness = _search(load, lambda t: moment(coefficient(t), t), risk, r, uncertainty)
    else:
        tested = positive("tested_thickness", tested_thickness)
        scale = required_scale(pair(load, moment(coefficient, tested), uncertainty), risk)
        thickness = tested * scale ** (1 / (3 - _SLOPE))
    if np.any(thickness > _THIN * r):
        warn(
            ValidityWarning(
                f"the wall comes out at {np.max(thickness / r):.2g} of the radius, where a "
                "cylinder is not thin and yields before it buckles. Check the units."
            )
        )
    return thickness[()]


def _search(
    load: Quantity,
    moment: Callable[[Array], Distribution],
    risk: ArrayLike,
    radius: Array,
    uncertainty: ArrayLike,
) -> Array:
    """The thickness at which the strength needs no further scaling."""
    trial = moment(1e-3 * radius)
    both = pair(load, trial, uncertainty)
    target, _ = parameters(risk=check_risk(risk), load=both.uncertainty)
    if trial.names and trial.shape == target.shape and trial.names != both.strength.names:
        raise InputError("the coefficient's function must keep the order of the load's channels.")

    def excess(log_thickness: Array) -> Array:
        scale = strength_scale(both.load, moment(np.exp(log_thickness)), target)
        return -1e-5 * np.log(scale * both.uncertainty)  # Stops at a relative 1e-8.

    low, high = (np.broadcast_to(np.log(e * radius), target.shape) for e in (_THINNEST, _THICKEST))
    with np.errstate(all="ignore"):
        found = first_root(excess, low, high)
    if np.any(found >= high):
        raise InputError(
            "no wall thinner than the radius reaches the target risk. Check the units, and that "
            "the coefficient is negative with a probability below the risk."
        )
    return np.exp(found)
