"""The convex relaxation: each pipe within the hull of its law, and the second stage under its
Benders cuts. Its value is a lower bound.

Borraz-Sánchez, Bent, Backhaus, Hijazi and Van Hentenryck, "Convex relaxations for gas expansion
planning", INFORMS J. Comput. 28(4), 2016.
"""

import numpy as np

from pypsa_iges.algorithms.bounds import spatial_branching
from pypsa_iges.algorithms.bounds.node_relaxation import NodeRelaxation
from pypsa_iges.algorithms.integers import fractions
from pypsa_iges.algorithms.outcome import Outcome, logger
from pypsa_iges.algorithms.problem import Problem
from pypsa_iges.formulation.weymouth.hull import Hull
from pypsa_iges.lp.live import MOST_ITERATIONS, Basis
from pypsa_iges.lp.outer_approximation import OuterApproximation
from pypsa_iges.lp.program import INF, Program, entries
from pypsa_iges.twostage.benders import BendersCuts
from pypsa_iges.twostage.master import RelaxedMasterLP

_NONE = np.zeros(0, int)


class Relaxation:
    """Its LP only ever gains valid inequalities. Whatever fixes a column or changes a cost goes
    through `probe`, which restores the LP and withholds the objective, or through `split`.
    """

    def __init__(
        self,
        problem: Problem,
        benders: BendersCuts,
        outcome: Outcome,
        settings: spatial_branching.Settings,
    ) -> None:
        self.problem, self._benders, self._outcome = problem, benders, outcome
        self._lp = lp = RelaxedMasterLP(problem.master, [benders.pool], outcome.clock)
        self._hull = Hull(problem.law, problem.implied.lower, problem.implied.upper, lp.width)
        lp.add_rows(self._hull.outline())
        lp.add_rows(problem.envelopes(lp.width))
        lp.add_rows(problem.directions.signs(lp.width))
        if problem.law.packing.any():
            lp.use_devex()  # exact steepest edges are dear in a dense basis
        self._by_direction = OuterApproximation.none(0)
        self._settings = settings

    def solve(self, with_benders_cuts: bool) -> np.ndarray | None:
        """Raise the bound to the LP's value. Returns a point, or None if there is no solution."""
        problem, outcome = self.problem, self._outcome
        base_alone = outcome.restricted and not with_benders_cuts
        if outcome.restricted:
            self._hold_second_stage_rows(not base_alone)
        # Without cuts, nothing asks a non-adjustable copy to leave its base value, and holding it
        # there halves the time of the first solve.
        held = _NONE if with_benders_cuts or base_alone else problem.ties.offsets.ravel()
        with outcome.clock.phase("bound"):
            x = self.tighten(held, 0 * held, with_benders_cuts)
            if x is None and len(held):
                x = self.tighten(_NONE, _NONE, with_benders_cuts)
            found = self._lp.solve()
        if not found.optimal:
            outcome.condition = found.condition
            return None
        report = outcome.raise_base_bound if base_alone else outcome.raise_bound
        report(found.objective, "Benders cuts" if with_benders_cuts else "relaxation")
        return found.x[: problem.master.program.width] if x is None else x

    def _hold_second_stage_rows(self, held: bool) -> None:
        """Those of the master, such as the reserve bands'."""
        problem, limits = self.problem, self.problem.master.program.rows
        added = np.arange(problem.master.program.width) >= problem.implied.width
        added[np.r_[problem.directions.binaries, problem.quadratic_costs.height.indices]] = False
        at = np.flatnonzero(entries(limits.matrix, added))
        self._lp.set_row_bounds(
            at, *((limits.lower[at], limits.upper[at]) if held else (-INF, INF))
        )

    def tighten(
        self, fixed: np.ndarray, values: np.ndarray, with_benders_cuts: bool
    ) -> np.ndarray | None:
        """With these columns fixed, add tangents and cuts until they change little."""
        problem, outcome, previous = self.problem, self._outcome, -INF
        # The subproblems choose the directions that are not fixed. Cuts on those would not hold
        # the master, which could slip away by a fraction of a binary.
        unknown = np.r_[np.setdiff1d(problem.integers.directions, fixed), problem.base_directions]
        ties = problem.ties.columns, problem.ties.cost * with_benders_cuts
        for step in range(MOST_ITERATIONS):
            if not (found := self._lp.probe(fixed, values, *ties)).optimal:
                return None
            value, x = problem.master.cost(found.x), found.x.copy()
            outcome.keep_relaxed(found.x, value)
            refined = self._separate_pipes(x) | problem.separate_costs(x, self._benders.pool)
            x[unknown] = np.nan
            violation = self._benders.separate(x) if with_benders_cuts else 0.0
            logger.debug("relaxation %d: cost %.2f, cut violation %.2f", step, value, violation)
            if max(violation, value - previous if refined else 0) <= outcome.tolerance(value):
                break
            previous = value
        return found.x[: problem.master.program.width]

    def split(self, times: int) -> float:
        """The bound after branching on the largest fractional commitments, best first.

        Half of a large unit is most of what an LP gains, and two warm solves take that away.
        """
        lp, program, columns = self._lp, self.problem.first_stage, self.problem.integers.commitments
        if not (times and len(columns) and (root := lp.solve()).optimal):
            return -INF
        sizes = abs(program.rows.matrix[:, columns]).max(axis=0).toarray().ravel()
        whole = program.lower[columns], program.upper[columns]
        nodes = [(root.objective, root.x, *whole)]
        for _ in range(times):
            value, x, lower, upper = nodes[0]
            if value == INF or not (scores := sizes * fractions(x, columns)).any():
                break
            at, level = np.arange(len(columns)) == scores.argmax(), x[columns]
            del nodes[0]
            for ends in (
                (lower, np.where(at, np.floor(level), upper)),
                (np.where(at, np.ceil(level), lower), upper),
            ):
                lp.set_bounds(columns, *ends)
                found = lp.solve()
                failed = not found.optimal and found.condition != "infeasible"
                nodes.append((value, x, *ends) if failed else (found.objective, found.x, *ends))
            nodes.sort(key=lambda node: node[0])
            if nodes[0][0] - value <= self._outcome.tolerance(value):
                break
        lp.set_bounds(columns, *whole)
        return nodes[0][0] if nodes[0][0] < INF else -INF

    def _separate_pipes(self, x: np.ndarray) -> bool:
        tolerance = min(self._outcome.target_gap, 1e-3) / 3
        tangents = self._hull.separate(x, tolerance), self._by_direction.separate(x, tolerance)
        return sum(len(self._lp.add_rows(each)) for each in tangents) > 0

    def enforce_directions(self) -> None:
        """Tie each drop to its pipe's direction. That helps only where a MILP branches on it."""
        self._by_direction = self.problem.directions.convex(self._lp.width)
        self._lp.add_rows(self._by_direction.at_zero())

    def tree(self) -> spatial_branching.Tree:
        """Its nodes have an LP of their own, since their hulls hold only within their ranges."""
        nodes = NodeRelaxation(self.problem, self._benders, self._outcome)
        return spatial_branching.Tree(nodes, self._outcome, self._settings)

    def as_mip(self, integer: np.ndarray) -> Program:
        return self._lp.program(integer)

    def basis(self) -> Basis:
        master = self.problem.master.program
        return self._lp.basis(master.width, master.rows.size)
