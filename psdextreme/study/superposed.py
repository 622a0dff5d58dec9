"""Whole histories plus a random load, a block of channels at a time."""

from functools import partial
from typing import Any

import numpy as np

from psdextreme import extremes
from psdextreme._checks import Array, Side
from psdextreme._threads import spans
from psdextreme.distributions import Distribution
from psdextreme.distributions.tabulated import Tabulated
from psdextreme.errors import InputError
from psdextreme.histories import History
from psdextreme.study.preparation import Condition
from psdextreme.study.side_by_side import side_by_side
from psdextreme.study.sides import sign_of, upward
from psdextreme.study.transients import Runs, span_of

#: The samples of all runs that are held at once. More channels mean more passes over the files.
_MOST_SAMPLES = 25_000_000
_EXCEEDANCES = np.array([0.999, 0.9, 0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12])


def time_beyond_runs(condition: Condition) -> float:
    """Seconds of a superposed mission in which the random load acts alone."""
    runs, stated = condition.transient, condition.section.duration
    assert isinstance(runs, Runs)
    lengths = runs.statistics.duration
    if stated is None or abs(stated - lengths.min()) <= runs.slack:
        return 0.0
    if stated < lengths.max() - runs.slack:
        raise InputError(
            f"the duration is {stated:g} s, but the runs last {span_of(lengths)} s. Remove "
            "'duration', or cut the runs with 'start' and 'stop'."
        )
    return float(stated - lengths.min())


class Superposed:
    """The largest total during the runs, facing upward."""

    def __init__(self, condition: Condition, side: Side) -> None:
        runs, random, table = condition.transient, condition.random, condition.section.intensity
        assert isinstance(runs, Runs)
        assert random is not None
        n, found = len(condition.channels), runs.statistics
        progress = condition.stage("superposing")
        samples = runs.finer * (found.duration @ found.sample_rate)
        blocks = spans(n, max(1, int(_MOST_SAMPLES / samples)))

        def report(before: int, done: int, total: int) -> None:
            progress(before + done, n)

        def histories(block: slice) -> list[History]:
            return [History(r.values[:, block].copy(), r.sample_rate, start=r.start) for r in runs]

        intensity: Any = None if table is None else tuple(np.reshape(table, (-1, 2)).T)
        self._sign = sign_of(side)
        self._parts = [
            extremes.superpose(
                histories(block),
                random.parts[0].spectrum[block],
                side=side,
                mean=condition.mean[block],
                intensity=intensity,
                accuracy=condition.case.design.accuracy,
                progress=partial(report, block.start),
            )
            for block in blocks
        ]
        whole = side_by_side(self._parts, [np.arange(n)[block] for block in blocks])
        self.load = upward(whole.labelled(condition.channels.names), side)

    def _bound(self, p: float, confidence: float) -> Array:
        return self._sign * np.concatenate([part.bound(p, confidence) for part in self._parts])

    def allowance(self, p: float, confidence: float) -> Array:
        """How far the confidence bound lies beyond the estimate."""
        return np.asarray(self._bound(p, confidence) - self.load.ppf(p))

    def with_unseen_runs(self) -> Distribution:
        """The load with the tail that more runs would probably show: each quantile's 50% bound."""
        levels = np.array([self._bound(1 - q, 0.5) for q in _EXCEEDANCES])
        step = 1e-12 * np.abs(levels).max(axis=0) + 1e-100
        levels = np.maximum.accumulate(levels) + step * np.arange(len(levels))[:, None]
        log_hazard = np.broadcast_to(np.log(-np.log1p(-_EXCEEDANCES))[:, None], levels.shape)
        return Tabulated(levels, log_hazard).labelled(self.load.names)
