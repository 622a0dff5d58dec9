import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from psdextreme.distributions import Normal
from psdextreme.errors import InputError, ValidityWarning
from psdextreme.reliability import (
    buckling_moment,
    equivalent_moment,
    failure_probability,
    required_thickness,
)
from validation.cases.hayes import COEFFICIENT, LOAD_MEAN, LOAD_SD, SKIN, gumbel

NORMAL, GUMBEL = Normal(LOAD_MEAN, LOAD_SD), gumbel(LOAD_MEAN, LOAD_SD)


def test_the_equivalent_moment_gives_the_same_stress():
    r, t = 2.0, 0.01
    stress = 300 / (np.pi * r**2 * t) + 50 / (2 * np.pi * r * t)
    assert_allclose(equivalent_moment(300, 50, r) / (np.pi * r**2 * t), stress)
    moment, force = Normal(300, 4, units="N m"), stats.norm(50, 3)
    for parts, sd in (((moment, 50), 4), ((300, force), 3), ((moment, force), 5)):
        assert_allclose(equivalent_moment(*parts, r).sf(350 + 2 * sd), special.ndtr(-2), rtol=1e-6)
    with pytest.raises(InputError, match="magnitude"):
        equivalent_moment([300, -400], 50, r)


def test_thickness_for_a_normal_load_solves_a_quadratic():
    risk = np.array([1e-2, 1e-4, 1e-7])
    index, k, s = -special.ndtri(risk), COEFFICIENT.mean(), COEFFICIENT.std()
    a, c = k**2 - (index * s) ** 2, LOAD_MEAN**2 - (index * LOAD_SD) ** 2
    constant = (k * LOAD_MEAN + np.sqrt((k * LOAD_MEAN) ** 2 - a * c)) / a
    fixed = required_thickness(NORMAL, lambda t: COEFFICIENT, risk, **SKIN)
    assert_allclose(fixed, 0.1 * (constant / 31025.99413) ** (1 / 3), rtol=1e-7)
    carried = required_thickness(NORMAL, COEFFICIENT, risk, tested_thickness=0.1, **SKIN)
    assert_allclose(carried, 0.1 * (constant / 31025.99413) ** (1 / 2.034), rtol=1e-7)


def test_a_gumbel_load_needs_the_thicker_wall():
    def coefficient(t):
        return Normal(370 * (0.1 / t) ** 0.9, 20 * (0.1 / t))

    walls = [required_thickness(load, coefficient, 1e-7, **SKIN) for load in (NORMAL, GUMBEL)]
    assert walls[0] < walls[1]
    strength = buckling_moment(coefficient(walls[1]), thickness=walls[1], **SKIN)
    assert_allclose(failure_probability(GUMBEL, strength), 1e-7, rtol=1e-5)


def test_sizing_refuses_and_warns():
    with pytest.raises(InputError, match="changes with the thickness"):
        required_thickness(NORMAL, COEFFICIENT, 1e-4, **SKIN)
    with pytest.raises(InputError, match="no wall thinner"):
        required_thickness(NORMAL, lambda t: Normal(370, 200), 1e-4, **SKIN)
    with pytest.warns(ValidityWarning, match="not thin"):
        required_thickness(NORMAL * 1e5, COEFFICIENT, 1e-4, tested_thickness=0.1, **SKIN)
    with pytest.raises(InputError, match="poisson must lie"):
        buckling_moment(1, thickness=0.1, **SKIN | {"poisson": 33})
