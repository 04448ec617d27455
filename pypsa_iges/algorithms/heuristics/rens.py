"""RENS: a MILP over only those commitments that the linearised LP leaves fractional.

Berthold, "RENS: the optimal rounding", Math. Program. Comput. 6, 2014.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_iges.algorithms.heuristics.diving import dive
from pypsa_iges.algorithms.heuristics.fix_and_solve import FixAndSolve
from pypsa_iges.algorithms.integers import assignment, fractions
from pypsa_iges.algorithms.limited_milp import LimitedMilp
from pypsa_iges.algorithms.outcome import MOST_MILPS
from pypsa_iges.lp.program import INF

DIVE_SHARE = 0.5  # of the gap; the rest is for what the schedule costs beyond the dive


@dataclass(frozen=True)
class Settings:
    # Non-adjustable copies that may leave their base values. With many more, each LP takes minutes.
    most_free_copies: float = 1200
    # Where copies had to be held, only a gap this many times the target is worth freeing them.
    wide_gap: float = 10
    # Times the usual tolerance, by which a schedule must cost more than foreseen for another round.
    surprise: float = 10


class Rens:
    def __init__(self, fix_and_solve: FixAndSolve, milp: LimitedMilp, settings: Settings) -> None:
        self._fix_and_solve, self._milp, self._settings = fix_and_solve, milp, settings
        self._master, self._problem = fix_and_solve.master, fix_and_solve.master.problem
        self._outcome, self._tried = milp.outcome, set[bytes]()
        # Whether there are more non-adjustable copies than may be free.
        self.restricts = self._problem.ties.offsets.shape[1] > settings.most_free_copies

    def run(self, start: np.ndarray, restrict: bool) -> float:
        """Offer schedules, and return what one costs with its commitments relaxed.

        With `restrict`, only the widest non-adjustable copies may leave their base values. The MILP
        then takes even those as the LP left them, which keeps it as small as a deterministic one.
        """
        free = held = np.zeros(0, int)
        if restrict and self.restricts:
            free, held = self._offsets()
        self._master.lp.set_bounds(held, 0, 0)
        if len(branched := self._problem.integers.branched):
            relaxed_cost = self._rounds(start, fixed_in_milp=free)
        else:
            self._fix_and_solve.run(start, branched)
            relaxed_cost = self._outcome.objective
        self._master.lp.set_bounds(held, 0, INF)
        return relaxed_cost

    def _rounds(self, x: np.ndarray, fixed_in_milp: np.ndarray) -> float:
        """Go on for as long as a commitment shows costs that the MILP did not know."""
        outcome, settings, cost = self._outcome, self._settings, self._problem.master.cost
        branched, relaxed_cost = self._problem.integers.branched, -INF
        for _ in range(MOST_MILPS):
            with outcome.clock.phase("pipe flow"):
                relaxed = self._master.relaxed_point(x, outcome.tolerance)
            if relaxed is None:
                break
            relaxed_cost = cost(relaxed)
            outcome.log("SLP")
            whole = not fractions(relaxed, branched).any()
            if (found := relaxed if whole else self._good_enough_dive(relaxed)) is None:
                found = self._best_rounding(relaxed, fixed_in_milp)
            if found is None or assignment(found[branched]) in self._tried:
                break
            self._tried.add(assignment(found[branched]))
            self._fix_and_solve.run_rounded(found)
            foreseen = cost(found) + settings.surprise * outcome.tolerance(relaxed_cost)
            if outcome.done or outcome.objective <= foreseen:
                break
            relaxed_cost, x = relaxed_cost + outcome.objective - foreseen, self._master.slp.last
        return relaxed_cost

    def _good_enough_dive(self, x: np.ndarray) -> np.ndarray | None:
        """A first try on a large LP, where the MILP's root node alone takes longer."""
        outcome, cost = self._outcome, self._problem.master.cost
        enough = outcome.bound + DIVE_SHARE * outcome.target_gap * abs(cost(x))
        if self._tried or not self._master.lp.perturbation or cost(x) >= enough:
            return None
        found = dive(self._master, x, outcome)
        return found if found is not None and cost(found) < enough else None

    def _best_rounding(self, x: np.ndarray, also_fixed: np.ndarray) -> np.ndarray | None:
        integers, target = self._problem.integers, self._outcome.target_gap
        program, statuses = self._master.as_mip(integers.branched), integers.commitments
        whole = statuses[fractions(x, statuses) == 0]
        values = np.r_[x[whole].round(), x[also_fixed]]
        neighbourhood = program.with_bounds(np.r_[whole, also_fixed], values, values)
        found = self._milp.solve(neighbourhood, target / 4).x
        if found is None:
            found = self._milp.solve(program, target / 2).x
        return None if found is None else found[: len(x)]

    def _offsets(self) -> tuple[np.ndarray, np.ndarray]:
        """The offsets from the base of the widest non-adjustable copies, and of the others."""
        problem, bands = self._problem, self._problem.decomposition.bands
        base, offsets = bands.base[bands.nonadjustable], problem.ties.offsets
        span = pd.Series((problem.first_stage.upper - problem.first_stage.lower)[base]).replace(
            INF, 0
        )
        # By component, since one hour's response cannot move without another's.
        width = span.groupby(problem.component[base]).transform("mean").to_numpy()
        # Planned pressures must leave the base, or no pipe could carry more than it does there.
        pressures = np.isin(base, problem.law.flow)
        order = np.argsort(-np.where(pressures, INF, width), kind="stable")
        count = int(self._settings.most_free_copies) + pressures.sum()
        return offsets[:, order[:count]].ravel(), offsets[:, order[count:]].ravel()
