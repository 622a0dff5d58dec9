"""Awkward spectra, followed from the system to the limit load."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from psdextreme import ModalModel, Spectrum, limit_load, response_psd


@pytest.mark.parametrize("tabulated", [False, True])
def test_a_silent_output_among_thousands_has_its_mean_as_limit_load(tabulated):
    shapes = np.random.default_rng(0).standard_normal((2000, 2))
    shapes[777] = 0
    model = ModalModel([4, 9], 0.05, [1, 1], shapes)
    system = model.transfer(np.linspace(0, 20, 300)) if tabulated else model
    loads = [
        limit_load(response_psd(each, Spectrum([0, 20], [1, 1])), 60, mean=3, model="vanmarcke")
        for each in (system, system[:777])
    ]
    every, others = (load.ppf(0.99) for load in loads)
    assert every[777] == 3
    assert np.isfinite(every).all()
    assert_allclose(every[:777], others, rtol=1e-12)


@pytest.mark.parametrize("scale", [1e-30, 1e20])
def test_the_response_scales_with_the_input(scale):
    model = ModalModel([4, 9], 0.05, [1, 1], [1, -3])
    for system in (model, model.transfer(np.linspace(0, 20, 300))):
        plain, scaled = (response_psd(system, Spectrum([1, 19], [k, 2 * k])) for k in (1, scale))
        assert_allclose(scaled.rms, plain.rms * np.sqrt(scale), rtol=1e-12)
        assert_allclose(scaled.zero_crossing_rate, plain.zero_crossing_rate, rtol=1e-12)
