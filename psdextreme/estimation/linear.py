"""Best linear estimates of parameters from noisy measurements (Merchant, 1976, section 3.5.2)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._checks import Array, finite
from psdextreme.errors import InputError
from psdextreme.estimation.covariance import as_covariance


@dataclass(frozen=True)
class LinearEstimate:
    """The result of `linear_estimate`, which can be the prior of the next.

    Parameters
    ----------
    mean : ndarray
        The estimate, ``(n_parameters,)`` or ``(n_parameters, n_channels)``.
    covariance : ndarray
        The covariance of its error, ``(n_parameters, n_parameters)``.
    gain : ndarray
        Merchant's estimation matrix W, ``(n_parameters, n_observations)``.
    """

    mean: Array
    covariance: Array
    gain: Array


def _whitener(covariance: Array, fault: str) -> Array:
    """The matrix A for which A C Aᵀ is the identity. Scaling first makes the units irrelevant."""
    sd = np.sqrt(np.diag(covariance))
    if sd.all():
        values, vectors = np.linalg.eigh(covariance / np.outer(sd, sd))
        if values[0] > 1e-14 * values[-1]:
            return (vectors / np.sqrt(values)).T / sd
    raise InputError(fault)


def _least_squares_gain(design: Array, noise: Array) -> Array:
    whitener = _whitener(
        noise, "noise must not be singular without a prior: give each observation its own error."
    )
    weighted = whitener @ design
    norms = np.linalg.norm(weighted, axis=0)
    rank = np.linalg.matrix_rank(weighted / np.where(norms > 0, norms, 1.0), rtol=1e-12)
    if rank < design.shape[1]:
        raise InputError(
            f"the observations determine only {rank} combinations of the {design.shape[1]} "
            "parameters. Add observations, or give a prior."
        )
    return np.linalg.pinv(weighted / norms) / norms[:, None] @ whitener


def linear_estimate(
    design: ArrayLike,
    observations: ArrayLike,
    noise: ArrayLike,
    *,
    prior: LinearEstimate | tuple[ArrayLike, ArrayLike] | None = None,
) -> LinearEstimate:
    """The minimum-variance estimate of x from observations y = T x + error.

    Without a prior this is weighted least squares (Merchant's eq. 88 and 89). With one, the
    prior mean m moves by W (y - T m), with W and the covariance from eq. 90 to 93.

    Parameters
    ----------
    design : array_like
        T, shape ``(n_observations, n_parameters)``.
    observations : array_like
        ``(n_observations,)``, or ``(n_observations, n_channels)`` for several sets that share
        the design and the covariances.
    noise : array_like
        Covariance matrix of the errors, or the variance (not the standard deviation) of each or
        of all.
    prior : LinearEstimate or (mean, covariance), optional
        What is known of x beforehand. Pass one result to the next call to take in independent
        tests one after another.

    Examples
    --------
    >>> first = linear_estimate([[1.0]], [12.0], 4.0, prior=([10.0], 4.0))
    >>> second = linear_estimate([[1.0]], [14.0], 2.0, prior=first)
    >>> second.mean, second.covariance
    (array([12.5]), array([[1.]]))
    """
    t, y = finite("design", design), finite("observations", observations)
    if t.ndim != 2 or not t.size or y.ndim not in (1, 2) or len(y) != len(t):
        raise InputError(
            "design must have shape (n_observations, n_parameters) and observations one row for "
            f"each of its rows, but their shapes are {t.shape} and {y.shape}."
        )
    n, errors = t.shape[1], as_covariance("noise", noise, len(t))
    if prior is None:
        gain = _least_squares_gain(t, errors)
        return LinearEstimate(gain @ y, gain @ errors @ gain.T, gain)
    given = (prior.mean, prior.covariance) if isinstance(prior, LinearEstimate) else prior
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError("prior must be an earlier result or a pair (mean, covariance).")
    mean, before = finite("prior mean", given[0]), as_covariance("prior covariance", given[1], n)
    if mean.shape not in ((n,), (n, *y.shape[1:])):
        raise InputError(f"prior mean must have one row for each of the {n} parameters.")
    mean = mean.reshape(n, -1) if y.ndim == 2 else mean
    whitener = _whitener(
        t @ before @ t.T + errors,
        "the observations' covariance is singular: they repeat each other without noise, or the "
        "prior is so vague that it swamps the noise. Add noise, or leave out the prior.",
    )
    gain = (whitener @ t @ before).T @ whitener
    kept = np.eye(n) - gain @ t
    # Equal to eq. 93, but a sum of squares, which rounding cannot make negative.
    after = kept @ before @ kept.T + gain @ errors @ gain.T
    return LinearEstimate(mean + gain @ (y - t @ mean), after, gain)
