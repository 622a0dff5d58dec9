"""A condition against measured histories, or those of another simulation."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from psdextreme import io
from psdextreme._checks import Array
from psdextreme.errors import InputError, ValidityWarning, collect_warnings, warn
from psdextreme.histories import History
from psdextreme.histories.doubts import CoarseSamplingWarning
from psdextreme.histories.statistics import counted
from psdextreme.study.channels import Channels, listed
from psdextreme.study.preparation import Condition
from psdextreme.study.transients import span_of
from psdextreme.study.validation.noise import GAP
from psdextreme.study.validation.stationary import Stationary
from psdextreme.study.validation.tally import Extremes
from psdextreme.study.validation.trial import Trial, Watch, seconds

#: Histories that hold fewer whole missions than the first are cut into about the second.
_ENOUGH_MISSIONS, _AIMED_AT = 30, 100
_FEWEST_MISSIONS = 5
_SAMPLES_PER_PEAK = 10


class Given:
    """The histories, as channels of the condition. A combination may come from its terms."""

    def __init__(
        self, sources: list[Path | History], condition: Condition, reading: dict[str, Any]
    ) -> None:
        self.sources, self.reading, base = sources, reading, condition.combinations.base
        with collect_warnings() as doubts:
            self.found = found = io.scan(sources, progress=condition.stage("reading"), **reading)
        for doubt in doubts:
            if not isinstance(doubt, CoarseSamplingWarning):  # Peaks are sought between samples.
                warn(doubt)
        width = found.max.shape[1]
        if found.names is None and width != len(base):
            raise InputError(
                f"the histories have {counted(width, 'channel')} without names, but the condition "
                f"has {len(base)}. Name them."
            )
        # A lone channel needs no name to be recognised.
        names = base.names if found.names is None or width == len(base) == 1 else found.names
        own = Channels(names, found.units or ("",) * width)
        condition.channels.agreed_with(own, "the histories")
        terms = {entry.name: entry.terms for entry in condition.case.combination}
        terms = {name: terms[name] for name in terms if set(terms[name]) <= set(names)}
        terms |= {name: {name: 1.0} for name in names}
        self.recipes = {
            name: (own.find(terms[name]), np.array([*terms[name].values()]))
            for name in condition.channels.names
            if name in terms
        }
        if not self.recipes:
            raise InputError(
                f"the histories hold {listed(names)}, but the condition's channels are "
                f"{listed(condition.channels.names)}. They are matched by name."
            )

    def runs(self, channels: Channels) -> Iterator[tuple[Array, float]]:
        """Values of shape (channels, samples), and their rate. The scan gave their warnings."""
        recipes = [self.recipes[name] for name in channels.names]
        runs = iter(io.read_runs(self.sources, **self.reading))
        while True:
            with collect_warnings():
                run = next(runs, None)
            if run is None:
                return
            with np.errstate(invalid="ignore"):
                values = np.array([run.values[:, at] @ factors for at, factors in recipes])
            if np.isinf(values).any():
                raise InputError("the histories hold infinite values. Mark gaps with NaN.")
            yield values, run.sample_rate


def _window(lengths: Array, stated: float, memory: float) -> float:
    """The mission, or a shorter stretch if the histories hold too few missions."""
    if (1.001 * lengths // stated).sum() >= _ENOUGH_MISSIONS:
        return stated
    typical = float(np.median(lengths))
    pieces = min(math.ceil(_AIMED_AT / len(lengths)), max(1, int(typical / (10 * memory + 1e-300))))
    return min(stated, typical / pieces)


def _finer(values: Array, factor: int) -> Array:
    """Band-limited interpolation. A gap spoils only its neighbourhood."""
    from scipy import signal

    centre = np.nan_to_num(np.ma.masked_invalid(values).mean(axis=1).filled(0))[:, None]
    finer = signal.resample_poly(values - centre, factor, 1, axis=1, padtype="antireflect")
    return np.asarray(finer + centre)


def _check_band(load: Stationary, channels: Channels, rate: float) -> None:
    beyond = load.spectrum.cumulative(0.42 * rate) < 0.98 * load.rms**2
    if beyond.any():
        names = [channels.names[i] for i in np.flatnonzero(beyond)]
        message = (
            f"at {rate:g} samples per second, the histories cannot show the peaks of "
            f"{listed(names)}, whose spectrum reaches above {0.42 * rate:.3g} Hz. They will seem "
            "milder than they are. Sample faster."
        )
        warn(ValidityWarning(message, names))


def _enough(count: int, what: str) -> None:
    if count < _FEWEST_MISSIONS:
        raise InputError(
            f"the histories hold {counted(count, 'mission')} {what} without gaps, but a comparison "
            f"needs {_FEWEST_MISSIONS} at the very least. Give more, or longer ones."
        )


def _stationary(trial: Trial, given: Given, load: Stationary, duration: float | None) -> None:
    stated, memory = trial.condition.duration, float(load.memory.max())
    window = duration or _window(given.found.duration, stated, memory)
    watch, gaps = Watch(trial, load, window), 0
    _check_band(load, trial.channels, float(given.found.sample_rate.min()))
    for values, rate in given.runs(trial.channels):
        size = max(round(window * rate), 2)
        size = min(size, values.shape[1]) if size <= 1.001 * values.shape[1] + 1 else size
        pitch = size + (0 if window >= 10 * memory else math.ceil(GAP * memory * rate))
        factor = min(math.ceil(_SAMPLES_PER_PEAK * load.spectrum.peak_rate.max() / rate), 8)
        finer = _finer(values, factor) if factor > 1 else None
        for first in range(0, values.shape[1] - size + 1, pitch):
            mission = values[:, first : first + size]
            fine = mission
            if finer is not None:
                last = min(first + size, values.shape[1] - 1)
                fine = finer[:, factor * first : factor * last + 1]
            if np.isnan(fine).any():
                gaps += 1
            else:
                watch.add(mission, rate, fine)
    _enough(len(watch.extremes), f"of {window:.5g} s")
    watch.compare()
    left_out = f" {gaps} more are left out for their gaps." if gaps else ""
    trial.note(
        f"{len(watch.extremes)} missions of {seconds(window, stated)}, cut from "
        f"{counted(len(given.found.runs), 'run')}.{left_out}"
    )


def _whole(trial: Trial, given: Given) -> None:
    condition, lengths = trial.condition, given.found.duration
    if np.any(np.abs(lengths / condition.duration - 1) > 0.02):
        raise InputError(
            f"each history must be one whole mission of {condition.duration:.5g} s, but they last "
            f"{span_of(lengths)} s. Cut them with 'start' and 'stop'."
        )
    found = Extremes(refine=condition.random is not None)
    for values, _ in given.runs(trial.channels):
        if not np.isnan(values).any():
            found.add(values)
    _enough(len(found), "of the whole condition")
    trial.compare_whole(found, fresh=True)
    gaps = len(lengths) - len(found)
    left_out = f" {gaps} more are left out for their gaps." if gaps else ""
    trial.note(f"the peaks of {len(found)} runs, each a whole mission.{left_out}")


def against_histories(trial: Trial, given: Given, duration: float | None) -> None:
    condition, random = trial.condition, trial.condition.random
    if random and random.kind == "stationary" and not condition.transient:
        _stationary(trial, given, trial.stationary(random.parts[0]), duration)
        if condition.section.scatter:
            trial.skip("the scatter, which is left out of the prediction.")
    elif duration:
        raise InputError("'duration' is for a stationary load. Here each history is one mission.")
    else:
        _whole(trial, given)
