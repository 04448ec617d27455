"""The search where stations switch, or follow a power law.

No branching over a whole day can find good modes or prove them, so both go snapshot by snapshot.
"""

from dataclasses import dataclass, replace

import numpy as np

from pypsa_iges.algorithms.bounds import whole_horizon
from pypsa_iges.algorithms.heuristics.fix_and_optimise import fix_and_optimise
from pypsa_iges.algorithms.heuristics.hourly_modes import with_hourly_modes
from pypsa_iges.algorithms.heuristics.local_search import MOST_MODES
from pypsa_iges.algorithms.heuristics.window_search import Part, Patchwork, WindowSearch
from pypsa_iges.algorithms.options import Options
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.problem import Problem, WholeProblem
from pypsa_iges.algorithms.search import Search
from pypsa_iges.algorithms.settings import Settings
from pypsa_iges.algorithms.windowed_search import WindowedSearch, for_one_window
from pypsa_iges.algorithms.windows import Horizon
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.mip import MipSolver


def search_for(
    problem: WholeProblem, options: Options, solver: MipSolver, outcome: Outcome, settings: Settings
) -> Search:
    kind = StationSearch if problem.has_stations else Search
    return kind(problem, options, solver, outcome, settings)


class StationSearch(Search):
    def __init__(
        self,
        problem: WholeProblem,
        options: Options,
        solver: MipSolver,
        outcome: Outcome,
        settings: Settings,
    ) -> None:
        super().__init__(problem, options, solver, outcome, settings)
        self._problem, self._options = problem, options

    def first_schedule(self, relaxed: np.ndarray) -> float:
        if not len(self._problem.integers.modes):
            return super().first_schedule(relaxed)
        start = with_hourly_modes(self._problem, relaxed, self.milp.solver, self.outcome)
        with self.master.holding_modes(start):
            cost = super().first_schedule(start)
        return super().first_schedule(relaxed) if self.outcome.schedule is None else cost

    def improve(self) -> None:
        problem, outcome, small = self._problem, self.outcome, self.branching.affordable
        if outcome.schedule is None or outcome.done:
            super().improve()
            return
        horizon, modes = Horizon(problem), problem.integers.modes
        apart = horizon.length > 1 and horizon.divisible and not problem.law.packing.any()
        if not apart or self._options.prices == "robust":
            with_milp = horizon.length == 1 or len(modes) <= MOST_MODES
            self.fix_and_solve.improve_modes(self.milp.solver, with_milp)
            super().improve()
            return
        self._by_snapshots(horizon)
        if small or len(problem.integers.branched) > len(modes):
            super().improve()

    def _by_snapshots(self, horizon: Horizon) -> None:
        """Fix and optimise where the schedule lies above its share of the gap, then a bound."""
        outcome, options, solver = self.outcome, self._options, self.milp.solver
        with outcome.clock.phase("bound"):
            relaxed = whole_horizon.relax(self._problem, outcome.target_gap, None, outcome.clock)
        if relaxed is None or outcome.schedule is None:
            return
        windows = WindowedSearch(horizon, 1, options, solver, outcome, self._settings)
        best, hours = Patchwork.of(horizon, outcome.schedule), horizon.snapshot.clip(min=0)
        alone = replace(options, keep=None, executor=None)
        branching = _Branching(windows.heuristics, alone, for_one_window(self._settings))
        for search in (windows.heuristics, branching):
            excess = np.bincount(hours, horizon.program.cost * (best.x - relaxed.point.x))
            best.excess = dict(enumerate(excess))
            enough = outcome.target_gap * abs(outcome.objective) / horizon.length / 2
            spans = [span for span in horizon.spans(1) if excess[span.start] > enough]
            if not outcome.done:
                fix_and_optimise(best, spans, search, True, outcome, options.executor)
        windows.raise_bound(relaxed.point, thorough=True)


@dataclass(frozen=True)
class _Branching:
    """Branch and bound in one window, where that is affordable. A task for any worker."""

    heuristics: WindowSearch
    options: Options
    settings: Settings

    def better(self, problem: Problem, x: np.ndarray, with_milp: bool, clock: Clock) -> Part | None:
        known = problem.incumbent(x)
        outcome = Outcome(clock, self.heuristics.gap, known, quiet=True)
        search = Search(problem, self.options, self.heuristics.solver, outcome, self.settings)
        if (
            search.branching.affordable
            and search.relaxation.solve(with_benders_cuts=True) is not None
        ):
            search.try_each(search.on_everything())
        return None if (found := outcome.schedule) is None or found is known else Part.of(found)
