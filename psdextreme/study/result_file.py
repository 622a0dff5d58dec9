"""The result file: HDF5 that mirrors the fields of `Result`.

Numbers and text are attributes; arrays and lists of text are datasets; records, and lists and
dicts of them, are groups. A field that a file lacks takes its default, and an entry that is no
field is passed over, so a release can add fields without a new format version.
"""

import dataclasses
import types
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

import h5py
import numpy as np

from psdextreme.errors import InputError
from psdextreme.io.atomic import PathLike, replacing
from psdextreme.io.safe_text import from_hdf5_name, hdf5_name, hdf5_text
from psdextreme.study.result import Result

FORMAT = "psdextreme result"
FORMAT_VERSION = 1


def _store(group: h5py.Group, name: str, value: Any) -> None:
    if isinstance(value, str | int | float):
        group.attrs[name] = hdf5_text(value) if isinstance(value, str) else value
    elif isinstance(value, np.ndarray):
        group[name] = value
    elif isinstance(value, tuple) and value and isinstance(value[0], str):
        group.create_dataset(name, data=list(map(hdf5_text, value)), dtype=h5py.string_dtype())
    elif value:
        _store_members(group.create_group(name, track_order=True), value)


def _store_members(group: h5py.Group, value: Any) -> None:
    members = dict(enumerate(value)) if isinstance(value, tuple) else value
    for key, member in (members if isinstance(members, dict) else vars(members)).items():
        _store(group, hdf5_name(str(key)), member)


def write_result(result: Result, path: PathLike) -> None:
    with (
        replacing(path, inputs=result.input_paths) as scratch,
        h5py.File(scratch, "w", track_order=True, libver=("v108", "v110")) as file,
    ):
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION)
        _store_members(file, result)


def _member(group: h5py.Group, name: str) -> Any:
    """A dataset or group that lies wholly within the file, as the writer leaves them."""
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise ValueError(f"{name} is missing or is a link")
    member = group[name]
    if isinstance(member, h5py.Dataset) and (
        member.external or member.is_virtual or member.size > group.file.id.get_filesize()
    ):
        raise ValueError(f"{member.name} declares data that the file does not hold")
    return member


def _load(group: h5py.Group, name: str, kind: Any) -> Any:
    if get_origin(kind) is types.UnionType or type(None) in get_args(kind):
        kind = get_args(kind)[0]
    if kind in (str, int, float, bool):
        return kind(group.attrs[name])
    member, inner = _member(group, name), get_args(kind)
    if dataclasses.is_dataclass(kind):
        return _load_record(member, kind)
    if get_origin(kind) is dict:
        keys = [*member.attrs, *member]
        return {from_hdf5_name(key): _load(member, key, inner[1]) for key in keys}
    if get_origin(kind) is not tuple:
        return np.asarray(member[()], dtype=float)
    if inner[0] is str:
        return tuple(member.asstr()[()])
    return tuple(_load(member, str(position), inner[0]) for position in range(len(member)))


def _load_record(group: h5py.Group, kind: Any) -> Any:
    present = {*group.attrs, *group}
    hints = get_type_hints(kind)
    return kind(**{name: _load(group, name, hints[name]) for name in hints if name in present})


def read_result(path: PathLike) -> Result:
    """Load a result file that this or any earlier release wrote.

    Parameters
    ----------
    path : path-like
        An HDF5 file from ``psdextreme run`` or `Result.save`.

    Returns
    -------
    Result
        The result as it was saved.
    """
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file.")
    try:
        with h5py.File(path, "r") as file:
            if str(file.attrs.get("format")) != FORMAT:
                raise InputError(f"{path}: this HDF5 file is not a result of `psdextreme run`.")
            version = int(file.attrs["format_version"])
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path}: the result has format version {version}, and this release reads "
                    f"up to {FORMAT_VERSION}. Upgrade psdextreme."
                )
            result: Result = _load_record(file, Result)
        shape = (len(result.conditions), len(result.sides), len(result.units))
        shapes = {values.shape for values in [result.values["design"], *result.values.values()]}
        if shapes != {shape} or len(result.names) != len(result.units):
            raise ValueError("the values do not match the conditions, sides and channels")
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise InputError(f"{path}: this is not a whole result file ({error}).") from error
    return result
