"""The response of a tabulated transfer matrix.

Between two lines of H the response is the straight-line mixture of H G(f) Hᴴ for the H at either
end. For one input that interpolates |H|², so phase wraps do no harm; on a common grid it is the
usual straight line between results; and it keeps every linear relation among the outputs.
"""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any, NoReturn

import numpy as np

from psdextreme._channels import Labels, first_of, flagged, name_of
from psdextreme._checks import Array
from psdextreme._threads import for_each, spans
from psdextreme.errors import InputError, warn
from psdextreme.spectra import _lines
from psdextreme.spectra._excitation import (
    Drive,
    Excitation,
    auto_densities,
    changes,
    common_band,
    group_products,
    times,
)
from psdextreme.spectra.resolution import DOUBT, CoarseGridWarning, check_peaks
from psdextreme.spectra.spectrum import Spectrum
from psdextreme.spectra.transfer import BLOCK, Transfer


def _plan(lines: Array, excitation: Excitation) -> tuple[Array, Drive]:
    """The response's grid, with every line of H and of the excitation, and the excitation on it."""
    straight = excitation.linearised(1e-4) if isinstance(excitation, Spectrum) else excitation
    own = straight.frequency
    # Single precision, or another way of adding up the steps, does not make another grid.
    if own.shape == lines.shape and np.allclose(own, lines, rtol=2e-7, atol=0):
        return lines, Drive(excitation, own)
    low, high = common_band(excitation, lines, "the transfer matrix")
    grid = _lines.merge(
        [lines, _lines.snapped(own, lines)], *_lines.snapped(np.array([low, high]), lines)
    )
    # Where both H and the excitation change, their product is no straight line.
    middle = (grid[:-1] + grid[1:]) / 2
    share = np.ones(len(middle))
    for edges, change in ((lines, np.ones(len(lines) - 1)), (own, changes(straight))):
        segment = _lines.bracket(edges, middle, True)[0]
        share *= change[segment] * np.diff(grid) / np.maximum(np.diff(edges)[segment], 1e-300)
    pieces = np.sqrt(share / 1e-3)
    grid = _lines.subdivide(grid, pieces * min(1.0, 1000 / max(pieces.sum(), 1.0)))
    return grid, Drive(excitation, _lines.snapped(grid, own))


class TransferResponse:
    """Products of a `Transfer` with an excitation, in blocks of bounded size."""

    def __init__(self, system: Transfer, excitation: Excitation, units: Labels) -> None:
        self.system, self.units = system, units
        self.frequency, self.drive = _plan(system.frequency, excitation)
        if self.frequency is system.frequency:
            self.row, self.fraction = np.arange(len(self.frequency)), np.zeros(len(self.frequency))
        else:
            right = _lines.above_step(self.frequency)
            segment, fraction, _ = _lines.bracket(system.frequency, self.frequency, right)
            self.row, self.fraction = segment + (fraction == 1), np.where(fraction < 1, fraction, 0)
        self._gathered: dict[float, Array] = {}

    def _blocks(self, n_lines: int) -> Iterator[tuple[slice, slice]]:
        """Runs of grid points, and the lines of H, about `n_lines` at most, that they need."""
        most = max(
            1, min(BLOCK // self.drive[:1].size, max(n_lines, BLOCK // self.system.n_outputs))
        )
        starts = np.searchsorted(self.row, np.arange(0, self.row[-1] + n_lines + 1, n_lines))
        for start, stop in pairwise(starts):
            for span in spans(stop - start, most):
                points = slice(start + span.start, start + span.stop)
                last = self.row[points.stop - 1] + (self.fraction[points.stop - 1] > 0)
                yield points, slice(int(self.row[points.start]), int(last) + 1)

    def spectrum(self) -> Spectrum:
        system = self.system
        n_lines, n_outputs = system._tile()
        density = np.empty((len(self.frequency), system.n_outputs))

        def fill(job: tuple[tuple[slice, slice], slice]) -> None:
            (points, lines), outputs = job
            target = density[points, outputs]
            out = target if target.flags.c_contiguous else np.empty(target.shape)
            row, h = self.row[points] - lines.start, system._rows(lines, outputs)
            auto_densities(h, row, self.fraction[points], self.drive[points], out)
            if not np.isfinite(out.max()):
                self._refuse(h, lines, np.arange(system.n_outputs)[outputs])
            if out is not target:
                target[:] = out

        for_each(fill, product(self._blocks(n_lines), spans(system.n_outputs, n_outputs)))
        if not self._check_peaks(density) and self.fraction.any():
            self._check_curvature(density)
        shaped = density.reshape(len(density), *system.shape)
        return Spectrum._trusted(self.frequency, shaped, system.outputs, self.units)

    def _refuse(self, h: Array, lines: slice, outputs: Array) -> NoReturn:
        system = self.system
        if np.isfinite(h).all():
            raise InputError("the response overflows. Check the units of matrix and excitation.")
        k, o, i = np.argwhere(~np.isfinite(h))[0]
        raise InputError(
            f"matrix must be finite, but is {h[k, o, i]} at {system.frequency[lines][k]:g} Hz for "
            f"output {name_of(system.outputs, outputs[o])!r} and input "
            f"{name_of(system.inputs, i)!r}."
        )

    def _check_peaks(self, density: Array) -> bool:
        on_line = np.flatnonzero(self.fraction == 0)
        on_line = on_line[np.unique(self.row[on_line], return_index=True)[1]]
        if len(on_line) < 3:
            return False

        def gain(rows: Array, outputs: Array) -> Array:
            """The response around each peak to the excitation as it is at the peak's top."""
            result = np.empty(rows.shape)
            tops = rows[:, rows.shape[1] // 2]
            for top in np.unique(tops):
                peaks = np.flatnonzero(tops == top)
                lines = self.row[on_line[rows[peaks[0]]]]
                h = self.system._rows(slice(lines[0], lines[-1] + 1), outputs[peaks])
                forms = np.vecdot(h, times(h, self.drive[on_line[[top]]])).real
                result[peaks] = forms[lines - lines[0]].T
            return result

        at_lines = density if len(on_line) == len(density) else density[on_line]
        return check_peaks(self.frequency[on_line], at_lines, self.system.outputs, gain)

    def _check_curvature(self, density: Array) -> None:
        """Estimate from second differences what the straight mixture between lines of H costs."""
        system, gathered = self.system, self._gather(0.0)
        steps = np.diff(system.frequency)
        before, after = np.append(0.0, steps), np.append(steps, 0.0)
        inner = (before > 0) & (after > 0)
        up = np.where(inner, before / np.maximum(before + after, 1e-300), 0.0)
        up, down, stay = (_lines.column(x, gathered.ndim) for x in (up, inner - up, ~inner))
        moved = stay * gathered
        moved[1:] += (up * gathered)[:-1]
        moved[:-1] += (down * gathered)[1:]
        n_lines, n_outputs = system._tile()
        shifted = np.zeros(system.n_outputs)
        used = self._lines_used(n_lines, margin=1)
        for lines, outputs in product(used, spans(system.n_outputs, n_outputs)):
            h = system._rows(lines, outputs)
            out = np.empty(h.shape[:2])
            auto_densities(h, np.arange(len(h)), np.zeros(len(h)), moved[lines], out)
            shifted[outputs] += out.sum(axis=0)
        variance = _lines.moment_weights(self.frequency, 0) @ density
        coarse = np.abs(shifted - variance) / 6 > DOUBT * variance
        coarse &= variance > 0
        if coarse.any():
            first, who, tally = first_of(coarse, system.outputs)
            warn(
                CoarseGridWarning(
                    f"the transfer matrix changes too fast between its lines, in size or in the "
                    f"phase between inputs, for the response of {who}, which is strongest near "
                    f"{self.frequency[np.argmax(density[:, first])]:g} Hz{tally}. Compute the "
                    "matrix on closer lines.",
                    flagged(coarse, system.outputs),
                )
            )

    def _lines_used(self, size: int, margin: int = 0) -> list[slice]:
        first = max(0, int(self.row[0]) - margin)
        stop = int(self.row[-1] + (self.fraction[-1] > 0)) + 1 + margin
        blocks = spans(min(stop, len(self.system.frequency)), size)
        return [slice(max(first, span.start), span.stop) for span in blocks if span.stop > first]

    def _gather(self, order: float) -> Array:
        """For each line of H, the part of the excitation's moment that acts through it."""
        if order not in self._gathered:
            weights = _lines.finite_weights(self.frequency, order)
            sample = self.drive[:1]
            total = np.zeros((len(self.system.frequency) + 1, *sample.shape[1:]), sample.dtype)
            for points in spans(len(weights), max(1, BLOCK // sample.size)):
                g, t = self.drive[points], self.fraction[points]
                rows, starts = np.unique(self.row[points], return_index=True)
                for step, share in enumerate((1 - t, t)):
                    parts = _lines.column(weights[points] * share, g.ndim) * g
                    total[rows + step] += np.add.reduceat(parts, starts)
            self._gathered[order] = total[:-1]
        return self._gathered[order]

    def _finite_rows(self, lines: slice, outputs: Array) -> Array:
        h = self.system._rows(lines, outputs)
        if not np.isfinite(h).all():
            self._refuse(h, lines, outputs)
        return h

    def _lines_for(self, n_outputs: int) -> int:
        return max(1, BLOCK // (n_outputs * self.system.n_inputs))

    def covariance(self, rows: Array, columns: Array) -> Array:
        if len(rows) > len(columns):
            return self.covariance(columns, rows).T
        gathered, total = self._gather(0.0), np.zeros((len(rows), len(columns)))
        for lines in self._lines_used(max(16, self._lines_for(len(columns)))):
            left = _side_by_side(times(self._finite_rows(lines, rows), gathered[lines]))
            for block in spans(len(columns), self._lines_for(lines.stop - lines.start)):
                total[:, block] += left @ _side_by_side(self._finite_rows(lines, columns[block])).T
        return total

    def group_moments(self, groups: Array, order: float) -> Array:
        gathered, size = self._gather(order), groups.shape[1]
        total = np.zeros((len(groups), size, size), np.complex128)
        for lines in self._lines_used(max(16, self._lines_for(groups.size))):
            for block in spans(len(groups), self._lines_for(size * (lines.stop - lines.start))):
                h = self._finite_rows(lines, groups[block].ravel())
                left, right = (_by_output(x) for x in (times(h, gathered[lines]), h.conj()))
                shape = (-1, size, left.shape[1])
                total[block] += left.reshape(shape) @ right.reshape(shape).swapaxes(1, 2)
        return total

    def group_densities(self, groups: Array, out: Array) -> None:
        size = groups.shape[1]
        for points, lines in self._blocks(self._lines_for(groups.size)):
            h, g = self._finite_rows(lines, groups.ravel()), self.drive[points]
            row, t = self.row[points] - lines.start, self.fraction[points]
            values: Any = group_products(h[row], g, size)
            between = t > 0
            if between.any():
                following = group_products(h[row[between] + 1], g[between], size)
                values[between] = _lines.blend(values[between], following, t[between])
            out[points] = values


def _by_output(h: Array) -> Array:
    """One row per output, with all its lines and inputs."""
    return np.ascontiguousarray(h.swapaxes(0, 1)).reshape(h.shape[1], -1)


def _side_by_side(h: Array) -> Array:
    """The same as real numbers, so that a product of rows gives Re(a conj(b))."""
    return _by_output(h).view(np.float64)
