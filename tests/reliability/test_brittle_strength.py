import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from psdextreme import fit
from psdextreme.distributions import Lognormal, Normal, Truncated, Weibull
from psdextreme.errors import InputError
from psdextreme.reliability import (
    critical_flaw,
    failure_probability,
    fracture_stress,
    weakest_link_strength,
)

VOLUMES, STRESSES = np.array([3.0, 1.0, 0.5, 9.0]), np.array([1.0, 1.4, 2.0, -5.0])


def test_flaw_and_stress_follow_griffith_and_irwin():
    assert_allclose(fracture_stress(1 / np.pi, 50, location="embedded"), 50)
    options = {"shape_factor": 1.5, "magnification": 1.2}
    flaw = critical_flaw([80, 120], 50, **options)
    assert_allclose(flaw / 1.5, 0.83 / (np.pi * 1.44) * (50 / np.array([80, 120])) ** 2)
    assert_allclose(fracture_stress(flaw, 50, **options), [80, 120])


def test_a_lognormal_flaw_gives_a_lognormal_strength():
    ours = fracture_stress(stats.lognorm(0.4, scale=1 / np.pi), [50, 60], location="embedded")
    expected, x = Lognormal(np.log([50, 60]), 0.2), [[-1], [10], [55], [200]]
    for method in ("cdf", "sf", "pdf"):
        assert_allclose(getattr(ours, method)(x), getattr(expected, method)(x), rtol=1e-7)
    assert_allclose(ours.ppf(1e-12), expected.ppf(1e-12))
    risks = [failure_probability(Normal(15, 2), strength) for strength in (ours, expected)]
    assert_allclose(*risks, rtol=1e-6)
    with pytest.raises(InputError, match="positive distribution"):
        fracture_stress(Normal(1, 0.3), 50)


@pytest.mark.parametrize("threshold", [0, 40])
@pytest.mark.parametrize("proof", [None, [90, 30, 100, 0]])
def test_a_part_is_as_strong_as_its_weakest_simulated_element(threshold, proof):
    n = 40_000
    elements = Weibull(6, 100 * (2 / VOLUMES[:3]) ** (1 / 6), threshold).rvs(n, rng=1)
    passed = elements if proof is None else elements[np.all(elements > proof[:3], axis=1)]
    broke_at = np.min(passed / STRESSES[:3], axis=1)
    part = weakest_link_strength(
        Weibull(6, 100, threshold),
        coupon_volume=2,
        volumes=VOLUMES,
        stresses=STRESSES,
        proof_stresses=proof,
    )
    assert stats.kstest(broke_at, part.cdf).pvalue > 1e-3
    p = np.array([1e-6, 0.3, 0.999])
    x = part.ppf(p)
    assert_allclose(part.cdf(x), p, rtol=1e-8)
    assert_allclose(part.sf(part.isf(1e-25)), 1e-25, rtol=1e-8)
    assert_allclose(part.pdf(x), (part.cdf(x + 1e-6) - part.cdf(x - 1e-6)) / 2e-6, rtol=1e-5)


def test_a_proof_test_in_the_pattern_of_service_truncates():
    field = {"coupon_volume": 2, "volumes": VOLUMES, "stresses": STRESSES}
    coupon, load = Weibull(6, 100, 40), Normal(35, 3)
    proven = weakest_link_strength(coupon, **field, proof_stresses=50 * STRESSES)
    truncated = Truncated(weakest_link_strength(coupon, **field), 50)
    assert_allclose(failure_probability(load, proven), failure_probability(load, truncated), 1e-6)


def test_compression_does_not_cancel_tension():
    shear = weakest_link_strength(
        Weibull(200, 1e9), coupon_volume=1, volumes=1, stresses=[1e5, -1e5]
    )
    assert_allclose(shear.scale, 1e4)


def test_the_moment_fit_of_coupons_matches_three_unbiased_moments():
    coupons = Weibull(4, 60, 100).rvs(25, rng=2)
    coupon = fit(coupons, "weibull3", method="moments")
    part = weakest_link_strength(coupon, coupon_volume=1, volumes=1, stresses=1)
    mean, variance, skewness = stats.weibull_min(part.modulus, part.threshold, part.scale).stats(
        "mvs"
    )
    expected = [stats.kstat(coupons, order) for order in (1, 2, 3)]
    assert_allclose([mean, variance, skewness * variance**1.5], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("coupon", "stresses", "message"),
    [
        (Normal(100, 5), STRESSES, "must be a psdextreme Weibull"),
        (Weibull(6, 100, -10), STRESSES, "unloaded material"),
        (Weibull(6, 100), -abs(STRESSES), "no element is in tension"),
        (Weibull(6, 100), np.ones((4, 6)), "one to three principal"),
        (Weibull(6, 100), [1, 2], "each of the 4 volumes"),
    ],
)
def test_bad_parts(coupon, stresses, message):
    with pytest.raises(InputError, match=message):
        weakest_link_strength(coupon, coupon_volume=1, volumes=VOLUMES, stresses=stresses)
