import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from psdextreme import Spectrum, combine, limit_load
from psdextreme.distributions import Normal
from psdextreme.errors import InputError, ValidityWarning, collect_warnings
from psdextreme.extremes import MODELS, characteristic_largest
from psdextreme.histories import Hermite

FREQUENCY = np.linspace(0, 40, 801)
RATIO = FREQUENCY[:, None] / [8.0, 12.0, 10.0]
MODES = [1, 4, 0] / ((1 - RATIO**2) ** 2 + (2 * RATIO * [0.02, 0.3, 0.1]) ** 2)
THREE = Spectrum(FREQUENCY, MODES, names=["light", "heavy", "dead"], units="kN")
FLAT = Spectrum([20, 2000], [0.04, 0.04])
P = np.array([[0.1], [0.5], [0.99]])


def quietly(*arguments, **options):
    with collect_warnings():
        return limit_load(*arguments, **options)


@pytest.mark.parametrize("translation", [None, Hermite(0.4, 4.0)])
@pytest.mark.parametrize("side", ["max", "min", "abs"])
@pytest.mark.parametrize("model", MODELS)
def test_every_model_gives_a_whole_distribution(model, side, translation):
    loads = quietly(THREE, 9.0, side=side, mean=[1, -2, -3], model=model, translation=translation)
    assert (loads.names, loads.units) == (THREE.names, THREE.units)
    assert_array_equal(loads["dead"].ppf([0.01, 0.99]), 3 if side == "abs" else -3)
    assert loads.risk(loads.design(0.99))[2] == 0
    load = pickle.loads(pickle.dumps(loads["heavy"]))
    q = np.array([1e-12, 1e-3, 0.5, 0.99])
    assert_allclose(load.sf(load.isf(q)), q, rtol=1e-7)
    x = np.linspace(*load.ppf([0.05, 0.999]), 2001)
    assert_allclose(integrate.trapezoid(load.pdf(x), x), 0.949, rtol=1e-4)
    sample = load.rvs(4000, rng=0)
    assert abs(sample.mean() - load.mean()) < 4 * load.std() / np.sqrt(4000)


@pytest.mark.parametrize("model", MODELS)
def test_sides_and_mean(model):
    high = quietly(FLAT, 1.0, model=model).ppf(0.99)
    assert_allclose(quietly(FLAT, 1.0, side="min", mean=5, model=model).isf(0.99), 5 - high)
    assert_allclose(quietly(FLAT, 1.0, side="abs", mean=-80, model=model).ppf(0.99), 80 + high)
    both = quietly(FLAT, 1.0, side="abs", model=model).ppf(0.99)
    assert_allclose(quietly(FLAT, 1.0, side="abs", mean=1e-4, model=model).ppf(0.99), both, 1e-3)
    if model != "vanmarcke":  # He lets crossings of the two barriers clump.
        assert_allclose(both, quietly(FLAT, 2.0, model=model).ppf(0.99), rtol=1e-3)


@pytest.mark.parametrize("model", ["slepian", "lognormal", "vanmarcke"])
@pytest.mark.parametrize("factor", [1e-30, 1e20])
def test_scale_does_not_matter(model, factor):
    scaled = quietly(Spectrum(FREQUENCY, MODES * factor), 30.0, model=model)
    plain = quietly(THREE, 30.0, model=model)
    assert_allclose(scaled.ppf(P), plain.ppf(P) * np.sqrt(factor), rtol=1e-9)


def test_a_channel_depends_on_neither_the_others_nor_the_threads(monkeypatch):
    together = limit_load(THREE, 30.0).ppf(P)
    monkeypatch.setenv("PSDEXTREME_NUM_THREADS", "1")
    assert_array_equal(limit_load(THREE, 30.0).ppf(P), together)
    assert_allclose(limit_load(THREE["heavy"], 30.0).ppf(P[:, 0]), together[:, 1], rtol=1e-13)


def test_breakpoints_are_read_as_log_log():
    breakpoints = [20, 50, 800, 2000], [0.026, 0.16, 0.16, 0.026]
    gevs = Spectrum(*breakpoints, interpolation="loglog")
    expected = 14.1356 * np.sqrt(2 * np.log(gevs.zero_crossing_rate * 60 / -np.log(0.99)))
    assert_allclose(limit_load(gevs, 60.0).ppf(0.99), expected, rtol=1e-3)


def test_another_duration_or_sign_reuses_the_work(monkeypatch):
    load, fresh = limit_load(THREE, 1.0), limit_load(THREE, 500.0, side="min", mean=2.0)
    both = limit_load(THREE["heavy"], 1.0, side="abs")
    assert_allclose(load["heavy"].at(side="abs").ppf(0.9), both.ppf(0.9), rtol=1e-13)
    monkeypatch.delattr("psdextreme.extremes._slepian.table.measure")
    assert_array_equal(load.at(500.0, side="min", mean=2.0).isf(P), fresh.isf(P))


@pytest.mark.parametrize(
    ("model", "side"), [("slepian", "max"), ("slepian", "min"), ("poisson", "abs")]
)
def test_duration_for_a_risk(model, side):
    load = quietly(THREE, 77.0, side=side, model=model)
    with collect_warnings():
        assert_allclose(load.duration_for(load.design(0.95), 0.05), [77, 77, np.inf], rtol=1e-6)


def test_a_level_that_is_passed_from_the_start_allows_no_time():
    assert limit_load(FLAT, 1.0).duration_for(FLAT.rms, 0.01) == 0


def test_progress_is_reported():
    calls = []
    limit_load(THREE, 1.0, progress=lambda done, total: calls.append((done, total)))
    assert calls[-1] == (3, 3)


def test_a_limit_load_can_be_combined():
    load = limit_load(THREE, 20.0)
    assert_allclose(combine(Normal(25, 1e-6), load).ppf(0.99), 25 + load.ppf(0.99), rtol=1e-6)


@settings(max_examples=15)
@given(st.lists(st.floats(0, 1), min_size=6, max_size=6), st.sampled_from(["max", "abs"]))
def test_loads_rise_with_duration_and_probability(levels, side):
    density = np.round(levels, 2) ** 3 + [0, 0, 0.01, 0, 0, 0]
    load = limit_load(Spectrum([0, 1, 3, 3.2, 8, 20], density), 1.0, side=side, mean=0.1)
    table = [load.at(time).ppf([0.1, 0.5, 0.9, 0.999]) for time in np.geomspace(1e-3, 1e7, 21)]
    assert np.all(np.diff(table, axis=0) > 0)
    assert np.all(np.diff(table, axis=1) > 0)


def test_an_instant_has_the_gaussian_distribution():
    p = np.array([0.01, 0.3, 0.9, 1 - 1e-9])
    assert_allclose(limit_load(FLAT, 1e-12).ppf(p) / FLAT.rms, stats.norm.ppf(p), atol=2e-3)


def test_poisson_and_vanmarcke_follow_their_formulas():
    u, cycles = np.array([2.0, 3.5, 5.0]), FLAT.zero_crossing_rate * 0.1
    poisson = np.exp(-cycles * np.exp(-(u**2) / 2))
    assert_allclose(limit_load(FLAT, 0.1, model="poisson").cdf(u * FLAT.rms), poisson)
    clumps = 1 - np.exp(-np.sqrt(np.pi / 2) * FLAT.bandwidth**1.2 * u)
    vanmarcke = (1 - np.exp(-(u**2) / 2)) * np.exp(-2 * cycles * clumps / np.expm1(u**2 / 2))
    assert_allclose(
        limit_load(FLAT, 0.1, side="abs", model="vanmarcke").cdf(u * FLAT.rms), vanmarcke
    )


@pytest.mark.parametrize("model", MODELS[1:])
def test_closed_forms_refuse_one_crossing(model):
    with pytest.raises(InputError, match=r"zero crossing in the duration.*slepian"):
        limit_load(FLAT, 0.9 / FLAT.zero_crossing_rate, model=model)


@pytest.mark.parametrize(
    ("model", "spectrum", "duration", "message"),
    [
        ("type1", FLAT, 1.0, "above 5 RMS"),
        ("type3", FLAT, 1.0, "above 5 RMS"),
        ("lognormal", FLAT, 1e60, "from 1.28 to 16"),
        ("normal_extremes", FLAT, 1e-3, "above 1.28"),
        ("poisson", THREE, 10.0, "bandwidth of channel 'light'"),
        ("vanmarcke", Spectrum([95, 105], [1, 1]), 10.0, "10% either way"),
    ],
)
def test_closed_forms_warn_outside_their_range(model, spectrum, duration, message):
    with pytest.warns(ValidityWarning, match=message):
        limit_load(spectrum, duration, model=model)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: limit_load(MODES, 1.0), "must be a Spectrum"),
        (lambda: limit_load(FLAT, 0), "duration must be positive"),
        (lambda: limit_load(FLAT, np.inf), "duration must be finite"),
        (lambda: limit_load(FLAT, 1, side="maximum"), "Did you mean 'max'"),
        (lambda: limit_load(FLAT, 1, model="Poisson"), "Did you mean 'poisson'"),
        (lambda: limit_load(THREE, 1, mean=[1, 2]), "one per channel"),
        (lambda: limit_load(FLAT, 1, model="poisson").error(0.9), "cannot state its error"),
        (lambda: characteristic_largest(FLAT, 1e-4), "more than one zero crossing"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_values_by_channel_follow_their_names():
    mean = pytest.importorskip("pandas").Series({"dead": 3.0, "light": 1.0, "heavy": 2.0})
    assert_array_equal(limit_load(THREE, 1.0, mean=mean).mean_load, [1, 2, 3])


@pytest.mark.parametrize("side", ["max", "abs"])
def test_every_quantile_exists_within_a_fraction_of_a_cycle(side):
    load, p = limit_load(THREE[:2], 1.0, side=side), np.linspace(0.001, 0.999, 999)[:, None]
    for duration in np.geomspace(1e-3, 0.1, 12):
        brief = load.at(duration)
        assert_allclose(brief.cdf(brief.ppf(p)), np.tile(p, 2), rtol=1e-7)
