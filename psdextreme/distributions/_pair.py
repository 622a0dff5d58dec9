"""Tail probabilities and quantiles of the sum of two independent quantities.

P(X + Y > z) is the mean over X of Y's exceedance at z - X. With X written as a function of its
normal score, the integrand is a Gaussian bell times a rising function, whatever X's shape. X is
the narrower of the two, channel by channel, so that this function rises slowly.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from psdextreme._channels import Labels, flagged
from psdextreme._checks import Array
from psdextreme._threads import for_each, spans
from psdextreme.distributions import _rules
from psdextreme.distributions._family import _Family
from psdextreme.distributions._roots import first_root
from psdextreme.distributions.base import Distribution
from psdextreme.distributions.empirical import Empirical
from psdextreme.distributions.transforms import part_at
from psdextreme.errors import AccuracyWarning, warn

#: Values of the integrand held at once; about what fits the processor's cache.
_BLOCK = 70_000
_EPSILON = np.finfo(float).eps


def at_scores(part: Distribution, scores: Array) -> Array:
    """The quantiles of `part` at normal scores, each from its own tail. Channels come last."""
    direct = part._at_scores(scores)
    if direct is not None:
        return direct
    chance = special.ndtr(-np.abs(scores))
    if math.prod(part.shape) == 1:
        x = np.empty(scores.shape)
        for rows, inverse in ((scores > 0, part._isf), (scores <= 0, part._ppf)):
            if rows.any():
                x[rows] = inverse(chance[rows].reshape(-1, *part.shape)).ravel()
    else:
        chance = np.broadcast_to(chance, (len(scores), *part.shape))
        above = scores > 0
        high, low = above.any(axis=1), ~above.all(axis=1)
        x = np.empty(chance.shape)
        if low.any():
            x[low] = part._ppf(chance[low])
        if high.any():
            x[high] = np.where(above[high], part._isf(chance[high]), x[high])
    lost = np.isnan(x)  # Some of SciPy's inverses give up far out in a tail.
    return np.where(lost, np.where(scores > 0, *part.support()[::-1]), x) if lost.any() else x


def is_rough(part: Distribution) -> bool:
    """Whether kinks or steps keep the trapezoid rule from most of this part's channels."""
    if any(each._kinked for each in part._walk()):
        return True
    x = at_scores(part, _rules.SCORES[:, None])
    low, high = at_scores(part, np.array([[-3.0], [3.0]]))
    trusted = _rules.trapezoid(special.ndtr(2 * (x - low) / (high - low) - 2))[1]
    return bool(np.mean(trusted | (low == high)) < 0.5)


def rounding_share(x: Array, offset: Array | float) -> Array:
    """How much of each column's range is lost in the rounding of ``offset - x``."""
    size = np.abs(offset) + np.minimum(np.abs(x[0]), np.abs(x[-1]))
    return np.fmin(1.0, 2 * _EPSILON * size / np.abs(x[-1] - x[0]))


def warn_of_doubt(doubt: Array, names: Labels) -> None:
    if doubt.any():
        message = (
            "an integral over a distribution did not settle to a relative 1e-6. One of the "
            "distributions has thousands of steps, or loses its digits far out in its tail; "
            "replace it by a smooth one with an accurate sf and isf."
        )
        warn(AccuracyWarning(message, flagged(doubt, names) if names or doubt.size > 1 else ()))


class Tail:
    """One tail of `over` + `other`, for a few channels. Each point names its `channel`."""

    def __init__(self, over: Distribution, other: Distribution, upper: bool, n: int) -> None:
        self.over, self.other, self.upper = over, other, upper
        self.way = 1.0 if upper else -1.0
        self.discrete = isinstance(over, Empirical)
        if isinstance(over, Empirical):
            nodes = over.sample.reshape(over.n_runs, -1)
        else:
            nodes = at_scores(over, self.way * _rules.SCORES[:, None])
        self.nodes = np.broadcast_to(nodes, (len(nodes), n))
        self.doubt = np.zeros(n, bool)

    def _given(self, x: Array, z: Array, channel: Array) -> Array:
        other = self.other if self._is_whole(channel) else part_at(self.other, channel)
        return other._chance_of_rest(z, x, self.upper)

    def _is_whole(self, channel: Array) -> bool:
        return np.array_equal(channel, np.arange(len(self.doubt)))

    def _over_at(self, scores: Array, channel: Array) -> Array:
        """Quantiles at columns of scores. Points of one channel mostly ask for the same ones."""
        if isinstance(self.over, _Family) or len(channel) < 2:
            return at_scores(part_at(self.over, channel), self.way * scores)
        ends = np.broadcast_to(scores[[0, -1]], (2, len(channel)))
        keys = np.vstack([ends, channel if math.prod(self.over.shape) > 1 else 0 * channel])
        order = np.lexsort(keys)
        new = np.append(True, np.diff(keys[:, order]).any(axis=0))
        first, place = order[new], np.empty_like(order)
        place[order] = np.cumsum(new) - 1
        distinct = scores[:, first] if scores.shape[1] > 1 else scores
        return at_scores(part_at(self.over, channel[first]), self.way * distinct)[:, place]

    def probability(self, z: Array, channel: Array) -> Array:
        nodes = self.nodes if self._is_whole(channel) else self.nodes[:, channel]
        values = self._given(nodes, z, channel)
        if self.discrete:
            return values.mean(axis=0)
        total, trusted = _rules.trapezoid(values)
        hard = np.flatnonzero(~trusted)
        for halvings, scores in enumerate(_rules.MIDDLES, start=1):
            if not np.any(total[hard] > _rules.LEAST_TRUSTED):
                break
            x = self._over_at(scores[:, None], channel[hard])
            values = np.concatenate([values[:, ~trusted], self._given(x, z[hard], channel[hard])])
            total[hard], trusted = _rules.trapezoid(values, halvings)
            hard = hard[~trusted]
        if hard.size:

            def integrand(scores: Array, element: Array) -> tuple[Array, Array]:
                level, chosen = z[hard[element]], channel[hard[element]]
                x = self._over_at(scores, chosen)
                return self._given(x, level, chosen), rounding_share(x, level)

            total[hard], doubt = _rules.adaptive(integrand, total[hard])
            self.doubt[channel[hard[doubt]]] = True
        return np.minimum(total, 1.0)

    def _rough(self, z: Array, channel: Array) -> Array:
        return _rules.ROUGH_WEIGHTS @ self._given(self.nodes[_rules.ROUGH, channel], z, channel)

    def density(self, z: Array, channel: Array) -> Array:
        """Only where `over` is a sample."""
        return np.exp(part_at(self.other, channel)._logpdf(z - self.nodes[:, channel])).mean(axis=0)

    def quantile(
        self, chance: Array, guess: Array, low: Array, high: Array, channel: Array
    ) -> Array:
        """The level with this tail probability, which lies between `low` and `high`.

        The normal score of a smooth sum is nearly straight in the level, so secant steps converge
        at once: first on the rough rule, then on the full one. What is left is bracketed.
        """
        target = special.ndtri(chance)

        def excess(rule: Callable[[Array, Array], Array], z: Array, rows: Array) -> Array:
            score = special.ndtri(np.minimum(rule(z, channel[rows]), 1.0))
            return self.way * (target[rows] - score)

        z, rows = np.clip(guess, low, high), np.flatnonzero(high > low)
        if not self.discrete:
            slope = 2 / (high - low)
            for rule, steps, tolerance in ((self._rough, 8, 1e-5), (self.probability, 6, 2e-8)):
                rows = np.flatnonzero(high > low)
                last_z = last_miss = None
                for _ in range(steps):
                    if not rows.size:
                        break
                    here = z[rows]
                    miss = excess(rule, here, rows)
                    if last_z is not None:
                        secant = (miss - last_miss) / (here - last_z)
                        slope[rows] = np.where(
                            (secant > 0) & (secant < np.inf), secant, slope[rows]
                        )
                    step = np.clip(here - miss / slope[rows], low[rows], high[rows])
                    z[rows] = np.where(np.isfinite(miss), step, (here + step) / 2)
                    going = ~(np.abs(miss) < tolerance)
                    rows, last_z, last_miss = rows[going], here[going], miss[going]
        if rows.size:
            # The slack lets the lower end of a flat stretch win over rounding.
            z[rows] = first_root(
                lambda level: excess(self.probability, level, rows) + 1e-12, low[rows], high[rows]
            )
        return z


class Pair:
    """Two aligned distributions. Unless `may_swap`, only the tails of `other` are ever used."""

    def __init__(
        self, over: Distribution, other: Distribution, *, may_swap: bool, names: Labels = None
    ) -> None:
        self.over, self.other, self.may_swap, self.names = over, other, may_swap, names
        self.shape = np.broadcast_shapes(over.shape, other.shape)

    @cached_property
    def _swapped(self) -> Array:
        """Per tail (lower, upper) and channel: whether `over` is the wider one there."""
        n = math.prod(self.shape)
        if not self.may_swap:
            return np.zeros((2, n), bool)
        scores = np.array([[-4.0], [-1.0], [1.0], [4.0]])
        first, second = at_scores(self.over, scores), at_scores(self.other, scores)
        return np.broadcast_to(first[2:] - first[:2] > second[2:] - second[:2], (2, n))

    def each(
        self, work: Callable[..., Array], upper: Array, channel: Array, *arguments: Array
    ) -> Array:
        """A method of `Tail` at every point. All arrays are flat, with one entry per point."""
        result, doubt = np.empty(len(channel)), np.zeros(math.prod(self.shape), bool)
        kind = 2 * upper + self._swapped[upper.astype(np.intp), channel]
        order = np.lexsort((channel, kind))
        nodes = self.over.n_runs if isinstance(self.over, Empirical) else len(_rules.SCORES)
        groups = np.split(order, np.flatnonzero(np.diff(kind[order])) + 1)

        def block(points: Array) -> None:
            chosen, local = np.unique(channel[points], return_inverse=True)
            over, other = part_at(self.over, chosen), part_at(self.other, chosen)
            if kind[points[0]] % 2:
                over, other = other, over
            tail = Tail(over, other, bool(upper[points[0]]), len(chosen))
            result[points] = work(tail, *(values[points] for values in arguments), local)
            doubt[chosen[tail.doubt]] = True

        size = max(1, _BLOCK // nodes)
        for_each(block, (group[part] for group in groups for part in spans(len(group), size)))
        warn_of_doubt(doubt, self.names)
        return result
