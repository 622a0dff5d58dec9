"""Whether samples from different sources may be pooled (Hayes, 1965, chapters II and III)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psdextreme._checks import Array, PerChannel, probability, scalar
from psdextreme.errors import InputError, ValidityWarning, warn
from psdextreme.estimation.samples import as_rows


def kruskal_wallis(groups: Sequence[Array]) -> tuple[Array, Array, Array]:
    """H with its correction for ties, its p-value, and each group's mean rank about the middle.

    Each group holds one channel per row. A constant channel has H = 0.
    """
    from scipy.stats import rankdata

    sizes = np.array([group.shape[1] for group in groups])
    ranks = rankdata(np.concatenate(groups, axis=1), axis=1) - (sizes.sum() + 1) / 2
    means = np.add.reduceat(ranks, np.cumsum(sizes) - sizes, axis=1) / sizes
    spread = (ranks**2).sum(axis=1)
    h = (sizes.sum() - 1) * (means**2 @ sizes) / np.where(spread > 0, spread, 1.0)
    return h, special.chdtrc(len(groups) - 1, h), means


@dataclass(frozen=True)
class Pooling:
    """The result of `pool_sources`.

    Parameters
    ----------
    sources : tuple of str
        The sources' names or positions, in the order of the rows of `pooled`.
    statistic, p_value : float or ndarray
        Kruskal and Wallis's H for all the sources together, and its p-value, per channel.
    pooled : ndarray of bool
        ``(n_sources,)`` or ``(n_sources, n_channels)``: the members of the largest pool.
    """

    sources: tuple[str, ...]
    statistic: PerChannel
    p_value: PerChannel
    pooled: Array


def _largest_pool(groups: list[Array], order: Array, significance: float) -> Array:
    """Among sources that are neighbours in `order`, the set with the most values that passes."""
    n_channels, n = order.shape
    sizes = np.array([group.shape[1] for group in groups])
    pooled, merit = np.zeros((n_channels, n), bool), np.zeros(n_channels)
    for width in range(n, 0, -1):
        for start in range(n - width + 1):
            members = np.zeros_like(pooled)
            np.put_along_axis(members, order[:, start : start + width], True, axis=1)
            hopeful = np.flatnonzero(members @ sizes + 0.5 > merit)
            sets, which = np.unique(members[hopeful], axis=0, return_inverse=True)
            for position, chosen in enumerate(sets):
                rows = hopeful[which.ravel() == position]
                parts = [groups[i][rows] for i in np.flatnonzero(chosen)]
                p = kruskal_wallis(parts)[1] if width > 1 else np.ones(len(rows))
                score = chosen @ sizes + p / 2  # The p-value only breaks ties.
                better = (p >= significance) & (score >= merit[rows])
                pooled[rows[better]], merit[rows[better]] = chosen, score[better]
    return pooled


def pool_sources(
    samples: Mapping[str, ArrayLike] | Sequence[ArrayLike], *, significance: float = 0.05
) -> Pooling:
    """Test by ranks whether sources share one population, and find the largest set that does.

    The test sees shifts, not differences in scatter. A source that is left out may be the most
    severe one, and then needs a limit load of its own.

    Parameters
    ----------
    samples : mapping or sequence of array_like
        One sample per source, ``(n,)`` or ``(n, n_channels)``; n may differ.
    significance : float
        Sources are pooled unless their p-value is below this.

    Examples
    --------
    >>> lots = {"a": [5, 7, 6, 8, 4], "b": [6, 5, 9, 7, 4], "c": [15, 12, 14, 13, 16]}
    >>> pool_sources(lots).pooled
    array([ True,  True, False])
    """
    named = dict(samples.items() if isinstance(samples, Mapping) else enumerate(samples))
    if len(named) < 2:
        raise InputError(f"samples must hold at least two sources, but holds {len(named)}.")
    level = scalar("significance", probability("significance", significance))
    checked = [as_rows(values, minimum=1, what=f"source {key!r}") for key, values in named.items()]
    groups, channels = [rows for rows, _ in checked], checked[0][1]
    if any(other != channels for _, other in checked):
        raise InputError("every source must have the same channels, in the same order.")
    if min(group.shape[1] for group in groups) < 5:
        message = (
            "a source has fewer than 5 values, too few for the test's chi-square approximation "
            "and too few to show a difference. Add values before relying on the pool."
        )
        warn(ValidityWarning(message))
    h, p, means = kruskal_wallis(groups)
    pooled = _largest_pool(groups, np.argsort(means, axis=1), level)
    return Pooling(tuple(map(str, named)), *map(channels.shaped, (h, p, pooled.T)))
