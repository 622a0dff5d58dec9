"""Hayes (1965): the buckling reliability of the first example of chapter V."""

from collections.abc import Iterator

import numpy as np

from psdextreme._checks import Array
from psdextreme.distributions import Distribution, Gumbel, Normal
from psdextreme.estimation.goodness import sturges
from psdextreme.reliability import buckling_moment, failure_probability, reliability_index
from validation.check import Check

TITLE = "Hayes (1965): reliability of a cylinder in bending"

SKIN = {"radius": 100.0, "length": 100.0, "youngs_modulus": 10.7e6, "poisson": 0.33}
COEFFICIENT = Normal(369.96, 50.7157)
LOAD_MEAN, LOAD_SD = 5_190_670.0, 355_046.0
#: Table 5-1 by strip: strength above it, strength within it, load above it as printed, and the
#: load above its midpoint, recomputed.
TABLE = {
    44: (0.99956855, 3.162e-05, 0.12079301, 0.13261650),
    50: (0.99934406, 4.654e-05, 0.0682132, 0.07511111),
    60: (0.99871919, 8.591e-05, 0.0256563, 0.02831601),
    70: (0.99758791, 1.5254e-04, 0.00951606, 0.01051157),
}
POISSON = "the printed constant omits 1 - μ²"


def gumbel(mean: float, sd: float) -> Gumbel:
    return Gumbel.from_moments(mean, sd / mean)


def strip_edges(load: Gumbel) -> Array:
    return load.loc + load.scale * (np.arange(1000) / 10 - 2.5)


def strip_sum(load: Gumbel, strength: Distribution) -> float:
    """The report's hand integration: strips a tenth of the load's scale wide."""
    edges = strip_edges(load)
    within = np.diff(strength.cdf(edges)) @ load.sf((edges[:-1] + edges[1:]) / 2)
    return strength.cdf(edges[0]) + within


def checks(quick: bool) -> Iterator[Check]:
    yield Check("Hayes, ch. II and the legends", "classes for 200 values", 9, sturges(200), 0)
    source = "Hayes, ch. V"
    constant = buckling_moment(1.0, thickness=0.1, **SKIN)
    moment = buckling_moment(COEFFICIENT, thickness=0.1, **SKIN)
    for quantity, printed, ours, corrected in (
        ("buckling moment over K", 27_648, constant, 31_025.99),
        ("mean strength, in lb", 10_228_700, moment.mean(), 11_478_377),
        ("sd of strength, in lb", 1_402_200, moment.std(), 1_573_505),
    ):
        yield Check(source, quantity, printed, ours, 1e-6, True, corrected, POISSON)

    load = gumbel(LOAD_MEAN, LOAD_SD)
    yield Check(source, "Gumbel mode u", 5_030_880, float(load.loc), 1.0)
    yield Check(source, "Gumbel scale v", 276_828, float(load.scale), 1.0)
    normals = Normal(LOAD_MEAN, LOAD_SD), Normal(10_228_349, 1_402_165)
    yield Check(source, "normal load: index", 3.48287, reliability_index(*normals), 1e-5)
    yield Check(
        source,
        "normal load: reliability",
        0.999748,
        1 - failure_probability(*normals),
        1e-8,
        corrected=0.99975196,
        reason="Φ(3.48287) was misread from a table",
    )

    printed_strength = Normal(10_228_700, 1_402_200)
    for label, strength in (("printed", printed_strength), ("corrected", moment)):
        yield Check(
            "Hayes's strip method, repeated (his total is illegible)",
            f"Gumbel load, {label} strength: failure probability",
            strip_sum(load, strength),
            failure_probability(load, strength),
            2e-4,
            relative=True,
        )
    edges = strip_edges(load)
    for k, (above, within, loaded, midpoint) in TABLE.items():
        source, (left, right) = "Hayes, table 5-1", printed_strength.sf(edges[k : k + 2])
        yield Check(source, f"strip {k}: strength above", above, left, 1e-6)
        yield Check(source, f"strip {k}: strength within", within, left - right, 5e-8)
        yield Check(
            source,
            f"strip {k}: load above",
            loaded,
            load.sf(edges[k : k + 2].mean()),
            5e-8,
            corrected=midpoint,
            reason="the table takes the midpoint of the next strip",
        )
