"""Non-Gaussian loads as a monotone cubic translation of a Gaussian one."""

import copy
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import Key, Labels, first_of, locate, take
from psdextreme._checks import Array, finite, frozen, real
from psdextreme.errors import InputError
from psdextreme.histories import _cubic
from psdextreme.histories.history import History, check_history

_FIELDS = ("skewness", "kurtosis", "softening", "_a", "_b", "_mean", "_sd")


class Hermite:
    r"""Translation of a unit Gaussian value into one with given skewness and kurtosis.

    With the rising cubic :math:`q(t) = t + a t^2 + b t^3`, a softening response (long tails) is
    :math:`y = q(z)` and a hardening one (short tails) solves :math:`z = q(y)`. The result is
    :math:`y` scaled to zero mean and unit variance. These are the two forms of Winterstein's
    Hermite model; here :math:`a` and :math:`b` are solved so that both moments are exact.

    Parameters
    ----------
    skewness : float or array_like
        Third standardised moment, for all channels or for each.
    kurtosis : float or array_like
        Fourth standardised moment, which is 3 for a Gaussian load.

    Attributes
    ----------
    softening : bool or ndarray
        Whether the softening form is used. It is wherever it can give the two moments.

    Raises
    ------
    InputError
        If no rising cubic gives the pair. The message states the range that can be had.

    Examples
    --------
    >>> translation = Hermite(skewness=0.3, kurtosis=4.0)
    >>> translation.forward([-4.0, 0.0, 4.0]).round(2)
    array([-4.83, -0.04,  6.1 ])
    """

    def __init__(self, skewness: ArrayLike = 0.0, kurtosis: ArrayLike = 3.0) -> None:
        self._solve(skewness, kurtosis, None)

    def _solve(self, skewness: ArrayLike, kurtosis: ArrayLike, names: Labels) -> None:
        third, fourth = finite("skewness", skewness), finite("kurtosis", kurtosis)
        shapes = {third.shape, fourth.shape} - {()}
        if len(shapes) > 1 or max(third.ndim, fourth.ndim) > 1 or 0 in (third.size, fourth.size):
            raise InputError(
                "skewness and kurtosis must each be one number or one per channel, but have "
                f"shapes {third.shape} and {fourth.shape}."
            )
        third, fourth = np.broadcast_arrays(third, fourth)
        pairs = np.column_stack([third.ravel(), fourth.ravel()])
        distinct, back = np.unique(pairs, axis=0, return_inverse=True)
        solved = _cubic.solve(*distinct.T)[:, back.reshape(third.shape)]
        refused = np.isnan(solved[1])
        if refused.any():
            raise InputError(_refusal(pairs, refused, names))
        self.names = names
        self.skewness, self.kurtosis = (frozen(np.array(moment))[()] for moment in (third, fourth))
        self.softening = solved[0] > 0
        self._a, self._b, self._mean, self._sd = solved[1:]

    @classmethod
    def fit(cls, history: History) -> "Hermite":
        """The translation that has the skewness and kurtosis of each channel of a record.

        Parameters
        ----------
        history : History
            A stationary record. Gaps are left out, and a constant channel counts as Gaussian.
            Run `screen` first: a few spikes or a drifting RMS can make up all of the kurtosis.
        """
        columns = check_history(history).values.reshape(len(history.values), -1).T
        counts = np.array([np.isfinite(column).sum() for column in columns])
        if (counts < 8).any():
            position, who, others = first_of(counts < 8, history.names)
            raise InputError(
                f"a fit needs at least 8 samples, but {who} has {counts[position]}{others}."
            )
        moments = np.array([shape_moments(column[np.isfinite(column)]) for column in columns])
        skewness, kurtosis = moments.T.reshape(2, *history.shape)
        fitted = cls.__new__(cls)
        fitted._solve(skewness, kurtosis, history.names)
        return fitted

    @property
    def shape(self) -> tuple[int, ...]:
        """``()`` for one pair of moments, otherwise ``(n_channels,)``."""
        return np.shape(self.skewness)

    def forward(self, z: ArrayLike) -> Array:
        """The translated value, in standard deviations from the mean.

        Parameters
        ----------
        z : array_like
            Unit Gaussian values, with channels on the last axis.
        """
        return (self._apply(real("z", z), self.softening) - self._mean) / self._sd

    def inverse(self, x: ArrayLike) -> Array:
        """The unit Gaussian value that `forward` takes to `x`.

        Parameters
        ----------
        x : array_like
            Values in standard deviations from the mean, with channels on the last axis.
        """
        return self._apply(real("x", x) * self._sd + self._mean, ~self.softening)

    def slope(self, z: ArrayLike) -> Array:
        """The derivative of `forward`, which is positive.

        Parameters
        ----------
        z : array_like
            Unit Gaussian values, with channels on the last axis.
        """
        z = real("z", z)
        at = np.where(self.softening, z, self._apply(z, self.softening))
        rise = _cubic.slope(at, self._a, self._b)
        return np.where(self.softening, rise, 1 / rise) / self._sd

    def _apply(self, t: Array, direct: Array) -> Array:
        """The cubic in the channels where `direct` holds, and its inverse in the others."""
        if np.all(direct):
            return _cubic.value(t, self._a, self._b)
        return np.where(direct, _cubic.value(t, self._a, self._b), _cubic.root(t, self._a, self._b))

    def __getitem__(self, key: Key) -> "Hermite":
        """The translation of some channels. One pair of moments serves any channel."""
        if not self.shape:
            return self
        index = locate(key, self.names, self.shape[0])
        part = copy.copy(self)
        part.names = take(self.names, index)
        for field in _FIELDS:
            setattr(part, field, getattr(self, field)[index])
        return part

    def __iter__(self) -> Iterator["Hermite"]:
        return (self[position] for position in range(np.size(self.skewness)))

    def __repr__(self) -> str:
        if self.shape:
            return f"<Hermite: {self.shape[0]} channels>"
        return f"Hermite(skewness={self.skewness:.4g}, kurtosis={self.kurtosis:.4g})"


def for_channels(translation: Hermite, shape: tuple[int, ...], names: Labels = None) -> Hermite:
    """Check a caller's translation, and give it one entry for each channel of `shape`."""
    if not isinstance(translation, Hermite):
        raise InputError(
            f"translation must be a Hermite(skewness, kurtosis), but is {translation!r:.60}."
        )
    size = np.size(translation.skewness)
    if size > 1 and names and translation.names:
        translation = translation[list(names) if shape else names[0]]
    elif size > 1 and translation.shape != shape:
        raise InputError(
            f"translation has {size} channels, but the spectrum has {shape[0] if shape else 1}."
        )
    spread = copy.copy(translation)
    spread.names = names
    for field in _FIELDS:
        setattr(spread, field, np.broadcast_to(np.squeeze(getattr(translation, field)), shape)[()])
    return spread


def shape_moments(values: Array) -> tuple[float, float]:
    """Skewness and kurtosis of finite samples; those of a Gaussian if all are equal."""
    span = float(values.max()) - float(values.min())
    if span == 0:
        return 0.0, 3.0
    centred = (values - values.mean(dtype=np.float64)) / span
    squares = centred * centred
    variance = squares.mean()
    return (squares * centred).mean() / variance**1.5, (squares * squares).mean() / variance**2


def _refusal(pairs: Array, refused: Array, names: Labels) -> str:
    position, who, others = first_of(refused, names)
    skewness, kurtosis = pairs[position]
    reach = _cubic.kurtosis_range(skewness)
    if reach is None:
        remedy = f"The skewness must lie within ±{_cubic.largest_skewness():.1f}."
    else:
        remedy = (
            f"At that skewness the kurtosis must lie between {reach[0]:.2f} and {reach[1]:.1f}."
        )
    if reach and kurtosis < 1 + skewness**2:
        remedy += " No distribution has this pair. If it is the excess kurtosis, add 3."
    where = f" in {who}{others}" if names or len(pairs) > 1 else ""
    return (
        f"a Hermite translation cannot represent skewness {skewness:.4g} with kurtosis "
        f"{kurtosis:.4g}{where}. {remedy}"
    )
