"""What a solver proves, refuses or leaves unfinished is reported as such."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import highspy
import linopy
import numpy as np
import pandas as pd
import pytest
from hard_milps import fleet, in_own_process, market_split, posix
from networks import assert_valid, both_methods, close, one_bus, rising_by, run, slow, solve

import pypsa_iges as iges
from pypsa_iges.errors import FalseBoundWarning
from pypsa_iges.lp import live, mip
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.program import Program, rows
from pypsa_iges.studies import redispatch

HIGHS, SCIP = {}, {"solver_name": "scip", "display/verblevel": 0}
both_solvers = pytest.mark.parametrize("solver", [HIGHS, SCIP], ids=["highs", "scip"])


@pytest.fixture(scope="module")
def optimum():
    n = fleet()
    n.optimize(mip_rel_gap=0, log_to_console=False)
    return n.objective


@both_methods
@pytest.mark.parametrize(
    "solver",
    [
        SCIP | {"limits/absgap": 1e5},
        slow(SCIP | {"limits/solutions": 1}),
        {"mip_abs_gap": 1e5},
        slow({"mip_max_improving_sols": 1}),
        slow({"solver": "ipm", "run_crossover": "off"}),
    ],
    ids=str,
)
def test_a_solver_told_to_stop_early_gives_a_true_bound(solver, method, optimum):
    summary = solve(n := fleet(), method=method, solver=solver)
    assert summary.bound <= optimum * (1 + 1e-6) <= summary.objective * (1 + 2e-6)
    assert (iges.run_info(n)["condition"] == "optimal") == (summary.gap <= 1e-6)


@both_methods
def test_a_false_bound_is_dropped_and_reported(method, monkeypatch, caplog):
    honest = mip.MipSolver.solve

    def boasting(*arguments):
        found = honest(*arguments)
        return replace(found, bound=found.bound * 1.01)

    monkeypatch.setattr(mip.MipSolver, "solve", boasting)
    n = fleet()
    with pytest.warns(FalseBoundWarning):
        assert run(n, method=method) == ("ok", "suboptimal")
    assert iges.summary(n).bound == -np.inf
    assert "bound is false" in caplog.text
    with pytest.raises(FalseBoundWarning):  # as it would in any other test
        run(n, method=method)


@both_solvers
@both_methods
def test_a_stop_without_a_solution_is_a_warning(solver, method):
    n = market_split()
    assert run(n, time_limit=2, method=method, solver=solver) == ("warning", "time_limit")
    assert n.links_t.p0.empty


@pytest.mark.parametrize("solver", [{"mip_max_nodes": 3}, SCIP | {"limits/nodes": 3}], ids=str)
def test_a_solvers_own_limit_without_a_solution_is_named(solver):
    assert run(market_split(), solver=solver) == ("warning", "terminated_by_limit")


@pytest.mark.parametrize(
    "solver", [{"solve_relaxation": True}, {"objective_bound": 1.0}, SCIP | {"no/such": 1}], ids=str
)
def test_an_option_that_would_mislead_or_fail_is_refused(solver):
    with pytest.raises(iges.InputError, match=list(solver)[-1]):
        run(fleet(), solver=solver)


@pytest.mark.parametrize(
    "unit",
    [
        {"p_nom": 1e15, "committable": True},
        {"p_nom": np.inf, "committable": True},
        {"p_nom": 1e9, "p_max_pu": 1e9, "committable": True},
        {"p_nom": 100, "marginal_cost": 1e25},
        {"p_nom": 1e21, "p_min_pu": 0.5},
    ],
    ids=str,
)
def test_a_number_that_no_solver_takes_is_named(unit):
    with pytest.raises(iges.InputError, match=r"'boundless'.*huge|huge.*'boundless'"):
        run(one_bus([50], boundless={"marginal_cost": 20} | unit))


@both_methods
@both_solvers
def test_a_status_within_tolerance_of_zero_yields_no_free_output(method, solver):
    big = {"p_nom": 1e11, "marginal_cost": 20, "committable": True, "stand_by_cost": 300}
    n = one_bus([50, 60], big=big, oil={"p_nom": 100, "marginal_cost": 40})
    status, _ = run(n, method=method, solver=solver)
    if status == "ok":
        assert_valid(n)
        assert iges.summary(n).bound <= 2800.001 <= iges.summary(n).objective + 0.002
    else:
        assert n.generators_t.p.empty


def test_a_program_that_highs_refuses_is_not_solved_as_an_empty_one():
    program, _ = Program.empty().with_columns(1, 0, 1, 1)
    with pytest.raises(ArithmeticError, match="refused"):
        live.LiveLP(program.with_rows(rows([[1e16]], lower=1)))


def test_env_reaches_the_solver(monkeypatch, optimum):
    seen, solve_by_linopy = [], linopy.Model.solve

    def watched(*arguments, **options):
        seen.append(options.get("env"))
        return solve_by_linopy(*arguments, **options)

    monkeypatch.setattr(linopy.Model, "solve", watched)
    close(solve(fleet(), solver=SCIP | {"env": (licence := object())}).objective, optimum)
    assert seen and all(env is licence for env in seen)


def cost(solver):
    return solve(fleet(), solver={"highs": {"threads": 2}, "scip": SCIP}[solver]).objective


def before_and_after_fork(solver):
    solve(fleet())
    first = cost(solver)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        print("\n", pool.apply_async(cost, [solver]).get(timeout=90) == first)


@posix
@pytest.mark.parametrize("solver", ["highs", slow("scip")])
def test_a_forked_worker_solves_as_its_parent_did(solver):
    assert in_own_process(before_and_after_fork, solver) == "True"


def press_ctrl_c_in_the_first_milp():
    """From another process, since SCIP lets no Python thread run."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    solve_milp, once = mip.MipSolver.solve, threading.Lock()

    def announced(*arguments):
        if once.acquire(blocking=False):
            subprocess.Popen(["sh", "-c", f"sleep 2; kill -INT {os.getpid()}"])
        return solve_milp(*arguments)

    mip.MipSolver.solve = announced


def interrupted_solve(solver, method, backup):
    press_ctrl_c_in_the_first_milp()
    n = market_split(with_backup=backup == "backup")
    outcome = run(n, method=method, solver={"highs": HIGHS, "scip": SCIP}[solver])
    print("\n", *outcome, outcome[0] == "ok" and iges.validate(n).empty)


@posix
@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "method", "backup"),
    [
        ("highs", "auto", "backup"),
        ("scip", "auto", "none"),
        ("highs", "paper", "none"),
        ("scip", "paper", "backup"),
    ],
)
def test_ctrl_c_ends_a_milp_in_good_order(solver, method, backup):
    """Only with a backup is there a schedule by then."""
    expected = "ok user_interrupt True" if backup == "backup" else "warning user_interrupt False"
    assert in_own_process(interrupted_solve, solver, method, backup) == expected


def ctrl_c_in_the_next_callback():
    fire = highspy.highs.HighsCallback.fire

    def interrupted(*arguments):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        highspy.highs.HighsCallback.fire = fire
        time.sleep(0.2)
        fire(*arguments)

    highspy.highs.HighsCallback.fire = interrupted


def interrupted_in_a_callback():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    rng, stopped = np.random.default_rng(0), 0
    program, _ = Program.empty().with_columns(6000, 0, 9, -rng.random(6000), integer=True)
    program = program.with_rows(rows(rng.random((20, 6000)), upper=50))
    for start in (
        lambda: live.LiveLP(program, Clock()).solve(),
        lambda: mip.MipSolver().solve(program, 0, Clock()),
    ):
        try:
            ctrl_c_in_the_next_callback()
            start()
        except KeyboardInterrupt:
            stopped += 1
    print(stopped)


@posix
def test_a_keyboard_interrupt_during_a_callback_does_not_crash_highs():
    assert in_own_process(interrupted_in_a_callback) == "2"


def interrupted_study(study):
    press_ctrl_c_in_the_first_milp()
    n = rising_by(market_split(with_backup=True), 0.01)
    try:
        with ThreadPoolExecutor(2) as executor:
            if study == "sweep":
                iges.sweep(n, lambda n, _: iges.clear_uncertainty(n), range(4), executor, gap=0)
            else:
                iges.compare(n, pd.DataFrame({"u": [1.0]}), executor, gap=0)
    except KeyboardInterrupt:
        print("threads:", threading.active_count())


@posix
@pytest.mark.parametrize("study", ["sweep", slow("compare")])
def test_ctrl_c_ends_solves_on_threads_that_would_run_for_hours(study):
    assert in_own_process(interrupted_study, study) == "threads: 1"


@posix
def test_ctrl_c_ends_a_replay_in_the_middle_of_its_batches(monkeypatch):
    solve(n := rising_by(one_bus([50], u={"p_nom": 100, "marginal_cost": 1}), 0.1))
    done, row = [], redispatch.Redispatch.row

    def slowly(self, x):
        done.append(x)
        if len(done) == 2:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.3)
        return row(self, x)

    monkeypatch.setattr(redispatch.Redispatch, "row", slowly)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), ThreadPoolExecutor(1) as executor:
        iges.evaluate(n, pd.DataFrame({"L": np.zeros(200)}), executor=executor)
    assert len(done) < 50  # one batch


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
