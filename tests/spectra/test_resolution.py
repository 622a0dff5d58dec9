import numpy as np
import pytest
from scipy import signal

from psdextreme import ModalModel, Spectrum, Transfer, response_psd
from psdextreme.errors import collect_warnings
from psdextreme.spectra import CoarseGridWarning, jonswap

WHITE = Spectrum([0, 100], [1, 1])


def oscillator(f, natural, damping):
    return 1 / (1 - (f / natural) ** 2 + 2j * damping * f / natural)


def doubts(job):
    with collect_warnings() as found:
        job()
    return [warning for warning in found if isinstance(warning, CoarseGridWarning)]


@pytest.mark.parametrize("route", ["spectrum", "transfer", "modal"])
def test_wrong_variances_warn_and_resolved_peaks_do_not(route):
    rng, f = np.random.default_rng(0), np.linspace(0, 100, 201)
    for _ in range(60):
        natural, half_width = rng.uniform(5, 90), 0.5 * 10 ** rng.uniform(-2.5, 0.5)
        h = oscillator(f, natural, half_width / natural)
        model = ModalModel(natural, half_width / natural, 1, (2 * np.pi * natural) ** 2)
        job = {
            "spectrum": lambda h=h: Spectrum(f, abs(h) ** 2).check_grid(),
            "transfer": lambda h=h: response_psd(Transfer(f, h), WHITE),
            "modal": lambda model=model: response_psd(model, WHITE, frequency=f),
        }[route]
        error = Spectrum(f, abs(h) ** 2).moment(0) / response_psd(model, WHITE).moment(0) - 1
        warned = bool(doubts(job))
        assert warned or abs(error) < 0.03
        assert not (warned and half_width > 0.5)


def test_the_warning_names_channel_and_frequency():
    f = np.linspace(0, 100, 101)
    h = np.stack([oscillator(f, 30, 0.2), oscillator(f, 42.4, 0.002)], axis=1)
    for job in (
        lambda: Spectrum(f, abs(h) ** 2, names=["mount", "strut"]).check_grid(),
        lambda: response_psd(Transfer(f, h, outputs=["mount", "strut"]), WHITE),
    ):
        with pytest.warns(CoarseGridWarning, match="'strut' near 42 Hz.*1 of 2") as caught:
            job()
        assert [warning.message.channels for warning in caught] == [("strut",)]


def test_a_mode_that_only_sets_the_crossing_rate_counts():
    f = np.linspace(0, 100, 1001)
    density = abs(oscillator(f, 1, 0.2)) ** 2 + 1e-8 * abs(oscillator(f, 90.04, 1e-4)) ** 2
    assert "near 90 Hz" in str(doubts(Spectrum(f, density).check_grid)[0])


def test_edges_steps_noise_and_smooth_spectra_pass():
    f = np.linspace(0, 100, 41)
    noise = np.random.default_rng(0).standard_normal(2**14)
    for spectrum in (
        Spectrum(f, (f > 20) & (f < 40)),
        Spectrum(f, np.where(f > 20, 1 / (f + 1), 1e-12)),
        Spectrum(f, 0 * f),
        Spectrum([10, 20, 20, 30], [1, 5, 1, 1]),
        Spectrum([20, 50, 800, 2000], [0.026, 0.16, 0.16, 0.026]),
        Spectrum([20, 100, 2000], [0.01, 1.0, 0.01], interpolation="loglog"),
        Spectrum(*signal.welch(noise, nperseg=1024)),
        jonswap(4.0, 10.0, frequency=np.arange(0, 0.5, 0.004)),
    ):
        assert doubts(spectrum.check_grid) == []


def test_a_peak_of_the_input_is_not_blamed_on_the_system():
    f = np.linspace(0, 100, 101)
    tone = Spectrum(f, np.where(f == 40, 1e3, 1.0))
    assert doubts(lambda: response_psd(Transfer(f, oscillator(f, 45, 0.2)), tone)) == []


def test_an_input_between_the_lines_of_a_missed_resonance_warns():
    f = np.linspace(0, 100, 101)
    narrow = Spectrum([40.1, 40.6], [1, 1])
    assert doubts(lambda: response_psd(Transfer(f, oscillator(f, 40.3, 0.002)), narrow))


def test_a_resonance_that_hides_most_of_its_area_between_lines_is_found():
    f = np.linspace(0, 100, 1001)
    density = abs(oscillator(f, 60, 0.05)) ** 2 + 1e-3 * abs(oscillator(f, 20.05, 2e-5)) ** 2
    spectrum = Spectrum(f, density)
    assert np.diff(spectrum.cumulative([19.8, 20.3])) < 0.02 * spectrum.moment(0)
    assert "near 20" in str(doubts(spectrum.check_grid)[0])
