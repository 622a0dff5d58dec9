"""Finding resonances that a frequency grid is too coarse for.

Near a resonance the density is a / ((f - f0)² + w²), so its reciprocal is a parabola, and three
lines give the half-width w. On lines h apart the area of such a peak is off by up to
2 / (exp(2 pi w / h) - 1), depending on where the lines fall.
"""

from collections.abc import Callable

import numpy as np

from psdextreme._channels import Labels, first_of, flagged
from psdextreme._checks import Array
from psdextreme._threads import spans, threaded
from psdextreme.errors import PsdextremeWarning, warn
from psdextreme.spectra._lines import moment_weights

#: One peak must put this share of the variance or of the second moment in doubt for a warning.
DOUBT = 0.02
#: How many times its apparent area may hide between the lines of a clean, sharp resonance.
_HIDDEN = 20.0
#: The lines, relative to its top, from which a peak is judged.
_AROUND = np.arange(-2, 3)
#: The lines that a first, rough search takes together.
_STRETCH = 16


class CoarseGridWarning(PsdextremeWarning):
    """The frequency lines are too far apart for a resonance or for a turning phase."""


def _suspects(density: Array, weights: Array, totals: Array) -> tuple[Array, Array]:
    """First line and channel of the stretches that are high enough to hold a peak that matters."""
    with_neighbours = weights + np.roll(weights, 1, axis=1) + np.roll(weights, -1, axis=1)
    reach = np.maximum.reduceat(with_neighbours, np.arange(0, len(density), _STRETCH), axis=1)

    def search(span: slice) -> Array:
        rows = density[span]
        if len(rows) % _STRETCH:
            rows = np.pad(rows, ((0, -len(rows) % _STRETCH), (0, 0)), mode="reflect")
        rows = rows.reshape(-1, _STRETCH, rows.shape[1])
        tops, own = rows.max(axis=1), reach[:, span.start // _STRETCH :][:, : len(rows), None]
        share = tops * (own / totals[:, None]).max(axis=0)
        stands_out = tops > _HIDDEN * rows[:, ::4].min(axis=1)
        stretch, channel = np.nonzero((share > DOUBT) | (stands_out & (share > DOUBT / _HIDDEN)))
        return np.stack([span.start + stretch * _STRETCH, channel])

    size = _STRETCH * max(1, 2**16 // density.shape[1])
    start, channel = np.hstack(list(threaded(search, spans(len(density), size))))
    return start, channel


def _heavy_peaks(lines: Array, density: Array) -> tuple[Array, Array, Array]:
    """Line, channel and share of the local maxima that could put `DOUBT` in a moment."""
    weights = np.stack([moment_weights(lines, order) for order in (0, 2)])
    totals = np.zeros((2, density.shape[1]))
    blocks = spans(len(lines), max(_STRETCH, 2**18 // density.shape[1]))
    for part in threaded(lambda s: np.einsum("kf,fc->kc", weights[:, s], density[s]), blocks):
        totals += part
    totals[totals < 1e-290] = np.inf
    start, suspect = _suspects(density, weights, totals)
    found = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
    for span in spans(len(suspect), 2**13):
        rows = np.clip(start[span, None] + np.arange(-1, _STRETCH + 1), 0, len(lines) - 1)
        g = density[rows, suspect[span, None]]
        middle = g[:, 1:-1]
        tops = (middle > g[:, :-2]) & (middle >= g[:, 2:]) & (rows[:, 1:-1] < len(lines) - 1)
        which, k = np.nonzero(tops)
        line, channel = rows[which, k + 1], suspect[span][which]
        held = sum(weights[:, line + j - 1] * g[which, k + j] for j in range(3))
        share = (held / totals[:, channel]).max(axis=0)
        heavy = share > DOUBT / _HIDDEN
        found.append((line[heavy], channel[heavy], share[heavy]))
    line, channel, share = map(np.concatenate, zip(*found, strict=True))
    return line, channel, share


def _area_error(f: Array, g: Array) -> Array:
    """The relative error that the lines `f` around each peak can make in its area."""
    offset = f - f[:, 2:3]
    below, above = offset[:, 1], offset[:, 3]
    # An edge, a step, a shoulder or a plateau is no resonance: that falls away on both sides.
    falls = np.maximum(g[:, :2].min(axis=1), g[:, 3:].min(axis=1)) < 0.5 * g[:, 2]
    plateau = (g[:, 3] == g[:, 2]) & (np.abs(above + below) > 0.2 * above)
    resonant = falls & ~plateau & (g[:, 1] > 0) & (g[:, 3] > 0) & (below < 0) & (above > 0)
    with np.errstate(all="ignore"):
        left, right = (g[:, 2] / g[:, 1] - 1) / below, (g[:, 2] / g[:, 3] - 1) / above
        curvature = (right - left) / (above - below)
        slope = right - curvature * above
        half_width = np.sqrt(np.maximum(0.0, 1 / curvature - (slope / (2 * curvature)) ** 2))
        error = 2 / np.expm1(2 * np.pi * half_width / np.maximum(-below, above))
        # A spike of noise is taken at its face value. Only a peak whose outer lines follow the
        # parabola too is believed to hide more.
        fit = (1 + offset * (slope[:, None] + curvature[:, None] * offset)) * g / g[:, 2:3]
        clean = np.all(np.abs(np.log(fit)) < 0.4, axis=1) & np.all(np.diff(f) > 0, axis=1)
    # A half-width under a third of a step may come from the floor beneath the peak alone.
    error = np.where(clean & (error > 1 / 3), _HIDDEN, np.fmin(error, 1.0))
    return np.where(resonant & (curvature > 0), error, 0.0)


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
    rows = np.clip(line[:, None] + _AROUND, 0, len(lines) - 1)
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
