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

    box_muller(np.random.SFC64(key).random_raw(out.size), out.reshape(-1))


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
    """Overlap-save convolution of `n` samples, with two frames in each complex FFT."""

    def __init__(self, taps: Array, key: tuple[int, ...], n: int, dtype: np.dtype) -> None:
        self.key = key
        self.length, self.channels = taps.shape[:2]
        best = max(min(8 * self.length, 2**15), 4 * self.length if taps.size <= 2**17 else 0)
        self.frame = min(max(best, 2 * self.length), fft.next_fast_len(n + self.length, real=True))
        self.hop = self.frame - self.length
        self.tile = 2 * self.hop * max(1, 2**16 // (self.frame * self.channels))
        self.dtype = np.result_type(dtype, np.complex64)
        self.response = fft.fft(np.moveaxis(taps, 0, -1), self.frame).astype(self.dtype, order="C")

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
        noise = np.empty((2 * math.ceil((len(pieces) * self.hop + self.length) / 2), self.channels))
        _draw((*self.key, tile), noise[: self.tile])
        if len(noise) > self.tile:  # The filter reaches into the noise of the next tile.
            _draw((*self.key, tile + 1), noise[self.tile :])
        packed = np.zeros((self.channels, (len(pieces) + 1) // 2, self.frame), self.dtype)
        for k, piece in enumerate(pieces):
            _frame(packed, k)[:] = noise[piece.start : piece.start + self.frame].T
        del noise
        packed = fft.fft(packed, overwrite_x=True, workers=1)
        if self.channels == 1:
            packed *= self.response
        else:
            packed = np.einsum("ijn,jfn->ifn", self.response, packed)
        packed = fft.ifft(packed, overwrite_x=True, workers=1)
        for k, piece in enumerate(pieces):
            store(out[:, piece], _frame(packed, k)[:, self.length :][:, : piece.stop - piece.start])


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
