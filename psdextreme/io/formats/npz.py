"""NumPy's NPZ archives and single NPY arrays. Arrays of Python objects are never unpickled."""

import math
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from psdextreme._checks import Array
from psdextreme.errors import InputError
from psdextreme.io.arrays import Lazy
from psdextreme.io.catalog import Attributes, Catalog
from psdextreme.io.formats import Request, damaged
from psdextreme.io.formats.hdf5 import variables_of
from psdextreme.io.formats.packing import unpack
from psdextreme.io.limits import check_expansion, check_memory

Opener = Callable[[], IO[bytes]]


def _read(opener: Opener) -> Array:
    with damaged("a NumPy file"), opener() as file:
        return npy.read_array(file, allow_pickle=False)


def _add(catalog: Catalog, name: str, opener: Opener, stored: int, packed: int) -> None:
    with opener() as file:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        catalog.omitted.append(
            f"{name!r} holds Python objects, which are never unpickled: save numbers or "
            "np.array(names, dtype=str)."
        )
        return
    size = math.prod(shape) * dtype.itemsize
    if size > stored:
        raise InputError(f"{name!r} declares the shape {shape}, but stores only {stored:,} bytes.")

    def values() -> Any:
        check_expansion(packed, size)
        check_memory(repr(name), [size], 1)
        return _read(opener)

    for variable in variables_of(name, Lazy(shape, dtype, values), Attributes()):
        catalog.add(variable)


def load(path: Path, request: Request, stack: ExitStack) -> Catalog:
    catalog = Catalog("NumPy")
    with damaged("a NumPy file"):
        with path.open("rb") as file:
            single = file.read(6) == b"\x93NUMPY"
        if single:
            size = path.stat().st_size
            _add(catalog, "data", lambda: path.open("rb"), size, size)
        else:
            archive = stack.enter_context(zipfile.ZipFile(path))
            for entry in archive.infolist():
                if entry.filename.endswith(".npy"):
                    opener = partial(archive.open, entry)
                    _add(catalog, entry.filename[:-4], opener, entry.file_size, entry.compress_size)
    with np.errstate(all="ignore"):
        unpack(catalog)
    return catalog
