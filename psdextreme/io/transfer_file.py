"""Reading frequency response matrices from a file of any format."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Unpack

import numpy as np

from psdextreme._checks import Array, choice
from psdextreme.errors import InputError
from psdextreme.io.atomic import PathLike
from psdextreme.io.catalog import NAME_KEYS, Catalog, NotHeldError, Variable, described
from psdextreme.io.channels import choose, name_channels, several
from psdextreme.io.complex_parts import PARTS, Parts, apart, join_in_order, join_named, part_of
from psdextreme.io.curves import (
    Curve,
    arrays_of,
    columns_of,
    common_lines,
    find_curves,
    meaning,
    oriented,
)
from psdextreme.io.formats import about, open_catalog, warn_of_omissions
from psdextreme.io.labels import distinct, listing, pick, words
from psdextreme.io.limits import MAX_CHANNELS, check_count, check_memory
from psdextreme.io.options import FileOptions, Patterns
from psdextreme.spectra import Transfer

#: A matrix in HDF5 that is larger than this stays on disk and is read in blocks.
IN_MEMORY_BYTES = 2**27

_OUTPUT_KEYS = ("outputs", "outputnames", "responses", "responsenames", "output", *NAME_KEYS)
_INPUT_KEYS = ("inputs", "inputnames", "references", "excitations", "input")


@dataclass(frozen=True)
class TransferOptions:
    dataset: Patterns = None
    outputs: Patterns = None
    inputs: Patterns = None
    frequency: str | None = None
    frequency_unit: str | None = None
    frequency_axis: int | None = None
    parts: Parts | None = None
    phase_unit: str | None = None


@dataclass
class _Found:
    """A matrix with frequency first, and its labels."""

    matrix: Any
    outputs: Sequence[str] | None
    inputs: Sequence[str] | None
    units: Sequence[str]


def read_transfer(
    path: PathLike,
    *,
    dataset: Patterns = None,
    outputs: Patterns = None,
    inputs: Patterns = None,
    frequency: str | None = None,
    frequency_unit: str | None = None,
    frequency_axis: int | None = None,
    parts: Parts | None = None,
    phase_unit: Literal["deg", "rad"] | None = None,
    **options: Unpack[FileOptions],
) -> Transfer:
    """Read frequency response functions as a matrix of outputs by inputs.

    Complex values may be native, compound, or real and imaginary parts or magnitude and phase
    whose names say so. A phase that is called a lag or a delay changes its sign.

    Parameters
    ----------
    path : path-like
        HDF5, a text table, XLSX, MATLAB, NPZ, Universal File or TDMS.
    dataset : str or list of str, optional
        The datasets or groups to read. ``*`` and ``?`` are wildcards.
    outputs, inputs : str or list of str, optional
        The outputs and inputs to keep, in this order. ``*`` and ``?`` are wildcards.
    frequency : str, optional
        The column or dataset that holds the frequency.
    frequency_unit : {"Hz", "kHz", "rad/s", "rpm", "period"}, optional
        What the abscissa is. The default is the file's label, or Hz where it has none.
    frequency_axis : int, optional
        The axis of an array that frequency runs along.
    parts : {"real_imaginary", "magnitude_phase", "real"}, optional
        What pairs of columns, or a last axis of length 2, hold where names do not say. With
        ``"real"`` each is a function of its own.
    phase_unit : {"deg", "rad"}, optional
        The unit of a phase, where the file does not say.
    **options
        ``format``, ``sheet``, ``encoding``, ``delimiter``, ``decimal``, ``date_format`` and
        ``external``, as the manual's page on file formats describes them.

    Returns
    -------
    Transfer
        A matrix of more than 128 MB in HDF5 stays in its file, which is held open.
    """
    wanted = TransferOptions(
        dataset, outputs, inputs, frequency, frequency_unit, frequency_axis, parts, phase_unit
    )
    with open_catalog(path, dataset, **options) as catalog:
        with about(path, catalog):
            transfer = find_transfer(catalog, wanted)
        warn_of_omissions(path, catalog, dataset)
        catalog.keep_open = not isinstance(transfer.matrix, np.ndarray)
        return transfer


def find_transfer(catalog: Catalog, wanted: TransferOptions) -> Transfer:
    """The transfer matrix in an open file."""
    curves = _responses(catalog, wanted)
    alone = any(len(c.variable.shape) > 2 or c.variable.alone for c in curves)
    if len(curves) > 1 and alone:
        raise several("several transfer matrices", [[curve.variable] for curve in curves])
    curves = oriented(catalog, curves, wanted.frequency_axis)
    pairs = {curve.variable.pair for curve in curves}
    if len(curves[0].variable.shape) == 3:
        found = _cube(catalog, curves[0], wanted)
    elif len(pairs) == len(curves) > 1 and all(map(all, pairs)):
        common_lines(curves, wanted.frequency_unit)
        found = _from_pairs(curves, wanted)
    else:
        curves, found = _side_by_side(catalog, curves, wanted)
    hertz = common_lines(curves, wanted.frequency_unit).hertz
    if isinstance(found.matrix, np.ndarray) and not np.isfinite(found.matrix).all():
        row, *others = np.argwhere(~np.isfinite(found.matrix))[0]
        who = repr(found.outputs[others[0] if others else 0]) if found.outputs else "the matrix"
        raise InputError(f"{who} has no finite value in row {row + 1}, at {hertz[row]:g} Hz.")
    units, input_units = _units(catalog, curves[0].variable, found, wanted)
    return Transfer(
        hertz,
        found.matrix,
        outputs=found.outputs,
        inputs=found.inputs,
        units=units,
        input_units=input_units,
    )


def _responses(catalog: Catalog, wanted: TransferOptions) -> list[Curve]:
    """Those of the functions of frequency that are transfer functions, with their parts joined."""
    if wanted.phase_unit is not None:
        choice("phase_unit", wanted.phase_unit, ("deg", "rad"))
    arrays = arrays_of(catalog, wanted.dataset)
    if wanted.parts is not None:
        real = [curve.variable for curve in find_curves(catalog, arrays, wanted.frequency)]
        arrays = join_in_order(real, choice("parts", wanted.parts, PARTS), wanted.phase_unit)
        return find_curves(catalog, arrays, wanted.frequency)
    arrays = [part for variable in arrays for part in apart(catalog, variable)]
    every = find_curves(catalog, join_named(arrays, wanted.phase_unit), wanted.frequency)
    if wanted.dataset is not None and len(every) == 1:
        curves = every
    else:
        likely = [c for c in every if meaning(c.variable) in ("transfer", "")]
        marked = [c for c in likely if c.variable.is_complex or meaning(c.variable)]
        curves = marked or likely
        if wanted.outputs is not None and catalog.table:
            curves = likely
        elif catalog.table and (others := [c.variable.path for c in likely if c not in curves]):
            catalog.omitted.append(f"{listing(others)} were left out. Choose with outputs=.")
    if not curves:
        held = listing((described(c.variable) for c in every), quote=False)
        raise NotHeldError(
            f"it holds no transfer function, only {held}. "
            "If one is a transfer function all the same, name it with dataset=."
        )
    _check_real(catalog, [c for c in curves if c.variable.is_real and not c.variable.role])
    return curves


def _check_real(catalog: Catalog, curves: list[Curve]) -> None:
    """Real numbers are a transfer function only where they cannot be halves of a complex one."""
    for variable, axis in curves:
        if part_of(variable)[0] in ("real", "imaginary"):
            raise InputError(
                f"{variable.path!r} is one part of a complex function without the other."
            )
        if "db" in words(" ".join(variable.title)):
            raise InputError(
                f"{variable.path!r} is in decibels and has no phase. Convert it to a ratio."
            )
        last = len(variable.shape) - 1
        unnamed = (
            last > 0 and catalog.names_along(variable, last, _INPUT_KEYS + _OUTPUT_KEYS) is None
        )
        if axis.column is not None and variable.shape[last] > 2:
            raise InputError(
                f"the columns of {described(variable)} are real, so they may be the parts of "
                "complex functions. Save the frequency and the complex function as two arrays."
            )
        in_pairs = catalog.table and len(curves) > 1 and not variable.header
        if in_pairs or (unnamed and variable.shape[last] == 2 and axis.column is None):
            raise InputError(
                f"it does not say what the real numbers in {described(variable)} and beside it "
                f"are. Give parts={listing(PARTS[:2])} or 'real'."
            )


class _OnDisk:
    """Lines of a matrix in a file, with its axes in order and only the chosen inputs."""

    def __init__(self, data: Any, order: list[int], inputs: list[int]) -> None:
        self.data, self.order, self.inputs, self.dtype = data, order, inputs, data.dtype
        self.shape = (data.shape[order[0]], data.shape[order[1]], len(inputs))

    def __getitem__(self, lines: slice) -> Array:
        index = tuple(lines if axis == self.order[0] else slice(None) for axis in range(3))
        block = np.asarray(self.data[index]).transpose(self.order)
        return block if self.inputs == list(range(block.shape[2])) else block[:, :, self.inputs]


def _chosen(option: str, patterns: Patterns, names: Sequence[str] | None, n: int) -> list[int]:
    check_count(option, n, MAX_CHANNELS)
    return pick(option, patterns, [(name,) for name in names or map(str, range(n))])


def _cube(catalog: Catalog, curve: Curve, wanted: TransferOptions) -> _Found:
    variable, along = curve.variable, curve.axis.dimension or 0
    rows, columns = (axis for axis in range(3) if axis != along)
    dims = [words(name) for name in variable.dimension_names]
    fit = [
        sum(
            catalog.names_along(variable, *named) is not None
            for named in ((a, _OUTPUT_KEYS[:5]), (b, _INPUT_KEYS))
        )
        + 2 * bool({"output", "outputs", "response"} & set(dims[a]))
        for a, b in ((rows, columns), (columns, rows))
    ]
    if fit[1] > fit[0]:
        rows, columns = columns, rows
    outputs, inputs = (
        (found := catalog.names_along(variable, axis, keys)) and distinct(found)
        for axis, keys in ((rows, _OUTPUT_KEYS), (columns, _INPUT_KEYS))
    )
    catalog.doubt_labels(variable, rows, _OUTPUT_KEYS, "names")
    catalog.doubt_labels(variable, columns, _INPUT_KEYS, "names")
    kept = _chosen("outputs", wanted.outputs, outputs, variable.shape[rows])
    fed = _chosen("inputs", wanted.inputs, inputs, variable.shape[columns])
    matrix: Any = _OnDisk(variable.data, [along, rows, columns], fed)
    large = variable.size * variable.data.dtype.itemsize > IN_MEMORY_BYTES
    if not large or not catalog.description.startswith(("HDF5", "NetCDF", "MATLAB v7.3")):
        check_memory(repr(variable.path), variable.shape, 16)
        matrix = matrix[:]
        matrix = matrix if wanted.outputs is None else matrix[:, kept]
    else:
        if matrix.order == [0, 1, 2] and wanted.inputs is None and hasattr(variable.data, "id"):
            matrix = variable.data
        if wanted.outputs is not None:
            matrix = Transfer(np.arange(matrix.shape[0]), matrix)[kept].matrix
    units = catalog.units_of(variable, variable.shape[rows])
    return _Found(
        matrix,
        outputs and [outputs[i] for i in kept],
        inputs and [inputs[i] for i in fed],
        [units[i] for i in kept],
    )


def _from_pairs(curves: Sequence[Curve], wanted: TransferOptions) -> _Found:
    """One function for each response and reference point, as a modal test gives them."""
    terms = {curve.variable.pair: curve.variable for curve in curves}
    outputs, inputs = (list(dict.fromkeys(pair[side] for pair in terms)) for side in (0, 1))
    outputs = [outputs[i] for i in _chosen("outputs", wanted.outputs, outputs, len(outputs))]
    inputs = [inputs[i] for i in _chosen("inputs", wanted.inputs, inputs, len(inputs))]
    for output in outputs:
        for reference in inputs:
            if (output, reference) not in terms:
                raise InputError(
                    f"it has no function for the response {output!r} to {reference!r}. Choose a "
                    f"complete set with outputs= or inputs= (of {listing(inputs)})."
                )
    matrix = np.array([[terms[a, b].read() for b in inputs] for a in outputs])
    units = [terms[output, inputs[0]].unit for output in outputs]
    return _Found(np.moveaxis(matrix, 2, 0), outputs, inputs, units)


def _side_by_side(
    catalog: Catalog, curves: Sequence[Curve], wanted: TransferOptions
) -> tuple[list[Curve], _Found]:
    """Each function is an output, and there is one input."""
    if wanted.inputs is not None:
        raise InputError("its functions have one input, so inputs= has nothing to choose from.")
    channels = choose(name_channels(catalog, [c.spread for c in curves]), wanted.outputs, "outputs")
    variables = {channel.variable for channel in channels}
    used = [curve for curve in curves if curve.variable in variables]
    common_lines(used, wanted.frequency_unit)
    values = columns_of(used, channels)
    names, units = [c.name for c in channels], [c.unit for c in channels]
    lists = catalog.label_lists(used[0].variable, _INPUT_KEYS)
    inputs = next((found for found in lists if len(found) == 1), None)
    return used, _Found(values[:, 0] if len(channels) == 1 else values, names, inputs, units)


def _ratio(unit: str, *, surely: bool) -> tuple[str, str]:
    """The units of output and input in a label such as ``(m/s)/N``."""
    match = re.fullmatch(r"(.+?) ?/ ?(\([^()]+\)|[^/()]+)", unit[:100])
    if not match or re.fullmatch(r"s(?:ec)?[\^*]*[\d²]?", match[2]):
        return unit, ""
    if not (surely or "(" in unit or re.fullmatch(r"[kM]?N|lbf?|g|Pa", match[2])):
        return unit, ""  # N/m may well be the unit of the output.
    above, below = (re.sub(r"^\(([^()]*)\)$", r"\1", part) for part in match.groups())
    return above, below


def _units(
    catalog: Catalog, variable: Variable, found: _Found, wanted: TransferOptions
) -> tuple[Any, Any]:
    parsed = {u: _ratio(u, surely=catalog.table or bool(variable.role)) for u in set(found.units)}
    below = {unit for _, unit in parsed.values()}
    n_inputs = (*found.matrix.shape, 1, 1)[2]
    lists = catalog.label_lists(variable, ("inputunits", "inputunit"))
    fitting = (1,) if wanted.inputs is not None else (1, n_inputs)
    stated = next((units for units in lists if len(units) in fitting), None)
    input_units = stated or ([below.pop()] if len(below) == 1 and any(below) else None)
    return (
        [parsed[unit][0] for unit in found.units] if any(found.units) else None,
        input_units and input_units * (n_inputs // len(input_units)),
    )
