"""Design of the finite filter that turns white noise into a process with a given spectrum.

Arrays have frequency or lag first and two channel axes after it. A `power` holds the two-sided
share of the variance at each line of a real FFT, as E[Xi Xj*], for channels of unit variance.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from psdextreme._checks import Array
from psdextreme.histories.hermite import Hermite

#: The largest error aimed at in a correlation coefficient, at any lag within the record.
_TOLERANCE = 1e-3
_OCTAVE_TOLERANCE = 0.05
_SHORTEST, _LONGEST = 2**12, 5 * 2**17  # The longest still streams in under 500 MB.
_MOST_VALUES = 2**23  # In the taps of all pairs of channels together.
_RESOLUTION = 64  # A filter this many times as long as the record is as good as an endless one.


@dataclass(frozen=True)
class Filter:
    #: Shape (length, n_channels, n_channels): output i is the sum over j of noise j filtered by ij.
    taps: Array
    #: The largest error in a correlation coefficient; 0 if the record is too short to show it.
    error: float
    #: The lag, in samples, beyond which no correlation coefficient passes 0.05.
    memory: int
    #: The share of the variance that a translation leaves at other frequencies than those asked.
    distortion: float


def design(
    cumulative: Callable[[Array], Array], rate: float, lags: float, translation: Hermite | None
) -> Filter:
    """Double the filter's length until it gives the spectrum over a record of `lags` samples.

    `cumulative` gives the one-sided covariance matrix below each frequency.
    """
    length = _SHORTEST
    while True:
        power = line_power(cumulative, rate, 3 * length // 4)
        taps = _taps(power)
        reached = _power_of(taps)
        miss = reached - line_power(cumulative, rate, 2 * length)
        by_lag = np.abs(fft.irfft(miss, axis=0, norm="forward")).max(axis=(1, 2))
        error = by_lag[: int(min(lags, length)) + 1].max()
        if len(power) * 2 >= _RESOLUTION * lags:
            error = 0.0
            break
        converged = error <= _TOLERANCE and _octaves_agree(reached, miss)
        if converged or length >= _LONGEST or 2 * taps.size > _MOST_VALUES:
            break
        length = min(2 * length, _LONGEST)
    distortion = 0.0
    if translation is not None:
        power, distortion = before_translation(power, translation)
        taps = _taps(power)
    envelope = np.abs(fft.ifft(reached, 2 * length, axis=0, norm="forward")[:length])
    correlated = 2 * envelope.max(axis=(1, 2)) > 0.05
    return Filter(taps, float(error), int(np.flatnonzero(correlated).max(initial=0)), distortion)


def _diagonal(power: Array) -> Array:
    return np.einsum("fii->fi", power).real


def _total(lines: Array) -> Array:
    """The sum over both sides of the spectrum."""
    return 2 * lines.sum(axis=0) - lines[0] - lines[-1]


def line_power(cumulative: Callable[[Array], Array], rate: float, period: int) -> Array:
    """Share the variance among the lines of an FFT, so that no peak is lost, however narrow."""
    edges = np.minimum(np.arange(0.5, period // 2 + 1), period / 2) * (rate / period)
    power = np.diff(cumulative(edges), axis=0, prepend=0) / 2
    power[[0, -1]] = 2 * power[[0, -1]].real
    # The mean over a bin exceeds the value at its centre by 1/24 of the second difference. Moving
    # that back between neighbours keeps the variance; the limit keeps empty bins empty.
    flow = np.diff(power, axis=0) / 24
    own = np.maximum(_diagonal(power), 0)
    room, need = np.minimum(own[1:], own[:-1]) / 4, np.abs(_diagonal(flow))
    allowed = np.divide(room, need, out=np.ones_like(room), where=need > room)
    flow *= allowed.min(axis=1)[:, None, None]
    power[1:-1] += flow[:-1] - flow[1:]
    power[0] -= 2 * flow[0].real
    power[-1] += 2 * flow[-1].real
    return power


def _matrix_power(power: Array, exponent: float) -> Array:
    """A power of each matrix, without the eigenvalues that are negative or mere rounding."""
    if power.shape[1] == 1:
        return np.maximum(power.real, 0) ** exponent
    result = np.zeros_like(power)
    live = np.flatnonzero(_diagonal(power).max(axis=1) > 0)
    values, vectors = np.linalg.eigh(power[live])
    values = np.where(values > 2e-15 * power.shape[1], values, 0.0) ** exponent
    result[live] = (vectors * values[:, None]) @ vectors.conj().swapaxes(1, 2)
    return result


def _unit_scale(variance: Array) -> Array:
    return np.divide(1, np.sqrt(variance), out=np.zeros_like(variance), where=variance > 0)


def _taps(power: Array) -> Array:
    """The impulse response of the Hermitian square root, which exists for singular matrices too.

    One period of it is extended by a third and faded at both ends, so that the squares of the
    overlapping fades add to one. This stops leakage, and every line keeps its variance.
    """
    periodic = fft.irfft(_matrix_power(power, 0.5), axis=0)
    fade = len(periodic) // 3
    taps = periodic.take(np.arange(-2 * fade, 2 * fade), axis=0, mode="wrap")
    ramp = np.sin(np.pi / 2 * np.sin(np.pi / 2 * (np.arange(fade) + 0.5) / fade) ** 2)
    taps[:fade] *= ramp[:, None, None]
    taps[-fade:] *= ramp[::-1, None, None]
    live = _diagonal(power).any(axis=0)
    return taps * _unit_scale(live * (taps**2).sum(axis=(0, 2)))[:, None]


def _power_of(taps: Array) -> Array:
    response = fft.rfft(taps, 2 * len(taps), axis=0, norm="ortho")
    if taps.shape[1] == 1:
        return response.real**2 + response.imag**2
    return response @ response.conj().swapaxes(1, 2)


def _octaves_agree(reached: Array, miss: Array) -> bool:
    """Whether weak, low bands are resolved too: the correlation hardly shows them."""
    starts = np.r_[0, 2 ** np.arange(4, int(math.log2(len(miss) - 1)))]
    variance = np.pad(np.add.reduceat(_diagonal(reached), starts), [(1, 1), (0, 0)])
    nearby = variance[:-2] + variance[1:-1] + variance[2:]
    misplaced = np.add.reduceat(np.abs(_diagonal(miss)), starts)
    return bool(np.all(misplaced <= _OCTAVE_TOLERANCE * nearby + 1e-6))


def before_translation(target: Array, translation: Hermite) -> tuple[Array, float]:
    """The Gaussian power whose translation comes nearest to `target`, and the share that misses.

    By Mehler's formula, translation turns a correlation r into the sum of b_ik b_jk r^k, where b
    are the coefficients of each channel's translation in orthonormal Hermite polynomials.
    """
    z, weight = np.polynomial.hermite_e.hermegauss(80)
    order = 3 if np.all(translation.softening) else 15
    norms = np.sqrt([float(math.factorial(k)) for k in range(order + 1)])
    basis = np.polynomial.hermite_e.hermevander(z, order) / norms
    b = (basis[:, 1:] * weight[:, None]).T @ translation.forward(z[:, None])
    b /= np.linalg.norm(b, axis=0)

    def miss(power: Array) -> Array:
        correlation = fft.irfft(power, axis=0, norm="forward")
        translated = np.zeros_like(correlation)
        for row in b[::-1]:
            translated = (translated + np.outer(row, row)) * correlation
        return target - fft.rfft(translated, axis=0, norm="forward")

    power = target
    for _ in range(8):
        power = _matrix_power(power + miss(power), 1.0)
        scale = _unit_scale(_total(_diagonal(power)) * _diagonal(target).any(axis=0))
        power = power * np.outer(scale, scale)
    return power, float(_total(np.abs(miss(power))).max() / 2)
