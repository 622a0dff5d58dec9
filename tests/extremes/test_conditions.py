import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from psdextreme import Spectrum, limit_load
from psdextreme.distributions import Lognormal, Normal
from psdextreme.errors import InputError, ValidityWarning
from psdextreme.extremes import boost_load, maneuver_load, moment_matched_lognormal

NOISE = Spectrum([5, 15], [2.5, 2.5])  # RMS 5, and 10.4 crossings per second.
PEAK = Lognormal.from_moments(30, 0.3)


def test_the_boost_rule_gives_merchants_sum_on_every_side():
    assert boost_load(PEAK, NOISE, 0.02).isf(1e-4) == pytest.approx(87.613356)
    assert boost_load(PEAK, NOISE, 0.02, side="abs").isf(1e-4) == pytest.approx(87.613356)
    assert boost_load(-PEAK, NOISE, 0.02, side="min").ppf(1e-4) == pytest.approx(-87.613356)
    shortcut = boost_load(-PEAK, NOISE, 0.02, side="min", method="lognormal")
    assert shortcut.ppf(1e-4) / -87.613356 == pytest.approx(1.120, abs=5e-4)


def test_the_boost_rule_names_the_channels_outside_its_conditions():
    density = np.array([[2.5, 0, 0, 0], [2.5, 0, 0, 0], [0, 0, 0, 0], [0, 0, 1e-3, 0]])
    density[:2, 1] = 25
    spectrum = Spectrum([5, 15, 15.01, 400], density, names=["fine", "strong", "fast", "dead"])
    peaks = Normal([0, 40, 40, 40], [0, 1, 1, 1], names=["dead", "fast", "strong", "fine"])
    with pytest.warns(
        ValidityWarning, match=r"'fast' the peak lasts.*'strong'.*20%.*superpose"
    ) as w:
        total = boost_load(peaks, spectrum, 0.02)
    assert len(w) == 1
    assert w[0].message.channels == ("fast", "strong")
    assert total["fine"].std() == pytest.approx(np.hypot(1, spectrum.rms[0]))


@pytest.mark.parametrize("side", ["max", "min", "abs"])
@pytest.mark.parametrize("steady", [40.0, -40.0])
def test_a_constant_maneuver_is_a_mean(side, steady):
    p = np.array([0.01, 0.5, 0.99])
    expected = limit_load(NOISE, 20, side=side, mean=steady).ppf(p)
    assert_allclose(maneuver_load(steady, NOISE, 20, side=side).ppf(p), expected, 1e-4)


def test_the_maneuver_rule_against_draws():
    total = maneuver_load(stats.norm(25, 2), NOISE, 20)
    draws = Normal(25, 2).rvs(50_000, rng=0) + limit_load(NOISE, 20).rvs(50_000, rng=1)
    assert np.mean(draws > total.ppf(0.99)) == pytest.approx(0.01, abs=4 * (0.01 / 50_000) ** 0.5)


def test_the_maneuver_rule_matches_channels_by_name():
    spectrum = Spectrum([5, 15], [[2.5, 10, 0]] * 2, names=["a", "b", "dead"], units="N")
    steady = Normal([7, 50, 25], [0, 4, 2], names=["dead", "b", "a"])
    total, alone = maneuver_load(steady, spectrum, 20), maneuver_load(Normal(25, 2), NOISE, 20)
    assert (total.names, total.units) == (("dead", "b", "a"), ("N",) * 3)
    p = np.array([[0.5], [1e-9]])
    assert_allclose(total.isf(p), alone.isf(p) * [0, 2, 1] + [7, 0, 0], rtol=1e-6)


@pytest.mark.parametrize(
    ("steady", "duration", "method", "message"),
    [
        (Normal(25, 5), 20, "exact", "more than 10%"),
        (Normal(25, 1), 0.12, "exact", "two random cycles"),
        (Normal(5, 0.1), 20, "lognormal", "half of the total"),
    ],
)
def test_the_maneuver_rule_checks_its_conditions(steady, duration, method, message):
    with pytest.warns(ValidityWarning, match=message):
        maneuver_load(steady, NOISE, duration, method=method)


def test_matched_moments_of_any_sign():
    total = moment_matched_lognormal(Normal([10, -10, 0], [3, 3, 0]), Normal(0, [4, 4, 0]))
    assert_allclose([total.mean(), total.std()], [[10, -10, 0], [5, 5, 0]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: moment_matched_lognormal(Normal()), "mean of zero"),
        (lambda: moment_matched_lognormal(stats.pareto(1.5), 3), "finite variance"),
        (lambda: boost_load(PEAK, Normal(), 0.1), "must be a Spectrum"),
        (lambda: boost_load(PEAK, NOISE, -1), "peak_duration"),
        (lambda: boost_load(-PEAK, NOISE, 0.01, side="abs"), "absolute"),
        (lambda: boost_load(PEAK, NOISE, 0.01, method="rss"), "method must"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
