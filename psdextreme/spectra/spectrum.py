"""One-sided power spectral densities, their moments and Rice's rates."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import (
    Key,
    Labels,
    LabelsLike,
    check_names,
    check_units,
    first_of,
    locate,
    per_channel,
    take,
)
from psdextreme._checks import Array, PerChannel, choice, finite, frozen, positive, real, scalar
from psdextreme.errors import InputError
from psdextreme.spectra import _lines, _loglog
from psdextreme.spectra._lines import Limit
from psdextreme.spectra.resolution import check_peaks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Interpolation: TypeAlias = Literal["linear", "loglog"]


def check_density(name: str, lines: Array, density: Array, names: Labels) -> None:
    """Refuse values that are negative or not finite, naming channel and frequency."""
    if density.min() >= 0 and density.max() < np.inf:
        return
    columns = density.reshape(len(lines), -1)
    bad, rule, remedy = ~np.isfinite(columns), "be finite", ""
    if not bad.any():
        bad, rule = columns < 0, "not be negative"
        remedy = " If the values are in dB, convert them to linear units."
    channel, who, tally = first_of(bad.any(axis=0), names)
    line = int(np.argmax(bad[:, channel]))
    raise InputError(
        f"{name} must {rule}, but {who} is {columns[line, channel]:g} at {lines[line]:g} Hz"
        f"{tally}.{remedy}"
    )


def _ratio(top: PerChannel, bottom: PerChannel, otherwise: float = 0.0) -> Array:
    return np.divide(top, bottom, out=np.full(np.shape(top), otherwise), where=bottom > 0)


def _result(values: ArrayLike) -> PerChannel:
    """A number for one channel; for several an array that is safe to hand out again."""
    array = np.asarray(values)
    return frozen(array) if array.ndim else array[()]


class Spectrum:
    """The one-sided power spectral density of one or more channels.

    The density is zero outside the lines and follows `interpolation` between them. Moments
    integrate that curve exactly.

    Parameters
    ----------
    frequency : array_like
        Lines in Hz, ascending or descending. A frequency given twice marks a step.
    density : array_like
        Unit²/Hz, shape ``(n_freq,)`` or ``(n_freq, n_channels)``. A large float64 array is kept
        without a copy: do not change it afterwards.
    names : sequence of str, optional
        One distinct name per channel.
    units : str or sequence of str, optional
        The unit of the quantity (``"g"``, not ``"g²/Hz"``), for all channels or for each.
    interpolation : {"linear", "loglog"}
        The axes on which the curve is straight. Test specifications are log-log. A log-log
        segment that ends at 0 Hz or at a zero level is straight on linear axes.

    Examples
    --------
    >>> gevs = Spectrum([20, 50, 800, 2000], [0.026, 0.16, 0.16, 0.026], interpolation="loglog")
    >>> print(f"{gevs.rms:.4f} g")
    14.1356 g
    """

    frequency: Array
    names: Labels
    units: Labels
    interpolation: Interpolation
    #: ``()`` for a one-dimensional density, otherwise ``(n_channels,)``.
    shape: tuple[int, ...]

    def __init__(
        self,
        frequency: ArrayLike,
        density: ArrayLike,
        *,
        names: LabelsLike = None,
        units: LabelsLike = None,
        interpolation: Interpolation = "linear",
    ) -> None:
        lines, order = _lines.check_lines(frequency)
        dtype = getattr(density, "dtype", None)
        if getattr(dtype, "kind", "") == "c":
            raise InputError(
                "density must be real, but is complex. Take the real part of an auto-spectrum, "
                "or use CrossSpectrum for a matrix of cross-spectra."
            )
        values = real("density", density)
        if values.ndim not in (1, 2) or values.size == 0:
            raise InputError(
                "density must have shape (n_freq,) or (n_freq, n_channels), but has shape "
                f"{values.shape}. Use CrossSpectrum for a matrix of cross-spectra."
            )
        _lines.check_length("density", values.shape, len(lines))
        choice("interpolation", interpolation, ("linear", "loglog"))
        n = math.prod(values.shape[1:])
        names, units = check_names(names, n), check_units(units, n)
        check_density("density", lines, values[order], names)
        self._describe(lines, values.shape[1:], names, units, interpolation)
        self._density = _lines.kept(values[order])

    def _describe(
        self,
        lines: Array,
        shape: tuple[int, ...],
        names: Labels,
        units: Labels,
        interpolation: Interpolation = "linear",
    ) -> None:
        self.frequency, self.shape, self.interpolation = frozen(lines), shape, interpolation
        self.names, self.units = names, units
        self._moments: dict[float, PerChannel] = {}

    @staticmethod
    def _trusted(
        lines: Array,
        density: Array,
        names: Labels,
        units: Labels,
        interpolation: Interpolation = "linear",
    ) -> "Spectrum":
        """A spectrum of values that need no checking."""
        spectrum = object.__new__(Spectrum)
        spectrum._describe(lines, density.shape[1:], names, units, interpolation)
        spectrum._density = frozen(density)
        return spectrum

    @property
    def density(self) -> Array:
        """The density at the lines, in unit²/Hz."""
        return self._density

    def __getitem__(self, key: Key) -> "Spectrum":
        """One channel by name or position, or several by slice, list or mask."""
        index = locate(key, self.names, math.prod(self.shape))
        if np.size(index) == 0:
            raise InputError(f"the selection {key!r:.60} holds no channel.")
        chosen = self._select(key if isinstance(key, slice) else index)  # A slice needs no copy.
        chosen.names, chosen.units = take(self.names, index), take(self.units, index)
        return chosen

    def _select(self, selector: Any) -> "Spectrum":
        columns = self.density.reshape(len(self.frequency), -1)[:, selector]
        return self._trusted(self.frequency, columns, None, None, self.interpolation)

    def __call__(self, frequency: ArrayLike, *, side: Limit = "mean") -> PerChannel:
        """The density at any frequencies, with the channels as the last axis.

        Parameters
        ----------
        frequency : array_like
            In Hz.
        side : {"mean", "left", "right"}
            Which value to give exactly on a step.
        """
        points = _lines.check_points(frequency)
        flat = points.ravel()
        first, *other = (
            self._at(flat, right) for right in _lines.limits(self.frequency, flat, side)
        )
        values = (first + other[0]) / 2 if other else first
        return values.reshape(points.shape + self.shape)[()]

    def _at(self, points: Array, right: Array | bool) -> Array:
        if self.interpolation == "linear":
            return _lines.straight(self.frequency, self.density, points, right)
        segment, fraction, inside = _lines.bracket(self.frequency, points, right)
        values = _loglog.value(*self._segments(segment), fraction)
        values[~inside] = 0.0
        return values

    def _segments(self, index: Array | slice = slice(None)) -> tuple[Array, Array, Array, Array]:
        f, g = self.frequency, self.density
        return f[:-1][index], f[1:][index], g[:-1][index], g[1:][index]

    def cumulative(self, frequency: ArrayLike) -> PerChannel:
        """The exact variance below each frequency, with the channels as the last axis.

        Parameters
        ----------
        frequency : array_like
            In Hz.
        """
        points = _lines.check_points(frequency)
        return self._below(points.ravel()).reshape(points.shape + self.shape)[()]

    def _below(self, points: Array) -> Array:
        if self.interpolation == "linear":
            return _lines.straight_cumulative(self.frequency, self.density, points)
        areas = _loglog.integral(*self._segments(), 0.0)
        before = np.concatenate([np.zeros_like(areas[:1]), np.cumsum(areas[:-1], axis=0)])
        segment, fraction, _ = _lines.bracket(self.frequency, points, True)
        low, high, start, end = self._segments(segment)
        reached = _loglog.value(low, high, start, end, fraction)
        width = fraction * (high - low)
        curved = _loglog.integral(low, low + width, start, reached, 0.0)
        straight = _lines.column(width, start.ndim) * (start + reached) / 2
        return before[segment] + np.where(end > 0, curved, straight)

    def moment(self, order: float) -> PerChannel:
        r"""The spectral moment :math:`m_k = \int f^k G(f)\,df`, with f in Hz.

        Parameters
        ----------
        order : float
            Any real :math:`k`. A moment that diverges at 0 Hz is infinite.
        """
        power = scalar("order", finite("order", order))
        if power not in self._moments:
            self._moments[power] = _result(self._integrate(power))
        return self._moments[power]

    def _integrate(self, order: float) -> Array:
        if self.interpolation == "loglog":
            return _loglog.integral(*self._segments(), order).sum(axis=0)
        weights = _lines.moment_weights(self.frequency, order)
        infinite = np.isinf(weights)
        # Unlike BLAS, einsum starts no threads whose number could change the last digit.
        total = np.einsum("f,f...->...", np.where(infinite, 0.0, weights), self.density)
        return np.where(np.any(self.density[infinite] > 0, axis=0), np.inf, total)

    @cached_property
    def rms(self) -> PerChannel:
        r"""The standard deviation, :math:`\sqrt{m_0}`."""
        return _result(np.sqrt(self.moment(0)))

    @cached_property
    def zero_crossing_rate(self) -> PerChannel:
        r"""Upward crossings of the mean per second, :math:`\sqrt{m_2/m_0}` (Merchant, eq. 73)."""
        return _result(np.sqrt(_ratio(self.moment(2), self.moment(0))))

    @cached_property
    def peak_rate(self) -> PerChannel:
        r"""Local maxima per second, :math:`\sqrt{m_4/m_2}` (Rice)."""
        return _result(np.sqrt(_ratio(self.moment(4), self.moment(2))))

    @cached_property
    def bandwidth(self) -> PerChannel:
        r"""Vanmarcke's :math:`q = \sqrt{1 - m_1^2/(m_0 m_2)}`: near 0 for a narrow band."""
        m0, m1, m2 = (self.moment(order) for order in range(3))
        return _result(np.sqrt(np.maximum(0.0, 1 - _ratio(m1, m0, 1.0) * _ratio(m1, m2, 1.0))))

    @cached_property
    def irregularity(self) -> PerChannel:
        r"""Zero crossings per peak, :math:`\alpha = m_2/\sqrt{m_0 m_4}`: 1 for a narrow band."""
        return _result(np.minimum(1.0, _ratio(self.zero_crossing_rate, self.peak_rate, 1.0)))

    @cached_property
    def spectral_width(self) -> PerChannel:
        r"""Cartwright and Longuet-Higgins's bandwidth, :math:`\sqrt{1 - \alpha^2}`."""
        return _result(np.sqrt(1 - self.irregularity**2))

    def crossing_rate(self, level: ArrayLike, *, mean: ArrayLike = 0.0) -> PerChannel:
        r"""Upward crossings of a level per second, :math:`\nu_0 e^{-(a-\mu)^2/2\sigma^2}`.

        Rice's formula for a Gaussian process (Merchant, eq. 75).

        Parameters
        ----------
        level : array_like
            The level :math:`a`. Its last axis broadcasts against the channels.
        mean : array_like
            The mean :math:`\mu` of all channels, or of each.
        """
        levels, means = finite("level", level), per_channel("mean", mean, self.shape, self.names)
        if self.shape and levels.ndim and 1 != levels.shape[-1] != self.shape[0] != 1:
            raise InputError(
                f"level has shape {levels.shape}, whose last axis does not match the "
                f"{self.shape[0]} channels. For several levels in every channel, pass "
                "level[:, None]."
            )
        with np.errstate(over="ignore"):
            z = (levels - means) / np.where(self.rms > 0, self.rms, 1.0)
            return self.zero_crossing_rate * np.exp(-0.5 * z**2)

    def scaled(self, factor: ArrayLike, *, units: LabelsLike = None) -> "Spectrum":
        """The spectrum of the quantity times a factor. The density grows by its square.

        Parameters
        ----------
        factor : array_like
            One number, or one per channel.
        units : str or sequence of str, optional
            The new unit, if the factor converts one.
        """
        scaled = self._times(per_channel("factor", factor, self.shape, self.names))
        scaled.names = self.names
        scaled.units = check_units(units, math.prod(self.shape)) or self.units
        return scaled

    def _times(self, factor: Array) -> "Spectrum":
        return Spectrum(self.frequency, self.density * factor**2, interpolation=self.interpolation)

    def labelled(self, *, names: LabelsLike = None, units: LabelsLike = None) -> "Spectrum":
        """The same spectrum under other labels.

        Parameters
        ----------
        names, units : str or sequence of str, optional
            New labels. Those not given stay.
        """
        n = math.prod(self.shape)
        same = self._select(slice(None) if self.shape else 0)
        same.names = check_names(names, n) or self.names
        same.units = check_units(units, n) or self.units
        return same

    def linearised(self, tolerance: float = 1e-5) -> "Spectrum":
        """The same curve on enough lines to be read as straight between them.

        Parameters
        ----------
        tolerance : float
            The relative error allowed in the area of each piece.
        """
        allowed = scalar("tolerance", positive("tolerance", tolerance))
        if self.interpolation == "linear":
            return self
        pieces = _loglog.pieces(*self._segments(), max(allowed, 1e-12))
        lines = _lines.subdivide(self.frequency, pieces, geometric=True)
        values = self._at(lines, _lines.above_step(lines))
        return self._trusted(lines, values, self.names, self.units)

    def check_grid(self) -> None:
        """Issue a `CoarseGridWarning` if a peak looks like a resonance too sharp for the lines.

        This is for spectra computed elsewhere: `response_psd` checks its own. Log-log spectra are
        taken as exact specifications and pass.
        """
        if self.interpolation == "linear":
            check_peaks(self.frequency, self.density.reshape(len(self.frequency), -1), self.names)

    def plot(self, **options: Any) -> "Axes":
        """Draw the PSD with its cumulative RMS.

        Parameters
        ----------
        **options
            Those of `report.plot_spectrum`, such as `ax`.
        """
        from psdextreme.report import plot_spectrum

        return plot_spectrum(self, **options)

    def _repr_html_(self) -> str:
        from psdextreme.report.notebook import spectrum_html

        return spectrum_html(self)

    def __repr__(self) -> str:
        f = self.frequency
        channels = f", {self.shape[0]} channels" if self.shape else ""
        return (
            f"<Spectrum: {len(f)} lines, {f[0]:g} to {f[-1]:g} Hz, {self.interpolation}{channels}>"
        )
