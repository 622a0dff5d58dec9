"""The spectrum of the Gaussian load behind a translated one."""

import numpy as np

from psdextreme._checks import Array
from psdextreme._threads import threaded
from psdextreme.histories.hermite import Hermite, for_channels
from psdextreme.histories.shaping import before_translation, line_power
from psdextreme.spectra import Spectrum, _lines

_PERIOD = 2**15
_FEWEST_LINES = 256


def parent_spectrum(spectrum: Spectrum, translation: Hermite) -> Spectrum:
    """Take the translation's harmonics out of a load's spectrum, keeping its RMS and labels.

    Harmonics move with the fundamental. Taken for Gaussian noise, they would add crossings and
    break up clumps, and so overstate the peaks of a narrow-band load by a few percent.
    """
    translations = for_channels(translation, spectrum.shape, spectrum.names)
    straight = spectrum.linearised()
    top = straight.frequency[-1]
    lines = _lines.subdivide(straight.frequency, np.diff(straight.frequency) * _FEWEST_LINES / top)
    rate = 4 * top  # The third harmonics then fold no further down than the top of the band.
    nearest = np.rint(lines * _PERIOD / rate).astype(int)
    above = _lines.above_step(lines)

    def density(position: int) -> Array:
        channel = straight[position]
        own: Array = channel(lines, side="left")
        own[above] = channel(lines[above], side="right")
        variance = channel.moment(0)
        if not variance:
            return own
        target = line_power(
            lambda f: channel.cumulative(f)[:, None, None] / variance, rate, _PERIOD
        )
        parent, _ = before_translation(target, translations[position])
        kept = np.divide(parent, target, out=np.ones_like(target), where=target > 1e-14)
        own *= kept[nearest, 0, 0]
        return own * (spectrum[position].moment(0) / np.trapezoid(own, lines))

    columns = np.column_stack(list(threaded(density, range(np.size(translations.skewness)))))
    return Spectrum(
        lines, columns.reshape(-1, *spectrum.shape), names=spectrum.names, units=spectrum.units
    )
