"""The area of the gust spectrum, which falls just short of σ² because 1.339 is rounded."""

from collections.abc import Iterator

import numpy as np

from psdextreme.spectra import von_karman
from validation.check import Check

TITLE = "14 CFR 25: von Kármán spectrum of turbulence"


def checks(quick: bool) -> Iterator[Check]:
    lines = np.append(0.0, np.geomspace(1e-6, 1e12, 100_000))
    for quantity, spectrum, tolerance in (
        ("area over σ², on dense lines", von_karman(1, 2500, 800, frequency=lines), 5e-7),
        ("area over σ², on its own lines", von_karman(1, 2500, 800, band=(0, 1e12)), 1e-5),
    ):
        yield Check("14 CFR 25, L = 2500 ft", quantity, 0.999989, spectrum.moment(0), tolerance)
