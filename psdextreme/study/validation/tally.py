"""What is kept of each mission: its extremes, and for a stationary load moments and crossings."""

import numpy as np

from psdextreme._checks import Array
from psdextreme.study.validation.stationary import Stationary


def _highest(values: Array, refine: bool) -> Array:
    """Of each row. To refine is to lay a parabola through each peak near the top."""
    best = values.max(axis=1)
    if not refine or values.shape[1] < 3:
        return np.asarray(best)
    near = best - 0.15 * (best - values.mean(axis=1))
    row, column = np.nonzero(values[:, 1:-1] > near[:, None])
    a, b, c = (values[row, column + k] for k in range(3))
    peak = (b > a) & (b >= c)
    rise = (c - a)[peak] * ((c - a)[peak] / (8 * ((b - a) + (b - c))[peak]))
    np.maximum.at(best, row[peak], b[peak] + rise)
    return np.asarray(best)


class Extremes:
    """Missions come as arrays of shape (channels, samples)."""

    def __init__(self, refine: bool = True) -> None:
        self.refine = refine
        self._high: list[Array] = []
        self._low: list[Array] = []

    def __len__(self) -> int:
        return len(self._high)

    def add(self, mission: Array) -> None:
        self._high.append(_highest(mission, self.refine))
        self._low.append(_highest(-mission, self.refine))

    def upward(self, side: str) -> Array:
        """Shape (missions, channels), negated on the side "min"."""
        high, low = np.array(self._high), np.array(self._low)
        return np.maximum(high, low) if side == "abs" else high if side == "max" else low


class Moments:
    """Averages over each mission of a stationary load, about its predicted mean."""

    def __init__(self, load: Stationary) -> None:
        self.load, self.seconds = load, 0.0
        self.means: list[Array] = []
        self.squares: list[Array] = []
        self.rates: list[Array] = []

    def add(self, mission: Array, sample_rate: float) -> None:
        load, seconds = self.load, (mission.shape[1] - 1) / sample_rate
        about = mission - load.mean[:, None]
        self.means.append(about.mean(axis=1))
        self.squares.append(np.vecdot(about, about) / about.shape[1])
        above = mission > load.levels[:, :, None]
        rises = np.count_nonzero(above[..., 1:] > above[..., :-1], axis=2)
        self.rates.append(rises / load.share_seen(sample_rate) / seconds)
        self.seconds += seconds
