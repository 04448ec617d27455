"""Independent tasks on the caller's executor, or on the local cores."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

import psutil


def local_cores() -> int:
    process = psutil.Process()
    return len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1


def run_all(
    task: Callable[..., Any], jobs: Iterable[tuple], executor: Executor | None, worth_threads: bool
) -> Iterator[Any]:
    """`task(*job)` for each job, in order. HiGHS releases Python's lock, so threads suffice."""
    with ExitStack() as stack:
        if executor is None and worth_threads and local_cores() > 1:
            executor = stack.enter_context(ThreadPoolExecutor(local_cores()))
        if executor is None:
            yield from (task(*job) for job in jobs)
            return
        futures = [executor.submit(task, *job) for job in jobs]
        try:
            yield from (future.result() for future in futures)
        finally:
            for future in futures:
                future.cancel()
