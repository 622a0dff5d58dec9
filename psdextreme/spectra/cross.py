"""Matrices of cross-spectral densities."""

from functools import cached_property
from typing import Any, Literal, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import (
    Key,
    Labels,
    LabelsLike,
    check_names,
    check_units,
    locate,
    name_of,
    per_channel,
)
from psdextreme._checks import Array, choice, frozen, real
from psdextreme._threads import for_each, spans
from psdextreme.errors import InputError
from psdextreme.spectra import _lines
from psdextreme.spectra._combination import Weights, combination
from psdextreme.spectra._lines import Limit
from psdextreme.spectra.spectrum import Spectrum, check_density

Conjugate: TypeAlias = Literal["first", "second"]

#: How far, in units of coherence, rounding may take a matrix from a valid one.
SLACK = 1e-3


def numbers(name: str, value: ArrayLike) -> Array:
    """Convert to complex128 if complex, else to float64, without a copy where possible."""
    try:
        is_complex = np.iscomplexobj(value) and not np.ma.is_masked(value)
    except ValueError:  # Ragged: `real` has the message for that.
        is_complex = False
    return np.asarray(value, dtype=np.complex128) if is_complex else real(name, value)


def correlation_of(covariance: Array, row_rms: Array, column_rms: Array) -> Array:
    """Covariances over standard deviations; 0 with a channel that does not vary."""
    rows, columns = (np.where(rms > 0, rms, np.inf) for rms in (row_rms, column_rms))
    return np.clip(covariance / rows[:, None] / columns, -1.0, 1.0)


def _check_matrices(lines: Array, matrix: Array, names: Labels) -> None:
    """Refuse matrices that no set of signals can have."""

    def entry(k: int, i: int, j: int) -> str:
        return f"channels {name_of(names, i)!r} and {name_of(names, j)!r} at {lines[k]:g} Hz"

    autos = np.einsum("fii->fi", matrix).real
    # Far below a channel's top, what a product of matrices leaves is rounding error.
    noise = 1e-13 * np.abs(np.where(np.isfinite(autos), autos, 0.0)).max(axis=0)
    cleaned = np.where((autos < 0) & (autos >= -noise), 0.0, autos)
    check_density("the diagonal of matrix", lines, cleaned, names)
    scale = 1 / np.sqrt(np.maximum(cleaned + noise / SLACK * 2, 1e-300))
    n = matrix.shape[1]

    def check(span: slice) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            unit = matrix[span] * (scale[span, :, None] * scale[span, None, :])
            skew = np.abs(unit - unit.conj().swapaxes(1, 2))
        if not np.isfinite(matrix[span]).all():
            k, i, j = np.argwhere(~np.isfinite(matrix[span]))[0]
            raise InputError(
                f"matrix must be finite, but is not for {entry(span.start + k, i, j)}."
            )
        if np.any(skew > SLACK):
            k, i, j = np.argwhere(skew > SLACK)[0]
            k += span.start
            raise InputError(
                f"matrix must be Hermitian, but has {matrix[k, i, j]:.4g} and "
                f"{matrix[k, j, i]:.4g} for {entry(k, i, j)}. Fill both triangles, each with the "
                "conjugate of the other, and keep the diagonal real."
            )
        try:
            valid = bool(np.isfinite(np.linalg.cholesky(unit + SLACK * np.eye(n))).all())
        except np.linalg.LinAlgError:
            valid = False
        if valid:
            return
        size = np.nan_to_num(np.abs(unit), nan=np.inf)
        k, i, j = map(int, np.unravel_index(np.argmax(size), size.shape))
        if size[k, i, j] > 1 + SLACK:
            shown = f"{size[k, i, j] ** 2:.4g}" if size[k, i, j] < 1e4 else "unbounded"
            raise InputError(
                f"coherence must not exceed 1, but is {shown} for {entry(span.start + k, i, j)}. "
                "Check that auto- and cross-spectra have the same units and scaling."
            )
        lowest = np.linalg.eigvalsh(unit)[:, 0]
        raise InputError(
            f"matrix must be positive semidefinite, but at {lines[span][np.argmin(lowest)]:g} Hz "
            f"it has the eigenvalue {lowest.min():.3g} once scaled to a unit diagonal: the "
            "coherences and phases of its pairs contradict each other."
        )

    for_each(check, spans(len(lines), max(1, 2**15 // n**2)))


class CrossSpectrum:
    """One-sided auto- and cross-spectral densities of several channels.

    Every entry is straight between the lines and zero outside them.

    Parameters
    ----------
    frequency : array_like
        Lines in Hz, ascending or descending. A frequency given twice marks a step.
    matrix : array_like
        Shape ``(n_freq, n, n)``, Hermitian and positive semidefinite to within 0.001 in
        coherence. It may be singular. A large one is not copied: do not change it afterwards.
    conjugate : {"first", "second"}, optional
        Which factor of entry (i, j) is conjugated: ``"first"`` is E[Xi* Xj], as from
        `scipy.signal.csd`; ``"second"`` is E[Xi Xj*], as in Nastran and in H G Hᴴ. Required
        unless the matrix is real.
    names : sequence of str, optional
        One distinct name per channel.
    units : str or sequence of str, optional
        The unit of the quantity, for all channels or for each.

    Examples
    --------
    >>> cross = CrossSpectrum([0, 10], [[[4, 1], [1, 1]]] * 2, names=["left", "right"])
    >>> cross.correlation
    array([[1. , 0.5],
           [0.5, 1. ]])
    >>> print(cross.combined({"difference": {"left": 1, "right": -1}}).covariance)
    [[30.]]
    """

    frequency: Array
    matrix: Array
    conjugate: Conjugate | None
    names: Labels
    units: Labels

    def __init__(
        self,
        frequency: ArrayLike,
        matrix: ArrayLike,
        *,
        conjugate: Conjugate | None = None,
        names: LabelsLike = None,
        units: LabelsLike = None,
    ) -> None:
        lines, order = _lines.check_lines(frequency)
        values = numbers("matrix", matrix)
        if values.ndim != 3 or values.shape[1] != values.shape[2] or values.size == 0:
            raise InputError(
                f"matrix must have shape (n_freq, n, n), but has shape {values.shape}."
            )
        _lines.check_length("matrix", values.shape, len(lines))
        n = values.shape[1]
        self.frequency, self.matrix = frozen(lines), _lines.kept(values[order])
        self.names, self.units = check_names(names, n), check_units(units, n)
        if conjugate is not None:
            choice("conjugate", conjugate, ("first", "second"))
        elif values.dtype.kind == "c" and np.any(np.abs(values.imag) > 1e-14 * np.abs(values.real)):
            raise InputError(
                "matrix is complex, so conjugate must say which factor is conjugated: 'first' "
                "for E[Xi* Xj] (scipy.signal.csd), 'second' for E[Xi Xj*] (Nastran, H G Hᴴ). "
                "The wrong one reverses every delay between channels."
            )
        self.conjugate = conjugate
        _check_matrices(lines, self.matrix, self.names)

    @staticmethod
    def _trusted(
        lines: Array, matrix: Array, conjugate: Conjugate | None, names: Labels, units: Labels
    ) -> "CrossSpectrum":
        """A cross-spectrum of values that need no checking."""
        cross = object.__new__(CrossSpectrum)
        cross.frequency, cross.matrix, cross.conjugate = frozen(lines), frozen(matrix), conjugate
        cross.names, cross.units = names, units
        return cross

    @property
    def shape(self) -> tuple[int, ...]:
        """``(n_channels,)``."""
        return self.matrix.shape[1:2]

    def matrix_as(self, conjugate: Conjugate) -> Array:
        """The matrix in either convention, without a copy.

        Parameters
        ----------
        conjugate : {"first", "second"}
            Which factor is to be the conjugated one.
        """
        choice("conjugate", conjugate, ("first", "second"))
        return self.matrix if self.conjugate in (None, conjugate) else self.matrix.swapaxes(1, 2)

    @cached_property
    def auto(self) -> Spectrum:
        """The diagonal: each channel's own spectrum."""
        diagonal = np.maximum(np.einsum("fii->fi", self.matrix).real, 0.0)
        return Spectrum._trusted(self.frequency, diagonal, self.names, self.units)

    @overload
    def __getitem__(self, key: int | np.integer | str) -> Spectrum: ...  # type: ignore[overload-overlap]
    @overload
    def __getitem__(self, key: Key) -> "CrossSpectrum": ...
    def __getitem__(self, key: Key) -> Any:
        """The spectrum of one channel, or the cross-spectrum of several."""
        index = locate(key, self.names, self.shape[0])
        auto = self.auto[index]
        if isinstance(index, int):
            return auto
        matrix = self.matrix[:, index[:, None], index]
        return self._trusted(self.frequency, matrix, self.conjugate, auto.names, auto.units)

    def __call__(
        self, frequency: ArrayLike, *, conjugate: Conjugate = "second", side: Limit = "mean"
    ) -> Array:
        """The matrix at any frequencies.

        Parameters
        ----------
        frequency : array_like
            In Hz.
        conjugate : {"first", "second"}
            The convention of the result.
        side : {"mean", "left", "right"}
            Which value to give exactly on a step.
        """
        points, matrix = _lines.check_points(frequency), self.matrix_as(conjugate)
        first, *other = (
            _lines.straight(self.frequency, matrix, points.ravel(), right)
            for right in _lines.limits(self.frequency, points, side)
        )
        values = (first + other[0]) / 2 if other else first
        return values.reshape(points.shape + matrix.shape[1:])

    def cumulative(self, frequency: ArrayLike, *, conjugate: Conjugate = "second") -> Array:
        """The exact integral of the matrix up to each frequency.

        Parameters
        ----------
        frequency : array_like
            In Hz.
        conjugate : {"first", "second"}
            The convention of the result.
        """
        points, matrix = _lines.check_points(frequency), self.matrix_as(conjugate)
        below = _lines.straight_cumulative(self.frequency, matrix, points.ravel())
        return below.reshape(points.shape + matrix.shape[1:])

    def moment(self, order: float, *, conjugate: Conjugate = "second") -> Array:
        r"""The matrix :math:`\int f^k G_{ij}(f)\,df`, with f in Hz.

        Parameters
        ----------
        order : float
            The power :math:`k`.
        conjugate : {"first", "second"}
            The convention of the result.
        """
        weights = _lines.finite_weights(self.frequency, order)
        return np.einsum("f,fij->ij", weights, self.matrix_as(conjugate))

    @cached_property
    def covariance(self) -> Array:
        """The covariance of the channels at one instant."""
        area = self.moment(0).real
        return frozen((area + area.T) / 2)

    @property
    def correlation(self) -> Array:
        """Correlation coefficients at one instant; 0 with a channel that does not vary."""
        rms = np.sqrt(np.maximum(np.diag(self.covariance), 0.0))
        return correlation_of(self.covariance, rms, rms)

    @property
    def coherence(self) -> Array:
        """The magnitude-squared coherence at the lines; 0 where a channel has no power."""
        amplitude = np.sqrt(np.where(self.auto.density > 0, self.auto.density, np.inf))
        unit = np.abs(self.matrix) / amplitude[:, :, None] / amplitude[:, None, :]
        return np.minimum(unit, 1.0) ** 2

    def scaled(self, factor: ArrayLike, *, units: LabelsLike = None) -> "CrossSpectrum":
        """The cross-spectrum of the quantities times a factor.

        Parameters
        ----------
        factor : array_like
            One number, or one per channel.
        units : str or sequence of str, optional
            The new unit, if the factor converts one.
        """
        each = per_channel("factor", factor, self.shape, self.names)
        matrix = self.matrix * np.outer(each, each)
        scaled = self._trusted(self.frequency, matrix, self.conjugate, self.names, self.units)
        return scaled.labelled(units=units)

    def labelled(self, *, names: LabelsLike = None, units: LabelsLike = None) -> "CrossSpectrum":
        """The same cross-spectrum under other labels.

        Parameters
        ----------
        names, units : str or sequence of str, optional
            New labels. Those not given stay.
        """
        new_names = check_names(names, self.shape[0]) or self.names
        new_units = check_units(units, self.shape[0]) or self.units
        return self._trusted(self.frequency, self.matrix, self.conjugate, new_names, new_units)

    def combined(
        self, weights: Weights, *, names: LabelsLike = None, units: LabelsLike = None
    ) -> "CrossSpectrum":
        """The cross-spectrum of linear combinations of the channels.

        Parameters
        ----------
        weights : array_like, sparse array or mapping
            Shape ``(n_new, n_channels)``, or ``{"new": {"old": factor, ...}, ...}``.
        names, units : str or sequence of str, optional
            Labels of the new channels. Plain sums and differences keep their terms' unit.
        """
        new = combination(weights, self.shape[0], (self.names, self.units), names, units)
        matrix = new.along(new.along(self.matrix[:, new.used[:, None], new.used], 1), 2)
        return self._trusted(self.frequency, matrix, self.conjugate, new.names, new.units)

    def __repr__(self) -> str:
        f = self.frequency
        band = f"{f[0]:g} to {f[-1]:g} Hz"
        return f"<CrossSpectrum: {len(f)} lines, {band}, {self.shape[0]} channels>"
