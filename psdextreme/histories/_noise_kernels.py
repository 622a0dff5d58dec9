"""Compiled loops of synthesis: Gaussian numbers, interpolation, and the peaks of missions."""

import math

import numpy as np

from psdextreme._checks import Array
from psdextreme._jit import VECTORISE, kernel

_ONE = np.uint64(0x3FF0000000000000)  # The bits of 1.0,
_ROOT_HALF = np.uint64(0x3FE6A09E667F3BCD)  # of the square root of 1/2,
_TWO_TO_52 = np.uint64(0x4330000000000000)  # and of 2**52.
_MANTISSA = np.uint64(2**52 - 1)
# Taylor coefficients, highest order first, of atanh(s)/s, sin(x)/x and cos(x) in the square.
_ATANH = tuple(1 / k for k in range(19, 0, -2))
_SINE = tuple((-1) ** (k // 2) / math.factorial(k) for k in range(15, 0, -2))
_COSINE = tuple((-1) ** (k // 2) / math.factorial(k) for k in range(16, -1, -2))


@kernel(inline="always")
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = coefficients[0]
    for k in range(1, len(coefficients)):
        total = total * x + coefficients[k]
    return total


@kernel(fastmath={"contract"})
def box_muller(x: Array) -> None:
    """Turn pairs of uniform numbers from [0, 1) into independent unit Gaussian ones, in place.

    The logarithm, sine and cosine are series, good to rounding, because calls to the C library
    would keep the loop from using vector instructions.
    """
    for pair in range(x.size // 2):
        # Split 1 - x into a power of two and a factor near 1, and take the logarithm of each.
        shifted = np.float64(1 - x[2 * pair]).view(np.uint64) + (_ONE - _ROOT_HALF)
        exponent = np.uint64(shifted >> np.uint64(52) | _TWO_TO_52).view(np.float64)
        mantissa = np.uint64((shifted & _MANTISSA) + _ROOT_HALF).view(np.float64)
        s = (mantissa - 1) / (mantissa + 1)
        log = (exponent - (2.0**52 + 1023)) * math.log(2.0) + 2 * s * _polynomial(_ATANH, s * s)
        radius = math.sqrt(-2 * log)

        quarter = (x[2 * pair + 1] - 0.5) * (math.pi / 2)  # Of the angle, which is doubled twice.
        sine = quarter * _polynomial(_SINE, quarter * quarter)
        cosine = _polynomial(_COSINE, quarter * quarter)
        sine, cosine = 2 * sine * cosine, 1 - 2 * sine * sine
        x[2 * pair] = radius * (1 - 2 * sine * sine)
        x[2 * pair + 1] = radius * 2 * sine * cosine


@kernel(fastmath=VECTORISE)
def upsample(coarse: Array, weights: Array, out: Array) -> None:
    """Fill `out[i * factor + phase]` with `weights[phase]` times the samples from `coarse[i]`."""
    factor, taps = weights.shape
    sums = np.empty(512, coarse.dtype)
    for first in range(0, -(-out.size // factor), sums.size):
        for phase in range(factor):
            target = out[first * factor + phase : (first + sums.size) * factor : factor]
            sums[:] = 0
            for tap in range(0, taps, 4):
                w, x = weights[phase, tap:], coarse[first + tap :]
                w0, w1, w2, w3 = w[0], w[1], w[2], w[3]
                for i in range(target.size):
                    sums[i] += w0 * x[i] + w1 * x[i + 1] + w2 * x[i + 2] + w3 * x[i + 3]
            for i in range(target.size):
                target[i] = sums[i]


@kernel()
def _summit(x: Array, i: int, sign: float, low: float, high: float) -> float:
    """The top, between offsets `low` and `high`, of the quartic through five samples at `i`."""
    odd1, odd2 = sign * (x[i + 1] - x[i - 1]), sign * (x[i + 2] - x[i - 2])
    even1, even2 = sign * (x[i + 1] + x[i - 1] - 2 * x[i]), sign * (x[i + 2] + x[i - 2] - 2 * x[i])
    c1, c3 = (8 * odd1 - odd2) / 12, (odd2 - 2 * odd1) / 12
    c2, c4 = (16 * even1 - even2) / 24, (even2 - 4 * even1) / 24
    vertex = min(max(-c1 / (2 * c2), low), high) if c2 < 0 else low
    rise = -np.inf
    for t in (low, vertex, high):
        rise = max(rise, t * (c1 + t * (c2 + t * (c3 + t * c4))))
    return sign * x[i] + rise


@kernel()
def mission_peaks(x: Array, first: int, pitch: int, steps: float, extremes: Array) -> None:
    """Raise `extremes[mission]` to the largest values of x and of -x, also between samples.

    Sample 2 of `x` is sample `first` of a stream in which a mission starts every `pitch` samples
    and lasts `steps` of them. The two samples at either end of `x` serve only as neighbours.
    """
    stop = first + x.size - 4
    for mission in range(first // pitch, min(len(extremes), (stop - 1) // pitch + 1)):
        origin = mission * pitch
        top, bottom = extremes[mission]
        for step in range(max(0, first - origin), min(int(steps + 0.5) + 1, stop - origin)):
            i = origin + step - first + 2
            reach = abs(x[i] - x[i - 1]) + abs(x[i] - x[i + 1])
            if x[i] + reach > top:
                top = max(top, _summit(x, i, 1.0, max(-0.5, -step), min(0.5, steps - step)))
            if reach - x[i] > bottom:
                bottom = max(bottom, _summit(x, i, -1.0, max(-0.5, -step), min(0.5, steps - step)))
        extremes[mission, 0], extremes[mission, 1] = top, bottom
