"""Distributions that a case states by their mean and spread."""

from typing import Any

import numpy as np

from psdextreme._channels import first_of
from psdextreme._checks import Array
from psdextreme.distributions import Distribution, Gumbel, Lognormal, Normal, Weibull
from psdextreme.errors import InputError
from psdextreme.study.channels import Channels
from psdextreme.study.files import Files
from psdextreme.study.schema_conditions import Spread, Stated

_FAMILIES: dict[str, Any] = {"lognormal": Lognormal, "gumbel": Gumbel, "weibull": Weibull}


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
    fault = f"a {family} {{}} needs a mean that is not 0."
    refuse_channels((mean == 0) & (std > 0), channels, fault)
    varies = std > 0
    cov = np.divide(std, np.abs(mean), out=np.ones(len(std)), where=varies)
    unit: Distribution = _FAMILIES[family].from_moments(1.0, cov).labelled(channels.names)
    return unit * np.where(varies, mean, 0.0) + np.where(varies, 0.0, mean)


def stated_distribution(
    section: Stated, mean: Array, channels: Channels, files: Files
) -> Distribution:
    std = standard_deviation(section, mean, channels, files)
    return from_moments(section.family, mean, std, channels)
