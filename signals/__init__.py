"""Named test signals, made in the time domain without the library's own synthesis.

They check the models of the largest value independently. Each comes with its exact spectrum.
"""

from collections.abc import Callable
from functools import partial

from signals.linear import Signal, filtered_noise, oscillators
from signals.peaks import extremes, largest, quantiles

__all__ = ["NAMED", "Signal", "extremes", "filtered_noise", "largest", "oscillators", "quantiles"]

NAMED: dict[str, Callable[[], Signal]] = {
    "filtered noise": filtered_noise,
    "5% oscillator": partial(oscillators, [(10, 0.05, 1)]),
    "0.5% oscillator": partial(oscillators, [(10, 0.005, 1)], 16),
    "0.1% oscillator": partial(oscillators, [(10, 0.001, 1)], 16),
    "three modes": partial(oscillators, [(4, 0.01, 1), (9.5, 0.02, 0.6), (17, 0.01, 0.3)], 16),
    "peak on a broad floor": partial(oscillators, [(10, 0.003, 1), (12, 0.3, 0.5)], 32),
    "drift beneath waves": partial(oscillators, [(0.008, 0.05, 1.5), (0.1, 0.08, 1)]),
}
