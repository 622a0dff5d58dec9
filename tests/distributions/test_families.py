import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from psdextreme.distributions import GEV, Gumbel, Lognormal, Normal, Weibull
from psdextreme.distributions.operands import as_distribution
from psdextreme.errors import InputError

PAIRS = [
    (Normal(3, 2), stats.norm(3, 2)),
    (Lognormal(1, 0.4), stats.lognorm(0.4, scale=np.e)),
    (Gumbel(5, 2), stats.gumbel_r(5, 2)),
    (GEV(5, 2, 0.2), stats.genextreme(-0.2, 5, 2)),
    (GEV(5, 2, -0.01), stats.genextreme(0.01, 5, 2)),
    (Weibull(0.7, 3), stats.weibull_min(0.7, 0, 3)),
    (Weibull(80, 3, 10), stats.weibull_min(80, 10, 3)),
    (-Gumbel(5, 2), stats.gumbel_l(-5, 2)),
    (7 - 2 * Normal(1, 2), stats.norm(5, 4)),
    ((Normal(3, 2) - 1) / 4, stats.norm(0.5, 0.5)),
    (as_distribution(stats.Normal(mu=1.0, sigma=2.0)), stats.norm(1, 2)),
]


@pytest.mark.parametrize(("ours", "theirs"), PAIRS)
def test_every_method_matches_scipy(ours, theirs):
    p = np.array([0, 1e-12, 1e-3, 0.3, 0.5, 0.9, 1])
    x = np.concatenate([theirs.ppf(p[1:-1]), theirs.isf(p[1:-1])])
    for method in ("ppf", "isf"):
        assert_allclose(getattr(ours, method)(p), getattr(theirs, method)(p), rtol=1e-10)
    for method in ("cdf", "sf", "pdf", "logpdf"):
        assert_allclose(getattr(ours, method)(x), getattr(theirs, method)(x), rtol=1e-9)
    for method in ("mean", "std", "median", "support"):
        assert_allclose(getattr(ours, method)(), getattr(theirs, method)(), rtol=1e-9)
    assert_array_equal(ours.cdf([-np.inf, np.inf]), [0, 1])
    assert_array_equal(ours.pdf([-np.inf, np.inf]), [0, 0])


def test_tails_beyond_underflow_keep_their_logarithm():
    assert Gumbel(0, 1).logsf(2000.0) == -2000
    expected = mpmath.log(-mpmath.expm1(-(mpmath.mpf("0.001") ** 200)))
    assert_allclose(Weibull(200, 1).logcdf(0.001), float(expected), rtol=1e-14)


@given(st.floats(-0.4, 0.4), st.floats(-200, -1))
def test_gev_inverts_its_upper_tail(xi, exponent):
    load, q = GEV(1.0, 2.0, xi), 10**exponent
    if xi * exponent < 6:  # Nearer to an upper bound, doubles cannot tell levels apart.
        assert_allclose(load.sf(load.isf(q)), q, rtol=1e-6)


@pytest.mark.parametrize(
    "constant",
    [
        Normal(2, 0),
        Gumbel(2, 0),
        GEV(2, 0, 0.7),
        Weibull(3, 0, 2),
        -Normal(-2, 0),
        Normal() * 0 + 2,
    ],
)
def test_zero_spread_is_a_constant(constant):
    assert_array_equal(constant.ppf([0, 0.01, 0.99, 1]), 2)
    assert_array_equal(constant.sf([1.9, 2, 2.1]), [1, 0, 0])
    assert (constant.mean(), constant.std()) == (2, 0)


def test_channels_keep_their_labels():
    load = Normal([1, 2, 3], 1, names=["a", "b", "c"], units="N")
    chosen = pickle.loads(pickle.dumps(2 * load))[["c", "a"]]
    assert (chosen.names, chosen.units) == (("c", "a"), ("N", "N"))
    assert_array_equal(chosen.mean(), [6, 2])
    assert load["b"].ppf(0.5) == 2
    assert load.ppf([[0.5], [0.9]]).shape == (2, 3)
    assert as_distribution(stats.gamma([1, 2, 3], scale=2))[1].mean() == 4


def test_parameters_cannot_be_changed():
    loc = np.array([1.0, 2.0])
    load = Normal(loc, 1)
    loc[0] = 9
    assert load.mean()[0] == 1
    with pytest.raises(AttributeError, match="immutable"):
        load.loc = 3


def test_random_values_follow_the_distribution():
    sample = Gumbel([0, 10], 2).rvs(2000, rng=1)
    assert sample.shape == (2000, 2)
    assert stats.kstest(sample[:, 1], stats.gumbel_r(10, 2).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Normal(0, -1), "scale must not be negative"),
        (lambda: Normal([1, 2], [1, 2, 3]), "one per channel"),
        (lambda: Normal().ppf(99), "write 99% as 0.99"),
        (lambda: Normal().cdf(np.nan), "be a number"),
        (lambda: Normal([1, 2, 3]).ppf([0.5, 0.9]), "pass a column"),
        (lambda: Normal() + Normal(), "use combine"),
        (lambda: as_distribution(stats.norm(0, -1)), "no distribution"),
        (lambda: as_distribution(stats.poisson(3)), "discrete"),
        (lambda: as_distribution(stats.gamma), "Call it with its parameters"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
