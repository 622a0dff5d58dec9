"""Finished tasks kept on disk, so that an interrupted campaign resumes where it stopped."""

import dataclasses
import hashlib
import json
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from psdextreme import __version__
from psdextreme.errors import InputError, PsdextremeWarning
from psdextreme.histories.summary import ROW, Summary
from psdextreme.io.atomic import PathLike, replacing
from psdextreme.io.scan_task import Outcome, Task

_ARRAYS = ("table", "blocks", "companions")
_SAMPLE_BYTES = 1 << 16


def fingerprint(path: Path) -> str:
    """What changes when a file does, found without reading all of it.

    The time of the last status change catches a rewrite that restored the modification time, and
    the two ends of the content catch one within a tick of a coarse clock.
    """
    status = path.stat()
    digest = hashlib.sha256(repr((status.st_size, status.st_mtime_ns, status.st_ctime_ns)).encode())
    with path.open("rb") as file:
        digest.update(file.read(_SAMPLE_BYTES))
        file.seek(max(0, status.st_size - _SAMPLE_BYTES))
        digest.update(file.read(_SAMPLE_BYTES))
    return digest.hexdigest()


class Checkpoint:
    """A folder with one small file per task. An entry that is stale or damaged is ignored."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder).expanduser()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder).close()
        except OSError as error:
            raise InputError(
                f"checkpoint must be a folder that can be written, but {folder} is not "
                f"({error.strerror})."
            ) from error

    def _entry(self, task: Task) -> Path:
        request = dataclasses.asdict(task.request)
        key = [__version__, ROW.descr, str(task.source), task.part, task.parts, request]
        digest = hashlib.sha256(json.dumps(key, sort_keys=True, default=repr).encode())
        return self.folder / f"{digest.hexdigest()[:32]}.scan"

    def save(self, task: Task, mark: str, outcome: Outcome) -> None:
        """Keep an outcome, with the fingerprint that its file had before it was read."""
        runs = [dict(vars(run)) for run in outcome.runs]
        arrays = {f"{name}{i}": run.pop(name) for i, run in enumerate(runs) for name in _ARRAYS}
        warnings = [
            (type(warning).__module__, type(warning).__name__, str(warning), warning.channels)
            for warning in outcome.warnings
        ]
        text = json.dumps({"mark": mark, "runs": runs, "warnings": warnings}, default=_plain)
        with replacing(self._entry(task)) as scratch, scratch.open("wb") as file:
            np.savez(file, description=np.frombuffer(text.encode(), np.uint8), **arrays)

    def load(self, task: Task, mark: str) -> Outcome | None:
        """The outcome that was kept for this task, if its file still has that fingerprint."""
        try:
            with self._entry(task).open("rb") as file, np.load(file, allow_pickle=False) as entry:
                kept = json.loads(entry["description"].tobytes())
                if kept["mark"] != mark:
                    return None
                runs = [
                    Summary(**_with_tuples(run), **{name: entry[f"{name}{i}"] for name in _ARRAYS})
                    for i, run in enumerate(kept["runs"])
                ]
                return Outcome(runs, [_warning(*warning) for warning in kept["warnings"]])
        except (OSError, EOFError, ValueError, KeyError, TypeError, RuntimeError, zipfile.error):
            return None


def _plain(number: np.generic) -> Any:
    return number.item()


def _with_tuples(run: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in run.items()}


def _warning(module: str, name: str, message: str, channels: list[str]) -> PsdextremeWarning:
    """A warning of its own class if that is loaded. What a file names is never imported."""
    kind = getattr(sys.modules.get(module), "__dict__", {}).get(name)
    known = isinstance(kind, type) and issubclass(kind, PsdextremeWarning)
    return (kind if kind and known else PsdextremeWarning)(message, channels)
