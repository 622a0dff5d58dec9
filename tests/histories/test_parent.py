import h5py
import numpy as np
import pytest

from psdextreme import History, Spectrum, estimate_psd, limit_load, synthesize
from psdextreme.histories import Hermite, simulate_maxima
from psdextreme.histories.parent import parent_spectrum


@pytest.fixture(scope="module", params=[(0.0, 5.0), (1.0, 7.0), (-0.3, 2.4)], ids=str)
def translated(request):
    """A translation, and the measured spectrum of a narrow band that went through it."""
    translation = Hermite(*request.param)
    z = synthesize(Spectrum([95, 105], [0.1, 0.1]), 600, 1600, rng=1).values
    return translation, estimate_psd(History(translation.forward(z), 1600), segment=2**13)


def test_the_harmonics_are_taken_out(translated):
    translation, measured = translated
    parent = parent_spectrum(measured, translation)
    assert measured.zero_crossing_rate > 101
    assert parent.zero_crossing_rate == pytest.approx(100.04, rel=0.005)
    assert parent.rms == pytest.approx(measured.rms, rel=1e-12)


def test_the_limit_load_is_that_of_the_translated_reference(translated, reference):
    translation, measured = translated
    with h5py.File(reference / "largest_value.h5") as file:
        p, gaussian = file.attrs["p"][1:], file["band_95_105/max"][2, 1:]
    load = limit_load(measured, 1.0, translation=translation)
    np.testing.assert_allclose(load.ppf(p) / load.rms, translation.forward(gaussian), rtol=0.02)


@pytest.mark.parametrize("moments", [(0.5, 4.5), (-0.3, 2.4)])
def test_the_limit_load_is_within_two_percent_of_simulation(moments):
    spectrum, translation = Spectrum([0, 5, 8, 11, 30], [1, 1, 40, 1, 0.1]), Hermite(*moments)
    maxima = simulate_maxima(spectrum, 4.0, 20_000, rng=1, mean=3.0, translation=translation)
    for side, p in (("max", [0.5, 0.95]), ("min", [0.5, 0.05]), ("abs", [0.5, 0.95])):
        load = limit_load(spectrum, 4.0, side=side, mean=3.0, translation=translation)
        np.testing.assert_allclose(load.ppf(p), maxima.quantile(p, side=side), rtol=0.02)


def test_steps_labels_and_dead_channels_survive():
    density = [[1, 0, 2], [1, 0, 2], [4, 0, 1], [4, 0, 0.1]]
    spectrum = Spectrum([5, 20, 20, 900], density, names=list("abc"), interpolation="loglog")
    parent = parent_spectrum(spectrum, Hermite(0, [3, 5, 5]))
    np.testing.assert_allclose(parent.rms, spectrum.rms, rtol=1e-12)
    np.testing.assert_allclose(parent["a"]([19.9, 20.1]), [1, 4], rtol=1e-3)
    assert parent.names == spectrum.names
