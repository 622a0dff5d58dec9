"""The degree of an empirical design curve (Hayes, 1965, chapter II)."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psdextreme._channels import first_of, flagged
from psdextreme._checks import Array, PerChannel, choice, count, finite, probability, scalar
from psdextreme.errors import InputError, ValidityWarning, warn
from psdextreme.estimation.pooling import kruskal_wallis
from psdextreme.estimation.samples import as_rows


def _rank_test(residuals: Array, term: Array, degree: int) -> Array:
    """Do the residuals differ between the points where the new term is low, middling and high?"""
    term = term.round(12)  # Repeated abscissae must stay together.
    third = np.searchsorted(np.quantile(term, [1 / 3, 2 / 3]), term)
    if not third.any():
        third = term == term.max()
    groups = [residuals[:, third == k] for k in np.unique(third)]
    # H takes n - 1 degrees of freedom for granted, but the fit has used some of them.
    h = kruskal_wallis(groups)[0] * (len(term) - 1 - degree) / (len(term) - 1)
    return special.chdtrc(len(groups) - 1, h)


def _f_test(residuals: Array, basis: Array) -> Array:
    """Does the last column of an orthonormal basis explain more than chance would?"""
    coefficients = residuals @ basis
    rest = ((residuals - coefficients @ basis.T) ** 2).sum(axis=1)
    freedom = basis.shape[0] - basis.shape[1]
    return special.fdtrc(1, freedom, freedom * coefficients[:, -1] ** 2 / np.maximum(rest, 1e-20))


def polynomial_degree(
    x: ArrayLike,
    y: ArrayLike,
    *,
    test: Literal["kruskal", "f"] = "kruskal",
    significance: float = 0.05,
    max_degree: int = 6,
) -> PerChannel:
    """The lowest degree of a least-squares polynomial that a higher one does not improve on.

    Each degree is tested against the next two, at half the significance each, because a symmetric
    curve gains nothing from every other degree. Fit the curve with
    ``numpy.polynomial.Polynomial.fit(x, y, degree)``.

    Parameters
    ----------
    x : array_like
        Abscissae, ``(n,)``. They may repeat.
    y : array_like
        ``(n,)`` or ``(n, n_channels)``.
    test : {"kruskal", "f"}
        Hayes's choice, the Kruskal-Wallis test, which assumes no distribution: here it compares
        the residuals where the next orthogonal polynomial is low, middling and high. Or the F
        test, which assumes normal errors and needs fewer points.
    significance : float
        The accepted risk of going a degree too far.
    max_degree : int
        The highest degree to return. A warning says if that is not enough.

    Examples
    --------
    >>> x = np.linspace(0, 1, 60)
    >>> print(polynomial_degree(x, 3 * x**2 + np.random.default_rng(1).normal(0, 0.05, 60)))
    2
    """
    abscissa, (rows, channels) = finite("x", x), as_rows(y, minimum=4, what="y")
    choice("test", test, ("kruskal", "f"))
    level = scalar("significance", probability("significance", significance))
    if abscissa.shape != rows.shape[1:] or np.ptp(abscissa) == 0:
        raise InputError(f"x must list {rows.shape[1]} numbers, one per row of y, not all equal.")
    if test == "kruskal" and len(abscissa) < 15:
        message = "with fewer than 15 points the rank test can hardly see a trend. Use test='f'."
        warn(ValidityWarning(message))
    limit = count("max_degree", max_degree, minimum=0)
    highest = min(limit + 2, np.unique(abscissa).size - 1, len(abscissa) - 2)
    unit = 2 * (abscissa - abscissa.min()) / np.ptp(abscissa) - 1
    basis = np.linalg.qr(np.polynomial.chebyshev.chebvander(unit, highest))[0]
    size = np.abs(rows).max(axis=1, keepdims=True)
    residuals = rows / np.where(size > 0, size, 1.0)
    degree, open_ = np.zeros(len(rows), int), np.ones(len(rows), bool)
    for d in range(min(limit, highest) + 1):
        residuals = residuals - np.outer(residuals @ basis[:, d], basis[:, d])
        degree[open_] = d
        improves = np.zeros(len(rows), bool)
        for j in range(d + 1, min(d + 2, highest) + 1):
            by_ranks = test == "kruskal"
            p = (
                _rank_test(residuals, basis[:, j], d)
                if by_ranks
                else _f_test(residuals, basis[:, : j + 1])
            )
            improves |= p < level / 2
        open_ &= improves & (np.abs(residuals).max(axis=1) > 1e-13)
    if open_.any():
        _, who, others = first_of(open_, channels.names)
        message = (
            f"{who} still improves beyond degree {limit}{others}. Raise max_degree, or transform "
            "x or y."
        )
        warn(ValidityWarning(message, flagged(open_, channels.names)))
    return channels.shaped(degree)
