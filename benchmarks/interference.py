"""Failure probabilities of many channels, beside loops over SciPy's quad and over OpenTURNS."""

import importlib.util
import math
from collections.abc import Callable

import numpy as np
from scipy import integrate

from benchmarks.harness import Row, best_time
from psdextreme import failure_probability
from psdextreme.distributions import Gumbel, Weibull

#: The loops are timed on this many channels and scaled to all.
LOOPED = 1000
#: One channel's failure probability from the load's mode and scale and the strength's parameters.
Single = Callable[[float, float, float, float], float]


def with_quad(mode: float, spread: float, modulus: float, scale: float) -> float:
    """Plain arithmetic in the integrand: frozen distributions would be a hundred times slower."""

    def integrand(z: float) -> float:
        fails = -math.expm1(-((max(mode + spread * z, 0.0) / scale) ** modulus))
        return fails * math.exp(-z - math.exp(-z))

    return integrate.quad(integrand, -4, 70, epsabs=0, epsrel=1e-6)[0]


def with_openturns(mode: float, spread: float, modulus: float, scale: float) -> float:
    import openturns as ot

    difference = ot.WeibullMin(scale, modulus) - ot.Gumbel(spread, mode)
    return difference.computeCDF(0.0)


def measure(scale: int = 1) -> list[Row]:
    n, rng = 10_000 * scale, np.random.default_rng(0)
    mode = rng.uniform(10, 1000, n)
    spread, modulus = mode * rng.uniform(0.03, 0.1, n), rng.uniform(8, 25, n)
    strength = mode * rng.uniform(1.5, 4, n)
    channels = np.column_stack([mode, spread, modulus, strength]).tolist()

    seconds, ours = best_time(
        lambda: failure_probability(Gumbel(mode, spread), Weibull(modulus, strength))
    )

    def loop(single: Single, count: int) -> tuple[float, np.ndarray]:
        taken, found = best_time(lambda: [single(*channel) for channel in channels[:count]])
        return taken * n / count, np.abs(found / ours[:count] - 1)

    times = {}
    times["loop over SciPy quad"], errors = loop(with_quad, LOOPED)
    assert errors.max() < 2e-6
    agreement = f"within {errors.max():.0e} of quad, down to {ours[:LOOPED].min():.0e}"
    if importlib.util.find_spec("openturns"):
        times["loop over OpenTURNS"], errors = loop(with_openturns, LOOPED)
        assert np.median(errors) < 1e-2
        agreement += f"; OpenTURNS differs by up to {errors.max():.0e}"
    fastest = min(times, key=times.__getitem__)
    return [
        Row(
            f"{n:,} failure probabilities, Gumbel load and Weibull strength",
            seconds,
            baseline=(fastest, times.pop(fastest)),
            target=20,
            others=times,
            agreement=agreement,
        )
    ]
