"""Independent tasks on the caller's executor, or on the local cores."""

import logging
import os
import threading
import time
import weakref
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import copy_context
from functools import partial
from typing import Any, Generic, TypeVar

import psutil

from pypsa_iges.lp.clock import Clock, OutOfTime, cancellations, governor
from pypsa_iges.lp.watchdog import GRACE, POLL, overdue

logger = logging.getLogger("pypsa_iges")

T = TypeVar("T")
_warned: weakref.WeakSet[Executor] = weakref.WeakSet()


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
        own = executor is None and worth_threads and local_cores() > 1
        if own:
            executor = stack.enter_context(ThreadPoolExecutor(local_cores()))
        if executor is None:
            yield from (task(*job) for job in jobs)
            return
        cancelled, sent, jobs = threading.Event(), task, list(jobs)
        if isinstance(executor, ThreadPoolExecutor):
            sent = _cancellable(task, cancelled)
        futures: list[Future[Any]] = []
        try:
            for job in jobs:
                futures.append(_submitted(executor, sent, job))
            for job, future in zip(jobs, futures, strict=True):
                yield future.result() if own else _result(executor, future, partial(task, *job))
        finally:
            cancelled.set()
            for future in futures:
                future.cancel()


def _submitted(executor: Executor, task: Callable[..., T], job: tuple) -> Future[T]:
    """An executor that is broken or closed refuses the task, which then counts as cancelled."""
    with suppress(Exception):
        return executor.submit(task, *job)
    (refused := Future[T]()).cancel()
    return refused


def _result(executor: Executor, future: Future[T], here: Callable[[], T]) -> T:
    """What the caller's executor has lost, or has no worker for, is worked out here."""
    try:
        if _awaited(executor, future):
            return future.result()
        future.cancel()
        cause = "has no workers"
    except CancelledError:
        cause = "has cancelled or refused a task"
    except Exception as error:
        if isinstance(error, OutOfTime) or isinstance(executor, ThreadPoolExecutor):
            raise
        cause = f"has lost a task ({type(error).__name__})"  # or else the error recurs here
    found = here()
    if executor not in _warned:
        _warned.add(executor)
        logger.warning("The executor %s. This machine does the work that it leaves.", cause)
    return found


def _awaited(executor: Executor, future: Future[Any]) -> bool:
    """False if no worker is there. Raises OutOfTime if the run's time ends first."""
    clock = governing[0] if (governing := governor.get()) else Clock()
    began, end, asked = clock.elapsed, float("inf"), float("-inf")
    done = threading.Event()
    future.add_done_callback(lambda _: done.set())
    pause = 0.0 if executor in _warned else POLL
    while not done.wait(pause):
        pause = POLL
        if (now := time.monotonic()) > end:
            clock.check()
            raise OutOfTime
        if overdue(clock, began):
            end = min(end, now + GRACE)
        if now > asked + 1:
            asked = now
            if not _has_workers(executor):
                return False
    return True


def _has_workers(executor: Executor) -> bool:
    """Dask keeps a task until a worker comes, and its futures do not tell whether one has."""
    if not hasattr(client := getattr(executor, "_client", executor), "nthreads"):
        return True
    with suppress(TimeoutError):  # a busy scheduler answers late
        return bool(client.nthreads(callback_timeout=1))
    return True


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
    cancelled = threading.Event()
    with ThreadPoolExecutor(1) as thread:
        try:
            yield Background(thread, partial(_cancellable(task, cancelled), *job))
        finally:
            cancelled.set()


def _cancellable(task: Callable[..., T], cancelled: threading.Event) -> Callable[..., T]:
    """For any thread, which then works for the caller's run."""
    context = copy_context()
    context.run(cancellations.set, (*cancellations.get(), cancelled))

    def run(*job: Any) -> T:
        try:
            return context.copy().run(task, *job)
        except KeyboardInterrupt:
            cancelled.set()  # a solver may have taken the signal from the main thread
            raise

    return run
