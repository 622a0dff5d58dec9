import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import signals
from psdextreme import History, Spectrum, limit_load, superpose
from psdextreme.distributions import Lognormal, UnitWarning
from psdextreme.errors import AccuracyWarning, InputError

NOISE, LIGHT = signals.filtered_noise(5.0), signals.oscillators([(10, 0.005, 25)], 32)
P = np.array([0.5, 0.9, 0.99, 0.999])
TIME = np.arange(201) / 100


def pulse(time):
    return np.sin(np.pi * time / 2) ** 2


def pulses(amplitudes):
    return [History(a * pulse(TIME), 100.0) for a in amplitudes]


@pytest.mark.parametrize(
    ("source", "shape", "duration", "side", "intensity"),
    [
        (NOISE, lambda t: np.maximum(1 - abs(t - 0.25) / 0.0125, 0), 0.5, "max", None),
        (NOISE, lambda t: np.clip(np.minimum(t, 3 - t), 0, 0.4), 3.0, "max", None),
        (LIGHT, pulse, 2.0, "max", None),
        (LIGHT, lambda t: np.sin(8 * t) * np.exp(-t / 3), 2.0, "abs", None),
        (LIGHT, lambda t: -pulse(t), 2.0, "min", lambda t: np.maximum(t / 2, 0)),
    ],
    ids=["spike", "plateau", "light damping", "ringing", "rising intensity"],
)
def test_against_brute_force(source, shape, duration, side, intensity):
    amplitudes, rate = np.array([10.0, 12.0, 17.0]), source.sample_rate
    time = np.arange(-1, round(duration * rate) + 2) / rate
    found = []
    for rows in source.missions(duration, 4000):
        noise = rows * (intensity(time) if intensity else 1)
        for a in amplitudes:
            for x in (a * shape(time) + noise, a * shape(time) - noise):
                high, low = x[:, 1:-1].max(axis=1), -x[:, 1:-1].min(axis=1)
                found.append({"max": high, "min": low, "abs": np.maximum(high, low)}[side])
    truth, error = signals.quantiles(np.concatenate(found), P)
    runs = [History(a * shape(time[1:-2]), rate) for a in amplitudes]
    load = superpose(runs, source.spectrum, side=side, intensity=intensity)
    assert np.all(abs(abs(load.design(P)) - truth) < 0.015 * truth + 2 * error)


def test_a_very_short_spike_adds_one_gaussian_value():
    values = np.zeros(20_001)
    values[7777] = 100.0
    load, q = superpose([History(values, 1e5)], NOISE.spectrum), np.array([0.5, 1e-2, 1e-6, 1e-12])
    assert_allclose(load.isf(q), stats.norm.isf(q, 100, 5), atol=0.25)


@pytest.mark.parametrize("side", ["max", "min", "abs"])
def test_constant_runs_give_the_limit_load(side):
    load = superpose([History(np.full(50, 3.0), 10.0)] * 2, LIGHT.spectrum, side=side, mean=1.0)
    stationary = limit_load(LIGHT.spectrum, 5.0, side=side, mean=4.0)
    assert_allclose(load.design(P), stationary.design(P), rtol=2e-4)


@pytest.mark.parametrize("duration", [5.0, 2000.0])
def test_nearly_constant_runs_come_close_to_it(duration):
    run = History(np.linspace(0, 1e-6, 50), 50 / duration)
    q = np.array([0.5, 0.1, 1e-3, 1e-9])
    expected = limit_load(LIGHT.spectrum, duration).isf(q)
    assert_allclose(superpose([run], LIGHT.spectrum).isf(q), expected, rtol=0.015)


def test_channels_are_matched_by_name_and_stay_independent():
    spectrum = Spectrum(
        [0, 25], [[1, 0, 0], [1, 0, 0]], names=["noisy", "quiet", "dead"], units="N"
    )
    shape = pulse(TIME)[:, None] * [0, 2, 1]
    runs = [History(a * shape, 100.0, names=["dead", "quiet", "noisy"]) for a in (20, 30, 40)]
    load = superpose(iter(runs), spectrum)
    assert (load.names, load.units) == (spectrum.names, spectrum.units)
    assert_array_equal(load.run_peaks[:, 1], [40, 60, 80])
    assert_allclose(load["quiet"].ppf([0.2, 0.5, 0.9]), [40, 60, 80], rtol=1e-4)
    assert_array_equal(load["dead"].ppf(P), 0)
    assert_allclose(load.bound(0.9, 0.9)[2], 0, atol=1e-12)
    alone = superpose(pulses([20, 30, 40]), Spectrum([0, 25], [1, 1]))
    assert_array_equal(load["noisy"].ppf(P), alone.ppf(P))


def test_without_noise_the_bound_is_the_noncentral_t_bound():
    peaks = Lognormal.from_moments(30, 0.3).ppf((np.arange(21) + 0.5) / 21)
    bound = superpose(pulses(peaks), NOISE.spectrum.scaled(1e-4)).bound(0.99, 0.9)
    logs = np.log(peaks)
    assert_allclose(bound, np.exp(logs.mean() + 3.028230 * logs.std(ddof=1)), rtol=1e-3)


def test_the_bound_covers_the_true_design_load():
    """With a spike, the true load is the sum of a lognormal and a Gaussian value."""
    peak, rng = Lognormal.from_moments(60, 0.1), np.random.default_rng(0)
    grid = peak.ppf((np.arange(20_000) + 0.5) / 20_000)
    truth = optimize.brentq(lambda x: stats.norm.cdf(x, grid, 5).mean() - 0.99, 0, 200)
    trials = 200
    runs = [History(np.outer([0, 1, 0], row), 1e4) for row in peak.rvs((15, trials), rng=rng)]
    spectrum = Spectrum([0, 25], np.ones((2, trials)))
    covered = np.mean(superpose(runs, spectrum).bound(0.99, 0.9) >= truth)
    assert abs(covered - 0.9) < 3 * np.sqrt(0.09 / trials)


def test_doubtful_input_warns():
    with pytest.warns(UnitWarning, match="'N' and in 'kN'"):
        superpose([History(pulse(TIME), 100, units="kN")], Spectrum([0, 9], [1, 1], units="N"))
    with pytest.warns(AccuracyWarning, match="pure tone"):
        superpose(pulses([1]), Spectrum([10, 10 + 1e-7], [1e7, 1e7]))


@pytest.mark.parametrize(
    ("runs", "options", "message"),
    [
        ([], {}, "at least one History"),
        ([History([1, np.nan, 2], 1.0)], {}, "run 0 has gaps"),
        ([History(np.ones((5, 2)), 1.0)], {}, "2 channels, but the spectrum has 1"),
        (pulses([1]), {"intensity": ([0, 1], [1, 1])}, "Extend it"),
        (pulses([1]), {"intensity": np.cos}, "must not be negative"),
    ],
)
def test_bad_input_is_named(runs, options, message):
    with pytest.raises(InputError, match=message):
        superpose(runs, NOISE.spectrum, **options)


@pytest.mark.parametrize("side", ["max", "min"])
def test_the_bound_moves_with_the_mean(side):
    runs = pulses(np.array([15, 20, 22, 30]) * (1 if side == "max" else -1))
    plain, moved = (superpose(runs, NOISE.spectrum, side=side, mean=m) for m in (0, 7))
    assert_allclose(moved.bound(0.99, 0.9), plain.bound(0.99, 0.9) + 7, rtol=1e-4)


@pytest.mark.parametrize("level", [0.0, 1.0, -3.0])
def test_runs_that_do_not_differ_need_no_allowance(level):
    load = superpose([History(np.full(9, level), 1.0)] * 5, NOISE.spectrum)
    assert_allclose(load.bound(0.99, 0.9), load.design(0.99), rtol=1e-7)
