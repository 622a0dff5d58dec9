"""A condition against simulation."""

import math
from dataclasses import dataclass

import numpy as np

from psdextreme import extremes
from psdextreme.study.random_load import Part, RandomLoad
from psdextreme.study.sides import upward
from psdextreme.study.superposed import time_beyond_runs
from psdextreme.study.transients import Runs
from psdextreme.study.validation import noise
from psdextreme.study.validation.stationary import Stationary
from psdextreme.study.validation.tally import Extremes
from psdextreme.study.validation.trial import Trial, Watch, seconds

#: Samples of all channels that the default plan spends on one condition's random load.
_BUDGET = 2e8
_MOST_MISSIONS, _FEWEST_MISSIONS = 2000, 500
_MOST_PARTS = 8


@dataclass(frozen=True)
class Simulation:
    """What the caller asked for. What is None is chosen to fit the budget."""

    missions: int | None
    duration: float | None
    rng: np.random.Generator

    def plan(
        self, load: Stationary, stated: float, rate: float, budget: float
    ) -> tuple[int, float]:
        """The number of missions, and the longest duration up to the `stated` one that fits."""
        gap, affordable = noise.GAP * load.memory.max(), budget / (rate * len(load.index))
        duration = self.duration or stated
        fitting = np.clip(affordable / (duration + gap), _FEWEST_MISSIONS, _MOST_MISSIONS)
        longest = max(affordable / _FEWEST_MISSIONS - gap, gap, 1000 / rate)
        count = self.missions or int(fitting)
        return count, self.duration or (stated if stated <= longest else float(f"{longest:.2g}"))


def _source(load: Stationary) -> str:
    if load.translation:
        return "translated from Gaussian records of the loads' spectra"
    if load.part.system is None:
        return "synthesised from the loads' spectra"
    return "with the inputs synthesised and passed through the system"


def _part(
    trial: Trial, random: RandomLoad, part: Part, asked: Simulation, budget: float
) -> Watch | None:
    load, label = trial.stationary(part), part.name or "random part" * bool(trial.condition.rule)
    stated = trial.condition.duration if random.kind == "stationary" else part.duration
    stated = random.state_duration or stated
    if not load.rms.any():
        trial.note("the random load is zero, so there is nothing to simulate.", label)
        return None
    rate = noise.needed_rate(load)[0]
    # The boost rule needs no duration.
    span = 1000 / rate if math.isnan(stated) else stated
    count, duration = asked.plan(load, span, rate, budget)
    steps = max(math.ceil(duration * rate), 16)
    watch, progress = Watch(trial, load, duration), trial.condition.stage("simulating")
    records = noise.missions(load, steps + 1, steps / duration, asked.rng)
    for done in range(1, count + 1):
        watch.add(next(records), steps / duration)
        progress(done, count)
    watch.compare(label)
    trial.note(f"{count} missions of {seconds(duration, stated)}, {_source(load)}.", label)
    return watch if duration == stated else None


def _segments(trial: Trial, random: RandomLoad, watches: list[Watch]) -> None:
    segments = [
        extremes.Segment(w.load.spectrum, w.duration, w.load.mean, w.load.translation)
        for w in watches
    ]
    count, label = min(len(watch.extremes) for watch in watches), "all segments"
    for side in trial.sides:
        sample = np.max([watch.extremes.upward(side)[:count] for watch in watches], axis=0)
        load = upward(extremes.mission_load(segments, side=side, **random.options), side)
        mean = trial.condition.mean[trial.index]
        trial.evidence.of_extremes(
            trial.subject(label), trial.channels, side, sample, load, mean, trial.design
        )
    trial.note(f"{count} missions, each of one simulated flight through every segment.", label)


def _superposed(trial: Trial, random: RandomLoad, runs: Runs, asked: Simulation) -> None:
    """Each mission is a run drawn at random, plus the random load. That then goes on alone."""
    condition, load = trial.condition, trial.stationary(random.parts[0])
    own_rate, rest = float(runs.statistics.sample_rate.max()), time_beyond_runs(condition)
    rate = own_rate * math.ceil(noise.needed_rate(load)[0] / own_rate)
    longest = float(runs.statistics.duration.max()) + rest
    count, affordable = Simulation(asked.missions, None, asked.rng).plan(
        load, longest, rate, 4 * _BUDGET
    )
    if affordable < longest:
        trial.skip("the superposition, as its missions are too long to simulate.")
        return
    records = noise.missions(load, math.ceil(longest * rate) + 1, rate, asked.rng)
    table, mean = condition.section.intensity, load.mean[:, None]
    found, progress = Extremes(), condition.stage("simulating the superposition")
    draws = asked.rng.multinomial(count, np.full(runs.count, 1 / runs.count))
    for run, times in zip(runs, draws, strict=True):
        time = run.start + np.arange(round((run.time[-1] - run.start) * rate) + 1) / rate
        transient = np.array([np.interp(time, run.time, run.values[:, i]) for i in trial.index])
        factor = 1.0 if table is None else np.interp(time, *np.reshape(table, (-1, 2)).T)
        for _ in range(times):
            mission = next(records)[:, : len(time) + round(rest * rate)]
            during = mission[:, : len(time)]
            during[:] = mean + factor * (during - mean) + transient
            found.add(mission)
            progress(len(found), count)
    trial.compare_whole(found, "total", fresh=False)
    trial.note(
        f"{count} missions, each one of the {runs.count} runs plus the random load.", "total"
    )


def _worst_parts(trial: Trial, random: RandomLoad) -> list[Part]:
    parts = [part for part in random.parts if part.probability > 0]
    rms = np.array([part.spectrum.rms[trial.index] for part in parts])
    size = (rms / np.maximum(rms.max(axis=0), 1e-300)).mean(axis=1)
    if len(parts) > _MOST_PARTS:
        trial.note(f"of {len(parts)} {random.kind}s, the {_MOST_PARTS} roughest are simulated.")
    return [parts[k] for k in np.sort(np.argsort(-size)[:_MOST_PARTS])]


def against_simulation(trial: Trial, asked: Simulation) -> None:
    condition = trial.condition
    random, runs = condition.random, condition.transient
    if random is None:
        trial.skip("all of it, as it has no random load to simulate. Give histories.")
        return
    parts = _worst_parts(trial, random)
    found = [_part(trial, random, part, asked, _BUDGET / len(parts)) for part in parts]
    watches = [watch for watch in found if watch]
    if random.kind == "segment" and len(watches) == len(random.parts):
        _segments(trial, random, watches)
    elif random.kind != "stationary":
        trial.skip(f"the whole mission; its {random.kind}s are compared one by one.")
    if condition.rule == "superpose" and isinstance(runs, Runs):
        if random.summary["rms"][trial.index].any():
            _superposed(trial, random, runs, asked)
    elif condition.rule:
        trial.skip(f'the total by the rule "{condition.rule}". Give histories.')
    if condition.section.scatter:
        trial.skip("the scatter.")
