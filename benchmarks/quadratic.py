"""The largest von Mises stress of many solid elements of one modal model."""

import numpy as np

from benchmarks.harness import Row, best_time, peak_memory
from psdextreme import ModalModel, Spectrum, quadratic_limit_load, synthesize
from psdextreme._checks import Array
from psdextreme.extremes import CorrelatedLoads, quadratic_rms
from psdextreme.spectra import Response
from validation.vectors import equivalent

DURATION, MODES = 10.0, 20
#: Missions that give the 99% quantile to about 1%, and the few that are really simulated.
MISSIONS, SIMULATED = 2000, 40


def _model(elements: int) -> tuple[Response, Array]:
    """Modes from 40 to 800 Hz with 2% damping under two inputs, and static stresses."""
    rng = np.random.default_rng(0)
    natural = np.geomspace(40, 800, MODES)
    inputs = rng.normal(size=(MODES, 2))
    shapes = rng.normal(size=(elements, 6, MODES)) * rng.random((elements, 1, MODES)) ** 2
    model = ModalModel(natural, 0.02, inputs, shapes.reshape(-1, MODES) * 1000 * natural)
    excitation = Spectrum([20, 2000], np.ones((2, 2)))
    return Response(model, excitation), rng.normal(0, 30, 6 * elements)


def _limit_loads(elements: int) -> tuple[float, float, Array, Array]:
    response, mean = _model(elements)
    loads = CorrelatedLoads(response, mean=mean)
    groups = np.arange(6 * elements).reshape(-1, 6)
    quadratic_limit_load(loads.elements(groups[:1]), DURATION, form="von_mises")  # compiles
    rms_seconds, rms = best_time(lambda: quadratic_rms(loads.elements(groups), form="von_mises"))
    seconds, load = best_time(
        lambda: quadratic_limit_load(loads.elements(groups), DURATION, form="von_mises"), 1
    )
    np.testing.assert_allclose(load.rms, rms, rtol=1e-9)
    return seconds, rms_seconds, load.mean(), load.error(0.99) / load.ppf(0.99)


def measure(scale: int = 1, elements: int = 1000) -> list[Row]:
    elements *= scale
    megabytes, (seconds, rms_seconds, means, errors) = peak_memory(_limit_loads, elements)

    response, static = _model(elements)
    cross, rng = response.cross_spectrum(np.arange(6)), np.random.default_rng(1)

    def simulate() -> Array:
        record = synthesize(cross, SIMULATED * DURATION, 8000, rng=rng).values + static[:6]
        return equivalent(record.T, "von_mises").reshape(SIMULATED, -1).max(axis=1)

    simulating, maxima = best_time(simulate, 1)
    scatter = maxima.std(ddof=1) / np.sqrt(SIMULATED)
    assert abs(means[0] - maxima.mean()) < 4 * scatter
    return [
        Row(
            f"largest von Mises stress of {elements:,} elements (6 components, {MODES} modes)",
            seconds,
            baseline=(
                f"{MISSIONS} synthesised missions of {DURATION:g} s, scaled from {SIMULATED}",
                simulating * MISSIONS / SIMULATED * elements,
            ),
            others={"RMS von Mises stress alone": rms_seconds, "per element": seconds / elements},
            peak_megabytes=megabytes,
            agreement=(
                f"mean within {abs(means[0] - maxima.mean()) / scatter:.1f} standard errors of "
                f"simulation; stated error at 99% at most {errors.max():.2%}"
            ),
        )
    ]
