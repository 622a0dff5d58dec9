"""Flaw size and fracture stress (Heer and Yang, 1970, eq. 1 to 3)."""

from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._checks import Array, PerChannel, choice, positive
from psdextreme.distributions.operands import as_distribution
from psdextreme.errors import InputError
from psdextreme.reliability._mapped import Mapped
from psdextreme.reliability.interference import Quantity

Location: TypeAlias = Literal["surface", "embedded"]
_CORRECTION = {"surface": 0.83, "embedded": 1.0}


def _constant(
    toughness: ArrayLike, location: Location, shape_factor: ArrayLike, magnification: ArrayLike
) -> Array:
    """The fracture stress times the root of the flaw size."""
    c = _CORRECTION[choice("location", location, _CORRECTION)]
    effective = positive("toughness", toughness) / positive("magnification", magnification)
    return effective * np.sqrt(c * positive("shape_factor", shape_factor) / np.pi)


def critical_flaw(
    stress: ArrayLike,
    toughness: ArrayLike,
    *,
    location: Location = "surface",
    shape_factor: ArrayLike = 1.0,
    magnification: ArrayLike = 1.0,
) -> PerChannel:
    r"""The size at which a flaw runs: the largest that a part can hold after bearing a stress.

    Parameters
    ----------
    stress : array_like
        Tensile stress R normal to the flaw.
    toughness : array_like
        :math:`K_{Ic}`, in the unit of stress times the root of the unit of length.
    location : {"surface", "embedded"}
        Sets c to 0.83 or 1.
    shape_factor : array_like
        The flaw shape parameter Q. With 1, sizes are the report's a/Q.
    magnification : array_like
        :math:`M_k`, above 1 for a flaw that reaches deep into the wall.

    Returns
    -------
    float or ndarray
        The minor semi-axis :math:`a = Q c (K_{Ic} / R)^2 / (\pi M_k^2)`.

    Examples
    --------
    >>> print(critical_flaw(120e3, 50e3).round(4))
    0.0459
    """
    constant = _constant(toughness, location, shape_factor, magnification)
    return (constant / positive("stress", stress)) ** 2


def _negative_inverse_root(size: Array) -> Array:
    return -1 / np.sqrt(np.abs(size))


def _size_of(value: Array) -> Array:
    return np.where(value < 0, 1 / value**2, np.inf)


def fracture_stress(
    flaw: Quantity,
    toughness: ArrayLike,
    *,
    location: Location = "surface",
    shape_factor: ArrayLike = 1.0,
    magnification: ArrayLike = 1.0,
) -> Quantity:
    """The stress at which a flaw runs; the inverse of `critical_flaw`.

    Parameters
    ----------
    flaw : distribution or array_like
        The minor semi-axis of the largest flaw.
    toughness, location, shape_factor, magnification
        As in `critical_flaw`.

    Returns
    -------
    distribution or ndarray
        The strength: a distribution if the flaw size is one.
    """
    constant = _constant(toughness, location, shape_factor, magnification)
    if not hasattr(flaw, "cdf"):
        return constant / np.sqrt(positive("flaw", flaw))
    size = as_distribution(flaw, "flaw")
    if np.any(size.support()[0] < 0):
        raise InputError(
            "flaw must be a positive distribution, such as a lognormal or Truncated(flaw, 0)."
        )
    return Mapped(size, _negative_inverse_root, _size_of) * -constant
