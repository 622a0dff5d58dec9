"""From a spectrum to sources of unit noise, one for each group of correlated channels."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from psdextreme._channels import Labels, first_of, flagged
from psdextreme._checks import Array
from psdextreme.errors import AccuracyWarning, InputError, ValidityWarning, warn
from psdextreme.histories import shaping
from psdextreme.histories.hermite import Hermite
from psdextreme.histories.noise import OVERSAMPLING, FilteredNoise
from psdextreme.spectra import CrossSpectrum, Spectrum

_LARGEST_FACTOR = 4096
_WORST_CORRELATION = 0.01
_WORST_DISTORTION = 0.05


class DistortionWarning(ValidityWarning):
    """The harmonics of a non-Gaussian translation do not fit under the spectrum asked for."""


@dataclass(frozen=True)
class Source:
    """Gaussian noise of unit variance for some channels, with the filter that shapes it."""

    columns: slice
    filter: shaping.Filter
    factor: int

    @property
    def noise(self) -> FilteredNoise:
        return FilteredNoise(self.filter.taps, self.factor)

    @property
    def flaws(self) -> list[tuple[float, float]]:
        return [(self.filter.error, self.filter.distortion)] * self.filter.taps.shape[1]


@dataclass(frozen=True)
class Group:
    """Neighbouring channels that are uncorrelated with all others."""

    columns: slice
    spectrum: Spectrum | CrossSpectrum

    @property
    def auto(self) -> Spectrum:
        return auto_spectrum(self.spectrum)

    @property
    def top(self) -> float:
        """The frequency above which there is no power."""
        lines = self.auto.frequency
        live = self.auto.density.reshape(len(lines), -1).max(axis=1) > 0
        powered = (live[:-1] | live[1:]) & (np.diff(lines) > 0)
        return float(lines[1:][powered].max(initial=0.0))

    def source(self, rate: float, n: float, top: float, translation: Hermite | None) -> Source:
        """Design for records of `n` samples at `rate`, leaving out the power above `top`."""
        rms = np.atleast_1d(self.auto.rms)
        scale = np.divide(1, rms, out=np.zeros_like(rms), where=rms > 0)

        def cumulative(frequency: Array) -> Array:
            below = self.spectrum.cumulative(np.minimum(frequency, top))
            return below.reshape(-1, rms.size, rms.size) * scale * scale[:, None]

        # Filtering runs at a lower rate where the band allows. A cubic's harmonics need more room.
        lowest = top * (OVERSAMPLING if translation is None else 4)
        factor = int(np.clip(rate / lowest, 1, _LARGEST_FACTOR)) if top else 1
        crossing = np.atleast_1d(self.auto.zero_crossing_rate)
        lags = max(n, rate / crossing[crossing > 0].min(initial=rate)) / factor
        own = None if translation is None else translation[self.columns]
        return Source(self.columns, shaping.design(cumulative, rate / factor, lags, own), factor)


def auto_spectrum(spectrum: Spectrum | CrossSpectrum) -> Spectrum:
    if isinstance(spectrum, CrossSpectrum):
        return spectrum.auto
    if not isinstance(spectrum, Spectrum):
        raise InputError(
            "spectrum must be a Spectrum or a CrossSpectrum, but is of type "
            f"{type(spectrum).__name__}. Wrap arrays as Spectrum(frequency, density)."
        )
    return spectrum


def groups(spectrum: Spectrum | CrossSpectrum) -> Iterator[Group]:
    n = math.prod(spectrum.shape)
    cuts = list(range(n + 1))
    if isinstance(spectrum, CrossSpectrum):
        linked = np.asarray(spectrum.matrix.any(axis=0))
        cuts = [cut for cut in cuts if not linked[:cut, cut:].any()]
    for first, stop in pairwise(cuts):
        part = spectrum[first] if stop == first + 1 else spectrum[first:stop]
        yield Group(slice(first, stop), part)


def readable_rate(spectrum: Spectrum | CrossSpectrum) -> float:
    """A round sample rate at which the largest sample is about 0.4% or less below the peak."""
    top = max(group.top for group in groups(spectrum))
    if not top:
        raise InputError("the spectrum is zero everywhere, so it suggests no sample rate.")
    needed = max(2.5 * top, 20 * np.max(auto_spectrum(spectrum).zero_crossing_rate))
    decade = 10.0 ** math.floor(math.log10(needed))
    return min(step * decade for step in (1, 2, 2.5, 4, 5, 10) if step * decade >= needed)


def warn_of_flaws(flaws: Sequence[tuple[float, float]], names: Labels) -> None:
    """Warn where filters fell short, given the error and the distortion of each channel."""
    error, distortion = np.transpose(flaws)
    if np.any(error > _WORST_CORRELATION):
        position, who, others = first_of(error > _WORST_CORRELATION, names)
        warn(
            AccuracyWarning(
                f"{who} has a narrower peak or a longer delay than the longest filter resolves"
                f"{others}. The variance is right, but the correlation is off by up to "
                f"{error[position]:.2g} at long lags. Synthesise that part of the band, or fewer "
                "correlated channels, separately.",
                flagged(error > _WORST_CORRELATION, names),
            )
        )
    if np.any(distortion > _WORST_DISTORTION):
        position, who, others = first_of(distortion > _WORST_DISTORTION, names)
        warn(
            DistortionWarning(
                f"the translation of {who} puts {distortion[position]:.0%} of the variance into "
                f"harmonics for which the spectrum has no room{others}. RMS, skewness and kurtosis "
                "are right. For the spectrum too, give it a broad floor or use milder moments.",
                flagged(distortion > _WORST_DISTORTION, names),
            )
        )
