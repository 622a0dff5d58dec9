import numpy as np
import pytest
from numpy.testing import assert_allclose

from psdextreme.distributions import Weibull
from psdextreme.errors import InputError, ValidityWarning
from psdextreme.reliability import NormalShortcutWarning, failure_probability_bound, weibull_limits
from validation.cases.margetson import POPULATIONS, coverage

LOADS, STRENGTHS = Weibull(10, 1).rvs(12, rng=0), Weibull(10, 3).rvs(20, rng=1)


@pytest.mark.parametrize(("n", "trials", "replicates"), [(4, 20_000, 100_000), (1500, 1500, 5000)])
def test_each_limit_has_its_confidence(n, trials, replicates):
    sample = Weibull(7, 50, 20).rvs((n, trials), rng=n)
    found = weibull_limits(sample, 0.9, threshold=20, replicates=replicates)
    held = [found.modulus[0] < 7, found.modulus[1] > 7, found.scale[0] < 50, found.scale[1] > 50]
    error = np.sqrt(0.09 * (1 / trials + 1 / replicates))
    assert_allclose(np.mean(held, axis=1), 0.9, atol=4 * error)


@pytest.mark.parametrize("name", POPULATIONS)
def test_the_bound_reaches_its_confidence(name):
    assert coverage(*POPULATIONS[name], 10, 600) >= 0.95


def test_pitfall_unsorted_samples_in_any_unit():
    loads, strengths = LOADS.copy(), STRENGTHS.copy()
    bound = failure_probability_bound(loads, strengths)
    assert np.array_equal(loads, LOADS)
    assert np.array_equal(strengths, STRENGTHS)
    assert bound == failure_probability_bound(np.sort(loads), np.sort(strengths))
    assert_allclose(failure_probability_bound(loads * 1e9, strengths * 1e9), bound, rtol=1e-6)


def test_channels_share_one_sample_of_strength():
    bounds = failure_probability_bound(np.outer(LOADS, [1, 1.2]), STRENGTHS)
    expected = [failure_probability_bound(LOADS, STRENGTHS, uncertainty=nu) for nu in (1, 1.2)]
    assert_allclose(bounds, expected, rtol=1e-6)


def test_the_shortcut_and_the_approximate_limits_warn():
    with pytest.warns(NormalShortcutWarning, match="times as much"):
        shortcut = failure_probability_bound(LOADS, STRENGTHS, method="normal")
    assert shortcut < failure_probability_bound(LOADS, STRENGTHS)
    with pytest.warns(ValidityWarning, match="10 to 100, not 5"):
        weibull_limits(LOADS[:5], limits="margetson")


@pytest.mark.parametrize(
    ("loads", "options", "message"),
    [
        (-LOADS, {}, "^loads.*change the sign"),
        (LOADS[:2], {}, "at least 3"),
        (Weibull(10, 1), {}, "not a distribution"),
        (LOADS, {"confidence": 95}, "write 99% as 0.99"),
        (LOADS, {"confidence": 0.05}, "at least 0.5"),
        (LOADS, {"confidence": 0.9999}, "replicates=1000000"),
        (LOADS, {"limits": "Margetson"}, "Did you mean"),
        (LOADS, {"strength_threshold": 2.9}, "strengths.*exceed the Weibull threshold"),
    ],
)
def test_bad_input(loads, options, message):
    with pytest.raises(InputError, match=message):
        failure_probability_bound(loads, STRENGTHS, **options)
