import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from psdextreme import History
from psdextreme.distributions import Weibull
from psdextreme.errors import InputError
from psdextreme.reliability import LoadProfile, StressRupture

STRENGTH = Weibull(5, 20)
PERIODIC = LoadProfile.proof_test(10, 13, start=1e4 * np.arange(1, 4), dwell=1, rate=0.8)
FIBRES = StressRupture(PERIODIC, exponent=40, ramp_rate=0.8)
points = st.lists(
    st.tuples(st.sampled_from([0.0, 0.5, 3.0]), st.integers(-4, 8)), min_size=2, max_size=6
)


@given(points, st.floats(0.5, 30), st.sampled_from(["hold", "repeat", "unload"]))
def test_any_profile_against_quadrature(points, exponent, then):
    steps, load = np.transpose([(0.0, 0), (1.0, 3), *points])
    time = 5 + np.cumsum(steps)
    parts = StressRupture(LoadProfile(time, load, then=then), exponent=exponent, ramp_rate=2)

    def segment(a, b, duration):
        crossing = [a / (a - b)] if a * b < 0 else None
        return (
            duration
            * integrate.quad(
                lambda u: max(a + (b - a) * u, 0) ** exponent, 0, 1, points=crossing, epsabs=0
            )[0]
        )

    damage = np.array(list(map(segment, load[:-1], load[1:], np.diff(time))))
    shares = 2 * (exponent + 1) * damage / 50 ** (exponent + 1)
    assert_allclose(parts.reduced_time(50, time[1:]), np.cumsum(shares), rtol=1e-7)
    assert_allclose(parts.life_used(50)[:-1], shares, rtol=1e-7)
    strengths = parts.screened_strength(time[-1]) * np.array([0.3, 0.9, 0.999, 1.01, 1.2])
    failed_at = parts.failure_time(strengths)
    fails = np.isfinite(failed_at)
    assert (
        fails.tolist() == [True] * 3 + [then == "repeat" or (then == "hold" and load[-1] > 0)] * 2
    )
    assert_allclose(parts.reduced_time(strengths[fails], failed_at[fails]), 1, rtol=1e-7)
    assert_allclose(parts.life_used(strengths[fails]).sum(axis=0), 1)


@pytest.mark.parametrize("unit", [1e-200, 1e9])
def test_no_unit_or_exponent_overflows(unit):
    profile = LoadProfile(PERIODIC.time, PERIODIC.load * unit)
    scaled = StressRupture(profile, exponent=40, ramp_rate=0.8 * unit)
    assert_allclose(scaled.failure_time([9 * unit, 15 * unit]), FIBRES.failure_time([9, 15]), 1e-9)
    steep = StressRupture(LoadProfile([0], [unit]), exponent=2000, ramp_rate=unit)
    expected = float(mpmath.log(mpmath.mpf(2001) * 10 / mpmath.mpf(3) ** 2001))
    assert_allclose(steep.reduced_time(3 * unit, 10, log=True), expected)


def test_a_sampled_flight_repeats():
    time = np.arange(4001) / 4000
    flights = StressRupture(History(9 * np.sin(2 * np.pi * time), 4000), exponent=4, ramp_rate=1)
    # The positive half of a sine has a mean fourth power of 3/16.
    assert_allclose(flights.failure_time(200), 200**5 / (5 * 9**4 * 3 / 16), rtol=1e-5)


def test_life_under_constant_load_is_weibull():
    life = StressRupture(LoadProfile([0], [10]), exponent=9, ramp_rate=2).life(STRENGTH)
    expected, time = stats.weibull_min(0.5, scale=20**10 / (20 * 10**9)), np.array([1e-9, 5, 3e3])
    assert_allclose(life.cdf(time), expected.cdf(time))
    assert_allclose(life.availability(time), expected.sf(time))
    assert_allclose(life.hazard(time), expected.pdf(time) / expected.sf(time))
    assert_allclose(life.mission_success(time, 7), expected.sf(time + 7) / expected.sf(time))
    assert_allclose([life.mean(), life.isf(1e-12)], [expected.mean(), expected.isf(1e-12)], 1e-6)
    assert (life.cdf(-1), life.pdf(-1), life.units) == (0, 0, ("s",))


def test_each_proof_test_lowers_the_hazard():
    life = FIBRES.life(Weibull(5, [20, 25], names=["a", "b"]))["b"]
    starts = 1e4 * np.arange(1, 4)
    assert np.all(life.hazard(starts + 10) < life.hazard(starts - 1))
    slope = (life.cdf(starts + 7.01) - life.cdf(starts + 6.99)) / 0.02
    assert_allclose(life.pdf(starts + 7), slope, rtol=1e-2)


@pytest.mark.parametrize("strength", [STRENGTH, stats.lognorm(0.3, scale=16)])
def test_first_failure_against_simulation(strength):
    end = PERIODIC.time[-1]
    wait = FIBRES.first_failure(strength, 30, after=end)
    waits = FIBRES.simulate_first_failure(strength, 30, after=end, batches=3000, rng=4)
    assert stats.kstest(waits, wait.cdf).pvalue > 1e-3
    x = wait.ppf([1e-4, 0.5, 0.999])
    assert_allclose(wait.cdf(x), [1e-4, 0.5, 0.999], rtol=1e-7)
    assert_allclose(wait.pdf(x), (wait.cdf(x * 1.001) - wait.cdf(x * 0.999)) / (0.002 * x), 1e-4)


def test_small_batches():
    end, life = PERIODIC.time[-1], FIBRES.life(STRENGTH)
    wait = FIBRES.first_failure(STRENGTH, 3, after=end, survivors=True)
    assert_allclose(wait.sf(1e7), life.mission_success(end, 1e7) ** 3)
    assert_allclose(wait.sf(wait.isf(1e-20)), 1e-20)
    single = FIBRES.first_failure(STRENGTH, 1, after=end)
    assert_allclose(single.sf(np.inf), life.cdf(end))
    assert single.ppf(0.99) == np.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LoadProfile([0, 2, 1], [1, 1, 1]), "must not decrease"),
        (lambda: LoadProfile([0, 1], [1]), "equal length"),
        (lambda: LoadProfile([0], [1], then="repeat"), "longer than 0"),
        (lambda: LoadProfile.from_history(History(np.ones((5, 2)), 1)), "one channel"),
        (lambda: LoadProfile.from_history(History([1, np.nan, 1], 1)), "must be finite"),
        (lambda: LoadProfile.proof_test(7, 3, start=99, dwell=1, rate=1), "not the increase"),
        (lambda: LoadProfile.proof_test(7, 9, start=[9, 11], dwell=1, rate=1), "test before it"),
        (lambda: StressRupture(LoadProfile([0, 1], [0, -5]), exponent=9, ramp_rate=1), "the sign"),
        (lambda: StressRupture([1, 2], exponent=9, ramp_rate=1), "LoadProfile"),
        (lambda: FIBRES.first_failure(Weibull(5, 0.02), 9, after=100), "no part survives"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
