"""The default model against brute force, published bounds and exact limits."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import signals
from psdextreme import Spectrum, limit_load
from psdextreme.errors import AccuracyWarning, collect_warnings
from psdextreme.extremes._slepian.channel import EFFORTS
from psdextreme.extremes._slepian.noise import make_pool


def compare(reference, accuracy):
    """Our quantiles, their errors, and the reference's: (spectrum and side, cycles, p) each."""
    rows = []
    with h5py.File(reference / "largest_value.h5") as file:
        cycles, p = file.attrs["cycles"], file.attrs["p"]
        for group in file.values():
            spectrum = Spectrum(group["frequency"][:], group["density"][:])
            for side in ("max", "abs"):
                load = limit_load(spectrum, 1.0, side=side, accuracy=accuracy)
                loads = [load.at(n / group.attrs["zero_crossing_rate"]) for n in cycles]
                ours = np.array([(one.ppf(p), one.error(p)) for one in loads]) / spectrum.rms
                rows.append(
                    [*ours.swapaxes(0, 1), group[side][:], group[f"{side}_standard_error"][:]]
                )
    ours, stated, truth, error = np.swapaxes(rows, 0, 1)
    allowance = np.maximum(0.01 * truth, 0.03 * ((p == 0.1) | (cycles == 3)[:, None]))
    return ours - truth, allowance, stated, truth, error


def test_standard_accuracy_over_the_reference(reference):
    miss, allowance, stated, truth, error = compare(reference, "standard")
    assert np.max(abs(miss) / (allowance + 2 * error)) < 1
    assert np.sqrt(np.mean((miss / truth)[..., 1:] ** 2)) < 0.004
    assert np.mean(abs(miss) < 2 * np.hypot(stated, error)) > 0.9


def test_high_accuracy_over_the_reference(reference):
    miss, allowance, stated, _, error = compare(reference, "high")
    assert np.max(abs(miss) / (0.3 * allowance + 3 * error)) < 1
    assert np.mean(abs(miss) < 2 * np.hypot(stated, error)) > 0.9


@pytest.mark.parametrize("mean", [0.15, -0.6, 2.0])
def test_magnitude_about_a_mean(mean):
    source, p = signals.NAMED["5% oscillator"](), [0.1, 0.5, 0.9, 0.99]
    high, low = signals.extremes(source, 0.5, 20_000)
    truth, error = signals.quantiles(np.maximum(high + mean, -low - mean), p)
    load = limit_load(source.spectrum, 0.5, side="abs", mean=mean)
    assert np.all(abs(load.ppf(p) - truth) < 0.01 * truth + 2 * error)


@pytest.mark.parametrize("accuracy", ["standard", "high"])
def test_mercadiers_bounds(accuracy):
    frequency = np.linspace(0, 1.5, 3001)
    density = 2 * np.sqrt(2 * np.pi) * np.exp(-2 * (np.pi * frequency) ** 2)
    load = limit_load(Spectrum(frequency, density), 1.0, accuracy=accuracy)
    doubt = load.pdf(1.0) * load.error(load.cdf(1.0))
    assert 0.2533 - doubt <= load.sf(1.0) <= 0.2541 + doubt


@pytest.mark.parametrize("side", ["max", "abs"])
@pytest.mark.parametrize("cycles", [1e-3, 0.3, 1, 30, 1e4, 1e9])
def test_exceedance_stays_below_rices_bound_and_meets_it_in_the_tail(side, cycles):
    spectrum = signals.filtered_noise(1.0).spectrum
    load = limit_load(spectrum, cycles / spectrum.zero_crossing_rate, side=side)
    u = np.linspace(-3 if side == "max" else 0.01, 30, 3000)
    bound = (1 + (side == "abs")) * (stats.norm.sf(u) + cycles * np.exp(-(u**2) / 2))
    assert np.all(load.sf(u) <= bound * (1 + 1e-11))
    far = bound < 1e-9
    assert_allclose(load.sf(u[far]), bound[far], rtol=0.005)


@pytest.mark.parametrize("width", [1e-2, 1e-4, 1e-8])
def test_a_pure_tone_has_the_rayleigh_distribution(width):
    tone = Spectrum([100 - width, 100, 100 + width], [0, 1 / width, 0])
    p = np.array([0.5, 0.9, 0.99, 1 - 1e-9])
    for side in ("max", "abs"):
        assert_allclose(limit_load(tone, 0.1, side=side).ppf(p), stats.rayleigh.ppf(p), rtol=0.01)


def test_a_narrow_band_meets_the_rate_of_its_envelope():
    width, duration, u = 1e-5, 1e7, 6.0
    load = limit_load(Spectrum([100 - width / 2, 100 + width / 2], [1 / width] * 2), duration)
    rate = np.sqrt(2 * np.pi) * width / np.sqrt(12) * u
    assert_allclose(load.isf((1 + rate * duration) * np.exp(-(u**2) / 2)), u, rtol=0.005)


def tone_on_noise(width):
    return Spectrum([20, 50 - width, 50, 50 + width, 100], np.array([1, 1, 80 / width, 1, 1]) / 80)


def test_a_tone_on_noise_keeps_its_amplitude():
    """Given its Rayleigh amplitude, the sum's crossings are nearly independent."""
    amplitude, phase = np.linspace(0, 8, 321)[:, None], np.linspace(0, np.pi, 65)
    slope = 2 * np.pi * np.sqrt((100**3 - 20**3) / 240)
    drift = amplitude * 2 * np.pi * 50 * np.sin(phase) / slope
    upward = slope * (stats.norm.pdf(drift) + drift * (special.ndtr(drift) - 0.5))

    def cdf(level):
        rate = integrate.trapezoid(
            upward * stats.norm.pdf(level - amplitude * np.cos(phase)), phase
        )
        below = np.exp(-5.0 * rate / np.pi)
        return integrate.trapezoid(below * stats.rayleigh.pdf(amplitude[:, 0]), amplitude[:, 0])

    load = limit_load(tone_on_noise(1e-5), 5.0)
    for p in (0.5, 0.9, 0.99):
        assert cdf(0.99 * load.ppf(p)) < p < cdf(1.01 * load.ppf(p))


def test_a_tone_too_narrow_for_the_duration_warns_and_errs_high(monkeypatch):
    monkeypatch.setattr("psdextreme.extremes._slepian.plan.LONGEST", 2**17)
    with pytest.warns(AccuracyWarning, match="too narrow to follow"):
        load = limit_load(tone_on_noise(1e-9), 1e5)
    crest = np.sqrt(2 * np.log(60 * 1e5 / np.log(2)))
    assert load.median() > crest + 1.18
    assert load.median() - load.error(0.5) < crest + 1.18


def test_long_realisations_are_gaussian_throughout():
    length = 2**19
    pool = make_pool(np.full(length // 4, 4 / length), length, 3)
    assert abs(stats.kurtosis(pool.ravel())) < 0.01
    assert abs(pool).max() < 6.3


def test_capped_work_is_reported(monkeypatch):
    monkeypatch.setitem(EFFORTS, "standard", EFFORTS["standard"]._replace(pools=1))
    with pytest.warns(AccuracyWarning, match="so long a memory"):
        limit_load(Spectrum([9.999, 10, 10.001, 36.999, 37, 37.001], [0, 1, 0, 0, 1, 0]), 0.5)


def test_one_channels_warning_does_not_hide_anothers(monkeypatch):
    monkeypatch.setitem(EFFORTS, "standard", EFFORTS["standard"]._replace(pools=1))
    monkeypatch.setattr("psdextreme.extremes._slepian.plan.LONGEST", 2**17)
    density = np.outer([0, 1, 0, 0, 1, 0], [1, 1])
    lines = Spectrum([9.999, 10, 10.001, 36.999, 37, 37.001], density, names=["brief", "long"])
    with collect_warnings() as found:
        limit_load(lines, [0.5, 1e5])
    assert [warning.channels for warning in found] == [("long",), ("brief",)]
