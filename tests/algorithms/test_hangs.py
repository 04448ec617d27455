"""A solver that ignores its time limit and its callbacks does not hold up a run."""

import itertools
import signal
import sys
import threading

import highspy
import linopy
import numpy as np
import pytest
from hard_milps import fleet, in_own_process, posix, split
from networks import assert_valid, close, findings, rising_by, run, two_buses
from toys import program

import pypsa_iges as iges
from pypsa_iges.algorithms import prices
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.lp import interior_point, live, watchdog, workers
from pypsa_iges.lp.clock import Clock, OutOfTime
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.program import INF
from pypsa_iges.plugin import rule_tables

TOY = program([1, 2], ([1, 1], 3, INF), upper=[2, INF])  # costs 4 at best
RUN = highspy.Highs.run


class Hang:
    """While `left` is positive, a solve does not return, and the run's time passes at once."""

    def __init__(self, monkeypatch):
        self.left, self.count, self.released = 0, 0, threading.Event()
        self.patch, self.ahead = monkeypatch.setattr, 0.0
        elapsed = Clock.elapsed.fget
        self.patch(Clock, "elapsed", property(lambda clock: elapsed(clock) + self.ahead))
        self.patch(highspy.Highs, "run", lambda highs: self.block() or RUN(highs))
        self.patch(watchdog, "GRACE", 0.2)

    def block(self):
        if self.left > 0:
            self.left, self.count = self.left - 1, self.count + 1
            self.meanwhile()
            self.released.wait()
            return True
        return False

    def meanwhile(self):
        self.ahead += 10 * max(self.ahead, 1000)

    def after(self, owner, name, times=1):
        """From the first call of this function."""
        function = getattr(owner, name)

        def armed(*arguments):
            self.patch(owner, name, function)
            self.left = times
            return function(*arguments)

        self.patch(owner, name, armed)


@pytest.fixture
def hang(monkeypatch):
    yield (hang := Hang(monkeypatch))
    hang.released.set()


def ctrl_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


def short_of_power():
    """The load rises by 20 MW. The dear unit has only 10 left, and the rest is shed at 1000."""
    n = two_buses([200.0])
    n.add("Line", "line", bus0="far", bus1="B", x=1, s_nom=10)
    return rising_by(n, 0.1)


@pytest.mark.parametrize("threads", [False, True])
@pytest.mark.parametrize(
    "solve",
    [
        lambda clock: live.LiveLP(TOY, clock).solve(),
        lambda clock: live.LiveLP(TOY, clock).probe(np.array([0]), 1, np.array([1]), 0),
        lambda clock: live.LiveLP(TOY).solve(),
        lambda clock: interior_point.solve(TOY, 1e-6, clock),
    ],
    ids=["simplex", "probe", "without a clock", "interior point"],
)
def test_an_lp_that_hangs_runs_out_of_time(solve, threads, hang):
    hang.left, clock = 1, Clock(100)
    with clock.governing(), pytest.raises(OutOfTime):
        list(workers.run_all(solve, [(clock.for_worker(),)], None, threads))
    close(live.LiveLP(TOY).solve().objective, 4)


def test_an_lp_that_is_left_behind_is_not_touched_again(hang):
    hang.left, lp = 1, live.LiveLP(TOY, Clock(100))
    for use in lp.solve, lp.costs:
        with pytest.raises(watchdog.Abandoned):
            use()


def test_a_milp_that_hangs_keeps_its_solution_and_a_true_bound(hang):
    plain = fleet()
    plain.optimize(solver_name="highs", mip_rel_gap=0, log_to_console=False)
    hang.left = 1
    hang.patch(highspy.Highs, "run", lambda highs: (RUN(highs), hang.block())[0])
    n = fleet()
    assert run(n, method="paper", time_limit=100)[0] == "ok"
    assert_valid(n)
    close(iges.summary(n).objective, plain.objective)
    assert hang.count == 1 and 0 < iges.summary(n).bound <= plain.objective * (1 + 1e-9)


@pytest.mark.parametrize("ending", ["time_limit", pytest.param("user_interrupt", marks=posix)])
def test_a_search_that_hangs_returns_its_schedule_with_prices(ending, hang):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if ending == "user_interrupt":
        hang.meanwhile = ctrl_c
    hang.after(Outcome, "offer")
    n = fleet()
    assert run(n, time_limit=100 if ending == "time_limit" else None) == ("ok", ending)
    assert_valid(n)
    assert hang.count == 1 and (n.buses_t.marginal_price >= 15).all().all()
    assert iges.run_info(n)["condition"] == ending


def test_another_solver_that_hangs_runs_out_of_time(hang):
    pytest.importorskip("pyscipopt")
    hang.left = 1
    hang.patch(linopy.Model, "solve", lambda *_, **__: hang.block())
    with pytest.raises(OutOfTime):
        MipSolver("scip").solve(TOY, 0, Clock(100))


@pytest.mark.parametrize("step", [(prices, "_price"), (rule_tables, "_worst_distributions")])
def test_a_hang_after_the_search_costs_nothing(step, hang):
    hang.after(*step)
    n = short_of_power()
    assert run(n, time_limit=100) == ("ok", "optimal")
    assert hang.count == 1
    close([*n.buses_t.marginal_price.iloc[0], iges.worst_case(n).expected_cost], [50, 10, 10_000])


def test_a_solver_that_never_answers_again_leaves_the_schedule_without_prices(hang, caplog):
    hang.after(prices, "_price", times=INF)
    n = short_of_power()
    assert run(n, time_limit=100) == ("ok", "optimal")
    assert findings(n) == {"no result for marginal_price"}
    close(iges.summary(n).objective, 10 * 10 + 190 * 50 + 10_000)
    assert n.buses_t.marginal_price.isna().to_numpy().tolist() == [[True, True]]
    assert "no prices" in caplog.text
    with pytest.raises(iges.NotSolvedError, match="worst-case"):
        iges.worst_case(n)


def hang_on_two_threads():
    """One in Python, and one in a HiGHS that is at work, and calls back, as the process exits."""
    watchdog.GRACE, workers.local_cores = 0.2, lambda: 2
    deaf = live.load(split(with_slack=False), integer=True)
    deaf.cbMipInterrupt.subscribe(lambda _: None)
    hangs = iter([lambda: RUN(deaf), threading.Event().wait])
    highspy.Highs.run = lambda _: next(hangs)()
    lps = [(live.LiveLP(TOY, Clock(1)),) for _ in range(2)]
    try:
        list(workers.run_all(live.LiveLP.solve, lps, None, worth_threads=True))
    except OutOfTime:
        print("ended")


@posix
def test_the_process_exits_while_solvers_hang():
    assert in_own_process(hang_on_two_threads) == "ended"


def test_a_stall_does_not_buy_the_next_one_more_time(monkeypatch):
    lp, times = live.LiveLP(TOY), itertools.count(step=100)
    lp.solve()
    patience = lp._patience(warm=True)
    monkeypatch.setattr(highspy.Highs, "getRunTime", lambda _: next(times))
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: live._Status.kTimeLimit)
    assert not lp.solve().optimal
    assert lp._patience(warm=True) == patience


def test_a_narrow_lp_that_takes_long_starts_again_and_is_watched(monkeypatch):
    weights = np.random.default_rng(0).random((20, 20))
    dense = program(np.ones(20), *((row, 1, INF) for row in weights))
    optimum, steps = live.LiveLP(dense).solve().objective, []
    monkeypatch.setattr(live, "_UNWATCHED_SECONDS", 1e-12)
    monkeypatch.setattr(live.PivotWatch, "step", lambda _, pivots: bool(steps.append(pivots)))
    close(live.LiveLP(dense).solve().objective, optimum)
    assert steps


if __name__ == "__main__":
    globals()[sys.argv[1]]()
