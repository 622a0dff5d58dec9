import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

from psdextreme import fit
from psdextreme.distributions import Weibull
from psdextreme.errors import InputError, PsdextremeWarning
from psdextreme.estimation.least_squares_weibull import least_squares_weibull


def positions(n):
    return (np.arange(n) + 0.5) / n


@given(st.floats(0.3, 200), st.sampled_from([1e-9, 1.0, 1e9]), st.floats(-2, 5), st.integers(4, 60))
def test_exact_quantiles_give_their_parameters(modulus, scale, origin, n):
    sample = Weibull(modulus, scale, origin * scale).ppf(positions(n))[::-1]
    for threshold in (None, origin * scale):
        found = least_squares_weibull(sample, threshold)
        assert_allclose(found[:2], [modulus, scale], rtol=1e-6)
        assert_allclose(found[2], origin * scale, atol=1e-6 * scale)


def test_each_channel_agrees_with_a_general_optimiser():
    sample = Weibull([2.5, 3, 4], 100, 300).rvs(40, rng=3)
    untouched = sample.copy()
    hazard = -np.log1p(-positions(40))
    for column, ours in zip(sample.T, np.transpose(least_squares_weibull(sample)), strict=True):
        theirs, _ = optimize.curve_fit(
            lambda w, m, scale, origin: origin + scale * w ** (1 / m),
            hazard,
            np.sort(column),
            p0=(3, 100, 300),
            xtol=1e-14,
            ftol=1e-14,
        )
        assert_allclose(ours, theirs, rtol=1e-5)
    assert np.array_equal(sample, untouched)


def test_fits_the_sample_whose_likelihood_is_unbounded():
    sample = np.array([500.0, 600, 700, 800])
    assert_allclose(Weibull(*least_squares_weibull(sample)).ppf(positions(4)), sample, rtol=0.02)


def test_fit_warns_once_of_a_threshold_above_an_observation():
    sample = np.array([[1, 5, 5.1, 5.2, 5.3, 5.4, 6, 20], [1, 2, 3, 4, 5, 6, 7, 8]]).T
    with pytest.warns(PsdextremeWarning, match="impossible") as caught:
        fit(sample, "weibull3", method="least_squares", names=("odd", "even"))
    assert [warning.message.channels for warning in caught] == [("odd",)]


@pytest.mark.parametrize(
    ("sample", "threshold", "message"),
    [
        ([1, 2], None, "at least 3"),
        ([4, 4, 4], 0, "needs scatter"),
        ([-3, -2, -1], 0, "change the sign"),
        ([1, 97, 98, 99, 100], None, "lower tail is longer"),
    ],
)
def test_refuses(sample, threshold, message):
    with pytest.raises(InputError, match=message):
        least_squares_weibull(np.array(sample, float), threshold)
