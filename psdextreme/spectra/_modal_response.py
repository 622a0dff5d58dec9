"""The response of a modal model.

A moment of every output is a quadratic form in one small matrix, the same moment of the modal
coordinates. So moments and covariances need no output spectra, and those are computed only for the
channels whose density is asked for.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import Labels, first_of, flagged
from psdextreme._checks import Array, frozen
from psdextreme._threads import spans
from psdextreme.errors import InputError, warn
from psdextreme.spectra import _lines
from psdextreme.spectra._excitation import (
    Drive,
    Excitation,
    auto_densities,
    common_band,
    group_products,
)
from psdextreme.spectra._modal_grid import converged_grid
from psdextreme.spectra.modal import ModalModel
from psdextreme.spectra.resolution import DOUBT, CoarseGridWarning
from psdextreme.spectra.spectrum import Spectrum

#: Complex numbers in one block of work: 4 MB.
_BLOCK = 2**18


def _no_overflow(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise InputError("the response overflows. Check the units of model and excitation.")
    return values


class ModalResponse:
    """Products of a `ModalModel` with an excitation on given lines."""

    def __init__(
        self, system: ModalModel, excitation: Excitation, units: Labels, lines: Array
    ) -> None:
        self.system, self.units, self.frequency = system, units, lines
        self.terms = system._expansion
        self.drive = Drive(excitation, lines)
        self.factors = np.empty((len(lines), len(self.terms.natural)), np.complex128)
        for span in spans(len(lines), max(1, _BLOCK // self.factors.shape[1])):
            self.factors[span] = self.terms.factors(lines[span])
        self._moments: dict[tuple[float, complex], Array] = {}

    def modal_moment(self, order: float, turn: complex = 1) -> Array:
        """The real part of `turn` times a moment of the terms' cross-spectrum."""
        if (order, turn) not in self._moments:
            weights = _lines.finite_weights(self.frequency, order)
            shapes = self.terms.input_shapes
            total = np.zeros((len(shapes),) * 2)
            size = max(64, _BLOCK // 4 // max(len(shapes), self.drive[:1].size))
            for span in spans(len(weights), size):
                g, factors = self.drive[span], np.ascontiguousarray(self.factors[span].T)
                weighted = factors * (turn * weights[span])
                # Real views, in which a product of rows is the real part of a conj(b).
                for j, column in enumerate(shapes.T):
                    if self.drive.diagonal:
                        forces = np.outer(column, g[:, j])
                    else:
                        across = np.ascontiguousarray(g[:, :, j].T).view(np.float64)
                        forces = (shapes @ across).view(np.complex128)
                    left = (weighted * forces).view(np.float64)
                    total += left @ factors.view(np.float64).T * column
            self._moments[order, turn] = _no_overflow(total)
        return self._moments[order, turn]

    def moments(self, outputs: Array, order: float) -> Array:
        modal = self.modal_moment(order)
        scale = np.sqrt(np.abs(np.diag(modal)))
        result, bound = np.empty((2, len(outputs)))
        for block in self.terms.blocks(len(outputs)):
            shapes = self.terms.coefficients(outputs[block])
            result[block] = np.vecdot(shapes @ modal, shapes)
            bound[block] = (np.abs(shapes, out=shapes) @ scale) ** 2
        # Where the modes cancel, the form has lost twice as many digits as the density would.
        cancelled = np.flatnonzero(_no_overflow(result) < 1e-9 * bound)
        for block in spans(len(cancelled), 256):
            weights = _lines.moment_weights(self.frequency, order)
            result[cancelled[block]] = weights @ self.densities(outputs[cancelled[block]])
        return result

    def _each_matrix(self, outputs: Array, use: Callable[[slice, Array], None]) -> None:
        participation = self.terms.participation(outputs)
        widest = max(participation[0].size, self.drive[:1].size, len(participation))
        for span in spans(len(self.frequency), max(1, _BLOCK // widest)):
            use(span, self.terms.matrix(self.factors[span], participation))

    def _outputs_at_once(self) -> int:
        return max(1, 1536 // self.system.n_inputs)

    def densities(self, outputs: Array) -> Array:
        result = np.empty((len(self.frequency), len(outputs)))
        for block in spans(len(outputs), self._outputs_at_once()):

            def fill(span: slice, h: Array, block: slice = block) -> None:
                out = np.empty(h.shape[:2])
                auto_densities(h, np.arange(len(h)), np.zeros(len(h)), self.drive[span], out)
                result[span, block] = _no_overflow(out)

            self._each_matrix(outputs[block], fill)
        return result

    def spectrum(self) -> Spectrum:
        outputs = np.arange(self.system.n_outputs).reshape(self.system.shape)
        spectrum = ModalSpectrum(self, outputs, np.ones(outputs.shape))
        spectrum.names, spectrum.units = self.system.outputs, self.units
        return spectrum

    def covariance(self, rows: Array, columns: Array) -> Array:
        if len(rows) > len(columns):
            return self.covariance(columns, rows).T
        left = self.terms.coefficients(rows) @ self.modal_moment(0.0)
        result = np.empty((len(rows), len(columns)))
        for block in self.terms.blocks(len(columns)):
            result[:, block] = left @ self.terms.coefficients(columns[block]).T
        return result

    def group_moments(self, groups: Array, order: float) -> Array:
        size = groups.shape[1]
        result = np.empty((len(groups), size, size), np.complex128)
        for block in spans(len(groups), max(1, _BLOCK // (size * len(self.terms.natural)))):
            flat = self.terms.coefficients(groups[block].ravel())
            shapes = flat.reshape(-1, size, flat.shape[1])
            for part, turn in ((result.real, 1), (result.imag, -1j)):
                left = (flat @ self.modal_moment(order, turn)).reshape(shapes.shape)
                part[block] = left @ shapes.swapaxes(1, 2)
        return result

    def group_densities(self, groups: Array, out: Array) -> None:
        size = groups.shape[1]
        for block in spans(len(groups), max(1, self._outputs_at_once() // size)):

            def fill(span: slice, h: Array, block: slice = block) -> None:
                out[span, block] = group_products(h, self.drive[span], size)

            self._each_matrix(groups[block].ravel(), fill)


class ModalSpectrum(Spectrum):
    """The spectra of some outputs, times `gain`, computed when they are asked for."""

    def __init__(self, response: ModalResponse, outputs: Array, gain: Array) -> None:
        self._describe(response.frequency, outputs.shape, None, None)
        self._response, self._outputs, self._gain = response, outputs, gain

    @cached_property
    def density(self) -> Array:
        """The density at the lines, in unit²/Hz. For very many channels, take a slice first."""
        columns = self._response.densities(self._outputs.ravel())
        columns *= self._gain.ravel()
        return frozen(columns.reshape(len(columns), *self.shape))

    def _select(self, selector: Any) -> Spectrum:
        if "density" in self.__dict__:
            chosen = super()._select(selector)
        else:
            outputs, gain = (np.asarray(x.ravel()[selector]) for x in (self._outputs, self._gain))
            chosen = ModalSpectrum(self._response, outputs, gain)
        for order, values in list(self._moments.items()):
            part = np.ravel(values)[selector]
            chosen._moments[order] = frozen(part) if part.ndim else part
        return chosen

    def _times(self, factor: Array) -> Spectrum:
        return ModalSpectrum(self._response, self._outputs, np.asarray(self._gain * factor**2))

    def _in_blocks(self, job: Callable[[Spectrum], Array]) -> Array:
        """A job that needs the density, without holding that of many channels at once."""
        n = math.prod(self.shape)
        if n <= 256 or "density" in self.__dict__:
            return job(self._trusted(self.frequency, self.density, None, None))
        parts = (self._select(block).density for block in spans(n, 256))
        results = [job(self._trusted(self.frequency, part, None, None)) for part in parts]
        return np.concatenate(results, axis=-1)

    def _at(self, points: Array, right: Array | bool) -> Array:
        return self._in_blocks(lambda part: part._at(points, right))

    def _below(self, points: Array) -> Array:
        return self._in_blocks(lambda part: part._below(points))

    def _integrate(self, order: float) -> Array:
        if order <= -1 and self.frequency[0] == 0:
            return self._in_blocks(lambda part: part._integrate(order))
        moments = self._response.moments(self._outputs.ravel(), order)
        return moments.reshape(self.shape) * self._gain

    def check_grid(self) -> None:
        """Do nothing: the grid was checked against the model's own poles."""


def _check_given_grid(given: ModalResponse, converged: ModalResponse) -> None:
    """Warn where a user's grid misses the converged moments, or meets them only by luck."""
    terms, lines, names = given.terms, given.frequency, given.system.outputs
    segment, _, inside = _lines.bracket(lines, terms.natural, True)
    step = np.diff(lines)[segment]
    resonant = inside & (terms.natural > 0) & (step > 0)
    with np.errstate(all="ignore"):
        error = 2 / np.expm1(2 * np.pi * terms.damping * terms.natural / step)
    exact, coarse = (np.diag(response.modal_moment(0.0)) for response in (converged, given))
    doubt = np.where(resonant, np.fmin(error, 1.0) * exact, 0.0)

    outputs = np.arange(given.system.n_outputs)
    wanted, found = (
        np.array([response.moments(outputs, order) for order in (0.0, 2.0)])
        for response in (converged, given)
    )
    missed = np.any(np.abs(found - wanted) > DOUBT / 2 * wanted, axis=0)
    for block in terms.blocks(len(outputs)):
        missed[block] |= terms.coefficients(block) ** 2 @ doubt > DOUBT * wanted[0, block]
    if not missed.any():
        return
    first, who, tally = first_of(missed, names)
    blame = terms.coefficients(outputs[[first]])[0] ** 2 * np.maximum(doubt, np.abs(coarse - exact))
    term = np.argmax(np.where(resonant, blame, 0.0))
    if resonant[term] and error[term] > 1e-3:
        what = f"the resonance of {who} at {terms.natural[term]:g} Hz"
    else:
        density = converged.densities(outputs[[first]])[:, 0]
        chords = np.interp(converged.frequency, lines, given.densities(outputs[[first]])[:, 0])
        worst = converged.frequency[np.argmax(np.abs(density - chords))]
        what = f"the response of {who} near {worst:g} Hz"
    warn(
        CoarseGridWarning(
            f"the frequency grid is too coarse for {what}: it gives an RMS of "
            f"{found[0, first] ** 0.5:.4g} where the converged one is {wanted[0, first] ** 0.5:.4g}"
            f"{tally}. Leave out frequency, and the model picks its own grid.",
            flagged(missed, names),
        )
    )


def modal_response(
    system: ModalModel, excitation: Excitation, units: Labels, frequency: ArrayLike | None
) -> ModalResponse:
    """The response on the model's own grid, or on a given one, checked against that."""
    lines = excitation.frequency if frequency is None else _lines.check_lines(frequency)[0]
    grid = converged_grid(
        system._expansion, excitation, *common_band(excitation, lines, "frequency")
    )
    converged = ModalResponse(system, excitation, units, grid)
    if frequency is None:
        return converged
    given = ModalResponse(system, excitation, units, lines)
    _check_given_grid(given, converged)
    return given
