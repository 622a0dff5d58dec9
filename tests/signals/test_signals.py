import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import signals


@pytest.mark.parametrize("make", [signals.filtered_noise, signals.NAMED["5% oscillator"]])
def test_a_signal_has_its_spectrum(make):
    source = make()
    blocks = source.stream(np.random.default_rng(0))
    record = np.concatenate([next(blocks) for _ in range(8)])
    frequency, density = signal.welch(record, source.sample_rate, nperseg=8192)
    edges = np.searchsorted(frequency, [1, 5, 9, 11, 20, 39])
    measured = np.diff(np.cumsum(density)[edges]) * frequency[1]
    exact = np.diff(source.spectrum.cumulative(frequency[edges] + frequency[1] / 2))
    assert_allclose(measured, exact, rtol=0.05)


def test_blocks_join_without_a_seam():
    source = signals.oscillators([(1, 0.001, 1)])
    blocks = source.stream(np.random.default_rng(0))
    x = np.concatenate([next(blocks)[-50:], next(blocks)[:50]])
    assert abs(x[2:] - 2 * np.cos(2 * np.pi / 24) * x[1:-1] + x[:-2]).max() < 0.05


def test_peaks_are_found_between_samples():
    rows = np.cos(2 * np.pi * (np.arange(20) - np.array([[7.0], [7.3], [7.5]])) / 24)
    assert_allclose(signals.largest(rows), 1, atol=2e-4)


def test_standard_errors_match_theory():
    _, error = signals.quantiles(np.random.default_rng(0).standard_normal(100_000), 0.9)
    assert_allclose(error, np.sqrt(0.09 / 1e5) / stats.norm.pdf(1.28155), rtol=0.25)
