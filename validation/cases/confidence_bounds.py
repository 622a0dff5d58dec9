"""How often each confidence bound holds, by simulation; and values published by others.

Run as ``python -m validation.cases.confidence_bounds`` for the tables of docs/estimation.md.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import binom

from psdextreme import fit
from psdextreme.distributions import Distribution, Gumbel, Lognormal, Normal, Weibull
from psdextreme.errors import collect_warnings
from psdextreme.estimation import (
    compare_means,
    conservative_fit,
    fit_largest,
    runs_needed,
    tolerance_bound,
    tolerance_factor,
)
from validation.check import Check

TITLE = "Confidence bounds: coverage by simulation, and published factors"

LOGNORMAL = Lognormal(0.905, 0.17)
POPULATIONS: dict[str, Distribution] = {
    "normal": Normal(50, 5),
    "lognormal": LOGNORMAL,
    "gumbel": Gumbel(30, 4),
    "weibull": Weibull(12, 300),
}
Bound = Callable[[np.ndarray], Any]


def coverage(
    bound: Bound, population: Distribution, n: int, draws: int, k: int | None = None
) -> float:
    """The share of samples of n whose bound, from their k largest, exceeds the 99% quantile."""
    sample = np.sort(population.rvs((n, draws), rng=n), axis=0)[-(k or n) :]
    with collect_warnings():
        return float(np.mean(bound(sample) >= population.ppf(0.99)))


def checks(quick: bool) -> Iterator[Check]:
    yield Check(
        "pyYeti's manual", "K for n = 21, P99/90", 3.028, tolerance_factor(21, 0.99, 0.9), 5e-4
    )
    yield Check(
        "Binomial law", "runs for a distribution-free A-basis", 299, runs_needed(0.99, 0.95), 0
    )
    yield Check(
        "Binomial law", "runs for a distribution-free B-basis", 29, runs_needed(0.9, 0.95), 0
    )
    # The mean and standard deviation of the 18 strengths in cmstatr's validation against STAT17.
    mean, sd = 141.917883, 6.217620 * np.sqrt(18 / 17)
    for basis, p, printed in (("A", 0.99, 120.336), ("B", 0.9, 129.287)):
        value = mean - tolerance_factor(18, p, 0.95) * sd
        source = "STAT17, whose factors are approximate"
        yield Check(source, f"normal {basis}-basis value", printed, value, 2e-4, relative=True)
    draws = 1500 if quick else 40_000
    allowed = 4 * np.sqrt(0.9 * 0.1 / draws)
    for family, population in POPULATIONS.items():
        for n, k in ((5, 5), (20, 20), (200, 10)):
            ours = coverage(
                partial(tolerance_bound, family=family, total=n), population, n, draws, k
            )
            runs = f"{n} runs" if k == n else f"the {k} largest of {n} runs"
            yield Check("Nominal level", f"{family} P99/90 from {runs}", 0.9, ours, allowed)
    for n, rank in ((230, 1), (500, 2)):
        ours = coverage(partial(tolerance_bound, family="any"), LOGNORMAL, n, draws)
        exact = binom.sf(rank - 1, n, 0.01)
        yield Check("Binomial law", f"distribution-free P99/90 from {n} runs", exact, ours, allowed)


def main(draws: int = 40_000) -> None:
    bounds: list[tuple[str, Bound, Distribution]] = [
        (family, partial(tolerance_bound, family=family), population)
        for family, population in POPULATIONS.items()
    ]
    lognormal = partial(tolerance_bound, family="lognormal")
    bounds += [
        ("eq. 63", partial(lognormal, method="merchant"), LOGNORMAL),
        ("conservative_fit", lambda x: conservative_fit(x).ppf(0.99), LOGNORMAL),
        ("fit b", lambda x: conservative_fit(x, scores=range(-4, 6)).ppf(0.99), LOGNORMAL),
        ("fit", lambda x: fit(x, "lognormal").ppf(0.99), LOGNORMAL),
        ("lognormal, Gumbel data", lognormal, POPULATIONS["gumbel"]),
        ("normal, Gumbel data", partial(tolerance_bound, family="normal"), POPULATIONS["gumbel"]),
    ]
    print("complete samples of 3, 5, 20 and 100 runs")
    for name, bound, population in bounds:
        print(name, *(f"{coverage(bound, population, n, draws):.3f}" for n in (3, 5, 20, 100)))
    print("the k largest of n runs: 5 of 50, 10 of 200, 50 of 1000")
    for k, n in ((5, 50), (10, 200), (50, 1000)):
        for family, population in POPULATIONS.items():
            bound = partial(tolerance_bound, family=family, total=n)
            print(k, n, family, f"{coverage(bound, population, n, draws, k):.3f}")
        a, b = (np.sort(LOGNORMAL.rvs((n, draws), rng=seed), axis=0)[-k:] for seed in (1, 2))
        held = fit_largest(a, n, confidence=0.9).ppf([[0.99], [0.9999]]) >= LOGNORMAL.ppf(
            [[0.99], [0.9999]]
        )
        print(k, n, "conservative positions, p = 0.99 and 0.9999", held.mean(axis=1).round(3))
        test = compare_means(a, b, n)
        rejected = np.mean(np.array([test.p_value, test.merchant_p_value]) < 0.05, axis=1)
        print(k, n, "equal means rejected at 5%, simulated and by the t distribution", rejected)
    for n in (230, 500, 1000):
        print(n, "any", coverage(partial(tolerance_bound, family="any"), LOGNORMAL, n, draws))


if __name__ == "__main__":
    main()
