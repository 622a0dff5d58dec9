"""Threads for compiled kernels.

Kernels release the GIL and run on threads that live for one call. Numba's own thread pools are
avoided: depending on the back end they abort after a fork or when two threads enter at once.
"""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from itertools import chain, islice
from typing import TypeAlias, TypeVar

#: Called with the number of items finished so far and their total.
Progress: TypeAlias = Callable[[int, int], None]

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_in_worker = ContextVar("in_worker", default=False)


def thread_count() -> int:
    """The usable cores, lowered by any limit that the calling program has set."""
    if _in_worker.get():
        return 1
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    own = _from_environment("PSDEXTREME_NUM_THREADS")
    if own:
        return own[0]
    limits += _from_environment("NUMBA_NUM_THREADS") + _from_environment("OMP_NUM_THREADS")
    # A caller who set a limit at run time has already imported the module that holds it.
    if getattr(sys.modules.get("numba.np.ufunc.parallel"), "_is_initialized", False):
        limits.append(sys.modules["numba"].get_num_threads())
    if "threadpoolctl" in sys.modules:
        limits += [pool["num_threads"] for pool in sys.modules["threadpoolctl"].threadpool_info()]
    return max(1, min(limits))


def _from_environment(variable: str) -> list[int]:
    first = os.environ.get(variable, "").split(",")[0].strip()
    return [int(first)] if first.isdecimal() and int(first) > 0 else []


def spans(n: int, size: int) -> list[slice]:
    """Cut `n` items into consecutive slices of at most `size`."""
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]


def threaded(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """Yield `work(item)` in order, computed on threads that keep only a few items ahead."""
    remaining = iter(items)
    head = list(islice(remaining, 2))
    threads = thread_count() if len(head) > 1 else 1
    if threads == 1:
        yield from map(work, chain(head, remaining))
        return

    def run(item: _Item) -> _Result:
        _in_worker.set(True)
        return work(item)

    pending: deque[Future[_Result]] = deque()
    pool = ThreadPoolExecutor(threads, thread_name_prefix="psdextreme")
    try:
        for item in chain(head, remaining):
            pending.append(pool.submit(copy_context().run, run, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def for_each(work: Callable[[_Item], object], items: Iterable[_Item]) -> None:
    """Run `work`, which stores its own results, on every item."""
    deque(threaded(work, items), maxlen=0)
