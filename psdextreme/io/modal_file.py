"""Reading a modal model from named arrays."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from psdextreme._checks import Array
from psdextreme.errors import InputError
from psdextreme.io.abscissa import ANGULAR
from psdextreme.io.atomic import PathLike
from psdextreme.io.catalog import Catalog, NotHeldError, Variable, described
from psdextreme.io.formats import about, open_catalog, warn_of_omissions
from psdextreme.io.labels import HERTZ, distinct, listing, unit_key, words
from psdextreme.io.options import FileOptions
from psdextreme.spectra import ModalModel

_FREQUENCY = (
    *("naturalfrequency", "naturalfrequencies", "eigenfrequency", "eigenfrequencies"),
    *("frequency", "frequencies", "freq", "fn", "omega"),
)
_DAMPING = ("damping", "dampingratio", "dampingratios", "modaldamping", "zeta")


def read_modal_model(
    path: PathLike,
    *,
    dataset: str | None = None,
    damping: ArrayLike | None = None,
    quantity: str | Sequence[str] | None = None,
    **options: Unpack[FileOptions],
) -> ModalModel:
    """Read a modal model from HDF5, MATLAB or NPZ.

    The arrays have the names of `ModalModel`'s arguments: ``natural_frequency``, ``damping``,
    ``input_shapes`` and ``output_shapes``, and if wanted ``residual``, ``quantity``, ``outputs``,
    ``inputs``, ``units`` and ``input_units``. With ``participation`` and ``rigid`` in place of
    ``input_shapes`` it is `ModalModel.base_excited`. A unit of rad/s on the frequencies, or of
    percent on the damping, is honoured.

    Parameters
    ----------
    path : path-like
        The file.
    dataset : str, optional
        The group or structure that holds the arrays, where the file has several.
    damping : array_like, optional
        Ratios of critical damping, in place of the file's.
    quantity : str or sequence of str, optional
        As in `ModalModel`, in place of the file's.
    **options
        ``format`` and ``external``, as the manual's page on file formats describes them.
    """
    with open_catalog(path, dataset, **options) as catalog:
        with about(path, catalog):
            model = find_modal_model(catalog, dataset, damping, quantity)
        warn_of_omissions(path, catalog, dataset)
        return model


def _group(catalog: Catalog, dataset: str | None) -> str:
    groups = dict.fromkeys(v.group for v in catalog.select(dataset))
    found = [group for group in groups if catalog.member(group, "outputshapes")]
    if len(found) > 1:
        raise InputError(f"it holds the modal models {listing(found)}. Choose one with dataset=.")
    if not found:
        held = listing(map(described, catalog.variables), quote=False)
        raise NotHeldError(
            "a modal model needs the arrays natural_frequency, damping, input_shapes and "
            f"output_shapes, but it holds {held}."
        )
    return found[0]


def _shapes(variable: Variable, n_modes: int, modes_axis: int) -> Array:
    """A matrix with the modes along `modes_axis`. It is turned only if it fits no other way."""
    values = variable.read()
    if values.ndim < 2 and (n_modes == 1 or values.size == n_modes):
        return values.reshape((n_modes, -1) if modes_axis == 0 else (-1, n_modes))
    if values.ndim != 2 or n_modes not in values.shape:
        raise InputError(f"{described(variable)} has no axis for the {n_modes} modes.")
    return values if values.shape[modes_axis] == n_modes else values.T


def _hertz(variable: Variable) -> Array:
    unit = unit_key(variable.unit) or ("rad/s" if set(words(variable.name)) & ANGULAR else "hz")
    if unit not in HERTZ or not variable.is_real:
        raise InputError(f"{variable.path!r} must hold real numbers in Hz or rad/s.")
    return variable.read().ravel().astype(np.float64) * HERTZ[unit]


def _numbers(catalog: Catalog, group: str, *keys: str) -> Any:
    variable = catalog.member(group, *keys)
    if variable is None:
        return catalog.attrs[group].get(*keys) if group in catalog.attrs else None
    if not variable.is_real:
        raise InputError(f"{variable.path!r} must hold real numbers.")
    values = variable.read() / (100 if unit_key(variable.unit) in ("%", "percent") else 1)
    return values.item() if values.size == 1 else values


def find_modal_model(
    catalog: Catalog, dataset: str | None = None, damping: Any = None, quantity: Any = None
) -> ModalModel:
    """The modal model in an open file."""
    group = _group(catalog, dataset)
    frequency = catalog.member(group, *_FREQUENCY)
    forcing = catalog.member(group, "inputshapes", "participation")
    shapes = catalog.member(group, "outputshapes")
    if frequency is None or forcing is None or shapes is None:
        raise InputError(
            f"its modal model lacks {'input_shapes' if frequency else 'natural_frequency'}."
        )
    damping = _numbers(catalog, group, *_DAMPING) if damping is None else damping
    if damping is None:
        raise InputError("its modal model has no damping. Give damping=, as a ratio such as 0.02.")
    hertz = _hertz(frequency)
    inputs, outputs = _shapes(forcing, len(hertz), 0), _shapes(shapes, len(hertz), 1)
    size = (len(outputs), inputs.shape[1])

    def labels(n: int, *keys: str, shared: bool = False) -> Any:
        lists = list(catalog.label_lists(shapes, keys))
        found = next((x for x in lists if len(x) == n or (shared and len(x) == 1)), None)
        if lists and found is None:
            raise InputError(f"its {keys[0]} has {len(lists[0])} entries where {n} are needed.")
        return found and (found * (n // len(found)) if shared else distinct(found))

    def matrix(key: str) -> Any:
        values = _numbers(catalog, group, key)
        whole = values is not None and np.ndim(values) < 2 and np.size(values) == size[0] * size[1]
        return np.reshape(values, size) if whole else values

    details = {
        "quantity": quantity or labels(size[0], "quantity", shared=True),
        "residual": matrix("residual"),
        "outputs": labels(size[0], "outputs", "outputnames"),
        "inputs": labels(size[1], "inputs", "inputnames"),
        "units": labels(size[0], "units", "outputunits", shared=True),
        "input_units": labels(size[1], "inputunits", shared=True),
    }
    details = {key: value for key, value in details.items() if value is not None}
    if catalog.member(group, "inputshapes"):
        return ModalModel(hertz, damping, inputs, outputs, **details)
    if (rigid := matrix("rigid")) is None:
        raise InputError(
            "a model with participation factors needs the array rigid: 0 for responses relative "
            "to the base, 1 for absolute ones."
        )
    return ModalModel.base_excited(hertz, damping, inputs, outputs, rigid=rigid, **details)
