"""The relaxation of a master too large for the simplex method, by an interior-point method."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pypsa_iges.algorithms.problem import Problem
from pypsa_iges.formulation.weymouth.hull import Hull
from pypsa_iges.lp import interior_point
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.interior_point import NearOptimum
from pypsa_iges.lp.program import INF, Rows, entries, stacked
from pypsa_iges.twostage.scenario_generation import with_peak_scenarios

ACCURACY = 0.05  # of the gap, to which the interior-point method runs
TIME_SHARE = 0.5  # of the time left; the rest turns its point into a schedule
# Times a flow that the hull's outline allowed. Where tangents bind, the next is a little less.
TANGENTS_AT = (0.8, 0.9, 1, 1.1)


class Relaxed(NamedTuple):
    """A lower bound, and the master's part of the solution."""

    bound: float
    point: NearOptimum
    cut_short: bool  # by the time limit


def relax(problem: Problem, gap: float, at: np.ndarray | None, clock: Clock) -> Relaxed | None:
    """The LP has the base schedule alone, with each pipe in its hull's outline.

    Given a point `at`, it also has tangents there, and the second stage at the highest net loads.
    """
    master, implied, bands = problem.master, problem.implied, problem.decomposition.bands
    program, left_out = master.program, np.zeros(master.program.width, bool)
    if at is None:
        left_out[implied.width :] = left_out[problem.integers.rounded] = True
        left_out[problem.quadratic_costs.height.indices] = False
    left_out[np.setdiff1d(problem.ties.columns, np.r_[bands.low, bands.high])] = True
    left_out[np.concatenate([master.penalties, *master.duals])] = True
    kept = entries(program.rows.matrix, left_out) == 0
    hull = Hull(problem.law, implied.lower, implied.upper, program.width)
    limits = program.rows.take(kept), hull.outline(), problem.envelopes(program.width)
    lp = replace(program, rows=stacked(*limits))
    if at is not None:
        lp = with_peak_scenarios(lp.with_rows(_tangents(problem, hull, at)), master.subproblems, at)
    seconds, began = TIME_SHARE * clock.remaining, clock.elapsed
    found = interior_point.solve(lp, min(ACCURACY * gap, 1e-3), clock, seconds)
    if found is None:
        return None
    lp = lp.with_bounds(np.arange(implied.width), implied.lower, implied.upper)
    x, duals = found.x[: program.width], np.zeros(program.rows.size)
    duals[kept] = found.row_duals[: kept.sum()]
    bound = interior_point.dual_bound(lp, found.row_duals)
    return Relaxed(bound, NearOptimum(x, duals), clock.elapsed - began >= seconds)


def bound(problem: Problem, tangents: Rows, at: np.ndarray, gap: float, clock: Clock) -> float:
    """Of a problem without subproblems, with these tangents and with its pipes' around a point."""
    program, implied = problem.master.program, problem.implied
    hull = Hull(problem.law, implied.lower, implied.upper, program.width)
    at = np.pad(at[: implied.width], (0, program.width - implied.width))
    lp = program.with_rows(hull.outline(), tangents, _tangents(problem, hull, at))
    lp = lp.with_rows(problem.envelopes(program.width))
    if (found := interior_point.solve(lp, min(ACCURACY * gap, 1e-3), clock)) is None:
        return -INF
    lp = lp.with_bounds(np.arange(implied.width), implied.lower, implied.upper)
    return interior_point.dual_bound(lp, found.row_duals)


def _tangents(problem: Problem, hull: Hull, at: np.ndarray) -> Rows:
    # With no drop and no cost, the point violates the tangent at each of its values.
    x, law = at.copy(), problem.law
    x[law.inlet] = x[law.outlet] = x[problem.quadratic_costs.height.indices] = 0
    pipes = (hull.separate(share * x, 0) for share in TANGENTS_AT)
    return stacked(problem.quadratic_costs.separate(x), *pipes)
