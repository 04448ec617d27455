"""Every call to a solver runs on another thread, so that its caller can leave it behind.

No thread can be killed, and a solver may ignore its time limit and its callbacks for minutes.
"""

import _thread
import atexit
import ctypes
import logging
import os
import threading
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from pypsa_iges.lp.clock import Clock, OutOfTime, governor
from pypsa_iges.lp.program import INF

logger = logging.getLogger("pypsa_iges")

T = TypeVar("T")
GRACE = 3.0  # seconds that a solver gets to stop in good order
POLL = 0.05

# Each caller keeps its thread, since HiGHS starts a scheduler of workers for each new one.
_own = threading.local()
_busy: set[SimpleQueue[Any]] = set()
if hasattr(os, "register_at_fork"):  # a child inherits no thread
    os.register_at_fork(after_in_child=lambda: vars(_own).clear())


class Abandoned(OutOfTime):
    """A solver did not stop. It may still be running, so its model must not be touched."""


def overdue(clock: Clock, began: float, ample: float = INF) -> bool:
    """Whether to stop waiting for what began so many seconds into this clock.

    Prices and the like have no limit of their own. Once the run is to end, one solve of theirs may
    take as long as the run had before it, or what is `ample` for its size if that is less.
    """
    if clock.remaining <= 0:
        return True
    if (governing := governor.get()) is None:
        return False
    run, limit = governing
    ended = run.interrupted or run.elapsed > limit
    return ended and clock.elapsed - began > min(run.elapsed / 2, ample)


def supervised(
    solve: Callable[[], T], stop: Callable[[], Any], clock: Clock, ample: float = INF
) -> T:
    """`solve()`, with a call to `stop()` when it is overdue. Raises Abandoned if that is in vain.

    Signals reach only the waiting thread. An exception in one of its callbacks would crash HiGHS.
    """
    # Until it has answered, the thread is not there for the next solve.
    thread = vars(_own).pop("thread", None) or _SolverThread()
    answers, began, answer = SimpleQueue[Any](), clock.elapsed, None
    try:
        thread.tasks.put((solve, answers))
        while not (answer := _answer(answers, POLL)) and not overdue(clock, began, ample):
            pass
    finally:
        end = time.monotonic() + GRACE
        while not answer and time.monotonic() < end:
            stop()  # again and again, since a solver that has not begun yet would miss it
            answer = _answer(answers, POLL)
    if not answer:
        logger.warning("The solver has not stopped in time, and is left behind.")
        if clock.cancelled:
            raise KeyboardInterrupt
        raise Abandoned
    _own.thread = thread
    value, error = answer
    if error is not None:
        raise error
    return value


def with_second_try(step: Callable[[], T]) -> T:
    """For what a schedule needs after the search. HiGHS seldom hangs twice."""
    try:
        return step()
    except OutOfTime:
        return step()


def _answer(answers: SimpleQueue[Any], seconds: float) -> Any:
    try:
        return answers.get(timeout=seconds)
    except Empty:
        return None


class _SolverThread:
    """Ends once nothing refers to it. The process does not wait for it at exit."""

    def __init__(self) -> None:
        self.tasks = SimpleQueue[Any]()
        weakref.finalize(self, self.tasks.put, None).atexit = False
        _thread.start_new_thread(_serve, (self.tasks,))


def _serve(tasks: SimpleQueue[Any]) -> None:
    for solve, answers in iter(tasks.get, None):
        _busy.add(tasks)
        try:
            answers.put((solve(), None))
        except BaseException as error:
            answers.put((None, error))
        _busy.discard(tasks)
        del solve, answers  # or the last model would stay in memory


@atexit.register
def _exit_quietly() -> None:
    """Let a solver that is still running sleep, where it would abort the process.

    Before 3.14, Python ends a thread that asks for its lock during shutdown. On Linux that unwinds
    the solver's C++ frames, and ends in `std::terminate`.
    """
    if _busy:
        with suppress(OSError):
            set_terminate = ctypes.CDLL("libstdc++.so.6")["_ZSt13set_terminatePFvvE"]
            set_terminate(ctypes.CDLL(None).pause)
