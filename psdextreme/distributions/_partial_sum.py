"""A sum stored as a table, so that each further load costs one more integral, not a nested one."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psdextreme._checks import Array
from psdextreme.distributions._pair import Pair, Tail, at_scores, warn_of_doubt
from psdextreme.distributions._rules import chebyshev
from psdextreme.distributions.base import Distribution
from psdextreme.distributions.empirical import count_up_to

_NODES, _TO_SERIES = chebyshev(13)
#: A tail probability of 4e-24, which adds nothing to a result of 1e-15.
_LAST_SCORE = 10.1
_EDGES = np.array([-10.3, -5.0, 0.0, 5.0, 10.3])
_MOST_PANELS = 20_000


def _scores(pair: Pair, z: Array, channel: Array, centre: Array) -> Array:
    upper, channel = z > centre[channel], np.broadcast_to(channel, z.shape)
    chance = pair.each(Tail.probability, upper.ravel(), channel.ravel(), z.ravel())
    return np.where(upper, -1, 1) * special.ndtri(chance.reshape(z.shape)).clip(-38, 38)


def _first_panels(edges: Array, window: Array | None) -> tuple[Array, Array, Array]:
    """Start, end and channel of each panel between the edges, cut to the window."""
    channel = np.broadcast_to(np.arange(edges.shape[1]), edges[1:].shape)
    kept = np.ones(channel.shape, bool)
    if window is not None:
        cut = np.clip(edges, *window)
        overlaps = cut[-1] - cut[0] > 1e-6 * (edges[3] - edges[1])
        edges, kept = np.where(overlaps, cut, edges), (cut[1:] > cut[:-1]) | ~overlaps
    return edges[:-1][kept], edges[1:][kept], channel[kept]


class PartialSum(Distribution):
    """The normal score of a pair's sum, as polynomials on panels that halve until they fit.

    `parts` are all the loads that the pair holds. Beyond the panels the score goes on straight.
    A `window` holds the lowest and the highest level that each channel will be asked about.
    """

    def __init__(
        self, pair: Pair, parts: Sequence[Distribution], window: Array | None = None
    ) -> None:
        super().__init__(pair.shape)
        n = math.prod(self.shape)
        edges = np.broadcast_to(sum(at_scores(part, _EDGES[:, None]) for part in parts), (5, n))
        for inner, outer in ((1, 0), (3, 4)):
            # An inverse that is computed as ppf(1 - q) is infinite from q = 1e-17 on.
            reach = edges[inner] + 4 * (edges[inner] - edges[2])
            edges = np.where((np.arange(5) == outer)[:, None] & np.isinf(edges), reach, edges)
        low, high, channel = _first_panels(edges, window)
        finest = 1e-30 * (edges[3] - edges[1])
        kept, doubt = [], np.zeros(n, bool)
        while channel.size:
            width, size = high - low, np.maximum(np.abs(low), np.abs(high))
            scores = _scores(pair, low + width * (1 + _NODES[:, None]) / 2, channel, edges[2])
            series, rise = _TO_SERIES @ scores, scores[-1] - scores[0]
            error, nearest = np.abs(series[-3:]).max(axis=0), np.abs(scores).min(axis=0)
            fits = error * (1 + nearest) <= 5e-8
            settled = (scores[0] > _LAST_SCORE) | (scores[-1] < -_LAST_SCORE)
            settled |= (width <= finest[channel]) | (error * width <= 1e-15 * size * np.abs(rise))
            split = ~(fits | settled) & (width > 1e-15 * size)
            crowded = split & (np.bincount(channel, split, n)[channel] > _MOST_PANELS)
            doubt[channel[crowded]] = True
            split &= ~crowded
            straight = error > 1e-3
            series[:, straight] = 0.0
            series[:2, straight] = (scores[0] + rise / 2)[straight], rise[straight] / 2
            # What no polynomial fits between the tails is a step, which includes its own level.
            step = straight & (scores[0] <= _LAST_SCORE) & (scores[-1] >= -_LAST_SCORE)
            series[0, step], series[1, step] = scores[-1, step], 0.0
            kept.append(np.vstack([channel, low, width, series])[:, ~split])
            low, high, channel = low[split], high[split], np.tile(channel[split], 2)
            middle = (low + high) / 2
            low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
        warn_of_doubt(doubt, pair.names)
        table = np.concatenate(kept, axis=1)
        table = np.ascontiguousarray(table[:, np.lexsort((table[2], table[1], table[0]))])
        self._low, self._width, self._series = table[1], table[2], table[3:]
        lengths = np.bincount(table[0].astype(np.intp))
        ends = (sum(end) for end in zip(*(part.support() for part in parts), strict=True))
        self._own = tuple(
            np.broadcast_to(values, n).reshape(self.shape)
            for values in (np.cumsum(lengths) - lengths, lengths, *ends)
        )

    def _score(self, x: Array) -> Array:
        start, length, lowest, highest = self._own
        panel = start + np.maximum(count_up_to(self._low, start, length, x) - 1, 0)
        reach = 2 * (x - self._low[panel]) / self._width[panel] - 1
        t = np.clip(reach, -1, 1)
        later = latest = np.zeros(x.shape)
        for row in self._series[:0:-1]:
            later, latest = row[panel] + 2 * t * later - latest, later
        score = self._series[0][panel] + t * later - latest
        score += np.where(reach == t, 0.0, (reach - t) * np.maximum(self._series[1][panel], 1e-3))
        return np.where(x >= highest, np.inf, np.where(x < lowest, -np.inf, score))

    def _logcdf(self, x: Array) -> Array:
        return special.log_ndtr(self._score(x))

    def _logsf(self, x: Array) -> Array:
        return special.log_ndtr(-self._score(x))

    def _logpdf(self, x: Array) -> Array:
        raise TypeError("a partial sum holds only its tails.")

    def _support(self) -> tuple[ArrayLike, ArrayLike]:
        return self._own[2], self._own[3]

    def _take(self, index: int | Array) -> Distribution:
        return self._unchecked(np.shape(index), _own=tuple(own[index] for own in self._own))
