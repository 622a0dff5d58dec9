"""A stationary Gaussian vector: its time scales, and the parts from which its paths are made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from psdextreme._checks import Array
from psdextreme.extremes._quadratic_kernels import fold_bands, fourier_lines

#: The correlation below which the process counts as having forgotten.
_FORGOTTEN = 0.03
#: What frequencies too high for the time step may add to a peak, in standard deviations.
_UNRESOLVED = 0.005
#: Bands per reciprocal of the window, and Fourier lines per band (odd, and no fewer than the
#: five dimensions of deviatoric stress).
_BANDS, _LINES = 12, 5
#: A record of fixed amplitudes is Gaussian only if no band has more than this share of variance.
_STRONG = 1 / 20
#: Terms of the series for a strong band's correlation, and the most bands treated in that way.
_TERMS, _MOST_STRONG = 7, 48


@dataclass(frozen=True)
class VectorProcess:
    """A mean vector plus a random one, in the principal axes of its covariance.

    `matrix` is the one-sided cross-spectral density, linear between the lines of `frequency`.
    Conjugating it reverses time, which leaves the largest length as it is.
    """

    frequency: Array
    matrix: Array
    variance: Array
    mean: Array

    @cached_property
    def _focus(self) -> Array:
        """A matrix that weighs directions by their effect on the length, when that is large."""
        values, axes = np.linalg.eigh(np.outer(self.mean, self.mean) + 9 * np.diag(self.variance))
        focus = axes * np.sqrt(np.maximum(values, 0))
        return focus / np.sqrt(np.sum(focus**2 * self.variance[:, None]))

    def _share(self, matrices: Array) -> Array:
        """The weighted trace of each matrix; that of the covariance is 1."""
        return matrices.reshape(len(matrices), -1).real @ (self._focus @ self._focus.T).ravel()

    @cached_property
    def _profile(self) -> tuple[Array, Array, Array]:
        """Upper edges of narrow pieces of the spectrum, and their moments of order 0 and 2."""
        f = self.frequency
        extra = np.geomspace(max(f[0], 1e-3 * f[f > 0][0]), f[-1], 400)[1:-1]
        density = self._share(self.matrix)
        order = np.argsort(np.concatenate([f, extra]), kind="stable")
        density = np.concatenate([density, np.interp(extra, f, density)])[order]
        f = np.concatenate([f, extra])[order]
        share = np.maximum(0.5 * (density[1:] + density[:-1]) * np.diff(f), 0)
        return f[1:], share, share * (0.5 * (f[1:] + f[:-1])) ** 2

    @cached_property
    def time_step(self) -> float:
        """The longest step at which interpolation still finds the peaks."""
        edges, share, second = self._profile
        below = np.cumsum(second)
        # Fast vibration lifts a crest by its own size at most, and by less if it is not steep.
        with np.errstate(divide="ignore"):
            steepness = (below[-1] - below) / below
        size = np.sqrt(np.maximum(share.sum() - np.cumsum(share), 0))
        last = np.argmax(np.minimum(steepness / 5, 1.5 * size) <= _UNRESOLVED)
        return float(1 / max(4.5 * edges[last], 12 * np.sqrt(below[last])))

    def memory(self, longest: float) -> float:
        """The lag beyond which correlation stays small, or at least `longest`."""
        width = np.diff(self.frequency)
        pieces = 0.5 * (self.matrix[1:] + self.matrix[:-1]) * width[:, None, None]
        kept = self._share(pieces) > 1e-3 / width.size
        centre, width = (self.frequency[1:] - 0.5 * width)[kept], width[kept]
        weigh = np.kron(self._focus, self._focus)
        pieces = pieces[kept].reshape(width.size, -1) @ weigh
        pieces /= np.linalg.norm(np.diag(self.variance).ravel() @ weigh)
        real, imaginary = pieces.real.astype(np.float32), pieces.imag.astype(np.float32)
        memory, lags = 4 * self.time_step, 4 * self.time_step * 2 ** (np.arange(1, 7)[:, None] / 3)
        while memory < longest:
            turns, fade = lags * centre, np.sinc((lags * width).astype(np.float32))
            angle = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
            cos, sin = fade * np.cos(angle), fade * np.sin(angle)
            # The part in quadrature completes the envelope, of whatever oscillates by this lag.
            fast = (1 - 1 / (1 + turns**2)).astype(np.float32)
            in_phase = cos @ real - sin @ imaginary
            quadrature = (fast * sin) @ real + (fast * cos) @ imaginary
            correlated = np.sum(in_phase**2 + quadrature**2, axis=1) > _FORGOTTEN**2
            if not correlated.any():
                break
            memory, lags = 2 ** (1 / 6) * lags[correlated].max(), 4 * lags
        return float(memory)

    def sampled(self, step: float, n: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """The parts of paths of `n` samples: a record, a basis and a regression.

        A free path is a window of the record (d, length) plus a standard normal combination of
        the basis (rank, d, n). The record has fixed amplitudes, so its windows have the right
        covariance without sampling error. The basis carries the bands too narrow and strong for
        that. The regression (d, d, 2n - 1) is of the path on its value at the middle lag.
        """
        d = self.variance.size
        period = 2 * scipy.fft.next_fast_len(max(_BANDS * n, 1024) // 2, real=True)
        bands = self._bands(step, period)
        strong = _strong_bands(self._share(bands))
        bands[strong] = 0
        bands[1] += bands[0]
        bands[-2] += bands[-1]
        bands[[0, -1]] = 0

        lags = np.arange(1 - n, n)
        spread = np.sinc(lags / period) / np.sinc(lags / (period * _LINES))
        # The entries above the diagonal are those below it, with time reversed.
        row, column = np.tril_indices(d)
        lower = scipy.fft.irfft(bands[:, row, column].T.astype(np.complex64), norm="forward")
        covariance = np.empty((d, d, lags.size))
        covariance[row, column] = lower[:, lags] * (0.5 * spread)
        covariance[column, row] = covariance[row, column, ::-1]
        basis = np.zeros((0, d, n))
        if strong.size:
            own = self._strong_covariance(step, period, strong, n)
            covariance += own
            basis = _toeplitz_factor(own, self.variance)
        regression = covariance / self.variance[:, None]
        return _record(bands, n, rng), basis.astype(np.float32), regression.astype(np.float32)

    def _fold(self, step: float, period: int, slots: Array, terms: int) -> tuple[Array, Array]:
        """Moments of the bands, and the covariance of what sampling turns into white noise.

        That is what lies beyond the Nyquist frequency and is either faint or broad.
        """
        edges, share, _ = self._profile
        nyquist = 0.5 / step
        faint = max(nyquist, edges[np.argmax(np.cumsum(share) >= 0.999 * share.sum())])
        f, matrix = np.array(self.frequency), self.matrix.reshape(self.frequency.size, -1)
        for cut in (nyquist, faint):
            if f[0] < cut < f[-1]:
                k = int(np.searchsorted(f, cut, side="right"))
                part = (cut - f[k - 1]) / (f[k] - f[k - 1])
                f = np.insert(f, k, cut)
                matrix = np.insert(matrix, k, (1 - part) * matrix[k - 1] + part * matrix[k], axis=0)
        width = np.diff(f)
        white = (f[:-1] >= faint) | ((f[:-1] >= nyquist) & (width > nyquist / 2))
        moments = np.zeros((slots.max() + 1, terms, matrix.shape[1]), complex)
        fold_bands(f * period * step, matrix, np.where(white, 0, width), slots, moments)
        return moments, np.convolve(width * white, [0.5, 0.5]) @ matrix.real

    def _bands(self, step: float, period: int) -> Array:
        moments, white = self._fold(step, period, np.arange(period // 2 + 1), 1)
        moments[1:-1] += white / (len(moments) - 2)
        return moments.reshape(-1, *self.matrix.shape[1:])

    def _strong_covariance(self, step: float, period: int, strong: Array, n: int) -> Array:
        """The covariance (d, d, 2n - 1) of some bands, whatever the shape within each."""
        slots = np.full(period // 2 + 1, -1)
        slots[strong] = np.arange(strong.size)
        moments, _ = self._fold(step, period, slots, _TERMS)
        angle = 2 * np.pi * np.arange(n) / period
        carriers = np.exp(1j * np.outer(strong, angle))
        series = np.zeros((moments.shape[2], n), complex)
        for term in reversed(range(_TERMS)):
            series = moments[:, term].T @ carriers + series * (1j * angle / (term + 1))
        ahead = series.real.reshape(*self.matrix.shape[1:], n)
        return np.concatenate([ahead.transpose(1, 0, 2)[..., :0:-1], ahead], axis=-1)


def _strong_bands(share: Array) -> Array:
    """Bands for the basis: the strong, the next strongest, and the two that cannot oscillate."""
    wanted = share > _STRONG / 10 if share.max() > _STRONG else np.zeros(share.size, bool)
    wanted[[0, -1]] = share[[0, -1]] > 5e-4
    found = np.flatnonzero(wanted)
    return found[np.argsort(-share[found], kind="stable")[:_MOST_STRONG]]


def _record(bands: Array, n: int, rng: np.random.Generator) -> Array:
    """One period of a record with the variance of `bands`, and its first `n` samples again."""
    d = bands.shape[1]
    angle = rng.random((len(bands), d + _LINES), np.float32) * np.float32(2 * np.pi)
    phases = np.empty(angle.shape, np.complex64)
    phases.real, phases.imag = np.cos(angle), np.sin(angle)
    turns = np.exp(2j * np.pi * np.outer(range(_LINES), range(d)) / _LINES) / np.sqrt(2 * _LINES)
    lines = np.zeros((d, _LINES * (len(bands) - 1) + 1), np.complex64)
    fourier_lines(bands, phases, turns, lines)
    record = scipy.fft.irfft(lines, norm="forward")
    return np.concatenate([record, record[:, :n]], axis=1)


def _toeplitz_factor(covariance: Array, variance: Array) -> Array:
    """A factor (rank, d, n) of a stationary covariance, by Cholesky's method with pivoting.

    Rows of zeros fill it up to a multiple of four.
    """
    d, n = variance.size, (covariance.shape[-1] + 1) // 2
    left = np.repeat(np.diagonal(covariance[..., n - 1]), n)
    # The slope keeps rounding from choosing among equal pivots.
    scale = np.repeat(variance, n) * np.linspace(1, 1.01, d * n)
    rows, rank = np.empty((16, d * n)), 0
    while rank < d * n:
        pivot = int(np.argmax(left / scale))
        if left[pivot] <= 4e-6 * scale[pivot]:
            break
        component, time = divmod(pivot, n)
        column = covariance[:, component, n - 1 - time : 2 * n - 1 - time].ravel()
        if rank == len(rows):
            rows = np.concatenate([rows, np.empty_like(rows)])
        rows[rank] = (column - rows[:rank, pivot] @ rows[:rank]) / np.sqrt(left[pivot])
        left -= rows[rank] ** 2
        rank += 1
    return np.pad(rows[:rank], [(0, -rank % 4), (0, 0)]).reshape(-1, d, n)
