import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from psdextreme.distributions import Empirical, Lognormal, Normal, Weibull
from psdextreme.distributions.quadrature import exceedance, expectation


def test_published_interference_values():
    assert exceedance(Lognormal(5.07, 1.68), -Weibull(3, 250)) == pytest.approx(0.4395002266, 1e-8)
    assert exceedance(Normal(30, 1.5), -Weibull(12, 300)) == pytest.approx(1.1745e-12, 1e-6, 0)


@pytest.mark.parametrize("modulus", [0.3, 1, 10, 200])
def test_two_weibulls_with_one_threshold(modulus):
    odds = np.geomspace(1, 1e20, 9)
    load, strength = Weibull(modulus, 1), Weibull(modulus, odds ** (1 / modulus))
    assert_allclose(exceedance(load, -strength), 1 / (1 + odds), rtol=1e-6)
    assert_allclose(exceedance(-load, strength, upper=False), 1 / (1 + odds), rtol=1e-6)


def test_numbers_are_constants_per_channel():
    z = np.array([[0.0], [1.0]])
    assert_allclose(exceedance(Normal(), [-3, -7], z), special.ndtr([-3, -7] - z))


@pytest.mark.parametrize("rising", [True, False])
@pytest.mark.parametrize("width", [1e-4, 2.0])
def test_expectation(rising, width):
    way, sd, level = (1 if rising else -1), np.array([1.0, 3.0]), np.array([[0.5], [9.0], [14.0]])
    levels = np.broadcast_to(level, (3, 2)).ravel()

    def log_g(x, element):
        return special.log_ndtr((way * x - levels[element]) / width)

    found = expectation(Normal(0, sd), log_g, (3, 2), rising=rising)
    assert_allclose(found, special.ndtr(-level / np.hypot(sd, width)), rtol=1e-6)


def test_expectation_over_a_sample():
    assert expectation(Empirical([0.1, 0.2, 0.6]), lambda x, _: np.log(x), ()) == pytest.approx(0.3)
