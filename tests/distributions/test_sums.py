import itertools
import math
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from psdextreme import combine
from psdextreme.distributions import (
    BeyondSampleWarning,
    Empirical,
    Gumbel,
    Largest,
    Lognormal,
    Mixture,
    Normal,
    UnitWarning,
    Weibull,
)
from psdextreme.errors import AccuracyWarning, InputError

CHANCES = np.array([0.5, 0.3, 1e-2, 1e-4, 1e-6, 1e-9, 1e-12, 1e-15])


def same_tails(ours, exact, chances=CHANCES):
    for tail, inverse in (("sf", "isf"), ("cdf", "ppf")):
        levels = getattr(exact, inverse)(chances)
        assert_allclose(getattr(ours, tail)(levels), getattr(exact, tail)(levels), rtol=1e-6)
        found = getattr(exact, tail)(getattr(ours, inverse)(chances))
        assert_allclose(found, np.broadcast_to(chances, found.shape), rtol=1e-6)


@pytest.mark.parametrize("ratio", [1, 3, 1e3, 1e-3, 1e8])
def test_two_normals(ratio):
    total = combine(Normal(3, 2), stats.norm(-1, 2 * ratio))
    same_tails(total, stats.norm(2, 2 * math.hypot(1, ratio)))


@pytest.mark.parametrize("shapes", [(0.3, 0.5), (1, 1), (0.2, 40), (2, 3, 0.7), (1, 1, 1, 1, 1)])
def test_gamma_variables_with_kinks_and_poles_add_their_shapes(shapes):
    total = combine(*(stats.gamma(shape) for shape in shapes))
    chances = CHANCES if len(shapes) == 2 else CHANCES[[0, 3, 6]]
    same_tails(total, stats.gamma(sum(shapes)), chances)


def test_scipys_newer_distributions_per_channel():
    total = combine(stats.Uniform(a=0, b=[1, 2]), stats.Uniform(a=0, b=[3, 0.5]))
    assert_allclose(total.cdf([[0.1], [0.4]]), np.array([[0.01], [0.16]]) / [6, 2], rtol=1e-6)
    assert total[1].ppf(0.08) == pytest.approx(0.4)


@pytest.mark.parametrize("single", [0.0, [0.0]])
def test_a_single_channel_serves_all(single):
    total = combine(Normal(single, 3), Normal([1, 2], 4, names=["a", "b"]), Normal(single, 12))
    same_tails(total, stats.norm([1, 2], 13), CHANCES[:, None])


def test_two_normals_beside_a_rough_load():
    z = np.array([0.0, 3.0, 8.0])
    total = combine(Normal(1, 0.6), Weibull(1, 1), Normal(-1, 0.8))
    assert_allclose(total.sf(z), stats.exponnorm.sf(z, 1), rtol=1e-6)


def test_heavy_tails():
    same_tails(combine(stats.cauchy(1, 2), stats.cauchy(0, 0.002)), stats.cauchy(1, 2.002))


def test_gumbel_minus_gumbel_is_logistic():
    same_tails(combine(Gumbel(5, 2), -Gumbel(1, 2)), stats.logistic(4, 2))


@pytest.mark.parametrize("n", [2, 3, 4])
def test_uniform_variables(n):
    total = combine(*[stats.uniform()] * n)
    z = np.array([1e-3, 0.3, 0.999, 1.0, 1.2, n / 2])
    exact = sum((-1) ** k * math.comb(n, k) * np.maximum(z - k, 0) ** n for k in range(n))
    assert_allclose(total.cdf(z), exact / math.factorial(n), rtol=1e-6)
    assert_allclose(total.sf(n - z), exact / math.factorial(n), rtol=1e-6)
    assert total.support() == (0, n)
    assert_array_equal(total.sf([-np.inf, -1, 0, n, n + 1, np.inf]), [1, 1, 1, 0, 0, 0])


@pytest.mark.parametrize("sd", [1e-3, 1.0, 1e3])
def test_uniform_and_normal_against_their_closed_form(sd):
    def exact(z):
        def integral(t):
            return t * mpmath.ncdf(t) + mpmath.npdf(t)

        with mpmath.workdps(40):
            z = mpmath.mpf(z)
            return float(sd * (integral((1 - z) / sd) - integral(-z / sd)))

    levels = combine(stats.uniform(), Normal(0, sd)).isf(CHANCES)
    assert_allclose([exact(z) for z in levels], CHANCES, rtol=1e-6)


@given(st.floats(-3, 3), st.floats(0, 15))
def test_exponential_and_normal_for_any_ratio(log_sd, decades):
    sd, chance = 10**log_sd, 0.5 * 10**-decades
    z = combine(Weibull(1, 1), Normal(0, sd)).isf(chance)
    exact = special.ndtr(-z / sd) + np.exp(sd**2 / 2 - z + special.log_ndtr(z / sd - sd))
    assert exact == pytest.approx(chance, rel=1e-6, abs=0)


def test_far_beyond_the_promised_range():
    total, exact = combine(Normal(0, 3), Normal(0, 4)), stats.norm(0, 5)
    assert_allclose(total.logsf([60, 100, 170]), exact.logsf([60, 100, 170]), rtol=1e-8)


def test_many_loads_per_channel_in_any_order_of_width():
    sd = np.array([[1, 1e-3, 5, 0, 0], [2, 1, 0, 0, 0], [0.5, 1e3, 1e-2, 3, 0], [1, 1, 1, 0, 0]])
    total = combine(combine(*(Normal(1, s) for s in sd[:2])), *(Normal(1, s) for s in sd[2:]))
    same_tails(total[:4], stats.norm(4, np.hypot.reduce(sd)[:4]), CHANCES[[0, 3, 7], None])
    assert total.ppf(0.99)[4] == 4
    assert_array_equal(total.sf([[3.999], [4]])[:, 4], [1, 0])


def test_a_mixture_with_far_apart_humps():
    weights, means = [0.9, 0.1 - 1e-8, 1e-8], [0, 50, 300]
    total = combine(Mixture([Normal(m, 0.3) for m in means], weights), Normal(0, 0.4))
    z = np.array([0.2, 25, 50.5, 200, 301])
    assert_allclose(total.sf(z), stats.norm.sf(z[:, None], means, 0.5) @ weights, rtol=1e-6)


@pytest.mark.parametrize("sd", [4.0, 4.2, 8.0])
def test_a_staircase_in_step_with_the_nodes(sd):
    steps = np.arange(-100.0, 101)
    total = combine(Largest(Empirical(steps)), Normal(0, sd))
    assert total.sf(20.3) == pytest.approx(stats.norm.sf(20.3, steps, sd).mean(), rel=1e-6)


@pytest.mark.parametrize("unit", [1e-30, 1e20])
def test_units_do_not_matter(unit):
    total = combine(Normal(0, 5 * unit), Lognormal.from_moments(30 * unit, 0.3))
    assert total.isf(1e-9) / unit == pytest.approx(168.745691, rel=1e-8)


def test_a_large_offset_costs_only_its_digits():
    total = combine(Normal(1e9, 3), Normal(-2e9, 4))
    assert total.sf(-1e9 + 30) == pytest.approx(stats.norm.sf(6), rel=1e-6, abs=0)


def test_density_moments_and_draws():
    total, exact = combine(stats.gamma(0.5), stats.gamma(2)), stats.gamma(2.5)
    z = np.array([-1, 1e-4, 0.5, 2, 30, np.inf])
    assert_allclose(total.pdf(z), [*exact.pdf(z[:-1]), 0], rtol=1e-4)
    assert (total.mean(), total.var()) == pytest.approx((2.5, 2.5))
    assert stats.kstest(total.rvs(2000, rng=1), exact.cdf).pvalue > 0.01


def test_constants():
    assert combine(Normal(1, 2), 5, 1.5).ppf(0.9) == pytest.approx(stats.norm.ppf(0.9, 7.5, 2))
    assert combine(2, 3).isf(1e-9) == 5
    total = combine(Normal([1, 1, 1], [0, 2, 0]), Normal(1, [3, 0, 0]))
    assert_allclose(total.ppf(0.99), 2 + np.array([3, 2, 0]) * special.ndtri(0.99), rtol=1e-9)
    assert_allclose(total.sf(2), [0.5, 0.5, 0], rtol=1e-8)


def test_scaling_negating_selecting_and_pickling():
    total = combine(Normal([1, 2], 3, names=["a", "b"], units="N"), Normal(0, 4))
    moved = pickle.loads(pickle.dumps(1 - total * 2))["b"]
    assert moved.isf(1e-9) == pytest.approx(stats.norm.isf(1e-9, -3, 10), rel=1e-9)
    assert (moved.names, moved.units) == (("b",), ("N",))
    assert Largest(total, repeats=10).cdf(7)[1] == pytest.approx(special.ndtr(1) ** 10)


def test_channels_are_matched_by_name():
    first = Normal([0, 100], [3, 6], names=["fx", "fy"])
    second = combine(Normal([10, 1], [8, 4], names=["fy", "fx"]), Normal(0, 1e-9))
    total = combine(first, second)
    assert total.names == ("fx", "fy")
    assert_allclose(total.ppf(special.ndtr(2)), [11, 130], rtol=1e-7)
    with pytest.raises(InputError, match="'fy'"):
        combine(first, Normal([0, 1], 1, names=["fx", "fz"]))
    with pytest.warns(UnitWarning):
        combine(Normal(units="N"), Normal(units="kN"))


def test_a_channel_does_not_depend_on_its_neighbours():
    sd = np.geomspace(0.01, 100, 2500)
    total = combine(Normal(0, sd), Lognormal(3, 0.3))
    assert_allclose(
        total.isf(1e-6)[::499], [total[i].isf(1e-6) for i in range(0, 2500, 499)], 1e-10
    )


@pytest.mark.parametrize("sd", [1e-3, 2.0])
def test_a_raw_sample_is_summed_exactly(sd):
    sample = np.random.default_rng(0).gumbel(30, 4, (60, 2))
    for total in (
        combine(sample, Normal(0, sd)),
        combine(Normal(0, 0.6 * sd), sample, stats.norm(0, 0.8 * sd)),
    ):
        z = total.ppf([[0.025], [0.51], [0.975]])
        exact = stats.norm.cdf(z[:, None], sample, sd).mean(axis=1)
        assert_allclose(exact, [[0.025] * 2, [0.51] * 2, [0.975] * 2], rtol=1e-6)
        far = sample.max(axis=0) + 6 * sd
        assert_allclose(total.sf(far), stats.norm.sf(far, sample, sd).mean(axis=0), rtol=1e-6)
        assert_allclose(total.pdf(far), stats.norm.pdf(far, sample, sd).mean(axis=0), rtol=1e-4)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_raw_samples_alone_give_all_their_sums(n):
    samples = np.random.default_rng(n).integers(0, 40, (n, 5)).astype(float)
    sums = np.array([sum(choice) for choice in itertools.product(*samples)])
    total, z = combine(*samples), np.arange(-1.0, 160)
    assert_allclose(total.cdf(z), (sums <= z[:, None]).mean(axis=1), atol=1e-14)
    p = np.array([0.21, 0.33, 0.5, 0.61, 0.79])
    assert_allclose(total.ppf(p), np.quantile(sums, p, method="inverted_cdf"), rtol=1e-13)


def test_two_samples_and_a_smooth_load():
    a, b = np.random.default_rng(3).normal(size=(2, 30))
    z = np.array([-3.0, 0.1, 4.0, 7.0])
    exact = stats.norm.sf(z[:, None], np.add.outer(a, b).ravel(), 0.5).mean(axis=1)
    assert_allclose(combine(a, Normal(0, 0.5), b).sf(z), exact, rtol=1e-6)


def test_two_samples_and_a_load_that_is_constant_in_one_channel():
    total = combine([1, 2, 5], [1, 2, 3, 7], Normal(0, [0, 1]))
    assert_allclose(
        total.cdf([[1.99], [2], [3.99], [4], [9]])[:, 0], np.array([0, 1, 3, 5, 11]) / 12, 1e-9
    )


def test_a_quantile_beyond_a_raw_sample_warns_unless_the_sample_is_narrow():
    sample = Empirical(np.linspace([0, 0], [10, 1e-3], 50), names=["wide", "narrow"])
    with pytest.warns(BeyondSampleWarning, match="50 runs") as caught:
        (-combine(sample, Normal(0, 1))).isf(1e-3)
    assert caught[0].message.channels == ("wide",)


def test_a_tail_without_digits_warns():
    class Noisy(stats.rv_continuous):
        def _cdf(self, x):
            return special.ndtr(x) * (1 - 1e-9 * np.sin(1e9 * x) ** 2)

        def _ppf(self, p):
            return special.ndtri(p)

    with pytest.warns(AccuracyWarning, match="did not settle"):
        combine(Noisy()(), Normal(0, 0.5)).sf(6.0)


@pytest.mark.parametrize(
    ("loads", "message"),
    [
        ((), "at least one"),
        (([Normal(), Normal()],), r"combine\(\*loads\)"),
        ((Normal(), "five"), "real numbers"),
        ((Normal(), [1, np.nan]), "finite"),
        ((Normal(), []), "empty"),
        ((Normal([0, 1]), Normal([0, 1, 2])), "same channels"),
        ((Normal([0, 1]), [3.0, 4.0]), "ambiguous"),
        ((Normal(), stats.poisson(3)), "discrete"),
    ],
)
def test_bad_loads(loads, message):
    with pytest.raises(InputError, match=message):
        combine(*loads)
