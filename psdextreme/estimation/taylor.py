"""Scatter of a load from that of its parameters (Merchant, 1976, sections 3.1 and 3.5.1)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import Labels, LabelsLike, check_names, first_of, flagged, per_channel
from psdextreme._checks import Array, PerChannel, finite, non_negative, positive, scalar
from psdextreme.distributions import Distribution, Normal
from psdextreme.distributions.sums import as_loads
from psdextreme.errors import InputError, ValidityWarning, warn
from psdextreme.estimation.covariance import as_correlation
from psdextreme.extremes.conditions import total_of


@dataclass(frozen=True)
class TaylorEstimate:
    """The first-order mean and scatter of a load.

    Parameters
    ----------
    mean, std : float or ndarray
        The load at the mean parameters, and its standard deviation, per channel.
    effect : ndarray
        The change of the load when one parameter rises by its standard deviation. Shape
        ``(n_parameters,)`` or ``(n_parameters, n_channels)``.
    share : ndarray
        Each parameter's share of the variance, in the same shape. The shares add up to 1; a
        covariance is split evenly between its two parameters, so a share can be negative.
    parameters : tuple of str or None
        Names of the parameters.
    distribution : Normal
        The normal distribution with that mean and standard deviation.
    """

    mean: PerChannel
    std: PerChannel
    effect: Array
    share: Array
    parameters: Labels
    distribution: Normal


def _warn_if_curved(curvature: Array, nominal: Array, std: Array, names: Labels) -> None:
    """Compare the second-order terms with the first-order ones, three deviations out."""
    second = 4.5 * np.hypot.reduce(np.abs(curvature), axis=0)
    curved = second > 0.25 * 3 * std + 1e-9 * np.abs(nominal)
    if curved.any():
        _, who, others = first_of(curved, names)
        message = (
            f"{who} is far from linear in its parameters{others}: at three standard deviations "
            "the second-order terms exceed a quarter of the first-order ones. Use Monte Carlo runs."
        )
        warn(ValidityWarning(message, flagged(curved, names)))


def taylor_from_runs(
    nominal: ArrayLike,
    high: ArrayLike,
    low: ArrayLike | None = None,
    *,
    sigmas: ArrayLike = 3.0,
    correlation: ArrayLike | None = None,
    parameters: LabelsLike = None,
    names: LabelsLike = None,
    units: LabelsLike = None,
) -> TaylorEstimate:
    """The Taylor series method for a table of runs that each disperse one parameter.

    Parameters
    ----------
    nominal : array_like
        The load with every parameter at its mean: one number, or one per channel.
    high : array_like
        The load (not its change) with one parameter raised, a row for each: ``(n_parameters,)``
        or ``(n_parameters, n_channels)``.
    low : array_like, optional
        Likewise with it lowered. This gives central differences, and a warning if the load is far
        from linear.
    sigmas : array_like
        By how many standard deviations the parameters were moved, all alike or each by its own.
    correlation : array_like, optional
        The parameters' correlation matrix. The default is independence, the root sum of squares.
    parameters : sequence of str, optional
        Names of the parameters.
    names, units : sequence of str, optional
        Labels of the channels.

    Examples
    --------
    >>> estimate = taylor_from_runs(100.0, [109.0, 88.0])
    >>> print(estimate.std, estimate.share)
    5.0 [0.36 0.64]
    """
    centre, up = finite("nominal", nominal), finite("high", high)
    down = None if low is None else finite("low", low)
    for name, table in (("high", up), ("low", up if down is None else down)):
        if (
            centre.ndim > 1
            or not table.size
            or table.shape != (len(np.atleast_1d(up)), *centre.shape)
        ):
            raise InputError(
                f"{name} must have one row per parameter, each shaped like nominal "
                f"{centre.shape}, but has shape {table.shape}."
            )
    n, steps = len(up), positive("sigmas", sigmas)
    if steps.shape not in ((), (n,)):
        raise InputError(f"sigmas must be one number or one for each of the {n} parameters.")
    steps = steps.reshape((-1,) + (1,) * centre.ndim)
    effect = (up - centre) / steps if down is None else (up - down) / (2 * steps)
    parts = effect * (as_correlation(correlation, n) @ effect)
    variance = np.maximum(parts.sum(axis=0), 0.0)
    share = np.divide(parts, variance, out=np.zeros_like(parts), where=variance > 0)
    normal = Normal(centre, np.sqrt(variance), names=names, units=units)
    if down is not None:
        _warn_if_curved((up + down - 2 * centre) / steps**2, centre, normal.scale, normal.names)
    labels = check_names(parameters, n, "parameters")
    return TaylorEstimate(normal.mean(), normal.std(), effect, share, labels, normal)


def taylor_series(
    function: Callable[..., ArrayLike],
    mean: ArrayLike,
    sd: ArrayLike,
    *,
    correlation: ArrayLike | None = None,
    step: float = 0.01,
    parameters: LabelsLike = None,
    names: LabelsLike = None,
    units: LabelsLike = None,
) -> TaylorEstimate:
    """Mean and scatter of any function of random parameters, to first order (eq. 38 and 39).

    Parameters
    ----------
    function : callable
        Takes one number per parameter, as separate arguments, and returns one load or one per
        channel. It is called once at the mean, and twice for each parameter that scatters.
    mean, sd : array_like
        Mean and standard deviation of each parameter.
    correlation : array_like, optional
        The parameters' correlation matrix. The default is independence.
    step : float
        The step of the central differences, in standard deviations. Use 1 or more for a
        simulation whose output is rounded or noisy.
    parameters : sequence of str, optional
        Names of the parameters.
    names, units : sequence of str, optional
        Labels of the channels.

    Examples
    --------
    >>> estimate = taylor_series(
    ...     lambda w, x, y, z: w**2 * x / y + z, [20, 2, 2, 0], [2, 0.57735, 0.2, 50]
    ... )
    >>> print(f"{estimate.mean:.1f} {estimate.std:.1f}")
    400.0 154.4
    """
    centre, spread = np.atleast_1d(finite("mean", mean), non_negative("sd", sd))
    if centre.ndim != 1 or centre.shape != spread.shape or not centre.size:
        raise InputError(
            "mean and sd must each list one number per parameter, but have the shapes "
            f"{centre.shape} and {spread.shape}."
        )
    size = scalar("step", positive("step", step))
    if np.any((spread > 0) & (size * spread < 1e-12 * np.abs(centre))):
        raise InputError("a parameter's step is lost in the rounding of its mean. Raise step.")
    as_correlation(correlation, len(centre))  # Fail before the costly runs, not after them.

    def run(point: Array) -> Array:
        # A copy, since a simulation may hand back the same buffer every time.
        return finite(f"function{tuple(point.tolist())}", function(*point.tolist())).copy()

    nominal = run(centre)
    high, low = (
        [run(centre + way * move) if move.any() else nominal for move in np.diag(size * spread)]
        for way in (1, -1)
    )
    return taylor_from_runs(
        nominal,
        high,
        low,
        sigmas=size,
        correlation=correlation,
        parameters=parameters,
        names=names,
        units=units,
    )


def add_scatter(
    load: Any, sd: ArrayLike | TaylorEstimate, *, method: Literal["exact", "lognormal"] = "exact"
) -> Distribution:
    """A limit load widened by scatter that its runs left out, such as that of mass and stiffness.

    Parameters
    ----------
    load : distribution or array_like
        The limit load with nominal properties, or a raw sample of it.
    sd : array_like or TaylorEstimate
        The standard deviation that the properties cause, in the load's units: one number, one per
        channel, or an estimate from dispersed runs, whose channels are matched by name.
    method : {"exact", "lognormal"}
        The sum with a normal variable of mean zero, or Merchant's lognormal of the same mean and
        variance (section 3.5.1).
    """
    (base,) = as_loads([load])
    if isinstance(sd, TaylorEstimate):
        scatter = Normal(0.0, sd.std, names=sd.distribution.names, units=sd.distribution.units)
    else:
        scatter = Normal(
            0.0, per_channel("sd", non_negative("sd", base._in_order("sd", sd)), base.shape)
        )
    return total_of((base, scatter), method)
