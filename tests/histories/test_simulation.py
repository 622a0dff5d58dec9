import h5py
import numpy as np
import pytest
from scipy import stats

from psdextreme import CrossSpectrum, Spectrum
from psdextreme.errors import InputError
from psdextreme.histories import FewMissionsWarning, SimulatedMaxima, simulate_maxima, simulation
from psdextreme.histories._noise_kernels import mission_peaks

BAND = Spectrum([5, 15], [0.1, 0.1])


@pytest.mark.parametrize(
    ("name", "row"),
    [("oscillator_0p5pct", 2), ("flat_20_2000", 0), ("band_95_105", 1), ("gust_wing_mode", 1)],
)
def test_limits_hold_the_reference_quantiles(reference, name, row):
    with h5py.File(reference / "largest_value.h5") as file:
        case, p, cycles = file[name], file.attrs["p"], file.attrs["cycles"][row]
        spectrum = Spectrum(case["frequency"][:], case["density"][:])
        expected = {side: case[side][row] * spectrum.rms for side in ("max", "abs")}
    maxima = simulate_maxima(spectrum, cycles / spectrum.zero_crossing_rate, 12_000, rng=1)
    for side, levels in expected.items():
        low, high = maxima.interval(p, confidence=0.999, side=side)
        assert np.all((low < levels) & (levels < high))
        np.testing.assert_allclose(maxima.quantile(p[1:3], side=side), levels[1:3], rtol=0.015)
    low, high = maxima.interval(1 - p, confidence=0.999, side="min")
    assert np.all((low < -expected["max"]) & (-expected["max"] < high))


def test_peaks_are_found_between_samples_and_never_outside_the_mission():
    step, pitch, steps = 2 * np.pi / 12.345, 11, 7.7
    found = np.full((200, 2), -np.inf)
    mission_peaks(np.sin(step * np.arange(-2, 2300)).astype("f4"), 0, pitch, steps, found)
    fine = np.sin(step * (pitch * np.arange(200)[:, None] + np.linspace(0, steps, 2001)))
    np.testing.assert_allclose(found, np.c_[fine.max(axis=1), -fine.min(axis=1)], atol=5e-4)


def test_an_instant_gives_independent_gaussian_values():
    maxima = simulate_maxima(BAND, 1e-9, 5000, rng=2, mean=3.0)
    assert stats.kstest(maxima.max, stats.norm(3.0, 1.0).cdf).pvalue > 0.01
    assert abs(np.corrcoef(maxima.max[1:], maxima.max[:-1])[0, 1]) < 0.07
    np.testing.assert_allclose(maxima.min, maxima.max, atol=1e-5)


def test_missions_longer_than_a_batch_give_the_same_peaks(monkeypatch):
    whole = simulate_maxima(BAND, 3000, 3, rng=1)
    monkeypatch.setattr(simulation, "_BATCH", 5000)
    seen = []
    cut = simulate_maxima(BAND, 3000, 3, rng=1, progress=lambda *state: seen.append(state))
    np.testing.assert_allclose([cut.max, cut.min], [whole.max, whole.min], rtol=1e-5)
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == ((0, 3), (3, 3))


def test_correlated_and_dead_channels():
    mix = np.array([1, -2, 0])
    spectrum = CrossSpectrum([5, 15], [np.outer(mix, mix)] * 2, names=["a", "b", "dead"])
    maxima = simulate_maxima(spectrum, 2.0, 50, rng=1, mean=[0, 0, -7])
    np.testing.assert_allclose(maxima.min[:, 1], -2 * maxima.max[:, 0], rtol=1e-5)
    assert np.all(maxima.abs[:, 2] == 7)
    assert maxima.quantile([0.5, 0.9]).shape == maxima.interval([0.5, 0.9])[0].shape == (2, 3)
    assert maxima.names == spectrum.names


def test_each_side_has_its_own_distribution_about_a_mean():
    centred = simulate_maxima(BAND, 1.0, 2000, rng=1)
    shifted = simulate_maxima(BAND, 1.0, 2000, rng=1, mean=-3.0)
    np.testing.assert_allclose([shifted.max, shifted.min], [centred.max - 3, centred.min - 3])
    np.testing.assert_array_equal(shifted.abs, -shifted.min)
    assert centred.quantile(0.5, side="abs") > centred.quantile(0.5) + 0.05


def test_limits_reach_their_confidence():
    uniform = np.random.default_rng(0).random((200, 4000))  # Each channel is one trial.
    low, high = SimulatedMaxima(uniform, uniform, None, None).interval(0.9, confidence=0.9)
    assert 0.02 < np.mean(low > 0.9) < 0.055
    assert 0.02 < np.mean(high < 0.9) < 0.055


def test_too_few_missions_give_an_open_limit_and_a_warning():
    maxima = simulate_maxima(BAND, 1.0, 100, rng=1)
    low, high = maxima.interval(0.999)
    assert np.isfinite(low)
    assert high == np.inf
    with pytest.warns(FewMissionsWarning, match="100 missions"):
        maxima.quantile(0.999)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate_maxima(BAND, 0, 10), "duration must be positive"),
        (lambda: simulate_maxima(BAND, 1, 0), "missions must be at least 1"),
        (lambda: simulate_maxima(BAND, 1e15, 10), "use limit_load"),
        (lambda: simulate_maxima(BAND, 1, 10).quantile(99), "write 99% as 0.99"),
        (lambda: simulate_maxima(BAND, 1, 10).interval(0.5, side="top"), "side must be"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
