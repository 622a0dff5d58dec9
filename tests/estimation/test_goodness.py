import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from psdextreme.distributions import GEV, Gumbel, Lognormal, Normal, Weibull
from psdextreme.errors import InputError
from psdextreme.estimation import FitError, TiesWarning, goodness_of_fit, rank_families
from psdextreme.estimation.goodness import psi_square, sturges

X = Gumbel(30, 4).rvs(200, rng=0)


def test_the_statistics_against_scipy():
    result = goodness_of_fit(X, "gumbel", draws=999)
    fitted = stats.gumbel_r(*stats.gumbel_r.fit(X))
    assert result.ks == pytest.approx(stats.kstest(X, fitted.cdf).statistic)
    counts = np.histogram(X, fitted.ppf(np.linspace(0, 1, 10)))[0]
    assert result.chi_square == pytest.approx(stats.chisquare(counts).statistic)
    theirs = stats.goodness_of_fit(stats.gumbel_r, X, n_mc_samples=499, rng=1)
    assert result.ad == pytest.approx(theirs.statistic)
    assert result.ad_p == pytest.approx(theirs.pvalue, abs=0.1)


@pytest.mark.parametrize(
    ("family", "population", "n_channels"),
    [
        ("normal", Normal(3, 2), 2000),
        ("lognormal", -Lognormal(1, 0.5), 2000),
        ("gumbel", Gumbel(3, 2), 2000),
        ("weibull", Weibull(4, 2), 2000),
        ("gev", GEV(3, 2, -0.05), 300),
        ("weibull3", Weibull(2.2, 2, 5), 300),
    ],
)
def test_a_true_family_is_rejected_as_often_as_the_level_says(family, population, n_channels):
    draws = 1999 if n_channels == 2000 else 99
    result = goodness_of_fit(population.rvs((80, n_channels), rng=2), family, draws=draws)
    for p in (result.ks_p, result.ad_p, result.chi_square_p):
        assert np.mean(p <= 0.1) == pytest.approx(0.1, abs=4 * (0.18 / n_channels) ** 0.5)


def test_a_false_family_is_rejected_and_a_constant_is_not():
    result = goodness_of_fit(np.column_stack([X, np.full(200, 3.0)]), "normal")
    assert result.ad_p[0] < 0.01
    assert (result.ad[1], result.ad_p[1], result.psi_square[1]) == (0, 1, 0)


def test_psi_square():
    observed = np.array([4.0, 22, 48, 52, 36, 20, 10, 5, 3])
    expected = np.array([3.0, 24, 50, 49, 35, 20, 10.5, 5.5, 2])
    assert psi_square(observed[4:], expected[4:]) == pytest.approx(0.124382716)
    assert psi_square(observed[4::-1], expected[4::-1]) == pytest.approx(0.07660058123)
    assert psi_square(np.array([4.0, 0, 2]), np.array([4.0, 2, 1])) == 0.25
    assert (sturges(200), sturges(712)) == (9, 10)


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_psi_square_covers_the_outer_half_of_the_classes(tail):
    x = Normal().ppf((np.arange(200) + 0.5) / 200) + X / 100
    result = goodness_of_fit(x, "gumbel", tail=tail, draws=19)
    observed, edges = np.histogram(x, 9)
    expected = 200 * np.diff(result.distribution.cdf([-np.inf, *edges[1:-1], np.inf]))
    terms = (1 - expected / observed) ** 2
    assert result.psi_square == pytest.approx((terms[4:] if tail == "upper" else terms[:5]).sum())


def test_minima_are_tested_as_mirrored_maxima():
    a, b = goodness_of_fit(X, "gev", draws=19), goodness_of_fit(-X, "gev", side="min", draws=19)
    assert_allclose([a.ad, a.ad_p, a.psi_square], [b.ad, b.ad_p, b.psi_square])


def test_coarse_rounding_warns():
    with pytest.warns(TiesWarning, match="too small"):
        goodness_of_fit(X.round(), "gumbel", draws=19)


@pytest.mark.parametrize("by", ["aic", "ks", "ad", "chi_square", "psi_square"])
def test_the_true_family_ranks_first_on_average(by):
    ranking = rank_families(
        Gumbel(30, 4).rvs((200, 33), rng=1), ["normal", "gumbel", "weibull"], by=by
    )
    assert list(ranking.mean_rank) == ["gumbel", "normal", "weibull"]
    assert_allclose(ranking.ranks.sum(axis=0), 6)


def test_a_family_without_a_fit_ranks_last_in_that_channel_alone():
    x = np.column_stack([Lognormal(0, 1).rvs(200, rng=0), X - 30, np.zeros(200)])
    ranking = rank_families(x)
    assert ranking.best == ("lognormal", "gumbel", "normal")
    assert list(np.isinf(ranking.statistic[1])) == [False, True, False]
    assert rank_families(x[:, 1]).best == "gumbel"
    with pytest.raises(FitError, match="any of the families"):
        rank_families(x, ["weibull"])
    with pytest.raises(InputError, match="at least 5"):
        rank_families(x[:4])
