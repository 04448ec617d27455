"""The top-level loop where storage answers deviations.

Schedules come from the usual search, among rules that remember their pools' departures. The bound
must hold for any policy, so it comes from the base schedule alone, and then from scenario trees.
"""

from contextlib import suppress

import numpy as np

from pypsa_iges.algorithms.bounds.any_policy import AnyPolicy
from pypsa_iges.algorithms.bounds.spatial_branching import Candidates
from pypsa_iges.algorithms.limited_milp import LimitedMilp
from pypsa_iges.algorithms.options import Options
from pypsa_iges.algorithms.outcome import Outcome, RestrictedOutcome
from pypsa_iges.algorithms.problem import WholeProblem
from pypsa_iges.algorithms.search import Search
from pypsa_iges.algorithms.settings import Settings
from pypsa_iges.algorithms.stall import Stalled
from pypsa_iges.algorithms.station_search import search_for
from pypsa_iges.algorithms.windowed_search import search_by_windows
from pypsa_iges.lp.mip import MipSolver


class StorageSearch:
    def __init__(
        self,
        problem: WholeProblem,
        options: Options,
        solver: MipSolver,
        outcome: Outcome,
        settings: Settings,
    ) -> None:
        self._problem, self._outcome = problem, outcome
        self._inner = RestrictedOutcome.within(outcome)
        self._arguments = problem, options, solver, self._inner, settings
        self._bounds = AnyPolicy(
            problem,
            LimitedMilp(solver, outcome, settings.milp),
            settings.any_policy,
            settings.branch_and_bound,
            settings.spatial_branching,
        )
        self.search: Search | None = None  # over the whole horizon, once there is one

    def run(self) -> None:
        try:
            if self._by_windows():
                self._bounds.relax_by_interior_point()
            else:
                self._over_whole_horizon()
        finally:
            self._inner.report()

    def _by_windows(self) -> bool:
        with suppress(Stalled):
            return search_by_windows(*self._arguments)
        return True

    def _over_whole_horizon(self) -> None:
        outcome, bounds = self._outcome, self._bounds
        with outcome.clock.phase("model"):
            self.search = search = search_for(*self._arguments)
        search.start()
        outcome.target_gap = self._inner.target_gap
        bounds.relax()
        if search.worth_branching:
            search.improve()
            search.try_each(self._adapted(bounds.branch(on_everything=True)))
            return
        if outcome.within_target(search.relaxed_cost, outcome.bound):
            search.fix_and_solve.run_each(self._adapted(bounds.branch(on_everything=False)))
        search.improve()

    def _adapted(self, candidates: Candidates) -> Candidates:
        """A tree's points in the master's columns. The two share those of the base schedule."""
        width, shared = self._problem.master.program.width, self._problem.staged.program.width
        for x, fixed in candidates:
            if not self._inner.done:
                yield np.pad(x[:shared], (0, width - shared)), fixed[fixed < shared]
