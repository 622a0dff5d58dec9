"""Test specifications: breakpoints joined by straight lines on log-log axes."""

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import LabelsLike
from psdextreme._checks import real
from psdextreme.errors import InputError
from psdextreme.spectra import _lines
from psdextreme.spectra.spectrum import Spectrum

#: How far a slope may miss a level that is given too, in dB: this much, and this much per octave.
#: Specifications round their levels, and write 6 dB for 6.02.
_AGREE, _AGREE_PER_OCTAVE = 0.3, 0.1


def breakpoints(
    frequency: ArrayLike,
    level: ArrayLike,
    *,
    slopes: ArrayLike | None = None,
    names: LabelsLike = None,
    units: LabelsLike = None,
) -> Spectrum:
    r"""A log-log spectrum from the levels and slopes of a test specification.

    A slope of N dB per octave multiplies the density by :math:`10^{N/10}` when the frequency
    doubles.

    Parameters
    ----------
    frequency : array_like
        The breakpoints in Hz. One given twice marks a step.
    level : array_like
        The density at each, in unit²/Hz; None or NaN where the slopes fix it.
    slopes : array_like, optional
        dB per octave, one for each segment; None or NaN where the levels fix it. Where both are
        given they must agree to within rounding, and the levels hold.
    names, units : str, optional
        As in `Spectrum`.

    Examples
    --------
    >>> spec = breakpoints([20, 80, 350, 2000], [None, 0.04, 0.04, None], slopes=[3, None, -3])
    >>> spec.density.round(3), round(float(spec.rms), 2)
    (array([0.01 , 0.04 , 0.04 , 0.007]), 6.06)
    """
    lines, order = _lines.check_lines(frequency)
    levels = np.array(real("level", level))
    if levels.shape != lines.shape:
        raise InputError(
            f"level must have one entry per breakpoint ({len(lines)}), "
            f"but has shape {levels.shape}."
        )
    rates = np.full(len(lines) - 1, np.nan) if slopes is None else real("slopes", slopes)
    rates = np.atleast_1d(rates)
    if rates.shape != (len(lines) - 1,) or np.isinf(rates).any():
        raise InputError(
            f"slopes must have one finite number or None per segment ({len(lines) - 1}), but is "
            f"{slopes!r:.60}."
        )
    levels, rates = levels[order], rates[order]
    if lines[0] == 0 and not np.isnan(rates[0]):
        raise InputError("a slope per octave cannot start at 0 Hz. Give the level there.")
    with np.errstate(divide="ignore", invalid="ignore"):
        octaves = np.log2(lines[1:] / lines[:-1])
    gain = 10 ** (rates * octaves / 10)
    for k in range(len(gain)):
        if np.isnan(levels[k + 1]):
            levels[k + 1] = levels[k] * gain[k]
    for k in reversed(range(len(gain))):
        if np.isnan(levels[k]):
            levels[k] = levels[k + 1] / gain[k]
    if np.isnan(levels).any():
        raise InputError(
            f"the level at {lines[np.isnan(levels)][0]:g} Hz is not given, and no slope leads to "
            "it from a level that is."
        )
    spectrum = Spectrum(lines, levels, names=names, units=units, interpolation="loglog")
    with np.errstate(divide="ignore", invalid="ignore"):
        miss = np.abs(10 * np.log10(levels[:-1] * gain / levels[1:]))
    wrong = miss > _AGREE + _AGREE_PER_OCTAVE * octaves
    if wrong.any():
        k = int(np.argmax(wrong))
        raise InputError(
            f"the slope of {rates[k]:g} dB/octave from {lines[k]:g} Hz leads to "
            f"{levels[k] * gain[k]:.4g} at {lines[k + 1]:g} Hz, but the level there is "
            f"{levels[k + 1]:.4g}. Leave out one of them."
        )
    return spectrum
