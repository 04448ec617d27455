"""Lagrangian relaxation of the rows that join time windows, for a master too large for one LP.

An interior-point method gives the multipliers. Each window is then bounded alone, with all that the
whole could not afford: tangents, Benders cuts and branching.

Geoffrion, "Lagrangean relaxation for integer programming", Math. Program. Study 2, 1974.
"""

from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from pypsa_iges.algorithms import limited_milp
from pypsa_iges.algorithms.bounds import spatial_branching
from pypsa_iges.algorithms.bounds.relaxation import Relaxation
from pypsa_iges.algorithms.limited_milp import LimitedMilp
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.problem import Problem
from pypsa_iges.algorithms.windows import Horizon
from pypsa_iges.formulation.weymouth.hull import Hull
from pypsa_iges.lp import interior_point
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.interior_point import NearOptimum
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.program import INF, entries, stacked
from pypsa_iges.lp.workers import run_all
from pypsa_iges.twostage import benders
from pypsa_iges.twostage.benders import BendersCuts, Separation
from pypsa_iges.twostage.scenario_generation import with_extreme_scenarios

ACCURACY = 0.05  # of the gap, to which the interior-point method runs


def relax(horizon: Horizon, outcome: Outcome, at: np.ndarray | None = None) -> NearOptimum | None:
    """Raise the bound to an LP's over the whole horizon. Returns the master's part of its solution.

    The LP has the base schedule alone, with each pipe in its hull's outline. Given a point `at`, it
    also has the hull's tangents there, and the second stage in its extreme scenarios.
    """
    problem, program = horizon.problem, horizon.program
    implied, bands = problem.implied, problem.decomposition.bands
    left_out = np.zeros(program.width, bool)
    if at is None or not problem.master.subproblems:
        left_out[implied.width :] = left_out[problem.integers.rounded] = True
        left_out[problem.quadratic_costs.height.indices] = False
    left_out[np.setdiff1d(problem.ties.columns, np.r_[bands.low, bands.high])] = True
    kept = entries(program.rows.matrix, left_out) == 0
    hull = Hull(problem.law, implied.lower, implied.upper, program.width)
    lp = replace(program, rows=stacked(program.rows.take(kept), hull.outline()))
    if at is not None:
        # With no drop and no cost, the point violates the tangent at each of its values.
        touching = at.copy()
        touching[problem.law.inlet] = touching[problem.law.outlet] = 0
        touching[problem.quadratic_costs.height.indices] = 0
        lp = lp.with_rows(hull.separate(touching, 0), problem.quadratic_costs.separate(touching))
        lp = with_extreme_scenarios(lp, problem.master, at)
    with outcome.clock.phase("bound"):
        found = interior_point.solve(lp, min(ACCURACY * outcome.target_gap, 1e-3), outcome.clock)
        if found is None:
            return None
        lp = lp.with_bounds(np.arange(implied.width), implied.lower, implied.upper)
        bound = interior_point.dual_bound(lp, found.row_duals)
    x, duals = found.x[: program.width], np.zeros(program.rows.size)
    duals[kept] = found.row_duals[: kept.sum()]
    outcome.keep_relaxed(x, problem.master.cost(x))
    outcome.raise_bound(bound, "relaxation")
    return NearOptimum(x, duals)


@dataclass(frozen=True)
class WindowBound:
    """A task for any worker. A `thorough` one has Benders cuts and branches."""

    solver: MipSolver
    gap: float
    benders: benders.Settings
    spatial_branching: spatial_branching.Settings
    milp: limited_milp.Settings

    def __call__(self, problem: Problem, thorough: bool, clock: Clock) -> float:
        outcome = Outcome(clock, self.gap, quiet=True)
        cuts = BendersCuts(Separation(problem.master, clock, None, self.benders))
        relaxation = Relaxation(problem, cuts, outcome, self.spatial_branching)
        if relaxation.solve(with_benders_cuts=thorough) is None:
            return -INF
        if thorough and len(branched := problem.integers.branched):
            milp = LimitedMilp(self.solver, outcome, self.milp)
            return max(outcome.bound, milp.solve(relaxation.as_mip(branched), self.gap / 4).bound)
        return outcome.bound


def raise_bound(
    horizon: Horizon,
    relaxed: NearOptimum,
    spans: list[range],
    task: WindowBound,
    thorough: bool,
    outcome: Outcome,
    executor: Executor | None,
) -> None:
    program, x = horizon.program, relaxed.x
    own = [horizon.contained(span) for span in spans]
    duals = relaxed.row_duals * ~np.any(own, axis=0)
    cost = program.cost - program.rows.matrix.T @ duals
    timeless = horizon.snapshot < 0
    bound = interior_point.priced_limits(program.rows, duals) + cost[timeless] @ x[timeless]
    jobs = []
    for span, rows in zip(spans, own, strict=True):
        constant = horizon.share(span, x) - cost @ (x * horizon.within(span))
        free = np.zeros(program.width, bool)
        window = horizon.window(span, x, program.rows.take(rows), cost, constant, free)
        jobs.append((window.problem, thorough, outcome.clock.for_worker()))
        bound -= constant
    with outcome.clock.phase("bound"):
        bound += sum(run_all(task, jobs, executor, worth_threads=True))
    outcome.raise_bound(bound, "Lagrangian relaxation")
