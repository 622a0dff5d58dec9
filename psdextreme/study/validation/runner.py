"""Validating a case file."""

from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from psdextreme import __version__
from psdextreme._checks import choice, count, non_negative, positive, probability, scalar
from psdextreme.errors import InputError, warn
from psdextreme.io.atomic import PathLike
from psdextreme.io.paths import Sources, sources
from psdextreme.study.display import notice_text
from psdextreme.study.files import within
from psdextreme.study.preparation import Condition, Prepared, StageProgress, prepare
from psdextreme.study.runner import CaseWarning
from psdextreme.study.validation.given import Given, against_histories
from psdextreme.study.validation.judging import Evidence
from psdextreme.study.validation.outcome import Validation
from psdextreme.study.validation.simulated import Simulation, against_simulation
from psdextreme.study.validation.trial import Trial


def _conditions(prepared: Prepared, name: str | None, only_one: bool) -> list[Condition]:
    names = prepared.case.condition_names
    if name is not None:
        return [prepared.conditions[names.index(choice("condition", name, names))]]
    if only_one and len(names) > 1:
        known = ", ".join(map(repr, names))
        raise InputError(f"say with 'condition' which of {known} the histories belong to.")
    return prepared.conditions


def _share(name: str, value: float) -> float:
    share = scalar(name, non_negative(name, value))
    if share >= 0.5:
        raise InputError(f"{name} must be below 0.5 (write 1% as 0.01), but is {share:g}.")
    return share


def validate_case(
    path: PathLike,
    histories: Sources | None = None,
    *,
    condition: str | None = None,
    channels: str | list[str] | None = None,
    missions: int | None = None,
    duration: float | None = None,
    significance: float = 0.01,
    tolerance: float = 0.01,
    seed: int | None = None,
    progress: StageProgress | None = None,
    **reading: Any,
) -> Validation:
    """Compare the mean, RMS, crossing rates and extremes that a case predicts with histories.

    Without `histories`, the case's inputs are synthesised and passed through its system.

    Parameters
    ----------
    path : path-like
        The case file.
    histories : path, History, or iterable of them, optional
        Loads with their mean, as `scan` takes them. Channels are matched by name.
    condition : str, optional
        Check this one alone. Given histories need it if the case has several.
    channels : str or list of str, optional
        Names or patterns. By default, up to 24 of the largest among the case's report channels.
    missions : int, optional
        How many to simulate; by default 500 to 2000, by their cost.
    duration : float, optional
        The seconds of a stationary load over which extremes are compared. By default the case's,
        unless that is too long to simulate, or the histories hold too few such missions.
    significance : float
        The largest probability with which a right prediction is rejected, over all comparisons.
    tolerance : float
        The relative error in a load, about its mean, that still counts as right.
    seed : int, optional
        For the simulation, instead of the case's.
    progress : callable, optional
        As for `run_case`.
    **reading
        Options of `read_runs` for the histories, such as `start`, `stop` and `sample_rate`.

    Returns
    -------
    Validation
        It is true if the prediction has `passed`. Each of its warnings is also issued.
    """
    alpha = _share(
        "significance", scalar("significance", probability("significance", significance))
    )
    evidence = Evidence(_share("tolerance", tolerance))
    span = None if duration is None else scalar("duration", positive("duration", duration))
    number = None if missions is None else count("missions", missions, minimum=20)
    if histories is None and reading:
        raise InputError(f"{next(iter(reading))!r} is no option of a simulation. Give histories.")
    if histories is not None and number:
        raise InputError("'missions' is for simulation. Of given histories, all are used.")
    records = None if histories is None else sources(histories)
    prepared = prepare(path, progress=progress)
    case, files = prepared.case, prepared.files
    seed = case.seed if seed is None else count("seed", seed, minimum=0)
    patterns = [channels] if isinstance(channels, str) else channels
    with within("channels"):
        positions = prepared.channels.match(patterns or case.report.channels or ["*"])
    wanted = set(prepared.channels.take(positions).names)
    for own in _conditions(prepared, condition, records is not None):
        with prepared.working_on(own.name):
            given = None if records is None else Given(records, own, reading)
            available = given.recipes if given else None
            trial = Trial(own, wanted, evidence, every=bool(patterns), available=available)
            if not len(trial.index):
                trial.skip("all of it, as none of the chosen channels can be compared in it.")
            elif given:
                against_histories(trial, given, span)
            else:
                rng = np.random.default_rng([seed, case.condition_names.index(own.name)])
                against_simulation(trial, Simulation(number, span, rng))
    with prepared.working_on(""):
        comparisons, peaks = evidence.comparisons(alpha), tuple(evidence.peaks(alpha))
    if not comparisons:
        reasons = [*evidence.notes, *(f"Not checked in {text}" for text in evidence.unchecked)]
        raise InputError(f"there is nothing to compare. {' '.join(reasons)}")
    files.remember(source.absolute() for source in records or () if isinstance(source, Path))
    several = len(prepared.conditions) > 1
    warnings = [notice_text(notice) if several else notice.message for notice in prepared.notices]
    for text, notice in zip(warnings, prepared.notices, strict=True):
        warn(CaseWarning(text, notice.channels))
    return Validation(
        title=case.title or Path(path).stem,
        comparisons=tuple(comparisons),
        significance=alpha,
        tolerance=evidence.tolerance,
        simulated=records is None,
        notes=tuple(evidence.notes),
        unchecked=tuple(evidence.unchecked),
        warnings=tuple(warnings),
        peaks=peaks,
        inputs=files.checksums(progress and partial(progress, "checksums")),
        folder=str(files.folder),
        case_text=prepared.text,
        seed=seed,
        version=__version__,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
    )
