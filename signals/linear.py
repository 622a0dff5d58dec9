"""White noise through linear systems, sampled exactly."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, signal

from psdextreme import Spectrum

Array = NDArray[np.float64]
_BLOCK = 2**17


@dataclass(frozen=True)
class Signal:
    """A stationary Gaussian signal, and the spectrum that it is known to have."""

    spectrum: Spectrum
    sample_rate: float
    #: Yields consecutive blocks of one endless record.
    stream: Callable[[np.random.Generator], Iterator[Array]]

    def missions(self, duration: float, count: int, seed: int = 0) -> Iterator[Array]:
        """Consecutive missions, a few rows at a time, each with a sample beyond either end.

        The duration is rounded to whole samples: see `rounded`.
        """
        size = round(duration * self.sample_rate) + 3
        blocks, rest = self.stream(np.random.default_rng(seed)), np.empty(0)
        while count:
            rest = np.concatenate([rest, next(blocks)])
            rows = min(len(rest) // size, count)
            if rows:
                yield rest[: rows * size].reshape(rows, size)
                rest, count = rest[rows * size :], count - rows

    def rounded(self, duration: float) -> float:
        """The duration that `missions` really covers."""
        return round(duration * self.sample_rate) / self.sample_rate


def _sampled(
    a: Array, b: Array, c: Array, rate: float, rng: np.random.Generator
) -> Iterator[Array]:
    """c x for dx = a x dt + b dW, with no error of discretisation and no start-up."""
    stationary = linalg.solve_continuous_lyapunov(a, -np.outer(b, b))
    step = linalg.expm(a / rate)

    def root(covariance: Array) -> Array:
        values, vectors = np.linalg.eigh(covariance)
        return vectors * np.sqrt(np.maximum(values, 0))

    # In Schur's basis each state is a first-order filter of the states after it.
    triangle, basis = linalg.schur(step, output="complex")
    kick = basis.conj().T @ root(stationary - step @ stationary @ step.T)
    state = basis.conj().T @ root(stationary) @ rng.standard_normal(len(a))
    while True:
        states = kick @ rng.standard_normal((len(a), _BLOCK))
        for k in reversed(range(len(a))):
            states[k, 0] += triangle[k, k:] @ state[k:]
            states[k, 1:] += triangle[k, k + 1 :] @ states[k + 1 :, :-1]
            states[k] = signal.lfilter([1], [1, -triangle[k, k]], states[k])
        state = states[:, -1].copy()
        yield (c @ basis @ states).real


def oscillators(modes: Sequence[tuple[float, float, float]], per_cycle: int = 24) -> Signal:
    """The sum of the displacements of oscillators, each under its own white noise.

    Each mode is (frequency in Hz, damping ratio, variance). The fastest gets `per_cycle` samples.
    """
    rate = per_cycle * max(mode[0] for mode in modes)
    angles = np.tan(np.linspace(-1.57, 1.57, 1201))
    around = [f * (1 + min(zeta, 0.5) * angles) for f, zeta, _ in modes]
    lowest = min(mode[0] for mode in modes)
    grid = np.concatenate([[0], np.geomspace(lowest / 100, rate / 2, 3000), *around])
    grid = np.unique(grid[(grid >= 0) & (grid <= rate / 2)])
    density = sum(
        4
        * zeta
        * variance
        / (np.pi * f)
        / ((1 - (grid / f) ** 2) ** 2 + (2 * zeta * grid / f) ** 2)
        for f, zeta, variance in modes
    )

    def stream(rng: np.random.Generator) -> Iterator[Array]:
        parts = []
        for f, zeta, variance in modes:
            w = 2 * np.pi * f
            a, b = w * np.array([[0, 1], [-1, -2 * zeta]]), np.array([0, 2 * np.sqrt(zeta * w)])
            parts.append(_sampled(a, b, np.array([np.sqrt(variance), 0]), rate, rng))
        while True:
            yield np.sum([next(part) for part in parts], axis=0)

    return Signal(Spectrum(grid, density), rate, stream)


def filtered_noise(rms: float | None = None) -> Signal:
    """Merchant's (1976) eq. 94: noise up to 40 Hz through three first-order filters at 25 Hz.

    Its RMS is 6.353 unless another is given.
    """
    rate, w = 640.0, 2 * np.pi * 25
    grid = np.linspace(0, 40, 2001)
    spectrum = Spectrum(grid, 2.785 * 25.0**6 / (grid**2 + 25.0**2) ** 3)
    gain = 1.0 if rms is None else rms / spectrum.rms
    a, b = w * (np.eye(3, k=1) - np.eye(3)), np.array([0, 0, w * np.sqrt(2.785 / 2)])
    taps = signal.firwin(4097, 40, window=("kaiser", 8), fs=rate)

    def stream(rng: np.random.Generator) -> Iterator[Array]:
        blocks = _sampled(a, b, np.array([gain, 0, 0]), rate, rng)
        block = next(blocks)
        while True:
            yield signal.oaconvolve(block, taps, "valid")
            block = np.concatenate([block[1 - len(taps) :], next(blocks)])

    return Signal(spectrum.scaled(gain), rate, stream)
