"""RENS: a MILP over only those commitments that the linearised LP leaves fractional.

Berthold, "RENS: the optimal rounding", Math. Program. Comput. 6, 2014.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_iges.algorithms.heuristics.completion import Completion
from pypsa_iges.algorithms.integers import INTEGER_TOLERANCE, assignment
from pypsa_iges.algorithms.milp import Milp
from pypsa_iges.algorithms.outcome import MOST_MILPS
from pypsa_iges.lp.program import INF


@dataclass(frozen=True)
class Settings:
    # Non-adjustable copies that may leave their base values. With many more, each LP takes minutes.
    most_free_copies: float = 1200
    # Where copies had to be held, only a gap this many times the aim is worth the LP without that.
    wide_gap: float = 10


class Rens:
    """`floor` is what a schedule costs with its commitments relaxed, once that is known."""

    def __init__(self, completion: Completion, milp: Milp, settings: Settings) -> None:
        self._completion, self._milp, self._settings = completion, milp, settings
        self._master, self._problem = completion.master, completion.master.problem
        self._outcome, self._tried = milp.outcome, set[bytes]()
        self.floor, self._restricted = -INF, False

    @property
    def near_enough(self) -> bool:
        near = self._outcome.gap < self._settings.wide_gap * self._outcome.aim
        return self._restricted and near and not self._milp.thorough

    def run(self, start: np.ndarray, restrict: bool) -> None:
        """With `restrict`, only the widest non-adjustable copies may leave their base values."""
        free, held = self._offsets(self._settings.most_free_copies if restrict else INF)
        self._restricted = len(held) > 0
        self._master.lp.set_bounds(held, 0, 0)
        if len(branched := self._problem.integers.branched):
            self._rounds(start, free if self._restricted else held)
        else:
            self._completion.run(start, branched)
            self.floor = self._outcome.objective
        self._master.lp.set_bounds(held, 0, INF)

    def _rounds(self, x: np.ndarray, also_fixed: np.ndarray) -> None:
        """Go on for as long as completing a commitment shows costs that the MILP did not know."""
        outcome, branched, cost = (
            self._outcome,
            self._problem.integers.branched,
            self._problem.master.cost,
        )
        for _ in range(MOST_MILPS):
            with outcome.clock.phase("pipe flow"):
                relaxed = self._master.relaxed_point(x, lambda value: 3 * outcome.tolerance(value))
            if relaxed is None:
                return
            self.floor = cost(relaxed)
            outcome.log("SLP")
            found = self._best_rounding(relaxed, also_fixed)
            if found is None or assignment(found[branched]) in self._tried:
                return
            self._tried.add(assignment(found[branched]))
            self._completion.run(found, branched)
            unforeseen = outcome.objective - cost(found) - 10 * outcome.tolerance(self.floor)
            if outcome.done or unforeseen <= 0:
                return
            self.floor, x = self.floor + unforeseen, self._master.slp.last

    def _best_rounding(self, x: np.ndarray, also_fixed: np.ndarray) -> np.ndarray | None:
        integers, aim = self._problem.integers, self._outcome.aim
        program, statuses = self._master.as_mip(integers.branched), integers.commitments
        whole = statuses[np.abs(x[statuses] - x[statuses].round()) < INTEGER_TOLERANCE]
        values = np.r_[x[whole].round(), x[also_fixed]]
        # A finer commitment is not worth its time once the bound is known to stay far off.
        far_off = (self.floor - self._outcome.bound) / max(abs(self.floor), 1)
        neighbourhood = program.with_bounds(np.r_[whole, also_fixed], values, values)
        found = self._milp.solve(neighbourhood, np.clip(far_off, aim, 4 * aim) / 4).x
        if found is None:
            found = self._milp.solve(program, aim / 2).x
        return None if found is None else found[: len(x)]

    def _offsets(self, most_free: float) -> tuple[np.ndarray, np.ndarray]:
        """The offsets from the base of the widest non-adjustable copies, and of the others."""
        problem, bands = self._problem, self._problem.decomposition.bands
        base, offsets = bands.base[bands.nonadjustable], problem.ties.offsets
        span = pd.Series((problem.first_stage.upper - problem.first_stage.lower)[base]).replace(
            INF, 0
        )
        # By component, since one hour's response cannot move without another's.
        width = span.groupby(problem.m.column_index.name[base]).transform("mean").to_numpy()
        order, count = np.argsort(-width, kind="stable"), int(min(most_free, len(base)))
        return offsets[:, order[:count]].ravel(), offsets[:, order[count:]].ravel()
