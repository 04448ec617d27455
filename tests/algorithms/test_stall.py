"""When a search counts as stalled, and how it then ends."""

from types import SimpleNamespace

import numpy as np
import pytest
from networks import assert_valid, run

import pypsa_iges as iges
from pypsa_iges.algorithms import limited_milp, stall
from pypsa_iges.algorithms.limited_milp import LimitedMilp
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.search import Search
from pypsa_iges.algorithms.stall import LEAST_WORK, Stall, Stalled
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.program import INF, Program, rows


@pytest.mark.parametrize(
    ("earlier", "height", "patience"),
    [(0, 10, LEAST_WORK), (5 * LEAST_WORK, 10, 10 * LEAST_WORK), (0, 250_000, 10 * 250_000**2)],
)
def test_patience_grows_with_the_effort_and_the_program(earlier, height, patience):
    watch = Stall()
    watch.note(0.5, earlier)
    assert not watch.reached(earlier + 0.99 * patience, height)
    assert watch.reached(earlier + 1.01 * patience, height)


def test_small_steps_count_once_they_add_up():
    watch, work = Stall(), 2 * LEAST_WORK
    watch.note(1.0, 0)
    watch.note(0.94, work)
    assert watch.reached(work, 1)
    watch.note(0.88, work)
    assert not watch.reached(work, 1)


def waiting(objective, **options):
    outcome = Outcome(Clock(), 1e-4, bound=90, **options)
    outcome.schedule = None if objective is None else SimpleNamespace(objective=objective)
    outcome.end_if_stalled(1)
    outcome.work += 100 * LEAST_WORK
    return outcome


def test_only_a_main_search_with_a_schedule_and_no_progress_stalls():
    waiting(None).end_if_stalled(1)
    waiting(100, quiet=True).end_if_stalled(1)
    (moved := waiting(100)).raise_bound(95, "branch and bound")
    moved.end_if_stalled(1)
    with pytest.raises(Stalled):
        waiting(100).end_if_stalled(1)


def test_a_cheaper_schedule_is_progress_even_if_the_gap_stays_near_100_percent():
    (outcome := waiting(1e6)).offer(SimpleNamespace(objective=1e5), "schedule")
    outcome.end_if_stalled(1)
    assert not outcome.stalled


def test_a_search_that_only_reports_to_the_outcome_never_stalls():
    outcome = Outcome(Clock(), 1e-4)
    outcome.offer(SimpleNamespace(objective=100), "windows")
    for _ in range(50):
        outcome.clock.start -= 3600
        outcome.raise_bound(90, "windows")
        outcome.end_if_stalled(1)
    assert not outcome.stalled


def market_split():
    """With slacks it has solutions at once, and a bound of 0 for millions of nodes."""
    weights = np.random.default_rng(1).integers(1, 100, (6, 50))
    program, _ = Program.empty().with_columns(50, 0, 1, 0, integer=True)
    program, _ = program.with_columns(12, 0, INF, 1)
    half = weights.sum(axis=1) // 2
    return program.with_rows(rows(np.c_[weights, np.eye(6), -np.eye(6)], half, half))


def test_a_milp_whose_bounds_stand_still_stops_at_the_same_work_each_time(monkeypatch):
    monkeypatch.setattr(stall, "LEAST_WORK", 1e6)
    outcomes = [Outcome(Clock(300), 0) for _ in range(2)]
    for outcome in outcomes:
        milp = LimitedMilp(MipSolver(), outcome, limited_milp.Settings())
        found = milp.solve(market_split(), 0)
        assert found.condition == "suboptimal"
        assert found.x is not None
        assert outcome.milp is None
    assert outcomes[0].work == outcomes[1].work > 1e6


def test_a_stalled_run_ends_as_suboptimal_with_its_schedule(monkeypatch, caplog):
    def in_circles(search):
        search.rens.run(search.relaxation.solve(with_benders_cuts=False), restrict=False)
        search.outcome.cut_short = True
        program = search.relaxation.as_mip(search.relaxation.problem.integers.all)
        for _ in range(200):
            search.milp.solve(program, 0)
        pytest.fail("The search went on.")

    monkeypatch.setattr(stall, "LEAST_WORK", 0)
    monkeypatch.setattr(stall, "ITERATIONS_PER_ROW", 0)
    monkeypatch.setattr(Search, "run", in_circles)
    n = iges.examples.add_study(iges.examples.six_bus(), deviation=0.1)
    assert run(n) == ("ok", "suboptimal")
    assert_valid(n)
    found = iges.run_info(n)["open_gap"]
    assert found["reason"] == "stall"
    assert found["message"] in caplog.messages
