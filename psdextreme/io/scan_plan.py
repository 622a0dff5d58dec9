"""Cutting a campaign into tasks, and choosing between threads and processes.

HDF5 lets one thread of a process read at a time, and parsing text holds the interpreter's lock.
Threads serve while reading is quick. Where it is not, as with compressed data, processes repay
the second or so that they take to start. Neither choice changes a result.
"""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import h5py

from psdextreme.errors import InputError, collect_warnings
from psdextreme.histories.history import History
from psdextreme.io.scan_task import Request, Task
from psdextreme.io.source import open_runs

#: A file of many runs is shared out in parts of about this size.
_PART_BYTES = 1 << 26
#: Processes are started if they save this much time in reading.
_WORTH_SECONDS = 3.0
_PARSED_BYTES_PER_SECOND = 5e7


@dataclass(frozen=True)
class _Probe:
    n_runs: int = 1
    seconds_per_file: float = 0.0
    seconds_per_byte: float = 0.0


def size_of(source: Path | History) -> int:
    """A file's bytes; zero for a history in memory, and for a file that its task will report."""
    try:
        return source.stat().st_size if isinstance(source, Path) else 0
    except OSError:
        return 0


def _probe(path: Path, request: Request, timed: bool) -> _Probe:
    """Open a file, and time the reading of its first rows."""
    try:
        if not h5py.is_hdf5(path):
            return _Probe(seconds_per_byte=1 / _PARSED_BYTES_PER_SECOND)
        started = time.perf_counter()
        with collect_warnings(), open_runs(path, **request.reading) as runs:
            if not timed:
                return _Probe(len(runs))
            opened, run = time.perf_counter(), runs[0]
            part = run.subset(run.column_spans()[0])
            rows = sum(len(part.read(span)) for span in part.spans()[:2])
            read = time.perf_counter() - opened
            share = rows * len(part.names) / sum(one.n_samples * len(one.names) for one in runs)
            return _Probe(len(runs), opened - started, read / share / size_of(path))
    except (InputError, OSError):
        return _Probe()  # The file's own task says what is wrong with it.


def plan(sources: Sequence[Path | History], request: Request) -> list[tuple[int, Task]]:
    """The tasks in the order of their runs, each with the position of its source."""
    tasks, sizes = [], [size_of(source) for source in sources]
    largest = sources[sizes.index(max(sizes))]
    n_runs = 1
    if isinstance(largest, Path) and max(sizes) >= 2 * _PART_BYTES:
        n_runs = _probe(largest, request, timed=False).n_runs
    for position, (source, size) in enumerate(zip(sources, sizes, strict=True)):
        whole = Task(source.absolute() if isinstance(source, Path) else source, request)
        parts = max(1, min(n_runs, size // _PART_BYTES))
        tasks += [(position, replace(whole, part=part, parts=parts)) for part in range(parts)]
    return tasks


def needs_processes(tasks: Iterable[Task], workers: int) -> bool:
    """Whether reading would take long enough, one thread at a time, to repay starting them."""
    files = [(size_of(task.source) / task.parts, task) for task in tasks]
    total, (_, sample) = sum(size for size, _ in files), max(files, key=lambda file: file[0])
    if workers == 1 or not isinstance(sample.source, Path) or total < 1 << 24:
        return False
    probe = _probe(sample.source, sample.request, timed=True)
    seconds = probe.seconds_per_file * len(files) + probe.seconds_per_byte * total
    return seconds * (1 - 1 / workers) > _WORTH_SECONDS
