import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from psdextreme.distributions import Gumbel, Lognormal, Normal, Weibull
from psdextreme.errors import InputError
from psdextreme.reliability import (
    InfeasibleError,
    Subsystem,
    cheapest_design,
    lightest_design,
    required_strength,
)
from validation.cases.heer_yang import vessel

TANK = Subsystem(Normal(100, 3), Weibull(12, 100), part_cost=1e-6, weight=5, coupon_slope=1e-5)
STRUT = Subsystem(Gumbel(50, 3), Lognormal(4, 0.1), part_cost=3e-6, size=2, exponent=0.9)


def test_a_design_against_simulated_testing():
    costs = {"part_cost": 3, "failure_cost": 50, "coupon_cost": 2, "coupon_slope": (10, 20)}
    part = Subsystem(Normal(100, 9), Weibull(8, 60), size=2, weight=7, coupon_exponent=2, **costs)
    design = part.design(4, 0.9)
    strength = Weibull(8, 120).rvs(400_000, rng=0)
    passed = strength[strength > design.proof_load]
    lost = strength.size / passed.size - 1
    failed = np.mean(passed < Normal(100, 9).rvs(passed.size, rng=1))
    ours = [design.parts_lost, design.failure_probability, design.cost, design.mean_strength]
    assert_allclose(ours, [lost, failed, 2.1 + 3 * lost + 50 * failed, strength.mean()], rtol=0.03)
    assert design.weight == 14
    assert_allclose(design.strength.support()[0], design.proof_load)


def test_the_cheapest_at_the_lightest_weight_is_the_same_design():
    lightest = lightest_design(vessel(1e-6, 1e-5), 1e-5)
    cheapest = cheapest_design(vessel(1e-6, 1e-5), lightest.weight)
    assert_allclose([cheapest.cost, cheapest.proof_level], [1e-5, lightest.proof_level], rtol=1e-5)


def test_several_subsystems_against_a_general_optimiser():
    def designs(x):
        return TANK.design(x[0], x[1]), STRUT.design(x[2], x[3])

    found = optimize.minimize(
        lambda x: 5 * x[0] + x[2] / 2,
        [1.1, 1.1, 3.2, 1.1],
        method="SLSQP",
        bounds=[(0.8, 2), (1.01, 1.25), (2, 6), (0.8, 1.3)],
        constraints={
            "type": "ineq",
            "fun": lambda x: -np.log(sum(d.cost for d in designs(x)) / 5e-5),
        },
        options={"eps": 1e-6, "ftol": 1e-9},
    )
    lightest = lightest_design([TANK, STRUT], 5e-5)
    assert_allclose(sum(design.cost for design in lightest), 5e-5, rtol=1e-6)
    assert_allclose(sum(design.weight for design in lightest), found.fun, rtol=1e-6)
    cheapest = cheapest_design([TANK, STRUT], found.fun)
    for result in (lightest, cheapest):
        assert_allclose([[d.size, d.proof_level] for d in result], found.x.reshape(2, 2), rtol=1e-3)


def test_a_tight_weight_is_shared_among_very_unequal_parts():
    weights = np.array([10, 9, 0.02])
    parts = [
        Subsystem(Weibull(100, 1), Weibull(100, 1), part_cost=0, weight=weight, proof_level=0)
        for weight in weights
    ]
    # A part fails with probability size^-100, so at the optimum size^101 goes as 1 / weight.
    sizes = 1.15 * weights ** (-1 / 101)
    designs = cheapest_design(parts, sizes @ weights)
    assert_allclose([design.size for design in designs], sizes, rtol=1e-3)


def test_a_part_too_dear_to_break_is_not_tested():
    load, strength = Gumbel(50, 5), Lognormal(4, 0.03)
    design = lightest_design(Subsystem(load, strength, part_cost=100), 1e-6)
    assert design.parts_lost < 1e-12
    assert_allclose(design.mean_strength, required_strength(load, strength, 1e-6).mean(), 1e-6)


def test_infeasible_limits_say_so():
    # Below the mean, coupons cost 1e-4 (1 - level), and lost vessels 1e-4 q(level).
    part = vessel(1e-4, 1e-4)
    floor = part.design(100, np.linspace(0.7, 0.9, 2001)).cost.min()
    with pytest.raises(InfeasibleError, match=f"stays above {floor:.4e}"[:17]):
        lightest_design(part, 0.999 * floor)
    assert_allclose(lightest_design(part, 1.000001 * floor).cost, 1.000001 * floor, rtol=1e-9)
    with pytest.raises(InfeasibleError, match="Raise the limit"):
        cheapest_design(TANK, 2.0)
    untested = Subsystem(Normal(10, 1), Normal(10, 3), part_cost=0, proof_level=0)
    with pytest.raises(InfeasibleError, match=r"stays above 0\.000429"):
        lightest_design(untested, 1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Subsystem(Normal([1, 2], 1), Weibull(9, 9), part_cost=1), "Select one"),
        (lambda: Subsystem(1, Weibull(9, 9), part_cost=0), "part_cost must be positive"),
        (lambda: Subsystem(1, Weibull(20, 9), part_cost=1, proof_level=1.5), "not over the load"),
        (lambda: lightest_design([], 1e-4), "at least one"),
        (lambda: lightest_design(TANK, 5000), "same unit"),
        (lambda: lightest_design(Subsystem(0, Weibull(9, 9), part_cost=1), 0.1), "nothing sizes"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
