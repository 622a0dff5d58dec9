"""Frequency lines: checking them, finding places between them, and integrating over them.

A frequency may occur twice in a row. The first entry holds the value just below it and the second
the value just above, so that the pair marks a step.
"""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._checks import Array, choice, finite, frozen, real, require
from psdextreme.errors import InputError

Limit: TypeAlias = Literal["mean", "left", "right"]


def check_lines(frequency: ArrayLike, name: str = "frequency") -> tuple[Array, slice]:
    """The lines in ascending order, and the slice that puts their data in that order."""
    lines = finite(name, frequency)
    if lines.ndim != 1 or lines.size < 2:
        raise InputError(
            f"{name} must be a one-dimensional array of at least two lines, "
            f"but has shape {lines.shape}."
        )
    require(name, lines, lines >= 0, "not be negative (convert_spectrum folds two-sided spectra)")
    return sort_lines(lines, name)


def sort_lines(lines: Array, name: str) -> tuple[Array, slice]:
    """`check_lines` for values that may be negative."""
    order = slice(None, None, -1 if lines[0] > lines[-1] else 1)
    steps = np.diff(lines) * order.step
    if np.any(steps < 0):
        k = int(np.argmax(steps < 0))
        raise InputError(
            f"{name} must be in ascending or descending order, but {lines[k + 1]:g} follows "
            f"{lines[k]:g} at position {k + 1}. Sort the lines together with their values."
        )
    if lines[0] == lines[-1]:
        raise InputError(f"{name} must span a band, but every line is at {lines[0]:g}.")
    thrice = (steps[1:] == 0) & (steps[:-1] == 0)
    if np.any(thrice):
        raise InputError(
            f"{name} may hold a value twice, to mark a step, but {lines[np.argmax(thrice)]:g} "
            "occurs three times or more. Was it rounded to too few digits?"
        )
    return lines[order].copy(), order


def check_length(name: str, shape: tuple[int, ...], n_lines: int) -> None:
    """Require one row per line."""
    if shape[0] != n_lines:
        hint = " Frequency is the first axis: transpose it?" if n_lines in shape[1:] else ""
        raise InputError(
            f"{name} must have one row per frequency ({n_lines}), but has shape {shape}.{hint}"
        )


def check_points(frequency: ArrayLike) -> Array:
    """Frequencies at which a curve is read: any numbers but NaN."""
    points = real("frequency", frequency)
    return require("frequency", points, ~np.isnan(points), "be a number")


def column(values: Array, ndim: int) -> Array:
    """One value per line, shaped to broadcast against data with `ndim` axes."""
    return values.reshape(-1, *(1,) * (ndim - 1))


def bracket(lines: Array, points: Array, right: Array | bool) -> tuple[Array, Array, Array]:
    """For each point: its segment, its fraction of that segment, and whether it is in the band.

    A point on a step takes the value above the step where `right` holds, else the one below.
    """
    above = np.searchsorted(lines, points, side="right")
    below = np.searchsorted(lines, points, side="left")
    segment = np.clip(np.where(right, above, below) - 1, 0, len(lines) - 2)
    width = lines[segment + 1] - lines[segment]
    offset = np.clip(points, lines[0], lines[-1]) - lines[segment]
    fraction = np.where(width > 0, offset / np.where(width > 0, width, 1.0), right)
    return segment, fraction, (points >= lines[0]) & (points <= lines[-1])


def limits(lines: Array, points: Array, side: Limit) -> tuple[bool, ...]:
    """The values of `right` in `bracket` whose results must be averaged for `side`."""
    if choice("side", side, ("mean", "left", "right")) != "mean":
        return (side == "right",)
    steps = lines[1:][np.diff(lines) == 0]
    return (False, True) if steps.size and np.isin(points, steps).any() else (True,)


def above_step(grid: Array) -> Array:
    """Where a line stands for the limit from above: all but a step's first line and the last."""
    return np.append(np.diff(grid) > 0, False)


def blend(lower: Array, upper: Array, fraction: Array) -> Array:
    """The straight line between rows, exact at both ends."""
    t = column(fraction, lower.ndim)
    return (1 - t) * lower + t * upper


def straight(lines: Array, values: Array, points: Array, right: Array | bool) -> Array:
    """Values at `points` of the curve that is straight between lines and zero outside them."""
    segment, fraction, inside = bracket(lines, points, right)
    result = blend(values[segment], values[segment + 1], fraction)
    result[~inside] = 0
    return result


def straight_cumulative(lines: Array, values: Array, points: Array) -> Array:
    """The integral of that curve up to each point."""
    areas = column(np.diff(lines) / 2, values.ndim) * (values[:-1] + values[1:])
    before = np.concatenate([np.zeros_like(areas[:1]), np.cumsum(areas[:-1], axis=0)])
    segment, fraction, _ = bracket(lines, points, True)
    mean = blend(values[segment], values[segment + 1], fraction / 2)
    return before[segment] + column(fraction * np.diff(lines)[segment], values.ndim) * mean


def exprel(x: Array) -> Array:
    """(exp(x) - 1) / x, without the import time of SciPy's."""
    return np.divide(np.expm1(x), x, out=np.ones_like(x), where=x != 0)


def end_weights(low: Array, high: Array, order: float) -> tuple[Array, Array]:
    """Weights of a straight segment's two end values in the integral of f^order times it."""
    width = high - low
    if order == 0:
        return width / 2, width / 2
    # Gauss's rule is exact for whole orders, and good to rounding on any narrow segment, where
    # the closed form below would cancel.
    whole = order > 0 and order.is_integer()
    nodes, weights = np.polynomial.legendre.leggauss(int(abs(order)) // 2 + (2 if whole else 10))
    t = (nodes + 1) / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = (low[:, None] + width[:, None] * t) ** order * (width[:, None] * weights / 2)
        terms[width == 0] = 0.0
    left, right = terms @ (1 - t), terms @ t
    if whole:
        return left, right
    wide = (high > 1.5 * low) & (low > 0)
    a, b = low[wide], high[wide]
    span = np.log(b / a)
    plain, raised = (a**p * span * exprel(p * span) for p in (order + 1, order + 2))
    left[wide], right[wide] = (b * plain - raised) / (b - a), (raised - a * plain) / (b - a)
    first = (low == 0) & (high > 0)
    scale = high[first] ** (order + 1)
    left[first] = scale / ((order + 1) * (order + 2)) if order > -1 else np.inf
    right[first] = scale / (order + 2) if order > -2 else np.inf
    return left, right


def moment_weights(lines: Array, order: float) -> Array:
    """Weights w such that w @ values is the exact moment of the curve straight between lines."""
    left, right = end_weights(lines[:-1], lines[1:], float(order))
    return np.append(left, 0.0) + np.append(0.0, right)


def finite_weights(lines: Array, order: ArrayLike) -> Array:
    """`moment_weights` for a user's order, refused where the integral may diverge."""
    power = finite("order", order)
    if power.ndim:
        raise InputError(f"order must be a single number, but has shape {power.shape}.")
    weights = moment_weights(lines, float(power))
    if not np.all(np.isfinite(weights)):
        raise InputError(f"order must be above -1 for a band that starts at 0 Hz, but is {power}.")
    return weights


def subdivide(lines: Array, pieces: Array, *, geometric: bool = False) -> Array:
    """Cut each segment into its number of `pieces`, keeping the lines themselves exactly."""
    width = np.diff(lines)
    # Lines closer than rounding would turn into steps.
    most = np.maximum(1, width / (16 * np.spacing(lines[1:])))
    counts = np.clip(np.ceil(pieces), 1, np.minimum(most, 2.0**40)).astype(np.int64)
    segment = np.repeat(np.arange(len(width)), counts)
    fraction = (np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]) / counts[segment]
    low, high = lines[segment], lines[segment + 1]
    points = low + fraction * (high - low)
    if geometric:
        curved = low > 0
        points[curved] = low[curved] * (high[curved] / low[curved]) ** fraction[curved]
    return np.append(points, lines[-1])


def bisect(lines: Array, is_rough: Callable[[Array, Array, Array], Array], depth: int) -> Array:
    """Halve segments, at most `depth` times, while `is_rough(low, middle, high)` holds for them."""
    found, low, high = [lines], lines[:-1], lines[1:]
    for _ in range(depth):
        middle = (low + high) / 2
        room = (middle > low) & (middle < high)
        if not room.any():
            break
        rough = np.flatnonzero(room)[is_rough(low[room], middle[room], high[room])]
        found.append(middle[rough])
        low, high = np.append(low[rough], middle[rough]), np.append(middle[rough], high[rough])
    return np.sort(np.concatenate(found))


def snapped(points: Array, lines: Array) -> Array:
    """The points, with those that differ from a line by rounding alone moved onto it."""
    segment, fraction, _ = bracket(lines, points, True)
    nearest = lines[segment + (fraction > 0.5)]
    return np.where(np.abs(points - nearest) <= 1e-12 * nearest, nearest, points)


def merge(grids: list[Array], low: float, high: float) -> Array:
    """All lines and steps of several grids from `low` to `high`.

    A grid that begins or ends inside that band has a step there, from or to zero.
    """
    steps = [grid[1:][np.diff(grid) == 0] for grid in grids] + [grid[[0, -1]] for grid in grids]
    single, double = np.unique(np.concatenate(grids)), np.unique(np.concatenate(steps))
    inner = [lines[(lines > low) & (lines < high)] for lines in (single, double)]
    return np.sort(np.concatenate([[low, high], *inner]))


def within(lines: Array, grid: Array) -> Array:
    """Where the lines of a merged `grid`, as limits from their own side, lie in a curve's band."""
    right = above_step(grid)
    return np.where(
        right, (grid >= lines[0]) & (grid < lines[-1]), (grid > lines[0]) & (grid <= lines[-1])
    )


def kept(values: Array) -> Array:
    """A read-only array: a copy if it is small, so that the caller may reuse the buffer."""
    return frozen(values.copy() if values.size <= 2**15 else values)
