"""A line of progress at a fixed interval, even while one call to the solver runs for minutes."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from pypsa_iges.algorithms.outcome import Outcome

INTERVAL = 8.0  # seconds; short of ten, since the thread may have to wait for Python's lock

# A child that is forked in the middle of a line would inherit the stream's lock, held for ever.
_writing = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_writing.acquire, after_in_parent=_writing.release, after_in_child=_writing.release
    )


@contextmanager
def heartbeat(outcome: Outcome) -> Iterator[None]:
    """Log the outcome from a thread that ends with the block."""
    ended = threading.Event()

    def beat() -> None:
        # By the run's clock, so that the beat carries on from the hook's block to the solve's.
        wait = INTERVAL - outcome.clock.elapsed % INTERVAL
        while not ended.wait(wait):
            with _writing:
                outcome.log(outcome.clock.current_phase or "search")
            wait = INTERVAL

    thread = threading.Thread(target=beat, name="pypsa_iges heartbeat", daemon=True)
    try:
        thread.start()
        yield
    finally:
        ended.set()
        if thread.is_alive():
            thread.join()
