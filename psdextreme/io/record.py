"""Writing a record into HDF5, block by block."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from psdextreme.errors import InputError
from psdextreme.histories.history import History, numbered_runs
from psdextreme.io.atomic import PathLike, replacing
from psdextreme.io.safe_text import hdf5_text

_FORMAT = {"format": "psdextreme history", "format_version": 1}
_CHUNK_BYTES = 2**21


def write_history(
    path: PathLike,
    history: History | Iterable[History],
    *,
    attributes: Mapping[str, str | float] | None = None,
    inputs: Iterable[PathLike] = (),
) -> None:
    """Write a record as an HDF5 file that `read_history` and `scan` read from its path alone.

    The file holds the dataset ``values``, with time as its first axis and the attributes
    ``sample_rate``, ``start``, ``names`` and ``units``.

    Parameters
    ----------
    path : path
        The file. An earlier one is replaced only once the new one is complete.
    history : History or iterable of History
        A record, or its consecutive blocks, such as those of `Synthesizer.blocks`. Blocks are
        written as they come, so the record may exceed memory.
    attributes : mapping, optional
        Texts and numbers to keep with the file, as attributes of its root.
    inputs : iterable of path
        Files that must not be replaced.
    """
    import h5py

    blocks = numbered_runs(history)
    with replacing(path, inputs=inputs) as scratch, h5py.File(scratch, "w") as file:
        for name, value in {**(attributes or {}), **_FORMAT}.items():
            file.attrs[name] = hdf5_text(value) if isinstance(value, str) else value
        values = None
        for run, block in blocks:
            if values is None:
                values = _create(file, block)
            if run:
                end = values.attrs["start"] + len(values) / block.sample_rate
                raise InputError(
                    f"the blocks of a record must follow each other, but one starts at "
                    f"{block.start:.10g} s where the last ended at {end:.10g} s."
                )
            if block.values.itemsize > values.dtype.itemsize:
                raise InputError("a block of float64 follows float32, and would lose digits.")
            done = len(values)
            values.resize(done + len(block.values), axis=0)
            values[done:] = block.values


def _create(file: Any, first: History) -> Any:
    import h5py

    row_bytes = math.prod(first.shape) * first.values.itemsize
    rows = min(max(1, _CHUNK_BYTES // row_bytes), max(len(first.values), 2**14 // row_bytes))
    values = file.create_dataset(
        "values",
        shape=(0, *first.shape),
        maxshape=(None, *first.shape),
        chunks=(rows, *first.shape),
        dtype=first.values.dtype,
        track_order=True,  # Also lifts HDF5's limit of 64 kB on the attribute of names.
    )
    values.attrs.update(sample_rate=first.sample_rate, start=first.start)
    for name, labels in (("names", first.names), ("units", first.units)):
        if labels:
            values.attrs.create(name, list(map(hdf5_text, labels)), dtype=h5py.string_dtype())
    return values
