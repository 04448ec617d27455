"""The time limit, Ctrl-C, and the time of each phase."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# Only the main thread gets signals. It sets one of these to end the work of another thread.
cancellations: ContextVar[tuple[threading.Event, ...]] = ContextVar("cancellations", default=())
# The run that this thread works for, and its limit as the user gave it.
governor: ContextVar[tuple["Clock", float] | None] = ContextVar("governor", default=None)


class OutOfTime(Exception):
    """The time limit has passed, or the user has pressed Ctrl-C."""


class Clock:
    """One run's clock."""

    def __init__(self, limit: float | None = None, start: float | None = None) -> None:
        self.start = time.monotonic() if start is None else start
        self.limit = float("inf") if limit is None else limit
        self.interrupted = False
        self.seconds: dict[str, float] = {}
        self.current_phase = ""
        self._inner, self._deadline = 0.0, float("inf")
        self._cancellations = cancellations.get()

    def __reduce__(self) -> tuple[Any, ...]:
        """Another machine counts time from another origin, so it gets only what is left."""
        return Clock, (self.remaining,)

    def for_worker(self) -> "Clock":
        """A clock that stops with this one, but books its phases apart."""
        return _WorkerClock(self)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.start

    @property
    def remaining(self) -> float:
        return max(min(self._left, self._deadline - self.elapsed), 0.0)

    @property
    def _left(self) -> float:
        """Of the whole run."""
        stopped = self.interrupted or self.cancelled
        return 0.0 if stopped else max(self.limit - self.elapsed, 0.0)

    @property
    def cancelled(self) -> bool:
        return any(event.is_set() for event in self._cancellations)

    @property
    def reason(self) -> str:
        """PyPSA's word for why the run was cut short."""
        return "user_interrupt" if self.interrupted else "time_limit"

    def check(self) -> None:
        if self.cancelled:
            raise KeyboardInterrupt  # nobody waits for the result, so it needs no orderly end
        if self.remaining <= 0:
            raise OutOfTime

    @contextmanager
    def within(self, seconds: float) -> Iterator[None]:
        """Leave the block, without an error, once it has taken so long. Workers' clocks go on."""
        self._deadline = self.elapsed + seconds
        try:
            yield
        except OutOfTime:
            if self._left <= 0:
                raise
        finally:
            self._deadline = float("inf")

    @contextmanager
    def extended(self, limit: float) -> Iterator[None]:
        """With this later limit. Workers' clocks keep their own."""
        own, self.limit = self.limit, limit
        try:
            yield
        finally:
            self.limit = own

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Book the block's time under this name, less that of the phases inside it."""
        began, outer, self._inner = time.monotonic(), self._inner, 0.0
        around, self.current_phase = self.current_phase, name
        try:
            yield
        finally:
            self.current_phase = around
            spent = time.monotonic() - began
            self.seconds[name] = self.seconds.get(name, 0.0) + spent - self._inner
            self._inner = outer + spent

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Let the first Ctrl-C end the search in good order. A second one raises as usual."""

        def handle(*_: Any) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        previous = signal.getsignal(signal.SIGINT)
        ours = threading.current_thread() is threading.main_thread() and callable(previous)
        if ours:
            signal.signal(signal.SIGINT, handle)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, previous)

    @contextmanager
    def governing(self) -> Iterator[None]:
        """Let this clock's limit and Ctrl-C also end a solve that hangs under another clock."""
        token = governor.set((self, self.limit))
        try:
            yield
        finally:
            governor.reset(token)


class _WorkerClock(Clock):
    def __init__(self, parent: Clock) -> None:
        super().__init__(parent.limit, parent.start)
        self._parent = parent

    @property
    def _left(self) -> float:
        return min(super()._left, self._parent._left)

    @property
    def cancelled(self) -> bool:
        """The clock is made before its task has a thread."""
        return any(event.is_set() for event in cancellations.get())
