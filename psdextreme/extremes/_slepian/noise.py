"""Free realisations of a channel, from random numbers that all channels share.

A pool is sixteen periodic realisations. Sums of four of them, each shifted in time, are further
realisations that cost no transform and are nearly independent of their parts.
"""

import math
from functools import cache, lru_cache

import numpy as np
from scipy import fft

from psdextreme._checks import Array
from psdextreme._jit import kernel
from psdextreme.extremes._slepian.lanes import WIDTH, load, store

#: With all four rows of signs, the sums hold exactly the power of their parts.
_SIGNS = np.array([[1, 1, 1, 1], [-1, 1, -1, 1], [-1, -1, 1, 1], [1, -1, -1, 1]], np.float32) / 2
_ENTRIES = 4096


@cache
def _tables() -> tuple[Array, Array]:
    """Magnitudes and phases for one line of a pool, as real and imaginary parts.

    Each line's power is stratified over the pool: every realisation is Gaussian, yet their
    average spectrum is nearly exact.
    """
    rng = np.random.default_rng(1945)
    strata = rng.permuted(np.tile(np.arange(WIDTH), (_ENTRIES, 1)), axis=1)
    within = rng.permuted(np.tile(np.arange(_ENTRIES) + 0.5, (WIDTH, 1)), axis=1).T / _ENTRIES
    power = -np.log1p(-(strata + np.take_along_axis(within, strata, axis=1)) / WIDTH)
    phase = np.exp(2j * np.pi * rng.random((_ENTRIES, WIDTH))).astype(np.complex64)
    return np.sqrt(power).astype(np.float32).repeat(2, axis=1), phase.view(np.float32)


@kernel()
def _coefficients(lines: Array, number: int, magnitude: Array, phase: Array, out: Array) -> None:
    # Entries and signs are drawn at random: any order that repeats would make pulses in time.
    state = np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
    for k in range(len(out)):
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        bits = np.int64(state >> np.uint64(32))
        m, p, sign = (bits >> 20) % _ENTRIES, (bits >> 8) % _ENTRIES, 1 - (bits >> 6 & 2)
        amplitude = sign * math.sqrt(lines[k] * (0.5 if k else 2.0)) if k < len(lines) else 0.0
        for part in (0, WIDTH):
            size = load(magnitude, 2 * WIDTH * m + part) * amplitude
            store(out, 2 * WIDTH * k + part, size * load(phase, 2 * WIDTH * p + part))


def make_pool(lines: Array, length: int, number: int) -> Array:
    """The pool with this serial number, of shape (length, 16)."""
    pairs = np.empty((length // 2 + 1, 2 * WIDTH), np.float32)
    _coefficients(lines, number, *_tables(), pairs)
    return fft.irfft(pairs.view(np.complex64), length, axis=0, norm="forward", workers=1)


@kernel()
def by_row(pool: Array) -> Array:
    """A pool with one realisation per row, each running on a little into its next period."""
    length = len(pool)
    rows = np.empty((WIDTH, length + WIDTH), np.float32)
    for start in range(0, length + WIDTH, WIDTH):
        for row in range(WIDTH):
            for t in range(WIDTH):
                rows[row, np.uint64(start + t)] = pool[np.uint64((start & (length - 1)) + t), row]
    return rows


@lru_cache(maxsize=4096)
def mixes(length: int, number: int, sets: int) -> tuple[Array, Array]:
    """Row offset and time shift of each term of 4 `sets` sums, and the terms' factors.

    With no sets, the pool's own rows serve.
    """
    if sets == 0:
        return np.zeros((1, 4, 2), np.int64), np.array([[(-1) ** number, 0, 0, 0]], np.float32)
    rng = np.random.default_rng([number, sets])
    terms = [
        np.stack([rng.permutation(WIDTH)[:4], rng.integers(0, length, 4)], 1) for _ in range(sets)
    ]
    signs = np.concatenate([_SIGNS * (-1) ** (number + k) for k in range(sets)])
    return np.repeat(terms, 4, axis=0), signs
