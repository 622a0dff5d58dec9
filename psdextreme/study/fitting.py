"""Distributions of the peaks of Monte Carlo runs, and confidence bounds on them.

Everything here faces upward: the peaks of the side "min" come negated.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psdextreme import estimation
from psdextreme._channels import first_of, flagged
from psdextreme._checks import Array
from psdextreme.distributions import Distribution, Empirical
from psdextreme.errors import InputError, PsdextremeWarning, collect_warnings, warn
from psdextreme.study.schema_files import Sampled
from psdextreme.study.side_by_side import side_by_side

#: Peaks whose logarithms scatter more than this come close to zero, and a lognormal fit would
#: turn the smallest of them into a long upper tail.
_WIDEST_LOGNORMAL = 0.5
#: The chance that a case with the right family draws a warning on any of its channels.
_FALSE_ALARM = 0.01
_TESTED = ("normal", "lognormal", "gumbel", "weibull")
_DRAWS, _MOST_TESTED = 1999, 2000


class PoorFitWarning(PsdextremeWarning):
    """The peaks of the runs do not support the distribution that stands for them."""


def _lognormal_or(other: str, peaks: Array) -> Array:
    """Lognormal for the channels whose peaks keep well away from zero."""
    one_sign = (peaks > 0).all(axis=0) | (peaks < 0).all(axis=0)
    spread = np.log(np.abs(np.where(one_sign, peaks, 1.0))).std(axis=0)
    fits = (one_sign & (spread <= _WIDEST_LOGNORMAL)) | (np.ptp(peaks, axis=0) == 0)
    return np.where(fits, "lognormal", other).astype(object)


class Fitted:
    """The distribution of one run's peak, from peaks of shape ``(n_runs, n_channels)``."""

    def __init__(
        self, peaks: Array, names: tuple[str, ...], section: Sampled, total: int | None
    ) -> None:
        self.peaks, self.names, self.section = peaks, names, section
        self.total = total or len(peaks)
        gaps = np.isnan(peaks).any(axis=0)
        if gaps.any():
            _, who, others = first_of(gaps, names)
            raise InputError(
                f"{who} has a run or a block without a peak{others}. Leave out the channel or "
                "the time with the gap."
            )
        if len(peaks) < 2:
            raise InputError(
                f"a fit needs at least two peaks, but there are {len(peaks)}. Give more runs, say "
                "with 'runs' which datasets of a file are runs, or cut a stationary record with a "
                "'block' much shorter than it."
            )
        if self.total < len(peaks):
            raise InputError(f"total is {total}, but the table already has {len(peaks)} rows.")
        self.families = self._families()

    def _families(self) -> Array:
        family = self.section.family
        if family not in (None, "best"):
            return np.full(len(self.names), family, object)
        gaussian = self.total > len(self.peaks) or self.section.bound not in ("exact", "order")
        families = _lognormal_or("normal" if gaussian else "gumbel", self.peaks)
        varies = np.ptp(self.peaks, axis=0) > 0
        if family == "best" and varies.any():
            candidates = ("normal", "lognormal", *(() if gaussian else ("gumbel", "weibull")))
            families[varies] = estimation.rank_families(self.peaks[:, varies], candidates).best
        return families

    def _groups(self) -> Iterator[tuple[str, Array, list[str]]]:
        for family in dict.fromkeys(self.families):
            columns = np.flatnonzero(self.families == family)
            yield family, columns, [self.names[i] for i in columns]

    def _fit(self, family: str, sample: Array, names: list[str]) -> Any:
        if family == "empirical":
            return Empirical(sample, names=names)
        if self.total > len(sample):
            return estimation.fit_largest(sample, self.total, family, names=names)
        return estimation.fit(sample, family, method=self.section.method, names=names)

    @cached_property
    def distribution(self) -> Distribution:
        groups = list(self._groups())
        parts = [self._fit(family, self.peaks[:, at], names) for family, at, names in groups]
        whole = side_by_side(parts, [at for _, at, _ in groups])
        return whole.labelled(self.names)

    def bound(self, p: ArrayLike, confidence: float) -> Array:
        """The peak that covers a share `p` of all runs with this confidence; channels last."""
        method = self.section.bound
        bound = np.empty((*np.shape(p), len(self.names)))
        for family, columns, names in self._groups():
            sample = self.peaks[:, columns]
            if method == "least_squares":
                line = estimation.conservative_fit(
                    sample, family, confidence=confidence, names=names
                )
                bound[..., columns] = line.ppf(np.expand_dims(p, -1))
                continue
            bound[..., columns] = estimation.tolerance_bound(
                sample,
                "any" if method == "order" or family == "empirical" else family,
                p=p,
                confidence=confidence,
                method="merchant" if method == "merchant" else "exact",
                total=self.total,
                names=names,
            )
        return bound

    def take(self, index: Array) -> "Fitted":
        """The same fit of fewer channels."""
        names = tuple(self.names[i] for i in index)
        part = Fitted.__new__(Fitted)
        vars(part).update(vars(self), peaks=self.peaks[:, index], names=names)
        part.families, part.distribution = self.families[index], self.distribution[index]
        return part

    def _p_values(self, seed: int) -> Array:
        """Of the Anderson-Darling test, for the families that have only a location and a scale."""
        p = np.full(len(self.names), np.nan)
        for family, columns, _ in self._groups():
            if family in _TESTED and len(self.peaks) <= _MOST_TESTED:
                with collect_warnings() as ties:
                    found = estimation.goodness_of_fit(
                        self.peaks[:, columns], family, draws=_DRAWS, rng=seed
                    ).ad_p
                p[columns] = found
                p[columns[[int(name) for tie in ties for name in tie.channels]]] = np.nan
        return p

    def check(self, side: str, seed: int) -> Array:
        """Warn where the sample contradicts its family, and return the p-values of the fit."""
        n, untested = len(self.peaks), np.full(len(self.names), np.nan)
        varies = np.ptp(self.peaks, axis=0) > 0
        if n < 5 or self.total > n or self.section.family == "empirical" or not varies.any():
            return untested
        level, p_values = (
            _FALSE_ALARM / varies.sum(),
            np.where(varies, self._p_values(seed), np.nan),
        )
        # A sample of n passes the fitted level that one run passes with q in about n q of cases.
        poor = varies & (n * self.distribution.sf(self.peaks.max(axis=0)) < level)
        # Among many channels some reach the least p-value by chance, but only so many.
        level = max(level, 1 / (_DRAWS + 1))
        rejected = p_values <= level
        if (
            rejected.any()
            and special.bdtrc(rejected.sum() - 1, varies.sum(), level) <= _FALSE_ALARM
        ):
            poor |= rejected
        if poor.any():
            at, who, others = first_of(poor, self.names)
            message = (
                f"on the side {side!r}, the peaks of {who} do not follow the fitted "
                f"{self.families[at]} distribution{others}, so its tail and its bound may be too "
                "low. Look for a faulty run, and try another 'family'."
            )
            warn(PoorFitWarning(message, flagged(poor, self.names)))
        return p_values

    def try_bound(self, p: ArrayLike, confidence: float) -> Array:
        """As `bound`, with NaN where the family or the number of runs allows none."""
        try:
            with collect_warnings():
                return self.bound(p, confidence)
        except InputError:
            return np.full((*np.shape(p), len(self.names)), np.nan)


def describe_fits(fits: Sequence[Fitted]) -> str:
    counts = Counter(family for fit in fits for family in fit.families)
    if "empirical" in counts:
        return "taken as they are"
    return f"fitted as {' or '.join(family for family, _ in counts.most_common())}"
