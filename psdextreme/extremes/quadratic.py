"""Von Mises stress and resultants of correlated Gaussian components."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import flagged
from psdextreme._checks import Array, PerChannel, choice, positive, probability, scalar
from psdextreme._threads import Progress, threaded
from psdextreme.distributions.base import Distribution
from psdextreme.distributions.tabulated import Tabulated
from psdextreme.errors import AccuracyWarning, warn
from psdextreme.extremes._elements import Components, Elements, Form
from psdextreme.extremes.sided import SidedLoad

#: The relative standard error sought in the quantiles from 0.5 to 0.999.
_TOLERANCE = {"standard": 0.003, "high": 0.001}
#: Gumbel's reduced variate, -ln(-ln p), at which the errors are kept.
_ERROR_GRID = np.concatenate([np.arange(-3, 8, 0.5), np.arange(8, 42, 2)])


class QuadraticLimitLoad(SidedLoad):
    """The distribution of a largest von Mises stress or resultant. See `quadratic_limit_load`.

    Attributes
    ----------
    duration : float
        In seconds.
    rms : float or ndarray
        The root mean square at one instant, with the static part.
    static : float or ndarray
        The value under the static components alone.
    """

    def __init__(
        self, inner: Distribution, duration: float, rms: Array, static: Array, errors: Array
    ) -> None:
        super().__init__(inner, "max")
        self.duration, self._errors = duration, errors
        self.rms: PerChannel = self._per_channel(rms)
        self.static: PerChannel = self._per_channel(static)

    def error(self, p: ArrayLike) -> PerChannel:
        """The numerical standard error of the quantile at `p`, in the unit of the load."""
        reduced = -np.log(-np.log(self._broadcast("p", probability("p", p))))
        place = np.interp(reduced, _ERROR_GRID, np.arange(_ERROR_GRID.size))
        row = np.minimum(place.astype(int), _ERROR_GRID.size - 2)
        column = (np.arange(self.shape[0]),) if self.shape else ()
        low, high = self._errors[row, *column], self._errors[row + 1, *column]
        return (low + (place - row) * (high - low))[()]

    def _take(self, index: int | Array) -> Distribution:
        inner, errors = self._inner._take(index), self._errors[:, index]
        return QuadraticLimitLoad(inner, self.duration, self.rms[index], self.static[index], errors)

    def __repr__(self) -> str:
        elements = f"{self.shape[0]} elements, " if self.shape else ""
        return f"<QuadraticLimitLoad: {elements}largest value in {self.duration:g} s>"


def quadratic_rms(components: Components, *, form: Form, mean: ArrayLike = 0.0) -> PerChannel:
    r"""Root mean square of von Mises stress or of a resultant.

    For the form :math:`q^2 = x^T A x`, with covariance :math:`C` and mean :math:`m`, it is
    :math:`\sqrt{\mathrm{tr}(A C) + m^T A m}`. The quantity is not Gaussian, so a multiple of
    this has no fixed probability: use `quadratic_limit_load` for a design value.

    Parameters
    ----------
    components, form, mean
        As for `quadratic_limit_load`.

    Returns
    -------
    float or ndarray
        One value, or one per element.

    Examples
    --------
    >>> from psdextreme import CrossSpectrum
    >>> pure_shear = CrossSpectrum([0, 100], [np.diag([0, 0, 1.0])] * 2)
    >>> print(quadratic_rms(pure_shear, form="von_mises").round(2))
    17.32
    """
    elements = Elements(components, form, mean)
    static = np.linalg.norm(elements.mean @ elements.factor.T, axis=1)
    variance = np.einsum("eij,ij->e", elements.covariance(), elements.factor.T @ elements.factor)
    return np.hypot(static, np.sqrt(np.maximum(variance, 0))).reshape(elements.shape)[()]


def quadratic_limit_load(
    components: Components,
    duration: float,
    *,
    form: Form,
    mean: ArrayLike = 0.0,
    accuracy: Literal["standard", "high"] = "standard",
    progress: Progress | None = None,
) -> QuadraticLimitLoad:
    """The distribution of the largest von Mises stress or resultant in a duration.

    The components are stationary and jointly Gaussian. Their phases, the clumping of peaks and
    the direction of the static load all count. Where one direction carries all the vibration,
    the result is that of `limit_load` with ``side="abs"``. Results repeat exactly, and those of
    an element do not depend on the other elements.

    Parameters
    ----------
    components : CrossSpectrum, or several
        The components of one element. For many elements: a list of cross-spectra, a dict of
        them by name, or, in bounded memory, the result of `CorrelatedLoads.elements`.
    duration : float
        In seconds.
    form : {"resultant", "von_mises"}
        The length of a vector of two or three perpendicular components; or the von Mises stress
        of (xx, yy, xy) in plane stress, or of (xx, yy, zz, xy, yz, zx).
    mean : array_like
        The static components, for all elements or as one row for each. They are added to those
        that `CorrelatedLoads.elements` brings.
    accuracy : {"standard", "high"}
        Aims at a standard error of 0.3% or 0.1% in the quantiles from 0.5 to 0.999.
    progress : callable, optional
        Called with the number of elements finished and their total.

    Returns
    -------
    QuadraticLimitLoad
        A distribution, with one channel per element if there are several.

    Examples
    --------
    >>> from psdextreme import CrossSpectrum
    >>> shear = CrossSpectrum([20, 120], [[[1.0, 0.2], [0.2, 0.5]]] * 2, units="kN")
    >>> bolt = quadratic_limit_load(shear, 60, form="resultant", mean=[0, 30])
    >>> print(f"{bolt.rms:.0f} {bolt.ppf(0.9):.0f} {bolt.units[0]}")
    32 68 kN
    """
    from psdextreme.extremes._length_table import length_table

    duration = scalar("duration", positive("duration", duration))
    tolerance = _TOLERANCE[choice("accuracy", accuracy, _TOLERANCE)]
    elements = Elements(components, form, mean)
    static = elements.mean @ elements.factor.T
    n = len(static)

    def tabulate(i: int) -> tuple[Array, ...]:
        cross = elements.items[i]
        table = length_table(cross, elements.factor, static[i], duration, accuracy, tolerance)
        errors = np.interp(_ERROR_GRID, -table.log_hazard, table.error)
        numbers = np.array([table.least, table.scale, table.rms])
        return table.levels, table.log_hazard, errors, numbers

    rows = []
    for row in threaded(tabulate, range(n)):
        rows.append(row)
        if progress:
            progress(len(rows), n)
    levels, log_hazard, errors, (least, scale, rms) = (
        np.stack(column, axis=-1).reshape(-1, *elements.shape) for column in zip(*rows, strict=True)
    )
    inner = Tabulated(levels, log_hazard, 0.0) * scale + least
    result = QuadraticLimitLoad(
        inner.labelled(elements.names, elements.units),
        duration,
        rms,
        np.linalg.norm(static, axis=1).reshape(elements.shape),
        errors,
    )
    _check_accuracy(result, elements, tolerance)
    return result


def _check_accuracy(result: QuadraticLimitLoad, elements: Elements, tolerance: float) -> None:
    p = np.reshape([0.5, 0.9, 0.99, 0.999], (-1, 1))
    relative = np.max(result.error(p) / np.maximum(result.ppf(p), 1e-300), axis=0)
    doubtful = relative > 3 * tolerance
    if doubtful.any():
        remedy = " or use accuracy='high'" if tolerance > _TOLERANCE["high"] else ""
        message = (
            f"the largest value has a standard error of {relative[doubtful][0]:.1%}"
            f"{elements.describe(doubtful)}, as its time scales lie far apart. Allow for "
            f"error(p){remedy}."
        )
        warn(AccuracyWarning(message, flagged(doubtful, elements.names)))
