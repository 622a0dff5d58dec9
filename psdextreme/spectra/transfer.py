"""Frequency response matrices, in memory or on disk."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._channels import LabelsLike
from psdextreme._checks import Array, frozen
from psdextreme._threads import spans
from psdextreme.errors import InputError
from psdextreme.spectra import _dynamics, _lines
from psdextreme.spectra._combination import Combination
from psdextreme.spectra.cross import numbers
from psdextreme.spectra.system import Quantity, System, SystemLabels, derivatives

#: Complex numbers in one block of a matrix: 16 MB.
BLOCK = 2**20


def _is_hdf5(matrix: Any) -> bool:
    return any(kind.__module__.startswith("h5py.") for kind in type(matrix).__mro__)


def _as_three_axes(rows: Any) -> Array:
    array = np.asarray(rows)
    return array.reshape(array.shape + (1,) * (3 - array.ndim))


@dataclass(frozen=True)
class _Derived:
    """Reversed lines, some outputs or combined outputs of a matrix on disk, made when read."""

    source: Any
    shape: tuple[int, ...]
    change: Combination | Array | None
    dtype = np.dtype(np.complex128)

    def __getitem__(self, lines: slice) -> Array:
        if self.change is None:
            start, stop, _ = lines.indices(self.shape[0])
            return np.asarray(self.source[self.shape[0] - stop : self.shape[0] - start])[::-1]
        if isinstance(self.change, Combination):
            return self.change.along(_read(self.source, lines, self.change.used), 1)
        return _read(self.source, lines, self.change)


def _read(matrix: Any, lines: slice, outputs: slice | Array) -> Array:
    """Some lines and outputs, with three axes. Little more than the result is ever held."""
    if isinstance(matrix, np.ndarray):
        return _as_three_axes(matrix)[lines, outputs]
    n_outputs, n_inputs = (*matrix.shape[1:], 1, 1)[:2]
    columns: tuple[slice, ...] = ()
    if _is_hdf5(matrix) and len(matrix.shape) > 1:
        index = np.arange(n_outputs)[outputs]
        columns = (slice(int(index.min()), int(index.max()) + 1),)
        n_outputs = columns[0].stop - columns[0].start
        if np.array_equal(index, np.arange(columns[0].start, columns[0].stop)):
            return _as_three_axes(matrix[lines, columns[0]])
        outputs = index - columns[0].start
    start, stop, _ = lines.indices(matrix.shape[0])
    parts = []
    for span in spans(stop - start, max(1, 2 * BLOCK // (n_outputs * n_inputs))):
        rows = slice(start + span.start, start + span.stop)
        parts.append(_as_three_axes(matrix[(rows, *columns) if columns else rows])[:, outputs])
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


class Transfer(System):
    """A frequency response matrix H: outputs per unit input, for the time factor exp(+iωt).

    Parameters
    ----------
    frequency : array_like
        Lines in Hz, ascending or descending.
    matrix : array_like or h5py.Dataset
        Shape ``(n_freq, n_outputs, n_inputs)``; for one input also ``(n_freq, n_outputs)`` or
        ``(n_freq,)``. It is not copied. A dataset, or any object with ``shape``, ``dtype`` and
        slices of its first axis, is read in blocks when needed, so its file must stay open. The
        values are checked as `response_psd` reads them.
    outputs, inputs : sequence of str, optional
        Distinct names.
    units : str or sequence of str, optional
        The unit of the outputs, which the response takes. ``"1"`` marks a ratio, such as a
        transmissibility, whose response has the unit of the excitation.
    input_units : str or sequence of str, optional
        The unit in which the inputs must be given. An excitation in another one draws a warning.

    Examples
    --------
    >>> from psdextreme import Spectrum, response_psd
    >>> lever = Transfer([0, 100], [[2, 3j], [2, 3j]], outputs=["near", "far"], units="N")
    >>> response_psd(lever, Spectrum([0, 100], [0.01, 0.01])).rms
    array([2., 3.])
    """

    frequency: Array
    matrix: Any

    def __init__(
        self,
        frequency: ArrayLike,
        matrix: Any,
        *,
        outputs: LabelsLike = None,
        inputs: LabelsLike = None,
        units: LabelsLike = None,
        input_units: LabelsLike = None,
    ) -> None:
        lines, order = _lines.check_lines(frequency)
        _require_open(matrix)
        kind = getattr(getattr(matrix, "dtype", None), "kind", None)
        in_memory = isinstance(matrix, np.ndarray) or hasattr(matrix, "to_numpy")
        if kind is None or np.ma.is_masked(matrix) or (in_memory and kind not in "iufc"):
            matrix = numbers("matrix", matrix)
        elif in_memory:
            matrix = np.asarray(matrix)
        elif kind not in "iufc":
            raise InputError(
                f"matrix must hold real or complex numbers, but its type is {matrix.dtype}. "
                "read_transfer knows other layouts."
            )
        shape = tuple(matrix.shape)
        if not 1 <= len(shape) <= 3 or 0 in shape:
            raise InputError(
                f"matrix must have shape (n_freq, n_outputs, n_inputs), but has shape {shape}."
            )
        _lines.check_length("matrix", shape, len(lines))
        if isinstance(matrix, np.ndarray):
            matrix = frozen(matrix[order])
        elif order.step < 0:
            matrix = _Derived(matrix, shape, None)
        self.frequency, self.matrix = frozen(lines), matrix
        labels = SystemLabels(outputs=outputs, inputs=inputs, units=units, input_units=input_units)
        self._label((*shape, 1)[1], (*shape, 1, 1)[2], labels)
        self.shape = shape[1:2]

    @classmethod
    def from_matrices(
        cls,
        frequency: ArrayLike,
        mass: Any,
        damping: Any,
        stiffness: Any,
        *,
        input_matrix: Any = None,
        output_matrix: Any = None,
        quantity: Quantity | list[Quantity] = "displacement",
        outputs: LabelsLike = None,
        inputs: LabelsLike = None,
        units: LabelsLike = None,
        input_units: LabelsLike = None,
    ) -> "Transfer":
        r"""Solve :math:`M\ddot x + C\dot x + Kx = Bu` at each line, for the outputs :math:`Dx`.

        Parameters
        ----------
        frequency : array_like
            Lines in Hz.
        mass, damping, stiffness : array_like or sparse array
            Square matrices, or numbers for one degree of freedom. The damping need not be
            proportional, and may be 0. A complex stiffness gives structural damping.
        input_matrix : array_like or sparse array, optional
            B, shape ``(n_dof, n_inputs)`` or ``(n_dof,)``. By default a force at every degree of
            freedom.
        output_matrix : array_like or sparse array, optional
            D, shape ``(n_outputs, n_dof)`` or ``(n_dof,)``. By default every degree of freedom.
        quantity : {"displacement", "velocity", "acceleration"} or a sequence of them
            What D acts on, for all outputs or for each.
        outputs, inputs, units, input_units : str or sequence of str, optional
            As in `Transfer`.
        """
        lines, _ = _lines.check_lines(frequency)
        matrix = _dynamics.receptance(lines, mass, damping, stiffness, input_matrix, output_matrix)
        matrix *= ((2j * np.pi * lines[:, None]) ** derivatives(quantity, matrix.shape[1]))[
            ..., None
        ]
        return cls(
            lines, matrix, outputs=outputs, inputs=inputs, units=units, input_units=input_units
        )

    @classmethod
    def from_system(
        cls,
        frequency: ArrayLike,
        system: Any,
        *,
        outputs: LabelsLike = None,
        inputs: LabelsLike = None,
        units: LabelsLike = None,
        input_units: LabelsLike = None,
    ) -> "Transfer":
        """Evaluate a linear system of SciPy or python-control, continuous or discrete.

        Parameters
        ----------
        frequency : array_like
            Lines in Hz; for a discrete system up to its Nyquist frequency.
        system : scipy.signal.lti, scipy.signal.dlti or control.LTI
            With time in seconds. An unstable system draws a warning.
        outputs, inputs, units, input_units : str or sequence of str, optional
            As in `Transfer`. Names that a python-control system was given are the default.
        """
        lines, _ = _lines.check_lines(frequency)
        return cls(
            lines,
            _dynamics.frequency_response(lines, system),
            outputs=_dynamics.signal_names(system, "output") if outputs is None else outputs,
            inputs=_dynamics.signal_names(system, "input") if inputs is None else inputs,
            units=units,
            input_units=input_units,
        )

    def _rows(self, lines: slice, outputs: slice | Array = slice(None)) -> Array:
        """Complex, contiguous rows with three axes; a view where the matrix is stored so."""
        _require_open(self.matrix)
        return np.ascontiguousarray(_read(self.matrix, lines, outputs), dtype=np.complex128)

    def _tile(self) -> tuple[int, int]:
        """The lines and outputs to read at once: whole chunks, if a dataset has any."""
        _require_open(self.matrix)
        chunks = self.matrix.chunks if _is_hdf5(self.matrix) else None
        lines, outputs = (*chunks, 1)[:2] if chunks else (1, 1)
        lines *= max(1, BLOCK // (lines * self.n_outputs * self.n_inputs))
        if not chunks:
            return lines, self.n_outputs
        return lines, outputs * max(1, BLOCK // (lines * outputs * self.n_inputs))

    def _keep_outputs(self, selector: slice | Array) -> None:
        if isinstance(self.matrix, np.ndarray):
            self.matrix = frozen(_read(self.matrix, slice(None), selector))
        else:
            index = np.arange(self.n_outputs)[selector]
            shape = (len(self.frequency), len(index), self.n_inputs)
            self.matrix = _Derived(self.matrix, shape, index)

    def _combine_outputs(self, new: Combination) -> None:
        shape = (len(self.frequency), new.matrix.shape[0], self.n_inputs)
        derived = _Derived(self.matrix, shape, new)
        if not isinstance(self.matrix, np.ndarray):
            self.matrix = derived
            return
        matrix = np.empty(shape, np.complex128)
        for span in spans(shape[0], max(1, BLOCK // (len(new.used) * self.n_inputs))):
            matrix[span] = derived[span]
        self.matrix = frozen(matrix)

    def __repr__(self) -> str:
        f = self.frequency
        size = f"{self.n_outputs} outputs, {self.n_inputs} inputs"
        return f"<Transfer: {len(f)} lines, {f[0]:g} to {f[-1]:g} Hz, {size}>"


def _require_open(matrix: Any) -> None:
    if isinstance(matrix, _Derived):
        _require_open(matrix.source)
    elif _is_hdf5(matrix) and not matrix.id.valid:
        raise InputError(
            "the file that holds matrix has been closed. Compute the response while it is open, "
            "or read the matrix into memory with dataset[()]."
        )
