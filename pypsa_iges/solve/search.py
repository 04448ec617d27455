"""`method="auto"`: a bound from the relaxed master, and schedules from the linearised one."""

import numpy as np

from pypsa_iges.lp.mip import MipSolution, MipSolver
from pypsa_iges.lp.program import INF, Program
from pypsa_iges.solve.descent import Descent
from pypsa_iges.solve.integers import WHOLE
from pypsa_iges.solve.master import Master
from pypsa_iges.solve.options import Options
from pypsa_iges.solve.problem import Problem
from pypsa_iges.solve.schedule import Outcome, logger

LEAST_GAP = 1e-7
SMALL_GAP = 2e-6  # a small problem is solved to this, since it costs next to nothing
INNER_SHARE = 0.03  # of the gap, that an inner loop may leave
MIP_TIME_SHARE = 0.6  # of the time left; the rest turns the MILP's answer into a schedule
MOST_CUT_ROUNDS, MOST_COMMITMENTS = 80, 30


class Search:
    def __init__(
        self, problem: Problem, options: Options, solver: MipSolver, outcome: Outcome
    ) -> None:
        self.problem, self.solver, self.outcome, self.clock = (
            problem,
            solver,
            outcome,
            outcome.clock,
        )
        self.master = Master(problem, options, self.clock)
        self.descent, self.integers = Descent(self.master), self.master.integers
        self.gap = max(min(options.gap or 0, SMALL_GAP if problem.small else 1), LEAST_GAP)
        self._scale = 1.0
        self._tried: set[bytes] = set()

    @property
    def tolerance(self) -> float:
        """In currency."""
        return max(INNER_SHARE * self.gap * self._scale, 1e-4)

    @property
    def done(self) -> bool:
        return self.outcome.gap <= self.gap

    def run(self) -> None:
        relaxed = self._bound_by_lp()
        if relaxed is None:
            return
        if not self.problem.small:
            self._improve_near(relaxed)
        if self.problem.small or self.outcome.schedule is None or self._worth_branching():
            self._branch()

    def _bound_by_lp(self) -> np.ndarray | None:
        """The relaxation without integers. None if it has no solution."""
        master = self.master
        with self.clock.phase("bound"):
            master.relax()
            if (x := self._tighten_relaxation(self.problem.small and "free")) is not None:
                master.break_ties(False)
                self._raise_bound(master.solve().objective, "linear relaxation")
        return x

    def _tighten_relaxation(self, recourse=True) -> np.ndarray | None:
        master, previous = self.master, -INF
        master.break_ties(bool(recourse))
        for step in range(MOST_CUT_ROUNDS):
            found = master.solve()
            if not found.optimal:
                self.outcome.condition = found.condition
                return None
            value = master.value(found.x)
            self._scale = max(abs(value), 1.0)
            refined = master.refine_relaxation(found.x, min(self.gap, 1e-3) / 3)
            refined |= master.refine_costs(found.x)
            shortfall = 0.0
            if recourse:
                x = found.x.copy()
                if not self.problem.small or recourse == "free":
                    x[self.integers.directions] = np.nan
                shortfall = master.shortfall(x)
            logger.debug(
                "relaxation %d: cost %.2f, shortfall %.2f %.1f",
                step,
                value,
                shortfall,
                self.clock.elapsed,
            )
            if shortfall <= self.tolerance and (not refined or value - previous <= self.tolerance):
                break
            previous = value
        return found.x

    def _raise_bound(self, bound: float, step: str) -> None:
        self.outcome.bound = min(max(self.outcome.bound, bound), self.outcome.objective)
        self.outcome.log(step)

    def _improve_near(self, relaxed: np.ndarray) -> None:
        """Commitments from MILPs on the linearised pipes, over the units that the LP leaves open."""
        master, branched = self.master, self.integers.branched
        if not len(branched):
            self._complete(relaxed, branched)
            return
        x = relaxed
        for _ in range(MOST_COMMITMENTS):
            with self.clock.phase("pipe flow"):
                sketch = self.descent.sketch(x, 3 * self.tolerance)
            if sketch is None:
                return
            self._floor = master.value(sketch)
            master.linearisation.release()
            program = master.as_mip(branched)
            statuses = self.integers.statuses
            whole = statuses[np.abs(sketch[statuses] - sketch[statuses].round()) < WHOLE]
            logger.debug("open %d of %d", len(statuses) - len(whole), len(statuses))
            found = self._mip(
                program.with_bounds(whole, *[sketch[whole].round()] * 2), self.gap / 4
            )
            if found.x is None:
                found = self._mip(program, self.gap / 2)
            if found.x is None or not self._is_new(found.x[branched]):
                return
            promised = master.value(found.x)
            logger.debug("floor %.1f promised %.1f %.1f", self._floor, promised, self.clock.elapsed)
            self._complete(found.x, branched)
            if self.done or self.outcome.objective - promised <= 10 * self.tolerance:
                return
            x = self.descent.last

    def _worth_branching(self) -> bool:
        return False

    def _branch(self) -> None:
        """MILPs on the relaxation: each gives a bound, and a commitment to try."""
        master, integers = self.master, self.integers
        integer = integers.all if self.problem.small else integers.branched
        for _ in range(MOST_COMMITMENTS):
            master.relax()
            best = self.outcome.schedule
            found = self._mip(
                master.as_mip(integer), self.gap / 2, None if best is None else best.point
            )
            if found.x is None:
                return
            before = self.outcome.bound
            self._raise_bound(found.bound, "branch and bound")
            if self.done:
                return
            with self.clock.phase("bound"):
                master.fix(integer, found.x[integer].round())
                x = self._tighten_relaxation()
            if self._is_new(found.x[integer]):
                if x is not None and master.value(x) < self.outcome.objective:
                    self._complete(x, integers.branched)
            elif self.outcome.bound - before <= self.tolerance:
                return
            if self.done:
                return

    def _is_new(self, values: np.ndarray) -> bool:
        key = values.round().astype(int).tobytes()
        new = key not in self._tried
        self._tried.add(key)
        return new

    def _mip(self, program: Program, gap: float, start: np.ndarray | None = None) -> MipSolution:
        with self.clock.phase("commitment"):
            seconds = MIP_TIME_SHARE * self.clock.remaining
            return self.solver.solve(program, gap, self.clock, seconds, start)

    def _complete(self, x: np.ndarray, fixed: np.ndarray) -> None:
        with self.clock.phase("pipe flow"):
            for schedule in self.descent.schedules(x, fixed, self.tolerance):
                if schedule.objective < self.outcome.objective:
                    self.outcome.schedule = schedule
                self.outcome.log("schedule")
