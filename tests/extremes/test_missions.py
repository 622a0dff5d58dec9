import numpy as np
import pytest
from numpy.testing import assert_allclose

from psdextreme import Spectrum, limit_load
from psdextreme.errors import InputError
from psdextreme.extremes import Segment, State, largest_of, long_term_load, mission_load

CALM = Spectrum([0, 1], [[1, 4], [1, 4]], names=["a", "b"])
STORM = Spectrum([0, 2], [[8, 4.5], [8, 4.5]], names=["b", "a"])
RMS, RATE = np.array([[1, 2], [3, 4]]), np.array([[1], [2]]) / np.sqrt(3)
X = np.array([[9.0], [14.0], [30.0]])[..., None]


def crossings(mean=0.0):
    """Rice's rates, by level, state and channel."""
    return RATE * np.exp(-(((X - mean) / RMS) ** 2) / 2)


def test_segments_add_their_crossings():
    parts = [Segment(CALM, 1e4, mean=5.0), Segment(STORM, 50.0)]
    expected = -np.expm1(-(crossings(np.array([[5], [0]])) * [[1e4], [50]]).sum(axis=1))
    assert_allclose(mission_load(parts, model="poisson").sf(X[:, 0]), expected, rtol=1e-9)
    low = mission_load([Segment(CALM, 1e4, -5.0), parts[1]], model="poisson", side="min")
    assert_allclose(low["b"].risk(-X[:, 0, 0]), expected[:, 1], rtol=1e-9)


def test_a_stretch_cut_in_two_is_the_same_stretch():
    whole, halves = limit_load(CALM, 2000.0), mission_load([Segment(CALM, 1000.0)] * 2)
    assert_allclose(halves.design(0.99), whole.design(0.99), rtol=1e-4)
    assert_allclose(halves["a"].error(0.99), whole["a"].error(0.99), rtol=0.05)


def test_states_last_their_share_or_are_drawn_at_random():
    states, shares = [State(CALM, 0.99), State(STORM, 0.01)], np.array([[0.99], [0.01]])
    fixed = long_term_load(states, 1e5, model="poisson")
    assert_allclose(fixed.logcdf(X[:, 0]), -1e5 * (shares * crossings()).sum(axis=1), rtol=1e-9)
    drawn = long_term_load(states, 1e5, state_duration=1e3, model="poisson")
    in_one = (shares * -np.expm1(-1e3 * crossings())).sum(axis=1)
    assert_allclose(drawn.logcdf(X[:, 0]), 100 * np.log1p(-in_one), rtol=1e-9)
    assert_allclose(drawn.sf(drawn.isf(1e-9)), 1e-9, rtol=1e-9)


@pytest.mark.parametrize("side", ["max", "min"])
def test_a_fleet_takes_the_worst_mission(side):
    one = limit_load(CALM, 100.0, side=side)
    assert_allclose(largest_of(one, 50).design(0.9), one.design(0.9**0.02), rtol=1e-10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mission_load([]), "at least one Segment"),
        (lambda: mission_load([Segment(CALM, 1), Segment(CALM["a"], 1)]), "same channels"),
        (lambda: long_term_load([State(CALM, 0.5)], 10), "add up to 1"),
        (lambda: long_term_load([State(CALM, 1)], 10, state_duration=20), "exceeds"),
        (lambda: largest_of(limit_load(CALM, 9, side="min"), 2, side="max"), "computed for 'min'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
