"""Lagrangian relaxation of the rows that join time windows, for a master too large for one LP.

`whole_horizon.py` gives the multipliers. Each window is then bounded alone, with all that the whole
could not afford: tangents, Benders cuts and branching.

Geoffrion, "Lagrangean relaxation for integer programming", Math. Program. Study 2, 1974.
"""

from collections import deque
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from pypsa_iges.algorithms import limited_milp
from pypsa_iges.algorithms.bounds import branch_and_bound, spatial_branching
from pypsa_iges.algorithms.bounds.branch_and_bound import BranchAndBound
from pypsa_iges.algorithms.bounds.relaxation import Relaxation
from pypsa_iges.algorithms.limited_milp import LimitedMilp
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.problem import Problem
from pypsa_iges.algorithms.windows import Horizon
from pypsa_iges.lp import interior_point
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.interior_point import NearOptimum
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.program import INF
from pypsa_iges.lp.workers import run_all
from pypsa_iges.twostage import benders
from pypsa_iges.twostage.benders import BendersCuts, Separation


@dataclass(frozen=True)
class WindowBound:
    """A task for any worker. A `thorough` one has Benders cuts and a MILP, or with stations
    and little else a spatial tree.

    Any other splits its LP at most `splits` times.
    """

    solver: MipSolver
    gap: float
    benders: benders.Settings
    spatial_branching: spatial_branching.Settings
    branch_and_bound: branch_and_bound.Settings
    milp: limited_milp.Settings
    splits: int

    def __call__(
        self, problem: Problem, thorough: bool, known: np.ndarray | None, clock: Clock
    ) -> float:
        """`known` is the best schedule's point, which gives branching a cutoff."""
        schedule = None if known is None else problem.incumbent(known)
        outcome = Outcome(clock, self.gap, schedule, quiet=True)
        cuts = BendersCuts(Separation(problem.master, clock, None, self.benders))
        relaxation = Relaxation(problem, cuts, outcome, self.spatial_branching)
        if relaxation.solve(with_benders_cuts=thorough) is None:
            return -INF
        milp = LimitedMilp(self.solver, outcome, self.milp)
        branching = BranchAndBound(relaxation, milp, self.branch_and_bound)
        if outcome.done:
            return outcome.bound
        if thorough and schedule and problem.has_stations and branching.affordable:
            deque(branching.on_everything(), 0)  # for its bound alone
            return outcome.bound
        if thorough and len(branched := problem.integers.branched):
            return max(outcome.bound, milp.solve(relaxation.as_mip(branched), self.gap / 4).bound)
        return max(outcome.bound, relaxation.split(self.splits))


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
    jobs, best = [], outcome.schedule
    for span, rows in zip(spans, own, strict=True):
        constant = horizon.share(span, x) - cost @ (x * horizon.within(span))
        free = np.zeros(program.width, bool)
        window = horizon.window(span, x, program.rows.take(rows), cost, constant, free)
        known = best.point[window.columns] if best and horizon.problem.has_stations else None
        jobs.append((window.problem, thorough, known, outcome.clock.for_worker()))
        bound -= constant
    with outcome.clock.phase("bound"):
        bound += sum(run_all(task, jobs, executor, worth_threads=True))
    outcome.raise_bound(bound, "Lagrangian relaxation")
