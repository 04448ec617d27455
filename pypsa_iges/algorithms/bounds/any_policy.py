"""With storage, the bound must hold for every policy that cannot see ahead. Scenario trees give it.

The search's own bounds hold only for rules that remember no more than their pools' departures.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from pypsa_iges.algorithms.bounds import branch_and_bound, spatial_branching, whole_horizon
from pypsa_iges.algorithms.bounds.branch_and_bound import BranchAndBound
from pypsa_iges.algorithms.bounds.relaxation import Relaxation
from pypsa_iges.algorithms.bounds.spatial_branching import Candidates
from pypsa_iges.algorithms.limited_milp import LimitedMilp
from pypsa_iges.algorithms.options import DEFAULT_GAP
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.problem import WholeProblem, on_scenario_tree
from pypsa_iges.twostage.benders import BendersCuts, Separation
from pypsa_iges.twostage.decomposition import Period
from pypsa_iges.twostage.scenario_tree import Path, largest_tree, peak_path

STEP = "scenario tree"


@dataclass(frozen=True)
class Settings:
    # Of the largest tree's program. One path is tried whatever its size.
    rows: float = 40_000
    # Of the largest tree, since each is built apart.
    nodes: float = 1500

    def trees(self, periods: list[Period], rows_of_one_day: int) -> list[list[Path]]:
        """The peak path, and then the largest tree if that is another."""
        most = min(self.nodes, (self.rows / max(rows_of_one_day, 1) - 1) * len(periods))
        first, largest = peak_path(periods), largest_tree(periods, most)
        return [first] if largest == first else [first, largest]


class AnyPolicy:
    """Raises the outcome's bound. Each tree has an outcome of its own, for its own points."""

    def __init__(
        self,
        problem: WholeProblem,
        milp: LimitedMilp,
        settings: Settings,
        branching: branch_and_bound.Settings,
        spatial: spatial_branching.Settings,
    ) -> None:
        self._problem, self._milp, self._outcome = problem, milp, milp.outcome
        self._branching, self._spatial = branching, spatial
        self._trees = settings.trees(problem.periods, problem.base_rows)
        self._solved: list[tuple[BranchAndBound, Outcome]] = []

    def relax(self) -> None:
        """By each tree's linear relaxation in turn."""
        outcome = self._outcome
        for paths in self._trees:
            if self._settled:
                return
            with outcome.clock.phase("model"):
                problem, tangents = on_scenario_tree(self._problem, paths, self._point)
            own = Outcome(outcome.clock, outcome.target_gap, outcome.schedule, quiet=True)
            cuts = BendersCuts(Separation(problem.master, outcome.clock))
            cuts.pool.append(tangents)
            relaxation = Relaxation(problem, cuts, own, self._spatial)
            with self._reporting(own):
                relaxation.solve(with_benders_cuts=False)
            milp = replace(self._milp, outcome=own)
            self._solved.append((BranchAndBound(relaxation, milp, self._branching), own))

    def relax_by_interior_point(self) -> None:
        """For a master too large for the simplex method."""
        if self._settled or (point := self._point) is None:
            return
        outcome = self._outcome
        with outcome.clock.phase("bound"):
            problem, tangents = on_scenario_tree(self._problem, self._trees[0], point)
            bound = whole_horizon.bound(problem, tangents, point, outcome.target_gap, outcome.clock)
        outcome.raise_bound(bound, STEP)

    def branch(self, on_everything: bool) -> Candidates:
        """On the smallest tree, unless the largest has shown more or the caller asks for it."""
        if self._settled or not self._solved:
            return
        least, most = (self._solved[k][1].bound for k in (0, -1))
        shows_more = most - least > self._outcome.tolerance(most)
        asked = self._outcome.requested_gap < DEFAULT_GAP
        largest = on_everything and (shows_more or asked or self._point is None)
        branching, own = self._solved[-1 if largest else 0]
        own.schedule, own.bound = self._outcome.schedule, self._outcome.bound
        with self._reporting(own):
            if on_everything or own.schedule is None:
                candidates = branching.on_everything()
            else:
                candidates = branching.on_commitments(own.schedule.point)
            for candidate in candidates:
                self._outcome.raise_bound(own.bound, STEP)
                yield candidate
                own.schedule = self._outcome.schedule

    @property
    def _settled(self) -> bool:
        return self._outcome.done or self._outcome.condition != "other"

    @property
    def _point(self) -> np.ndarray | None:
        return None if self._outcome.schedule is None else self._outcome.schedule.point

    @contextmanager
    def _reporting(self, own: Outcome) -> Iterator[None]:
        outcome = self._outcome
        try:
            yield
        finally:
            if outcome.schedule is None:
                outcome.condition = own.condition
            outcome.cut_short |= own.cut_short
            outcome.raise_bound(own.bound, STEP)
