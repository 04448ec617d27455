"""The first stage as one live LP, with the pipe law either relaxed or linearised."""

import numpy as np
import pandas as pd

from pypsa_iges.algorithms.bounds.spatial_branching import Partition
from pypsa_iges.algorithms.heuristics.rounding import Integers
from pypsa_iges.algorithms.heuristics.slp import Linearisation
from pypsa_iges.algorithms.options import Options
from pypsa_iges.algorithms.problem import Problem
from pypsa_iges.formulation.weymouth.hull import Hull
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.epigraph import COST_TOLERANCE
from pypsa_iges.lp.live import LiveLP, RowGroup, Solution
from pypsa_iges.lp.outer_approximation import Parabolas
from pypsa_iges.lp.program import INF, Program
from pypsa_iges.twostage.benders import Benders
from pypsa_iges.twostage.tie_breaks import TieBreaks, add_tie_breaks


class Master:
    """Relaxed, it gives lower bounds. Linearised, it gives schedules. Both keep one basis, and
    both gain from the scenario cuts that either finds.
    """

    def __init__(self, problem: Problem, options: Options, clock: Clock) -> None:
        self.problem, self.integers, self.law = problem, Integers(problem), problem.squared.law
        self.lp = lp = LiveLP(problem.master, clock)
        self.benders, self._ties = None, TieBreaks(np.zeros(0), np.zeros((2, 0), int))
        if problem.split is not None:
            full_rule = options.foresight or options.prices == "robust"
            blocks, scenarios = problem.split.blocks, problem.scenarios
            self.benders = Benders(lp, blocks, scenarios, clock, options.executor, full_rule)
            self._ties = add_tie_breaks(lp, problem.split.allowances, problem.price)
        self.linearisation = Linearisation(lp, self.law, problem.price)
        self._cost = lp.costs()
        self._relaxation = RowGroup(lp)
        self._hull = Hull(self.law, problem.implied.lower, problem.implied.upper, lp.width)
        self._relaxation.add(self._hull.outline())
        self.partition = Partition(lp, self.law, problem.implied)
        self._by_direction = Parabolas.none(0)
        if (directions := problem.directions) is not None:
            self._relaxation.add(directions.signs(lp.width))
            if problem.small:
                self._by_direction = directions.parabolas(lp.width)
                self._relaxation.add(self._by_direction.at_zero())

    def tie_constants(self, most_free: float) -> np.ndarray:
        """Hold all but the widest of the second stage's constants at their base values.

        That narrows the search, so it must not give a bound. Returns the columns by which the
        others may differ from the base, if any are held.
        """
        apart, problem = self._ties.apart, self.problem
        self.lp.set_bounds(apart.ravel(), 0, INF)
        if problem.split is None or apart.shape[1] <= most_free:
            return np.zeros(0, int)
        bands = problem.split.allowances
        base = bands.base[bands.low == bands.high]
        span = pd.Series((problem.master.upper - problem.master.lower)[base]).replace(INF, 0)
        # By component, since one hour's response cannot move without another's.
        width = span.groupby(problem.m.column_index.name[base]).transform("mean").to_numpy()
        order = np.argsort(-width, kind="stable")
        self.lp.set_bounds(apart[:, order[int(most_free) :]].ravel(), 0, 0)
        return apart[:, order[: int(most_free)]].ravel()

    def relax(self) -> None:
        self._switch(relaxed=True)
        self.linearisation.switch_off()
        self.free(np.r_[self.integers.all, self.law.flow])
        self.lp.set_bounds(self.partition.binaries, 0, 1)

    def linearise(self, x: np.ndarray, firm: bool = False) -> None:
        self._switch(relaxed=False)
        self.linearisation.start(x, firm)

    def _switch(self, relaxed: bool) -> None:
        self._relaxation.switch(relaxed)
        if self.benders is not None:
            self.benders.rule_cuts.switch(not relaxed)

    def break_ties(self, on: bool) -> None:
        at = np.flatnonzero(self._ties.cost)
        self.lp.set_costs(at, self._cost[at] + on * self._ties.cost[at])

    def fix(self, columns: np.ndarray, values: np.ndarray) -> None:
        self.lp.set_bounds(columns, values, values)

    def free(self, columns: np.ndarray) -> None:
        master = self.problem.master
        self.lp.set_bounds(columns, master.lower[columns], master.upper[columns])

    def value(self, x: np.ndarray) -> float:
        """The cost without tie-breaks and without the linearisation's own."""
        return float(self._cost @ x[: len(self._cost)])

    def solve(self) -> Solution:
        return self.lp.solve()

    def as_mip(self, integer: np.ndarray) -> Program:
        self.break_ties(False)
        return self.lp.program(integer)

    def refine_costs(self, x: np.ndarray) -> bool:
        """Add the tangents to quadratic costs that x breaks, and say whether there were any."""
        return len(self.lp.add_rows(self.problem.costs.broken(x, COST_TOLERANCE))) > 0

    def refine_relaxation(self, x: np.ndarray, tolerance: float) -> bool:
        """The same for the relaxed pipe law."""
        broken = self._hull.broken(x, tolerance), self._by_direction.broken(x, tolerance)
        return sum(len(self._relaxation.add(each)) for each in broken) > 0

    def split_ranges(self, x: np.ndarray) -> bool:
        """The same for the side of the law that needs binaries."""
        return len(self._relaxation.add(self.partition.split(x))) > 0

    def shortfall(self, x: np.ndarray) -> float:
        """Add scenario cuts, and return the cost that the master had overlooked at x."""
        return 0.0 if self.benders is None else self.benders.examine(x)
