import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from psdextreme import combine
from psdextreme.distributions import (
    BeyondSampleWarning,
    Empirical,
    Gumbel,
    Lognormal,
    Normal,
    Truncated,
    Weibull,
)
from psdextreme.errors import InputError, ValidityWarning
from psdextreme.reliability import (
    LoadSignWarning,
    factor_of_safety,
    failure_probability,
    margin_of_safety,
    required_strength,
)


def test_equal_weibull_moduli_have_a_closed_form():
    modulus, risk = np.array([0.8, 4, 12, 60]), np.array([0.3, 1e-3, 1e-15, 1e-9])
    load, strength = Weibull(modulus, 7), Weibull(modulus, 1e5)
    ratio = 1.2 * (1 / risk - 1) ** (1 / modulus)
    required = required_strength(load, strength, risk, uncertainty=1.2)
    assert_allclose(required.isf(np.exp(-1)), 7 * ratio, rtol=1e-6)
    options = {"design_probability": 0.999, "allowable_probability": 0.9, "uncertainty": 1.2}
    expected = ratio * (np.log(0.9) / np.log(0.001)) ** (1 / modulus)
    assert_allclose(factor_of_safety(load, strength, risk, **options), expected, rtol=1e-6)


def test_required_strength_meets_its_risk_by_scipys_quadrature():
    required = required_strength(Gumbel(100, 8), Weibull(20, 1), 1e-6)
    load, strength = stats.gumbel_r(100, 8), stats.weibull_min(20, scale=required.isf(np.exp(-1)))
    risk, _ = integrate.quad(lambda x: load.pdf(x) * strength.cdf(x), 50, 500, epsabs=0)
    assert_allclose(risk, 1e-6, rtol=1e-6)


@settings(max_examples=12)
@given(st.floats(0.01, 0.6), st.floats(0.01, 0.12), st.floats(-12, -1))
def test_the_margin_is_the_growth_of_load_that_reaches_the_risk(load_cov, cov, log_risk):
    load, strength, risk = Lognormal.from_moments(3, load_cov), Normal(8, 8 * cov), 10**log_risk
    margin = margin_of_safety(load, strength, risk=risk)
    assert_allclose(failure_probability(load * (1 + margin), strength), risk, rtol=1e-5)
    factor = factor_of_safety(load, strength, risk)
    assert_allclose(1 + margin_of_safety(load, strength, factor=factor), 1 + margin, rtol=1e-9)


def test_constants_and_proof_tested_strengths():
    assert_allclose(required_strength(Normal(10, 1), 1, 1e-9).mean(), 10 - special.ndtri(1e-9))
    assert_allclose(required_strength(10, Weibull(9, 1), 1e-9).ppf(1e-9), 10)
    assert_allclose(factor_of_safety(10, 3, 1e-6, uncertainty=1.25), 1.25)
    proven = required_strength(Normal(10, 0.2), Truncated(Normal(1, 0.4), 0.9), [1e-3, 1e-12])
    assert_allclose(failure_probability(Normal(10, 0.2), proven), [1e-3, 1e-12], rtol=1e-5)


def test_unloaded_channels_do_not_hold_up_the_others():
    load = Normal([10, 0, -50], [1, 0, 1], names=["tie", "idle", "strut"], units="N")
    strength = Lognormal.from_moments(30, 0.1)
    with pytest.warns(LoadSignWarning):
        required = required_strength(load, strength, 1e-6)
    assert (required.names, required.units) == (load.names, load.units)
    alone = required_strength(load["tie"], strength, 1e-6).mean()
    assert_allclose(required.mean(), [alone, 0, 0])
    for target in ({"risk": 1e-6}, {"factor": 1.4}):
        assert margin_of_safety(load[:2], strength, **target)[1] == np.inf
    assert np.isnan(factor_of_safety(load[:2], strength, 1e-6)).tolist() == [False, True]


def test_a_load_that_is_positive_only_in_its_tail_needs_strength():
    load, strength = Normal(-3, 1), Weibull(10, 1)
    with pytest.warns(LoadSignWarning):
        assert_allclose(
            failure_probability(load, required_strength(load, strength, 1e-8)), 1e-8, 1e-5
        )
    with pytest.warns(LoadSignWarning), pytest.warns(ValidityWarning, match="no factor of safety"):
        assert np.isnan(factor_of_safety(load, strength, 1e-8))


def test_sums_and_raw_samples_as_loads():
    total = combine(Normal(4, 3), stats.norm(6, 4))
    assert_allclose(required_strength(total, 1, 1e-9).mean(), 10 - 5 * special.ndtri(1e-9))
    mixed = combine(Normal([4, 9], [3, 0]), Empirical(np.linspace(6, 6.1, 20)))
    for load, risk in ((total, 1e-15), (mixed, 1e-5)):
        required = required_strength(load, Weibull(12, 1), risk)
        assert_allclose(failure_probability(load, required), risk, rtol=1e-6)
    with pytest.warns(BeyondSampleWarning) as caught:
        assert_allclose(required_strength(Empirical([3, 5, 4]), 1, 1e-6).mean(), 5)
    assert len(caught) == 1


def test_a_signed_allowable_has_no_margin():
    with pytest.warns(LoadSignWarning), pytest.raises(InputError, match="magnitude"):
        margin_of_safety(Normal(-50, 1), -60, factor=1.4)


def test_a_normal_strength_has_a_least_risk():
    strength = Normal(1, [0.1, 0.25], names=["good", "poor"])
    with pytest.raises(InputError, match=r"channel 'poor'.*negative with probability 3.17e-05"):
        required_strength(Normal(5, 1), strength, 1e-6)


def test_doubtful_arguments_warn():
    both = Normal(10, 1), Weibull(10, 30)
    with pytest.warns(ValidityWarning, match="pass 1 - R"):
        required_strength(*both, 0.999)
    with pytest.warns(ValidityWarning, match="favourable tail"):
        factor_of_safety(*both, 1e-3, allowable_probability=0.01)
    with pytest.warns(ValidityWarning, match="multiply the factor"):
        margin_of_safety(*both, factor=1.4, uncertainty=1.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either risk"),
        ({"risk": 1e-3, "factor": 1.4}, "not both"),
        ({"risk": 0}, "strictly between"),
        ({"factor": -1}, "be positive"),
        ({"factor": 1.4, "design_probability": 99}, "write 99% as 0.99"),
    ],
)
def test_bad_margins(options, message):
    with pytest.raises(InputError, match=message):
        margin_of_safety(Normal(10, 1), Weibull(10, 30), **options)
