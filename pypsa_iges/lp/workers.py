"""Independent tasks on the caller's executor, or on the local cores."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, Generic, TypeVar

import psutil

from pypsa_iges.lp.clock import cancellations

T = TypeVar("T")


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


class Background(Generic[T]):
    """A task that may turn out to be needed, and can then start beside the caller."""

    def __init__(self, thread: Executor, task: Callable[[], T]) -> None:
        self._thread, self._task = thread, task
        self._future: Future[T] | None = None
        self.wanted = False

    def start(self) -> None:
        """Unless it would only take turns with the caller on one core."""
        self.wanted = True
        if self._future is None and local_cores() > 1:
            self._future = self._thread.submit(self._task)

    def result(self) -> T:
        return self._task() if self._future is None else self._future.result()


@contextmanager
def in_background(task: Callable[..., T], *job: Any) -> Iterator[Background[T]]:
    """The task is cancelled at the end of the block."""
    events = *cancellations.get(), threading.Event()
    with ThreadPoolExecutor(1) as thread:
        try:
            yield Background(thread, partial(_cancellable, events, task, *job))
        finally:
            events[-1].set()


def _cancellable(events: tuple[threading.Event, ...], task: Callable[..., Any], *job: Any) -> Any:
    token = cancellations.set(events)
    try:
        return task(*job)
    except KeyboardInterrupt:
        events[-1].set()  # a solver may have taken the signal from the main thread
        raise
    finally:
        cancellations.reset(token)
