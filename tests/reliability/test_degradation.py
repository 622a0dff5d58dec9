import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from psdextreme.distributions import Gumbel, Normal, Truncated, Weibull
from psdextreme.errors import InputError
from psdextreme.reliability import (
    Exposure,
    LifeCurve,
    LoadSignWarning,
    equivalent_load,
    failure_probability,
    residual_strength,
)

FATIGUE, CREEP = LifeCurve.power(0.05), LifeCurve.decay(0.5, 0.5, 2.0)
STRENGTH = Truncated(Weibull(10, 2000), 1500)
SPELLS = {
    "cycles": (Gumbel(1280, 40), 100, FATIGUE),
    "hold": (Normal(1100, 50), 50, CREEP),
    "fixed cycles": (1310.0, 100, FATIGUE),
    "fixed hold": (1120.0, 50, CREEP),
}


def worn(strength, load, duration, curve):
    """Eq. 25 and 26, written out for the two curves."""
    with np.errstate(all="ignore"):
        if curve is FATIGUE:
            left = (strength / load) ** 20 - 1 - duration
            return np.where(left > 0, load * (1 + left) ** 0.05, 0)
        left = 10 ** (-2 * np.log(2 * load / strength - 1)) - duration
        after = load / np.minimum(0.5 + 0.5 * np.exp(-np.log10(left) / 2), 1)
        return np.where(load < 0.5 * strength, strength, np.where(left > 0, after, 0))


@given(st.floats(1.001, 1e9))
def test_curves_and_their_inverses(life):
    assert_allclose(FATIGUE.ratio(life), (1 + life) ** -0.05)
    other = LifeCurve.decay(0.75, 0.2, 3)
    assert_allclose(other.ratio(life), 0.75 + 0.2 * np.exp(-np.log10(life) / 3))
    table = LifeCurve([1, 10, 1e3, 1e5], [1, 0.9, 0.7, 0.65], threshold=0.6)
    for curve in (FATIGUE, CREEP, other, table):
        assert_allclose(curve.life(curve.ratio(life)), life, rtol=1e-8)


def test_the_ends_of_a_curve():
    assert CREEP.ratio([0, 0.5, 1]).tolist() == [1, 1, 1]
    assert CREEP.life([-1, 0.5, 1, 2]).tolist() == [np.inf, np.inf, 0, 0]


@pytest.mark.parametrize("order", [1, -1])
def test_residual_strength_in_either_order(order):
    spells = [SPELLS["fixed cycles"], SPELLS["fixed hold"]][::order]
    exposures = [Exposure(*spell) for spell in spells]
    expected = new = STRENGTH.rvs(20_000, rng=0)
    for spell in spells:
        expected = worn(expected, *spell)
    assert_allclose(residual_strength(new, *exposures), expected, rtol=1e-9)
    left, levels = residual_strength(STRENGTH, *exposures), np.array([0, 1500, 1800, 2100])
    assert_allclose(left.cdf(levels), np.mean(expected[:, None] <= levels, axis=0), atol=0.012)
    assert_allclose(left.cdf(left.ppf(0.6)), 0.6)


@pytest.mark.parametrize(
    "order",
    [
        ("hold",),
        ("cycles", "hold"),
        ("hold", "cycles"),
        ("fixed cycles", "hold"),
        ("fixed hold", "cycles"),
        ("cycles", "fixed hold"),
        ("hold", "fixed cycles"),
        ("fixed hold", "fixed cycles"),
        ("hold", "fixed cycles", "hold"),
    ],
    ids=", ".join,
)
def test_failure_in_service_against_simulation(order):
    n, rng = 200_000, np.random.default_rng(1)
    left, exposures = STRENGTH.rvs(n, rng=rng), [Exposure(*SPELLS[name]) for name in order]
    for spell in exposures:
        left = worn(left, spell.load.rvs(n, rng=rng), spell.duration, spell.curve)
    load = pickle.loads(pickle.dumps(equivalent_load(*exposures)))
    failed = left == 0
    assert abs(failure_probability(load, STRENGTH) - failed.mean()) < 4 * failed.std() / np.sqrt(n)


def test_the_far_tail_of_two_spells():
    """Under one power law, the 20th powers of the loads add up."""
    load = equivalent_load(
        Exposure(Normal(10, 1), 50, FATIGUE), Exposure(Normal(9, 1.2), 200, FATIGUE)
    )
    for level in (13, 17, 20, 23.5):
        first = level / 51**0.05

        def fails_later(y, level=level):
            bearable = ((level**20 - 50 * y**20) / 201) ** 0.05
            return stats.norm.pdf(y, 10) * special.ndtr((9 - bearable) / 1.2)

        later, _ = integrate.quad(fails_later, 0, first, epsabs=0, epsrel=1e-9)
        assert_allclose(load.sf(level), special.ndtr(10 - first) + later, rtol=1e-5)


def test_one_spell_serves_all_channels():
    load = Normal([10, 20], 1, names=["a", "b"], units="N")
    needed = equivalent_load(Exposure(load, 99, FATIGUE))
    assert (needed.names, needed.units) == (load.names, load.units)
    assert_allclose(needed.ppf(0.99), load.ppf(0.99) * 100**0.05)
    with pytest.warns(LoadSignWarning):
        equivalent_load(Exposure(-load, 99, FATIGUE))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LifeCurve([10, 100], [0.7, 0.8]), "ratio falling"),
        (lambda: LifeCurve([10, 100], [90, 80]), "not above 1"),
        (lambda: LifeCurve([10], [0.9, 0.8]), "equal length"),
        (lambda: LifeCurve.decay(1.0, 0.5, 1), "below 1"),
        (lambda: Exposure(1, 10, np.exp), "tabulate it"),
        (lambda: equivalent_load([Exposure(1, 10, CREEP)]), "separate arguments"),
        (lambda: residual_strength(2, Exposure(Normal(), 10, CREEP)), "fixed loads"),
        (lambda: equivalent_load(*[Exposure(Normal([5, 6]), 9, CREEP)] * 2), "one channel"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
