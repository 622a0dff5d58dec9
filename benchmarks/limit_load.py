"""The default limit load of many different channels, beside plain simulation of one."""

import importlib.util

import numpy as np

from benchmarks.harness import Row, best_time
from psdextreme import Spectrum, limit_load
from psdextreme._checks import Array
from psdextreme.errors import collect_warnings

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


def default_model(spectrum: Spectrum) -> Row:
    duration, n = CYCLES / spectrum.zero_crossing_rate, spectrum.shape[0]
    limit_load(spectrum[:2], 1.0)
    seconds, ours = best_time(
        lambda: limit_load(spectrum, duration).ppf(0.99), 3 if n <= 1000 else 1
    )
    plain = [best_time(lambda k=k: simulate(spectrum[k], duration[k]), 1) for k in range(8)]  # type: ignore[misc]
    misses = [np.quantile(peaks, 0.99) / ours[k] - 1 for k, (_, peaks) in enumerate(plain)]
    scatter = np.sqrt(np.mean(np.square(misses)))
    assert scatter < 0.025, misses
    each = float(np.median([time for time, _ in plain]))
    return Row(
        f"default `limit_load`, {n:,} different channels of 1 to 3 modes",
        seconds,
        ("NumPy simulation of 2000 missions (8 channels timed, scaled)", each * n),
        500,
        agreement=f"{scatter:.1%} rms at p = 0.99, which is the simulation's scatter",
    )


def beside_pyrvt(spectrum: Spectrum) -> Row:
    """The job that pyRVT does: the mean largest magnitude by Vanmarcke's formula."""
    from pyrvt.peak_calculators import Vanmarcke1975

    def ours() -> Array:
        with collect_warnings():
            fresh = Spectrum(spectrum.frequency, spectrum.density)
            return limit_load(fresh, 20.0, side="abs", model="vanmarcke").mean() / fresh.rms

    amplitudes, peer = np.sqrt(spectrum.density.T), Vanmarcke1975()
    plain, expected = best_time(lambda: [peer(20.0, spectrum.frequency, a)[1] for a in amplitudes])
    seconds, found = best_time(ours)
    miss = abs(found / expected - 1).max()
    assert miss < 1e-3, miss
    work = f"Vanmarcke's mean peak factor, {len(found):,} channels"
    return Row(work, seconds, ("pyRVT", plain), agreement=f"within {miss:.0e}")


def measure(scale: int = 1) -> list[Row]:
    spectrum = channels(1000 * scale)
    peers = [beside_pyrvt(spectrum)] if importlib.util.find_spec("pyrvt") else []
    return [default_model(spectrum), *peers]
