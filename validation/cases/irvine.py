"""Absolute acceleration of oscillators with Q = 10 on a base that follows a specification."""

from collections.abc import Iterator

import numpy as np

from psdextreme import ModalModel, Spectrum, response_psd
from psdextreme.spectra import breakpoints
from validation.check import Check

TITLE = "Irvine: vibration response spectrum"
SOURCE = "Irvine, as quoted by pyYeti"
NATURAL, DAMPING = np.array([100.0, 200.0, 1000.0]), 0.05


def checks(quick: bool) -> Iterator[Check]:
    base = breakpoints([20, 150, 600, 2000], [0.0053, 0.04, 0.04, 0.0036], units="g")
    absolute = ModalModel.base_excited(
        NATURAL, DAMPING, np.ones(3), np.eye(3), rigid=1, quantity="acceleration"
    )
    rms = response_psd(absolute, base).rms
    for f, published, ours in zip(NATURAL, (6.38, 11.09, 16.06), rms, strict=True):
        yield Check(SOURCE, f"RMS at {f:g} Hz, g", published, ours, 0.005)

    # Miles's equation is the spring's force per unit mass under a base that is white at the
    # level of the specification at resonance.
    springs = np.diag((2 * np.pi * NATURAL) ** 2)
    relative = ModalModel.base_excited(NATURAL, DAMPING, np.ones(3), springs, rigid=0)
    miles = response_psd(relative, Spectrum([0, 1e5], [1, 1])).rms * np.sqrt(base(NATURAL))
    for f, published, ours in zip(NATURAL, (6.47, 11.21, 15.04), miles, strict=True):
        yield Check(SOURCE, f"Miles's RMS at {f:g} Hz, g", published, ours, 0.005)
