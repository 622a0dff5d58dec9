import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from psdextreme.distributions import Empirical, Normal, Truncated, Weibull
from psdextreme.errors import InputError


@pytest.mark.parametrize(
    ("lower", "upper"), [(-1, 2), (-np.inf, -9), (9, np.inf), (20, 20.5), (-np.inf, np.inf)]
)
def test_agrees_with_scipys_truncated_normal(lower, upper):
    ours, theirs = Truncated(Normal(), lower, upper), stats.truncnorm(lower, upper)
    p = np.array([1e-4, 0.1, 0.5, 0.9, 1 - 1e-4])
    x = theirs.ppf(p)
    assert_allclose(ours.ppf(p), x, rtol=1e-10, atol=1e-15)
    assert_allclose(ours.isf(1 - p), x, rtol=1e-10, atol=1e-15)
    for method in ("cdf", "sf", "pdf"):
        assert_allclose(getattr(ours, method)(x), getattr(theirs, method)(x), rtol=1e-7)
    assert_allclose([ours.mean(), ours.var()], theirs.stats(), rtol=1e-7, atol=1e-12)
    assert ours.support() == (lower, upper)
    assert ours.cdf([-np.inf, lower - 1, upper + 1, np.inf]).tolist() == [0, 0, 1, 1]


def test_both_tails_keep_their_digits():
    proven = Truncated(Weibull(12, 100), 10)
    with mpmath.workdps(50):
        for x in (10.001, 11.0, 140.0):
            survival = mpmath.exp(mpmath.mpf("0.1") ** 12 - (mpmath.mpf(x) / 100) ** 12)
            assert_allclose(proven.cdf(x), float(1 - survival), rtol=1e-9)
            assert_allclose(proven.sf(x), float(survival), rtol=1e-9)


@given(st.floats(0.5, 60), st.floats(1e-9, 1 - 1e-9), st.floats(1e-3, 0.999))
def test_quantiles_invert(modulus, cut, p):
    strength = Weibull(modulus, 3e8)
    proven = Truncated(strength, strength.ppf(cut))
    assert_allclose(proven.cdf(proven.ppf(p)), p, rtol=1e-8)
    assert_allclose(proven.sf(proven.isf(p * 1e-20)), p * 1e-20, rtol=1e-8)


def test_channels_keep_their_labels_and_limits():
    both = Truncated(Normal([0, 10], 1, names=["a", "b"], units="N"), [0, 11])
    second = pickle.loads(pickle.dumps(both))["b"]
    assert (second.names, second.units) == (("b",), ("N",))
    assert_allclose(second.median(), stats.truncnorm(1, np.inf, 10).median())
    assert Truncated(stats.norm(), [0, 1, 2]).shape == (3,)


def test_a_value_at_a_limit_stays():
    assert_allclose(Truncated(Empirical([1, 2, 3, 4]), 3).cdf([2.5, 3, 4]), [0, 0.5, 1])
    assert Truncated(5.0, 5.0).median() == 5


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ((2, 1), "below upper"),
        ((np.nan, 1), "below upper"),
        ((0, np.nan), "be a number"),
        ((1e6, np.inf), "every part breaks"),
        (([1, 2, 3], np.inf), "one per channel"),
    ],
)
def test_bad_limits(limits, message):
    with pytest.raises(InputError, match=message):
        Truncated(Weibull(5, [1, 2]), *limits)
