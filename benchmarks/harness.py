"""What every benchmark shares: a row of results, and ways to measure time and memory."""

import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Row:
    """One job, timed beside other ways to do it. Times are in seconds."""

    work: str
    seconds: float
    #: Description and time of the plain way to do the same job.
    baseline: tuple[str, float] | None = None
    #: The speed-up over the baseline that we aim for.
    target: float | None = None
    #: Times of the machine's limit and of peer libraries, by description.
    others: dict[str, float] = field(default_factory=dict)
    peak_megabytes: float | None = None
    #: How closely the answers agreed, in a few words.
    agreement: str = ""


def best_time(job: Callable[[], _Result], repeats: int = 3) -> tuple[float, _Result]:
    """The shortest wall time of several runs, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return min(times), result


def _run_and_weigh(job: Callable[..., _Result], *arguments: Any) -> tuple[float, _Result]:
    result = job(*arguments)
    # Unlike ru_maxrss, this high-water mark is not inherited from the parent process.
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6, result


def peak_memory(job: Callable[..., _Result], *arguments: Any) -> tuple[float, _Result]:
    """Peak resident megabytes of a fresh process that runs a module-level `job`, and its result."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run_and_weigh, job, *arguments).result()
