"""Loads turned to face upward, so that one piece of code serves every side."""

import math

import numpy as np

from psdextreme._checks import Array, Side
from psdextreme.distributions import Distribution, Largest


def sign_of(side: str) -> int:
    """The direction in which a load on this side gets worse."""
    return -1 if side == "min" else 1


def upward(load: Distribution, side: Side) -> Distribution:
    """The distribution whose upper tail is the dangerous one."""
    return -load if side == "min" else load


def repeated(load: Distribution, times: float) -> Distribution:
    return load if times == 1 else Largest(load, repeats=times)


def centre_of(mean: Array, side: Side) -> Array:
    """The mean, facing upward."""
    return np.abs(mean) if side == "abs" else sign_of(side) * mean


def against_rms(load: Distribution, limit: Array, centre: Array, rms: Array) -> dict[str, Array]:
    """How an upward limit load compares with the habit of taking three times the RMS."""
    return {
        "peak_factor": (limit - centre) / np.where(rms > 0, rms, np.nan),
        "three_sigma_probability": np.where(rms > 0, load.cdf(centre + 3 * rms), 1.0),
    }


def share_of_each(p: float, missions: int) -> float:
    """The probability of one mission that gives `p` over all, short of rounding to one."""
    return min(math.pow(p, 1 / missions), 1 - 1e-15)


def risk_of_each(risk: float, missions: int) -> float:
    return -math.expm1(math.log1p(-risk) / missions)
