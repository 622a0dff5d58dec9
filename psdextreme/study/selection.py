"""Which channels matter most, where there is room for only some."""

import numpy as np

from psdextreme._checks import Array
from psdextreme.study.result import Result


def by_importance(result: Result) -> Array:
    """Positions of the channels, the most critical first.

    Channels with a strength come first, by failure probability. The others follow by the size of
    their design load, taking turns among the units, as a force and a moment cannot be compared.
    """
    envelope = result.envelope()
    size = np.nan_to_num(np.abs(envelope["design"])).max(axis=0)
    units = np.unique(result.units, return_inverse=True)[1]
    order = np.lexsort((-size, units))
    rank = np.empty(len(order), int)
    rank[order] = np.arange(len(order)) - np.searchsorted(units[order], units[order])
    failure = envelope.get("failure_probability", np.zeros_like(envelope["design"]))
    return np.lexsort((rank, -np.nan_to_num(failure).max(axis=0)))
