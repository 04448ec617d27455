"""Independent tasks on the caller's executor, or on the local cores."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any

import psutil

from pypsa_iges.lp.clock import cancellations


def local_cores() -> int:
    process = psutil.Process()
    return len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1


def run_all(
    task: Callable[..., Any], jobs: Iterable[tuple], executor: Executor | None, worth_threads: bool
) -> Iterator[Any]:
    """`task(*job)` for each job, in order. HiGHS releases Python's lock, so threads suffice.

    After Ctrl-C or an error, tasks on threads end at the next check of a clock of their own.
    """
    with ExitStack() as stack:
        if executor is None and worth_threads and local_cores() > 1:
            executor = stack.enter_context(ThreadPoolExecutor(local_cores()))
        if executor is None:
            yield from (task(*job) for job in jobs)
            return
        cancelled = threading.Event()
        if isinstance(executor, ThreadPoolExecutor):
            task = partial(_cancellable, (*cancellations.get(), cancelled), task)
        futures = [executor.submit(task, *job) for job in jobs]
        try:
            yield from (future.result() for future in futures)
        finally:
            cancelled.set()
            for future in futures:
                future.cancel()


def _cancellable(events: tuple[threading.Event, ...], task: Callable[..., Any], *job: Any) -> Any:
    token = cancellations.set(events)
    try:
        return task(*job)
    except KeyboardInterrupt:
        events[-1].set()  # a solver may have taken the signal from the main thread
        raise
    finally:
        cancellations.reset(token)
