"""What a stationary part of a condition predicts for some of its channels."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from psdextreme import extremes
from psdextreme._checks import Array, Side
from psdextreme.distributions import Distribution
from psdextreme.histories.parent import parent_spectrum
from psdextreme.study.random_load import Part
from psdextreme.study.sides import upward

#: The levels whose crossings are counted, as normal scores.
SCORES = np.array([0.0, 2.0, -2.0, 3.0, -3.0])


class Stationary:
    def __init__(self, part: Part, index: Array, options: dict[str, Any]) -> None:
        self.part, self.index, self.options = part, index, options
        self.spectrum, self.mean = part.spectrum[index], part.mean[index]
        self.rms = self.spectrum.rms
        self.translation = part.translation and part.translation[index]
        #: The Gaussian load that is translated; the load itself if it is Gaussian.
        self.parent = (
            parent_spectrum(self.spectrum, self.translation) if self.translation else self.spectrum
        )
        #: Shapes (scores, channels).
        self.levels = self.load_at(np.outer(SCORES, np.ones(len(index))))
        self.rates = np.outer(np.exp(-(SCORES**2) / 2), self.parent.zero_crossing_rate)
        self._seen: dict[float, Array] = {}

    def load_at(self, scores: Array) -> Array:
        shaped = self.translation.forward(scores) if self.translation else scores
        return np.asarray(self.mean + self.rms * shaped)

    def largest(self, side: Side, duration: float) -> Distribution:
        """Facing upward."""
        given = {"mean": self.mean, "translation": self.translation, **self.options}
        return upward(extremes.limit_load(self.spectrum, duration, side=side, **given), side)

    @cached_property
    def _bands(self) -> tuple[Array, Array]:
        """Edges of narrow bands, and each channel's share of its variance in each."""
        lines = self.parent.frequency
        edges = np.union1d(lines, np.geomspace(1e-7 * lines[-1], lines[-1], 4000))
        variance = np.where(self.rms > 0, self.rms**2, np.inf)
        return edges, np.diff(self.parent.cumulative(edges), axis=0) / variance

    @cached_property
    def memory(self) -> Array:
        """Seconds of record per independent estimate of the variance: ∫ G² df over (∫ G df)²."""
        edges, shares = self._bands
        return np.asarray((1 / np.diff(edges)) @ shares**2)

    def share_seen(self, sample_rate: float) -> Array:
        """The share of the crossings of each level that shows in the samples.

        Neighbours with correlation ρ straddle the score z upward with probability
        2 T(z, √((1 − ρ) / (1 + ρ))), where T is Owen's function.
        """
        if sample_rate not in self._seen:
            edges, shares = self._bands
            half_drop = np.sin(np.pi * (edges[1:] + edges[:-1]) / (2 * sample_rate)) ** 2 @ shares
            slope = np.sqrt(half_drop / np.maximum(1 - half_drop, 1e-12))
            seen = 2 * sample_rate * special.owens_t(SCORES[:, None], slope)
            self._seen[sample_rate] = np.divide(
                seen, self.rates, out=np.ones_like(seen), where=seen > 0
            )
        return self._seen[sample_rate]
