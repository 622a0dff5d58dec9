import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from psdextreme.distributions import Gumbel, Weibull


def test_scipy_finds_the_given_mean_and_variation():
    cov = np.array([0.002, 0.1, 1.0, 30.0])
    gumbel, weibull = Gumbel.from_moments(7.0, cov), Weibull.from_moments(7.0, cov, units="N")
    assert weibull.units == ("N",) * 4
    for theirs in (
        stats.gumbel_r(gumbel.loc, gumbel.scale),
        stats.weibull_min(weibull.modulus, scale=weibull.scale),
    ):
        assert_allclose(theirs.mean(), 7.0)
        assert_allclose(theirs.std(), 7.0 * cov)
