import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from psdextreme import fit
from psdextreme.distributions import GEV, Weibull
from psdextreme.errors import InputError
from psdextreme.estimation import FitError, ShapeWarning, SignError
from psdextreme.estimation.fitting import FAMILIES

SAMPLE = Weibull(2.5, 10, 5).rvs((80, 3), rng=1)
P = np.array([0.01, 0.5, 0.999])
#: Each family by SciPy's formulas, and the names of our parameters.
SCIPY = {
    "normal": (stats.norm, ("loc", "scale")),
    "lognormal": (lambda m, s: stats.lognorm(s, 0, np.exp(m)), ("log_mean", "log_sd")),
    "gumbel": (stats.gumbel_r, ("loc", "scale")),
    "weibull": (lambda m, s: stats.weibull_min(m, 0, s), ("modulus", "scale")),
    "weibull3": (lambda m, s, t: stats.weibull_min(m, t, s), ("modulus", "scale", "threshold")),
    "gev": (lambda m, s, xi: stats.genextreme(-xi, m, s), ("loc", "scale", "xi")),
}


def assert_summit(fitted, family, log_likelihood):
    """The likelihood by SciPy's formulas is level at our parameters, and lower on both sides."""
    make, fields = SCIPY[family]
    best = np.array([getattr(fitted, field) for field in fields])
    top = log_likelihood(make(*best))
    for step in 1e-4 * np.eye(len(best)):
        up, down = log_likelihood(make(*best + step)), log_likelihood(make(*best - step))
        assert max(up, down) < top
        assert abs(up - down) < 0.02 * (2 * top - up - down)


def entries(data):
    manifest = json.loads((data / "manifest.json").read_text(encoding="utf-8"))
    files = manifest if isinstance(manifest, list) else manifest["files"]
    for entry in files:
        if entry["path"].startswith("samples/"):
            skip = 25 if entry["path"].endswith(".dat") else 1
            yield np.loadtxt(data / entry["path"], skiprows=skip), entry["expected"]


def test_the_fits_of_the_public_samples(data):
    seen = 0
    for values, expected in entries(data):
        seen += 1
        if "gev_mle_computed_here" in expected:
            found, published = fit(values, "gev"), expected["published"]
            ours = [found.loc, found.scale, found.xi]
            assert_allclose(ours, list(expected["gev_mle_computed_here"].values())[:3], rtol=1e-6)
            assert_allclose(
                ours, [published[f"gev_{k}"] for k in ("loc", "scale", "xi")], atol=3e-5
            )
            assert -found.logpdf(values).sum() == pytest.approx(published["nllh"], abs=1e-6)
        else:
            found = fit(values, "weibull")
            ours = [found.modulus, found.scale, found.logpdf(values).sum()]
            assert_allclose(ours, list(expected["weibull2_mle_computed_here"].values()), rtol=1e-7)
    assert seen == 7


def test_the_published_fit_of_bearing_lives(data):
    lives = np.loadtxt(data / "samples/ball_bearings.csv", skiprows=1)
    found = fit(np.where(lives == 48.8, 48.48, lives), "weibull")
    assert (round(float(found.modulus), 3), round(float(found.scale), 2)) == (2.102, 81.88)


@pytest.mark.parametrize("family", FAMILIES)
def test_exact_values(family):
    fitted = fit(SAMPLE, family, names=["a", "b", "c"], units="kN")
    assert (fitted.names, fitted.units) == (("a", "b", "c"), ("kN",) * 3)
    assert_summit(fitted["b"], family, lambda d: d.logpdf(SAMPLE[:, 1]).sum())
    assert_allclose(fitted["c"].ppf(P), fit(SAMPLE[:, 2], family).ppf(P), rtol=1e-8)


@pytest.mark.parametrize("family", FAMILIES)
def test_censored_values(family):
    x, cut = np.minimum(SAMPLE, 16), SAMPLE > 16
    fitted = fit(x, family, censored=cut)[0]
    x, cut = x[:, 0], cut[:, 0]
    assert_summit(fitted, family, lambda d: d.logpdf(x[~cut]).sum() + d.logsf(x[cut]).sum())


@pytest.mark.parametrize("family", FAMILIES)
def test_grouped_counts_with_open_and_empty_classes(family):
    edges = np.array([-np.inf, 2, 9, 11, 13, 15, 18, 21, 30, np.inf])
    counts = np.histogram(SAMPLE, edges)[0]
    full = counts > 0
    fitted = fit(edges[:-1], family, upper=edges[1:], counts=counts)
    assert_summit(fitted, family, lambda d: counts[full] @ np.log(np.diff(d.cdf(edges))[full]))


@pytest.mark.parametrize("method", ["likelihood", "moments"])
@pytest.mark.parametrize("family", FAMILIES)
def test_counts_stand_for_tied_values(family, method):
    tied = SAMPLE[:, 0].round()
    values, counts = np.unique(tied, return_counts=True)
    short, long = (
        fit(values, family, method=method, counts=counts),
        fit(tied, family, method=method),
    )
    assert_allclose(short.ppf(P), long.ppf(P), rtol=1e-8)


@pytest.mark.parametrize("family", FAMILIES)
def test_moments_are_matched(family):
    x, (make, fields) = SAMPLE[:, 0], SCIPY[family]
    fitted = fit(x, family, method="moments")
    found = make(*(getattr(fitted, field) for field in fields)).stats("mvs")[: len(fields)]
    assert_allclose(
        found, [x.mean(), x.var(ddof=1), stats.skew(x, bias=False)][: len(fields)], 1e-8
    )


def test_moments_count_a_class_at_its_middle():
    fitted = fit([0, 2, 4], "normal", method="moments", upper=[2, 4, 6], counts=[1, 2, 1])
    assert (fitted.mean(), fitted.var()) == pytest.approx((3, 8 / 3))


def test_five_failures_and_a_hundred_survivors():
    fitted = fit([1, 2, 3, 4, 5] + [6] * 100, "weibull", censored=[False] * 5 + [True] * 100)
    assert_allclose([fitted.modulus, fitted.scale], [1.21554, 71.832], rtol=5e-6)


def test_an_unbounded_likelihood_is_named_and_its_remedies_work():
    x = np.array([500.0, 600, 700, 800])
    with pytest.raises(FitError, match=r"unbounded.*least_squares.*fixed threshold"):
        fit(x, "weibull3")
    assert fit(x, "weibull3", method="least_squares").threshold < 500
    fixed = fit(x, "weibull3", threshold=400)
    assert_allclose(fixed.ppf(P), fit(x - 400, "weibull").ppf(P) + 400)


@pytest.mark.parametrize("method", ["likelihood", "moments"])
@pytest.mark.parametrize("family", FAMILIES)
def test_pascals_and_gigapascals_give_one_fit(family, method):
    x = SAMPLE[:, :1] * [1e-30, 1, 1e9, 1e20]
    found = fit(x, family, method=method).ppf(P[:, None]) / [1e-30, 1, 1e9, 1e20]
    assert_allclose(found, found[:, [1] * 4], rtol=1e-8)


@pytest.mark.parametrize("modulus", [0.1, 200])
def test_extreme_weibull_moduli(modulus):
    x = Weibull(modulus, 3e9).rvs(60, rng=2)
    logs = np.log(x / x.max())

    def score(m):
        return 1 / m + logs.mean() - np.average(logs, weights=np.exp(m * logs))

    assert fit(x, "weibull").modulus == pytest.approx(optimize.brentq(score, 0.01, 1e3), rel=1e-9)


@pytest.mark.parametrize("xi", [-0.3, 0.0, 0.3])
def test_the_gev_shape_has_the_sign_opposite_to_scipys(xi):
    x = stats.genextreme.rvs(-xi, 10, 2, size=4000, random_state=3)
    assert fit(x, "gev").xi == pytest.approx(xi, abs=0.04)


@pytest.mark.parametrize("family", FAMILIES)
def test_minima_mirror_maxima(family):
    cut = SAMPLE > 16
    x = np.minimum(SAMPLE, 16)
    mirrored = fit(-np.where(cut, np.inf, x), family, upper=-x, side="min")
    assert_allclose(mirrored.isf(P), -fit(x, family, censored=cut).ppf(P), rtol=1e-8)


@pytest.mark.parametrize("family", ["lognormal", "weibull"])
def test_each_channel_keeps_its_sign(family):
    x = SAMPLE[:, :1] * [1, -1, 0]
    alone = fit(x[:, 0], family)
    assert_allclose(fit(x, family).ppf(0.9), [alone.ppf(0.9), -alone.ppf(0.1), 0])
    with pytest.raises(SignError, match=r"'b' changes sign.*2 of 3.*'gumbel'") as caught:
        fit(SAMPLE - [0, 12, 12], family, names=["a", "b", "c"])
    assert pickle.loads(pickle.dumps(caught.value)).channels == ("b", "c")


@pytest.mark.parametrize("family", FAMILIES)
def test_constant_channels_give_constants(family):
    x = np.column_stack([SAMPLE[:, 0], np.full((80, 3), [0.1, 0, -7])])
    assert_allclose(fit(x, family).ppf(0.999)[1:], [0.1, 0, -7], rtol=1e-15)


@given(st.lists(st.floats(1e-3, 1e6), min_size=2, max_size=12), st.sampled_from(FAMILIES[:4]))
def test_any_positive_sample_has_a_two_parameter_fit(values, family):
    x = np.array(values)
    assert x.min() * (1 - 1e-12) <= fit(x, family).median() <= x.max() * (1 + 1e-12)
    assert_array_equal(x, values)


def test_an_outlier_among_millions_does_not_overflow():
    fitted = fit([-1e3, 0, 1, 2], "gumbel", counts=[1, 1e6, 2e6, 1e6])
    x, n = np.array([-1e3, 0, 1, 2]), np.array([1, 1e6, 2e6, 1e6])
    assert np.average(np.exp((fitted.loc - x) / fitted.scale), weights=n) == pytest.approx(1)


def test_doubtful_shapes_warn():
    with pytest.warns(ShapeWarning, match="beyond ±0.5"):
        fit(GEV(0, 1, 0.9).rvs(300, rng=0), "gev")
    with pytest.warns(ShapeWarning, match="declares impossible"):
        fit([0.0] + [10.0] * 30 + [11.0] * 10 + [40.0], "weibull3", method="moments")


@pytest.mark.parametrize(
    ("sample", "family", "options", "message"),
    [
        ([1, 2], "gumble", {}, "Did you mean 'gumbel'"),
        ([1], "normal", {}, "at least 2"),
        ([[1, 2, 3]], "normal", {}, "transpose"),
        ([1, 2], "gev", {}, "fewer than the 3"),
        ([1, np.nan, 2], "normal", {}, "nan at position 1"),
        ([0, 1, 2], "weibull", {}, "holds a zero"),
        ([-1, 1, 2], "normal", {"side": "abs"}, "negative"),
        ([1, 2], "normal", {"censored": [1, 1]}, "no scatter"),
        ([1, 2, 3], "normal", {"censored": [2]}, "True or False"),
        ([1, 2, 3], "normal", {"censored": [1]}, "one entry for each"),
        ([1, 2, 3], "normal", {"censored": [0, 0, 1], "method": "moments"}, "censored"),
        ([1, 2, 3], "normal", {"counts": [0.2, 0.3, 0.5]}, "whole"),
        ([1, 2, 3], "normal", {"counts": [0, 0, 0]}, "fewer than"),
        ([1, 2, 3], "normal", {"upper": [2, 1, 4]}, "below its value"),
        ([-np.inf, 5], "normal", {"upper": [1, np.inf]}, "does not determine"),
        ([1, 2, 3], "normal", {"threshold": 0}, "Weibull"),
        ([1, 2, 3], "weibull3", {"threshold": 1}, "at or below"),
        ([1, 2, 3], "normal", {"method": "least_squares"}, "fit_largest"),
        ([1, 7, 8, 8.5, 9, 9.2, 9.3], "weibull3", {}, "further to the left"),
        ([1, 2, 3, 4], "gev", {}, "unbounded"),
    ],
)
def test_bad_input(sample, family, options, message):
    with pytest.raises(InputError, match=message):
        fit(sample, family, **options)
