"""Woodward (1993): fibres under sustained load with a proof test.

The report prints programs and figures, but no numbers. The published column therefore holds what
its listings or equations give as printed, and the corrected one an independent recomputation.
"""

import math
from collections.abc import Iterator

import numpy as np

from psdextreme.distributions import Weibull
from psdextreme.reliability import LoadProfile, StressRupture, ineffective_length
from validation.check import Check

TITLE = "Woodward (1993): proof testing of fibres"

STRENGTH, FIBRES = Weibull(5.0, 20.0), 2000
#: The cases of chapter V by service load and its increase, in grams: the median wait for the
#: first failure in seconds by the listing, and recomputed.
CASES = {
    (7, 3): (6.26040e8, 2.052652e5),
    (7, 5): (1.34825e13, 1.347383e8),
    (7, 7): (6.23530e16, 3.549711e10),
    (10, 3): (8.63616e5, 2.556744e3),
    (10, 5): (5.19840e9, 2.847271e5),
    (10, 7): (1.63914e13, 3.093122e7),
    (13, 3): (1.85305e4, 5.484701e2),
    (13, 5): (6.07325e7, 8.156188e3),
    (13, 7): (2.39448e11, 5.312525e5),
}
UNLOADING = "the listing treats unloading as further loading"


def history(service: float, proof: float) -> tuple[StressRupture, float]:
    """The report's fibres with one proof test, and the time at which it ends."""
    profile = LoadProfile.proof_test(service, proof, start=50_000.0, dwell=1.0, rate=0.8)
    return StressRupture(profile, exponent=40.0, ramp_rate=0.8), float(profile.time[-1])


def checks(quick: bool) -> Iterator[Check]:
    fibres, end = history(14.1, 18.6)
    source = "Woodward, appendix F, run 1"
    for strength, printed in ((12.0, 15.0), (18.0, 9600.920)):
        quantity = f"failure time of a {strength:g} g fibre, s"
        yield Check(source, quantity, printed, fibres.failure_time(strength), 1e-6, relative=True)
    for quantity, printed, ours, corrected, reason in (
        (
            "time from the start of the test to the failure of an 18.867 g fibre, s",
            9.92394,
            fibres.failure_time(18.867) - 50_000,
            5.15671,
            "a bracket of the listing is misplaced",
        ),
        ("failure time of a 20 g fibre, s", 50008.27, fibres.failure_time(20), 582110.3, UNLOADING),
        (
            "share lost by the end of the test",
            0.871981,
            fibres.life(STRENGTH).cdf(end),
            0.572187,
            UNLOADING,
        ),
    ):
        yield Check(source, quantity, printed, ours, 1e-5, True, corrected, reason)

    batches = 100 if quick else 10_000
    for case, ((service, increase), (printed, corrected)) in enumerate(CASES.items(), start=1):
        fibres, end = history(service, service + increase)
        median = fibres.first_failure(STRENGTH, FIBRES, after=end).median()
        quantity = f"case {case}: median wait for the first failure, s"
        yield Check(
            "Woodward, appendix G", quantity, printed, median, 1e-5, True, corrected, UNLOADING
        )
        waits = fibres.simulate_first_failure(
            STRENGTH, FIBRES, after=end, batches=batches, rng=case
        )
        yield Check(
            f"{batches} simulated batches",
            f"case {case}: share of waits below the exact median",
            float(np.mean(waits <= median)),
            0.5,
            4 * 0.5 / math.sqrt(batches),
        )
    yield Check(
        "Woodward, section II.B.2",
        "ineffective length in diameters, for 60% fibre, moduli 230 and 1.3, efficiency 0.9",
        27.4835,
        ineffective_length(fibre_fraction=0.6, fibre_modulus=230.0, shear_modulus=1.3),
        1e-4,
        corrected=16.5215,
        reason="(1 + φ)² is printed for (1 - φ)²",
    )
