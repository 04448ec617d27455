"""Bounds for a master too large for the simplex method."""

from dataclasses import replace

import numpy as np

from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.windows import Horizon
from pypsa_iges.formulation.weymouth.hull import Hull
from pypsa_iges.lp import interior_point
from pypsa_iges.lp.interior_point import NearOptimum
from pypsa_iges.lp.program import Program, entries, stacked


def relax_base(horizon: Horizon, outcome: Outcome) -> NearOptimum | None:
    """Raise the bound to that of the base schedule alone, with each pipe in its hull's outline."""
    problem, program = horizon.problem, horizon.program
    left_out = np.zeros(program.width, bool)
    bands, ties = problem.decomposition.bands, problem.ties
    left_out[problem.implied.width :] = True
    left_out[problem.quadratic_costs.height.indices] = False
    left_out[problem.integers.rounded] = True
    kept = entries(program.rows.matrix, left_out) == 0
    implied = problem.implied
    hull = Hull(problem.law, implied.lower, implied.upper, program.width).outline()
    limits = stacked(program.rows.take(kept), hull)
    used = np.isin(np.arange(program.width), limits.matrix.indices) & (program.lower < program.upper)
    # A column in no row takes its cheaper bound, or its value nearest 0.
    x = np.where(program.cost == 0, 0, np.where(program.cost > 0, program.lower, program.upper))
    x = np.where(used, 0, x.clip(program.lower, program.upper))
    own = (each[used] for each in (program.cost, program.lower, program.upper, program.integer))
    shifted = limits.shifted(-(limits.matrix @ x))
    base = Program(shifted._replace(matrix=limits.matrix[:, np.flatnonzero(used)]), *own)
    with outcome.clock.phase("bound"):
        found = interior_point.solve(base, min(outcome.target_gap / 20, 1e-3), outcome.clock)
    if found is None:
        return None
    x[used], duals = found.x, np.zeros(program.rows.size)
    duals[kept] = found.row_duals[: kept.sum()]
    bounded = program.with_bounds(np.arange(implied.width), implied.lower, implied.upper)
    bound = interior_point.dual_bound(replace(bounded, rows=limits), found.row_duals)
    outcome.raise_bound(bound, "relaxation")
    return NearOptimum(x, duals)
