"""Checking covariance and correlation matrices."""

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._checks import Array, finite, non_negative
from psdextreme.errors import InputError


def as_covariance(name: str, value: ArrayLike, n: int) -> Array:
    """An (n, n) covariance matrix from itself, from n variances or from one."""
    given = finite(name, value)
    if given.shape not in ((), (n,), (n, n)):
        raise InputError(f"{name} must have shape ({n}, {n}), but has shape {given.shape}.")
    if given.ndim < 2:
        return np.diag(np.broadcast_to(non_negative(name, given), n))
    sd = np.sqrt(non_negative(f"the diagonal of {name}", np.diag(given)))
    sd = np.where(sd > 0, sd, 1.0)
    scaled = given / np.outer(sd, sd)
    if np.abs(scaled - scaled.T).max() > 1e-8:
        raise InputError(f"{name} must be symmetric: fill in both of its triangles.")
    least = np.linalg.eigvalsh(scaled)[0]
    if least < -1e-8:
        raise InputError(
            f"{name} is impossible: scaled to a unit diagonal it has the eigenvalue {least:.3g}, "
            "so some combination would have a negative variance. Check its entries."
        )
    return (given + given.T) / 2


def as_correlation(value: ArrayLike | None, n: int) -> Array:
    if value is None:
        return np.eye(n)
    given = finite("correlation", value)
    if given.shape != (n, n) or np.abs(np.diag(given) - 1).max() > 1e-8:
        raise InputError(
            f"correlation must be a matrix of shape ({n}, {n}) with ones on its diagonal."
        )
    return as_covariance("correlation", given, n)
