"""A slow pulse under filtered noise, for which the rule of peak plus instant is too low."""

from collections.abc import Iterator

import numpy as np

import signals
from psdextreme import History, superpose
from psdextreme.distributions import Lognormal
from validation.check import Check

TITLE = "A transient plus a random load"
#: Quantiles of a million simulated missions.
BRUTE_FORCE = {0.5: 38.56, 0.9: 51.64, 0.99: 66.90, 0.999: 73.84}


def checks(quick: bool) -> Iterator[Check]:
    heights = Lognormal.from_moments(30, 0.3).ppf((np.arange(100) + 0.5) / 100)
    pulse = np.sin(np.pi * np.arange(400) / 400) ** 2
    runs = [History(height * pulse, 200.0) for height in heights]
    load = superpose(runs, signals.filtered_noise(5.0).spectrum)
    for p, value in BRUTE_FORCE.items():
        quantity = f"100 pulses of 2 s plus noise of RMS 5, p = {p:g}"
        yield Check("brute force", quantity, value, load.ppf(p), 0.015, relative=True)
