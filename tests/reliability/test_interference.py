import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from psdextreme import Spectrum, failure_probability, limit_load
from psdextreme.distributions import (
    BeyondSampleWarning,
    Empirical,
    Gumbel,
    Lognormal,
    Normal,
    Truncated,
    UnitWarning,
    Weibull,
)
from psdextreme.errors import InputError
from psdextreme.reliability import LoadSignWarning, reliability_index


def test_pitfall_wide_lognormal_load():
    ours = failure_probability(Lognormal(5.07, 1.68), Weibull(3, 250))
    theirs = failure_probability(
        stats.lognorm(1.68, scale=np.exp(5.07)), stats.weibull_min(3, scale=250)
    )
    assert_allclose([ours, theirs], 0.4395002266, rtol=1e-6)


def test_pitfall_tiny_probability_is_not_zero():
    ours = failure_probability(Normal(30, 1.5), Weibull(12, 300))
    theirs = failure_probability(stats.norm(30, 1.5), stats.weibull_min(12, scale=300))
    assert_allclose([ours, theirs], 1.174500e-12, rtol=1e-6)


def test_closed_forms_over_many_channels():
    rng = np.random.default_rng(0)
    index, ratio = rng.uniform(-2, 8, 2000), 10 ** rng.uniform(-3, 3, 2000)
    a, b = 0.5 / np.hypot(1, ratio), 0.5 / np.hypot(1, 1 / ratio)
    for family in (Normal, Lognormal):
        ours = failure_probability(family(7, a), family(7 + 0.5 * index, b))
        assert_allclose(ours, special.ndtr(-index), rtol=1e-6)
    modulus, odds = 10 ** rng.uniform(-0.5, 2.3, 2000), 10 ** rng.uniform(-1, 15, 2000)
    ours = failure_probability(Weibull(modulus, 1), Weibull(modulus, odds ** (1 / modulus)))
    assert_allclose(ours, 1 / (1 + odds), rtol=1e-6)


@pytest.mark.parametrize(
    ("modulus", "threshold", "proof"), [(0.7, 200, 200), (3, 350, 350), (12, 0, 160), (12, 0, 370)]
)
def test_thresholds_and_proof_tests_against_mpmath(modulus, threshold, proof):
    def integrand(x):
        hazard = ((x - threshold) / 300) ** modulus - (
            mpmath.mpf(proof - threshold) / 300
        ) ** modulus
        z = (x - 100) / 10
        return -mpmath.expm1(-hazard) * mpmath.exp(-z - mpmath.exp(-z)) / 10

    with mpmath.workdps(30):
        expected = float(mpmath.quad(integrand, [proof + step for step in (0, 20, 100, 300, 900)]))
    strength = Truncated(Weibull(modulus, 300, threshold), proof)
    assert_allclose(failure_probability(Gumbel(100, 10), strength), expected, rtol=1e-6)


@given(st.floats(1, 2), st.sampled_from([1e-30, 1.0, 1e20]))
def test_uncertainty_multiplies_the_load_in_any_unit(nu, unit):
    ours = reliability_index(Normal(unit, 0.1 * unit), Normal(2 * unit, 0.2 * unit), uncertainty=nu)
    assert_allclose(ours, (2 - nu) / np.hypot(0.1 * nu, 0.2), atol=1e-6)


def test_index_is_accurate_where_failure_is_certain():
    assert_allclose(reliability_index(Normal(100, 3), Normal([50, 140], 4)), [-10, 8], rtol=1e-7)


def test_constants_and_samples():
    assert failure_probability([0, 1, 2, 3], 2).tolist() == [0, 0, 0, 1]
    assert_allclose(failure_probability(50, Weibull(10, 100)), -np.expm1(-(0.5**10)))
    assert_allclose(failure_probability(Normal(1, [0, 1]), 9), [0, special.ndtr(-8)])
    runs = np.array([3.0, 4.0, 6.0])
    assert_allclose(failure_probability(Empirical(runs), Normal(5)), special.ndtr(runs - 5).mean())
    assert isinstance(failure_probability(1, 2), float)


def test_a_raw_sample_cannot_show_a_small_probability():
    runs = Empirical(np.outer(np.linspace(-1, 1, 50), [10, 0.01]) + 50, names=["wide", "narrow"])
    for method in (failure_probability, reliability_index):
        with pytest.warns(BeyondSampleWarning, match="50 values") as caught:
            method(runs, Normal(70, 2), uncertainty=1.01)
        assert [warning.message.channels for warning in caught] == [("wide",)]
    with pytest.warns(BeyondSampleWarning):
        assert failure_probability(30, runs["wide"]) == 0


def test_a_limit_load_against_simulation():
    load = limit_load(Spectrum([10, 50], [1, 1]), 20, model="poisson")
    strength = Weibull(8, 35)
    failed = load.rvs(100_000, rng=1) > strength.rvs(100_000, rng=2)
    assert abs(failure_probability(load, strength) - failed.mean()) < 4 * failed.std() / 316


def test_channels_are_matched_by_name():
    load = Normal([1, 10], 1, names=["a", "b"], units="N")
    ours = failure_probability(load, Normal([13, 5], 0, names=["b", "a"]))
    assert_allclose(ours, special.ndtr([-4, -3]))
    with pytest.warns(UnitWarning, match="'N' and in 'kN'") as caught:
        failure_probability(load, Normal(20, 1, units="kN"))
    assert len(caught) == 1
    with pytest.raises(InputError, match="'b' of one load or strength is missing"):
        failure_probability(load, Normal([13, 5], 1, names=["a", "c"]))


def test_signs_that_hide_failure_warn():
    compression = Normal([5, -90], 5, names=["tie", "strut"])
    with pytest.warns(LoadSignWarning, match="pass -load") as caught:
        failure_probability(compression, 100)
    assert caught[0].message.channels == ("strut",)
    with pytest.warns(LoadSignWarning, match="strength of channel 'strut' is mostly negative"):
        failure_probability(compression["strut"] + 100, -100)
    smallest = limit_load(Spectrum([10, 50], [1, 1]), 20, side="min", mean=100, model="poisson")
    with pytest.warns(LoadSignWarning, match="smallest value"):
        failure_probability(smallest, 120)
    assert_allclose(failure_probability(-compression["strut"], 100), special.ndtr(-2))


@pytest.mark.parametrize(
    ("load", "options", "message"),
    [
        (1.0, {"uncertainty": 0.1}, "write 10% as 1.1"),
        (1.0, {"uncertainty": [1, 1, 1]}, "one per channel"),
        (Spectrum([1, 2], [1, 1]), {}, "Get it from limit_load"),
        ("heavy", {}, "load must hold real numbers"),
        (np.nan, {}, "load must be finite"),
        (Normal([1, 2, 3], 1), {}, "same channels"),
        (stats.poisson(3), {}, "discrete"),
    ],
)
def test_bad_input(load, options, message):
    with pytest.raises(InputError, match=message):
        failure_probability(load, Normal([5, 6], 1), **options)
