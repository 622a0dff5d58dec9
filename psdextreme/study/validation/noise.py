"""Time histories of a stationary load, made from its inputs.

The inputs get independent Gaussian Fourier coefficients, which the system's matrix turns into
those of the loads. The record is periodic, so the system has no start-up. The predicted spectrum
serves only to choose the sample rate and the period.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from psdextreme._checks import Array
from psdextreme.errors import AccuracyWarning, InputError, warn
from psdextreme.histories.simulation import sampling
from psdextreme.histories.sources import Group
from psdextreme.spectra import CrossSpectrum, ModalModel, Spectrum, _lines
from psdextreme.study.validation.stationary import Stationary

#: Missions lie this many memories apart, so that they are as good as independent.
GAP = 4.0
_MOST_VALUES = 2**25
_RESOLVED = 1e-3


def needed_rate(load: Stationary) -> tuple[float, float]:
    """A sample rate at which parabolas find the peaks, and the top of the band."""
    return sampling(Group(slice(0, len(load.index)), load.parent))


def _root(spectrum: Spectrum | CrossSpectrum, f: Array) -> Array:
    """L at each frequency, such that L Lᴴ is the matrix of densities."""
    if isinstance(spectrum, Spectrum):
        amplitude = np.sqrt(spectrum[:](f))
        return np.asarray(amplitude[:, :, None] * np.eye(amplitude.shape[1]))
    matrix = spectrum(f, conjugate="second")
    amplitude = np.sqrt(np.einsum("fii->fi", matrix).real)
    scale = np.where(amplitude > 0, amplitude, 1.0)
    values, vectors = np.linalg.eigh(matrix / scale[:, :, None] / scale[:, None, :])
    return np.asarray(amplitude[:, :, None] * vectors * np.sqrt(np.maximum(values, 0))[:, None, :])


def _gain(load: Stationary, f: Array) -> Array:
    """Loads per unit of independent white noises: shape (frequencies, channels, noises)."""
    system, excitation, joint = load.part.system, load.part.excitation, load.part.joint
    if load.translation or system is None or excitation is None:
        if isinstance(joint, CrossSpectrum) and not load.translation:
            return _root(joint[load.index], f)
        return np.sqrt(load.parent(f))[:, :, None]  # Nothing here depends on their correlation.
    inputs = _root(excitation, f)
    if isinstance(system, ModalModel):
        gain = system[load.index].transfer(f).matrix @ inputs
    else:
        # Between two lines, the response mixes those of the matrix at either line.
        lines = system.frequency
        row, share, _ = _lines.bracket(lines, f, True)
        h = system._rows(slice(row[0], row[-1] + 2), load.index)
        inside, share = (f >= lines[0]) & (f <= lines[-1]), np.clip(share, 0, 1)
        ends = [
            np.sqrt(weight * inside)[:, None, None] * h[row - row[0] + k] @ inputs
            for k, weight in enumerate((1 - share, share))
        ]
        gain = np.concatenate(ends, axis=2)
    if gain.shape[2] > gain.shape[1]:  # As many noises as channels give the same loads.
        gain = np.swapaxes(np.linalg.qr(gain.swapaxes(1, 2), "r"), 1, 2)
    return np.asarray(gain)


def _frequencies(step: float, top: float) -> tuple[Array, Array]:
    """The lines of a record and their widths. The one at 0 Hz stands for half a step."""
    f = step * np.arange(int(top / step) + 1)
    widths = np.full(len(f), step)
    f[0], widths[0] = step / 16, step / 2  # A rigid body's response is infinite at zero itself.
    return f, widths


def _period(load: Stationary, least: int, rate: float, top: float) -> int:
    """Samples in a record whose lines are close enough to carry the spectrum's variance."""
    live, most = load.rms > 0, _MOST_VALUES // len(load.index)
    if least > most:
        raise InputError(
            f"one mission of these {len(load.index)} channels takes {least:.3g} samples each, "
            "which is too many. Choose fewer 'channels' or a shorter 'duration'."
        )
    size = fft.next_fast_len(min(max(least, 2**15, int(50 * load.memory.max() * rate)), most), True)
    while True:
        f, widths = _frequencies(rate / size, top)
        carried = widths @ load.parent(f)
        miss = np.abs(carried[live] / load.rms[live] ** 2 - 1).max()
        if miss < _RESOLVED or 2 * size > most:
            break
        size *= 2
    if miss > 5 * _RESOLVED:
        message = (
            "a spectral peak is too narrow for the longest simulated record, whose variance is "
            f"off by up to {miss:.1%}. A rejection may be due to that. Choose fewer channels."
        )
        warn(AccuracyWarning(message))
    return int(size)


def missions(
    load: Stationary, samples: int, rate: float, rng: np.random.Generator
) -> Iterator[Array]:
    """Endless missions, each of shape (channels, samples), with the mean."""
    top, n = needed_rate(load)[1], len(load.index)
    pitch = samples + math.ceil(GAP * load.memory.max() * rate)
    size = _period(load, pitch, rate, top)
    f, widths = _frequencies(rate / size, top)
    # In units of each channel's RMS, which single precision can hold.
    unit = 1 / np.where(load.rms > 0, load.rms, np.inf)[:, None]
    blocks = np.array_split(f, len(f) // 1024 + 1)
    gain = np.concatenate([(_gain(load, b) * unit).T.astype(np.complex64) for b in blocks], axis=2)
    gain = np.ascontiguousarray(gain)
    gain *= np.sqrt(widths) / np.where(np.arange(len(f)), 2, 1)  # irfft doubles all lines but one.
    while True:
        coefficients = np.zeros((n, size // 2 + 1), np.complex64)
        for from_one in gain:
            white = rng.standard_normal(2 * len(f), np.float32).view(np.complex64)
            coefficients[:, : len(f)] += from_one * white
        record = fft.irfft(coefficients, size, norm="forward")
        for first in range(0, size - pitch + 1, pitch):
            yield load.load_at(record[:, first : first + samples].T).T
