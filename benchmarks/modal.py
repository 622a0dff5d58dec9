"""From a modal model with very many outputs to their limit loads."""

import importlib.util
import time

import numpy as np

from benchmarks.harness import Row, best_time, peak_memory
from psdextreme import CrossSpectrum, ModalModel, limit_load, response_psd
from psdextreme._checks import Array
from psdextreme._threads import spans
from psdextreme.errors import collect_warnings
from psdextreme.spectra._lines import moment_weights

MODES, INPUTS, OUTPUTS = 200, 12, 100_000
DAMPING, DURATION, PROBABILITY = 0.02, 60.0, 0.99
#: The outputs on which the slow baselines are timed. Their cost per output is constant.
SAMPLE = 1024


def problem(n_outputs: int) -> tuple[Array, Array, Array, CrossSpectrum]:
    """Natural frequencies, input shapes, output shapes and excitation."""
    rng = np.random.default_rng(0)
    natural = np.sort(rng.uniform(5.0, 400.0, MODES))
    inputs = rng.standard_normal((MODES, INPUTS))
    root = rng.standard_normal((INPUTS, 2 * INPUTS)).view(np.complex128)
    lines = np.linspace(1.0, 500.0, 200)
    matrix = (root @ root.conj().T) / (1 + (lines[:, None, None] / 100) ** 2)
    shapes = rng.standard_normal((n_outputs, MODES))
    shapes *= (2 * np.pi * natural) ** 2
    return natural, inputs, shapes, CrossSpectrum(lines, matrix, conjugate="second")


def timed_loads(n_outputs: int, model: str) -> tuple[float, Array]:
    """Seconds from the arrays to the design loads, and the first of those loads."""
    natural, inputs, shapes, excitation = problem(n_outputs)

    def loads(outputs: slice) -> Array:
        response = response_psd(ModalModel(natural, DAMPING, inputs, shapes[outputs]), excitation)
        with collect_warnings():  # Some outputs are too narrow in band for the closed form.
            return limit_load(response, DURATION, model=model).ppf(PROBABILITY)

    loads(slice(2))  # Imports and compiles.
    start = time.perf_counter()
    result = loads(slice(None))
    return time.perf_counter() - start, result[:SAMPLE]


def plain_loads(lines: Array) -> tuple[float, Array]:
    """Seconds, set-up aside, and Poisson limit loads through the output PSDs by real products."""
    natural, inputs, shapes, excitation = problem(SAMPLE)
    omega, own = 2 * np.pi * lines[:, None], 2 * np.pi * natural
    factors = 1 / (own**2 - omega**2 + 2j * DAMPING * own * omega)
    forces = inputs @ np.linalg.cholesky(excitation(lines))
    modal = np.ascontiguousarray((factors[:, :, None] * forces).swapaxes(0, 1)).view(np.float64)
    weights = np.stack([moment_weights(lines, order) for order in (0, 2)], axis=1)
    moments = np.zeros((SAMPLE, 2))
    start = time.perf_counter()
    for span in spans(len(lines), 32):
        parts = (shapes @ modal[:, span].reshape(MODES, -1)).reshape(SAMPLE, -1, 2 * INPUTS)
        moments += np.vecdot(parts, parts) @ weights[span]
    m0, m2 = moments.T
    loads = np.sqrt(2 * m0 * np.log(np.sqrt(m2 / m0) * DURATION / -np.log(PROBABILITY)))
    return time.perf_counter() - start, loads


def beside_pyyeti(n_outputs: int) -> Row:
    """The job that pyYeti does: output PSDs and RMS under uncorrelated forces."""
    from pyyeti import ode

    natural, inputs, shapes, cross = problem(n_outputs)

    def ours() -> tuple[Array, Array, Array]:
        response = response_psd(ModalModel(natural, DAMPING, inputs, shapes), cross.auto)
        return response.frequency, response.density, response.rms

    seconds, (lines, density, rms) = best_time(ours, 2)
    omega = 2 * np.pi * natural
    solver = ode.SolveUnc(None, 2 * DAMPING * omega, omega**2)
    arguments = solver, cross.auto(lines).T, inputs, lines, [[None, None, shapes, None]]
    theirs, (their_rms, their_density) = best_time(lambda: ode.solvepsd(*arguments), 2)
    error = max(
        np.abs(their_density[0].T / density - 1).max(), np.abs(their_rms[0] / rms - 1).max()
    )
    assert error < 1e-9, error
    return Row(
        f"output PSDs, {MODES} modes, {INPUTS} uncorrelated inputs, {n_outputs:,} outputs",
        seconds,
        others={"pyYeti `ode.solvepsd`, on the same lines": theirs},
        agreement=f"within {error:.0e}",
    )


def closed_form(n_outputs: int) -> Row:
    megabytes, (seconds, found) = peak_memory(timed_loads, n_outputs, "poisson")
    natural, inputs, shapes, excitation = problem(1)
    lines = response_psd(ModalModel(natural, DAMPING, inputs, shapes), excitation).frequency
    plain, expected = plain_loads(lines)
    error = np.abs(found / expected - 1).max()
    assert error < 1e-6, error
    return Row(
        f"modal model, {MODES} modes, {INPUTS} inputs, {n_outputs:,} outputs, "
        "to closed-form limit loads",
        seconds,
        baseline=(
            f"chunked NumPy through the output PSDs, scaled up from {SAMPLE} outputs",
            plain * n_outputs / SAMPLE,
        ),
        target=10,
        peak_megabytes=megabytes,
        agreement=f"within {error:.0e}",
    )


def default_model(n_outputs: int) -> Row:
    tenth, few = timed_loads(n_outputs // 10, "slepian")
    megabytes, (seconds, found) = peak_memory(timed_loads, n_outputs, "slepian")
    error = np.abs(found[: len(few)] / few - 1).max()
    assert error < 1e-6, error
    return Row(
        f"the same model, {n_outputs:,} outputs, to default limit loads",
        seconds,
        others={"ten times the time for a tenth of the outputs": 10 * tenth},
        peak_megabytes=megabytes,
        agreement="identical to the smaller run" if error == 0 else f"within {error:.0e}",
    )


def measure(scale: int = 1) -> list[Row]:
    # The default model takes minutes for all the outputs, so they are its tenfold size.
    rows = [closed_form(OUTPUTS * scale), default_model(OUTPUTS // 10 * scale)]
    if importlib.util.find_spec("pyyeti"):
        rows.append(beside_pyyeti(1000 * scale))
    return rows
