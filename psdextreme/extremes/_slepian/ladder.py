"""The levels and lags at which clumping is tabulated."""

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._checks import Array

#: With a mean of this many RMS, the barrier on the other side of zero no longer matters.
ONE_SIDED = 4.5
#: Lags in samples: each of the first eight, then three or four to an octave.
EDGES = np.unique(np.append(np.arange(9.0), np.round(2 ** (np.arange(9, 64) / 3))))
_UPPER = np.array([1, 1.25, 1.5, 1.75, 2, 2.25, 2.5, 2.75, 3, 3.5, 4, 4.75, 5.5, 6.5, 8, 10, 12])
_LOWER = np.array([0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.78, 0.86, 0.93])


def ladder_for(offset: ArrayLike) -> Array:
    """Levels in RMS above the mean, rising from -`offset`, where the two barriers meet."""
    bottom = -np.minimum(offset, ONE_SIDED)
    lower = np.ceil((bottom + np.multiply.outer(_LOWER, 1 - bottom)) * 64) / 64
    return np.concatenate([lower, np.multiply.outer(_UPPER, np.ones_like(bottom))])
