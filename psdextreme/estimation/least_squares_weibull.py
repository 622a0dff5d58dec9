"""The least-squares Weibull fits of Margetson and Laurillard (1980), section 2 and eq. 19-21."""

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import Labels, first_of, per_channel
from psdextreme._checks import Array
from psdextreme.errors import InputError

#: The moduli that bracket the search. Beyond the largest, the family has reached its limit.
_MODULI = np.geomspace(1e4, 0.02, 58)
_BISECTIONS = 44


def log_hazards(n: int) -> Array:
    """ln(-ln(1 - P)) at the plotting positions P = (i - 1/2) / n (eq. 8 and 21)."""
    return np.log(-np.log1p(-(np.arange(n) + 0.5) / n))


def log_line(logs: Array) -> tuple[Array, Array]:
    """Modulus and log scale from sorted logarithms, samples along the first axis (eq. 19, 20)."""
    v = log_hazards(len(logs))
    centred, mean = v - v.mean(), logs.mean(axis=0)
    slope = np.tensordot(centred, logs - mean, axes=1) / (centred @ centred)
    return 1 / slope, mean - slope * v.mean()


def least_squares_weibull(
    sample: Array, threshold: ArrayLike | None = None, names: Labels = None
) -> tuple[Array, Array, Array]:
    """Modulus, scale and threshold of each column of a finite, complete sample.

    Without a threshold, the squared differences between the sorted values and their quantiles are
    minimised (eq. 9-17). With one, the differences of the logarithms are (eq. 18-21).
    """
    shape, needed = sample.shape[1:], 3 if threshold is None else 2
    if len(sample) < needed:
        raise InputError(
            f"a least-squares Weibull fit of {needed} parameters needs at least {needed} values, "
            f"but there are {len(sample)}."
        )
    ordered = np.sort(sample.reshape(len(sample), -1), axis=0)
    constant = ordered[0] == ordered[-1]
    if constant.any():
        _, who, others = first_of(constant, names)
        raise InputError(f"a Weibull fit needs scatter, but all values of {who} are equal{others}.")
    if threshold is None:
        found = _three_parameters(ordered, names)
    else:
        found = _two_parameters(ordered, per_channel("threshold", threshold, shape).ravel(), names)
    return found[0].reshape(shape), found[1].reshape(shape), found[2].reshape(shape)


def _two_parameters(ordered: Array, threshold: Array, names: Labels) -> tuple[Array, Array, Array]:
    below = ordered[0] <= threshold
    if below.any():
        i, who, others = first_of(below, names)
        raise InputError(
            f"every value must exceed the Weibull threshold {threshold[i]:g}, but {who} holds "
            f"{ordered[0, i]:g}{others}. Lower the threshold, or for minima and compression "
            "loads change the sign of the sample."
        )
    modulus, log_scale = log_line(np.log(ordered - threshold))
    return modulus, np.exp(log_scale), threshold


def _three_parameters(ordered: Array, names: Labels) -> tuple[Array, Array, Array]:
    mean, spread = ordered.mean(axis=0), ordered[-1] - ordered[0]
    x = (ordered - mean) / spread
    v = log_hazards(len(x))[:, None]

    # For a given modulus the fit is a straight line, so the best modulus correlates best.
    shapes = np.expm1(v / _MODULI)
    shapes -= shapes.mean(axis=0)
    best = np.argmax((shapes / np.linalg.norm(shapes, axis=0)).T @ x, axis=0)
    unbounded = (best == 0) | (best == len(_MODULI) - 1)
    if unbounded.any():
        i, who, others = first_of(unbounded, names)
        tail = "lower" if best[i] == 0 else "upper"
        raise InputError(
            f"least squares finds no three-parameter Weibull for {who}{others}: its {tail} tail "
            "is longer than that of any member of the family. Fix the threshold, for instance "
            "at 0."
        )

    low, high = 1 / _MODULI[best - 1], 1 / _MODULI[best + 1]
    for _ in range(_BISECTIONS):
        power = (low + high) / 2
        w = np.expm1(v * power)
        centred = w - w.mean(axis=0)
        slope = (centred * x).sum(axis=0) / (centred**2).sum(axis=0)  # Eq. 16.
        rising = ((x - slope * centred) * (w + 1) * v).sum(axis=0) > 0  # Eq. 11.
        low, high = np.where(rising, power, low), np.where(rising, high, power)
    scale = slope * spread
    threshold = mean - scale * (w.mean(axis=0) + 1)  # Eq. 17.
    return 1 / power, scale, threshold
