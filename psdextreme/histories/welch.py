"""Spectra of records by Welch's method of averaged, windowed periodograms."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import chain, groupby
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy import fft

from psdextreme._channels import first_of, flagged
from psdextreme._checks import Array, choice, count, finite, scalar
from psdextreme._threads import spans, threaded
from psdextreme.errors import InputError, warn
from psdextreme.histories.findings import DriftWarning, GapWarning
from psdextreme.histories.history import History, numbered_runs
from psdextreme.spectra import CrossSpectrum, Spectrum

Detrend: TypeAlias = Literal["record", "constant", "linear"]
Ends: TypeAlias = Literal["area", "scipy"]
Window: TypeAlias = str | tuple[Any, ...]

_SHORTEST_SEGMENT = 4
_LEAST_RMS_SHARE = 0.8  # Of the record's RMS, below which the spectrum's draws a warning.
_BATCH = 2**18  # Values that one thread transforms at a time.


def estimate_psd(
    history: History | Iterable[History],
    *,
    segment: int | None = None,
    overlap: float = 0.5,
    window: Window = "hann",
    detrend: Detrend = "record",
    ends: Ends = "area",
) -> Spectrum:
    """The power spectral density of each channel, by Welch's method.

    Parameters
    ----------
    history : History or iterable of History
        A record, or its blocks in order, of which only a few are in memory at a time. A block
        whose `start` is not the end of the one before begins a new run. No segment spans two
        runs. Segments with gaps are left out, with a warning.
    segment : int, optional
        Samples per segment; the lines are ``sample_rate / segment`` apart. The default is the
        largest power of two, up to 65536, that fits eight times into the first run. A resonance
        narrower than about four lines comes out too wide.
    overlap : float
        The share of a segment that the next one repeats, rounded down to whole samples.
    window : str or tuple
        Any window of `scipy.signal.get_window`.
    detrend : {"record", "constant", "linear"}
        What to subtract: the mean of each run, or as in SciPy the mean or the straight line of
        each segment. The last two also remove the variance of slow fluctuations.
    ends : {"area", "scipy"}
        SciPy halves the density at 0 Hz and at the Nyquist frequency, which suits a plain sum of
        the lines. A Spectrum is a curve, so ``"area"`` keeps them whole, and extends the last line
        of an odd segment to the Nyquist frequency: then the area is the variance. All other lines
        equal those of `scipy.signal.welch`.

    Examples
    --------
    >>> noise = History(3 * np.random.default_rng(1).standard_normal(100_000), 200.0)
    >>> spectrum = estimate_psd(noise, segment=400)
    >>> print(spectrum.frequency[:3], round(spectrum.rms, 1))
    [0.  0.5 1. ] 3.0
    """
    first, frequency, density = _welch(history, False, segment, overlap, window, detrend, ends)
    density = np.maximum(density, 0).reshape(-1, *first.shape)
    return Spectrum(frequency, density, names=first.names, units=first.units)


def estimate_cross_spectrum(
    history: History | Iterable[History],
    *,
    segment: int | None = None,
    overlap: float = 0.5,
    window: Window = "hann",
    detrend: Detrend = "record",
    ends: Ends = "area",
) -> CrossSpectrum:
    """The cross-spectral matrix of all channels, by Welch's method.

    Parameters
    ----------
    history : History or iterable of History
        As for `estimate_psd`. A segment with a gap in one channel is left out for all.
    segment : int, optional
        As for `estimate_psd`. With more than eight channels the default has a lower cap, to keep
        the matrix small.
    overlap, window, detrend, ends
        As for `estimate_psd`.
    """
    first, frequency, matrix = _welch(history, True, segment, overlap, window, detrend, ends)
    channels = np.arange(matrix.shape[1])
    matrix[:, channels, channels] = np.maximum(matrix[:, channels, channels].real, 0)
    return CrossSpectrum(frequency, matrix, conjugate="first", names=first.names, units=first.units)


@dataclass
class _Sums:
    """Sums over the segments without gaps, and over the finite samples."""

    products: Array
    transforms: Array
    used: Array
    offered: int
    values: Array
    samples: Array
    squares: Array

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums(*(mine + getattr(other, name) for name, mine in vars(self).items()))


@dataclass(frozen=True)
class _Segments:
    taper: Array
    step: int
    cross: bool
    detrend: Detrend

    def of_run(self, blocks: Iterable[Array]) -> _Sums:
        batches = self._batches(blocks)
        head = next(batches)
        # Sums about a typical value stay accurate under a large mean, which is not yet known.
        glimpse = np.ma.masked_invalid(head[0][:: len(head[0]) // 64 + 1].astype(np.float64))
        shift = np.ma.median(glimpse, axis=0).filled(0.0)
        sums = reduce(
            _Sums.__add__, threaded(lambda batch: self._sum(*batch, shift), chain([head], batches))
        )
        if self.detrend == "record":
            mean = np.outer(fft.rfft(self.taper), sums.values / np.maximum(sums.samples, 1))
            rest = sums.transforms - sums.used * mean / 2
            sums.products -= self._products(mean[None], rest[None])
            sums.products -= self._products(rest[None], mean[None])
            sums.squares -= sums.values**2 / np.maximum(sums.samples, 1)
        return sums

    def _batches(self, blocks: Iterable[Array]) -> Iterator[tuple[Array, int]]:
        """Stretches of whole segments, however the blocks are cut, and the rows that each adds."""
        pending: list[Array] = []
        held = 0
        for block in blocks:
            segments = max(4 if self.cross else 1, _BATCH // (self.taper.size * block.shape[1]))
            advance = segments * self.step
            needed = advance - self.step + self.taper.size
            for rows in spans(len(block), advance):
                pending.append(block[rows])
                held += rows.stop - rows.start
                if held >= needed:
                    joined = np.concatenate(pending)
                    yield joined[:needed], advance
                    pending, held = [joined[advance:]], held - advance
            pending[-1] = pending[-1].copy()  # The caller may reuse its buffer.
        yield np.concatenate(pending), held

    def _sum(self, batch: Array, new: int, shift: Array) -> _Sums:
        x = np.subtract(batch.T, shift[:, None], order="C")
        present = np.isfinite(x)
        x[~present] = 0
        starts = np.arange(0, len(batch) - self.taper.size + 1, self.step)
        frames = np.empty((starts.size, len(x), self.taper.size))
        whole = np.empty(frames.shape[:2], bool)
        if starts.size:
            frames[:], whole[:] = self._cut(x), self._cut(present).all(axis=2)
        if self.cross:
            whole[:] = whole.all(axis=1, keepdims=True)
        frames[~whole] = 0
        if self.detrend != "record":
            frames -= frames.mean(axis=2, keepdims=True)
        if self.detrend == "linear":
            ramp = np.linspace(-1, 1, self.taper.size)
            frames -= (frames * ramp).sum(axis=2, keepdims=True) * (ramp / (ramp @ ramp))
        frames *= self.taper
        lines = fft.rfft(frames, workers=1).swapaxes(1, 2)
        return _Sums(
            self._products(lines, lines),
            lines.sum(axis=0),
            whole.sum(axis=0),
            starts.size,
            x[:, :new].sum(axis=1),
            present[:, :new].sum(axis=1),
            np.einsum("ij,ij->i", x[:, :new], x[:, :new]),
        )

    def _cut(self, x: Array) -> Array:
        windows = np.lib.stride_tricks.sliding_window_view(x, self.taper.size, axis=1)
        return windows[:, :: self.step].swapaxes(0, 1)

    def _products(self, first: Array, second: Array) -> Array:
        """The sum of conj(first) * second over the first of the axes (segment, line, channel)."""
        if self.cross:
            return first.conj().transpose(1, 2, 0) @ second.transpose(1, 0, 2)
        return (first.real * second.real + first.imag * second.imag).sum(axis=0)


def _welch(
    history: History | Iterable[History],
    cross: bool,
    segment: int | None,
    overlap: float,
    window: Window,
    detrend: Detrend,
    ends: Ends,
) -> tuple[History, Array, Array]:
    """The first block, the frequencies, and the densities with one or two channel axes."""
    choice("detrend", detrend, ("record", "constant", "linear"))
    choice("ends", ends, ("area", "scipy"))
    if not 0 <= scalar("overlap", finite("overlap", overlap)) < 1:
        raise InputError(
            f"overlap is a share of a segment, from 0 to below 1, but is {overlap:g} "
            "(write 50% as 0.5)."
        )
    numbered = numbered_runs(history)
    first = next(numbered)[1]
    blocks: Iterator[tuple[int, Array]] = (
        (run, block.values.reshape(len(block.values), -1))
        for run, block in chain([(0, first)], numbered)
    )
    if segment is None:
        pairs = first.values[0].size ** 2 if cross else 1
        segment, blocks = _default_segment(blocks, min(2**16, max(256, 2**22 // pairs)))
    segment = count("segment", segment, minimum=_SHORTEST_SEGMENT)
    if isinstance(history, History) and segment > len(history.values):
        raise InputError(
            f"a segment has {segment} samples, but the record has only {len(history.values)}."
        )
    step = segment - min(segment - 1, int(overlap * segment + 1e-9))
    segments = _Segments(_taper(window, segment), step, cross, detrend)
    runs = groupby(blocks, key=lambda pair: pair[0])
    sums = reduce(_Sums.__add__, (segments.of_run(block for _, block in run) for _, run in runs))
    _check_segments(sums, segment, first)

    frequency = fft.rfftfreq(segment, 1 / first.sample_rate)
    density = sums.products * (2 / (first.sample_rate * (segments.taper**2).sum() * sums.used))
    if detrend == "record":
        _check_area(density, sums, segment, first)
    if ends == "scipy":
        density[[0] if segment % 2 else [0, -1]] /= 2
        return first, frequency, density
    if segment % 2:
        frequency, density = np.r_[frequency, 0], np.concatenate([density, density[-1:]])
    frequency[-1] = first.sample_rate / 2
    return first, frequency, density


def _default_segment(
    blocks: Iterator[tuple[int, Array]], cap: int
) -> tuple[int, Iterator[tuple[int, Array]]]:
    """Read ahead as far as the choice needs, and return it with the stream put back together."""
    ahead, n = [], 0
    for run, block in blocks:
        n += 0 if run else len(block)
        if run or n >= 8 * cap:
            ahead.append((run, block))
            break
        ahead.append((run, block.copy()))  # The caller may reuse its buffer.
    segment = 2 ** max(4, min(cap, n // 8).bit_length() - 1)
    return max(_SHORTEST_SEGMENT, min(segment, n)), chain(ahead, blocks)


def _taper(window: Window, segment: int) -> Array:
    if isinstance(window, str) and window == "hann":  # Spares the import of scipy.signal.
        return np.sin(np.pi * np.arange(segment) / segment) ** 2
    from scipy.signal import get_window

    try:
        return get_window(window, segment)
    except (TypeError, ValueError) as error:
        raise InputError(f"window {window!r:.60} is not one of SciPy's: {error}") from None


def _check_area(density: Array, sums: _Sums, segment: int, first: History) -> None:
    """The window hides the ends of a run, and with them a shock or a start-up that lies there."""
    auto = np.einsum("fii->fi", density).real if density.ndim == 3 else density
    once = auto[0] if segment % 2 else auto[0] + auto[-1]
    area = np.maximum(auto.sum(axis=0) - once / 2, 0) * first.sample_rate / segment
    variance = sums.squares / sums.samples
    low = (area < _LEAST_RMS_SHARE**2 * variance) & (sums.used == sums.offered)
    if low.any():
        i, who, others = first_of(low, first.names)
        message = (
            f"the spectrum of {who} has an RMS of {np.sqrt(area[i]):.3g}, but the record has "
            f"{np.sqrt(variance[i]):.3g}{others}: the rest lies at the ends, which the window "
            "hides. Cut off a start-up or a shock and treat it as a transient, or shorten the "
            "segment."
        )
        warn(DriftWarning(message, flagged(low, first.names)))


def _check_segments(sums: _Sums, segment: int, first: History) -> None:
    if not sums.offered:
        raise InputError(
            f"no run is as long as one segment of {segment} samples. Shorten the segment; or, if "
            "the blocks are parts of one record, give each its start time."
        )
    if not sums.used.all():
        gappy = (sums.used == 0) & (sums.samples < sums.samples.max())
        _, who, others = first_of(gappy if gappy.any() else sums.used == 0, first.names)
        raise InputError(
            f"{who} has a gap in every segment of {segment} samples{others}. "
            "Shorten the segment, or leave the channel out."
        )
    lacking = sums.used < sums.offered
    if lacking.any():
        position, who, others = first_of(lacking, first.names)
        warn(
            GapWarning(
                f"gaps leave {who} with {sums.used[position]} of {sums.offered} segments{others}. "
                "The spectrum is too low if the gaps are overloads. A shorter segment loses less.",
                flagged(lacking, first.names),
            )
        )
