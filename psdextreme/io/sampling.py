"""From time stamps to a sample rate: telling rounded stamps from uneven ones, and resampling."""

import math
from typing import Any

import numpy as np

from psdextreme._checks import Array
from psdextreme._threads import spans
from psdextreme.errors import InputError, PsdextremeWarning, warn
from psdextreme.io.limits import check_memory

#: Stamps within this share of a step of an even grid count as even, however they were rounded.
JITTER = 0.01


class ResamplingWarning(PsdextremeWarning):
    """Resampling cut peaks or bridged a gap."""


class Stamps:
    """Time stamps of any type in seconds, read in blocks. Dates count from the first one."""

    def __init__(self, values: Any, seconds: float, origin: str) -> None:
        self.values, self.seconds, self.origin, self.n = values, seconds, origin, values.shape[0]
        if self.n < 2:
            raise InputError(f"the time {origin!r} needs at least two values, but has {self.n}.")
        self._zero = np.asarray(values[(slice(0, 1),)])[0]
        dated = values.dtype.kind in "Mm"
        self.start = 0.0 if dated else float(self._zero) * seconds

    def stored(self, rows: slice) -> Array:
        """In the file's unit, or in seconds for dates."""
        block = np.asarray(self.values[(rows,)])
        if block.dtype.kind in "Mm":
            return (block - self._zero) / np.timedelta64(1, "s")
        if block.dtype.kind in "iu":  # Nanoseconds since 1970 do not fit a float.
            return (block.astype(np.int64) - np.int64(self._zero)).astype(np.float64)
        return block.astype(np.float64, copy=False)

    def elapsed(self, rows: slice) -> Array:
        block = self.stored(rows)
        if not np.isfinite(block).all():
            row = (rows.start or 0) + int(np.argmin(np.isfinite(block))) + 1
            raise InputError(f"the time {self.origin!r} has no value at sample {row}.")
        if self.values.dtype.kind == "f":
            block = block - float(self._zero)
        return block if self.seconds == 1 else block * self.seconds


def _roundings(stamps: Stamps) -> list[float]:
    """Resolutions to which the stamps may have been rounded: in decimals, or in leading digits."""
    ends = [slice(0, min(stamps.n, 2000)), slice(max(0, stamps.n - 2000), stamps.n)]
    sample = np.abs(np.concatenate([stamps.stored(rows) for rows in ends]))
    sample = sample[sample > 0]
    decade = 10.0 ** np.floor(np.log10(sample))

    def whole(scaled: Array) -> bool:
        return bool(np.all(np.abs(scaled - np.rint(scaled)) < 1e-3))

    decimals = next((10.0**-k for k in range(-6, 10) if whole(sample * 10.0**k)), 0.0)
    digits = next((10.0**-k for k in range(1, 10) if whole(sample / decade * 10.0**k)), 0.0)
    return [decimals * stamps.seconds, digits * decade.max() * stamps.seconds]


def _binary_resolution(stamps: Stamps) -> float:
    tail = stamps.stored(slice(max(0, stamps.n - 2000), stamps.n))
    largest = max(float(np.abs(tail).max()), abs(stamps.start / stamps.seconds))
    if stamps.values.dtype.kind != "f" or largest > 1e30:
        return 0.0
    single = stamps.values.dtype.itemsize <= 4 or np.array_equal(tail, tail.astype(np.float32))
    return float(np.spacing(np.float32(largest) if single else largest)) * stamps.seconds


def _roundest(rate: float, tolerance: float) -> float:
    """The rate, or the rate of the step, with the fewest digits within a relative tolerance."""
    for digits in (1, 2, 3, 4, 12):
        for near in (float(f"{rate:.{digits}g}"), 1 / float(f"{1 / rate:.{digits}g}")):
            if abs(near / rate - 1) <= tolerance:
                return near
    return rate


def even_rate(stamps: Stamps) -> float | None:
    """The sample rate, or None if the stamps are uneven by more than their rounding explains."""
    n = stamps.n
    span = float(stamps.elapsed(slice(n - 1, n))[0])
    if not 1e-300 < span < 1e300:
        return None
    step, worst, jump = span / (n - 1), 0.0, 0.0
    for block in spans(n - 1, 2**16):
        rows = slice(block.start, block.stop + 1)
        off = np.arange(rows.start, rows.stop, dtype=np.float64)
        off *= step
        off -= stamps.elapsed(rows)
        worst = max(worst, off.max(), -off.min())
        if worst > 1e-7 * step:
            jump = max(jump, np.abs(np.diff(off)).max())
    if worst <= 1e-7 * step:
        return _roundest(1 / step, 1e-12)
    # Rounding as coarse as the step itself could hide lost samples.
    coarsest = step * (0.9 if n >= 200 else 0.5) * (1 + 1e-9)
    binary = _binary_resolution(stamps)
    explained = [
        q for q in _roundings(stamps) if worst <= q * (1 + 1e-6) + binary and q <= coarsest
    ]
    if explained or worst <= max(JITTER * step, 1.5 * binary):
        return _roundest(1 / step, min([2 * worst, *(q + binary for q in explained)]) / span)
    # Stamps summed step by step in single precision drift, though no step is out of line.
    return 1 / step if jump <= min(1.5 * binary, 0.25 * step) else None


def _steps(stamps: Stamps) -> tuple[Array, Array]:
    check_memory(f"the uneven time {stamps.origin!r}", [stamps.n], 32)
    time = stamps.elapsed(slice(0, stamps.n))
    steps = np.diff(time)
    if (steps < 0).any() or not steps.any():
        row = int(np.argmax(steps < 0))
        raise InputError(
            f"the time {stamps.origin!r} must rise, but goes from {stamps.start + time[row]:.9g} s "
            f"to {stamps.start + time[row + 1]:.9g} s at sample {row + 2}. Split the file there, "
            "name the right time with time=, or give sample_rate= to ignore the stamps."
        )
    return time, steps


def uneven(stamps: Stamps) -> InputError:
    """The error that says how uneven the stamps are."""
    time, steps = _steps(stamps)
    usual = float(np.median(steps))
    row = int(np.argmax(np.abs(steps - usual)))
    return InputError(
        f"the time steps of {stamps.origin!r} are uneven: from {steps.min():.6g} s to "
        f"{steps.max():.6g} s, median {usual:.6g} s, the worst after "
        f"{stamps.start + time[row]:.9g} s. Give resample=True (or a rate) to interpolate, or "
        "sample_rate= if the samples are even and only their stamps are not."
    )


def resampled(
    stamps: Stamps, values: Array, rate: float | None, names: tuple[str, ...]
) -> tuple[Array, float]:
    """Columns interpolated linearly at a rate, by default that of the median step."""
    time, steps = _steps(stamps)
    usual = float(np.median(steps[steps > 0]))
    rate = rate or _roundest(1 / usual, 1e-9)
    n = math.floor(min(time[-1] * rate, 1e18) + 1e-6) + 1
    check_memory(f"resampling at {rate:g} Hz", (n, len(names) + 1))
    grid = np.arange(n) / rate
    result = np.empty((n, len(names)), order="F")
    for column in range(len(names)):
        result[:, column] = np.interp(grid, time, values[:, column])
    top, bottom = np.fmax.reduce(values), np.fmin.reduce(values)
    with np.errstate(invalid="ignore", divide="ignore"):
        cut = np.maximum(top - np.fmax.reduce(result), np.fmin.reduce(result) - bottom)
        loss = np.nan_to_num(cut / (0.5 * (top - bottom)))
    if steps.max() > 3 * usual:
        message = (
            f"resampling drew a straight line across {steps.max():.6g} s after "
            f"{stamps.start + time[steps.argmax()]:.9g} s, where the median step is {usual:.6g} s. "
            "If that is a gap, peaks inside it are lost: split the record there."
        )
        warn(ResamplingWarning(message, names))
    if loss.max() > 0.01:
        message = (
            f"resampling at {rate:g} Hz cut the peak of {names[loss.argmax()]!r} by "
            f"{loss.max():.0%} of its amplitude. Give resample= a higher rate."
        )
        warn(ResamplingWarning(message, (names[i] for i in np.flatnonzero(loss > 0.01))))
    return result, rate
