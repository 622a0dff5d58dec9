"""Samples as the estimators take them: checked, with one channel per row."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import Labels, LabelsLike, check_names, check_units, first_of, flagged
from psdextreme._checks import SIDES, Array, PerChannel, Side, choice, real
from psdextreme.errors import InputError

#: Families of a positive variable. They describe the magnitude of a load of either sign.
OF_MAGNITUDE = ("lognormal", "weibull")


class FitError(InputError):
    """The family cannot describe the sample of some channels.

    Parameters
    ----------
    message : str
        The cause and the remedy.
    channels : iterable of str
        Names of all the channels concerned, or their positions if they have no names.
    """

    def __init__(self, message: str, channels: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.channels = tuple(channels)


class SignError(FitError):
    """A family of positive values meets a channel that changes sign or holds a zero."""


@dataclass(frozen=True)
class Channels:
    """The shape and labels of a sample's channels."""

    shape: tuple[int, ...]
    names: Labels = None
    units: Labels = None

    @property
    def labels(self) -> dict[str, Any]:
        return {"names": self.names, "units": self.units}

    def shaped(self, values: Array) -> PerChannel:
        """Drop the last axis, of channels, if the sample had none."""
        return values.reshape(values.shape[:-1] + self.shape)[()]

    def refuse(
        self, bad: ArrayLike, fault: str, remedy: str, kind: type[FitError] = FitError
    ) -> None:
        if np.any(bad):
            _, who, others = first_of(bad, self.names)
            who = who if self.shape or self.names else "the sample"
            raise kind(f"{who} {fault}{others}. {remedy}", flagged(bad, self.names))


def as_rows(
    sample: ArrayLike,
    names: LabelsLike = None,
    units: LabelsLike = None,
    *,
    minimum: int = 2,
    what: str = "sample",
    open_ends: bool = False,
) -> tuple[Array, Channels]:
    """Check a sample of shape (n_runs,) or (n_runs, n_channels), and transpose it."""
    values = real(what, sample)
    if values.ndim not in (1, 2) or values.size == 0:
        raise InputError(
            f"{what} must have shape (n_runs,) or (n_runs, n_channels) and not be empty, but has "
            f"shape {values.shape}."
        )
    if len(values) < minimum:
        hint = " Runs are the first axis: transpose it?" if values.ndim == 2 else ""
        raise InputError(f"{what} needs at least {minimum} values, but has {len(values)}.{hint}")
    rows = values.reshape(len(values), -1).T
    if names is None and values.ndim == 2:
        names = getattr(sample, "columns", None)
    n = len(rows)
    channels = Channels(values.shape[1:], check_names(names, n), check_units(units, n))
    bad = np.isnan(rows) if open_ends else ~np.isfinite(rows)
    if bad.any():
        channel, run = np.argwhere(bad)[0]
        channels.refuse(
            bad.any(axis=1),
            f"holds {rows[channel, run]} at position {run}",
            f"Every value of {what} must be finite: leave out the runs that failed.",
        )
    return rows, channels


def direction(side: Side) -> float:
    """The factor that turns the extremes of a side into maxima."""
    return -1.0 if choice("side", side, SIDES) == "min" else 1.0


def check_magnitudes(rows: Array, side: Side, channels: Channels) -> None:
    if side == "abs":
        channels.refuse(
            (rows < 0).any(axis=1),
            "has negative values",
            "With side='abs' the sample must hold each run's largest absolute value.",
        )


def signs(lower: Array, upper: Array, family: str, channels: Channels) -> Array:
    """+1 or -1 for each channel, whose values lie between `lower` and `upper`."""
    above, below = upper.min(axis=1) > 0, lower.max(axis=1) < 0
    dead = ((lower == 0) & (upper == 0)).all(axis=1)
    channels.refuse(
        ~(above | below | dead),
        "changes sign or holds a zero",
        f"The {family} family describes the magnitude of a load that keeps one sign. "
        "Use 'normal' or 'gumbel', which take values of any sign.",
        SignError,
    )
    return np.where(below & ~above, -1.0, 1.0)


@dataclass(frozen=True)
class Reduced:
    """A sample on the scale where its family has only a location and a scale.

    The values grow with the severity of the load, whatever its side and sign.
    """

    values: Array
    family: str
    direction: float
    #: The sign of load times `direction`, for the families of magnitude; otherwise 1.
    sign: Array
    #: Channels that are zero throughout, and so have no logarithm.
    dead: Array

    def restore(self, values: Array) -> Array:
        """Loads from values on the reduced scale, channels last."""
        if self.family not in OF_MAGNITUDE:
            return self.direction * values
        with np.errstate(over="ignore"):
            return np.where(self.dead, 0.0, self.direction * self.sign * np.exp(self.sign * values))


def reduce(rows: Array, family: str, side: Side, channels: Channels) -> Reduced:
    way = direction(side)
    check_magnitudes(rows, side, channels)
    severity = way * rows
    if family not in OF_MAGNITUDE:
        return Reduced(severity, family, way, np.ones(len(rows)), np.zeros(len(rows), bool))
    sign = signs(severity, severity, family, channels)
    dead = rows[:, 0] == 0
    magnitude = np.abs(severity, out=severity)
    magnitude[dead] = 1.0
    logs = np.log(magnitude, out=magnitude)
    logs *= sign[:, None]
    return Reduced(logs, family, way, sign, dead)


def mean_and_sd(rows: Array) -> tuple[Array, Array]:
    """With n - 1 in the variance, and exactly zero scatter for a constant channel."""
    offsets = rows - rows[:, :1]
    size = np.maximum(np.ptp(offsets, axis=1), 1e-300)
    offsets /= size[:, None]
    return rows[:, 0] + size * offsets.mean(axis=1), size * offsets.std(axis=1, ddof=1)
