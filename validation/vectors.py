"""Correlated components made in the time domain by digital filters, whose spectra are known."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import signal

from psdextreme import CrossSpectrum
from psdextreme._checks import Array


@dataclass(frozen=True)
class Vibration:
    """Resonances, given as (Hz, damping ratio), that low-passed white noise drives.

    `shapes` has a row per component and a column per mode. A real entry weighs the mode's
    displacement, and an imaginary one its velocity, which is in quadrature. With `common`, one
    noise drives all modes.
    """

    modes: Sequence[tuple[float, float]]
    shapes: Sequence[Sequence[complex]]
    common: bool = False

    @property
    def rate(self) -> float:
        return 24 * max(natural for natural, _ in self.modes)

    def _filters(self) -> Iterator[tuple[Array, Array, Array]]:
        """Each mode's sections, and the taps that turn their output into the components."""
        low_pass = signal.butter(4, self.rate / 12, fs=self.rate, output="sos")
        for (natural, damping), shape in zip(self.modes, np.transpose(self.shapes), strict=True):
            t = np.tan(np.pi * natural / self.rate)
            poles = np.array(
                [1 + 2 * damping * t + t * t, 2 * t * t - 2, 1 - 2 * damping * t + t * t]
            )
            gain = np.sqrt(2 * damping / t)  # about unit variance
            sections = np.vstack([low_pass, np.r_[gain, 0, 0, poles] / poles[0]])
            yield (
                sections,
                t * t * np.outer(shape.real, [1, 2, 1]),
                t * np.outer(shape.imag, [1, 0, -1]),
            )

    def cross_spectrum(self) -> CrossSpectrum:
        near = [fn * (1 + zeta * np.sinh(np.linspace(-7, 7, 281))) for fn, zeta in self.modes]
        f = np.unique(np.concatenate([np.linspace(0, self.rate / 4, 300), *near]))
        f = f[(f >= 0) & (f <= self.rate / 4)]
        delays = np.exp(-2j * np.pi * np.outer(f, range(3)) / self.rate)
        columns = [
            signal.freqz_sos(sections, f, fs=self.rate)[1][:, None] * (delays @ (a + b).T)
            for sections, a, b in self._filters()
        ]
        gain = np.sum(columns, axis=0)[..., None] if self.common else np.stack(columns, axis=-1)
        matrix = gain @ gain.conj().swapaxes(1, 2) * 2 / self.rate
        return CrossSpectrum(f, matrix, conjugate="second")

    def blocks(self, length: int, count: int, rng: np.random.Generator) -> Iterator[Array]:
        """Consecutive blocks (n_components, length) of one record, after its start-up."""
        filters = list(self._filters())
        states = [np.zeros((len(sections), 2)) for sections, _, _ in filters]
        recent = np.zeros((len(filters), 2))
        settling = int(self.rate * max(2 / (fn * zeta) for fn, zeta in self.modes))
        for block, size in enumerate([settling] + [length] * count):
            total, noise = np.zeros((len(self.shapes), size)), rng.standard_normal(size)
            for k, (sections, a, b) in enumerate(filters):
                noise = noise if self.common or k == 0 else rng.standard_normal(size)
                own, states[k] = signal.sosfilt(sections, noise, zi=states[k])
                own = np.concatenate([recent[k], own])
                total += (a + b) @ np.stack([own[2:], own[1:-1], own[:-2]])
                recent[k] = own[-2:]
            if block:
                yield total


def equivalent(components: Array, form: Literal["resultant", "von_mises"]) -> Array:
    """The textbook formulas, with the components on the first axis."""
    if form == "resultant":
        return np.sqrt(np.sum(components**2, axis=0))
    if len(components) == 3:
        xx, yy, xy = components
        return np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2)
    xx, yy, zz, xy, yz, zx = components
    normal = (xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2
    return np.sqrt(normal / 2 + 3 * (xy**2 + yz**2 + zx**2))


def simulated_maxima(
    vibration: Vibration,
    duration: float,
    form: Literal["resultant", "von_mises"],
    mean: Sequence[float],
    missions: int,
    seed: int = 0,
) -> Array:
    """The largest value in each of many consecutive missions, with parabolic peaks."""
    steps = round(duration * vibration.rate)
    per_block = max(1, 2**17 // (steps + 1))
    blocks = vibration.blocks(
        per_block * (steps + 1), -(-missions // per_block), np.random.default_rng(seed)
    )
    maxima = []
    for block in blocks:
        values = equivalent(block + np.reshape(mean, (-1, 1)), form).reshape(per_block, -1)
        top, rows = values.argmax(axis=1), np.arange(per_block)
        inner = np.clip(top, 1, steps - 1)
        left, middle, right = (values[rows, inner + k] for k in (-1, 0, 1))
        lift = (right - left) ** 2 / np.maximum(8 * (2 * middle - left - right), 1e-30)
        maxima.append(values[rows, top] + np.where(top == inner, lift, 0))
    return np.concatenate(maxima)[:missions]


def quantiles_with_error(maxima: Array, p: Sequence[float]) -> tuple[Array, Array]:
    """Quantiles, and their standard errors by resampling stretches of consecutive missions."""
    stretches = maxima[: maxima.size // 50 * 50].reshape(50, -1)
    draws = np.random.default_rng(0).integers(50, size=(40, 50))
    again = [np.quantile(stretches[draw], p) for draw in draws]
    return np.quantile(maxima, p), np.std(again, axis=0, ddof=1)
