"""The sharing of a time limit, on a clock that moves only when it is told to."""

import threading

import pytest

from pypsa_iges.algorithms.heuristics.pace import Pace
from pypsa_iges.lp import workers
from pypsa_iges.lp.clock import Clock, OutOfTime


class Stepped(Clock):
    elapsed = 0.0

    def task(self, seconds, name):
        def run():
            for _ in range(seconds):
                self.check()
                self.elapsed += 1
            return name

        return run


def windows(limit, seconds, overtime=False):
    """Each takes 2 s in haste."""
    pace = Pace(clock := Stepped(limit), overtime)
    return "".join(
        pace.run(clock.task(each, "T"), clock.task(2, "h"), len(seconds) - k)
        for k, each in enumerate(seconds)
    )


@pytest.mark.parametrize("limit", [None, 200])
def test_with_time_enough_no_window_is_hurried(limit):
    assert windows(limit, [3, 20, 20, 3]) == "TTTT"


@pytest.mark.parametrize("limit", range(14, 46, 4))
@pytest.mark.parametrize("seconds", [[3, 20, 20, 3], [20, 20, 20, 20], [2, 2, 2, 90]], ids=str)
def test_the_last_window_ends_in_time(limit, seconds):
    assert "h" in windows(limit, seconds)


def test_a_window_that_finds_nothing_for_lack_of_time_is_hurried_and_not_given_up():
    pace = Pace(clock := Stepped(8), overtime=False)
    assert pace.run(clock.task(3, None), clock.task(1, "h"), 4) == "h"
    assert pace.run(lambda: None, clock.task(1, "h"), 1) is None


def test_the_whole_limit_still_ends_the_run():
    with pytest.raises(OutOfTime):
        windows(5, [20] * 4)


def test_a_first_pass_takes_overtime_but_only_if_it_can_end_in_it():
    assert windows(6, [20] * 4, overtime=True) == "hhhh"
    pace = Pace(clock := Stepped(6), overtime=True)
    with pytest.raises(OutOfTime):
        [pace.hurry(clock.task(2, "h"), left) for left in range(20, 0, -1)]
    assert clock.elapsed == 6


def test_a_deadline_leaves_a_workers_clock_alone():
    clock = Stepped(100)
    with clock.within(3):
        assert (clock.remaining, round(clock.for_worker().remaining, -1)) == (3, 100)


def test_a_background_task_is_cancelled_when_nobody_needs_it(monkeypatch):
    monkeypatch.setattr(workers, "local_cores", lambda: 2)
    began, ended = threading.Event(), threading.Event()

    def endless(clock):
        began.set()
        while clock.remaining:
            ended.wait(0.001)
        ended.set()

    with workers.in_background(endless, Clock().for_worker()) as task:
        task.start()
        assert began.wait(30)
        assert not ended.is_set()
    assert ended.is_set()
