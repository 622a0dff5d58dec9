"""Distributions that a case states by their mean and spread."""

import math

import numpy as np

from psdextreme._channels import first_of
from psdextreme._checks import Array
from psdextreme.distributions import Distribution, Gumbel, Lognormal, Normal, Weibull
from psdextreme.errors import InputError
from psdextreme.estimation.moments import modulus_for_variation, weibull_mean_and_sd
from psdextreme.study.channels import Channels
from psdextreme.study.files import Files
from psdextreme.study.schema_conditions import Spread, Stated


def refuse_channels(bad: Array, channels: Channels, fault: str) -> None:
    """Name the first channel where `bad` holds, in place of the braces of `fault`."""
    if bad.any():
        _, who, others = first_of(bad, channels.names)
        raise InputError(fault.format(who + others))


def standard_deviation(
    section: Spread, mean: Array, channels: Channels, files: Files, default: float | None = None
) -> Array:
    key = "cov" if section.std is None else "std"
    spread = channels.values(key, getattr(section, key), files, default)
    refuse_channels(spread < 0, channels, f"{key} must not be negative, but is for {{}}.")
    if key == "cov":
        refuse_channels(spread > 2, channels, "cov is above 2 for {}. Write 5% as 0.05.")
    return spread if key == "std" else spread * np.abs(mean)


def from_moments(family: str, mean: Array, std: Array, channels: Channels) -> Distribution:
    """All but the normal family describe the magnitude, so a negative mean mirrors them."""
    if family == "normal":
        return Normal(mean, std, names=channels.names)
    size, sign = np.abs(mean), np.where(mean < 0, -1.0, 1.0)
    if family == "gumbel":
        scale = std * math.sqrt(6) / math.pi
        return Gumbel(size - np.euler_gamma * scale, scale, names=channels.names) * sign
    refuse_channels(
        (size == 0) & (std > 0), channels, f"a {family} {{}} needs a mean that is not 0."
    )
    cov = std / np.where(size > 0, size, 1.0)
    if family == "lognormal":
        return Lognormal.from_moments(1.0, cov, names=channels.names) * mean
    modulus = modulus_for_variation(np.where(cov > 0, cov, 1.0))
    unit = Weibull(modulus, 1 / weibull_mean_and_sd(modulus)[0], names=channels.names)
    return unit * np.where(cov > 0, mean, 0.0) + np.where(cov > 0, 0.0, mean)


def stated_distribution(
    section: Stated, mean: Array, channels: Channels, files: Files
) -> Distribution:
    std = standard_deviation(section, mean, channels, files)
    return from_moments(section.family, mean, std, channels)
