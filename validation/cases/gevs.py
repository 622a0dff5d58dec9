"""The overall level of a random vibration specification given by four breakpoints."""

from collections.abc import Iterator

from psdextreme.spectra import breakpoints
from validation.check import Check

TITLE = "GEVS: qualification level for random vibration"


def checks(quick: bool) -> Iterator[Check]:
    source, frequency = "GEVS (secondary source)", [20, 50, 800, 2000]
    yield Check(
        source,
        "RMS from the four levels, g",
        14.1,
        breakpoints(frequency, [0.026, 0.16, 0.16, 0.026]).rms,
        5e-5,
        corrected=14.1356,
        reason="Printed to three digits.",
    )
    sloped = breakpoints(frequency, [float("nan"), 0.16, 0.16, float("nan")], slopes=[6, 0, -6])
    yield Check(source, "RMS from the plateau and ±6 dB/octave, g", 14.1, sloped.rms, 0.05)
