"""Margetson and Laurillard (1980): the pivots of tables 1 to 4, and the bound's coverage."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from psdextreme._checks import Array
from psdextreme.distributions import Weibull
from psdextreme.errors import collect_warnings
from psdextreme.reliability import failure_probability, failure_probability_bound
from psdextreme.reliability.small_samples import simulate_pivots
from validation.check import Check

TITLE = "Margetson and Laurillard (1980): Weibull load and strength at a given confidence"

#: The replicates behind each printed value.
THEIR_REPLICATES = 5000
#: By table and sample size: mean, variance, and the moment named in `LAST_COLUMN`.
TABLES = {
    1: {
        10: (0.0881, 0.1026, 0.5437),
        20: (0.0494, 0.049, 0.042),
        30: (0.0331, 0.0336, -0.009),
        40: (0.0258, 0.0258, 0.2567),
        50: (0.0187, 0.0212, 0.2716),
        60: (0.0122, 0.0172, 0.1164),
        70: (0.015, 0.0147, -0.0591),
        80: (0.0132, 0.0131, 0.0972),
        90: (0.0143, 0.0119, 0.1101),
        100: (0.0096, 0.0104, -0.1348),
    },
    2: {
        10: (-0.0322, 0.1712, -0.0262),
        20: (-0.021, 0.0703, -0.0011),
        30: (-0.0167, 0.0458, 0.000126),
        40: (-0.0117, 0.0322, 3.2e-05),
        50: (-0.0153, 0.0244, -0.000484),
        60: (-0.0083, 0.0202, 1.32e-05),
        70: (-0.0077, 0.0174, 1.43e-05),
        80: (-0.0076, 0.0159, -1.85e-05),
        90: (-0.0047, 0.0139, -0.00018),
        100: (-0.0003, 0.0119, -6.19e-05),
    },
    3: {
        10: (0.0851, 0.1007, 3.2),
        20: (0.0452, 0.0492, 2.98),
        30: (0.0353, 0.0325, 2.92),
        40: (0.0271, 0.0252, 2.97),
        50: (0.0215, 0.0195, 2.97),
        60: (0.0186, 0.0166, 2.93),
        70: (0.0169, 0.0143, 2.9),
        80: (0.0158, 0.0131, 3.06),
        90: (0.0139, 0.0113, 3),
        100: (0.013, 0.0103, 2.98),
    },
    4: {
        10: (-0.0197, 0.1654, 4.47),
        20: (-0.0174, 0.0657, 3.6),
        30: (-0.0087, 0.0433, 3.15),
        40: (-0.0062, 0.0315, 3.27),
        50: (-0.0035, 0.0242, 3.36),
        60: (-0.0022, 0.0203, 3.11),
        70: (-0.0006, 0.0175, 3.08),
        80: (-0.0015, 0.0158, 3.12),
        90: (-0.0008, 0.0133, 3.17),
        100: (-0.0004, 0.0122, 3.13),
    },
}
LAST_COLUMN = {1: "skewness", 2: "third_central_moment", 3: "kurtosis", 4: "kurtosis"}
#: The skewness of table 1 where it does not reproduce, from a million replicates.
SKEWNESS = {10: 0.198, 40: 0.04, 50: 0.025, 100: 0.004}

#: Loads and strengths on which the bound's coverage is measured.
POPULATIONS = {
    "moduli 10, scales 1 and 3": (Weibull(10, 1), Weibull(10, 3)),
    "wide load": (Weibull(2, 100), Weibull(20, 500)),
    "wide strength": (Weibull(40, 100), Weibull(5, 600)),
    "thresholds": (Weibull(2, 60, 100), Weibull(3, 200, 200)),
    "likely failure": (Weibull(3, 160), Weibull(30, 100)),
}


def moment(name: str, draws: Array) -> Array:
    """Of the draws along the last axis."""
    mean = draws.mean(axis=-1, keepdims=True)
    offset = draws - mean
    square = offset * offset
    variance, third = square.mean(axis=-1), (square * offset).mean(axis=-1)
    return {
        "mean": mean[..., 0],
        "variance": variance,
        "third_central_moment": third,
        "skewness": third / variance**1.5,
        "kurtosis": (square * square).mean(axis=-1) / variance**2,
    }[name]


def standard_error(name: str, draws: Array, replicates: int) -> float:
    """Of a moment from so many replicates, by its scatter between batches of 500."""
    return float(moment(name, draws.reshape(-1, 500)).std() * math.sqrt(500 / replicates))


def coverage(load: Weibull, strength: Weibull, n: int, trials: int, **options: Any) -> float:
    """The share of pairs of samples whose 95% bound is at least the true failure probability."""
    rng = np.random.default_rng(n)
    bounds = failure_probability_bound(
        load.rvs((n, trials), rng=rng),
        strength.rvs((n, trials), rng=rng),
        load_threshold=load.threshold,
        strength_threshold=strength.threshold,
        **options,
    )
    return float(np.mean(bounds >= failure_probability(load, strength)))


def _tables(sizes: tuple[int, ...], replicates: int) -> Iterator[Check]:
    for n in sizes:
        pivots = simulate_pivots(n, replicates, n)
        for table, rows in TABLES.items():
            draws = pivots[1 - table % 2]
            for name, printed in zip(
                ("mean", "variance", LAST_COLUMN[table]), rows[n], strict=True
            ):
                corrected = SKEWNESS.get(n) if name == "skewness" else None
                theirs = THEIR_REPLICATES if corrected is None else 1_000_000
                errors = (standard_error(name, draws, size) for size in (theirs, replicates))
                yield Check(
                    f"Margetson and Laurillard, table {table}",
                    f"{n} values: {name.replace('_', ' ')}",
                    printed,
                    float(moment(name, draws)),
                    4 * math.hypot(*errors),
                    corrected=corrected,
                    reason="" if corrected is None else "the printed value does not reproduce",
                )


def checks(quick: bool) -> Iterator[Check]:
    yield from _tables((10, 40) if quick else tuple(TABLES[1]), 200_000 if quick else 500_000)
    strength = Weibull(5, 100, 300)
    yield Check(
        "Margetson and Laurillard, eq. 4",
        "coefficient of variation for modulus 5, scale 100, threshold 300",
        0.106247,
        strength.std() / strength.mean(),
        1e-7,
        corrected=0.0536754,
        reason="the root is printed over the whole fraction",
    )
    load, strength = POPULATIONS["moduli 10, scales 1 and 3"]
    yield Check(
        "Margetson and Laurillard, eq. 41 to 44",
        "failure probability for moduli 10 and a ratio of scales of 3",
        7.32627e-8,
        failure_probability(load, strength),
        1e-6,
        relative=True,
        corrected=1 / (1 + 3**10),
        reason="load minus strength is not normal; the exact value is 1 / (1 + 3^10)",
    )
    trials = 2000 if quick else 20_000
    for n, method, expected in ((10, "integrate", 0.9782), (50, "normal", 0.5441)):
        with collect_warnings():
            ours = coverage(load, strength, n, trials, limits="margetson", method=method)
        yield Check(
            "Margetson and Laurillard, eq. 33 to 38",
            f"coverage of the 95% bound from {n} values each, method {method!r}",
            0.95,
            ours,
            4 * math.sqrt(expected * (1 - expected) * (1 / trials + 1 / 50_000)),
            corrected=expected,
            reason="the report states the nominal level; this is an independent simulation",
        )


if __name__ == "__main__":
    for title, populations in POPULATIONS.items():
        shares = [coverage(*populations, size, 20_000) for size in (5, 10, 20, 50, 100)]
        print(title, f"{failure_probability(*populations):.1e}", *shares, sep=" | ")
