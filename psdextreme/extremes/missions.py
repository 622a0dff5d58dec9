"""Missions of several segments, long-term mixtures of states, and fleets of missions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from psdextreme._checks import SIDES, Array, Side, choice, positive, scalar
from psdextreme._threads import Progress
from psdextreme.distributions import Distribution, Largest, Mixture, Smallest
from psdextreme.distributions.compound import check_weights
from psdextreme.distributions.operands import align
from psdextreme.distributions.transforms import part_at
from psdextreme.errors import InputError, collect_warnings
from psdextreme.extremes.limit import Accuracy, check_spectrum, limit_load
from psdextreme.extremes.sided import SidedLoad
from psdextreme.histories import Hermite
from psdextreme.spectra import Spectrum


@dataclass(frozen=True)
class Segment:
    """A stationary part of a mission.

    Parameters
    ----------
    spectrum, duration, mean, translation
        As for `limit_load`.
    """

    spectrum: Spectrum
    duration: ArrayLike
    mean: ArrayLike = 0.0
    translation: Hermite | None = None


@dataclass(frozen=True)
class State:
    """A stationary condition, such as a sea state, that prevails for a share of the time.

    Parameters
    ----------
    spectrum, mean, translation
        As for `limit_load`.
    probability : float
        Its share of the time.
    """

    spectrum: Spectrum
    probability: float
    mean: ArrayLike = 0.0
    translation: Hermite | None = None


_Rule = Callable[[Sequence[Distribution]], Distribution]


class MissionLoad(SidedLoad):
    """The extreme over several segments, states or missions.

    Attributes
    ----------
    parts : tuple of distribution
        The extreme of each by itself, which shows the one that governs.
    side : str
        As asked for.
    """

    def __init__(self, parts: Sequence[Any], side: Side, rule: _Rule) -> None:
        self.parts, self._rule = align(parts).parts, rule
        with collect_warnings():  # Mixed units have just been reported.
            super().__init__(rule(self.parts), side)

    def _shifted(self) -> Distribution:
        with collect_warnings():
            parts = [p._shifted() if isinstance(p, SidedLoad) else p for p in self.parts]
            return self._rule(parts)

    def _take(self, index: int | Array) -> Distribution:
        with collect_warnings():
            parts = [part_at(part, index).labelled() for part in self.parts]
            return MissionLoad(parts, self.side, self._rule)


def _extreme(parts: Sequence[Distribution], side: Side, repeats: float = 1.0) -> Distribution:
    return (Smallest if side == "min" else Largest)(*parts, repeats=repeats)


def _by_chance(
    parts: Sequence[Distribution], side: Side, weights: Array, repeats: float
) -> Distribution:
    return _extreme([Mixture(parts, weights)], side, repeats)


def _loads(
    parts: Sequence[Segment | State],
    durations: Sequence[ArrayLike],
    progress: Progress | None,
    **options: Any,
) -> list[Distribution]:
    counts = [math.prod(check_spectrum(part.spectrum).shape) for part in parts]
    if len(set(counts)) > 1:
        raise InputError(
            f"all spectra must have the same channels, but they have {min(counts)} and "
            f"{max(counts)}."
        )

    def report(before: int, done: int, total: int) -> None:
        if progress:
            progress(before * total + done, len(parts) * total)

    return [
        limit_load(
            part.spectrum,
            duration,
            mean=part.mean,
            translation=part.translation,
            progress=partial(report, k),
            **options,
        )
        for k, (part, duration) in enumerate(zip(parts, durations, strict=True))
    ]


def _all_of(kind: type, name: str, given: Sequence[Any]) -> list[Any]:
    items = list(given)
    if not items or not all(isinstance(item, kind) for item in items):
        raise InputError(f"{name} must be a list of at least one {kind.__name__}.")
    return items


def mission_load(
    segments: Sequence[Segment],
    *,
    side: Side = "max",
    model: str = "slepian",
    accuracy: Accuracy = "standard",
    progress: Progress | None = None,
) -> MissionLoad:
    """The extreme load of a mission made of independent, stationary segments.

    Cutting a steady stretch into segments shorter than the load's memory errs on the safe side.

    Parameters
    ----------
    segments : sequence of Segment
        Their spectra have the same channels, which are matched by name.
    side, model, accuracy, progress
        As for `limit_load`.

    Examples
    --------
    >>> noise = Spectrum([20, 2000], [0.04, 0.04])
    >>> ascent = mission_load([Segment(noise, 5.0), Segment(noise.scaled(0.5), 60.0, mean=20.0)])
    >>> print(ascent.ppf(0.99).round())
    46.0
    """
    parts = _all_of(Segment, "segments", segments)
    durations = [part.duration for part in parts]
    loads = _loads(parts, durations, progress, side=side, model=model, accuracy=accuracy)
    return MissionLoad(loads, side, partial(_extreme, side=side))


def long_term_load(
    states: Sequence[State],
    duration: float,
    *,
    state_duration: float | None = None,
    side: Side = "max",
    model: str = "slepian",
    accuracy: Accuracy = "standard",
    progress: Progress | None = None,
) -> MissionLoad:
    r"""The extreme load of a service life that passes through states with known probabilities.

    Parameters
    ----------
    states : sequence of State
        Their probabilities add up to one.
    duration : float
        The whole life, in seconds.
    state_duration : float, optional
        How long a state lasts before the next is drawn, such as 10,800 s for a sea state:
        :math:`F = (\sum p_i F_i)^{T / T_s}`. Give `duration` itself if one unknown state holds
        throughout. By default each state lasts exactly its share: :math:`F = \prod F_i(p_i T)`.
    side, model, accuracy, progress
        As for `limit_load`.
    """
    given = _all_of(State, "states", states)
    life = scalar("duration", positive("duration", duration))
    chances = [state.probability for state in given]
    weights = check_weights("the states' probabilities", chances, len(given))
    parts = [state for state, weight in zip(given, weights, strict=True) if weight > 0]
    weights = weights[weights > 0]
    rule: _Rule = partial(_extreme, side=side)
    durations = list(life * weights)
    if state_duration is not None:
        spell = scalar("state_duration", positive("state_duration", state_duration))
        if spell > life:
            raise InputError(f"state_duration ({spell:g} s) exceeds the duration ({life:g} s).")
        rule = partial(_by_chance, side=side, weights=weights, repeats=life / spell)
        durations = [spell] * len(parts)
    loads = _loads(parts, durations, progress, side=side, model=model, accuracy=accuracy)
    return MissionLoad(loads, side, rule)


def largest_of(load: Any, n: float, *, side: Side | None = None) -> MissionLoad:
    """The extreme of `n` independent missions.

    Parameters
    ----------
    load : distribution
        The extreme of one mission.
    n : float
        The number of missions.
    side : {"max", "min", "abs"}, optional
        With ``"min"`` the smallest is taken. The default is the load's own side, or ``"max"``.
    """
    own = getattr(load, "side", None)
    chosen = choice("side", side or own or "max", SIDES)
    if own and (own == "min") != (chosen == "min"):
        raise InputError(f"side is {chosen!r}, but the load was computed for {own!r}.")
    repeats = scalar("n", positive("n", n))
    return MissionLoad([load], chosen, partial(_extreme, side=chosen, repeats=repeats))
