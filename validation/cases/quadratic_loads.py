"""The largest von Mises stress and resultant, against simulation in the time domain."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from psdextreme import quadratic_limit_load
from validation.check import Check
from validation.vectors import Vibration, quantiles_with_error, simulated_maxima

TITLE = "Largest von Mises stress and resultant"


class Case(NamedTuple):
    vibration: Vibration
    duration: float
    form: Literal["resultant", "von_mises"]
    mean: Sequence[float]


_SOLID = [
    [1.0, -0.4, 0.3],
    [0.3, 0.9, -0.5],
    [-0.2, 0.1, 0.6],
    [0.4, -0.3, 0.1],
    [0.0, 0.3, -0.3],
    [0.2, 0.0, 0.3],
]
_PLANE = [[1.0, 0.3], [-0.2, 0.8], [0.3, -0.3]]
CASES = {
    "broad band, resultant of three": Case(
        Vibration([(1, 0.5), (0.8, 0.3), (0.6, 0.4)], [[1, 0.3, 0], [0, 0.9, 0], [0.2, 0, 0.7]]),
        10,
        "resultant",
        [0, 0, 0],
    ),
    "whirl, 1% damping": Case(Vibration([(1, 0.01)], [[1], [1j]]), 20, "resultant", [0, 0]),
    "plane stress, 0.5% damping, static stress": Case(
        Vibration([(1, 0.005), (1.3, 0.005)], _PLANE), 30, "von_mises", [2, -1, 0.5]
    ),
    "solid stress, three modes, one input": Case(
        Vibration([(1, 0.02), (1.1, 0.01), (2, 0.02)], _SOLID, common=True),
        15,
        "von_mises",
        [0, 0, 0, 0, 0, 0],
    ),
    "a quarter of a cycle": Case(
        Vibration([(1, 0.05)], [[1], [0.6j]]), 0.25, "resultant", [0.5, 0]
    ),
    "large static load across the vibration": Case(
        Vibration([(1, 0.02), (2, 0.02)], [[1, 0], [0, 0.25]]), 10, "resultant", [0, 8]
    ),
    "modes 15 times apart": Case(
        Vibration([(1, 0.01), (15, 0.02)], _PLANE), 5, "von_mises", [0, 0, 0]
    ),
    "200 cycles, 1% damping": Case(
        Vibration([(1, 0.01), (1, 0.01)], [[1, 0], [0, 0.8]]), 200, "resultant", [0, 0]
    ),
}


def checks(quick: bool) -> Iterator[Check]:
    """Within 2%; a quick run, which simulates less, also allows twice its standard error."""
    p = [0.5, 0.9, 0.99] if quick else [0.5, 0.9, 0.99, 0.999]
    for name, (vibration, duration, form, mean) in list(CASES.items())[: 5 if quick else None]:
        missions = min(int((4e6 if quick else 2e8) / (duration * vibration.rate)), 400_000)
        maxima = simulated_maxima(vibration, duration, form, mean, missions)
        load = quadratic_limit_load(vibration.cross_spectrum(), duration, form=form, mean=mean)
        for own, simulated, error in zip(p, *quantiles_with_error(maxima, p), strict=True):
            yield Check(
                source=f"{missions} simulated missions, standard error {error / simulated:.2%}",
                quantity=f"{name}, p = {own}",
                published=float(simulated),
                ours=float(load.ppf(own)),
                tolerance=0.02 + (2 * error / simulated if quick else 0),
                relative=True,
            )
