"""Distributions of the peaks of Monte Carlo runs, and confidence bounds on them.

Everything here faces upward: the peaks of the side "min" come negated.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psdextreme import estimation
from psdextreme._channels import first_of
from psdextreme._checks import Array
from psdextreme.distributions import Distribution, Empirical
from psdextreme.errors import InputError, collect_warnings
from psdextreme.estimation.poor_fit import check_fit
from psdextreme.study.schema_files import Sampled
from psdextreme.study.side_by_side import side_by_side

#: Peaks whose logarithms scatter more than this come close to zero, and a lognormal fit would
#: turn the smallest of them into a long upper tail.
_WIDEST_LOGNORMAL = 0.5


def _lognormal_or_normal(peaks: Array) -> Array:
    """Lognormal for the channels whose peaks keep well away from zero."""
    one_sign = (peaks > 0).all(axis=0) | (peaks < 0).all(axis=0)
    spread = np.log(np.abs(np.where(one_sign, peaks, 1.0))).std(axis=0)
    fits = (one_sign & (spread <= _WIDEST_LOGNORMAL)) | (np.ptp(peaks, axis=0) == 0)
    return np.where(fits, "lognormal", "normal").astype(object)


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
        families = np.full(len(self.names), "gumbel", object)
        if gaussian:
            families = _lognormal_or_normal(self.peaks)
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

    def check(self, side: str, seed: int) -> Array:
        """Warn where the sample contradicts its family, and return the p-values of the fit."""
        if self.total > len(self.peaks) or self.section.family == "empirical":
            return np.full(len(self.names), np.nan)
        return check_fit(self.peaks, self.distribution, self.families, self.names, side, seed)

    def try_bound(self, p: ArrayLike, confidence: float) -> Array:
        """As `bound`, with NaN where the family or the number of runs allows none."""
        try:
            with collect_warnings():
                return self.bound(p, confidence)
        except InputError:
            return np.full((*np.shape(p), len(self.names)), np.nan)


def check_superposed(peaks: Array, names: Sequence[str], side: str, seed: int) -> None:
    """Test the family that a superposition's bound takes for the peaks of its runs."""
    section = Sampled(family="lognormal")
    fit = Fitted(peaks, tuple(names), section, None)
    fit.families[~(peaks > 0.01 * np.abs(peaks).mean(axis=0)).all(axis=0)] = "normal"
    remedy = "compare rule='convolution', which takes a choice of family="
    check_fit(peaks, fit.distribution, fit.families, names, side, seed, remedy)


def describe_fits(fits: Sequence[Fitted]) -> str:
    counts = Counter(family for fit in fits for family in fit.families)
    if "empirical" in counts:
        return "taken as they are"
    return f"fitted as {' or '.join(family for family, _ in counts.most_common())}"
