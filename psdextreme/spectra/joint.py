"""Several inputs as one excitation: independent, or partly coherent and delayed."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import LabelsLike, check_names, locate, per_channel
from psdextreme._checks import Array, finite, require, suggestion
from psdextreme._threads import spans
from psdextreme.errors import InputError, warn
from psdextreme.spectra import _lines
from psdextreme.spectra._excitation import Drive, common_band
from psdextreme.spectra.cross import CrossSpectrum
from psdextreme.spectra.resolution import DOUBT, CoarseGridWarning
from psdextreme.spectra.spectrum import Spectrum

Coherence: TypeAlias = ArrayLike | Callable[[Array], ArrayLike]

#: The most complex numbers that a cross-spectrum is given by refinement: 800 MB.
_MOST = 5e7


def _coherence_at(coherence: Coherence, lines: Array) -> Array:
    """Shape (lines or 1, n, n), or (lines or 1, 1, 1) where one value serves every pair."""
    values = finite("coherence", coherence(lines) if callable(coherence) else coherence)
    require("coherence", values, (values >= 0) & (values <= 1 + 1e-12), "lie between 0 and 1")
    if values.ndim == 0 or (callable(coherence) and values.shape == lines.shape):
        return values.reshape(-1, 1, 1)
    stack = values if callable(coherence) else values[None]
    if stack.ndim != 3 or stack.shape[1] != stack.shape[2] or len(stack) not in (1, len(lines)):
        raise InputError(
            "coherence must be a number, a matrix (n, n), or a function of frequency that returns "
            f"shape (n_freq,) or (n_freq, n, n), but has shape {values.shape}."
        )
    if not np.allclose(stack, stack.swapaxes(1, 2), rtol=0, atol=1e-6):
        raise InputError("coherence must be a symmetric matrix: fill both triangles.")
    return stack


def _check_given_lines(lines: Array, spectrum: Spectrum, lag: float) -> None:
    """Warn if straight lines between a user's frequencies lose variance or coherence."""
    common_band(spectrum, lines, "frequency")
    exact = np.diff(spectrum.cumulative(lines), axis=0)
    drawn = np.diff(Spectrum(lines, Drive(spectrum, lines)[:]).cumulative(lines), axis=0)
    # A chord across a turn of phase falls short of its arc.
    short = np.minimum((2 * np.pi * lag * np.diff(lines)) ** 2 / 12, 1.0)[:, None]
    miss = np.abs((drawn - exact).sum(axis=0)) + (short * exact).sum(axis=0)
    if np.any(miss > DOUBT * exact.sum(axis=0)):
        worst = np.argmax((np.abs(drawn - exact) + short * exact).max(axis=1))
        warn(
            CoarseGridWarning(
                "the frequency grid is too coarse for the spectrum or for the delays near "
                f"{lines[worst]:g} Hz. Leave out frequency, and enough lines are picked."
            )
        )


def correlated(
    spectrum: Spectrum,
    *,
    coherence: Coherence = 1.0,
    delay: ArrayLike = 0.0,
    names: LabelsLike = None,
    frequency: ArrayLike | None = None,
) -> CrossSpectrum:
    r"""The cross-spectrum of inputs with given spectra, coherence and delays.

    .. math:: E[X_i X_j^*] = \sqrt{\gamma_{ij}^2 G_i G_j}\; e^{-2\pi i f (\tau_i - \tau_j)}

    Parameters
    ----------
    spectrum : Spectrum
        One channel per input, or a single one for all.
    coherence : float, array_like or callable
        The magnitude-squared :math:`\gamma^2`, as from `scipy.signal.coherence`: square a wind
        code's "root coherence". One value for all pairs or a symmetric matrix, whose diagonal is
        taken as 1; or a function from an array of Hz to one such value or matrix per frequency.
    delay : array_like
        :math:`\tau`, the seconds by which each input comes late: its distance over the speed of
        convection.
    names : sequence of str, optional
        Names of the inputs; by default those of `spectrum`.
    frequency : array_like, optional
        Lines in Hz. By default, those of `spectrum` and as many more as the straight lines between
        them need to follow the formula within 3e-4.

    Examples
    --------
    >>> road = Spectrum([0, 20], [1.0, 1.0])
    >>> axles = correlated(road, delay=[0.0, 0.0125], names=["front", "rear"])
    >>> print(f"{axles.correlation[0, 1]:.3f}")
    0.637
    """
    if not isinstance(spectrum, Spectrum):
        raise InputError(f"spectrum must be a Spectrum, but is {type(spectrum).__name__}.")
    own = math.prod(spectrum.shape)
    names = [names] if isinstance(names, str) else None if names is None else list(names)
    pairs = _coherence_at(coherence, spectrum.frequency[-2:]).shape[1]
    sizes = {own, pairs, finite("delay", delay).size, len(names or "1")} - {1}
    if len(sizes) != 1:
        raise InputError(
            "spectrum, coherence, delay and names must agree on two or more inputs, but they have "
            f"{' and '.join(map(str, sorted(sizes) or [1]))}."
        )
    n = sizes.pop()
    delays = per_channel("delay", delay, (n,))
    columns = spectrum[:]

    def matrix(lines: Array, density: Array) -> Array:
        amplitude = np.sqrt(density) * np.exp(-2j * np.pi * lines[:, None] * (delays - delays[0]))
        root = np.where(np.eye(n, dtype=bool), 1.0, np.sqrt(_coherence_at(coherence, lines)))
        return root * amplitude[:, :, None] * amplitude.conj()[:, None, :]

    def check_size(n_lines: float) -> None:
        if n_lines * n**2 > _MOST:
            raise InputError(
                f"following this coherence and delay up to {spectrum.frequency[-1]:g} Hz takes "
                f"over {n_lines:.3g} lines of {n} by {n}. Narrow the spectrum's band, check that "
                "the delays are in seconds, or give frequency."
            )

    def is_rough(low: Array, middle: Array, high: Array) -> Array:
        check_size(len(middle))
        rough = np.empty(len(middle), bool)
        for span in spans(len(middle), max(1, 2**17 // n**2)):
            ends = ((low[span], True), (middle[span], True), (high[span], False))
            a, exact, b = (matrix(f, columns._at(f, right)) for f, right in ends)
            chord = (a + b) / 2
            level = np.sqrt(np.einsum("fii->fi", chord).real)
            allowed = 3e-4 * level[:, :, None] * level[:, None, :]
            rough[span] = np.any(np.abs(chord - exact) > allowed, axis=(1, 2))
        return rough

    if frequency is None:
        lines = columns.linearised(1e-4).frequency
        # No piece may hide a whole turn of phase; and however small the turn, the difference of
        # two inputs grows with its square, which takes some dozens of pieces.
        steps = np.diff(lines)
        pieces = np.maximum(8 * np.ptp(delays) * steps, 64 * steps / np.ptp(lines))
        check_size(pieces.sum())
        lines = _lines.bisect(_lines.subdivide(lines, pieces), is_rough, 10)
        check_size(len(lines))
    else:
        lines = _lines.check_lines(frequency)[0]
        _check_given_lines(lines, columns, float(np.ptp(delays)))
    return CrossSpectrum(
        lines,
        matrix(lines, Drive(columns, lines)[:]),
        conjugate="second",
        names=names or (spectrum.names if own == n else None),
        units=spectrum.units * (n // own) if spectrum.units else None,
    )


def _places(parts: list[Spectrum | CrossSpectrum], names: LabelsLike) -> tuple[Array, LabelsLike]:
    """Where each channel of the parts goes in the result, and the result's names."""
    n = sum(math.prod(part.shape) for part in parts)
    own = [name for part in parts for name in part.names or ()]
    if 0 < len(own) < n and names is None:
        raise InputError("some parts have names and others have none. Name all, or give names.")
    if names is None:
        return np.arange(n), check_names(own or None, n, "the names of the parts")
    wanted = [names] if isinstance(names, str) else list(names)
    if len(own) < n or (len(wanted) == n and not set(own) & set(wanted)):
        return np.arange(n), check_names(wanted, n)
    check_names(own, n, "the names of the parts")
    for name in own:
        if name not in wanted:
            raise InputError(f"channel {name!r} is not among names.{suggestion(name, wanted)}")
    checked = check_names(wanted, len(wanted))
    return np.asarray(locate(own, checked, len(wanted))), checked


def independent(
    *parts: Spectrum | CrossSpectrum, names: LabelsLike = None
) -> Spectrum | CrossSpectrum:
    """The channels of several sources side by side, with no correlation between sources.

    The sources may have any bands, lines and interpolation. The edges of their bands become steps.

    Parameters
    ----------
    *parts : Spectrum or CrossSpectrum
        The sources. The result is a `Spectrum` if all of them are.
    names : sequence of str, optional
        The channels of the result, such as ``system.inputs``. Named channels of the parts go to
        their places, and the other places are zero. If the parts do not use these names, their
        channels take them in order.

    Examples
    --------
    >>> gust = Spectrum([0, 1], [4, 4], names="gust")
    >>> buffet = Spectrum([20, 29], [1, 1], names="buffet")
    >>> independent(gust, buffet, names=["buffet", "thrust", "gust"]).rms
    array([3., 0., 2.])
    """
    if not parts or not all(isinstance(part, Spectrum | CrossSpectrum) for part in parts):
        raise InputError("independent takes one or more Spectrum or CrossSpectrum as arguments.")
    straight = [part.linearised() if isinstance(part, Spectrum) else part for part in parts]
    places, labels = _places(straight, names)
    n = len(list(labels)) if labels else len(places)
    grids = [part.frequency for part in straight]
    lines = _lines.merge(grids, min(grid[0] for grid in grids), max(grid[-1] for grid in grids))
    diagonal = all(isinstance(part, Spectrum) for part in parts)
    values = np.zeros((len(lines), n)) if diagonal else np.zeros((len(lines), n, n), complex)
    units, start = [""] * n, 0
    for part in straight:
        index = places[start : start + math.prod(part.shape)]
        start += len(index)
        block = Drive(part, lines)[:]
        block = block * _lines.column(_lines.within(part.frequency, lines), block.ndim)
        if diagonal:
            values[:, index] = block
        else:
            values[:, index if block.ndim == 2 else index[:, None], index] = block
        for place, unit in zip(index, part.units or (), strict=False):
            units[place] = unit
    known = tuple(units) if any(units) else None
    if diagonal:
        return Spectrum(lines, values, names=labels, units=known)
    return CrossSpectrum._trusted(lines, values, "second", check_names(labels, n), known)
