"""The first stage as one live LP, with the pipe law either relaxed or linearised."""

import numpy as np

from pypsa_iges.gasflow.hull import Hull
from pypsa_iges.gasflow.linearisation import Linearisation
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.live import LiveLP, RowGroup, Solution
from pypsa_iges.lp.program import Program
from pypsa_iges.robust.benders import Benders
from pypsa_iges.solve.integers import Integers
from pypsa_iges.solve.options import Options
from pypsa_iges.solve.problem import Problem
from pypsa_iges.solve.tie_breaks import add_tie_breaks

COST_TOLERANCE = 1e-9  # share by which a quadratic cost may be understated


class Master:
    """Relaxed, it gives lower bounds. Linearised, it gives schedules. Both keep one basis, and
    both gain from the scenario cuts that either finds.
    """

    def __init__(self, problem: Problem, options: Options, clock: Clock) -> None:
        self.problem, self.integers = problem, Integers(problem)
        self.law, self.price = problem.squared.law, problem.price
        self.lp = lp = LiveLP(problem.master, clock)
        self.benders, tie_breaks = None, np.zeros(0)
        if problem.split is not None:
            full_rule = options.foresight or options.prices == "robust"
            blocks, scenarios = problem.split.blocks, problem.scenarios
            self.benders = Benders(lp, blocks, scenarios, clock, options.executor, full_rule)
            tie_breaks = add_tie_breaks(lp, problem.master, problem.split.allowances)
        self._tied = np.flatnonzero(tie_breaks)
        self._tie_costs = self.price * tie_breaks[self._tied]
        self.linearisation = Linearisation(lp, self.law, self.price)
        self._cost = lp.program().cost
        self._relaxation = RowGroup(lp)
        self.narrow_hull(problem.implied.lower, problem.implied.upper)
        if (directions := problem.directions) is not None:
            self._relaxation.add(directions.signs(lp.width))
            self._ways = directions.parabolas(lp.width)
            if problem.small:
                self._relaxation.add(
                    self._ways.tangents(np.arange(self._ways.size), np.zeros(self._ways.size))
                )

    def narrow_hull(
        self, lower: np.ndarray, upper: np.ndarray, among: np.ndarray | bool = True
    ) -> None:
        """Take the hull over these bounds from now on."""
        self._hull = Hull(self.law, lower, upper, self.lp.width)
        self._relaxation.add(self._hull.outline(among))

    def relax(self) -> None:
        self._switch(relaxed=True)
        self.linearisation.switch_off()
        self.free(np.r_[self.integers.all, self.law.flow])

    def linearise(self, x: np.ndarray) -> None:
        self._switch(relaxed=False)
        self.linearisation.start(x)

    def _switch(self, relaxed: bool) -> None:
        self._relaxation.switch(relaxed)
        if self.benders is not None:
            self.benders.rule_cuts.switch(not relaxed)

    def break_ties(self, on: bool) -> None:
        self.lp.set_costs(self._tied, self._cost[self._tied] + on * self._tie_costs)

    def fix(self, columns: np.ndarray, values: np.ndarray) -> None:
        self.lp.set_bounds(columns, values, values)

    def free(self, columns: np.ndarray) -> None:
        master = self.problem.master
        self.lp.set_bounds(columns, master.lower[columns], master.upper[columns])

    def value(self, x: np.ndarray) -> float:
        """The cost without tie-breaks and without the linearisation's own."""
        return float(self._cost @ x)

    def solve(self) -> Solution:
        return self.lp.solve()

    def as_mip(self, integer: np.ndarray) -> Program:
        self.break_ties(False)
        return self.lp.program(integer)

    def refine_costs(self, x: np.ndarray) -> bool:
        """Add the tangents to quadratic costs that x breaks, and say whether there were any."""
        costs = self.problem.costs
        return bool(len(self.lp.add_rows(costs.tangents(*costs.violated(x, COST_TOLERANCE)))))

    def refine_relaxation(self, x: np.ndarray, tolerance: float) -> bool:
        """The same for the relaxed pipe law."""
        added = len(self._relaxation.add(self._hull.broken(x, tolerance)))
        if self.problem.small and self.problem.directions is not None:
            added += len(
                self._relaxation.add(self._ways.tangents(*self._ways.violated(x, tolerance)))
            )
        return added > 0

    def shortfall(self, x: np.ndarray) -> float:
        """Add scenario cuts, and return the cost that the master had overlooked at x."""
        return 0.0 if self.benders is None else self.benders.examine(x)
