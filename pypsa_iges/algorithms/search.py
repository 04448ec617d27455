"""`method="auto"`: bounds from the relaxed master, and schedules from the linearised one."""

import numpy as np

from pypsa_iges.algorithms.heuristics.rounding import WHOLE
from pypsa_iges.algorithms.heuristics.schedules import Descent
from pypsa_iges.algorithms.incumbent import Outcome, logger
from pypsa_iges.algorithms.master import Master
from pypsa_iges.algorithms.options import DEFAULT_GAP, Options
from pypsa_iges.algorithms.problem import Problem
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.program import INF, MipSolution, Program

LEAST_GAP = 1e-7
SMALL_GAP = 2e-6  # a small problem is solved to this, since it costs next to nothing
WIDE_GAP = 10  # times the gap asked for
INNER_SHARE = 0.03  # of the gap, that an inner loop may leave
MIP_TIME_SHARE = 0.6  # of the time left; the rest turns the MILP's answer into a schedule
MOST_CUT_ROUNDS, MOST_COMMITMENTS, MOST_SPLITS = 80, 40, 150
MOST_NODES = 300  # of a large MILP, unless the caller asks for less than the default gap
MOST_FREE_CONSTANTS = 1200  # further ones are tied to the base, or each LP takes minutes


class Search:
    def __init__(
        self, problem: Problem, options: Options, solver: MipSolver, outcome: Outcome
    ) -> None:
        self.problem, self.solver = problem, solver
        self.outcome, self.clock = outcome, outcome.clock
        self.master = Master(problem, options, self.clock)
        self.integers = self.master.integers
        self.descent = Descent(self.master, options.exact_recourse)
        self.wanted = max(options.gap or 0, LEAST_GAP)
        self.gap = min(self.wanted, SMALL_GAP) if problem.small else self.wanted
        self.thorough = problem.small or self.wanted < DEFAULT_GAP
        self._scale = 1.0
        self._floor = -INF  # what a schedule would cost with its integers relaxed, once known
        self._tried: set[bytes] = set()

    @property
    def tolerance(self) -> float:
        """In currency."""
        return max(INNER_SHARE * self.gap * self._scale, 1e-4)

    @property
    def done(self) -> bool:
        return self.outcome.gap <= self.gap

    def run(self) -> None:
        small = self.problem.small
        self.master.tie_constants(INF if small else 0)  # which halves the time of the first LP
        if (relaxed := self._bound_by_lp(with_recourse=small)) is None:
            return
        if not small:
            offsets = self.master.tie_constants(MOST_FREE_CONSTANTS)
            self._commit_near(relaxed, offsets)
            self.master.tie_constants(INF)
            # With every constant free the next LP is slow, and only a wide gap is worth that.
            near = self.outcome.gap < WIDE_GAP * self.gap and not self.thorough
            if self.done or (len(offsets) and near):
                return
            if self.master.benders is not None and self._bound_by_lp(with_recourse=True) is None:
                return
        # Branching cannot close the part of the gap that pipes and rules leave.
        closable = self._floor - self.outcome.bound < self.gap * self._scale
        if not self.done and (closable or self.outcome.schedule is None):
            self._branch()
        # The relaxation is blind to cuts from rules and exact flows, and may miss what they favour.
        if small and self.outcome.condition != "infeasible" and self.outcome.gap > self.wanted:
            best = self.outcome.schedule
            self._commit_near(best.point if best else relaxed, np.zeros(0, int))

    def _bound_by_lp(self, with_recourse: bool) -> np.ndarray | None:
        """The relaxation without integers. None if it has no solution."""
        master = self.master
        with self.clock.phase("bound"):
            master.relax()
            x = self._tighten_relaxation(with_recourse, self.integers.directions)
            master.tie_constants(INF)
            if x is None:
                x = self._tighten_relaxation(with_recourse, self.integers.directions)
            master.break_ties(False)
            if x is not None and (found := master.solve()).optimal:
                self._raise_bound(found.objective, "linear relaxation")
        return x

    def _tighten_relaxation(self, with_recourse: bool, unknown: np.ndarray) -> np.ndarray | None:
        """Add tangents and cuts until they change little.

        The second stage chooses the `unknown` directions itself. Cuts on them would not hold the
        master, which could slip away by a fraction of a binary.
        """
        master, previous = self.master, -INF
        master.break_ties(with_recourse)
        for step in range(MOST_CUT_ROUNDS):
            if not (found := master.solve()).optimal:
                self.outcome.condition = found.condition
                return None
            value, x = master.value(found.x), found.x.copy()
            self._scale = max(abs(value), 1.0)
            refined = master.refine_relaxation(x, min(self.gap, 1e-3) / 3) | master.refine_costs(x)
            x[unknown] = np.nan
            shortfall = master.shortfall(x) if with_recourse else 0.0
            logger.debug("relaxation %d: cost %.2f, overlooked %.2f", step, value, shortfall)
            if shortfall <= self.tolerance and (not refined or value - previous <= self.tolerance):
                break
            previous = value
        return found.x

    def _raise_bound(self, bound: float, step: str) -> None:
        self.outcome.bound = max(self.outcome.bound, bound)
        self.outcome.log(step)

    def _commit_near(self, x: np.ndarray, offsets: np.ndarray) -> None:
        """Commitments from MILPs on the linearised pipes, over the units left open by the LP.

        The columns `offsets` are also left where the LP puts them.
        """
        master, branched, statuses = self.master, self.integers.branched, self.integers.statuses
        if not len(branched):
            self._complete(x, branched)
            self._floor = self.outcome.objective
            return
        for _ in range(MOST_COMMITMENTS):
            with self.clock.phase("pipe flow"):
                sketch = self.descent.sketch(x, 3 * self.tolerance)
            if sketch is None:
                return
            self._floor = master.value(sketch)
            self.outcome.log("pipe flow")
            master.linearisation.release()
            program = master.as_mip(branched)
            whole = statuses[np.abs(sketch[statuses] - sketch[statuses].round()) < WHOLE]
            held = np.r_[sketch[whole].round(), sketch[offsets]]
            # A finer commitment is not worth its time once the bound is known to stay far off.
            far_off = (self._floor - self.outcome.bound) / self._scale
            gap = np.clip(far_off, self.gap, 4 * self.gap) / 4
            found = self._mip(program.with_bounds(np.r_[whole, offsets], held, held), gap)
            if found.x is None:
                found = self._mip(program, self.gap / 2)
            if found.x is None or not self._is_new(found.x[branched]):
                return
            self._complete(found.x, branched)
            overlooked = self.outcome.objective - master.value(found.x)
            self._floor += max(overlooked - 10 * self.tolerance, 0)
            if self.done or overlooked <= 10 * self.tolerance:
                return
            x = self.descent.last

    def _branch(self) -> None:
        """MILPs on the relaxation: each gives a bound, and a commitment to try."""
        master, integers, small = self.master, self.integers, self.problem.small
        # Rounding has failed if there is no schedule yet, so the MILP then sets every integer.
        every = small or self.outcome.schedule is None
        integer = integers.all if every else integers.branched
        for _ in range(MOST_COMMITMENTS):
            master.relax()
            chosen = np.r_[integer, master.partition.binaries]
            best = None if small else self.outcome.schedule
            found = self._mip(master.as_mip(chosen), self.gap / 4, best.point if best else None)
            if found.x is None:
                self.outcome.condition = found.condition
                return
            before = self.outcome.bound, self.outcome.objective
            self._raise_bound(found.bound, "branch and bound")
            if self.done:
                return
            with self.clock.phase("bound"):
                master.fix(chosen, found.x[chosen].round())
                x = self._tighten_relaxation(True, np.setdiff1d(integers.directions, integer))
            new = self._is_new(found.x[chosen])
            if new and x is not None and master.value(x) < self.outcome.objective - self.tolerance:
                self._try(x, integer)
            progress = max(self.outcome.bound - before[0], before[1] - self.outcome.objective)
            promising = progress > self.tolerance or (new and (self.thorough or best is None))
            if self.done or not (self._split_ranges(x) or promising):
                break
        self.outcome.condition = "other"

    def _try(self, x: np.ndarray, integer: np.ndarray) -> None:
        """With the MILP's own directions and response statuses, and failing that without."""
        self._complete(x, integer)
        reached = self.outcome.objective - self.master.value(x) <= self.gap * self._scale
        if not reached and len(integer) > len(self.integers.branched):
            self._complete(x, self.integers.branched)

    def _split_ranges(self, x: np.ndarray | None) -> bool:
        """Where the relaxation's throttling is what keeps the gap open, forbid some of it."""
        master = self.master
        if x is None or not self.problem.small or len(master.partition.binaries) > MOST_SPLITS:
            return False
        open_ = self.outcome.objective - master.value(x) > self.wanted * self._scale
        return open_ and master.split_ranges(x)

    def _is_new(self, values: np.ndarray) -> bool:
        key = values.round().astype(int).tobytes()
        new = key not in self._tried
        self._tried.add(key)
        return new

    def _mip(self, program: Program, gap: float, start: np.ndarray | None = None) -> MipSolution:
        with self.clock.phase("commitment"):
            seconds = MIP_TIME_SHARE * self.clock.remaining
            nodes = None if self.thorough else MOST_NODES
            found = self.solver.solve(program, gap, self.clock, seconds, start, nodes)
        self.outcome.hurried |= found.condition == "time_limit"
        return found

    def _complete(self, x: np.ndarray, fixed: np.ndarray) -> None:
        with self.clock.phase("pipe flow"):
            for schedule in self.descent.schedules(x, fixed, self.tolerance):
                if schedule.objective < self.outcome.objective:
                    self.outcome.schedule = schedule
                self.outcome.log("schedule")
                # Each further round finds the rules again, which is the dearest step of all.
                at_stake = self.outcome.objective - self.master.value(schedule.point)
                if self.done or at_stake < 0.1 * (self.outcome.objective - self.outcome.bound):
                    return
