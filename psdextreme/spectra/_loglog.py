"""Segments that are straight on log-log axes.

Every function takes the segments' ends as `low` and `high` (frequency, one per row) and `start`
and `end` (density, rows by channels). A segment with a zero at either end, in frequency or density,
has no logarithm and is straight on linear axes.
"""

import numpy as np

from psdextreme._checks import Array
from psdextreme.spectra._lines import blend, column, end_weights, exprel


def _logarithms(low: Array, high: Array, start: Array, end: Array) -> tuple[Array, Array, Array]:
    """Where segments are power laws, and there ln(high / low) and ln(end / start); else 0."""
    has_span = (low > 0) & (high > low)
    span = np.log1p(np.divide(high - low, low, out=np.zeros_like(low), where=has_span))
    curved = column(has_span, start.ndim) & (start > 0) & (end > 0)
    rise = np.log(np.where(curved, end, 1.0)) - np.log(np.where(curved, start, 1.0))
    return curved, column(span, start.ndim), rise


def value(low: Array, high: Array, start: Array, end: Array, fraction: Array) -> Array:
    """The density at a `fraction` of each segment's width."""
    curved, span, rise = _logarithms(low, high, start, end)
    along = np.log1p(column(fraction, start.ndim) * np.expm1(span)) / np.where(span > 0, span, 1.0)
    inner = curved & column((fraction > 0) & (fraction < 1), start.ndim)
    power_law = np.exp(np.log(np.where(curved, start, 1.0)) + along * rise)
    return np.where(inner, power_law, blend(start, end, fraction))


def integral(low: Array, high: Array, start: Array, end: Array, order: float) -> Array:
    """The integral of f^order times the density over each segment."""
    curved, span, rise = _logarithms(low, high, start, end)
    # Over ln f the integrand is an exponential. Taken from its larger end it cannot overflow, and
    # exprel passes smoothly through the slope at which the integral is a logarithm.
    growth = rise + (order + 1) * span
    at_low, at_high = (column(np.where(f > 0, f, 1.0), start.ndim) for f in (low, high))
    top = np.where(growth > 0, end * at_high ** (order + 1), start * at_low ** (order + 1))
    left, right = (column(weight, start.ndim) for weight in end_weights(low, high, order))
    with np.errstate(invalid="ignore"):  # A weight is infinite at 0 Hz for orders up to -1.
        linear = np.where(start > 0, left * start, 0.0) + np.where(end > 0, right * end, 0.0)
    return np.where(curved, top * span * exprel(-np.abs(growth)), linear)


def pieces(low: Array, high: Array, start: Array, end: Array, tolerance: float) -> Array:
    """Into how many geometric pieces to cut each segment, so that chords keep its area."""
    _, span, rise = _logarithms(low, high, start, end)
    # A chord of f^b over a ratio exp(s) is off by b (b - 1) s² / 12 in area. The second bound
    # keeps the pieces short enough for that to hold.
    bend = np.abs(rise * (rise - span))
    counts = np.sqrt(bend / (12 * tolerance))
    counts = np.where(counts > 1, np.maximum(counts, 4 * span), 1.0)
    return counts.reshape(len(low), -1).max(axis=1)
