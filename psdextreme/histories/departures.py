"""Tests of one channel against the scatter of a stationary Gaussian load of its own bandwidth.

Each test returns what it saw, in words, or None. It reports only what is both unlikely, at the
given `risk`, and large enough to matter.
"""

import math

import numpy as np
from scipy import fft, special

from psdextreme._checks import Array
from psdextreme.histories import _cubic
from psdextreme.histories.hermite import shape_moments

_LEAST_MOMENT = 0.05  # Of skewness or excess kurtosis. Either moves a 4-sigma peak by about 3%.
_LEAST_RMS_RATIO = 1.1
_START_UP_RATIO = 1.5
_LEAST_SHARE = 0.01  # Of the variance, in a tone or in a drift of the mean.
_LIGHTEST_DAMPING = 0.002  # A line is a tone only if it is narrower than such a resonance.
_FEWEST_CYCLES = 2.9  # Any smooth record looks like a shorter piece of a sinusoid.


class Channel:
    """A channel scaled to unit variance, with its gaps at zero, and its autocorrelation."""

    def __init__(self, values: Array, time: Array, sample_rate: float) -> None:
        self.time, self.sample_rate = time, sample_rate
        self.present = np.isfinite(values)
        samples = values[self.present]
        self.n, self.mean, self.sd = samples.size, samples.mean(), samples.std()
        self.skewness, self.kurtosis = shape_moments(samples)
        self.z = np.where(self.present, (values - self.mean) / self.sd, 0.0)
        self._padded = fft.next_fast_len(2 * values.size, real=True)
        power = np.abs(fft.rfft(self.z, self._padded)) ** 2
        self._circular = fft.irfft(power, self._padded) / self.n
        self._squares = self._circular**2
        # Variances of the sample moments of a correlated Gaussian process.
        self.skewness_error = math.sqrt(6 * abs((self._squares * self._circular).sum()) / self.n)
        self.kurtosis_error = math.sqrt(24 * (self._squares**2).sum() / self.n)

    def freedom(self, length: int) -> float:
        """Degrees of freedom of the mean square of `length` consecutive samples."""
        return length / (2 * (self._squares[:length] * np.linspace(1, 0, length, False)).sum() - 1)

    def non_gaussian(self, risk: float) -> str | None:
        seen = []
        freedom = self.n / self._squares.sum()
        limit = -special.stdtrit(max(freedom, 4), risk / 4)
        if abs(self.skewness) > max(_LEAST_MOMENT, limit * self.skewness_error):
            seen.append(f"skewness {self.skewness:.2f} (Gaussian 0 ± {self.skewness_error:.2g})")
        score = self._kurtosis_score(freedom)
        if abs(self.kurtosis - 3) > _LEAST_MOMENT and abs(score) > limit:
            seen.append(f"kurtosis {self.kurtosis:.2f} (Gaussian 3 ± {self.kurtosis_error:.2g})")
        return " and ".join(seen) or None

    def _kurtosis_score(self, freedom: float) -> float:
        """Anscombe and Glynn's normal score, with sample sizes that allow for the correlation."""
        third = 1728 * 2 * (fft.rfft(self._squares).real ** 3).sum() / (self._padded * self.n**2)
        n = max(8.0, 216 * self.kurtosis_error**6 / third**2)
        lean = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9))
        lean *= math.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
        a = 6 + 8 / lean * (2 / lean + math.sqrt(1 + 4 / lean**2))
        x = (self.kurtosis - 3 * freedom / (freedom + 2)) / self.kurtosis_error
        base = max(1e-3, 1 + x * math.sqrt(2 / (a - 4)))
        return (1 - 2 / (9 * a) - ((1 - 2 / a) / base) ** (1 / 3)) / math.sqrt(2 / (9 * a))

    def rms_drift(self, risk: float) -> str | None:
        """Bartlett's test of equal variances, on halves, eighths and finer parts."""
        for parts in (128, 32, 8, 2):
            length = self.z.size // parts
            if length < 8:
                continue
            counts = self.present[: parts * length].reshape(parts, -1).sum(axis=1)
            kept = np.flatnonzero(counts > 0.8 * length)
            squares = (self.z[: parts * length] ** 2).reshape(parts, -1).sum(axis=1)
            variance, freedom = squares[kept] / counts[kept], self.freedom(length)
            if not _unequal(variance, freedom, risk / 4):
                continue
            rms, starts = self.sd * np.sqrt(variance), self.time[kept * length]
            for settled in range(1, parts // 4 + 1):
                if settled < kept.size and not _unequal(variance[settled:], freedom, 0.05):
                    later = math.sqrt(np.mean(rms[settled:] ** 2))
                    if later / _START_UP_RATIO < rms[0] < later * _START_UP_RATIO:
                        break
                    return (
                        f"a start-up transient until about {starts[settled]:.4g} s, with RMS "
                        f"{rms[0]:.3g} at first and {later:.3g} later"
                    )
            return (
                f"RMS between {rms.min():.3g} near {starts[rms.argmin()]:.4g} s and "
                f"{rms.max():.3g} near {starts[rms.argmax()]:.4g} s"
            )
        return None

    def mean_drift(self, risk: float) -> str | None:
        """More variance in the two slowest cosines than the next ones let a red spectrum have."""
        shares = fft.dct(self.z, norm="ortho")[1:25] ** 2 / self.n
        levelled = shares * (1 + (np.arange(1, 25) / 6) ** 2)
        slow, rest = levelled[:2], levelled[2:]
        chance = special.fdtrc(slow.size, rest.size, slow.mean() / max(rest.mean(), 1e-300))
        if shares[:2].sum() < _LEAST_SHARE or chance > risk:
            return None
        parts = zip(np.array_split(self.z, 8), np.array_split(self.present, 8), strict=True)
        means = self.mean + self.sd * np.array([z[kept].mean() for z, kept in parts if kept.any()])
        digits = 3 + max(0, int(math.log10(1 + abs(self.mean) / self.sd)))
        return f"mean between {means.min():.{digits}g} and {means.max():.{digits}g}"

    def tones(self, risk: float) -> str | None:
        """Lines that stand above their surroundings and are narrower than any resonance."""
        reach = 12
        lines = fft.fft(self.z)[: self.z.size // 2 + reach + 1]
        lines *= math.sqrt(2 / (self.n * self.z.size))
        share = np.abs(lines) ** 2
        seen = []
        strongest = int(share[: self.z.size // 2].argmax())
        if 1 <= strongest <= reach and (cycles := self._slow_tone(strongest, risk)):
            seen.append(f"{cycles * self.sample_rate / self.z.size:.5g} Hz, {cycles:.3g} cycles")
        for k in np.flatnonzero(share > 0.4 * _LEAST_SHARE):  # Between lines, 0.4 of it shows.
            near = slice(k - reach, k + reach + 1)
            if not reach < k < share.size - reach or share[k] < share[near].max():
                continue
            offset, power, rest = _fit_sinusoid(lines[near])
            power /= 2 if 2 * k == self.z.size else 1  # The Nyquist line has no mirror image.
            distance = np.abs(np.arange(-reach, reach + 1) - offset)
            noise = rest.sum() / (rest.size - 1.5)
            if special.fdtrc(2, 2 * rest.size - 3, power / noise) > risk / (2 * share.size):
                continue
            # A resonance w lines wide leaves about w / (2 pi d²) of its power d lines away.
            close = distance < 4.5
            width = 2 * np.pi * np.mean((rest * distance**2)[close]) / power
            narrowness = min(2 * _LIGHTEST_DAMPING * k, 4.0) / max(width, 1e-300)
            if power >= _LEAST_SHARE and special.fdtrc(2, 12, narrowness) < risk:
                frequency = (k + offset) * self.sample_rate / self.z.size
                seen.append(f"{frequency:.5g} Hz with {min(power, 1):.0%} of the variance")
        return "a tone at " + " and at ".join(seen) if seen else None

    def _slow_tone(self, line: int, risk: float) -> float | None:
        """The cycles of a sinusoid that dominates the record, but has too few lines below it."""
        from scipy import optimize

        if not self.present.all():
            return None
        # Means over blocks leave a sinusoid a sinusoid.
        block = max(1, self.z.size // 256)
        z = self.z[: self.z.size // block * block].reshape(-1, block).mean(axis=1)
        turns = 2 * np.pi * np.arange(z.size) * block / self.z.size

        def left_by(cycles: float) -> Array:
            basis = np.column_stack([np.cos(cycles * turns), np.sin(cycles * turns), 0 * z + 1])
            return z - basis @ np.linalg.lstsq(basis, z, rcond=None)[0]

        cycles = optimize.minimize_scalar(
            lambda cycles: np.square(left_by(cycles)).sum(), bounds=(line - 0.75, line + 0.75)
        ).x
        rest = left_by(cycles)
        power = z.var() - rest.var()
        if cycles < _FEWEST_CYCLES or power < 0.5:
            return None
        near = 2 * np.square(np.abs(fft.rfft(rest)[: line + 5])).sum() / z.size**2
        # A resonance's amplitude and phase wander, which leaves about this share of its power.
        wander = 1.5 * _LIGHTEST_DAMPING * cycles
        return cycles if special.fdtrc(2, 3, wander * power / max(near, 1e-300)) < risk else None


def without_long_tails(x: Array) -> Array | None:
    """The Gaussian values behind a softening channel, or None if it does not soften.

    The cubic is fitted to the quantiles within three sigma, which a few spikes do not move.
    """
    z = np.linspace(-3, 3, 61)
    median, scale, a, b = np.polynomial.polynomial.polyfit(z, np.nanquantile(x, special.ndtr(z)), 3)
    if scale <= 0 or (b <= 0 and a * a < 0.01**2 * scale**2):
        return None
    a, b = a / scale, b / scale
    return _cubic.root((x - median) / scale, a, max(b, 0.34 * a * a))


def _unequal(variance: Array, freedom: float, risk: float) -> bool:
    if variance.size < 2 or variance.max() < _LEAST_RMS_RATIO**2 * variance.min():
        return False
    relative = np.maximum(variance / (variance.mean() or 1.0), 1e-300)
    statistic = -freedom * np.log(relative).sum() / (1 + (1 + 1 / variance.size) / (3 * freedom))
    return bool(special.chdtrc(variance.size - 1, statistic) < risk)


def _fit_sinusoid(lines: Array) -> tuple[float, float, Array]:
    """Offset from the middle line and power of the best sinusoid, and the power that it leaves."""
    positions = np.arange(lines.size) - lines.size // 2
    offset = 0.0
    for span in (0.75, 0.04, 0.002):
        trials = offset + np.linspace(-span, span, 41)
        shapes = np.sinc(positions - trials[:, None]) * (-1.0) ** positions
        norms = (shapes**2).sum(axis=1)
        amplitudes = (shapes * lines).sum(axis=1) / norms
        best = np.argmax(np.abs(amplitudes) ** 2 * norms)
        offset = trials[best]
    return offset, abs(amplitudes[best]) ** 2, np.abs(lines - amplitudes[best] * shapes[best]) ** 2
