"""The integrals that combination and reliability share, accurate far into the tails."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._checks import Array, PerChannel
from psdextreme._threads import spans
from psdextreme.distributions import _rules
from psdextreme.distributions._bare import bare
from psdextreme.distributions._pair import at_scores, rounding_share, warn_of_doubt
from psdextreme.distributions.base import Distribution
from psdextreme.distributions.empirical import Empirical
from psdextreme.distributions.operands import as_distribution
from psdextreme.distributions.sums import Sum, combine
from psdextreme.distributions.transforms import part_at


def exceedance(x: Any, y: Any, z: ArrayLike = 0.0, *, upper: bool = True) -> PerChannel:
    """P(X + Y > z) for independent X and Y, or P(X + Y <= z) unless `upper`.

    Plain numbers are constants, given once or per channel.
    """
    total = combine(as_distribution(x), as_distribution(y))
    if isinstance(total, Sum) and np.shape(z) in ((), total.shape):
        total = total._only_at(np.broadcast_to(z, total.shape))
    return total.sf(z) if upper else total.cdf(z)


@np.errstate(all="ignore")
def expectation(
    over: Distribution,
    log_g: Callable[[Array, Array], Array],
    shape: tuple[int, ...],
    *,
    rising: bool = True,
) -> PerChannel:
    """The mean of g(X) for monotone functions g between 0 and 1, to a relative 1e-6.

    There is one function for each element of an array of this `shape`, whose last axis is that
    of the channels if `over` has any. ``log_g(x, element)`` gives ln g at x of shape (m, k), for
    the flat positions `element` of shape (k,). Kinks and steps are found without being named.
    """
    names, over = over.names, bare(over)
    n, way = math.prod(over.shape), 1.0 if rising else -1.0
    result, doubt = np.empty(math.prod(shape)), np.zeros(n, bool)

    def block(element: Array) -> Array:
        part = part_at(over, element % n)
        if isinstance(part, Empirical):
            x = part.sample.reshape(part.n_runs, -1)
            return np.exp(log_g(np.broadcast_to(x, (len(x), len(element))), element)).mean(axis=0)
        x = at_scores(part, way * _rules.SCORES[:, None])
        values = np.exp(log_g(np.broadcast_to(x, (len(x), len(element))), element))
        total, trusted = _rules.trapezoid(values)
        hard = element[~trusted]

        def integrand(scores: Array, which: Array) -> tuple[Array, Array]:
            x = at_scores(part_at(over, hard[which] % n), way * scores)
            return np.exp(log_g(x, hard[which])), rounding_share(x, 0.0)

        if hard.size:
            total[~trusted], unsettled = _rules.adaptive(integrand, total[~trusted])
            doubt[hard[unsettled] % n] = True
        return np.minimum(total, 1.0)

    for part in spans(len(result), 1024):
        result[part] = block(np.arange(part.start, part.stop))
    warn_of_doubt(doubt, names)
    return result.reshape(shape)[()]
