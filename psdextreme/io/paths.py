"""From paths, patterns and folders to the list of a campaign's files."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from psdextreme.errors import InputError
from psdextreme.histories.history import History
from psdextreme.io.atomic import PathLike

Sources: TypeAlias = PathLike | History | Iterable[PathLike | History]

_SUFFIXES = ".h5 .hdf5 .hdf .he5 .nc .mat .npz .uff .unv .tdms .out .outb .csv .tsv .txt .dat .xlsx"


def sources(given: Sources) -> list[Path | History]:
    """The files and histories in order. A file that does not exist stays in the list."""
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    entries = list(given) if several else [given]  # type: ignore[arg-type]
    found: list[Path | History] = []
    for entry in entries:
        if isinstance(entry, History):
            found.append(entry)
        elif isinstance(entry, str | os.PathLike):
            if entry == "":
                raise InputError("a path is empty. For the current folder, write '.'.")
            found += _files(Path(entry).expanduser())
        else:
            raise InputError(
                f"paths must be files, patterns, folders or History objects, but holds a "
                f"{type(entry).__name__}. Wrap an array as History(values, sample_rate)."
            )
    if not found:
        raise InputError("paths is empty: give at least one file.")
    return found


def expand(given: Sources) -> list[Path]:
    """The files among the `sources`."""
    return [source for source in sources(given) if isinstance(source, Path)]


def _files(path: Path) -> list[Path]:
    if path.is_dir():
        return _in_folder(path)
    if path.exists() or not re.search(r"[*?]|\[.+\]", str(path)):
        return [path]
    # The part that exists is no pattern, whatever brackets its name has.
    root = next(parent for parent in path.parents if parent.exists() or parent == parent.parent)
    names = glob.glob(str(path.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    matches = [root / name for name in names if not (root / name).is_dir()]
    if not matches:
        raise InputError(f"no file matches {path}.")
    return sorted(matches, key=_natural)


def _in_folder(folder: Path) -> list[Path]:
    files = [
        path
        for path in folder.iterdir()
        if path.suffix.lower() in _SUFFIXES.split() and path.name[0] != "." and not path.is_dir()
    ]
    kinds = sorted({path.suffix.lower() for path in files})
    if len(kinds) != 1:
        held = f"files of several kinds ({', '.join(kinds)})" if kinds else "no known kind of file"
        example = folder / f"*{kinds[0] if kinds else '.h5'}"
        raise InputError(f"the folder {folder} holds {held}. Give a pattern such as '{example}'.")
    return sorted(files, key=_natural)


def _natural(path: Path) -> tuple[list[str | int], str]:
    """A sort key that puts run2 before run10."""
    parts = re.split(r"([0-9]+)", str(path))
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], str(path)


def run_label(path: Path, label: str) -> str:
    """A run's name in results and messages: its file, and its place in a file of several."""
    return f"{path}:{label}" if label else str(path)
