"""Closed forms and the interface. validation/cases/quadratic_loads.py compares with simulation."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from psdextreme import CrossSpectrum, ModalModel, Spectrum, limit_load, quadratic_limit_load
from psdextreme.distributions.operands import UnitWarning
from psdextreme.errors import AccuracyWarning, InputError
from psdextreme.extremes import (
    ComponentOrderWarning,
    CorrelatedLoads,
    _largest_length,
    quadratic_rms,
)
from psdextreme.extremes._squared_length import SquaredLength
from psdextreme.spectra import Response
from validation.vectors import Vibration, equivalent

P = np.array([0.5, 0.9, 0.99, 0.999])


def flat(covariance, low=0.0, high=1.0, **labels):
    matrix = np.asarray(covariance) / (high - low)
    return CrossSpectrum([low, high], [matrix, matrix], conjugate="second", **labels)


def resultant(cross, duration=100.0, **options):
    return quadratic_limit_load(cross, duration, form="resultant", **options)


@pytest.mark.parametrize(("form", "size"), [("resultant", 3), ("von_mises", 3), ("von_mises", 6)])
def test_rms_is_that_of_the_textbook_formula(form, size):
    rng = np.random.default_rng(size)
    root, mean = rng.normal(size=(size, size)), rng.normal(size=size)
    # These points have exactly the mean and covariance, and the square is quadratic.
    points = mean[:, None] + np.sqrt(size) * np.hstack([root, -root])
    expected = np.sqrt(np.mean(equivalent(points, form) ** 2))
    assert quadratic_rms(flat(root @ root.T), form=form, mean=mean) == pytest.approx(expected)
    load = quadratic_limit_load(flat(root @ root.T), 100, form=form, mean=mean)
    assert load.rms == pytest.approx(expected)
    assert load.static == pytest.approx(equivalent(mean, form))


@pytest.mark.parametrize(("size", "offset"), [(2, 0.0), (5, 0.0), (3, 2.0), (2, 30.0)])
def test_instant_tails_are_noncentral_chi_square(size, offset):
    instant = SquaredLength(np.ones(size), np.full(size, offset / np.sqrt(size)))
    exact = stats.ncx2(size, offset**2) if offset else stats.chi2(size)
    squares = np.r_[exact.ppf([1e-9, 1e-3, 0.4]), exact.isf([0.4, 1e-3, 1e-25])]
    below, above = instant.log_tails(squares - offset**2)
    np.testing.assert_allclose(np.exp(below), exact.cdf(squares), rtol=1e-5)
    np.testing.assert_allclose(np.exp(above), exact.sf(squares), rtol=1e-5)


def test_instant_tail_with_a_weak_direction_under_a_large_mean():
    instant = SquaredLength(np.array([1, 1e-4]), np.array([0, 50.0]))
    for excess in (-1.0, 2.0, 40.0):

        def given_weak(z, excess=excess):
            return stats.norm.pdf(z) * stats.chi2.sf(excess - z - 1e-4 * z * z, 1)

        expected = integrate.quad(given_weak, -10, 10, points=[min(excess, 9)], epsabs=0)[0]
        above = np.exp(instant.log_tails(np.array([excess]))[1][0])
        assert above == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize(("size", "offset", "duration"), [(2, 0, 300), (3, 4, 1e4), (3, 0, 1e9)])
def test_upper_tail_follows_the_rate_of_leaving_a_sphere(size, offset, duration):
    load = resultant(flat(np.eye(size)), duration, mean=np.eye(size)[0] * offset)
    risk = np.array([1e-2, 1e-4, 1e-8, 1e-12])
    level = load.isf(risk)
    square = stats.ncx2(size, offset**2) if offset else stats.chi2(size)
    rate = np.sqrt(2 * np.pi / 3) * 2 * level * square.pdf(level**2)
    np.testing.assert_allclose(-np.expm1(-rate * duration), risk, rtol=0.12)


def test_a_vanishing_duration_gives_the_value_at_one_instant():
    load = resultant(flat(np.eye(3)), 1e-7)
    p = np.array([1e-3, 0.1, 0.5, 0.999, 1 - 1e-12])
    np.testing.assert_allclose(load.ppf(p), stats.maxwell.ppf(p), rtol=2e-3)
    assert load.mean() == pytest.approx(stats.maxwell.mean(), rel=1e-3)
    assert load.support() == (0, np.inf)


@pytest.mark.parametrize(("minor", "duration"), [(1.0, 0.1), (1.0, 1e4), (0.6, 5)])
def test_whirl_at_a_single_frequency_has_a_rayleigh_amplitude(minor, duration):
    line = flat([[1, -1j * minor], [1j * minor, minor**2]], 1, 1 + 2.0**-36)
    np.testing.assert_allclose(resultant(line, duration).ppf(P), stats.rayleigh.ppf(P), rtol=0.01)


def test_phase_counts_although_the_covariance_is_the_same():
    whirl, apart = flat([[1, 1j], [-1j, 1]], 0.9, 1.1), flat(np.eye(2), 0.9, 1.1)
    assert resultant(whirl).median() < 0.95 * resultant(apart).median()


@pytest.mark.parametrize(("weak", "tolerance"), [(0, 5e-4), (1e-4, 5e-4), (0.01, 0.015)])
def test_a_dominant_component_gives_the_abs_limit_load(weak, tolerance):
    one = Vibration([(1, 0.02)], [[1]]).cross_spectrum()
    cross = CrossSpectrum(one.frequency, one.matrix.real * np.diag([1, 0, weak / 3]))
    load = quadratic_limit_load(cross, 200, form="von_mises", mean=[-1.5, 0, 0])
    expected = limit_load(cross[0], 200, side="abs", mean=-1.5)
    np.testing.assert_allclose(load.ppf(P), expected.ppf(P), rtol=tolerance)


def test_a_static_load_across_one_direction_adds_in_squares():
    cross = flat([[0.36, 0.48], [0.48, 0.64]])
    load = resultant(cross, mean=[-4, 3])
    along = limit_load(Spectrum([0, 1], [1, 1]), 100, side="abs")
    np.testing.assert_allclose(load.ppf(P), np.hypot(5, along.ppf(P)), rtol=5e-4)
    assert load.support()[0] == pytest.approx(5)


def test_a_huge_static_load_leaves_the_vibration_along_it():
    load = resultant(flat(np.diag([1, 4.0])), mean=[1e6, 0])
    along = limit_load(Spectrum([0, 1], [1, 1]), 100)
    np.testing.assert_allclose(load.ppf(P) - 1e6, along.ppf(P), rtol=0.01)


def test_coarse_stages_agree_with_unbroken_paths(monkeypatch):
    cross = Vibration([(1, 0.01), (8, 0.03)], [[1, 0.4], [0.2, 0.6]]).cross_spectrum()
    unbroken = resultant(cross, 150).ppf(P)
    monkeypatch.setattr(_largest_length, "_LONGEST", 1024)
    staged = resultant(cross, 150).ppf(P)
    assert not np.array_equal(staged, unbroken)
    np.testing.assert_allclose(staged, unbroken, rtol=0.015)


def test_stated_error_matches_the_scatter_between_seeds(monkeypatch):
    cross, loads = flat([[1, 0.3], [0.3, 0.6]], 0.8, 1.2), []
    for seed in range(12):
        monkeypatch.setattr(_largest_length, "_SEED", seed)
        loads.append(resultant(cross))
    scatter = np.std([load.ppf(P) for load in loads], axis=0, ddof=1)
    assert np.all(np.abs(np.log(scatter / loads[0].error(P))) < np.log(2.5))
    assert np.all(resultant(cross, accuracy="high").error(P) < 0.5 * loads[0].error(P))


def test_too_few_paths_draw_a_warning(monkeypatch):
    monkeypatch.setattr(_largest_length, "_FEWEST_PATHS", 32)
    monkeypatch.setattr(_largest_length, "_MOST_PATHS", 32)
    with pytest.warns(AccuracyWarning, match="element 'pin'"):
        resultant({"pin": flat(np.eye(2), 0.95, 1.05)}, 2)


@pytest.mark.parametrize("size", [1e-15, 1e10])
def test_scales_with_load_and_time(size):
    covariance, mean = np.array([[1, 0.3], [0.3, 0.6]]), np.array([1, -2])
    scaled = resultant(flat(covariance * size**2, 0, 1024), 100 / 1024, mean=mean * size)
    plain = resultant(flat(covariance), mean=mean)
    np.testing.assert_allclose(scaled.ppf(P), plain.ppf(P) * size, rtol=1e-6)


def test_hydrostatic_vibration_leaves_the_static_stress():
    pressure = np.outer([1, 1, 1, 0, 0, 0], [1, 1, 1, 0, 0, 0]) * 1e6 / 3
    load = quadratic_limit_load(flat(pressure), 10, form="von_mises", mean=[7, 0, 0, 0, 0, 0])
    np.testing.assert_allclose(load.ppf(P), 7)
    assert (load.std(), load.error(0.99), load.sf(7.01)) == (0, 0, 0)


def test_a_barely_indefinite_matrix_acts_like_the_singular_one():
    shapes = np.array([[1, 0.3j], [0.7, -0.5], [0.2 + 0.4j, 0.9]])
    exact = shapes @ shapes.conj().T
    rounded = resultant(flat(exact - 1e-4 * np.eye(3), 0.9, 1.1)).ppf(P)
    np.testing.assert_allclose(rounded, resultant(flat(exact, 0.9, 1.1)).ppf(P), rtol=0.012)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.floats(-3, 8), st.sampled_from([0, 1, 1e3]))
def test_any_element_gives_a_sound_distribution(seed, log_duration, static):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(3, 6, 3)) + 1j * rng.normal(size=(3, 6, 3))
    matrix = root @ root.conj().swapaxes(1, 2)
    cross = CrossSpectrum(np.cumsum(rng.random(3) + 0.1), matrix, conjugate="first")
    mean = static * rng.normal(size=6)
    load = quadratic_limit_load(cross, 10**log_duration, form="von_mises", mean=mean)
    risk = np.array([0.99, 0.5, 1e-3, 1e-12])
    level = load.isf(risk)
    assert np.all(np.diff(level) > 0)
    assert np.all(load.pdf(level) > 0)
    np.testing.assert_allclose(load.risk(level), risk, rtol=1e-6)
    assert np.hypot(load.mean(), load.std()) > load.rms * (1 - 2e-3)


@pytest.fixture(scope="module")
def loads():
    shapes = [[1, 4], [2, -9], [0, 0], [0, 0], [3, 1], [-1, 12]]
    model = ModalModel([5, 11], 0.05, [1, 1], shapes, outputs=list("abcdef"), units="N")
    response = Response(model, Spectrum([1, 30], [1e4, 1e4]))
    return response, CorrelatedLoads(response, mean=[1, 0, 3, 4, 0, -2])


class TestManyElements:
    def test_each_is_what_it_is_alone_on_any_number_of_threads(self, loads, monkeypatch):
        response, correlated = loads
        groups, seen = {"one": ["a", "b"], "still": ["c", "d"], "two": ["e", "f"]}, []
        monkeypatch.setenv("PSDEXTREME_NUM_THREADS", "3")
        many = resultant(correlated.elements(groups), progress=lambda *done: seen.append(done))
        alone = resultant(response.cross_spectrum(["e", "f"]), mean=[0, -2])
        assert (many.names, many.units, seen[-1]) == (tuple(groups), ("N",) * 3, (3, 3))
        assert many.design(0.99)[1:].tolist() == [5, alone.ppf(0.99)]
        assert many["two"].error(0.9) == many.error([[0.5], [0.9]])[1, 2] == alone.error(0.9)
        assert many[["two", "one"]].rms[0] == alone.rms
        assert pickle.loads(pickle.dumps(many)).ppf(0.9).tolist() == many.ppf(0.9).tolist()

    def test_lists_dicts_and_positions_agree(self, loads):
        response, correlated = loads
        index = np.arange(6).reshape(3, 2)
        crosses, mean = [response.cross_spectrum(row) for row in index], correlated.mean[index]
        lazy = quadratic_rms(correlated.elements(index), form="resultant")
        measured = CorrelatedLoads(response.cross_spectrum()).elements(index)
        for given_as in (crosses, dict(zip("xyz", crosses, strict=True)), measured):
            np.testing.assert_allclose(quadratic_rms(given_as, form="resultant", mean=mean), lazy)

    @pytest.mark.parametrize(
        ("groups", "message"),
        [
            (["a", "b"], "list the components"),
            ({"x": ["a", "b"], "y": ["c"]}, "same number"),
            ({}, "list the components"),
            ({"x": ["a", "a"]}, "'x' lists the same output"),
            ({"x": ["a", "bb"]}, "Did you mean 'b'"),
        ],
    )
    def test_bad_groups(self, loads, groups, message):
        with pytest.raises(InputError, match=message):
            loads[1].elements(groups)


@pytest.mark.parametrize(
    ("components", "options", "message"),
    [
        (Spectrum([0, 1], np.ones((2, 3))), {}, "how its channels are correlated"),
        (np.ones((2, 3, 3)), {}, "must be a CrossSpectrum"),
        ([], {}, "empty"),
        ([flat(np.eye(3)), flat(np.eye(6))], {}, "same number of components"),
        (flat(np.eye(4)), {}, r"\(xx, yy, xy\)"),
        (flat(np.eye(6)), {"form": "resultant"}, "at most 3"),
        (flat(np.eye(3)), {"form": "vonmises"}, "Did you mean 'von_mises'"),
        (flat(np.eye(3)), {"mean": 100}, "3 static components"),
        (flat(np.eye(3)), {"mean": [1, 2]}, "3 static components"),
        (flat(np.eye(3)), {"mean": [1, np.nan, 0]}, "finite"),
        (flat(np.eye(3)), {"duration": 0}, "positive"),
        (flat(np.eye(3)), {"duration": [1, 2]}, "single number"),
        (flat(np.eye(3)), {"accuracy": "best"}, "accuracy"),
    ],
)
def test_bad_input(components, options, message):
    with pytest.raises(InputError, match=message):
        quadratic_limit_load(components, **{"duration": 10, "form": "von_mises", **options})


@pytest.mark.parametrize("names", [("sxx", "sxy", "syy"), ("S11", "S22", "S33")])
def test_names_in_another_order_draw_a_warning(names):
    with pytest.warns(ComponentOrderWarning, match="normal stresses first"):
        quadratic_rms(flat(np.eye(3), names=names), form="von_mises")


@pytest.mark.parametrize("names", [("sxx", "syy", "txy"), ("gauge 11", "gauge 12", "gauge 22")])
def test_other_names_do_not(names):
    assert quadratic_rms(flat(np.eye(3), names=names), form="von_mises") == pytest.approx(5**0.5)


def test_mixed_units_draw_a_warning():
    with pytest.warns(UnitWarning, match="'N' and in 'N m'"):
        quadratic_rms(flat(np.eye(2), units=["N", "N m"]), form="resultant")
