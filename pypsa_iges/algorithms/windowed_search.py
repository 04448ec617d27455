"""The top-level loop for a master too large for the simplex method: by time windows."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pypsa_iges.algorithms.bounds import lagrangian, whole_horizon
from pypsa_iges.algorithms.heuristics.closing import closed
from pypsa_iges.algorithms.heuristics.fix_and_optimise import (
    STEP,
    fix_and_optimise,
    with_loose_linepack,
)
from pypsa_iges.algorithms.heuristics.gas_horizon import GasHorizon
from pypsa_iges.algorithms.heuristics.hourly_modes import with_hourly_modes
from pypsa_iges.algorithms.heuristics.pace import latest_end
from pypsa_iges.algorithms.heuristics.relax_and_fix import RelaxAndFix
from pypsa_iges.algorithms.heuristics.window_search import Patchwork, WindowSearch
from pypsa_iges.algorithms.options import DEFAULT_GAP, Options
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.problem import WholeProblem
from pypsa_iges.algorithms.settings import Settings
from pypsa_iges.algorithms.stall import LEAST_SHRINKAGE, Stalled
from pypsa_iges.algorithms.windows import Horizon
from pypsa_iges.lp.interior_point import NearOptimum
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.workers import in_background

SHORTEST = 2  # snapshots in a window; in one, stores and response could not move
SPLITS = 2  # of each window's LP for the first bound, where linepack makes a second pass dear
WINDOW_WORK = 0.3  # of a whole problem's spatial tree, that one window's may take
NEAR = 1.3  # times the target, a gap that fix and optimise may close without a better bound


def search_by_windows(
    problem: WholeProblem, options: Options, solver: MipSolver, outcome: Outcome, settings: Settings
) -> bool:
    """False if the problem is left to the search over the whole horizon."""
    count = problem.master.program.rows.size / settings.windows.rows
    if problem.robust and problem.law.packing.any():
        count *= settings.windows.linepack_weight
    if problem.law.packing.any():
        count = max(count, problem.law.size / settings.windows.curves)
    # Robust prices are the duals of the whole master.
    if count <= settings.windows.fewest or options.prices == "robust":
        return False
    horizon = Horizon(problem)
    length = max(round(horizon.length / count), SHORTEST)
    if length >= horizon.length or not horizon.divisible:
        return False
    outcome.by_windows = True
    WindowedSearch(horizon, length, options, solver, outcome, settings).run()
    outcome.end_first_pass()
    if outcome.done:
        return True
    if outcome.schedule is None or outcome.requested_gap < DEFAULT_GAP:
        return False
    outcome.stalled = not outcome.cut_short
    raise Stalled


def for_one_window(settings: Settings) -> Settings:
    work = settings.spatial_branching.most_work * WINDOW_WORK
    return settings.changed("spatial_branching", most_work=work)


class WindowedSearch:
    def __init__(
        self,
        horizon: Horizon,
        length: int,
        options: Options,
        solver: MipSolver,
        outcome: Outcome,
        settings: Settings,
    ) -> None:
        self._horizon, self._length, self._outcome = horizon, length, outcome
        self._executor, gap = options.executor, outcome.target_gap
        self._relax = partial(whole_horizon.relax, horizon.problem, gap)
        self.heuristics = WindowSearch(
            solver,
            gap,
            settings.slp,
            settings.rens,
            settings.fix_and_solve,
            settings.milp,
            settings.benders,
            settings.verification,
        )
        packed = bool(horizon.problem.law.packing.any())
        self._gas = GasHorizon(horizon, settings.slp, outcome) if packed else None
        self._duals = np.zeros(0)  # of the latest relaxation
        self._bound = lagrangian.WindowBound(
            solver,
            gap,
            settings.benders,
            for_one_window(settings).spatial_branching,
            settings.branch_and_bound,
            settings.milp,
            SPLITS * packed,
        )

    def run(self) -> None:
        horizon, outcome, length = self._horizon, self._outcome, self._length
        robust = bool(horizon.problem.master.subproblems)

        # 1. An interior-point method gives a bound, a point and multipliers.
        if (relaxed := self._relaxed(partial(self._relax, None, outcome.clock), True)) is None:
            return

        # 2. Relax and fix turns them into a schedule. Many runs end here.
        # 3. The bound rises, and a second pass has a better guide or sees further.
        if robust:
            best, relaxed = self._plan_for_reserves(relaxed)
        else:
            best = self._schedule(relaxed, length)
            self.raise_bound(relaxed, thorough=False)
            if not outcome.done and 2 * length < horizon.length:
                best = self._schedule(relaxed, 2 * length) or best
        if best is None:
            return

        # 4. Windows across the last ones' ends improve it: longer ones by diving, then by RENS.
        self._improve(best, horizon.spans(2 * length, length), with_milp=False)
        self._improve(best, horizon.spans(length), with_milp=True)

        # 5. Branching within each window raises the bound.
        self.raise_bound(relaxed, thorough=True)

        # 6. The windows grow for as long as that closes the gap.
        for longer in range(2 * length, horizon.length, length):
            gap = outcome.gap
            self._improve(best, horizon.spans(longer, longer // 3), with_milp=True)
            if outcome.gap >= (1 - LEAST_SHRINKAGE) * gap:
                return

    def _plan_for_reserves(self, relaxed: NearOptimum) -> tuple[Patchwork | None, NearOptimum]:
        """A first pass, and if that falls short a second, on the relaxation with reserves."""
        outcome, length = self._outcome, self._length
        with in_background(self._relax, relaxed.x, outcome.clock.for_worker()) as with_reserves:
            best = self._schedule(relaxed, length, give_up=with_reserves.start)
            near = outcome.gap < NEAR * outcome.target_gap
            if best is not None and near and not with_reserves.wanted:
                self._improve(best, self._horizon.spans(2 * length, length), with_milp=False)
            stronger = None if outcome.done else self._relaxed(with_reserves.result)
        if stronger is None or outcome.done:
            return best, relaxed
        return self._schedule(stronger, length, second_stage=True) or best, stronger

    def _relaxed(
        self, solve: Callable[[], whole_horizon.Relaxed | None], base_alone: bool = False
    ) -> NearOptimum | None:
        outcome = self._outcome
        with outcome.clock.phase("bound"):
            if (found := solve()) is None:
                return None
        outcome.keep_relaxed(found.point.x, self._horizon.problem.master.cost(found.point.x))
        (outcome.raise_base_bound if base_alone else outcome.raise_bound)(found.bound, "relaxation")
        outcome.cut_short |= found.cut_short
        x, self._duals = found.point
        if len((problem := self._horizon.problem).integers.modes):
            x = with_hourly_modes(problem, x, self.heuristics.solver, outcome)
        return NearOptimum(x if self._gas is None else self._gas.guide(x), self._duals)

    def _schedule(
        self,
        relaxed: NearOptimum,
        length: int,
        second_stage: bool = False,
        give_up: Callable[[], None] | None = None,
    ) -> Patchwork | None:
        """None unless it is the best so far."""
        outcome, before = self._outcome, self._outcome.objective
        heuristic = RelaxAndFix(self._horizon, relaxed, second_stage, outcome, self._gas)
        found = heuristic.run(length, self.heuristics, self._executor, give_up)
        if (found := self._closed(found)) is not None:
            outcome.offer(found.schedule(), "schedule")
        outcome.end_first_pass()
        return found if outcome.objective < before else None

    def _improve(self, best: Patchwork, spans: list[range], with_milp: bool) -> None:
        if (outcome := self._outcome).done:
            return
        job = best, spans, self.heuristics, with_milp, outcome, self._executor
        if self._gas is None:
            fix_and_optimise(*job)
        elif (
            found := self._closed(with_loose_linepack(*job, (self._gas, self._duals)))
        ) is not None:
            if (schedule := found.schedule()).objective < outcome.objective:
                vars(best).update(vars(found))
            outcome.offer(schedule, STEP)

    def _closed(self, found: Patchwork | None) -> Patchwork | None:
        if found is None or self._gas is None:
            return found
        spans, outcome = self._horizon.spans(self._length), self._outcome
        # Without this last step, the windows of a first pass would all be lost.
        with outcome.clock.extended(latest_end(outcome.clock, outcome.schedule is None)):
            return closed(found, self._gas, spans, self.heuristics, outcome)

    def raise_bound(self, relaxed: NearOptimum, thorough: bool) -> None:
        if not (outcome := self._outcome).done:
            horizon, spans = self._horizon, self._horizon.spans(self._length)
            lagrangian.raise_bound(
                horizon, relaxed, spans, self._bound, thorough, outcome, self._executor
            )
