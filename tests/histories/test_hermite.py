import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from psdextreme import CrossSpectrum, History, Spectrum, estimate_psd, synthesize
from psdextreme.errors import InputError
from psdextreme.histories import DistortionWarning, Hermite, simulate_maxima

PAIRS = [(0, 3), (0, 3.001), (0, 12), (0.8, 5), (-2, 15), (0, 1.8), (0.4, 2.5), (0.5, 3), (1, 4)]
SLOPED = Spectrum([0, 5, 8, 11, 50], [1, 1, 12, 1, 0.3])


@pytest.mark.parametrize(("skewness", "kurtosis"), PAIRS)
def test_the_moments_are_exact(skewness, kurtosis):
    translation = Hermite(skewness, kurtosis)
    moments, _ = integrate.quad_vec(
        lambda z: translation.forward(z) ** np.arange(1, 5) * np.exp(-z * z / 2), -12, 12
    )
    np.testing.assert_allclose(moments / np.sqrt(2 * np.pi), [0, 1, skewness, kurtosis], atol=1e-7)


@given(st.floats(-1, 1), st.floats(0, 1))
def test_it_rises_and_inverts(skewness, share):
    translation = Hermite(skewness, (1.6 + skewness**2) * 12**share)
    z = np.linspace(-38, 38, 153)
    x = translation.forward(z)
    assert np.all(np.diff(x) > 0)
    np.testing.assert_allclose(translation.inverse(x), z, atol=1e-8)
    difference = (translation.forward(z + 1e-6) - translation.forward(z - 1e-6)) / 2e-6
    np.testing.assert_allclose(translation.slope(z), difference, rtol=1e-4, atol=1e-6)


def test_mild_softening_has_the_first_order_hermite_coefficients():
    z = np.linspace(-3, 3, 7)
    expected = z + 0.01 / 6 * (z**2 - 1) + 0.012 / 24 * (z**3 - 3 * z)
    np.testing.assert_allclose(Hermite(0.01, 3.012).forward(z), expected, atol=3e-4)


def test_channels_broadcast_and_infinity_passes():
    translation = Hermite(*np.transpose(PAIRS))
    z = np.array([-np.inf, -2.0, 3.0, np.inf])
    for column, pair in zip(translation.forward(z[:, None]).T, PAIRS, strict=True):
        np.testing.assert_allclose(column, Hermite(*pair).forward(z))
    assert np.all(translation.inverse(np.inf) == np.inf)
    assert (translation.shape, translation[3].shape, translation[2:4].shape) == ((9,), (), (2,))
    assert (translation[3].kurtosis, translation[3].softening) == (5, True)
    assert not translation[5].softening


@pytest.mark.parametrize(
    ("skewness", "kurtosis", "message"),
    [
        (0, 60, "between 1.47 and 45"),
        (2, 5.5, "between 6.26 and"),
        (0, 0.4, "excess kurtosis, add 3"),
        (6, 45, "skewness must lie within"),
        (1e200, 3, "skewness must lie within"),
        ([0, 0, 2], 3, r"in channel 2 \(1 of 3"),
        ([0, 0], [3, 3, 3], "one per channel"),
        (np.nan, 3, "finite"),
    ],
)
def test_pairs_out_of_reach_are_refused(skewness, kurtosis, message):
    with pytest.raises(InputError, match=message):
        Hermite(skewness, kurtosis)


def test_a_fit_has_the_records_moments():
    values = np.random.default_rng(0).gamma(9, size=(5000, 3)) + 1e6
    values[:40, 1], values[:, 2] = np.nan, 2.0
    fitted = Hermite.fit(History(values, 1.0, names=["a", "b", "flat"]))
    assert fitted["b"].skewness == pytest.approx(stats.skew(values[40:, 1]))
    assert fitted["a"].kurtosis == pytest.approx(stats.kurtosis(values[:, 0], fisher=False))
    assert fitted["flat"].forward(2.5) == 2.5
    with pytest.raises(InputError, match="in channel 'square'"):
        Hermite.fit(History(np.arange(100) % 2, 1.0, names="square"))
    with pytest.raises(InputError, match="at least 8 samples"):
        Hermite.fit(History([1, 2, np.nan], 1.0))


@pytest.mark.parametrize(("skewness", "kurtosis"), [(1.0, 7.0), (-0.3, 2.0)])
@pytest.mark.parametrize("rate", [100.0, 400.0])
def test_a_translated_record_has_the_moments_and_the_spectrum(skewness, kurtosis, rate):
    translation = Hermite(skewness, kurtosis)
    history = synthesize(SLOPED, 10_000, rate, rng=1, mean=2.0, translation=translation)
    x = history.values
    assert (x.mean(), x.std()) == pytest.approx((2.0, SLOPED.rms), abs=0.04)
    assert stats.skew(x) == pytest.approx(skewness, abs=0.04)
    assert stats.kurtosis(x, fisher=False) == pytest.approx(kurtosis, rel=0.04)
    # Without the correction of the Gaussian spectrum, the peak's band is some 4% low.
    edges = [0, 4, 6.5, 9.5, 15, 30, 48]
    bands = np.diff(estimate_psd(history).cumulative(edges)) / np.diff(SLOPED.cumulative(edges))
    np.testing.assert_allclose(bands, 1, atol=0.025)


def test_translated_channels_keep_their_correlation():
    spectrum = CrossSpectrum([0, 50], [[[1, 0.6], [0.6, 1]]] * 2)
    values = synthesize(spectrum, 5000, 100, rng=1, translation=Hermite([1, 0], [9, 2])).values
    assert np.corrcoef(values.T)[0, 1] == pytest.approx(0.6, abs=0.005)
    np.testing.assert_allclose(stats.kurtosis(values, fisher=False), [9, 2], rtol=0.06)


def test_a_fitted_translation_follows_the_channels_names():
    values = np.random.default_rng(0).gamma(4, size=(5000, 2)) * [1, -1]
    fitted = Hermite.fit(History(values, 1.0, names=["up", "down"]))
    spectrum = Spectrum([0, 50], np.ones((2, 2)), names=["down", "up"])
    skewness = stats.skew(synthesize(spectrum, 100, 100, rng=1, translation=fitted).values)
    assert skewness[0] < -0.8 < 0.8 < skewness[1]
    with pytest.raises(InputError, match="translation has 3 channels"):
        synthesize(spectrum, 1, 100, translation=Hermite(0, [3, 4, 5]))


def test_harmonics_without_room_draw_a_warning():
    with pytest.warns(DistortionWarning, match="harmonics"):
        synthesize(Spectrum([9, 11], [1, 1]), 10, 200, translation=Hermite(2.0, 11.0))


def test_simulated_peaks_are_those_of_translated_records():
    translation = Hermite(0.6, 5.0)
    maxima = simulate_maxima(SLOPED, 2.0, 2000, rng=1, translation=translation)
    records = synthesize(SLOPED, 2000, 1000, rng=2, translation=translation).values.reshape(
        1000, -1
    )
    assert stats.ks_2samp(maxima.max, records.max(axis=1)).pvalue > 0.01
    assert stats.ks_2samp(maxima.min, records.min(axis=1)).pvalue > 0.01
