"""Merchant (1976), section 2.2: the factor of safety of lognormal loads and strengths.

The report gives eq. 32 and a figure, but no numbers. So the equation, as its briefing chart has
it, is evaluated here and set beside both the closed form and the general solution.
"""

import itertools
import math
from collections.abc import Iterator
from statistics import NormalDist

from scipy import stats

from psdextreme.distributions import Lognormal
from psdextreme.reliability import factor_of_safety
from validation.check import Check

TITLE = "Merchant (1976), section 2.2: factor of safety"

SOURCE = "Merchant, eq. 32 as in the briefing chart (the text misprints it as a fraction)"


def equation_32(risk: float, load_cov: float, strength_cov: float, uncertainty: float) -> float:
    k, load, strength = NormalDist().inv_cdf, 1 + load_cov**2, 1 + strength_cov**2
    tails = k(0.99) * (math.sqrt(math.log(load)) + math.sqrt(math.log(strength)))
    return uncertainty * math.exp(-k(risk) * math.sqrt(math.log(load * strength)) - tails)


def checks(quick: bool) -> Iterator[Check]:
    # The load's scatter and both defining probabilities are those of figure 2.2-2.
    for risk, (cov, nu) in itertools.product((1e-3, 1e-6, 1e-9), ((0.05, 1.0), (0.2, 1.1))):
        ours = Lognormal.from_moments(1.0, 0.3), Lognormal.from_moments(1.0, cov)
        others = [stats.lognorm(part.log_sd, scale=part.median()) for part in ours]
        for method, (load, strength) in (("closed form", ours), ("integral solved", others)):
            yield Check(
                SOURCE,
                f"risk {risk:g}, strength cov {cov:g}, ν {nu:g}: {method}",
                equation_32(risk, 0.3, cov, nu),
                factor_of_safety(load, strength, risk, uncertainty=nu),
                1e-6,
                relative=True,
            )
