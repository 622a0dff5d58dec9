"""Where a campaign's tasks run: on local threads or processes, an executor, or a Dask cluster."""

import multiprocessing
import sys
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    ThreadPoolExecutor,
    as_completed,
)
from contextlib import contextmanager
from typing import Any

from psdextreme.errors import InputError
from psdextreme.io.scan_task import Outcome, Task, perform


def check_executor(executor: Any) -> None:
    """Refuse what cannot run tasks, before any file is opened."""
    able = hasattr(executor, "submit") and not isinstance(executor, type)
    if not (executor is None or isinstance(executor, str) or able):
        raise InputError(
            "executor must be a concurrent.futures executor, a Dask Client or the address of a "
            f"Dask scheduler, but is {executor!r}. To limit the local cores, set the environment "
            "variable PSDEXTREME_NUM_THREADS."
        )


@contextmanager
def local_pool(workers: int, processes: bool) -> Iterator[Executor | None]:
    """Threads or processes that live for one call; None where the caller's thread will do."""
    if workers <= 1:
        yield None
    elif processes and _may_start_processes():
        # Unlike the standard pools, these workers neither fork a program that has threads nor
        # import the user's script, so that it needs no __main__ guard.
        from loky import ProcessPoolExecutor
        from loky.backend import get_context

        pool = ProcessPoolExecutor(workers, context=get_context("loky"))
        try:
            yield pool
        except BaseException:
            pool.shutdown(kill_workers=True)
            raise
        pool.shutdown()
    else:
        threads = ThreadPoolExecutor(workers, thread_name_prefix="psdextreme")
        try:
            yield threads
        finally:
            threads.shutdown(cancel_futures=True)


def _may_start_processes() -> bool:
    """A daemon may have no children, and in a bundled program `sys.executable` is not Python."""
    bundled = getattr(sys, "frozen", False) or not sys.executable
    return not (bundled or multiprocessing.current_process().daemon)


@contextmanager
def borrowed(executor: Any) -> Iterator[Executor]:
    """The caller's executor or cluster, which is left running."""
    if isinstance(executor, str):
        with _connect(executor) as client:
            yield client.get_executor(pure=False)
    elif hasattr(executor, "get_executor"):
        # Pure tasks are remembered by their arguments, which would hide a changed file.
        yield executor.get_executor(pure=False)
    else:
        yield executor


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            "a Dask scheduler needs the dask extra: pip install 'psdextreme[dask]'",
            name=error.name,
        ) from error
    if ":" not in address:
        raise InputError(
            f"{address!r} is not the address of a Dask scheduler, which reads tcp://HOST:PORT."
        )
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error


def outcomes(
    pool: Executor | None, tasks: Mapping[int, Task], *, cancel: bool
) -> Generator[tuple[int, Outcome], None, None]:
    """Each task's key and outcome, as it finishes.

    With `cancel`, closing this withdraws the tasks that wait. A pool of our own drops them as it
    shuts down, and loky's fails to do so if some are cancelled already.
    """
    if pool is None:
        yield from ((key, perform(task)) for key, task in tasks.items())
        return
    futures = {}
    try:
        for key, task in tasks.items():
            futures[pool.submit(perform, task)] = key
        for future in as_completed(futures):
            key = futures.pop(future)
            try:
                outcome = future.result()
            except Exception as error:
                if not _is_death(error):
                    raise
                raise ChildProcessError(
                    f"a worker died or lost its connection before {tasks[key].source} was done "
                    f"({type(error).__name__}). It may have run out of memory, or a damaged file "
                    "may have crashed its reader. With checkpoint=, a new call resumes from here."
                ) from error
            yield key, outcome
    finally:
        for future in futures if cancel else ():
            future.cancel()


def _is_death(error: Exception) -> bool:
    by_dask = type(error).__name__ in ("KilledWorker", "FutureCancelledError")
    return by_dask or isinstance(error, BrokenExecutor | CancelledError)
