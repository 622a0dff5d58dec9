import numpy as np
import pytest
from numpy.linalg import inv
from numpy.testing import assert_allclose

from psdextreme.errors import InputError
from psdextreme.estimation import linear_estimate

RNG = np.random.default_rng(0)
DESIGN, ROOT = RNG.normal(size=(8, 3)), RNG.normal(size=(8, 12))
NOISE, Y = ROOT @ ROOT.T, RNG.normal(size=(8, 2))


def test_least_squares_follows_the_printed_equations_in_any_units():
    covariance = inv(DESIGN.T @ inv(NOISE) @ DESIGN)
    units = np.array([1e-12, 1, 1e12])
    estimate = linear_estimate(DESIGN / units, Y, NOISE)
    assert_allclose(estimate.mean / units[:, None], covariance @ DESIGN.T @ inv(NOISE) @ Y)
    assert_allclose(estimate.covariance / np.outer(units, units), covariance)


def test_the_stated_covariance_is_that_of_simulated_errors():
    rng, prior = np.random.default_rng(1), (np.array([1.0, 2, 3]), np.array([4.0, 1, 0.25]))
    x = rng.normal(prior[0], prior[1] ** 0.5, (40_000, 3)).T
    estimate = linear_estimate(
        DESIGN, DESIGN @ x + ROOT @ rng.normal(size=(12, 40_000)), NOISE, prior=prior
    )
    whitened = inv(np.linalg.cholesky(estimate.covariance)) @ (estimate.mean - x)
    assert_allclose(whitened @ whitened.T / 40_000, np.eye(3), atol=4 * (2 / 40_000) ** 0.5)


@pytest.mark.parametrize("prior", [None, ([1, 2, 3], 5.0)])
def test_tests_in_sequence_equal_all_at_once(prior):
    variances = np.diag(NOISE)
    first = linear_estimate(DESIGN[:5], Y[:5], variances[:5], prior=prior)
    second = linear_estimate(DESIGN[5:], Y[5:], variances[5:], prior=first)
    whole = linear_estimate(DESIGN, Y, variances, prior=prior)
    assert_allclose(second.mean, whole.mean)
    assert_allclose(second.covariance, whole.covariance)


@pytest.mark.parametrize(
    ("arguments", "prior", "message"),
    [
        ((DESIGN[:2], Y[:2], 1), None, "only 2 combinations"),
        ((DESIGN, Y[:2], 1), None, "shapes"),
        ((DESIGN, Y, 0), None, "singular"),
        ((DESIGN, Y, [1, 2]), None, "noise must have shape"),
        ((DESIGN, Y, 0), ([0, 0, 0], 1), "singular"),
        ((DESIGN, Y, 1), ([0, 0], 1), "prior mean"),
        ((DESIGN, Y, 1), 3.0, "pair"),
    ],
)
def test_bad_input(arguments, prior, message):
    with pytest.raises(InputError, match=message):
        linear_estimate(*arguments, prior=prior)
