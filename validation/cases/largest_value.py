"""Every model of the largest value against fresh simulation in the time domain."""

from collections.abc import Iterator

import numpy as np

import signals
from psdextreme import Spectrum, limit_load
from psdextreme._checks import Array, Side
from psdextreme.errors import collect_warnings
from psdextreme.extremes import MODELS
from validation.check import Check

TITLE = "The largest value against simulation"
P = np.array([0.5, 0.9, 0.99, 0.999])
#: What each closed form may be off by on a broad band, where crossings hardly clump.
BROAD_BAND = {
    "normal_extremes": 0.035,
    "lognormal": 0.04,
    "type1": 0.07,
    "type3": 0.08,
    "poisson": 0.01,
    "vanmarcke": 0.03,
}


def _simulated(name: str, cycles: float, samples: float) -> Iterator[Check]:
    source = signals.NAMED[name]()
    duration = source.rounded(cycles / source.spectrum.zero_crossing_rate)
    count = int(samples / (duration * source.sample_rate))
    high, low = signals.extremes(source, duration, count, seed=round(cycles))
    p = P[count * (1 - P) >= 20]
    sides: dict[Side, Array] = {
        "max": np.column_stack([high, -low]).ravel(),
        "abs": np.maximum(high, -low),
    }
    for side, sample in sides.items():
        truth, error = signals.quantiles(sample, p)
        for model in MODELS if name == "filtered noise" and cycles == 100 else MODELS[:1]:
            with collect_warnings():  # Types I and III are meant for far longer durations.
                ours = limit_load(source.spectrum, duration, side=side, model=model).ppf(p)
            allowed = BROAD_BAND.get(model, 0.01) * truth + 3 * error
            for row in zip(p, truth, ours, allowed, strict=True):
                quantity = f"{model}, {side}, {cycles:g} cycles, p = {row[0]:g}"
                yield Check(f"{name}, simulated", quantity, *row[1:])


def _mercadier() -> Check:
    frequency = np.linspace(0, 1.5, 3001)
    spectrum = Spectrum(frequency, np.sqrt(8 * np.pi) * np.exp(-2 * (np.pi * frequency) ** 2))
    ours = limit_load(spectrum, 1.0, accuracy="high").sf(1.0)
    quantity = "P(max > 1) for covariance exp(-t²/2) and T = 1: from 0.2533 to 0.2541"
    return Check("Mercadier's bounds", quantity, 0.2537, ours, 0.0004)


def checks(quick: bool) -> Iterator[Check]:
    yield _mercadier()
    for name in signals.NAMED:
        for cycles in ([100] if name == "filtered noise" else [10]) if quick else (10, 100, 1000):
            yield from _simulated(name, cycles, 2e6 if quick else 3e7)
