"""The sum of independent loads."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psdextreme._checks import Array, PerChannel, finite
from psdextreme.distributions._bare import bare
from psdextreme.distributions._pair import Pair, Tail, at_scores, is_rough
from psdextreme.distributions._partial_sum import PartialSum
from psdextreme.distributions.base import Distribution
from psdextreme.distributions.empirical import Empirical, RestsOnSamples
from psdextreme.distributions.families import Normal
from psdextreme.distributions.operands import align, as_distribution
from psdextreme.distributions.transforms import part_at
from psdextreme.errors import InputError

#: Raw samples are merged into the sample of all their sums while that has at most so many values.
_MOST_SUMS = 5_000_000
#: The normal scores between which a part adds to a tail of 1e-15 or more.
_REACH = np.array([[-6.3], [10.3]])


def _flat(parts: Iterable[Distribution]) -> Iterator[Distribution]:
    for part in parts:
        yield from part.parts if isinstance(part, Sum) else (part,)


def _merged(samples: list[Empirical]) -> list[Empirical]:
    """The same sum from fewer samples, the shortest first."""
    samples = sorted(samples, key=lambda sample: sample.n_runs)
    while len(samples) > 2:
        a, b = samples[:2]
        shape = np.broadcast_shapes(a.shape, b.shape)
        if a.n_runs * b.n_runs * math.prod(shape) > _MOST_SUMS:
            break
        sums = a.sample.reshape(a.n_runs, 1, -1) + b.sample.reshape(1, b.n_runs, -1)
        samples = [*samples[2:], Empirical(sums.reshape(-1, *shape))]
        samples.sort(key=lambda sample: sample.n_runs)
    return samples


def _with_one_normal(parts: list[Distribution]) -> list[Distribution]:
    normals = [part for part in parts if type(part) is Normal]
    if len(normals) < 2:
        return parts
    scale = reduce(np.hypot, (part.scale for part in normals))
    merged = Normal(sum(part.loc for part in normals), scale)
    return [merged, *(part for part in parts if type(part) is not Normal)]


def _spread(part: Distribution) -> Array:
    low, high = at_scores(part, np.array([[-1.0], [1.0]]))
    return high - low


class Sum(RestsOnSamples):
    """The sum of independent quantities, given in `parts`. See `combine`."""

    def __init__(self, *parts: Any) -> None:
        aligned = align(parts)
        self.parts = tuple(_flat(map(bare, aligned.parts)))
        super().__init__(*aligned[1:])

    def _samples(self) -> list[Empirical]:
        return [part for part in self.parts if isinstance(part, Empirical)]

    @cached_property
    def _medians(self) -> list[Array]:
        return [part.median() for part in self.parts]

    @property
    def _centre(self) -> Array:
        return np.asarray(sum(self._medians))

    @cached_property
    def _pair(self) -> Pair:
        return self._paired()

    def _only_at(self, level: Array) -> "Sum":
        """The same sum, quicker to evaluate, whose tails hold only at one level per channel."""
        with np.errstate(all="ignore"):
            return self._unchecked(self.shape, _pair=self._paired(level))

    def _window(self, level: Array, held: list[Distribution], rest: list[Distribution]) -> Array:
        """The values of the sum of `held` that matter when `rest` is still to be added."""
        way = np.where(level >= self._centre, 1.0, -1.0).reshape(1, -1)
        ends = level.ravel() - sum(at_scores(part, way * _REACH) for part in rest)
        # Where the tail that is sought is within 1e-9 of one, its digits are known.
        full = sum(at_scores(part, way * _REACH[:1]) for part in held)
        ends = way * np.fmax(way * ends, way * full)
        return np.sort(ends, axis=0)

    def _paired(self, level: Array | None = None) -> Pair:
        """The widest part takes in the others in turn: smooth ones, rough ones, raw samples."""
        samples = _merged(self._samples())[::-1]
        queue: list[Distribution] = [part for part in self.parts if not isinstance(part, Empirical)]
        if len(self.parts) > 2:
            whole = sum(map(_spread, self.parts))
            if any(type(part) is not Normal for part in self.parts):
                queue = _with_one_normal(queue)
            share = {id(part): np.nan_to_num(_spread(part) / whole).mean() for part in queue}
            queue.sort(key=lambda part: (is_rough(part), -share[id(part)]))
        if not queue:
            # Steps make poor polynomials, so sums of samples alone are nested as they are.
            *rest, last = samples
            return Pair(last, Sum(*rest) if rest[1:] else rest[0], may_swap=False)
        queue += samples[::-1]  # A table pays for each value of a sample, so the longest is last.
        total = queue[0]
        for count, part in enumerate(queue[1:], start=2):
            may_swap = count == 2 and not isinstance(part, Empirical)
            names = (
                self.names if np.broadcast_shapes(part.shape, total.shape) == self.shape else None
            )
            pair = Pair(part, total, may_swap=may_swap, names=names)
            if count < len(queue):
                held, later = queue[:count], queue[count:]
                if level is None or pair.shape != self.shape:
                    total = PartialSum(pair, held)
                else:
                    total = PartialSum(pair, held, self._window(level, held, later))
        return pair

    def _each(self, work: Any, upper: Array, *arguments: Array) -> Array:
        channel = np.arange(math.prod(self.shape)).reshape(self.shape)
        flat = (values.ravel() for values in np.broadcast_arrays(upper, channel, *arguments))
        return self._pair.each(work, *flat).reshape(upper.shape)

    def _tail(self, x: Array, upper: Array) -> Array:
        low, high = self.support()
        inside = (x >= low) & (x < high) & np.isfinite(x)
        chance = self._each(Tail.probability, upper, np.where(inside, x, self._centre))
        return np.where(inside, chance, (x < high) == upper)

    def _log_tail(self, x: Array, wanted_upper: bool) -> Array:
        upper = np.asarray(x >= self._centre)
        chance = self._tail(x, upper)
        return np.where(upper == wanted_upper, np.log(chance), np.log1p(-chance))

    def _logcdf(self, x: Array) -> Array:
        return self._log_tail(x, False)

    def _logsf(self, x: Array) -> Array:
        return self._log_tail(x, True)

    def _logpdf(self, x: Array) -> Array:
        """From the slope of the nearer tail, which is finite where a part's density is not."""
        upper, (low, high) = np.asarray(x >= self._centre), self.support()
        inside = (x >= low) & (x <= high) & np.isfinite(x)
        z = np.where(inside, x, self._centre)
        if isinstance(self._pair.over, Empirical) and not isinstance(self._pair.other, PartialSum):
            return np.where(inside, np.log(self._each(Tail.density, upper, z)), -np.inf)
        width = np.reshape(sum(map(_spread, self.parts)), self.shape)
        step = 1e-4 * np.maximum(width, np.abs(z - self._centre))
        for _ in range(6):
            step = np.maximum(step, 16 * np.spacing(np.abs(z)))
            before, after = z - step, z + step
            a, b = self._tail(before, upper), self._tail(after, upper)
            density = np.abs(a - b) / (after - before)
            change = np.nan_to_num(np.abs(a - b) / np.maximum(a, b))
            if not (change > 2e-3).any():
                break
            step = np.where(change > 2e-3, step * 1e-3 / change, step)
        return np.where(inside, np.where(low == high, np.inf, np.log(density)), -np.inf)

    def _invert(self, p: Array, q: Array) -> Array:
        upper, chance = np.asarray(q < p), np.minimum(p, q)
        n, way = len(self.parts), np.where(upper, 1.0, -1.0)
        # The sum passes a level if all parts pass their shares of it, and only if one does.
        chances = np.array([np.minimum(chance ** (1 / n), 1 - 1e-9), chance, chance / n])
        scores = (-way * special.ndtri(chances)).reshape(-1, math.prod(self.shape))
        points = [at_scores(part, scores).reshape(chances.shape) for part in self.parts]
        near, _, far = np.sum(points, axis=0)
        offsets = [point[1] - median for point, median in zip(points, self._medians, strict=True)]
        guess = self._centre + way * np.hypot.reduce(offsets, axis=0)
        # An inverse that is computed as ppf(1 - q) is infinite from q = 1e-17 on.
        far = np.where(np.isfinite(far), far, near + 1e3 * (near - self._centre))
        bracket = np.minimum(near, far), np.maximum(near, far)
        return self._each(Tail.quantile, upper, chance, guess, *bracket)

    def _support(self) -> tuple[ArrayLike, ArrayLike]:
        lows, highs = zip(*(part.support() for part in self.parts), strict=True)
        return sum(lows), sum(highs)

    def _mean(self) -> ArrayLike:
        return sum(part.mean() for part in self.parts)

    def _var(self) -> ArrayLike:
        return sum(part.var() for part in self.parts)

    def _take(self, index: int | Array) -> Distribution:
        return Sum(*(part_at(part, index) for part in self.parts))

    def _ingredients(self) -> Sequence[Distribution]:
        return self.parts

    def _affine(self, scale: ArrayLike, shift: ArrayLike) -> Distribution:
        moved = super()._affine(scale, shift)
        first, *others = self.parts
        parts = (first._affine(scale, shift), *(part._affine(scale, 0.0) for part in others))
        return Sum(*parts).labelled(moved.names, moved.units)

    def _draw(self, shape: tuple[int, ...], generator: np.random.Generator) -> PerChannel:
        return sum(part._draw(shape, generator) for part in self.parts)


def as_loads(loads: Sequence[Any]) -> list[Distribution]:
    """Distributions from distributions, constants and raw samples."""
    parts = []
    for load in loads:
        if isinstance(load, list | tuple) and any(hasattr(entry, "cdf") for entry in load):
            raise InputError("each load must be an argument of its own: write combine(*loads).")
        raw = not hasattr(load, "cdf") and finite("load", load).ndim > 0
        parts.append(Empirical(load) if raw else as_distribution(load, "load"))
    counts = {part.shape for part in parts} - {(), (1,)}
    for load, part in zip(loads, parts, strict=True):
        if part is not load and isinstance(part, Empirical) and np.shape(load) in counts:
            raise InputError(
                f"an array of {part.n_runs} values beside {part.n_runs} channels is ambiguous. "
                "For one constant per channel write load + array; for a sample that all "
                "channels share, Empirical(array)."
            )
    return parts


def combine(*loads: Any) -> Distribution:
    r"""The distribution of the sum of independent loads.

    Parameters
    ----------
    *loads : distribution, array_like or float
        Our distributions or SciPy's continuous ones, constants, or raw samples of shape
        ``(n_runs,)`` or ``(n_runs, n_channels)``, in which every run is equally likely. Named
        channels are matched by name and others by position. A load with one channel serves all.

    Returns
    -------
    Distribution
        :math:`P(X + Y > z) = \int P(Y > z - x) \, dF_X(x)`, to a relative 1e-6 in either tail
        down to 1e-15.

    Notes
    -----
    The sum of two maxima presumes that they occur at the same instant. For a transient and a
    random load, see `superpose`, `extremes.boost_load` and `extremes.maneuver_load`.

    Examples
    --------
    >>> from psdextreme.distributions import Lognormal, Normal
    >>> total = combine(Normal(0, 5), Lognormal.from_moments(30, 0.3))
    >>> total.isf([1e-2, 1e-4, 1e-9]).round(4)
    array([ 58.8274,  87.6134, 168.7457])
    """
    parts, shape, names, units = align(as_loads(loads))
    shift, varying = np.zeros(shape), []
    for part in parts:
        low, high = part.support()
        if np.all(low == high):
            shift += low
        else:
            varying.append(part.labelled())
    if not varying:
        return as_distribution(shift).labelled(names, units)
    total = Sum(*varying) if varying[1:] else varying[0]
    return (total + shift if shift.any() or total.shape != shape else total).labelled(names, units)
