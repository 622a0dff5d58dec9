"""Running a case file."""

from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from psdextreme import __version__
from psdextreme._checks import Array
from psdextreme.errors import PsdextremeWarning, warn
from psdextreme.io.atomic import PathLike
from psdextreme.study.answers import USUAL_CONFIDENCE, limit_loads
from psdextreme.study.combination import Total, total_load
from psdextreme.study.details import details_of, spectra_of
from psdextreme.study.display import notice_text
from psdextreme.study.files import within
from psdextreme.study.load_cases import with_load_cases
from psdextreme.study.methods import describe
from psdextreme.study.preparation import Condition, Prepared, StageProgress, prepare
from psdextreme.study.quadratic import quadratic_total
from psdextreme.study.quantities import QUANTITIES
from psdextreme.study.questions import Questions
from psdextreme.study.records import Matrix
from psdextreme.study.result import Result
from psdextreme.study.selection import by_importance
from psdextreme.study.transients import Steady, taylor_estimate, variance_shares


def _totals(condition: Condition) -> list[Total]:
    """The linear channels on each side, then the quadratic loads, which have no "min"."""
    sides = condition.case.design.side
    totals = [total_load(condition, side) for side in sides]
    for elements in condition.elements:
        total = quadratic_total(condition, elements)
        if total is not None:
            totals += [replace(total, side=side) for side in sides if side != "min"]
    return totals


def _shares(condition: Condition) -> Matrix | None:
    if isinstance(condition.transient, Steady) and condition.transient.shares:
        return condition.transient.shares
    taylor = condition.section.scatter and condition.section.scatter.taylor
    if not taylor:
        return None
    estimate = taylor_estimate(taylor, condition.combinations, condition.files)
    return variance_shares(taylor, estimate, condition.channels)


def _evaluate(prepared: Prepared, title: str) -> tuple[Result, list[list[Total]]]:
    case, channels, design = prepared.case, prepared.channels, prepared.case.design
    questions = Questions(case, channels, prepared.files)
    shape = (len(prepared.conditions), len(design.side), len(channels))
    values: dict[str, Array] = defaultdict(lambda: np.full(shape, np.nan))
    totals, infos, shares = [], [], {}
    for number, condition in enumerate(prepared.conditions):
        with prepared.working_on(condition.name):
            totals.append(_totals(condition))
            for total in totals[-1]:
                found = limit_loads(total, case)
                found |= questions.exceedance(total, condition)
                found |= questions.margins(total, found["design"], condition.stage("margins"))
                at = number, design.side.index(total.side), channels.find(total.channels.names)
                for key, numbers in found.items():
                    values[key][at] = numbers
            infos.append(describe(condition, totals[-1][: len(design.side)]))
            if matrix := _shares(condition):
                shares[condition.name] = matrix
    result = Result(
        title=case.title or title,
        names=channels.names,
        units=channels.units,
        sides=tuple(design.side),
        conditions=tuple(infos),
        probability=design.probability,
        confidence=design.confidence or USUAL_CONFIDENCE,
        bounded=bool(design.confidence) and "bound" in values,
        values={key: values[key] for key in QUANTITIES if key in values},
        shares=shares,
        folder=str(prepared.files.folder),
        case_text=prepared.text,
        seed=case.seed,
        version=__version__,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
    )
    return result, totals


def _with_details(
    result: Result, prepared: Prepared, totals: list[list[Total]], wanted: Array
) -> Result:
    ranked = by_importance(result)
    kept = np.sort(ranked[np.isin(ranked, wanted)][: prepared.case.report.limit])
    chosen = [result.names[i] for i in kept]
    details, spectra = [], []
    for condition, own in zip(prepared.conditions, totals, strict=True):
        details += [detail for total in own for detail in details_of(condition, total, chosen)]
        spectra += spectra_of(condition, chosen)
    return replace(result, details=tuple(details), spectra=tuple(spectra))


class CaseWarning(PsdextremeWarning):
    """A warning that arose in a case. `Result.warnings` has its kind and condition."""


def run_case(
    path: PathLike, *, executor: Any = None, progress: StageProgress | None = None
) -> Result:
    """Compute the design limit loads of a case file. Nothing is written but a scan's checkpoint.

    Parameters
    ----------
    path : path-like
        The case file. The paths in it start from its folder.
    executor : concurrent.futures.Executor, dask.distributed.Client or str, optional
        Where Monte Carlo files are scanned, as in `scan`. The default is all local cores.
    progress : callable, optional
        Called with the name of a stage, the number of its items finished, and their total.

    Returns
    -------
    Result
        The loads, with the inputs, methods and warnings. Each warning is also issued.
    """
    prepared = prepare(path, executor=executor, progress=progress)
    case = prepared.case
    with within(str(path)):
        with within("report"):
            wanted = prepared.channels.match(case.report.channels or ["*"])
        result, totals = _evaluate(prepared, Path(path).stem)
        if case.companions:
            linear = [own[: len(result.sides)] for own in totals]
            result = with_load_cases(result, prepared, linear)
        result = _with_details(result, prepared, totals, wanted)
        inputs = prepared.files.checksums(progress and partial(progress, "checksums"))
    several = len(prepared.conditions) > 1
    for notice in prepared.notices:
        warn(CaseWarning(notice_text(notice) if several else notice.message, notice.channels))
    return replace(result, inputs=inputs, warnings=tuple(prepared.notices))
