"""The levels and lags at which clumping is tabulated."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._checks import Array

#: With a mean of this many RMS, the barrier on the other side of zero no longer matters.
ONE_SIDED = 4.5
#: Lags in samples, two to an octave from 32 on.
EDGES = np.array(
    [*range(8), 8, 10, 12, 14, 16, 20, *(n << k for k in range(3, 24) for n in (3, 4))]
)
#: A table reaches this many edges, a factor of four, beyond the window of the paths.
FURTHER = 4
_UPPER = np.array([1, 1.25, 1.5, 1.75, 2, 2.25, 2.5, 2.75, 3, 3.5, 4, 4.75, 5.5, 6.5, 8, 10, 12])
_LOWER = np.array([0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.78, 0.86, 0.93])


def ladder_for(offset: ArrayLike) -> Array:
    """Levels in RMS above the mean, rising from -`offset`, where the two barriers meet."""
    bottom = -np.minimum(offset, ONE_SIDED)
    lower = np.ceil((bottom + np.multiply.outer(_LOWER, 1 - bottom)) * 64) / 64
    return np.concatenate([lower, np.multiply.outer(_UPPER, np.ones_like(bottom))])


class Lags(NamedTuple):
    edges: Array
    #: How many intervals lie within the paths' window, and the interval of each step in it.
    bins: int
    bin_of: Array
    #: Windows start every `stops[-1]` samples. Each edge is some of those and one of the stops.
    stops: Array
    stop_of: Array


@lru_cache(maxsize=256)
def lags_for(window: int, split: int) -> Lags:
    """The edges for a window. Each interval whose bit is set in `split` is cut in four."""
    coarse = EDGES[: EDGES.searchsorted(window) + FURTHER + 1]
    cuts = [np.linspace(coarse[j], coarse[j + 1], 5) for j in range(len(coarse)) if split >> j & 1]
    edges = np.unique(np.concatenate([coarse, *cuts]).astype(np.int64))
    bins = int(edges.searchsorted(window))
    stride = max(16, 1 << (window // 6).bit_length() - 1)
    bin_of = (edges.searchsorted(np.arange(window + 1), "right") - 1).astype(np.uint8)
    stops = np.unique(np.append(edges % stride, stride))
    return Lags(edges, bins, bin_of, stops, stops.searchsorted(edges % stride))
