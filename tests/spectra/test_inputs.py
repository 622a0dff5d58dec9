import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, signal, special

from psdextreme import Spectrum
from psdextreme.errors import InputError
from psdextreme.spectra import (
    CoarseGridWarning,
    convert_spectrum,
    dryden,
    jonswap,
    kaimal,
    von_karman,
)

F, G = np.array([0.5, 1.0, 2.0, 5.0]), np.array([1.0, 6.0, 2.0, 0.5])
TURN = 2 * np.pi


@pytest.mark.parametrize(
    ("abscissa", "density", "options"),
    [
        (F[::-1], G[::-1], {}),
        (TURN * F, G / TURN, {"axis": "rad/s"}),
        (TURN * F, G, {"axis": "rad/s", "per": "Hz"}),
        (F, G / 2, {"two_sided": True}),
        (TURN * F, G / TURN / 2, {"axis": "rad/s", "two_sided": True}),
        (1 / F, G, {"axis": "period", "per": "Hz"}),
        (1 / F, G / TURN, {"axis": "period", "per": "rad/s"}),
        (F / 30, G * 30, {"axis": "cycles/length", "speed": 30}),
        (TURN * F / 30, G * 30 / TURN, {"axis": "rad/length", "speed": 30}),
    ],
)
def test_every_convention_gives_the_same_spectrum(abscissa, density, options):
    spectrum = convert_spectrum(abscissa, density, **options)
    assert_allclose(spectrum.frequency, F)
    assert_allclose(spectrum.density, G)


@pytest.mark.parametrize("interpolation", ["linear", "loglog"])
def test_a_density_over_period_keeps_its_variance_and_moments(interpolation):
    over_period = Spectrum(F, G, interpolation=interpolation)
    spectrum = convert_spectrum(F, G, axis="period", per="period", interpolation=interpolation)
    for order in (0, 2):
        assert_allclose(spectrum.moment(order), over_period.moment(-order), rtol=1e-5)


@pytest.mark.parametrize("length", [64, 65])
def test_two_sided_estimates_fold_to_the_one_sided_ones(length):
    x = np.random.default_rng(0).standard_normal((2, 2000))
    x[1] += np.roll(x[0], 2)
    options = {"nperseg": length, "detrend": False}
    f, two = signal.csd(x[:, None], x[None], return_onesided=False, **options)
    lines, one = signal.csd(x[:, None], x[None], **options)
    cross = convert_spectrum(f, np.moveaxis(two, 2, 0), two_sided=True, conjugate="first")
    assert_allclose(cross(lines[1:-2], conjugate="first"), np.moveaxis(one, 2, 0)[1:-2])
    order = np.argsort(f)
    area = np.trapezoid(two[1, 1].real[order], f[order])
    assert_allclose(convert_spectrum(f, two[1, 1].real, two_sided=True).moment(0), area)


@pytest.mark.parametrize(
    ("abscissa", "options", "message"),
    [
        (F, {"axis": "period"}, "per must say"),
        (F, {"axis": "rad/sec"}, "Did you mean 'rad/s'"),
        (F, {"axis": "rad/length"}, "speed"),
        (F, {"speed": 3.0}, "spatial"),
        (F, {"per": "period"}, "listed by period"),
        (F - 0.5, {"axis": "period", "per": "Hz"}, "positive"),
        (F - 1, {}, "two_sided"),
        (F - 1, {"two_sided": True}, "equally far"),
    ],
)
def test_doubtful_conventions_are_refused(abscissa, options, message):
    with pytest.raises(InputError, match=message):
        convert_spectrum(abscissa, G, **options)


def correlation(spectrum, lag):
    f = np.linspace(0, 40, 200_001)
    return np.trapezoid(spectrum(f) * np.cos(TURN * f * lag), f)


@pytest.mark.parametrize("component", ["longitudinal", "vertical"])
def test_gust_spectra_have_their_published_correlation_functions(component):
    across, r = component == "vertical", 0.7
    ours = correlation(dryden(2.0, 300.0, 150.0, component=component), 2 * r)
    assert_allclose(ours, 4 * np.exp(-r) * (1 - across * r / 2), rtol=2e-4)
    z = r / 1.339
    bessel = special.kv(1 / 3, z) - across * z / 2 * special.kv(2 / 3, z)
    ours = correlation(von_karman(2.0, 300.0, 150.0, component=component), 2 * r)
    assert_allclose(ours, 4 * 2 ** (2 / 3) / special.gamma(1 / 3) * z ** (1 / 3) * bessel, 2e-4)


@pytest.mark.parametrize("model", [von_karman, dryden, kaimal])
def test_the_default_band_holds_nearly_all_the_variance(model):
    spectrum = model(3.0, 340.0, 12.0, names="u", units="m/s")
    assert 0.999 < spectrum.moment(0) / 9 < 1
    assert (spectrum.names, spectrum.units) == (("u",), ("m/s",))


def test_kaimal_variance_in_a_band():
    def above(f):
        return (1 + 6 * f * 340 / 12) ** (-2 / 3)

    spectrum = kaimal(3.0, 340.0, 12.0, band=(0.01, 2.0))
    assert_allclose(spectrum.moment(0), 9 * (above(0.01) - above(2.0)), rtol=1e-5)


def test_jonswap_has_its_height_peak_and_limit():
    plain = jonswap(4.0, 10.0, gamma=1.0, band=(0, 1e3))
    f = np.array([0.07, 0.1, 0.3])
    assert_allclose(plain(f), 5e-4 / f**5 * np.exp(-1.25 * (0.1 / f) ** 4), rtol=2e-5)
    assert_allclose(plain.zero_crossing_rate, 0.1 * (1.25 * np.pi) ** 0.25, rtol=1e-5)
    peaked = jonswap(4.0, 10.0, gamma=7.0, band=(0, 1e3))
    assert_allclose(peaked.rms, 1.0, rtol=1e-5)
    ratio = peaked(np.array([0.093, 0.1, 0.109])) / plain(np.array([0.093, 0.1, 0.109]))
    assert_allclose(ratio * plain(1.0) / peaked(1.0), 7 ** np.exp([-0.5, 0, -0.5]), rtol=5e-5)


def test_given_lines_are_kept_and_checked():
    f = np.linspace(0, 10, 5001)
    spectrum = von_karman(1.0, 762.0, 230.0, frequency=f)
    assert_allclose(spectrum.rms**2, integrate.simpson(spectrum.density, x=f), rtol=1e-6)
    with pytest.warns(CoarseGridWarning, match="near 0 Hz"):
        von_karman(1.0, 762.0, 230.0, frequency=f[::250])
    with pytest.raises(InputError, match="not both"):
        von_karman(1.0, 762.0, 230.0, frequency=f, band=(0, 1))
    with pytest.raises(InputError, match="band must be"):
        jonswap(1.0, 10.0, band=(2, 1))
