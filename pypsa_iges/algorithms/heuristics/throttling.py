"""Keeps the planned pressures near those of real pipes at the highest net load.

The second stage's limits are convex, so a plan may hold a drop that no flow causes. Each such drop
costs something here, measured from a tangent. Where real pipes still shed more than the rule, the
tangents move to the latest flows and the cost rises: the penalty convex-concave procedure.

Lipp and Boyd, "Variations and extension of the convex-concave procedure", Optim. Eng. 17, 2016.
"""

import numpy as np
from scipy import sparse

from pypsa_iges.algorithms.problem import Problem
from pypsa_iges.lp.outer_approximation import OuterApproximation
from pypsa_iges.lp.program import INF, picker, rows, widened
from pypsa_iges.twostage.scenario_generation import MasterWithScenarios

FIRST_COST, LAST_COST = 0.3, 30.0  # for 1 bar^2, times a typical price
GROWTH = 10


class ThrottlingPenalty:
    def __init__(self, lp: MasterWithScenarios, problem: Problem, full_rule_up_to: float) -> None:
        self._lp, self._problem, self._cost = lp, problem, FIRST_COST
        packed = (len(each.linepack.pressures) for each in problem.exact_flows)
        self._which = np.flatnonzero(list(packed)).tolist()
        self._rows: dict[int, np.ndarray] = {}
        # A tighter plan leaves a large rule no room, and finding one then takes minutes.
        sizes = (len(each.copied) * each.support.dimension for each in problem.master.subproblems)
        self._large = bool(self._which) and max(sizes) > full_rule_up_to

    @property
    def exhausted(self) -> bool:
        """A higher cost would hold the flows to their tangents, and lose more than it saves."""
        return self._large or self._cost >= LAST_COST

    def start(self, x: np.ndarray) -> None:
        """From the base's flows in x, for each copy that the LP has."""
        for k in self._which:
            if (copy := self._lp.peak_copy(k)) is not None and k not in self._rows:
                subproblem = self._problem.master.subproblems[k]
                self._move(k, copy, subproblem.convex, subproblem.start(x))

    def tighten(self, x: np.ndarray) -> None:
        if self._large:
            return
        for k in self._which:
            self._lp.add_peak(k, x)
        self.start(x)
        if self._which and (found := self._lp.solve()).optimal:
            self._cost = min(GROWTH * self._cost, LAST_COST)
            for k in self._which:
                if (copy := self._lp.peak_copy(k)) is not None:
                    self._move(k, copy, copy, found.x)

    def _move(
        self, k: int, copy: OuterApproximation, known: OuterApproximation, x: np.ndarray
    ) -> None:
        """The copy's tangents go to where the `known` limits have theirs at x."""
        lp, subproblem = self._lp, self._problem.master.subproblems[k]
        along = np.flatnonzero(known.root @ x[: known.root.shape[1]] >= 0)
        tangents = widened(copy.tangents(along, known.touching(x)[along]).matrix, lp.width)
        # Without its binary, a tangent holds whichever way the pipe flows.
        kept = ~np.isin(np.arange(lp.width), subproblem.linking[subproblem.directions])
        tangents = sparse.csr_array(tangents.multiply(kept[None, :]))
        tangents.eliminate_zeros()
        slacks = lp.add_columns(2 * len(along), 0, cost=self._cost * self._problem.price)
        above, below = (picker(each, lp.width) for each in slacks.reshape(2, -1))
        lp.set_row_bounds(self._rows.get(k, along[:0]), -INF, INF)
        self._rows[k] = lp.add_rows(rows(widened(tangents, lp.width) + above - below, 0, 0))
