"""A second-stage program, solved at given first-stage values, and the cut that it gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.live import LiveLP, Solution
from pypsa_iges.lp.program import INF, Program, Rows, widened

NEAR = 1e-5  # MW by which first-stage values may miss feasibility, as solvers' answers do
BINARY_WEIGHT = 1e5  # a binary switches far more than 1 MW

Refine = Callable[[np.ndarray], Rows]


class Verdict(NamedTuple):
    """`constant + gradient x` is a lower bound, for all links x, that is exact at the point.

    It bounds the cost, or if the point is not `feasible` the distance to one that is.
    """

    feasible: bool
    value: float
    constant: float
    gradient: np.ndarray
    x: np.ndarray
    row_duals: np.ndarray


class LinkedLP:
    """A program whose first `links` columns are fixed from outside, or free where NaN."""

    def __init__(self, program: Program, links: int, clock: Clock | None) -> None:
        self.width, self._cost = program.width, program.cost
        self._links = np.arange(links)
        self._link_bounds = program.lower[:links], program.upper[:links]
        # Each link gets a column for a step up and one for a step down.
        step = sparse.eye_array(self.width, links)
        self._spread = sparse.hstack([sparse.eye_array(self.width), step, -step], format="csr")
        wider, self._steps = program.with_columns(2 * links, 0, 0)
        self._weights = np.tile(np.where(program.integer[:links], BINARY_WEIGHT, 1.0), 2)
        limits = self._spread_rows(program.rows)
        self.lp = LiveLP(
            Program(limits, wider.cost, wider.lower, wider.upper, wider.integer), clock
        )

    def _spread_rows(self, rows: Rows) -> Rows:
        return rows._replace(matrix=widened(rows.matrix, self.width) @ self._spread)

    def add_rows(self, rows: Rows) -> None:
        self.lp.add_rows(self._spread_rows(rows))

    def cost_at(self, point: np.ndarray, refine: Refine) -> Verdict | None:
        """None if the point is not feasible. `refine` returns the lazy rows that x breaks."""
        free = np.isnan(point)
        self.lp.set_bounds(self._links, *(np.where(free, end, point) for end in self._link_bounds))
        found = self._converge(refine)
        return self._verdict(True, found, point) if found.optimal else None

    def judge(self, point: np.ndarray, refine: Refine) -> Verdict:
        if (verdict := self.cost_at(point, refine)) is not None:
            return verdict
        costly = np.flatnonzero(self._cost)
        self.lp.set_bounds(self._steps, 0, INF)
        self.lp.set_costs(self._steps, self._weights)
        self.lp.set_costs(costly, 0)
        found = self._converge(refine)
        self.lp.set_costs(costly, self._cost[costly])
        if found.optimal and found.objective <= NEAR:
            # Leave just enough room to reach the nearest feasible point.
            self.lp.set_bounds(self._steps, 0, found.x[self._steps] + 1e-2 * NEAR / self._weights)
            verdict = self.cost_at(point, refine)
        self.lp.set_bounds(self._steps, 0, 0)
        if verdict is None and not found.optimal:
            if found.condition != "infeasible":
                raise ArithmeticError(f"HiGHS ended a second stage as {found.condition}.")
            return Verdict(
                False, INF, 1.0, np.zeros(len(point)), np.zeros(0), np.zeros(self.lp.height)
            )
        return verdict or self._verdict(False, found, point)

    def _converge(self, refine: Refine) -> Solution:
        previous = np.zeros(0)
        while (found := self.lp.solve()).optimal:
            broken = refine(self._spread @ found.x)
            # The same point again means that the new rows hold within the solver's tolerance.
            if not broken.size or np.array_equal(previous, found.x):
                break
            self.add_rows(broken)
            previous = found.x
        return found

    def _verdict(self, feasible: bool, found: Solution, point: np.ndarray) -> Verdict:
        gradient = found.column_duals[self._links]
        gradient = np.where((np.abs(gradient) < 1e-9) | np.isnan(point), 0.0, gradient)
        constant = found.objective - gradient @ np.nan_to_num(point)
        x = self._spread @ found.x
        return Verdict(feasible, found.objective, constant, gradient, x, found.row_duals)
