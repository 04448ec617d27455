"""What stands in for one simplex solve on a large LP, against SciPy's optimum of random ones."""

import numpy as np
from networks import close
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from toys import quick, seeds

from pypsa_iges.lp import interior_point
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.crash import crash
from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.perturbed import PerturbedLP
from pypsa_iges.lp.presolve import Reduction, without_redundant_rows
from pypsa_iges.lp.program import INF, Program, rows, stacked


def random_program(seed):
    """With one-entry rows, parallel rows, equalities and a fixed column. Also its optimum."""
    rng = np.random.default_rng(seed)
    x, dense = rng.uniform(1, 4, 12), rng.normal(size=(8, 12)) * (rng.random((8, 12)) < 0.4)
    dense[:, 0] = 1
    matrix = sparse.csr_array(np.vstack([dense, dense[:4], np.diag(rng.normal(size=12))]))
    room = rng.choice([0, 0.5, 2, INF], (2, matrix.shape[0]), p=[0.1, 0.3, 0.3, 0.3])
    limits = stacked(rows(matrix, matrix @ x - room[0], matrix @ x + room[1]))
    program = Program.empty().with_columns(12, 0, 5, rng.normal(size=12))[0].with_rows(limits)
    program = program.with_bounds([1], x[1], x[1])
    bounds = program.lower, program.upper
    return program, milp(program.cost, bounds=bounds, constraints=LinearConstraint(*limits)).fun


@quick
@seeds
def test_the_interior_points_duals_prove_the_optimum_and_no_duals_prove_more(seed):
    program, optimum = random_program(seed)
    found = interior_point.solve(program, 1e-7, Clock())
    assert abs(program.cost @ found.x - optimum) < 1e-4
    assert optimum - 1e-4 < interior_point.dual_bound(program, found.row_duals) < optimum + 1e-6
    spoilt = found.row_duals * np.random.default_rng(seed).uniform(0, 2, program.rows.size)
    assert interior_point.dual_bound(program, spoilt) < optimum + 1e-6


@quick
@seeds
def test_a_reduced_programs_duals_are_optimal_for_the_given_one(seed):
    program, optimum = random_program(seed)
    reduction = Reduction(program, np.array([2]))
    assert reduction.program.rows.size <= 9
    found = LiveLP(reduction.program).solve()
    by_row, by_column = reduction.duals(found.row_duals, found.column_duals)
    assert np.abs(program.rows.matrix.T @ by_row + by_column - program.cost).max() < 1e-6
    close(interior_point.dual_bound(program, by_row), optimum)
    close(LiveLP(without_redundant_rows(program)).solve().objective, optimum)


@quick
@seeds
def test_a_crash_basis_and_its_shifted_costs_lead_to_optimal_duals(seed):
    given, optimum = random_program(seed)
    program = without_redundant_rows(given)
    start = crash(program, program, np.arange(12) // 4, Clock())
    lp = LiveLP(start.program)
    lp.start_from(start.basis)
    duals = lp.solve().row_duals + start.shift
    close(interior_point.dual_bound(program, np.where(abs(duals) > 1e-9, duals, 0)), optimum)


def test_a_solve_that_passes_its_cutoff_gives_nothing_and_leaves_the_lp_usable():
    program, optimum = random_program(3)
    lp = LiveLP(program)
    lp.solve()
    assert lp.solve_below(optimum - 0.1) is None
    close(lp.solve_below(optimum + 0.1).objective, optimum)


@quick
@seeds
def test_a_perturbation_loses_no_more_than_its_size_and_leaves_no_trace(seed):
    program, optimum = random_program(seed)
    lp = PerturbedLP(program)
    lp.perturb(0.01)
    lp.add_columns(1, 0, 1, 7)
    found = lp.solve()
    assert optimum + 0.01 < found.objective
    assert program.cost @ found.x[:-1] < optimum + 0.014 * program.upper.sum()
    close(lp.program().cost, [*program.cost, 7], 1e-12)
    lp.perturb(0)
    close(lp.solve().objective, optimum)
