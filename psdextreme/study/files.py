"""The files that a case names: finding them, and recording what they held."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from psdextreme._checks import suggestion
from psdextreme._threads import Progress, threaded
from psdextreme.errors import InputError
from psdextreme.io.links import linked_files
from psdextreme.io.paths import expand
from psdextreme.study.records import InputFile
from psdextreme.study.remedies import with_keys


@contextmanager
def within(place: str) -> Iterator[None]:
    """Lead the message of any `InputError` with the place in the case to which it belongs."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {with_keys(str(error))}") from error


def _state(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


class Files:
    """Resolves names against the case file's folder, and remembers every file that was used."""

    def __init__(self, case_path: Path) -> None:
        self.folder = case_path.absolute().parent
        self._states = {case_path.absolute(): _state(case_path)}
        self._loaded: dict[str, Any] = {}

    def locate(self, name: str) -> Path:
        """The path that a name stands for. Windows separators work on every system."""
        if not name.isprintable() and any(c in name for c in "\b\t\n\f\r\0"):
            raise InputError(
                f"the file name {name!r} holds a control character, as a backslash in double "
                "quotes is an escape. Write paths with / instead."
            )
        return self.folder / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111

    def one(self, name: str, *, external: bool | None = None) -> Path:
        path = self.locate(name)
        if not path.is_file():
            beside = [entry.name for entry in path.parent.glob("*") if entry.is_file()]
            raise InputError(
                f"there is no file {path}.{suggestion(path.name, beside)} "
                "Paths start from the folder of the case file."
            )
        self.remember([path], external=external)
        return path

    def many(self, patterns: list[str], *, external: bool | None = None) -> list[Path]:
        """The files that names, patterns and folders stand for."""
        paths = expand([self.locate(pattern) for pattern in patterns])
        self.remember(paths, external=external)
        return paths

    def remember(self, paths: Iterable[Path], *, external: bool | None = None) -> None:
        for path in filter(Path.is_file, paths):
            for file in [path, *(linked_files(path) if external else ())]:
                self._states.setdefault(file, _state(file))

    def read(self, reader: Callable[..., Any], name: str, **options: Any) -> Any:
        """What `reader` makes of a file. Conditions that share a file share one reading."""
        key = repr((reader.__name__, name, options))
        if key not in self._loaded:
            self._loaded[key] = reader(self.one(name, external=options.get("external")), **options)
        return self._loaded[key]

    def _record(self, path: Path) -> InputFile:
        shown = path.relative_to(self.folder) if path.is_relative_to(self.folder) else path
        try:
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
        except PermissionError:  # A run that was left out on request may be unreadable.
            digest = ""
        if _state(path) != self._states[path]:
            raise InputError(f"{path} changed while the case ran. Run it again.")
        return InputFile(shown.as_posix(), self._states[path][0], digest)

    def checksums(self, progress: Progress | None) -> tuple[InputFile, ...]:
        records = []
        for record in threaded(self._record, self._states):
            records.append(record)
            if progress:
                progress(len(records), len(self._states))
        return tuple(records)
