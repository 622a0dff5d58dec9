"""Merchant (1976), sections 3.2, 4.1, 4.2 and 4.4."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from psdextreme import combine
from psdextreme.distributions import Lognormal, Normal
from psdextreme.estimation import (
    compare_means,
    conservative_fit,
    effective_sample_size,
    fit_largest,
    plotting_positions,
    taylor_series,
    tolerance_factor,
)
from psdextreme.estimation.pivots import line_weights
from psdextreme.extremes import moment_matched_lognormal
from validation.check import Check

TITLE = "Merchant (1976): limit loads from few runs, and their combination"


def _numbers(text: str, columns: int) -> np.ndarray:
    return np.array(text.split(), float).reshape(-1, columns)


#: k / n and λ.
EFFECTIVE_SIZE = _numbers(
    """0.05 51.58  0.10 17.79  0.15 9.26  0.20 5.78  0.25 4.02  0.30 3.02  0.35 2.40  0.40 1.99
    0.45 1.71  0.50 1.52  0.55 1.38  0.60 1.27  0.65 1.20  0.70 1.17  0.75 1.09  0.80 1.06
    0.85 1.04  0.90 1.02  0.95 1.01  0.97 1.00""",
    2,
)
#: p, b and c of table 4.2-1, then of table 4.2-2.
COEFFICIENTS = _numbers(
    """.989 -1.3946  0.8404  .995 -1.36174  0.73565
    .981 -0.7664  0.4871  .990 -0.74244  0.42397
    .974 -0.3807  0.2703  .985 -0.35448  0.22873
    .967 -0.0739  0.0978  .980 -0.06581  0.08345
    .960  0.1804 -0.0452  .975  0.16702 -0.03373
    .954  0.3732 -0.1536  .970  0.36360 -0.13266
    .948  0.5456 -0.2506  .965  0.53438 -0.21861
    .942  0.7034 -0.3393  .960  0.68653 -0.29518
    .936  0.8495 -0.4214  .955  0.82380 -0.36427
    .931  0.9635 -0.4855  .950  0.94914 -0.42735""",
    6,
)
#: Logarithms of the ten largest of 200 loads, in sets A, B and C.
LARGEST = _numbers(
    """1.3419 1.3457 1.3814  1.3401 1.3298 1.2571  1.2947 1.2986 1.2494  1.2822 1.2887 1.2427
    1.2508 1.2790 1.2318  1.2490 1.2606 1.2314  1.2334 1.2589 1.2286  1.1952 1.2265 1.2016
    1.1916 1.2146 1.1960  1.1892 1.2084 1.1805""",
    3,
)
#: Mean and coefficient of variation from Appendix I; log mean and log sd of fits "a" and "b".
SMALL_SAMPLES = _numbers(
    """2.467  .1845  0.915 0.2301  1.004 0.1995
    2.2655 .1681  0.830 0.2099  0.912 0.1820
    2.5085 .2352  0.929 0.2918  1.043 0.2530
    2.4335 .1905  0.901 0.2374  0.994 0.2058
    2.5254 .1834  0.938 0.2287  1.027 0.1983
    2.4888 .1467  0.924 0.1835  0.995 0.1591
    2.4295 .1475  0.900 0.1845  0.972 0.1600
    2.5657 .1552  0.954 0.1940  1.030 0.1682
    2.291  .1696  0.841 0.2118  0.924 0.1836
    2.3984 .1763  0.887 0.2200  0.973 0.1907""",
    6,
)


def _effective_size() -> Iterator[Check]:
    for share, printed in EFFECTIVE_SIZE:
        ours = 100 / effective_sample_size(round(100 * share), 100)
        slip = share == 0.7
        yield Check(
            "Table 3.2-1",
            f"λ at k/n = {share:.2f}",
            printed,
            ours,
            0.0005 if slip else 0.006,
            corrected=1.138 if slip else None,
            reason="The printed entry is off the curve of its neighbours." if slip else "",
        )


def _load(w: float, x: float, y: float, z: float) -> float:
    return w**2 * x / y + z


def _taylor(quick: bool) -> Iterator[Check]:
    estimate = taylor_series(_load, [20, 2, 2, 0], [2, 0.57735, 0.2, 50])
    yield Check("Table 4.1-1", "Taylor series, mean", 400.0, estimate.mean, 0.05)
    yield Check("Table 4.1-1", "Taylor series, sd", 154.4, estimate.std, 0.05)
    n = 200_000 if quick else 4_000_000
    cases = (
        (-0.5, True, (409.4, 172.3), (412.3, 172.9)),
        (0.0, True, (405.9, 159.0), (408.2, 159.7)),
        (0.0, False, (402.8, 156.8), (408.2, 159.6)),
    )
    for case, (rho, uniform, printed, converged) in enumerate(cases, start=1):
        a, b, c, d = Normal().rvs((4, n), rng=case)
        x = 1 + 2 * ndtr(b) if uniform else 2 + 0.57735 * b
        loads = _load(20 + 2 * a, x, 2 + 0.2 * (rho * a + np.sqrt(1 - rho**2) * c), 50 * d)
        ours = np.mean(loads), np.std(loads)
        for i, name in enumerate(("mean", "sd")):
            yield Check(
                "Table 4.1-1",
                f"Monte Carlo case {case}, {name}",
                printed[i],
                float(ours[i]),
                4 * 173 * np.sqrt(1 / n + 1 / 4e6),
                corrected=converged[i],
                reason="The table rests on 2000 draws; this value on four million.",
            )


def _coefficients() -> Iterator[Check]:
    exact = plotting_positions(10, 200, confidence=0.9)
    for i, printed in enumerate(COEFFICIENTS[:9, 0]):
        yield Check("Table 4.2-1", f"90% position {i + 1}", printed, exact[i], 0.0005)
    reason = "The 10% point of Beta(191, 10) rounds to 0.930."
    yield Check("Table 4.2-1", "90% position 10", 0.931, exact[9], 5e-5, False, 0.9299, reason)
    # Table 4.2-1 rounds its normal scores to three decimals, which moves b by up to 0.002.
    for table, columns, tolerance in (("4.2-1", slice(0, 3), 2e-3), ("4.2-2", slice(3, 6), 2e-4)):
        positions, *printed_rows = COEFFICIENTS[:, columns].T
        for name, row, ours in zip("bc", printed_rows, line_weights(ndtri(positions)), strict=True):
            for i in range(10):
                yield Check(f"Table {table}", f"{name} {i + 1}", row[i], ours[i], tolerance)


def _largest() -> Iterator[Check]:
    loads = np.exp(LARGEST)
    for name, column, means, sds in (
        ("90% positions", 0, (0.877, 0.961, 0.893), (0.213, 0.174, 0.195)),
        ("mean positions", 3, (0.887, 0.969, 0.902), (0.186, 0.152, 0.170)),
    ):
        line = fit_largest(loads, 200, positions=COEFFICIENTS[:, column])
        assert isinstance(line, Lognormal)
        for i, label in enumerate("ABC"):
            what = f"set {label}, {name}"
            yield Check("Table 4.2-3", f"{what}, log mean", means[i], line.log_mean[i], 1e-3)
            yield Check("Table 4.2-3", f"{what}, log sd", sds[i], line.log_sd[i], 1e-3)
    line = fit_largest(loads[:, 0], 200, confidence=0.9)
    assert isinstance(line, Lognormal)
    for what, printed, ours, corrected in (
        ("log mean", 0.877, line.log_mean, 0.8725),
        ("log sd", 0.213, line.log_sd, 0.2165),
    ):
        quantity, reason = f"set A, unrounded 90% positions, {what}", "The table rounds them."
        yield Check("Table 4.2-3", quantity, printed, float(ours), 1e-4, False, corrected, reason)
    test = compare_means(loads[:, 0], loads[:, 1], 200)
    yield Check("Section 4.2.1", "|t′| of sets A and B", 0.67, -test.statistic, 0.005)
    yield Check("Section 4.2.1", "degrees of freedom", 7, test.degrees_of_freedom, 0.5)


def _small_samples() -> Iterator[Check]:
    source = Lognormal.from_moments(SMALL_SAMPLES[:, 0], SMALL_SAMPLES[:, 1])
    unit = np.arange(20.0) - 9.5  # Only the mean and sd of each sample are printed, or matter.
    loads = np.exp(source.log_mean + source.log_sd * (unit / unit.std(ddof=1))[:, None])
    for table, scores, column in (("4.2-4", range(1, 6), 2), ("4.2-5", range(-4, 6), 4)):
        line = conservative_fit(loads, confidence=ndtr(1.28), scores=scores, method="merchant")
        assert isinstance(line, Lognormal)
        for i, (mean, sd) in enumerate(SMALL_SAMPLES[:, column : column + 2]):
            yield Check(f"Table {table}", f"set {i + 1}, log mean", mean, line.log_mean[i], 6e-4)
            yield Check(f"Table {table}", f"set {i + 1}, log sd", sd, line.log_sd[i], 6e-5)
    factor = tolerance_factor(20, 0.99, 0.9, method="merchant")
    yield Check("Eq. 63, recomputed", "K for n = 20, P99/90", 3.0658, factor, 5e-5)


def _combination() -> Iterator[Check]:
    cases = (
        ("boost", (0, 5), (30, 0.3), 0.3432, (13.0, 12.0), (58.827404, 87.613356, 168.745691)),
        ("maneuver", (25, 2), (15, 0.2), 0.0901, (-2.0, -2.3), (49.375624, 56.997874, 74.543254)),
    )
    for name, normal, lognormal, cov, (printed, corrected), levels in cases:
        loads = Normal(*normal), Lognormal.from_moments(*lognormal)
        exact, shortcut = combine(*loads), moment_matched_lognormal(*loads)
        yield Check("Section 4.4", f"{name}, V", cov, shortcut.std() / shortcut.mean(), 5e-5)
        yield Check(
            "Section 4.4",
            f"{name}, error of the lognormal at 99.99%, in percent",
            printed,
            100 * (shortcut.isf(1e-4) / exact.isf(1e-4) - 1),
            0.05,
            corrected=corrected,
            reason="The convolution, integrated to convergence.",
        )
        for chance, level in zip((1e-2, 1e-4, 1e-9), levels, strict=True):
            quantity = f"{name}, load exceeded with {chance:g}"
            yield Check("Section 4.4, recomputed", quantity, level, exact.isf(chance), 1e-6)


def checks(quick: bool) -> Iterator[Check]:
    yield from _effective_size()
    yield from _taylor(quick)
    yield from _coefficients()
    yield from _largest()
    yield from _small_samples()
    yield from _combination()
