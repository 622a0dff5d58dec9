"""Heer and Yang (1970): the proof-tested titanium pressure vessel of section VII."""

import math
from collections.abc import Iterator

from psdextreme.distributions import Normal, Weibull
from psdextreme.reliability import (
    Design,
    Exposure,
    LifeCurve,
    Subsystem,
    equivalent_load,
    lightest_design,
    weakest_link_strength,
)
from validation.check import Check

TITLE = "Heer and Yang (1970): optimum pressure vessel design"

DIAMETER = 20.0
TITANIUM = LifeCurve.decay(threshold=0.5, drop=0.5, tau=0.713)
#: Coupons of one cubic inch (eq. 44, 45).
COUPON = Weibull.from_moments(160_000.0, 0.1)
PRESSURE = Normal(1000.0, 20.0)

COLUMNS = ("thickness, in", "proof level", "proof load, psi", "central safety factor")
#: Table 1 by (β, cost limit, γ): the printed columns and failure probability, then the failure
#: probability at the independently recomputed optimum.
TABLE = {
    (0, 1e-06, 1e-07): (0.1869, 1.11634, 2130, 1.9082, 7.934e-08, 1.0345e-07),
    (0, 1e-06, 1e-06): (0.2086, 1.00845, 2128, 2.1104, 4.787e-08, 5.961e-08),
    (0, 1e-06, 1e-05): (0.2472, 0.8568, 2113, 2.4668, 4.223e-08, 4.9927e-08),
    (0, 1e-06, 0.0001): (0.3, 0.70928, 2089, 2.945, 7.06e-08, 5.407e-08),
    (0, 1e-05, 1e-07): (0.1746, 1.179, 2113, 1.7925, 1.74e-06, 1.827e-06),
    (0, 1e-05, 1e-06): (0.1852, 1.114, 2108, 1.8926, 1.77e-06, 1.1344e-06),
    (0, 1e-05, 1e-05): (0.2065, 1.0091, 2110, 2.091, 4.72e-07, 6.6098e-07),
    (0, 1e-05, 0.0001): (0.2447, 0.85, 2088, 2.444, 7.2e-07, 5.644e-07),
    (0, 0.0001, 1e-07): (0.1661, 1.2172, 2090, 1.713, 3.74e-05, 2.7304e-05),
    (0, 0.0001, 1e-06): (0.1727, 1.179, 2094, 1.775, 2.115e-05, 2.0202e-05),
    (0, 0.0001, 1e-05): (0.1833, 1.116, 2091, 1.874, 1.242e-05, 1.2672e-05),
    (0, 0.0001, 0.0001): (0.2042, 1.008, 2087, 2.07, 5.731e-06, 7.4987e-06),
    (1e-05, 1e-05, 1e-07): (0.1765, 1.169, 2117, 1.81, 1.042e-06, 1.1853e-06),
    (1e-05, 1e-05, 1e-06): (0.187, 1.096, 2093, 1.91, 8.236e-07, 9.1206e-07),
    (1e-05, 1e-05, 1e-05): (0.2066, 1.0086, 2110, 2.092, 4.639e-07, 7.3379e-07),
    (1e-05, 1e-05, 0.0001): (0.2484, 0.851, 2089, 2.477, 6.941e-07, 4.3375e-07),
    (1e-05, 0.0001, 1e-07): (0.1665, 1.217, 2088, 1.716, 3.4e-05, 2.6027e-05),
    (1e-05, 0.0001, 1e-06): (0.1728, 1.178, 2092, 1.776, 1.642e-05, 1.9427e-05),
    (1e-05, 0.0001, 1e-05): (0.1834, 1.115, 2090, 1.876, 1.207e-05, 1.2389e-05),
    (1e-05, 0.0001, 0.0001): (0.2042, 1.008, 2087, 2.07, 5.73e-06, 7.5811e-06),
    (0.0001, 5e-05, 1e-07): (0.1734, 1.1865, 2114, 1.781, 1.76e-06, 3.4053e-06),
    (0.0001, 5e-05, 1e-06): (0.1807, 1.138, 2104, 1.85, 3.49e-06, 3.9606e-06),
    (0.0001, 5e-05, 1e-05): (0.192, 1.073, 2098, 1.96, 3.58e-06, 4.1763e-06),
    (0.0001, 5e-05, 0.0001): (0.2158, 0.9594, 2090, 2.178, 2.53e-06, 2.5228e-06),
    (0.0001, 0.0001, 1e-07): (0.1671, 1.216, 2090, 1.7218, 1e-05, 1.5406e-05),
    (0.0001, 0.0001, 1e-06): (0.1744, 1.17, 2094, 1.791, 1.277e-05, 1.3114e-05),
    (0.0001, 0.0001, 1e-05): (0.185, 1.107, 2093, 1.891, 9.3e-06, 1.0204e-05),
    (0.0001, 0.0001, 0.0001): (0.2042, 1.008, 2087, 2.07, 5.74e-06, 8.3479e-06),
}
#: Its last column, by failure probability: thickness and central safety factor with no test.
UNTESTED = {1e-6: (0.6311, 5.83), 1e-5: (0.5134, 4.8238), 1e-4: (0.4176, 3.99)}
#: Cells that contradict their own row: the recomputed values by column, and the evidence.
CORRECTIONS = {
    (0, 1e-5, 1e-4): ({1: 0.8557}, "the printed proof load and safety factor imply 0.8543"),
    (1e-5, 1e-5, 1e-6): ({1: 1.1075, 2: 2112.3}, "the printed design is 42% over its cost limit"),
    (1e-5, 1e-5, 1e-4): ({1: 0.8447}, "the printed proof load and safety factor imply 0.8434"),
    (1e-4, 1e-4, 1e-7): (
        {0: 0.1682, 1: 1.2097, 3: 1.7323},
        "the printed design is 26% over its cost limit",
    ),
}
FLAT = "the cost is flat where this is steep, so the printed optimum does not fix it"


def vessel(part_cost: float, coupon_slope: float, proof_level: float | None = None) -> Subsystem:
    """The example's sphere, described at a wall thickness of one inch."""
    hoop = DIAMETER / 4
    strength = weakest_link_strength(
        COUPON, coupon_volume=1.0, volumes=math.pi * DIAMETER**2, stresses=[hoop, hoop]
    )
    return Subsystem(
        equivalent_load(Exposure(PRESSURE, 360.0, TITANIUM)),
        strength,
        part_cost=part_cost,
        exponent=1 - 1 / float(COUPON.modulus),
        coupon_slope=(coupon_slope, 2 * coupon_slope),
        proof_level=proof_level,
    )


def cells(design: Design) -> tuple[float, ...]:
    return design.size, design.proof_level, design.proof_load, design.mean_strength / 1000.0


def checks(quick: bool) -> Iterator[Check]:
    source = "Heer and Yang, table 1"
    for risk, printed in UNTESTED.items():
        ours = cells(lightest_design(vessel(0.0, 0.0, proof_level=0.0), risk))
        for column, value in zip((0, 3), printed, strict=True):
            quantity = f"no proof test, limit {risk:g}: {COLUMNS[column]}"
            yield Check(source, quantity, value, ours[column], 1e-3, relative=True)
    for key in CORRECTIONS if quick else TABLE:
        (beta, limit, gamma), row = key, TABLE[key]
        design = lightest_design(vessel(gamma, beta), limit)
        case = f"β {beta:g}, γ {gamma:g}, limit {limit:g}"
        corrected, reason = CORRECTIONS.get(key, ({}, ""))
        for column, value in enumerate(cells(design)):
            wrong = column in corrected
            yield Check(
                source,
                f"{case}: {COLUMNS[column]}",
                row[column],
                value,
                1e-3 if wrong else 4e-3,
                relative=True,
                corrected=corrected.get(column),
                reason=reason if wrong else "",
            )
        risk = design.failure_probability
        yield Check(source, f"{case}: failure probability", row[4], risk, 1e-3, True, row[5], FLAT)
