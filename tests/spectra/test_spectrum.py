import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from psdextreme import Spectrum
from psdextreme.errors import InputError
from psdextreme.spectra import breakpoints

GEVS = [20, 50, 800, 2000], [0.026, 0.16, 0.16, 0.026]
both_interpolations = pytest.mark.parametrize("interpolation", ["linear", "loglog"])


def exact_moment(f, g, order, interpolation):
    total = 0
    with mpmath.workdps(40):
        for ends in zip(f[:-1], f[1:], g[:-1], g[1:], strict=True):
            a, b, u, v = map(mpmath.mpf, map(float, ends))

            def power(p, a=a, b=b):
                return mpmath.log(b / a) if p == -1 else (b ** (p + 1) - a ** (p + 1)) / (p + 1)

            if interpolation == "loglog":
                slope = mpmath.log(v / u) / mpmath.log(b / a)
                total += u / a**slope * power(slope + order)
            else:
                total += ((u * b - v * a) * power(order) + (v - u) * power(order + 1)) / (b - a)
    return float(total)


@both_interpolations
@pytest.mark.parametrize("order", [-2, -1, 0, 0.75, 1, 2, 4])
def test_moments_are_exact_on_wide_and_very_narrow_segments(order, interpolation):
    f = [0.01, 3.0, 3.0 + 1e-9, 4.0, 5.9, 1000.0, 1000.001]
    g = [2.0, 0.5, 7.0, 1e-6, 3.0, 1e-3, 50.0]
    ours = Spectrum(f, g, interpolation=interpolation).moment(order)
    assert_allclose(ours, exact_moment(f, g, order, interpolation), rtol=1e-12)


def test_four_breakpoints_are_read_log_log():
    assert_allclose(breakpoints(*GEVS).rms, 14.1356, atol=5e-5)
    assert_allclose(Spectrum(*GEVS).rms, 15.31, atol=5e-3)


@pytest.mark.parametrize("nudge", [0, 1e-16, -1e-15, 1e-12, -1e-9])
@pytest.mark.parametrize(("slope", "order", "area"), [(-1, 0, 10), (-3, 2, 1e5)])
def test_the_logarithmic_integral_is_continuous_in_the_slope(slope, order, area, nudge):
    spectrum = breakpoints([100, 1000], [0.1, 0.1 * 10.0 ** (slope + nudge)])
    assert_allclose(spectrum.moment(order), area * np.log(10), rtol=1e-14 + 2 * abs(nudge))


def test_slopes_fix_missing_levels_in_both_directions():
    spec = breakpoints([20, 80, 350, 700], [None, 0.04, None, None], slopes=[3, 0, -6])
    assert_allclose(spec.density, [0.04 / 10**0.6, 0.04, 0.04, 0.04 / 10**0.6])
    assert_allclose(spec(40), 0.04 / 10**0.3)


def test_a_rounded_slope_may_stand_beside_its_levels():
    assert_array_equal(breakpoints(*GEVS, slopes=[6, 0, -6]).density, GEVS[1])
    with pytest.raises(InputError, match="slope of 6 dB/octave from 800 Hz"):
        breakpoints(*GEVS, slopes=[6, 0, 6])
    with pytest.raises(InputError, match="level at 20 Hz is not given"):
        breakpoints([20, 50], [None, 1.0])


@both_interpolations
def test_a_repeated_frequency_is_a_step(interpolation):
    spectrum = Spectrum([10, 20, 20, 40], [1, 1, 3, 3], interpolation=interpolation)
    assert_allclose(spectrum.moment(0), 70)
    assert [spectrum(20, side=side) for side in ("left", "mean", "right")] == [1, 2, 3]
    assert_allclose(spectrum.cumulative([0, 15, 20, 30, np.inf]), [0, 5, 10, 40, 70])
    assert_allclose(spectrum([9.9, 10, 40, 40.1]), [0, 1, 3, 0])


def test_log_log_segments_without_a_logarithm_are_straight():
    spectrum = Spectrum([0, 10, 20, 30], [1, 3, 3, 0], interpolation="loglog")
    assert_allclose(spectrum([5, 25]), [2, 1.5])
    assert_allclose(spectrum.cumulative([5, 25, 30]), [7.5, 61.25, 65])
    assert_allclose(spectrum.moment(2), Spectrum(spectrum.frequency, spectrum.density).moment(2))


@pytest.mark.parametrize("low", [0.0, 30.0])
def test_rates_of_band_limited_noise(low):
    spectrum = Spectrum([low, 90], [2, 2])
    m0, m1, m2, m4 = (2 * (90 ** (k + 1) - low ** (k + 1)) / (k + 1) for k in (0, 1, 2, 4))
    assert_allclose(spectrum.zero_crossing_rate, np.sqrt(m2 / m0))
    assert_allclose(spectrum.peak_rate, np.sqrt(m4 / m2))
    assert_allclose(spectrum.bandwidth, np.sqrt(1 - m1**2 / (m0 * m2)))
    assert_allclose(spectrum.spectral_width, np.sqrt(1 - m2**2 / (m0 * m4)))
    level = 5 + 2 * np.sqrt(m0)
    assert_allclose(spectrum.crossing_rate(level, mean=5), np.sqrt(m2 / m0) * np.exp(-2))


def test_rates_match_counts_in_a_simulated_record():
    rng, n = np.random.default_rng(1), 2**19
    spectrum = Spectrum([0, 4, 5, 6, 20], [1, 1, 30, 1, 0])
    amplitude = np.sqrt(spectrum(np.fft.rfftfreq(n, 1 / 400)) * 400 * n / 4)
    x = np.fft.irfft(amplitude * rng.standard_normal((n // 2 + 1, 2)).view(complex)[:, 0])
    for rate, events in [
        (spectrum.zero_crossing_rate, (x[:-1] < 0) & (x[1:] >= 0)),
        (spectrum.crossing_rate(8.0), (x[:-1] < 8) & (x[1:] >= 8)),
        (spectrum.peak_rate, (x[1:-1] > x[:-2]) & (x[1:-1] > x[2:])),
    ]:
        assert abs(events.sum() - rate * n / 400) < 4 * np.sqrt(events.sum())


@both_interpolations
def test_a_negative_order_diverges_only_with_power_at_zero(interpolation):
    spectrum = Spectrum([0, 2], [[0, 1], [4, 1]], interpolation=interpolation)
    assert_allclose(spectrum.moment(-1), [4, np.inf])


@both_interpolations
def test_a_silent_channel_has_no_rates_and_no_nan(interpolation):
    spectrum = Spectrum([1, 2], [[0, 1], [0, 1]], interpolation=interpolation)
    for name in ("rms", "zero_crossing_rate", "peak_rate", "bandwidth", "spectral_width"):
        assert_allclose(getattr(spectrum, name), [0, getattr(spectrum[1], name)])
    assert_array_equal(spectrum.crossing_rate([[0.0], [1.0]])[:, 0], 0)


@both_interpolations
@pytest.mark.parametrize("scale", [1e-200, 1e-30, 1e20, 1e200])
def test_scale_changes_nothing_but_the_rms(scale, interpolation):
    plain = Spectrum(*GEVS, interpolation=interpolation)
    scaled = Spectrum(GEVS[0], np.array(GEVS[1]) * scale, interpolation=interpolation)
    assert_allclose(scaled.rms, plain.rms * np.sqrt(scale), rtol=1e-12)
    for name in ("zero_crossing_rate", "peak_rate", "bandwidth", "irregularity"):
        assert_allclose(getattr(scaled, name), getattr(plain, name), rtol=1e-12)


@given(st.integers(0, 2**32), st.sampled_from(["linear", "loglog"]))
def test_curve_area_and_straightened_curve_agree(seed, interpolation):
    rng = np.random.default_rng(seed)
    f = np.sort(rng.uniform(0, 100, 6))[[0, 1, 2, 2, 3, 4, 5]]
    f[0] *= rng.integers(2)
    g = rng.lognormal(0, 2, (7, 2)) * (rng.random((7, 2)) > 0.2)
    spectrum = Spectrum(f, g, interpolation=interpolation)
    straight = spectrum.linearised(1e-6)
    points = rng.uniform(-5, 105, 20)
    assert straight.interpolation == "linear"
    assert_allclose(straight(points), spectrum(points), rtol=1e-5)
    assert_allclose(straight.cumulative(points), spectrum.cumulative(points), rtol=1e-5)
    assert_allclose(spectrum.cumulative(200), spectrum.moment(0), rtol=1e-12)
    assert_allclose(straight.moment(2), spectrum.moment(2), rtol=1e-5)


def test_descending_lines_are_reversed_and_the_arrays_left_alone():
    f, g = np.array([40.0, 20, 20, 10]), np.array([3.0, 3, 1, 1])
    spectrum = Spectrum(f, g)
    assert_allclose(spectrum.cumulative([20, 40]), [10, 70])
    large = np.tile(g[:, None], 10_000)
    assert np.shares_memory(Spectrum(f, large).density, large)
    assert g.flags.writeable
    assert f[0] == 40


def test_labels_travel_through_selection_scaling_and_pickling():
    spectrum = Spectrum([0, 1], [[1, 4, 9]] * 2, names=list("abc"), units=["N", "g", "Pa"])
    one = pickle.loads(pickle.dumps(spectrum["b"].scaled(10, units="m/s²")))
    assert (one.shape, one.names, one.units, one.rms) == ((), ("b",), ("m/s²",), 20)
    some = spectrum[["c", "a"]].labelled(names=["x", "y"])
    assert (some.names, some.units, list(some.rms)) == (("x", "y"), ("Pa", "N"), [3, 1])
    with pytest.raises(InputError, match="no channel"):
        spectrum[3:]
    with pytest.raises(InputError, match=r"level\[:, None\]"):
        spectrum.crossing_rate([1.0, 2.0])


@pytest.mark.parametrize(
    ("frequency", "density", "message"),
    [
        ([1, 3, 2], [1, 1, 1], "2 follows 3"),
        ([1], [1], "at least two"),
        ([1, 1], [1, 1], "span a band"),
        ([1, 2, 2, 2], [1, 1, 1, 1], "three times"),
        ([-1, 1], [1, 1], "two-sided"),
        ([1, np.nan], [1, 1], "finite"),
        ([1, 2], [[1, 1], [1, -3]], "channel 1 is -3 at 2 Hz.*dB"),
        ([1, 2], [1, np.nan], "finite.*2 Hz"),
        ([1, 2], np.array([1j, 1]), "CrossSpectrum"),
        ([1, 2, 3], np.ones((2, 3)), "transpose"),
        ([1, 2], np.ones((2, 2, 2)), "CrossSpectrum"),
        ([1, 2], ["1", "2"], "real numbers"),
    ],
)
def test_bad_input_is_named(frequency, density, message):
    with pytest.raises(InputError, match=message):
        Spectrum(frequency, density)


def test_a_small_buffer_may_be_reused():
    f, g = np.array([1.0, 3.0]), np.ones(2)
    spectrum = Spectrum(f, g)
    f *= 2
    g *= 4
    assert spectrum.moment(0) == 2
