"""The default limit load of many different channels, beside plain simulation of one."""

import numpy as np

from benchmarks.harness import Row, best_time
from psdextreme import Spectrum, limit_load
from psdextreme._checks import Array

MISSIONS, CYCLES, PER_CYCLE = 2000, 1000, 20


def channels(count: int, seed: int = 0) -> Spectrum:
    """Responses of one to three modes from 10 to 30 Hz, damped by 0.5% to 10%."""
    rng, frequency = np.random.default_rng(seed), np.linspace(0, 50, 2501)
    density = np.zeros((len(frequency), count))
    modes = rng.integers(1, 4, count)
    for k in range(3):
        natural, damping = rng.uniform(10, 30, count), 0.005 * 20 ** rng.random(count)
        ratio, variance = frequency[:, None] / natural, rng.exponential(size=count) * (k < modes)
        density += variance * damping / natural / ((1 - ratio**2) ** 2 + (2 * damping * ratio) ** 2)
    return Spectrum(frequency, density)


def simulate(spectrum: Spectrum, duration: float) -> Array:
    """Gaussian Fourier coefficients and one inverse transform per mission, in cached batches."""
    rng, n, batch = np.random.default_rng(0), CYCLES * PER_CYCLE, 20
    amplitude = n * np.sqrt(spectrum(np.arange(n // 2 + 1) / duration) / (4 * duration))
    return np.concatenate(
        [
            np.fft.irfft(amplitude * rng.standard_normal((batch, n + 2)).view(complex)).max(axis=1)
            for _ in range(MISSIONS // batch)
        ]
    )


def measure(scale: int = 1) -> list[Row]:
    spectrum = channels(1000 * scale)
    duration, n = CYCLES / spectrum.zero_crossing_rate, spectrum.shape[0]
    limit_load(spectrum[:2], 1.0)
    seconds, ours = best_time(
        lambda: limit_load(spectrum, duration).ppf(0.99), 3 if scale == 1 else 1
    )
    plain = [best_time(lambda k=k: simulate(spectrum[k], duration[k]), 1) for k in range(8)]  # type: ignore[misc]
    misses = [np.quantile(peaks, 0.99) / ours[k] - 1 for k, (_, peaks) in enumerate(plain)]
    scatter = np.sqrt(np.mean(np.square(misses)))
    assert scatter < 0.025, misses
    each = float(np.median([time for time, _ in plain]))
    return [
        Row(
            f"default `limit_load`, {n:,} different channels",
            seconds,
            ("NumPy simulation (8 channels timed, scaled)", each * n),
            500,
            agreement=f"{scatter:.1%} rms at p = 0.99, the simulation's own scatter",
        )
    ]
