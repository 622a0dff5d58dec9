"""Synthesis beside one large inverse FFT, and the memory and time of a very long record."""

import importlib.util
import time

import numpy as np

from benchmarks.harness import Row, best_time, peak_memory
from psdextreme import Spectrum, estimate_psd, synthesize
from psdextreme._checks import Array
from psdextreme.histories import History, Synthesizer

GEVS = Spectrum([20, 50, 800, 2000], [0.026, 0.16, 0.16, 0.026], interpolation="loglog")
RATE = 8192.0
BANDS = [0, 50, 200, 800, 1500, RATE / 2]


def plain_numpy(amplitude: Array, n: int) -> Array:
    """Normal coefficients and one inverse FFT. Evaluating the spectrum is not counted."""
    coefficients = np.random.default_rng(1).standard_normal(2 * amplitude.size).view(complex)
    coefficients *= amplitude
    return np.fft.irfft(coefficients, n)


def band_error(values: Array) -> float:
    """The largest relative error of the RMS in five bands."""
    measured = estimate_psd(History(values, RATE), segment=8192).cumulative(BANDS)
    return float(np.abs(np.sqrt(np.diff(measured) / np.diff(GEVS.cumulative(BANDS))) - 1).max())


def peers(density: Array, n: int) -> dict[str, float]:
    """The installed peers' times. Both fix the amplitudes and draw only the phases."""
    jobs = {}
    if importlib.util.find_spec("pyyeti"):
        from pyyeti.psd import psd2time

        table = (GEVS.frequency, GEVS.density)
        jobs["pyYeti psd2time"] = lambda: psd2time(table, 20, 2000, ppc=RATE / 2000, df=RATE / n)[0]
    if importlib.util.find_spec("pyExSi"):
        from pyExSi import random_gaussian

        jobs["pyExSi random_gaussian"] = lambda: random_gaussian(n, density, RATE)
    times = {}
    for name, job in jobs.items():
        times[name], values = best_time(job, repeats=1)
        assert abs(values.std() / GEVS.rms - 1) < 0.01, name
    return times


def in_memory(n: int) -> Row:
    synthesize(GEVS, 1.0, RATE)  # Loads the compiled kernels.
    seconds, history = best_time(lambda: synthesize(GEVS, n / RATE, RATE, rng=1), repeats=5)
    error = band_error(history.values)
    del history
    density = GEVS(np.fft.rfftfreq(n, 1 / RATE))
    amplitude = np.sqrt(density * RATE * n) / 2
    baseline, values = best_time(lambda: plain_numpy(amplitude, n))
    error = max(error, band_error(values))
    assert error < 5 / np.sqrt(4 * 30 * n / RATE), error  # Five errors of the narrowest band.
    drawing, _ = best_time(lambda: np.random.default_rng(1).standard_normal(out=values))
    return Row(
        f"synthesize, {n:,} samples",
        seconds,
        baseline=("NumPy normal coefficients and one irfft", baseline),
        target=4,
        others={"drawing as many normal numbers in NumPy": drawing, **peers(density, n)},
        agreement=f"RMS in five bands within {error:.1%} of the spectrum",
    )


def stream(n: int) -> tuple[float, float]:
    """Seconds to make a record block by block, and its RMS."""
    synthesize(GEVS, 1.0, RATE)
    start, squares = time.perf_counter(), 0.0
    for block in Synthesizer(GEVS, n / RATE, RATE).blocks(rng=1):
        squares += np.einsum("i,i", block.values, block.values)
    return time.perf_counter() - start, np.sqrt(squares / n)


def streamed(n: int) -> Row:
    _, (tenth, _) = peak_memory(stream, n // 10)
    megabytes, (seconds, rms) = peak_memory(stream, n)
    error = abs(rms / GEVS.rms - 1)
    assert error < 5 / np.sqrt(n), error
    assert megabytes < 500, megabytes
    return Row(
        f"Synthesizer.blocks, {n:,} samples",
        seconds,
        others={"ten times a tenth of the record": 10 * tenth},
        peak_megabytes=megabytes,
        agreement=f"RMS within {error:.0e} of the spectrum",
    )


def measure(scale: int = 1) -> list[Row]:
    return [in_memory(2**24 * scale), streamed(10**9 * scale)]
