"""One element's largest length as a table, from the directions that matter to it."""

from dataclasses import dataclass

import numpy as np

from psdextreme._checks import Array
from psdextreme.errors import collect_warnings
from psdextreme.extremes._largest_length import RUNGS, largest_excess
from psdextreme.extremes._vector_process import VectorProcess
from psdextreme.extremes.limit import Accuracy, limit_load
from psdextreme.spectra import CrossSpectrum, Spectrum

#: A direction that adds less than this to the scatter of the squared length counts by its mean.
_NEGLIGIBLE = 1.5e-3
#: ln(-ln F) at which the largest value along a single direction is tabulated.
_SCALAR_LADDER = 4 - 7 * np.sinh(np.linspace(0.1, 2.5, RUNGS.size))


@dataclass(frozen=True)
class LengthTable:
    """ln(-ln F) at the lengths `least + scale * levels`, and the standard error of those."""

    levels: Array
    log_hazard: Array
    error: Array
    least: float
    scale: float
    rms: float


def length_table(
    cross: CrossSpectrum,
    factor: Array,
    static: Array,
    duration: float,
    accuracy: Accuracy,
    tolerance: float,
) -> LengthTable:
    """Tabulate the largest length of `static + factor @ components`."""
    cross = _semidefinite(cross)
    variance, axes = np.linalg.eigh(factor @ cross.covariance @ factor.T)
    # What cancellation leaves, as of a hydrostatic stress, is no vibration.
    noise = max(1e-14 * np.trace(cross.covariance), 1e-20 * (static @ static))
    variance, axes = np.where(variance > noise, variance, 0)[::-1], axes[:, ::-1]
    scale, rms = np.sqrt(variance[0]), np.sqrt(variance.sum() + static @ static)
    if scale == 0:
        return LengthTable(RUNGS, _SCALAR_LADDER, 0 * RUNGS, rms, 0.0, rms)

    variance, mean = variance / scale**2, axes.T @ static / scale
    axes, mean = axes * np.where(mean < 0, -1, 1), np.abs(mean)
    scatter = 2 * variance**2 + 4 * variance * mean**2
    kept = scatter > _NEGLIGIBLE**2 * scatter.sum()
    least = np.sqrt(np.sum((mean**2 + variance)[~kept]))
    variance, mean, turn = variance[kept], mean[kept], factor.T @ axes[:, kept] / scale
    lines = cross.frequency.size
    matrix = cross.matrix.reshape(lines, -1) @ np.kron(turn, turn)

    if variance.size == 1:
        spectrum = Spectrum(cross.frequency, np.maximum(matrix[:, 0].real, 0))
        length, log_hazard, error = _along_one_direction(spectrum, mean[0], duration, accuracy)
    else:
        matrix = matrix.astype(complex).reshape(lines, variance.size, -1)
        process = VectorProcess(cross.frequency, matrix, variance, mean)
        ladder = largest_excess(process, duration, tolerance)
        length, log_hazard = np.sqrt(np.maximum(mean @ mean + ladder.excess, 0)), ladder.log_hazard
        error = -ladder.error * np.gradient(length) / np.gradient(log_hazard)
    total = np.hypot(length, least)
    levels = np.maximum.accumulate(length**2 / (total + least)) * (1 + 1e-14 * RUNGS.argsort())
    error = error * scale * length / total
    return LengthTable(levels, log_hazard, error, least * scale, scale, rms)


def _semidefinite(cross: CrossSpectrum) -> CrossSpectrum:
    """Clip the negative eigenvalues that rounding in a file leaves in a singular matrix."""
    slack = 1e-13 * np.abs(np.einsum("fii->f", cross.matrix)) + 1e-300
    try:
        np.linalg.cholesky(cross.matrix + slack[:, None, None] * np.eye(cross.shape[0]))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(cross.matrix)
        matrix = (vectors * np.maximum(values, 0)[:, None]) @ vectors.conj().swapaxes(1, 2)
        return CrossSpectrum(cross.frequency, matrix, conjugate=cross.conjugate or "second")
    return cross


def _along_one_direction(
    spectrum: Spectrum, mean: float, duration: float, accuracy: Accuracy
) -> tuple[Array, Array, Array]:
    with collect_warnings():  # The caller warns once for all elements, by their errors.
        load = limit_load(spectrum, duration, side="abs", mean=mean, accuracy=accuracy)
    hazard = np.exp(_SCALAR_LADDER)
    below = np.exp(-hazard)
    length = load._quantile(below, -np.expm1(-hazard))
    return length, _SCALAR_LADDER, load.error(np.minimum(below, 1 - 1e-15))
