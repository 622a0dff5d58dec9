"""An endless stream of filtered white noise, computed in tiles that share no state."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import fft

from psdextreme._checks import Array, Seed, count
from psdextreme._threads import for_each, spans
from psdextreme.errors import InputError

#: Interpolation is good to 1e-6 for a band of up to a third of the coarse sample rate.
OVERSAMPLING = 3
_TAPS, _KAISER_BETA = 28, 13.5
_MIRROR_TOLERANCE = 1e-6  # The largest correlation that may alternate from sample to sample.

#: Writes values of unit variance, shape (n_channels, n), into their place in the result.
Store: TypeAlias = Callable[[Array, Array], object]


def stream_key(rng: Seed, stream: int) -> tuple[int, ...]:
    """The words that seed every tile of one stream."""
    try:
        words = np.random.default_rng(rng).integers(2**32, size=4)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a whole number from 0 up or a NumPy Generator, but is {rng!r:.60}."
        ) from None
    return (*words.tolist(), *divmod(count("stream", stream, minimum=0), 2**32))


def _draw(key: tuple[int, ...], out: Array) -> None:
    """Fill an array of even size with Gaussian numbers; a smaller one gets the first of them."""
    from psdextreme.histories._noise_kernels import box_muller

    box_muller(np.random.Generator(np.random.SFC64(key)).random(out=out.reshape(-1)))


@dataclass(frozen=True)
class FilteredNoise:
    """White noise through a filter, then interpolated to `factor` times its sample rate."""

    taps: Array
    factor: int

    def batches(
        self,
        key: tuple[int, ...],
        n: int,
        allocate: Callable[[slice], Array],
        store: Store,
        *,
        size: int,
        dtype: np.dtype,
    ) -> Iterator[Array]:
        """Yield `n` samples in consecutive arrays from `allocate`, each of about `size` samples."""
        if self.factor == 1:
            convolution = _Convolution(self.taps, key, n, dtype)
            for rows in spans(n, convolution.whole_tiles(size)):
                yield convolution.fill(allocate(rows), rows.start, store)
            return
        n_coarse = -(-n // self.factor) + _TAPS - 1
        convolution = _Convolution(self.taps, key, n_coarse, dtype)
        weights = _interpolation_weights(self.factor).astype(dtype)
        coarse, done = np.empty((self.taps.shape[1], 0), dtype), 0
        for rows in spans(n_coarse, convolution.whole_tiles(size // self.factor)):
            kept = coarse[:, 1 - _TAPS :]
            coarse = np.empty((len(kept), kept.shape[1] + rows.stop - rows.start), dtype)
            coarse[:, : kept.shape[1]] = kept
            convolution.fill(coarse[:, kept.shape[1] :], rows.start, np.copyto)
            for part in spans(coarse.shape[1] - _TAPS + 1, -(-size // self.factor)):
                stop = min(n, done + (part.stop - part.start) * self.factor)
                yield _interpolate(coarse, part.start, weights, allocate(slice(done, stop)), store)
                done = stop


class _Convolution:
    """Overlap-save convolution of `n` samples, with two frames in each complex FFT.

    Zeros in place of every other noise sample mirror its spectrum about a quarter of the sample
    rate. A filter that passes nothing above that removes the mirror image, so then only every
    other sample is drawn and transformed (`stride` is 2).
    """

    def __init__(self, taps: Array, key: tuple[int, ...], n: int, dtype: np.dtype) -> None:
        self.key = key
        self.length, self.channels = taps.shape[:2]
        # Longer frames waste less on their overlap, as long as they are small enough for the cache.
        frame = self.length * (5 if taps.size <= 2**13 else 3 if taps.size <= 2**18 else 2)
        self.frame = min(frame, 4 * fft.next_fast_len((n + self.length + 3) // 4, real=True))
        self.hop = self.frame - self.length
        self.tile = 2 * self.hop * (4 if taps.size <= 2**14 else 2 if taps.size <= 2**17 else 1)
        self.dtype = np.result_type(dtype, np.complex64)
        response = fft.fft(np.ascontiguousarray(np.moveaxis(taps, 0, -1)), self.frame)
        low, high = np.abs(response).max(axis=(0, 1)).reshape(2, -1)
        self.stride = 2 if np.mean(low * high) < _MIRROR_TOLERANCE else 1
        response *= math.sqrt(self.stride)
        shape = (self.channels, self.channels, self.stride, -1)
        self.response = response.astype(self.dtype, copy=False).reshape(shape)

    def whole_tiles(self, size: int) -> int:
        return self.tile * max(1, round(size / self.tile))

    def fill(self, out: Array, first: int, store: Store) -> Array:
        """Compute the samples from `first` on, which must be the start of a tile."""

        def work(part: slice) -> None:
            self._fill_tile(out[:, part], (first + part.start) // self.tile, store)

        for_each(work, spans(out.shape[1], self.tile))
        return out

    def _fill_tile(self, out: Array, tile: int, store: Store) -> None:
        pieces = spans(out.shape[1], self.hop)
        noise, packed, filtered = self._workspace(len(pieces))
        own = self.tile // self.stride
        _draw((*self.key, tile), noise[:own])
        if len(noise) > own:  # The filter reaches into the noise of the next tile.
            _draw((*self.key, tile + 1), noise[own:])
        for k, piece in enumerate(pieces):
            _frame(packed, k)[:] = noise[piece.start // self.stride :][: packed.shape[2]].T
        packed = fft.fft(packed, overwrite_x=True, workers=1)
        halves = filtered.reshape(*filtered.shape[:2], self.stride, -1)
        if self.channels == 1:
            np.multiply(packed[:, :, None], self.response, out=halves)
        else:
            np.einsum("ijsn,jfn->ifsn", self.response, packed, out=halves)
        filtered = fft.ifft(filtered, overwrite_x=True, workers=1)[:, :, self.length :]
        for k, piece in enumerate(pieces):
            store(out[:, piece], _frame(filtered, k)[:, : piece.stop - piece.start])

    def _workspace(self, frames: int) -> tuple[Array, Array, Array]:
        """Room for the noise, its frames and the filtered frames, cut from one allocation.

        The allocator hands such a piece from tile to tile. Several smaller ones go back to the
        system after each tile, and the page faults then cost as much as the arithmetic.
        """
        shape = (self.channels, (frames + 1) // 2)
        words = math.prod(shape) * self.frame * self.dtype.itemsize // 8
        rows = 2 * math.ceil((frames * self.hop + self.length) / (2 * self.stride))
        # The filtered frames take the place of the noise, which is used up by then.
        cut = max(words, rows * self.channels)
        memory = np.empty(cut + words // self.stride)
        packed = memory[cut:].view(self.dtype).reshape(*shape, -1)
        if frames % 2:
            packed[:, -1] = 0
        noise = memory[: rows * self.channels].reshape(rows, -1)
        return noise, packed, memory[:words].view(self.dtype).reshape(*shape, -1)


def _frame(packed: Array, k: int) -> Array:
    return (packed.imag if k % 2 else packed.real)[:, k // 2]


def _interpolation_weights(factor: int) -> Array:
    """A sinc under a Kaiser window, one row for each place between two coarse samples."""
    distance = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.arange(factor)[:, None] / factor
    weights = np.sinc(distance) * np.i0(_KAISER_BETA * np.sqrt(1 - (2 * distance / _TAPS) ** 2))
    return weights / weights.sum(axis=1, keepdims=True)


def _interpolate(coarse: Array, first: int, weights: Array, out: Array, store: Store) -> Array:
    from psdextreme.histories._noise_kernels import upsample

    factor = len(weights)

    def work(part: slice) -> None:
        fine = np.empty_like(out[:, part], order="C")
        for source, target in zip(coarse, fine, strict=True):
            upsample(source[first + part.start // factor :], weights, target)
        store(out[:, part], fine)

    for_each(work, spans(out.shape[1], factor * max(64, 2**17 // (factor * len(out)))))
    return out
