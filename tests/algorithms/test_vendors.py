"""Gurobi, CPLEX and Xpress end as HiGHS does. Their free builds suffice."""

import itertools
import os
import signal
import threading

import numpy as np
import pytest
from hard_milps import fleet, market_split, posix, split
from networks import assert_valid, close, run, solve

import pypsa_iges as iges
from pypsa_iges.algorithms.options import Options
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.lp import vendors
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.program import INF, Program, rows

pytestmark = pytest.mark.filterwarnings("ignore:Using the Community license")
NODES = {"gurobi": "NodeLimit", "cplex": "mip.limits.nodes", "xpress": "maxnode"}
WORK = {"gurobi": "WorkLimit", "cplex": "dettimelimit", "xpress": "worklimit"}
SOLUTIONS = {"gurobi": "SolutionLimit", "cplex": "mip.limits.solutions", "xpress": "maxmipsol"}
CUTOFF = {"gurobi": "cutoff", "cplex": "mip.tolerances.uppercutoff", "xpress": "MIPABSCUTOFF"}


def installed(name):
    pytest.importorskip({"gurobi": "gurobipy"}.get(name, name))
    return name


@pytest.fixture(params=list(NODES))
def name(request):
    return installed(request.param)


@pytest.mark.parametrize("seed", range(8))
def test_a_small_milp_has_the_optimum_that_enumeration_finds(name, seed):
    rng = np.random.default_rng(seed)
    matrix, cost = rng.integers(-4, 5, (4, 4)).astype(float), rng.normal(size=4)
    lower = np.where(rng.random(4) < 0.3, -INF, rng.integers(-5, 6, 4))
    upper = lower.clip(min=-5) + rng.choice([0, 3, INF], 4)
    program, _ = Program.empty().with_columns(4, [-2, 0, -3, 1], [2, 1, -1, 4], cost, integer=True)
    points = np.array(list(itertools.product(range(-2, 3), (0, 1), (-3, -2, -1), range(1, 5))))
    levels = points @ matrix.T
    costs = points[((lower <= levels) & (levels <= upper)).all(axis=1)] @ cost
    found = MipSolver(name).solve(program.with_rows(rows(matrix, lower, upper)), 0, Clock())
    if len(costs):
        assert found.condition == "optimal"
        close([cost @ found.x, found.bound], [costs.min()] * 2)
    else:
        assert (found.condition[:10], found.x, found.bound) == ("infeasible", None, -INF)


def test_a_run_finds_pypsas_optimum_in_silence(name, capfd):
    plain = fleet()
    plain.optimize(solver_name="highs", mip_rel_gap=0, log_to_console=False)
    capfd.readouterr()
    figures = solve(fleet(), solver={"solver_name": name})
    close([figures.objective, figures.bound], [plain.objective] * 2)
    assert not capfd.readouterr().out


@pytest.mark.parametrize("with_slack", [False, True])
@pytest.mark.parametrize(("limits", "value"), [(NODES, 1), (WORK, 0.01)], ids=["nodes", "work"])
def test_a_limit_is_named_and_keeps_any_solution(name, limits, value, with_slack):
    found = MipSolver(name, {limits[name]: value}).solve(split(with_slack), 0, Clock())
    assert (found.condition, found.x is not None) == ("terminated_by_limit", with_slack)
    assert found.bound <= 1e-9


def test_a_solution_limit_proves_nothing(name):
    found = MipSolver(name, {SOLUTIONS[name]: 1}).solve(program := split(True), 0, Clock())
    assert found.condition == "terminated_by_limit"
    assert found.bound <= 1e-9 < program.cost @ found.x


def test_a_share_of_the_time_ends_a_milp_only_once_it_has_a_solution(name):
    found = MipSolver(name).solve(split(False), 0, clock := Clock(0.5), seconds=0.01)
    assert (found.condition, found.x, round(clock.remaining, 1)) == ("time_limit", None, 0)
    found = MipSolver(name).solve(split(True), 0, clock := Clock(600), seconds=0.01)
    assert found.condition == "time_limit" and found.x is not None and clock.remaining


@pytest.mark.parametrize("backup", [False, True])
def test_a_run_reports_the_node_limit(name, backup):
    n, solver = market_split(backup), {"solver_name": name, NODES[name]: 1}
    ending = ("ok", "suboptimal") if backup else ("warning", "terminated_by_limit")
    assert run(n, method="paper", solver=solver) == ending
    if backup:
        assert_valid(n)
        assert iges.summary(n).bound < 1  # the loads can be met with fuel alone


def test_a_run_out_of_time_is_not_infeasible(name):
    solver = {"solver_name": name}
    assert run(market_split(), time_limit=1.5, solver=solver) == ("warning", "time_limit")


@posix
def test_ctrl_c_keeps_the_solution(name):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with (clock := Clock()).catching_interrupt():
        threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT]).start()
        found = MipSolver(name).solve(split(True), 0, clock)
    assert found.condition == "user_interrupt" and found.x is not None


@pytest.mark.parametrize(
    ("solver", "given"),
    [
        ("gurobi", {"mipgap": 1e-6, "TIMELIMIT": 7}),
        ("gurobi", {"MIPGap": 0.1, "mip_gap": 1e-6, "time_limit": 7}),
        ("xpress", {"MIPRELSTOP": 1e-6, "TimeLimit": 7}),
        ("xpress", {"miprelstop": 1e-6, "MAXTIME": -7}),
        ("cplex", {"mip.tolerances.mipgap": 1e-6, "timelimit": 7}),
    ],
    ids=str,
)
def test_the_gap_and_the_time_limit_are_read_in_any_spelling(solver, given):
    options, chosen = Options(time_limit=60).with_solver(installed(solver), given)
    assert (options.gap, options.time_limit, chosen.options) == (1e-6, 7, {})


def test_an_option_that_would_mislead_or_fail_is_refused(name):
    for option, value in (CUTOFF[name], 1.0), ("no.such", 1), (NODES[name], "many"):
        with pytest.raises(iges.InputError, match=option):
            MipSolver(name, {option: value}).check()


def test_the_log_goes_to_its_file(name, tmp_path):
    log = tmp_path / "solver.log"
    MipSolver(name, {"log_fn": str(log), NODES[name]: 1}).solve(split(True), 0, Clock())
    assert "node" in log.read_text().lower()


def test_gurobis_environment_is_used():
    gurobipy = pytest.importorskip("gurobipy")
    with gurobipy.Env(params=(params := {"NodeLimit": 1, "OutputFlag": 0})) as env:
        for each in env, params:
            found = MipSolver("gurobi", {"env": each}).solve(split(False), 0, Clock(60))
            assert found.condition == "terminated_by_limit"


def test_a_lost_licence_keeps_the_best_schedule(name, monkeypatch, caplog):
    def lost(_):
        raise RuntimeError("no licence")

    n, offer = fleet(), Outcome.offer

    def then_lose(*arguments):
        offer(*arguments)
        monkeypatch.setattr(vendors.VENDORS[name], "run", lost)

    monkeypatch.setattr(Outcome, "offer", then_lose)
    assert run(n, solver={"solver_name": name}) == ("ok", "suboptimal")
    assert_valid(n)
    assert "no licence" in caplog.text
