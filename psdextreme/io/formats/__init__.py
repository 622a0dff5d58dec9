"""Telling a file's format by its content, and opening it as a catalog.

Each module here has ``load(path, request, stack)``, which returns a `Catalog` and leaves on the
stack whatever must stay open while its arrays are read.
"""

import importlib
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Unpack

from psdextreme._checks import choice, suggestion
from psdextreme.errors import InputError, warn
from psdextreme.io.atomic import PathLike
from psdextreme.io.catalog import Catalog, FileWarning
from psdextreme.io.decoding import marked_encoding
from psdextreme.io.options import FileOptions, Patterns, check_options

FORMATS = ("hdf5", "text", "xlsx", "mat", "npz", "uff", "tdms", "openfast")

_HDF5 = b"\x89HDF\r\n\x1a\n"
_BINARY_SUFFIXES = {
    **dict.fromkeys((".h5", ".hdf5", ".hdf", ".he5", ".nc", ".nc4"), "HDF5"),
    ".npz": "NPZ",
    ".npy": "NumPy",
    ".xlsx": "XLSX",
    ".tdms": "TDMS",
}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as plain XLSX or CSV.",
    b"CDF\x01": "NetCDF 3. Convert it with `nccopy -k nc4`.",
    b"CDF\x02": "NetCDF 3. Convert it with `nccopy -k nc4`.",
    b"\x0e\x03\x13\x01": "HDF4. Convert it with `h4toh5`.",
    b"\x1f\x8b": "compressed with gzip. Unpack it first.",
    b"PAR1": "Parquet. Save it as CSV or HDF5.",
    b"%PDF": "a PDF. Save the table as CSV.",
    b"TDSh": "the index of a TDMS file. Read the .tdms file beside it.",
    **{
        bytes([128, n]): "a Python pickle, which is never loaded. Save it as NPZ."
        for n in (2, 3, 4, 5)
    },
}
_PRINTOUT = re.compile(rb"N A S T R A N|NASTRAN.{0,120}PAGE +\d|\n0? *\*+ *NASTRAN|/ *NASTRAN */")


@dataclass(frozen=True)
class Request:
    """The user's options for opening a file. `dataset` lets a format skip what is not wanted."""

    dataset: Patterns = None
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_format: str | None = None
    external: bool | None = False


class FileError(InputError):
    """An `InputError` that already names its file."""


@contextmanager
def about(path: PathLike, catalog: Catalog | None = None) -> Iterator[None]:
    """Put the file's name, and what was left out of it, into errors raised while it is read."""
    try:
        yield
    except FileError:
        raise
    except InputError as error:
        omitted = catalog.omitted[:3] if catalog else []
        raise FileError(" ".join([f"{path}: {error}", *omitted])) from None
    except OSError as error:
        cause = f"{error.strerror or error}."
        if re.search("plugin|required filter", cause):
            cause = "its compression is not built into h5py. Install it: pip install hdf5plugin"
        raise FileError(f"{path}: cannot read it: {cause}") from error


@contextmanager
def damaged(kind: str) -> Iterator[None]:
    """Report whatever another library's parser raises as a fault of the file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = str(error)[:200].rstrip(".") or type(error).__name__
        raise InputError(f"it is damaged, cut short or not {kind} ({cause}).") from error


def extra(module: str, kind: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        with warnings.catch_warnings():  # pyuff resets the warning filters when it is imported.
            return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"reading {kind} needs {module}. Install it with: pip install 'psdextreme[formats]'"
        ) from None


def warn_of_omissions(path: PathLike, catalog: Catalog, dataset: Patterns) -> None:
    if catalog.omitted and dataset is None:
        more = f" ({len(catalog.omitted) - 3} more like these.)" * (len(catalog.omitted) > 3)
        warn(FileWarning(f"{path}: {' '.join(catalog.omitted[:3])}{more}"))


def _is_hdf5(path: Path) -> bool:
    """The signature stands at byte 0, or after a user block of 512, 1024, ... bytes."""
    with path.open("rb") as file:
        for offset in (0, *(2**k for k in range(9, 25))):
            file.seek(offset)
            if file.read(8) == _HDF5:
                return True
    return False


def detect(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(2**15)
    suffix = path.suffix.lower()
    if _is_hdf5(path):
        return "hdf5"
    if head.startswith(b"PK"):
        if head[2:4] in (b"\x03\x04", b"\x05\x06"):
            return "npz" if suffix == ".npz" or b".npy" in head[:400] else "xlsx"
    elif head.startswith((b"\x93NUMPY", b"TDSm")):
        return "tdms" if head[0] == ord("T") else "npz"
    for signature, what in _REFUSED.items():
        if head.startswith(signature):
            raise InputError(f"it is {what}")
    if head.startswith(b"MATLAB 5") or (suffix == ".mat" and b"\0" in head[:4]):
        return "mat"
    if suffix == ".outb":
        return "openfast"
    text = head[:4000].decode(marked_encoding(head) or "utf-8-sig", "replace")
    if re.match(r"(?:\s*[\r\n])? {4}-1 *[\r\n]{1,3} {0,5}\d{1,4}b?\s", text):
        return "uff"
    if suffix in _BINARY_SUFFIXES:
        raise InputError(
            f"it is named as {_BINARY_SUFFIXES[suffix]} but does not start as such a file does: it "
            "is damaged or misnamed. If it is a text table, give format='text'."
        )
    if suffix in (".f06", ".op2", ".pch") or _PRINTOUT.search(head):
        raise InputError(
            "it is a NASTRAN printout or result file, which is not read. Have the solver write "
            "HDF5 (MDLPRM,HDF5,1 in MSC Nastran), or copy the table to CSV."
        )
    return "text"


def _existing(path: PathLike) -> Path:
    file = Path(path)
    if not file.exists():
        beside = [entry.name for entry in file.parent.iterdir()] if file.parent.is_dir() else []
        raise InputError(f"there is no such file.{suggestion(file.name, beside[:2000])}")
    if not file.is_file():
        raise InputError(f"it is {'a folder' if file.is_dir() else 'not a regular file'}.")
    if not file.stat().st_size:
        raise InputError("it is empty.")
    return file


@contextmanager
def open_catalog(
    path: PathLike, dataset: Patterns = None, /, **options: Unpack[FileOptions]
) -> Iterator[Catalog]:
    """Open a file read-only. Its arrays can be read until the block ends."""
    check_options(options, FileOptions)
    for key, value in options.items():
        if value is not None and not isinstance(value, bool if key == "external" else str):
            kind = "true or false" if key == "external" else "text"
            raise InputError(f"{key} must be {kind}, but is {value!r}.")
    given = options.pop("format", None)
    with ExitStack() as stack:
        with about(path):
            file = _existing(path)
            name = detect(file) if given is None else choice("format", given, FORMATS)
            module = importlib.import_module(f"{__name__}.{name}")
            catalog = module.load(file, Request(dataset, **options), stack)  # type: ignore[misc]
        yield catalog
        if catalog.keep_open:
            stack.pop_all()
