"""Finding resonances that a frequency grid is too coarse for.

Near a resonance the density is a / ((f - f0)² + w²), so its reciprocal is a parabola, and three
lines give the half-width w. On lines h apart the area of such a peak is off by up to
2 / (exp(2 pi w / h) - 1), depending on where the lines fall.
"""

from collections.abc import Callable

import numpy as np

from psdextreme._channels import Labels, first_of, flagged
from psdextreme._checks import Array
from psdextreme._threads import spans
from psdextreme.errors import PsdextremeWarning, warn
from psdextreme.spectra._lines import moment_weights

#: One peak must put this share of the variance or of the second moment in doubt for a warning.
DOUBT = 0.02
#: The lines, relative to its top, from which a peak is judged.
AROUND = np.arange(-2, 3)
_STRETCH = 16


class CoarseGridWarning(PsdextremeWarning):
    """The frequency lines are too far apart for a resonance or for a turning phase."""


def _heavy_peaks(lines: Array, density: Array) -> tuple[Array, Array, Array]:
    """Line, channel and share of the local maxima that could put `DOUBT` in a moment."""
    weights = np.stack([moment_weights(lines, order) for order in (0, 2)])
    totals = weights @ density
    totals[totals == 0] = np.inf
    # Most stretches of most channels are too low to hold such a peak, and need no closer look.
    n_lines, whole = len(lines), len(lines) // _STRETCH * _STRETCH
    tops = density[:whole].reshape(-1, _STRETCH, density.shape[1]).max(axis=1)
    tops = np.vstack([tops, density[whole - (whole == n_lines) :].max(axis=0)])
    with_neighbours = weights + np.roll(weights, 1, axis=1) + np.roll(weights, -1, axis=1)
    starts = np.minimum(np.arange(len(tops)) * _STRETCH, n_lines - 1)
    reach = np.maximum.reduceat(with_neighbours, starts, axis=1)
    stretch, suspect = np.nonzero(
        (tops * reach[0, :, None] > DOUBT * totals[0])
        | (tops * reach[1, :, None] > DOUBT * totals[1])
    )
    found = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
    for span in spans(len(suspect), 2**15):
        rows = np.clip(
            stretch[span] * _STRETCH + np.arange(-1, _STRETCH + 1)[:, None], 0, n_lines - 1
        )
        g = density[rows, suspect[span]]
        k, column = np.nonzero((g[1:-1] > g[:-2]) & (g[1:-1] >= g[2:]) & (rows[1:-1] < n_lines - 1))
        line, channel = rows[k + 1, column], suspect[span][column]
        held = sum(weights[:, line + j - 1] * g[k + j, column] for j in range(3))
        share = (held / totals[:, channel]).max(axis=0)
        heavy = share > DOUBT
        found.append((line[heavy], channel[heavy], share[heavy]))
    line, channel, share = map(np.concatenate, zip(*found, strict=True))
    return line, channel, share


def _area_error(f: Array, g: Array) -> Array:
    """The relative error, at most 1, that the lines `f` around each peak can make in its area."""
    below, above = f[:, 1] - f[:, 2], f[:, 3] - f[:, 2]
    # The edge of a band, a step or a shoulder is no resonance: that falls away on both sides.
    falls = np.maximum(g[:, :2].min(axis=1), g[:, 3:].min(axis=1)) < 0.5 * g[:, 2]
    resonant = falls & (g[:, 1] > 0) & (g[:, 3] > 0) & (below < 0) & (above > 0)
    with np.errstate(all="ignore"):
        left, right = (g[:, 2] / g[:, 1] - 1) / below, (g[:, 2] / g[:, 3] - 1) / above
        curvature = (right - left) / (above - below)
        slope = right - curvature * above
        half_width = np.sqrt(np.maximum(0.0, 1 / curvature - (slope / (2 * curvature)) ** 2))
        error = 2 / np.expm1(2 * np.pi * half_width / np.maximum(-below, above))
    return np.where(resonant & (curvature > 0), np.fmin(error, 1.0), 0.0)


def check_peaks(
    lines: Array,
    density: Array,
    names: Labels,
    gain: Callable[[Array, Array], Array] | None = None,
) -> bool:
    """Warn of peaks in `density` (lines by channels) that are too sharp, and say if any were.

    If given, `gain(rows, channels)` stands in for `density[rows, channels[:, None]]` in a second
    look at the sharp peaks, so that a peak of the input is not blamed on the system.
    """
    line, channel, share = _heavy_peaks(lines, density)
    rows = np.clip(line[:, None] + AROUND, 0, len(lines) - 1)
    doubt = share * _area_error(lines[rows], density[rows, channel[:, None]])
    sharp = doubt > DOUBT / 4
    if gain and sharp.any():
        shape = gain(rows[sharp], channel[sharp])
        doubt[sharp] = share[sharp] * _area_error(lines[rows[sharp]], shape)
    coarse = np.bincount(channel[doubt > DOUBT], minlength=density.shape[1]) > 0
    if not coarse.any():
        return False
    first, who, tally = first_of(coarse, names)
    worst = line[np.argmax(np.where(channel == first, doubt, 0.0))]
    warn(
        CoarseGridWarning(
            f"the frequency grid is too coarse for the resonance of {who} near "
            f"{lines[worst]:g} Hz, where the lines are "
            f"{(lines[worst + 1] - lines[worst - 1]) / 2:.3g} Hz apart{tally}. The RMS may be far "
            "too high or too low. Compute the response with at least four lines in each "
            "half-power bandwidth, or use a ModalModel, which picks its own grid.",
            flagged(coarse, names),
        )
    )
    return True
