"""Branch and bound on the relaxation: each MILP gives a bound, and integer values to try.

Between two MILPs the relaxation gains the cuts at the last one's integers, as in Duran and
Grossmann, "An outer-approximation algorithm for a class of mixed-integer nonlinear programs",
Math. Program. 36, 1986.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pypsa_iges.algorithms.bounds.relaxation import Relaxation
from pypsa_iges.algorithms.integers import assignment
from pypsa_iges.algorithms.limited_milp import LimitedMilp
from pypsa_iges.algorithms.outcome import MOST_MILPS

Candidates = Iterator[tuple[np.ndarray, np.ndarray]]  # points, each with the integers it decides


@dataclass(frozen=True)
class Settings:
    # Up to this estimate of the work, branching on everything takes seconds. Work and not the clock
    # decides, so that each machine gets the same result.
    affordable_work: float = 2e6


class BranchAndBound:
    def __init__(self, relaxation: Relaxation, milp: LimitedMilp, settings: Settings) -> None:
        self._relaxation, self._milp, self._outcome = relaxation, milp, milp.outcome
        self._problem = problem = relaxation.problem
        # Nodes grow with what there is to branch on, and each node's LP with the rows.
        work = problem.first_stage.rows.size * (len(problem.integers.all) + problem.law.size)
        self.affordable = work <= settings.affordable_work

    def on_everything(self) -> Candidates:
        """On every integer, with the pipes' directions, and spatially on their flows."""
        self._relaxation.enforce_directions()
        return self._rounds(self._problem.integers.all, set(), spatial=True)

    def on_commitments(self, best: np.ndarray) -> Candidates:
        """On the integers that neither the flows nor rounding decide."""
        branched = self._problem.integers.branched
        return self._rounds(branched, {assignment(best[branched])}, spatial=False)

    def _rounds(self, integer: np.ndarray, tried: set[bytes], spatial: bool) -> Candidates:
        """Yields the points that might beat the best schedule."""
        relaxation, outcome = self._relaxation, self._outcome
        for _ in range(MOST_MILPS):
            chosen, best = np.r_[integer, relaxation.partition.binaries], outcome.schedule
            start = None if best is None or spatial else best.point
            found = self._milp.solve(relaxation.as_mip(chosen), outcome.target_gap / 4, start)
            if found.x is None:
                outcome.condition = found.condition
                return
            before = outcome.bound, outcome.objective
            outcome.raise_bound(found.bound, "branch and bound")
            if outcome.done:
                return
            with outcome.clock.phase("bound"):
                x = relaxation.tighten(chosen, found.x[chosen].round(), with_benders_cuts=True)
            new = assignment(found.x[chosen]) not in tried
            tried.add(assignment(found.x[chosen]))
            tolerance = outcome.tolerance(self._problem.master.cost(found.x))
            if new and x is not None and self._saving(x) > tolerance:
                yield x, integer
            progress = max(outcome.bound - before[0], before[1] - outcome.objective) > tolerance
            promising = progress or (new and (self._milp.thorough or best is None))
            if outcome.done or not ((spatial and self._split(x)) or promising):
                return

    def _saving(self, x: np.ndarray) -> float:
        return self._outcome.objective - self._problem.master.cost(x)

    def _split(self, x: np.ndarray | None) -> bool:
        """Where the relaxation's throttling is what keeps the gap open, forbid some of it."""
        if x is None:
            return False
        wanted = self._outcome.requested_gap * max(abs(self._problem.master.cost(x)), 1)
        return self._saving(x) > wanted and self._relaxation.partition.split(x)
