"""Lognormal bounds and a combined quantile for many channels, against a loop over SciPy."""

import math

import numpy as np
from scipy import integrate, optimize, stats

from benchmarks.harness import Row, best_time
from psdextreme import combine
from psdextreme.distributions import Lognormal, Normal
from psdextreme.estimation import conservative_fit, tolerance_bound

RUNS, CONFIDENCE, RISK = 50, 0.9, 1e-4
#: The loop is timed on so many channels, and its time scaled up to all of them.
LOOPED = 200


def _ours(loads: np.ndarray, rms: np.ndarray) -> np.ndarray:
    bound = tolerance_bound(loads, "lognormal", p=0.99, confidence=CONFIDENCE)
    total = combine(conservative_fit(loads, confidence=CONFIDENCE), Normal(0, rms))
    return np.array([bound, total.isf(RISK)])


def _looped_quantile(log_mean: float, log_sd: float, rms: float) -> float:
    """With `math` in the integrand, which is far faster than SciPy's distribution objects."""

    def integrand(u: float, level: float) -> float:
        rest = level - rms * u
        above = math.erfc((math.log(rest) - log_mean) / log_sd / 2**0.5) / 2 if rest > 0 else 1.0
        return math.exp(-u * u / 2) / (2 * math.pi) ** 0.5 * above

    def excess(level: float) -> float:
        return integrate.quad(integrand, -9, 9, (level,), epsabs=0, epsrel=1e-7)[0] - RISK

    high = math.exp(log_mean + 5 * log_sd) + 5 * rms
    return optimize.brentq(excess, math.exp(log_mean), high, rtol=1e-9)


def _loop(loads: np.ndarray, rms: np.ndarray) -> np.ndarray:
    scores = np.array([stats.norm.ppf(0.99), 1, 2, 3, 4, 5])
    factor, *factors = stats.nct.ppf(CONFIDENCE, RUNS - 1, scores * RUNS**0.5) / RUNS**0.5
    stretch, shift = np.polyfit(scores[1:], factors, 1).tolist()
    results = []
    for logs, random in zip(np.log(loads.T), rms.tolist(), strict=True):
        mean, sd = float(logs.mean()), float(logs.std(ddof=1))
        quantile = _looped_quantile(mean + shift * sd, stretch * sd, random)
        results.append((math.exp(mean + factor * sd), quantile))
    return np.transpose(results)


def measure(scale: int = 1) -> list[Row]:
    n, rng = 10_000 * scale, np.random.default_rng(0)
    mean = 10 ** rng.uniform(0, 4, n)
    loads = Lognormal.from_moments(mean, rng.uniform(0.05, 0.4, n)).rvs(RUNS, rng=rng)
    rms = mean * 10 ** rng.uniform(-2, 0, n)
    seconds, ours = best_time(lambda: _ours(loads, rms))
    looped, theirs = best_time(lambda: _loop(loads[:, :LOOPED], rms[:LOOPED]))
    difference = np.abs(ours[:, :LOOPED] / theirs - 1).max()
    assert difference < 1e-7
    return [
        Row(
            f"Lognormal bounds and a combined quantile, {n:,} channels of {RUNS} runs",
            seconds,
            baseline=(
                f"loop of quad and brentq, scaled from {LOOPED} channels",
                looped * n / LOOPED,
            ),
            target=50,
            agreement=f"relative difference {difference:.0e}",
        )
    ]
