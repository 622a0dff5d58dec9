"""What every distribution offers, and the defaults that follow from its two tails."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import (
    Key,
    Labels,
    LabelsLike,
    check_names,
    check_units,
    in_order,
    locate,
    take,
)
from psdextreme._checks import Array, PerChannel, Seed, frozen, probability, real, require
from psdextreme.distributions._roots import first_root, narrow
from psdextreme.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def log1mexp(log_p: Array) -> Array:
    """ln(1 - p) from ln p, accurate at both ends."""
    return np.where(log_p > -math.log(2), np.log(-np.expm1(log_p)), np.log1p(-np.exp(log_p)))


def parameters(**given: Array) -> list[Array]:
    """Private, read-only copies of checked parameters, broadcast to one shape of channels."""
    shapes = {name: value.shape for name, value in given.items()}
    if any(len(shape) > 1 for shape in shapes.values()) or len({*shapes.values()} - {(), (1,)}) > 1:
        found = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
        raise InputError(f"each parameter must be one number or one per channel, but {found}.")
    shape = np.broadcast_shapes(*shapes.values())
    return [frozen(np.broadcast_to(value.copy(), shape)) for value in given.values()]


class Runs(NamedTuple):
    """A finite set of runs behind a distribution, which therefore lacks part of its tail."""

    size: int
    #: The least tail probability of the whole that the runs can show, and their range in it.
    finest: Array | float
    span: Array
    #: False where a random load is superposed on the runs.
    raw: bool = True


class Distribution(ABC):
    """The distribution of one quantity, or of one quantity per channel.

    The methods are those of a frozen SciPy distribution. Their argument broadcasts against the
    channels, which come last: ``d.ppf([[0.9], [0.99]])`` has shape ``(2, n_channels)``.
    ``d["name"]`` and ``d[3]`` select a channel; ``-d``, ``d * k`` and ``d + c`` are the
    distributions of the quantity negated, scaled and shifted.

    Parameters
    ----------
    shape : tuple of int
        ``()`` for one quantity, otherwise ``(n_channels,)``.
    names : sequence of str, optional
        One distinct name per channel.
    units : str or sequence of str, optional
        The unit label of all channels, or of each.

    Notes
    -----
    A subclass defines the abstract methods, and overrides `_ppf`, `_isf`, `_mean` and `_var` where
    it has formulas. They get checked arrays whose last axis is the channels', and run with
    floating-point warnings off.
    """

    __array_ufunc__ = None  # An array on the left defers to our own operators.
    #: Whether the density is known to have kinks, which make integrals slow to converge.
    _kinked = False

    def __init__(
        self, shape: tuple[int, ...], names: LabelsLike = None, units: LabelsLike = None
    ) -> None:
        self.shape = shape
        self.names: Labels = check_names(names, math.prod(shape))
        self.units: Labels = check_units(units, math.prod(shape))

    @abstractmethod
    def _logcdf(self, x: Array) -> Array: ...

    @abstractmethod
    def _logsf(self, x: Array) -> Array: ...

    @abstractmethod
    def _logpdf(self, x: Array) -> Array: ...

    @abstractmethod
    def _take(self, index: int | Array) -> "Distribution":
        """The channels at these positions. The caller attaches their names and units."""

    def _support(self) -> tuple[ArrayLike, ArrayLike]:
        return -np.inf, np.inf

    def _chance(self, x: Array, upper: bool) -> Array:
        """`sf` or `cdf` in an integrand. An override must be faster and just as accurate."""
        return np.exp(self._logsf(x) if upper else self._logcdf(x))

    def _chance_of_rest(self, total: Array, x: Array, upper: bool) -> Array:
        """`_chance` at ``total - x``, where `x` is by far the larger array."""
        return self._chance(total - x, upper)

    def _at_scores(self, scores: Array) -> Array | None:
        """The quantiles at normal scores, not yet broadcast, if a formula saves work."""
        return None

    def _ingredients(self) -> Iterable["Distribution"]:
        """The distributions that this one is made from."""
        return ()

    def _walk(self) -> Iterator["Distribution"]:
        """This distribution and, at any depth, those that it is made from."""
        yield self
        for part in self._ingredients():
            yield from part._walk()

    def _runs_behind(self) -> list[Runs]:
        return [runs for part in self._ingredients() for runs in part._runs_behind()]

    def _unchecked(self, shape: tuple[int, ...], **attributes: object) -> Self:
        """An unlabelled copy with other attributes, for channels that were checked before."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), shape=shape, names=None, units=None, **attributes)
        return other

    def _ppf(self, p: Array) -> Array:
        return self._invert(p, 1 - p)

    def _isf(self, q: Array) -> Array:
        return self._invert(1 - q, q)

    def _bracket(self, p: Array, q: Array) -> tuple[Array, Array] | None:
        """Finite bounds on the quantile with `p` below and `q` above it, if any are known."""
        return None

    def _invert(self, p: Array, q: Array) -> Array:
        upper = q < p
        target = np.log(np.where(upper, q, p))

        def excess(x: Array) -> Array:
            if upper.all():
                return target - self._logsf(x)
            below = self._logcdf(x) - target
            return np.where(upper, target - self._logsf(x), below) if upper.any() else below

        bracket = self._bracket(p, q)
        if bracket is None:
            bracket = narrow(excess, *(np.broadcast_to(end, p.shape) for end in self.support()))
        return first_root(excess, *bracket)

    def _quantile(self, p: Array, q: Array) -> Array:
        """The quantile with `p` below and `q` above it, from whichever tail is the smaller."""
        upper = q < p
        if upper.all():
            return np.asarray(self.isf(q))
        below = np.asarray(self.ppf(p))
        return np.where(upper, self.isf(q), below) if upper.any() else below

    def _mean(self) -> ArrayLike:
        return self._moments()[0]

    def _var(self) -> ArrayLike:
        return self._moments()[1]

    def _moments(self) -> tuple[Array, Array]:
        """Mean and variance, by the trapezoidal rule over the normal score of the quantile."""
        from scipy.special import ndtr

        scores = np.arange(-9.0, 12.0, 0.125)
        total = np.exp(-0.5 * scores**2).sum()
        centre = self.median()
        first = second = np.zeros(self.shape)
        for z in np.split(scores.reshape((-1,) + (1,) * len(self.shape)), 7):
            offset = self._quantile(ndtr(z), ndtr(-z)) - centre
            weighted = offset * np.exp(-0.5 * z**2) / total
            first, second = first + weighted.sum(0), second + (weighted * offset).sum(0)
        return centre + first, second - first**2

    def _in_order(self, name: str, value: ArrayLike) -> ArrayLike:
        return in_order(name, value, self.names) if self.shape else value

    def _broadcast(self, name: str, value: Array) -> Array:
        if value.ndim and self.shape and len({value.shape[-1], self.shape[0]} - {1}) > 1:
            raise InputError(
                f"{name} has shape {value.shape}, but its last axis must match the "
                f"{self.shape[0]} channels. For several values on every channel, pass a column: "
                f"np.reshape({name}, (-1, 1))."
            )
        return np.broadcast_to(value, np.broadcast_shapes(value.shape, self.shape))

    def _at_level(self, method: Callable[[Array], Array], x: ArrayLike) -> PerChannel:
        level = real("x", self._in_order("x", x))
        require("x", level, ~np.isnan(level), "be a number")
        with np.errstate(all="ignore"):
            return np.asarray(method(self._broadcast("x", level)))[()]

    def _at_probability(self, name: str, value: ArrayLike, upper: bool) -> PerChannel:
        p = self._broadcast(name, probability(name, self._in_order(name, value), closed=True))
        inside = (p > 0) & (p < 1)
        with np.errstate(all="ignore"):
            x = (self._isf if upper else self._ppf)(np.where(inside, p, 0.5))
        if not inside.all():
            low, high = self.support()
            x = np.where(inside, x, np.where((p == 0) == upper, high, low))
        return np.asarray(x)[()]

    def _per_channel(self, value: ArrayLike) -> PerChannel:
        return np.array(np.broadcast_to(value, self.shape), dtype=float)[()]

    def cdf(self, x: ArrayLike) -> PerChannel:
        """The probability of a value up to `x`."""
        return self._at_level(lambda x: np.exp(self._logcdf(x)), x)

    def sf(self, x: ArrayLike) -> PerChannel:
        """The probability of exceeding `x`, accurate also where it is tiny."""
        return self._at_level(lambda x: np.exp(self._logsf(x)), x)

    def pdf(self, x: ArrayLike) -> PerChannel:
        """The probability density at `x`."""
        return self._at_level(lambda x: np.exp(self._logpdf(x)), x)

    def logcdf(self, x: ArrayLike) -> PerChannel:
        """The logarithm of `cdf` at `x`."""
        return self._at_level(self._logcdf, x)

    def logsf(self, x: ArrayLike) -> PerChannel:
        """The logarithm of `sf` at `x`."""
        return self._at_level(self._logsf, x)

    def logpdf(self, x: ArrayLike) -> PerChannel:
        """The logarithm of `pdf` at `x`."""
        return self._at_level(self._logpdf, x)

    def ppf(self, p: ArrayLike) -> PerChannel:
        """The value that is not exceeded with probability `p`."""
        return self._at_probability("p", p, upper=False)

    def isf(self, q: ArrayLike) -> PerChannel:
        """The value that is exceeded with probability `q`, accurate also where `q` is tiny."""
        return self._at_probability("q", q, upper=True)

    def median(self) -> PerChannel:
        """The value that is exceeded with probability one half."""
        return self.ppf(0.5)

    def mean(self) -> PerChannel:
        """The expected value."""
        with np.errstate(all="ignore"):
            return self._per_channel(self._mean())

    def var(self) -> PerChannel:
        """The variance."""
        with np.errstate(all="ignore"):
            return self._per_channel(np.maximum(self._var(), 0.0))

    def std(self) -> PerChannel:
        """The standard deviation."""
        return np.sqrt(self.var())

    def support(self) -> tuple[PerChannel, PerChannel]:
        """The smallest and the largest possible value."""
        with np.errstate(all="ignore"):
            low, high = self._support()
        return self._per_channel(low), self._per_channel(high)

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: Seed = None,
        *,
        rng: Seed = None,
    ) -> PerChannel:
        """Random values, independent between channels.

        Parameters
        ----------
        size : int or tuple of int, optional
            A number of draws per channel, or the whole shape of the result, channels last.
        random_state, rng : int or numpy.random.Generator, optional
            The source of randomness, by SciPy's name or by ours.
        """
        shape = self.shape if size is None else size
        whole = tuple(shape) if isinstance(shape, tuple | list) else (shape, *self.shape)
        return self._draw(whole, np.random.default_rng(random_state if rng is None else rng))

    def _draw(self, shape: tuple[int, ...], generator: np.random.Generator) -> PerChannel:
        steps = generator.integers(0, 2**52, shape)
        return self.ppf((steps + 0.5) / 2**52)

    def labelled(self, names: LabelsLike = None, units: LabelsLike = None) -> Self:
        """The same distribution with these `names` and `units` in place of its own."""
        other = copy.copy(self)
        n = math.prod(self.shape)
        vars(other).update(names=check_names(names, n), units=check_units(units, n))
        return other

    def __getitem__(self, key: Key) -> Self:
        index = locate(key, self.names, math.prod(self.shape))
        if not self.shape:
            if np.size(index) != 1:
                raise IndexError("this distribution has a single channel.")
            return self
        chosen: Any = self._take(index)
        names = take(self.names, index)
        if names and len(set(names)) < len(names):
            names = None  # A channel chosen twice can no longer be found by name.
        return chosen.labelled(names, take(self.units, index))

    def __setattr__(self, name: str, value: object) -> None:
        if name in vars(self):
            raise AttributeError(f"distributions are immutable: {name} cannot be changed.")
        super().__setattr__(name, value)

    def _affine(self, scale: ArrayLike, shift: ArrayLike) -> "Distribution":
        from psdextreme.distributions.transforms import Affine

        if any(hasattr(operand, "ppf") for operand in (scale, shift)):
            raise InputError("for the sum of two independent quantities, use combine(a, b).")
        return Affine(self, scale, shift)

    def __neg__(self) -> "Distribution":
        return self._affine(-1.0, 0.0)

    def __mul__(self, factor: ArrayLike) -> "Distribution":
        return self._affine(factor, 0.0)

    def __truediv__(self, divisor: ArrayLike) -> "Distribution":
        number = real("divisor", self._in_order("divisor", divisor))
        return self * (1 / require("divisor", number, number != 0, "not be zero"))

    def __add__(self, shift: ArrayLike) -> "Distribution":
        return self._affine(1.0, shift)

    def __sub__(self, shift: ArrayLike) -> "Distribution":
        return -(-self + shift)

    def __rsub__(self, shift: ArrayLike) -> "Distribution":
        return self._affine(-1.0, shift)

    __rmul__ = __mul__
    __radd__ = __add__

    def plot(self, **options: Any) -> "Axes":
        """Draw the probability of passing each level, with the design point.

        Parameters
        ----------
        **options
            Those of `report.plot_exceedance`, such as `ax`.
        """
        from psdextreme.report import plot_exceedance

        return plot_exceedance(self, **options)

    def _repr_html_(self) -> str:
        from psdextreme.report.notebook import distribution_html

        return distribution_html(self)

    def __repr__(self) -> str:
        if self.shape:
            return f"<{type(self).__name__}: {self.shape[0]} channels>"
        return f"<{type(self).__name__}: median {self.median():.6g}>"
