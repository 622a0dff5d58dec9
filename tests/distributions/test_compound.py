import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from psdextreme.distributions import (
    Gumbel,
    Largest,
    Mixture,
    Normal,
    Smallest,
    UnitWarning,
    Weibull,
)
from psdextreme.distributions.base import Distribution
from psdextreme.distributions.tabulated import Tabulated
from psdextreme.errors import InputError

TAIL = np.array([1e-100, 1e-15, 1e-4, 0.3, 0.9, 1 - 1e-9])


def assert_same(ours, exact, rtol=1e-9):
    x = exact.isf(TAIL)
    assert_allclose(ours.isf(TAIL), x, rtol=rtol)
    assert_allclose(ours.ppf(TAIL), exact.ppf(TAIL), rtol=rtol)
    for method in ("sf", "cdf", "pdf"):
        assert_allclose(getattr(ours, method)(x), getattr(exact, method)(x), rtol=rtol)
    assert_allclose([ours.mean(), ours.std()], [exact.mean(), exact.std()], rtol=rtol)


def test_largest_of_gumbels_is_gumbel():
    largest = Largest(Gumbel(20, 2), stats.gumbel_r(23, 2), repeats=1e6)
    assert_same(largest, Gumbel(2 * np.log(1e6 * (np.exp(10) + np.exp(11.5))), 2))


def test_smallest_of_weibulls_is_weibull():
    assert_same(Smallest(Weibull(4, 10), repeats=16), Weibull(4, 5))


def test_largest_of_many_normal_values_keeps_its_tail():
    assert_allclose(Largest(Normal(), repeats=1e4).sf(8.5), 1e4 * stats.norm.sf(8.5), rtol=1e-12)


def test_a_constant_part_is_a_floor():
    assert_allclose(Largest(Normal(), 1.0).ppf([0.1, 0.8, 0.99]), [1, 1, stats.norm.ppf(0.99)])


def test_mixture_averages_its_parts():
    mixed = Mixture([Normal(0, 1), Normal(50, 5)], [0.999, 0.001])
    x = mixed.isf(TAIL)
    assert_allclose(0.999 * stats.norm.sf(x) + 0.001 * stats.norm.sf(x, 50, 5), TAIL, rtol=1e-10)
    assert_allclose(mixed.var(), 0.999 + 0.025 + 0.999 * 0.001 * 2500)


@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e20])
def test_default_inverse_needs_no_hint_of_scale(scale):
    exact = Normal(-3 * scale, scale)
    with np.errstate(all="ignore"):
        found = Distribution._invert(exact, 1 - TAIL, TAIL)
    assert_allclose(found, exact.isf(TAIL), rtol=1e-7)


def test_channels_are_matched_by_name():
    first = Normal([1, 20], 0, names=["a", "b"], units="N")
    assert_allclose(Largest(first, Normal([2, 10], 0, names=["b", "a"])).median(), [10, 20])
    with pytest.raises(InputError, match="'a' of one load is missing"):
        Largest(first, Normal([2, 10], 0, names=["b", "A"]))
    with pytest.warns(UnitWarning, match="'N' and in 'kN'"):
        Largest(first, Normal([2, 10], 0, units="kN"))
    with pytest.raises(InputError, match="add up to 100"):
        Mixture([first, first], [40, 60])


def test_table_is_exact_for_a_gaussian_tail():
    levels = np.array([1.0, 1.5, 2.5, 3, 4, 6, 9, 12])
    table = Tabulated(levels, np.log([100, 1e4]) - levels[:, None] ** 2 / 2)
    x = np.linspace(1, 12, 50)
    assert_allclose(table[1].logcdf(x), -1e4 * np.exp(-(x**2) / 2), rtol=1e-12)


@pytest.mark.parametrize("lower", [-np.inf, 0.0])
def test_noisy_table_is_still_a_distribution(lower):
    levels = np.linspace(0.5, 4, 15)
    noise = np.random.default_rng(0).normal(0, 0.15, 15)
    table = Tabulated(levels, 0.5 - levels**2 / 2 + noise, lower)
    x = np.linspace(-20, 20, 400_001)
    assert np.all(np.diff(table.cdf(x)) >= 0)
    assert_allclose(integrate.trapezoid(table.pdf(x), x), 1, rtol=1e-3)
    p = np.linspace(0.001, 0.999, 999)
    assert_allclose(table.cdf(table.ppf(p)), p, rtol=1e-10)
    assert_allclose(table.sf(table.isf(1e-30)), 1e-30, rtol=1e-10)
