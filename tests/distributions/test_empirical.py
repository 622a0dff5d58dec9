import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from psdextreme.distributions import BeyondSampleWarning, Empirical, Largest
from psdextreme.errors import InputError

SAMPLE = np.random.default_rng(0).integers(0, 50, (100, 3)).astype(float)


def test_tails_quantiles_and_moments_are_those_of_the_sample():
    before = SAMPLE.copy()
    d, x = Empirical(SAMPLE), np.arange(-1.0, 51)[:, None]
    assert_allclose(d.cdf(x), (x[:, None] >= SAMPLE).mean(axis=1))
    assert_allclose(d.sf(x), (x[:, None] < SAMPLE).mean(axis=1))
    p = np.arange(1, 100)[:, None] / 100
    assert_array_equal(d.ppf(p), np.sort(SAMPLE, axis=0)[:-1])
    assert_array_equal(d.isf(1 - p), d.ppf(p))
    assert_allclose([d.mean(), d.var()], [SAMPLE.mean(axis=0), SAMPLE.var(axis=0)])
    assert_array_equal(SAMPLE, before)


def test_selection_and_arithmetic_keep_the_sample():
    d = Empirical(SAMPLE, names=["a", "b", "c"], units="N")
    moved = (1 - 2 * d)[["c", "a"]]
    assert (moved.names, moved.units) == (("c", "a"), ("N", "N"))
    assert_array_equal(moved.sample, np.sort(1 - 2 * SAMPLE[:, [2, 0]], axis=0))
    assert set(d["b"].rvs(5000, rng=0)) == set(SAMPLE[:, 1])


def test_only_a_users_own_far_quantile_warns():
    d = Empirical(SAMPLE[:, 0])
    with pytest.warns(BeyondSampleWarning, match="fit a family"):
        assert d.ppf(0.999) == SAMPLE[:, 0].max()
    assert Largest(d, d).median() == np.sort(SAMPLE[:, 0])[70]


@pytest.mark.parametrize("sample", [3.0, [], [1, np.inf], np.ones((2, 2, 2))])
def test_bad_samples(sample):
    with pytest.raises(InputError, match="sample must"):
        Empirical(sample)
