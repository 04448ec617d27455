"""From given integers to a schedule, and exact pipe flow in a subproblem."""

import numpy as np
import pytest
from networks import close, one_bus
from scipy import sparse
from toys import declared, law, parts, periods, program

from pypsa_iges.algorithms.heuristics import slp
from pypsa_iges.algorithms.heuristics.exact_recourse import ExactRecourse
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.program import INF, rows
from pypsa_iges.twostage.benders import BendersCuts, Separation
from pypsa_iges.twostage.decomposition import decompose
from pypsa_iges.twostage.master import MasterProblem
from pypsa_iges.twostage.recourse import Declaration, Recourse


@pytest.mark.parametrize(("status", "cost"), [(0, 50 * 30), (1, 600 + 50 * 10)])
def test_the_schedule_is_the_best_for_its_integers(status, cost):
    unit = {"p_nom": 100, "marginal_cost": 10, "committable": True, "stand_by_cost": 600}
    search = parts(one_bus([50], unit=unit, peaker={"p_nom": 100, "marginal_cost": 30}))
    x, fixed = np.zeros(search.problem.master.program.width), search.problem.integers.commitments
    x[fixed] = status
    search.fix_and_solve.run(x, fixed)
    close(search.outcome.objective, cost)
    assert search.outcome.bound == -INF


def test_exact_recourse_pays_for_what_the_pipe_cannot_carry():
    """Columns: flow, shedding, two squared pressures. The load is 10 +- 4; the pipe carries 12."""
    base = program(
        [0, 100, 0, 0], ([1, 1, 0, 0], 10, 10), lower=[0, 0, 900, 756], upper=[99, 99, 900, 900]
    )
    again = Declaration(2)
    roles = declared(again, Declaration(2, penalised=True), again, again)
    stage = Recourse.of(
        base, np.zeros(4, int), roles, sparse.eye_array(1).tocsr(), np.zeros(1, bool)
    )
    stage = stage.with_rows(rows([[0.0, 0, 0, 0, 0, 0, 1, -1]], lower=0))
    first_stage, subproblems, _ = decompose(base, {"": stage}, periods(1))
    separation = Separation(MasterProblem.of(first_stage, subproblems), Clock())
    x = np.array([10.0, 0, 900, 800])
    exact = ExactRecourse(separation, law([0], [2], [3], [1.0]), 1, slp.Settings())
    close(exact.evaluate(x)[0].cost, 100 * (14 - 12) / 4, 1e-3)
    assert BendersCuts(separation).evaluate(x)[0].cost == 0
