"""HDF5: a safe walk through its links, and the conventions that its writers share."""

import importlib
import math
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from psdextreme.errors import InputError, warn
from psdextreme.io.abscissa import rank
from psdextreme.io.arrays import Field, Joined, Records
from psdextreme.io.catalog import Attributes, Catalog, FileWarning, Variable
from psdextreme.io.formats import Request, damaged
from psdextreme.io.formats.packing import PACKING_KEYS, unpack
from psdextreme.io.labels import decode, distinct, key_of
from psdextreme.io.limits import (
    MAX_CHUNK_BYTES,
    MAX_DEPTH,
    MAX_OBJECTS,
    MAX_UNWRITTEN_BYTES,
    check_count,
)

_COMPLEX_FIELDS = {("r", "i"), ("re", "im"), ("real", "imag"), ("real", "imaginary")}


def load(path: Path, request: Request, stack: ExitStack) -> Catalog:
    from psdextreme.io.formats import gtsdf, mat73, nastran, netcdf, pandas_store

    with suppress(ImportError):
        importlib.import_module("hdf5plugin")  # Importing it registers Blosc and other filters.
    with damaged("HDF5"):
        file = h5py.File(path, "r")
        stack.callback(file.close)
        catalog = Catalog("HDF5")
        datasets = dict(Walk(catalog, external=bool(request.external)).datasets(file))
        if nastran.DOMAINS in datasets:
            return nastran.tables(catalog, datasets, request.dataset)
        if mat73.is_matlab(path, datasets):
            return mat73.variables(catalog, datasets, external=bool(request.external))
        for name, dataset in datasets.items():
            check = partial(check_storage, name, dataset, external=bool(request.external))
            for variable in variables_of(name, dataset, Attributes(dataset.attrs)):
                variable.check = check
                catalog.add(variable)
        if gtsdf.is_gtsdf(catalog):
            return gtsdf.joined(catalog)
        pandas_store.name_columns(catalog)
        netcdf.mark_missing(catalog, datasets)
        unpack(catalog)
        netcdf.attach_scales(catalog, datasets)
        return catalog


class Walk:
    """Every dataset of a file. A group is entered once, so cycles of links end."""

    def __init__(self, catalog: Catalog, *, external: bool) -> None:
        self.catalog, self.external = catalog, external
        self.seen: set[Any] = set()
        self.count = 0
        #: The files to which external links led.
        self.linked: set[Path] = set()

    def datasets(self, group: Any, path: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
        check_count("levels of nesting", depth, MAX_DEPTH)
        info = h5py.h5g.get_objinfo(group.id)
        if (info.fileno, info.objno) in self.seen:
            return
        self.seen.add((info.fileno, info.objno))
        self.catalog.attrs[path] = Attributes(group.attrs)
        self.count += len(group)
        check_count("groups and datasets", self.count, MAX_OBJECTS)
        for name in group:
            raw = name if isinstance(name, bytes) else name.encode(errors="surrogateescape")
            where = f"{path}/{decode(raw)}".lstrip("/")
            soft = group.id.links.get_info(raw).type == h5py.h5l.TYPE_SOFT
            member = self._follow(group, raw, where, [16])
            if isinstance(member, h5py.Dataset):
                if member.shape is not None and self._inside(member, where):
                    yield where, member
            elif isinstance(member, h5py.Group) and not soft:  # It is met under its own name.
                yield from self.datasets(member, where, depth + 1)

    def _follow(self, group: Any, name: bytes, where: str, hops: list[int]) -> Any:
        """Resolve soft links a step at a time: one may lead through an external link."""
        if not isinstance(group, h5py.Group) or not group.id.links.exists(name):
            return None
        kind = group.id.links.get_info(name).type
        if kind == h5py.h5l.TYPE_HARD:
            return group[name]
        if kind == h5py.h5l.TYPE_SOFT:
            target = group.id.links.get_val(name)
            member = group["/"] if target.startswith(b"/") else group
            for part in target.split(b"/"):
                if part not in (b"", b".") and member is not None:
                    hops[0] -= isinstance(member, h5py.Group) and _is_soft(member, part)
                    member = self._follow(member, part, where, hops) if hops[0] > 0 else None
            return member
        if not self.external:
            note = f"{where!r} is a link to another file, followed only with external=True."
            self.catalog.omitted.append(note)
            return None
        try:
            member = group[name]
        except (KeyError, OSError, RuntimeError):
            self.catalog.omitted.append(f"{where!r} links to a file or dataset that is missing.")
            return None
        self.linked.add(Path(member.file.filename))
        return member

    def _inside(self, dataset: Any, where: str) -> bool:
        if self.external or not is_external(dataset):
            return True
        note = f"{where!r} keeps its data in other files, read only with external=True."
        self.catalog.omitted.append(note)
        return False


def _is_soft(group: Any, name: bytes) -> bool:
    links = group.id.links
    return bool(links.exists(name) and links.get_info(name).type == h5py.h5l.TYPE_SOFT)


def is_external(dataset: Any) -> bool:
    return bool(dataset.is_virtual or dataset.external)


def check_storage(path: str, dataset: Any, *, external: bool) -> None:
    """Refuse a dataset that declares far more than it stores; warn of one not fully written."""
    if is_external(dataset):
        if not external:
            raise InputError(f"{path!r} keeps its data in other files. Give external=True.")
        _check_sources(path, dataset)
        return
    itemsize, chunks = dataset.dtype.itemsize, dataset.chunks
    declared = math.prod(dataset.shape) * itemsize
    if chunks and declared:
        check_count(f"bytes in a chunk of {path!r}", math.prod(chunks) * itemsize, MAX_CHUNK_BYTES)
        needed = math.prod(-(-n // chunk) for n, chunk in zip(dataset.shape, chunks, strict=True))
        with damaged("HDF5"):
            unwritten = 1 - dataset.id.get_num_chunks() / needed
    else:
        unwritten = float(declared > 0 and dataset.id.get_storage_size() == 0)
    if unwritten * declared > MAX_UNWRITTEN_BYTES or unwritten == 1:
        raise InputError(
            f"{path!r} declares the shape {dataset.shape}, {declared:,} bytes, but "
            f"{unwritten:.0%} of it was never written (the limit is {MAX_UNWRITTEN_BYTES:,} bytes, "
            "and some data). Was the program that wrote it stopped?"
        )
    if unwritten > 0 and dataset.dtype.kind in "iufc" and dataset.fillvalue == 0:
        message = (
            f"{unwritten:.0%} of the chunks of {path!r} in {dataset.file.filename} were never "
            "written and read as zeros. If the program that wrote it was stopped, leave it out."
        )
        warn(FileWarning(message))


def _check_sources(path: str, dataset: Any) -> None:
    """HDF5 reads a virtual dataset's missing sources as zeros, without a word."""
    folder = Path(dataset.file.filename).parent
    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        name = source.file_name
        if name != "." and "%" not in name and not (folder / name).is_file():
            raise InputError(f"{path!r} takes data from {name!r}, which is missing.")


def as_complex(data: Any) -> Any:
    """A compound of a real and an imaginary part as complex numbers; other data as they are."""
    fields = list(data.dtype.names or ())
    if tuple(map(key_of, fields)) not in _COMPLEX_FIELDS:
        return data
    records = Records(data)
    return Joined(Field(records, fields[0]), Field(records, fields[1]), lambda a, b: a + 1j * b)


def variables_of(path: str, data: Any, attrs: Attributes) -> Iterator[Variable]:
    """A dataset as one variable, or a compound table as a group with a variable for each field."""
    group, _, name = path.rpartition("/")
    data = as_complex(data)
    fields = data.dtype.names
    if not fields:
        if data.dtype.kind != "V" and not _is_opaque(data.dtype):
            yield Variable(group, name, data, attrs)
        return
    check_count("levels of nesting", path.count("/"), MAX_DEPTH)
    records = Records(data)
    units = attrs.get("units", "unit", "columnunits", "fieldunits")
    units = units.split(",") if isinstance(units, str) and "," in units else units
    titles = distinct(name.replace("/", "∕") for name in fields)
    for position, (field, title) in enumerate(zip(fields, titles, strict=True)):
        key = key_of(field)
        unit = attrs.get(f"{key}unit", f"{key}units", f"unit{key}", f"field{position}unit")
        if unit is None and isinstance(units, list) and len(units) == len(fields):
            unit = units[position]
        # A table's gain is for its counts, not for its time.
        hidden = PACKING_KEYS if rank("time", field) or field == "index" else ()
        own = attrs.except_for("unit", "units", "name", "names", *hidden, unit=unit)
        for variable in variables_of(f"{path}/{title}", Field(records, field), own):
            if variable.name == title:
                variable.name = field
            yield variable


def _is_opaque(dtype: np.dtype[Any]) -> bool:
    """References and ragged arrays, among them the pickles that PyTables stores."""
    return dtype.kind == "O" and h5py.check_string_dtype(dtype) is None
