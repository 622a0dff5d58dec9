"""Eight masses in a chain of nine springs and dampers, under a random force on the fourth."""

from collections.abc import Iterator

import numpy as np

from psdextreme import ModalModel, Spectrum, Transfer, response_psd
from psdextreme.errors import collect_warnings
from psdextreme.spectra import CoarseGridWarning
from validation.check import Check

TITLE = "Code_Aster SDLD23: random response of a spring-mass chain"
SOURCE = "Code_Aster SDLD23"
MASS, SPRING, DAMPER = 10.0, 1e5, 50.0
CHAIN = 2 * np.eye(8) - np.eye(8, k=1) - np.eye(8, k=-1)
FOURTH = np.eye(8)[3]
FORCE = Spectrum([3.0, 13.0], [2.0, 2.0], units="N")


def _direct(step: float) -> Spectrum:
    system = Transfer.from_matrices(
        np.linspace(3.0, 13.0, round(10 / step) + 1),
        MASS * np.eye(8),
        DAMPER * CHAIN,
        SPRING * CHAIN,
        input_matrix=FOURTH,
        output_matrix=FOURTH,
    )
    return response_psd(system[0], FORCE)


def _modal() -> Spectrum:
    squares, shapes = np.linalg.eigh(SPRING / MASS * CHAIN)
    omega, fourth = np.sqrt(squares), shapes[3] / np.sqrt(MASS)
    model = ModalModel(omega / (2 * np.pi), DAMPER / SPRING * omega / 2, fourth, fourth)
    return response_psd(model[0], FORCE)


def checks(quick: bool) -> Iterator[Check]:
    fine = _direct(0.002)
    for route, response, tolerance in (("matrices", fine, 1e-6), ("modes", _modal(), 1e-3)):
        for quantity, published, ours, converged in (
            ("RMS displacement, m", 5.63035e-4, response.rms, 5.629798e-4),
            ("zero-crossing rate, Hz", 5.512893, response.zero_crossing_rate, 5.513244),
        ):
            yield Check(
                SOURCE,
                f"{quantity}, from {route}",
                published,
                ours,
                tolerance,
                relative=True,
                corrected=converged,
                reason="The published value is 0.01% from the converged integral.",
            )
    with collect_warnings() as found:
        coarse = _direct(0.25)
    excess = coarse.moment(0) / fine.moment(0) - 1
    yield Check(SOURCE, "excess variance on lines 0.25 Hz apart", 0.47, excess, 0.01)
    warned = sum(isinstance(warning, CoarseGridWarning) for warning in found)
    yield Check(SOURCE, "warnings of that grid", 1, warned, 0)
