"""From the extremes of equal periods, runs or blocks, to those of a mission of several."""

from dataclasses import dataclass

import numpy as np

from psdextreme._channels import Labels, name_of
from psdextreme._checks import Array, Side, probability, scalar
from psdextreme.distributions import Distribution, Largest, Smallest
from psdextreme.estimation.bounds import tolerance_bound
from psdextreme.estimation.fitting import fit
from psdextreme.estimation.samples import Channels

FEWEST = 3


@dataclass(frozen=True, eq=False)
class Periods:
    """The extremes of independent periods, of which a mission holds `repeats`.

    `sample` has shape (n_periods,) or (n_periods, n_channels). NaN marks a period that is left
    out of one channel.
    """

    sample: Array
    family: str
    side: Side
    repeats: float = 1.0
    names: Labels = None
    units: Labels = None

    def _columns(self) -> tuple[Array, Array]:
        columns = self.sample.reshape(len(self.sample), -1)
        present = ~np.isnan(columns)
        Channels(self.sample.shape[1:], self.names).refuse(
            present.sum(axis=0) < FEWEST,
            f"has fewer than {FEWEST} maxima that are free of gaps",
            "Use shorter blocks or more runs, or leave the channel out.",
        )
        return columns, present

    def distribution(self) -> Distribution:
        """The fitted distribution of a mission's extreme."""
        columns, present = self._columns()
        # A value that counts no times must only be finite and within the sample's range.
        filled = np.where(present, columns, np.nanmax(columns, axis=0)).reshape(self.sample.shape)
        counts = None if present.all() else present.reshape(self.sample.shape).astype(int)
        one = fit(
            filled, self.family, side=self.side, counts=counts, names=self.names, units=self.units
        )
        if self.repeats == 1:
            return one
        return (Smallest if self.side == "min" else Largest)(one, repeats=self.repeats)

    def bound(self, p: float, confidence: float) -> Array:
        """The load that a share `p` of missions stays within, with this confidence."""
        share = scalar("p", probability("p", p)) ** (1 / self.repeats)
        columns, present = self._columns()
        bounds = np.empty(columns.shape[1])
        patterns, groups = np.unique(present.T, axis=0, return_inverse=True)
        for group, rows in enumerate(patterns):
            channels = np.flatnonzero(groups == group)
            bounds[channels] = tolerance_bound(
                columns[rows][:, channels],
                self.family,
                p=share,
                confidence=confidence,
                side=self.side,
                names=[name_of(self.names, int(i)) for i in channels],
            )
        return bounds.reshape(self.sample.shape[1:])[()]
