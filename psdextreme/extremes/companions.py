"""Loads that act together: correlation, balanced load sets and the ellipse of a pair."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import (
    Key,
    Labels,
    check_names,
    first_of,
    flagged,
    locate,
    name_of,
    per_channel,
    take,
)
from psdextreme._checks import Array, choice, count, frozen, positive, scalar
from psdextreme._checks import probability as check_probability
from psdextreme.errors import InputError, PsdextremeWarning, warn
from psdextreme.extremes._elements import OutputGroups
from psdextreme.extremes.limit import limit_load
from psdextreme.spectra import CrossSpectrum, ModalModel, Response, Spectrum, Transfer
from psdextreme.spectra.cross import correlation_of

#: A level further from the mean than this many standard deviations is taken for a mistake.
_IMPLAUSIBLE = 12.0
_MOST_PAIRS = 2**31


class LevelWarning(PsdextremeWarning):
    """A level lies much further from the mean than a Gaussian load ever gets."""


@dataclass(frozen=True, eq=False)
class LoadCases:
    """Sets of loads that act at the same instant. ``cases["name"]`` is one load in every case.

    Parameters
    ----------
    cases : tuple of str
        A label for each set.
    values : ndarray
        Shape ``(n_cases, n_channels)``: the mean of each load in that case, static part included.
    scatter : ndarray
        The same shape: the standard deviation of each load about that value.
    names, units : tuple of str or None
        Labels of the channels.
    """

    cases: tuple[str, ...]
    values: Array
    scatter: Array
    names: Labels
    units: Labels

    def __getitem__(self, key: Key) -> Array:
        return self.values[:, locate(key, self.names, self.values.shape[1])]

    def __repr__(self) -> str:
        return f"<LoadCases: {len(self.cases)} cases of {self.values.shape[1]} loads>"


class CorrelatedLoads:
    r"""The outputs of one system under one excitation, taken together.

    When load :math:`i` has the value :math:`x`, a jointly Gaussian load :math:`j` has the mean
    :math:`m_j + \rho_{ij} \sigma_j (x - m_i) / \sigma_i`. That is linear in the loads, so a set
    of such companions obeys every equilibrium that the outputs and their means obey. Only the
    covariances asked for are formed.

    Parameters
    ----------
    system : Transfer, ModalModel, Response or CrossSpectrum
        The system; or, with no `excitation`, its prepared response or the loads' own spectra.
    excitation : Spectrum or CrossSpectrum, optional
        The inputs of a `Transfer` or `ModalModel`.
    mean : array_like
        The static load, one number or one per output.

    Attributes
    ----------
    spectrum : Spectrum
        Each output's own spectrum.
    mean, rms : ndarray
        The static value and the standard deviation of each output.
    names, units : tuple of str or None
        Labels of the outputs.

    Examples
    --------
    >>> cross = CrossSpectrum([0, 1], [[[4, 1], [1, 1]]] * 2, names=["shear", "torque"])
    >>> CorrelatedLoads(cross, mean=[10, 0]).companions("shear", 16).values
    array([[16. ,  1.5]])
    """

    def __init__(
        self,
        system: Transfer | ModalModel | Response | CrossSpectrum,
        excitation: Spectrum | CrossSpectrum | None = None,
        *,
        mean: ArrayLike = 0.0,
    ) -> None:
        self._source = source = _source_of(system, excitation)
        self.spectrum = source.spectrum if isinstance(source, Response) else source.auto
        self.names, self.units = self.spectrum.names, self.spectrum.units
        self.mean = frozen(
            per_channel("mean", mean, self.spectrum.shape or (1,), self.spectrum.names).copy()
        )

    @cached_property
    def rms(self) -> Array:
        return frozen(np.atleast_1d(self.spectrum.rms))

    def _select(self, key: Key | None) -> Array:
        n = self.mean.size
        return np.arange(n) if key is None else np.atleast_1d(locate(key, self.names, n))

    def _covariance(self, rows: Array, columns: Array) -> Array:
        _check_size(rows, columns)
        if isinstance(self._source, Response):
            return self._source.covariance(rows, columns)
        return self._source.covariance[np.ix_(rows, columns)]

    def _cases(self, labels: list[str], shift: Array, explained: Array, at: Array) -> LoadCases:
        """Load sets from the shifts of their means and the variances that the lead loads fix."""
        scatter = np.sqrt(np.maximum(self.rms[at] ** 2 - explained, 0))
        scatter = np.broadcast_to(np.where(scatter > 1e-6 * self.rms[at], scatter, 0), shift.shape)
        names, units = take(self.names, at), take(self.units, at)
        return LoadCases(tuple(labels), frozen(self.mean[at] + shift), scatter, names, units)

    def correlation(self, rows: Key | None = None, columns: Key | None = None) -> Array:
        """Correlation coefficients at one instant; 0 with a load that does not vary.

        Parameters
        ----------
        rows, columns : str, int, slice or list of them, optional
            Outputs by name or position; all by default. The result always has two axes.
        """
        i, j = self._select(rows), self._select(columns)
        return correlation_of(self._covariance(i, j), self.rms[i], self.rms[j])

    def companions(self, lead: Key, level: ArrayLike, *, channels: Key | None = None) -> LoadCases:
        """The balanced set of loads at an instant when a lead load has a given value.

        Parameters
        ----------
        lead : str, int, slice or list of them
            The lead load of each case. A load may lead several cases.
        level : array_like
            Its value, static part included: one number, or one per case.
        channels : str, int, slice or list of them, optional
            The loads to report; all by default.
        """
        leads = self._select(lead)
        levels = per_channel("level", level, leads.shape)
        names = [name_of(self.names, i) for i in leads]
        reach, rms = np.abs(levels - self.mean[leads]), self.rms[leads]
        impossible = (rms == 0) & (reach > 1e-12 * np.abs(levels))
        if impossible.any():
            at, who, others = first_of(impossible, tuple(names))
            raise InputError(
                f"{who} does not vary, so it cannot reach {levels[at]:g}{others}. "
                "Choose another lead load."
            )
        far = (rms > 0) & (reach > _IMPLAUSIBLE * rms)
        if far.any():
            at, who, others = first_of(far, tuple(names))
            message = (
                f"the level {levels[at]:g} of {who} is {reach[at] / rms[at]:.3g} standard "
                f"deviations from its mean{others}. Check its unit, the mean, and the intensity "
                "of the excitation."
            )
            warn(LevelWarning(message, flagged(far, tuple(names))))
        labels = [f"{name} = {value:.6g}" for name, value in zip(names, levels, strict=True)]
        return self._balanced(labels, leads, levels, channels)

    def _balanced(
        self, labels: list[str], leads: Array, levels: Array, channels: Key | None
    ) -> LoadCases:
        at, (distinct, row) = self._select(channels), np.unique(leads, return_inverse=True)
        rms = np.where(self.rms[leads] > 0, self.rms[leads], np.inf)[:, None]
        per_sigma = self._covariance(distinct, at)[row] / rms
        factor = (levels - self.mean[leads])[:, None] / rms
        return self._cases(labels, factor * per_sigma, per_sigma**2, at)

    def limit_cases(
        self,
        duration: float,
        probability: float,
        *,
        lead: Key | None = None,
        channels: Key | None = None,
        side: Literal["both", "max", "min", "abs"] = "both",
        **options: Any,
    ) -> LoadCases:
        """For each lead load at its design limit, the balanced set of loads at that instant.

        Parameters
        ----------
        duration : float
            In seconds.
        probability : float
            The probability that a lead load stays within its limit for the duration.
        lead, channels : str, int, slice or list of them, optional
            The loads that lead a case, and those to report; all by default.
        side : {"both", "max", "min", "abs"}
            ``"both"`` gives a ``"max"`` and a ``"min"`` case for each lead load. ``"abs"`` gives
            one case at the limit of the magnitude, with the sign of the lead load's mean.
        **options
            Passed to `limit_load`, such as ``model`` and ``accuracy``.
        """
        choice("side", side, ("both", "max", "min", "abs"))
        p = scalar("probability", check_probability("probability", probability))
        if options.get("translation") is not None:
            raise InputError(
                "companions are those of Gaussian loads, so translation does not apply. To use "
                "them all the same, pass the translated limits to companions()."
            )
        leads = np.array(list(dict.fromkeys(self._select(lead).tolist())), int)
        _check_size(leads, self._select(channels))
        spectrum, mean = self.spectrum[leads] if self.spectrum.shape else self.spectrum, self.mean
        first: Any = "max" if side == "both" else side
        limit = limit_load(spectrum, duration, side=first, mean=mean[leads], **options)
        levels = np.atleast_1d(limit.design(p))
        if side == "abs":
            levels = np.where(mean[leads] < 0, -levels, levels)
        sides = ("max", "min") if side == "both" else (side,)
        if side == "both":
            levels = np.column_stack([levels, 2 * mean[leads] - levels]).ravel()
        labels = [f"{name_of(self.names, i)} {own}" for i in leads for own in sides]
        return self._balanced(labels, np.repeat(leads, len(sides)), levels, channels)

    def _pair(
        self, first: int | str, second: int | str, peak_factor: ArrayLike
    ) -> tuple[Array, float, float]:
        """Positions of two loads, their peak factor and their correlation."""
        pair = np.concatenate([self._select(first), self._select(second)])
        if pair.size != 2 or pair[0] == pair[1]:
            raise InputError(
                f"first and second must be two different loads, but are {first!r} and {second!r}."
            )
        factor = per_channel("peak_factor", positive("peak_factor", peak_factor), (2,)).max()
        if factor > _IMPLAUSIBLE:
            message = (
                f"peak_factor is {factor:g}, but counts standard deviations from the mean. "
                "For a limit load, pass (limit - mean) / rms."
            )
            warn(LevelWarning(message, take(self.names, pair) or map(str, pair)))
        return pair, factor, self.correlation(pair[:1], pair[1:]).item()

    def ellipse(
        self, first: int | str, second: int | str, peak_factor: ArrayLike, *, points: int = 181
    ) -> Array:
        """The closed curve of equally probable values of two loads, shape ``(points, 2)``.

        Parameters
        ----------
        first, second : str or int
            The two loads.
        peak_factor : array_like
            How many standard deviations the curve reaches from the mean. Given one factor for
            each load, the larger is used, so that the curve reaches the limits of both.
        points : int
            The number of points. The last repeats the first.
        """
        pair, factor, rho = self._pair(first, second, peak_factor)
        angle = np.linspace(0, 2 * np.pi, count("points", points, minimum=4))
        circle = np.cos(angle[:, None] - [0, np.arccos(rho)])
        return self.mean[pair] + factor * self.rms[pair] * circle

    def design_points(
        self,
        first: int | str,
        second: int | str,
        peak_factor: ArrayLike,
        *,
        channels: Key | None = None,
        bounding: bool = True,
    ) -> LoadCases:
        """Eight balanced load sets around the ellipse of two loads, anticlockwise.

        With each load divided by its standard deviation, the tangents to the ellipse along the axes
        and the diagonals form an octagon. A part with a convex strength envelope that bears its
        corners bears the whole ellipse.

        Parameters
        ----------
        first, second : str or int
            The two loads.
        peak_factor : array_like
            As for `ellipse`.
        channels : str, int, slice or list of them, optional
            The loads to report; all by default.
        bounding : bool
            True for the corners of the octagon, false for its points of contact, which lie on
            the ellipse. Both start where the first load is largest.
        """
        pair, factor, rho = self._pair(first, second, peak_factor)
        at = self._select(channels)
        rms = np.where(self.rms[pair] > 0, self.rms[pair], np.inf)
        # The scaled sum and difference of two standardised loads are uncorrelated.
        to_diagonals = np.array([[1, 1], [1, -1]]) / 2
        spread = np.sqrt([(1 + rho) / 2, (1 - rho) / 2])
        spread[spread < 1e-6] = 0
        inverse = np.divide(1, spread, out=np.zeros(2), where=spread > 0)[:, None] * to_diagonals
        per_sigma = inverse @ (self._covariance(pair, at) / rms[:, None])
        shift = (_octagon(spread[0], spread[1], bounding) * factor) @ inverse.T @ per_sigma
        kind, names = "corner" if bounding else "tangent", [name_of(self.names, i) for i in pair]
        labels = [f"{names[0]}, {names[1]} {kind} {k}" for k in range(1, 9)]
        return self._cases(labels, shift, np.sum(per_sigma**2, axis=0), at)

    def elements(self, groups: Mapping[str, Key] | Sequence[Key] | Array) -> OutputGroups:
        """Groups of outputs, with their means, for `quadratic_limit_load` and `quadratic_rms`.

        Parameters
        ----------
        groups : mapping, sequence or ndarray
            The components of each element, by name or position: ``{"bolt 1": ["fy", "fz"]}``,
            or one row per element. Their cross-spectra are formed one element at a time.
        """
        named = isinstance(groups, Mapping)
        rows: list[Any] = list(groups.values() if isinstance(groups, Mapping) else groups)
        names = check_names(map(str, groups), len(rows), "names of elements") if named else None
        n = self.mean.size
        rows = [np.arange(n)[row] if isinstance(row, slice) else row for row in rows]
        sizes = {0 if isinstance(row, str) or np.ndim(row) != 1 else len(row) for row in rows}
        if len(sizes) != 1 or 0 in sizes:
            raise InputError(
                "groups must list the components of each element, the same number for all, "
                "such as {'bolt 1': ['fy', 'fz']}. Make one call for each kind of element."
            )
        index = self._select([entry for row in rows for entry in row]).reshape(len(rows), -1)
        repeated = np.any(np.diff(np.sort(index, axis=1), axis=1) == 0, axis=1)
        if repeated.any():
            element = name_of(names, int(np.argmax(repeated)))
            raise InputError(f"element {element!r} lists the same output more than once.")
        return OutputGroups(self._source, index, names, self.mean[index])

    def __repr__(self) -> str:
        return f"<CorrelatedLoads: {self.mean.size} outputs>"


def _check_size(rows: Array, columns: Array) -> None:
    if not (rows.size and columns.size):
        raise InputError("no channel is selected.")
    if (pairs := rows.size * columns.size) > _MOST_PAIRS:
        raise InputError(
            f"{rows.size} by {columns.size} loads would take {8 * pairs / 1e9:.0f} GB. "
            "Select the channels that you need, or take them in blocks."
        )


def _source_of(system: object, excitation: Any) -> Response | CrossSpectrum:
    if isinstance(system, Transfer | ModalModel) and excitation is not None:
        return Response(system, excitation)
    if isinstance(system, Response | CrossSpectrum) and excitation is None:
        return system
    hint = " A Spectrum does not hold their correlation." if isinstance(system, Spectrum) else ""
    raise InputError(
        "correlated loads need a Transfer or ModalModel with its excitation, or else a Response "
        f"or CrossSpectrum alone, but a {type(system).__name__} was given "
        f"{'without' if excitation is None else 'with'} an excitation.{hint}"
    )


def _octagon(along: float, across: float, bounding: bool) -> Array:
    """Corners or points of contact, for an ellipse with these extents on the two diagonals."""
    rho = along**2 - across**2
    if bounding:
        high, low = 2 * along - 1, 1 - 2 * across
        half = np.array([[1, low], [1, high], [high, 1], [low, 1]])
    else:
        half = np.array([[1, rho], [along, along], [rho, 1], [-across, across]])
    return np.concatenate([half, -half])
