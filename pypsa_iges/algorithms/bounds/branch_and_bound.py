"""Branch and bound on the relaxation: each MILP gives a bound, and integer values to try.

Between two MILPs the relaxation gains the cuts at the last one's integers, as in Duran and
Grossmann, "An outer-approximation algorithm for a class of mixed-integer nonlinear programs",
Math. Program. 36, 1986.
"""

from dataclasses import dataclass

import numpy as np

from pypsa_iges.algorithms.bounds.relaxation import Relaxation
from pypsa_iges.algorithms.bounds.spatial_branching import Candidates
from pypsa_iges.algorithms.integers import assignment
from pypsa_iges.algorithms.limited_milp import LimitedMilp
from pypsa_iges.algorithms.outcome import MOST_MILPS


@dataclass(frozen=True)
class Settings:
    # Up to this estimate of the work, branching on everything takes seconds. Work and not the clock
    # decides, so that each machine gets the same result.
    affordable_work: float = 2e6
    # Up to this many integers beside the directions, the spatial tree is faster than a MILP.
    few_integers: int = 40


class BranchAndBound:
    def __init__(self, relaxation: Relaxation, milp: LimitedMilp, settings: Settings) -> None:
        self._relaxation, self._milp, self._outcome = relaxation, milp, milp.outcome
        self._problem = problem = relaxation.problem
        self._settings = settings
        # Nodes grow with what there is to branch on, and each node's LP with the rows.
        work = problem.first_stage.rows.size * (
            len(problem.integers.all) + problem.law.size + problem.power.size
        )
        self.affordable = work <= settings.affordable_work

    def on_everything(self) -> Candidates:
        """By MILPs on every integer and direction, and by the spatial tree on the flows too."""
        problem, outcome = self._problem, self._outcome
        integers = problem.integers
        many = len(integers.all) - len(integers.directions) > self._settings.few_integers
        if many or not (self.affordable and problem.curved):
            self._relaxation.enforce_directions()
            yield from self._rounds(integers.all, set(), None)
        if problem.curved and not outcome.done and outcome.condition == "other":
            yield from self._relaxation.tree().search()

    def on_commitments(self, best: np.ndarray) -> Candidates:
        """On the integers that neither the flows nor rounding decide."""
        branched = self._problem.integers.branched
        return self._rounds(branched, {assignment(best[branched])}, best)

    def _rounds(
        self, integer: np.ndarray, tried: set[bytes], start: np.ndarray | None
    ) -> Candidates:
        """Yields the points that might beat the best schedule."""
        relaxation, outcome = self._relaxation, self._outcome
        for _ in range(MOST_MILPS):
            best = outcome.schedule
            start = None if best is None or start is None else best.point
            program, enough = relaxation.as_mip(integer), outcome.needed_bound
            found = self._milp.solve(program, outcome.target_gap / 4, start, enough)
            if found.x is None and found.bound < enough:
                outcome.condition = found.condition
                return
            before = outcome.bound, outcome.objective
            outcome.raise_bound(found.bound, "branch and bound")
            if outcome.done or found.x is None:
                return
            with outcome.clock.phase("bound"):
                x = relaxation.tighten(integer, found.x[integer].round(), with_benders_cuts=True)
            new = assignment(found.x[integer]) not in tried
            tried.add(assignment(found.x[integer]))
            tolerance = outcome.tolerance(self._problem.master.cost(found.x))
            if new and x is not None and self._saving(x) > tolerance:
                yield x, integer
            progress = max(outcome.bound - before[0], before[1] - outcome.objective) > tolerance
            promising = progress or (new and (self._milp.thorough or best is None))
            if outcome.done or not promising:
                return

    def _saving(self, x: np.ndarray) -> float:
        return self._outcome.objective - self._problem.master.cost(x)
