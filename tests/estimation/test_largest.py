import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from psdextreme import fit
from psdextreme.distributions import Lognormal, Normal
from psdextreme.errors import InputError
from psdextreme.estimation import (
    compare_means,
    effective_sample_size,
    fit_largest,
    plotting_positions,
)
from validation.cases.merchant_estimation import LARGEST

A, B, _ = np.exp(LARGEST).T


def test_conservative_positions_solve_the_binomial_equation():
    positions = plotting_positions(10, 200, confidence=0.9)
    assert_allclose(stats.binom.sf(np.arange(10), 200, 1 - positions), 0.9)
    rough = plotting_positions(10, 200, confidence=0.9, method="merchant")
    assert rough[0] == pytest.approx(0.9919, abs=5e-5)


def test_points_on_a_line_give_that_line_on_either_side():
    true = Lognormal([1, 2], [0.1, 0.3])
    points = true.ppf(np.arange(91, 101)[:, None] / 101)
    assert_allclose(fit_largest(points, 100).ppf(0.9999), true.ppf(0.9999))
    assert_allclose(fit_largest(-points, 100, side="min").isf(0.9999), -true.ppf(0.9999))
    assert_allclose(fit_largest(np.log(points), 100, "normal").std(), [0.1, 0.3])


def test_the_effective_size_is_that_of_simulated_censored_fits():
    x = np.sort(Normal().rvs((300, 1500), rng=0), axis=0)[-90:]
    lower, upper = np.vstack([np.full(1500, -np.inf), x]), np.vstack([x[:1], x])
    means = fit(lower, "normal", upper=upper, counts=[210] + [1] * 90).mean()
    assert 1 / means.var() == pytest.approx(
        effective_sample_size(90, 300), rel=4 * (2 / 1500) ** 0.5
    )
    assert effective_sample_size(7, 7) == 7


def test_merchants_two_sets():
    test = compare_means(A, B, 200)
    assert test.statistic == pytest.approx(-0.672, abs=1e-3)
    assert test.degrees_of_freedom == pytest.approx(7.38, abs=0.01)
    assert test.merchant_p_value == pytest.approx(2 * stats.t.sf(0.672, 7.38), abs=1e-3)
    mirrored = compare_means(-A, -B, (200, 200), side="min", alternative="greater")
    assert mirrored.p_value == pytest.approx(test.p_value / 2)
    assert mirrored.merchant_p_value == pytest.approx(test.merchant_p_value / 2)


@pytest.mark.parametrize(("side", "alternative"), [("max", "two-sided"), ("min", "less")])
def test_equal_means_are_rejected_as_often_as_the_level_says(side, alternative):
    a, b = (np.sort(Normal().rvs((n, 4000), rng=n), axis=0) for n in (100, 60))
    a, b = (a[-6:], b[-20:]) if side == "max" else (a[:6], b[:20])
    test = compare_means(a, b, (100, 60), "normal", side=side, alternative=alternative)
    assert np.mean(test.p_value < 0.05) == pytest.approx(0.05, abs=4 * (0.05 / 4000) ** 0.5)


def test_a_clear_shift_and_constant_channels():
    ones = np.ones(10)
    a, b = np.column_stack([A, ones, ones]), np.column_stack([3 * A, ones, 2 * ones])
    assert_allclose(compare_means(a, b, 200).p_value, [0, 1, 0], atol=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit_largest(A, 5), "at least 10"),
        (lambda: fit_largest(A, 200, positions=np.linspace(0.9, 0.99, 10)), "falling"),
        (lambda: compare_means(A[:3], B[:3], 5000), "worth only"),
        (lambda: compare_means(A, -B, 200), "different signs"),
        (lambda: compare_means(A, np.exp(LARGEST), 200), "same channels"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
