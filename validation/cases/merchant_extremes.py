"""Merchant's lognormal model of normal extremes, and his experiment with filtered noise."""

from collections.abc import Iterator

import numpy as np
from scipy import special

import signals
from psdextreme import Spectrum, limit_load
from psdextreme.distributions import Distribution
from psdextreme.errors import collect_warnings
from psdextreme.extremes import characteristic_largest
from validation.check import Check

TITLE = "Merchant (1976): extremes of a Gaussian load"

#: Table 2.1-1: û, γ, δ, ln y(0.999), and the last two again from eq. 26.
TABLE = [
    (1.2816, 0.406, 0.295, 1.317, 0.2957, 1.320),
    (1.6449, 0.602, 0.246, 1.361, 0.2454, 1.360),
    (1.8339, 0.693, 0.224, 1.386, 0.2234, 1.383),
    (2.0538, 0.790, 0.202, 1.413, 0.2010, 1.411),
    (2.3264, 0.901, 0.178, 1.451, 0.1776, 1.450),
    (2.5758, 0.993, 0.160, 1.486, 0.1595, 1.486),
    (2.7131, 1.042, 0.150, 1.505, 0.1507, 1.508),
    (2.8071, 1.073, 0.145, 1.520, 0.1450, 1.521),
    (2.9352, 1.114, 0.137, 1.538, 0.1378, 1.540),
    (3.0234, 1.142, 0.132, 1.550, 0.1332, 1.554),
    (3.0902, 1.162, 0.129, 1.560, 0.1298, 1.563),
    (7.0, 1.953, 0.0408, 2.079, 0.0400, 2.077),
    (8.0, 2.085, 0.0314, 2.182, 0.0314, 2.182),
    (9.0, 2.202, 0.0250, 2.279, 0.0251, 2.280),
    (10.0, 2.306, 0.0207, 2.370, 0.0203, 2.369),
    (11.0, 2.401, 0.0170, 2.454, 0.0167, 2.453),
    (12.0, 2.487, 0.0144, 2.532, 0.0140, 2.530),
    (14.0, 2.641, 0.0106, 2.674, 0.0106, 2.674),
    (16.0, 2.774, 0.0082, 2.799, 0.0090, 2.802),
]
#: Section 4.3: seconds, û, ln median, δ, and the number of observed maxima.
EXAMPLES = [
    (1.0, 2.2570, 2.733, 0.183, 500),
    (20.0, 3.3295, 3.092, 0.119, 120),
    (100.0, 3.7821, 3.213, 0.101, 200),
]


def _logs(load: Distribution) -> tuple[float, float, float]:
    """γ, δ and ln y(0.999), by eq. 22 and 25."""
    median, high = np.log(load.ppf([0.5, 0.999]))
    return median, (high - median) / special.ndtri(0.999), high


def _table() -> Iterator[Check]:
    unit = Spectrum([0, 1], [1, 1])
    for u, *printed in TABLE:
        duration = np.exp(u**2 / 2) / unit.zero_crossing_rate
        # The rows from û = 7 on were computed with the type III form.
        exact = "normal_extremes" if u < 7 else "type3"
        with collect_warnings():  # The table reaches to the very ends of the models' ranges.
            loads = [limit_load(unit, duration, model=model) for model in (exact, "lognormal")]
        ours = _logs(loads[0]) + _logs(loads[1])[1:]
        names = ("γ", "δ", "ln y(0.999)", "δ by eq. 26", "ln y(0.999) by eq. 26")
        tolerances = (0.004, 0.002, 0.004, 0.0001, 0.004)
        for name, value, own, tolerance in zip(names, printed, ours, tolerances, strict=True):
            yield Check("Table 2.1-1", f"{name} at û = {u:g}", value, own, tolerance)


def _section() -> Iterator[Check]:
    source, spectrum = "Section 4.3", signals.filtered_noise().spectrum
    yield Check(source, "zero crossings per second", 12.77, spectrum.zero_crossing_rate, 0.005)
    reason = "6.418 was measured on 1000 samples; the integral of eq. 94 is smaller."
    yield Check(source, "RMS", 6.418, spectrum.rms, 1e-5, corrected=6.35294, reason=reason)
    # The examples use the measured RMS and the rounded rate.
    measured, stretch = signals.filtered_noise(6.418), 12.77 / spectrum.zero_crossing_rate
    own = characteristic_largest(spectrum, 2.161 * stretch)
    yield Check(source, "û in 2.161 s", 2.5758, own, 2e-4)
    for seconds, u, median, delta, count in EXAMPLES:
        own = characteristic_largest(spectrum, seconds * stretch)
        logs = _logs(limit_load(measured.spectrum, seconds * stretch, model="lognormal"))
        yield Check(source, f"û in {seconds:g} s", u, own, 1e-4)
        yield Check(source, f"ln median in {seconds:g} s", median, logs[0], 1e-3)
        yield Check(source, f"δ in {seconds:g} s", delta, logs[1], 1e-3)
        observed, error = signals.quantiles(signals.extremes(measured, seconds, count)[0], 0.5)
        quantity = f"ln median of {count} simulated maxima in {seconds:g} s, to 3 standard errors"
        yield Check(source, quantity, median, np.log(observed[0]), 3 * error[0] / observed[0])


def checks(quick: bool) -> Iterator[Check]:
    yield from _table()
    yield from _section()
