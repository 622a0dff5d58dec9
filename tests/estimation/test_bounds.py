import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

from psdextreme.distributions import Gumbel, Weibull
from psdextreme.errors import InputError, ValidityWarning
from psdextreme.estimation import (
    SignError,
    basis_value,
    conservative_fit,
    runs_needed,
    tolerance_bound,
    tolerance_factor,
)
from psdextreme.estimation.bounds import BOUND_FAMILIES

SAMPLE = Gumbel(30, 4).rvs((40, 3), rng=0)


@pytest.mark.parametrize("n", [2, 5, 21, 1000, 100_000])
@pytest.mark.parametrize(("p", "confidence"), [(0.99, 0.9), (1 - 1e-9, 0.999), (0.5, 0.5)])
def test_the_factor_gives_its_confidence_by_direct_integration(n, p, confidence):
    k, z = tolerance_factor(n, p, confidence), special.ndtri(p)

    def held(u):
        s = np.sqrt(2 * special.gammaincinv((n - 1) / 2, special.ndtr(u)) / (n - 1))
        return stats.norm.pdf(u) * special.ndtr(np.sqrt(n) * (k * s - z))

    u = np.linspace(-7, 7, 4001)
    assert integrate.trapezoid(held(u), u) == pytest.approx(confidence, abs=1e-8)


def test_basis_values_of_stat17(data):
    x = np.loadtxt(data / "samples/stat17_basis.csv", skiprows=1)
    ours = {f: [basis_value(x, f, basis) for basis in "AB"] for f in BOUND_FAMILIES[:4]}
    assert_allclose(ours["normal"], [120.35490989445269, 129.28978314317933], rtol=1e-10)
    # STAT17 approximates its factors, most roughly for the Weibull family.
    assert_allclose(ours["normal"], [120.336, 129.287], rtol=2e-4)
    assert_allclose(ours["lognormal"], [121.71, 129.664], rtol=2e-4)
    assert_allclose(ours["weibull"], [109.15, 125.441], rtol=5e-3)


@pytest.mark.parametrize(("n", "p"), [(2, 0.9), (6, 0.99), (30, 1 - 1e-6)])
def test_the_gumbel_bound_is_the_posterior_quantile_under_the_invariant_prior(n, p):
    """The conditional bound equals this one, found here without a fit or its residuals."""
    x = SAMPLE[:n, 0]
    bound, w = tolerance_bound(x, "gumbel", p=p), -np.log(-np.log(p))
    x, bound = x - x.mean(), bound - x.mean()

    def weight(rate, below):
        total = mpmath.fsum(mpmath.exp(-rate * value) for value in x)
        end = total * mpmath.exp(min(rate * bound - w, 50))
        share = special.gammainc(n, float(end)) if below else 1
        return rate ** (n - 2) / total**n * share

    rates = [0, *np.geomspace(1e-3, 100, 21) / x.std()]
    held, everything = (
        integrate.quad(
            lambda r, b=below: float(weight(r, b)),
            0,
            rates[-1],
            points=rates[1:-1],
            epsabs=0,
            limit=200,
        )[0]
        for below in (True, False)
    )
    assert held / everything == pytest.approx(0.9, abs=1e-6)


@pytest.mark.parametrize("total", [None, 60])
@pytest.mark.parametrize("sign", [1, -1])
def test_lower_weibull_bounds_hold_for_loads_of_either_sign(sign, total):
    population = Weibull(8, 100) * sign
    lowest = np.sort(population.rvs((total or 8, 1500), rng=1), axis=0)[:8]
    bound = tolerance_bound(lowest, "weibull", side="min", total=total)
    assert np.mean(bound <= population.isf(0.99)) == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize("family", BOUND_FAMILIES)
def test_order_sign_units_and_neighbours_do_not_matter(family):
    before, p = SAMPLE.copy(), [0.6, 0.9]
    bound = tolerance_bound(SAMPLE, family, p=p)
    assert_array_equal(SAMPLE, before)
    assert bound.shape == (2, 3)
    assert_allclose(tolerance_bound(-1e9 * SAMPLE[::-1], family, p=p, side="min"), -1e9 * bound)
    assert tolerance_bound(SAMPLE[:, 1], family, p=0.6) == pytest.approx(bound[0, 1], rel=1e-8)


@pytest.mark.parametrize("total", [None, 100])
@pytest.mark.parametrize("family", BOUND_FAMILIES)
def test_constant_channels_are_their_own_bounds(family, total):
    x = np.column_stack([SAMPLE[:, 0], np.full((40, 3), [0.1, 0, -7])])
    assert_allclose(tolerance_bound(x, family, p=0.9, total=total)[1:], [0.1, 0, -7], rtol=1e-15)


def test_the_maxima_of_a_compression_are_bounded_towards_zero():
    lower = tolerance_bound(SAMPLE, "lognormal", side="min")
    assert_allclose(tolerance_bound(-SAMPLE, "lognormal"), -lower)
    with pytest.raises(SignError, match="'b' changes sign"):
        tolerance_bound(SAMPLE - [0, 30, 0], "lognormal", names=["a", "b", "c"])


@given(st.floats(0.5, 0.999), st.floats(0.5, 0.99), st.integers(1, 5))
def test_the_runs_needed_are_just_enough(p, confidence, rank):
    n = runs_needed(p, confidence, rank=rank)
    chances = stats.binom.sf(rank - 1, [n - 1, n], 1 - p)
    assert chances[0] - 1e-12 < confidence <= chances[1] + 1e-12
    runs = np.random.default_rng(0).permutation(n)
    assert tolerance_bound(runs, "any", p=p, confidence=confidence) == n - rank


def test_the_runs_needed_for_a_factor():
    assert runs_needed(0.99, 0.9, factor=3.0283) == 21
    with pytest.raises(InputError, match="ten million"):
        runs_needed(0.99, 0.9, factor=2.3)


def test_the_conservative_distribution_passes_through_two_bounds():
    p = special.ndtr([[2.0], [3.0]])
    for family in ("normal", "lognormal"):
        for x in (SAMPLE, -SAMPLE):
            line = conservative_fit(x, family, scores=[2, 3], side="min", units="N")
            assert_allclose(line.isf(p), tolerance_bound(x, family, p=p[:, 0], side="min"))
            assert line.units == ("N",) * 3


def test_doubtful_requests_warn():
    with pytest.warns(ValidityWarning, match="20 runs"):
        tolerance_bound(SAMPLE[:8], "normal", method="merchant")
    with pytest.warns(ValidityWarning, match="side='min'"):
        tolerance_bound(SAMPLE, "normal", p=0.01)
    with pytest.warns(ValidityWarning, match="unsafe side"):
        conservative_fit(SAMPLE, confidence=0.1)
    with pytest.warns(ValidityWarning, match="is negative"):
        basis_value([1, 20, 3], "normal", "A")


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("any", {}, "needs 230 runs, but there are 40"),
        ("gev", {}, "'gumbel'"),
        ("normal", {"p": 99}, "write 99% as 0.99"),
        ("normal", {"total": 10}, "at least 40"),
        ("normal", {"total": 99, "confidence": 0.99999}, "simulated"),
        ("gumbel", {"method": "merchant"}, "complete normal"),
        ("normal", {"side": "lower"}, "side must"),
    ],
)
def test_bad_requests(family, options, message):
    with pytest.raises(InputError, match=message):
        tolerance_bound(SAMPLE, family, **options)


def test_negative_strengths_are_refused():
    with pytest.raises(InputError, match="magnitudes"):
        basis_value(-SAMPLE, "normal", "B")
