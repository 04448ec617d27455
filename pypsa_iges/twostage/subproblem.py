"""A second-stage program, solved at given first-stage values, and the cut that it gives."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.live import LiveLP, Solution
from pypsa_iges.lp.program import INF, Program, picker, rows

NEAR = 1e-5  # MW by which first-stage values may miss feasibility, as solvers' answers do
BINARY_WEIGHT = 1e5  # a binary switches far more than 1 MW

Refine = Callable[[Solution], bool]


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
        self.lp = LiveLP(program, clock)
        self.measuring = False  # whether the objective is a distance, and not the cost
        self._links = np.arange(links)
        self._link_bounds = program.lower[:links], program.upper[:links]
        self._weights = np.where(program.integer[:links], BINARY_WEIGHT, 1.0)

    def hold(self, point: np.ndarray, play: Any = 0.0) -> None:
        free, (lower, upper) = np.isnan(point), self._link_bounds
        limits = np.where(free, lower, point - play), np.where(free, upper, point + play)
        self.lp.set_bounds(self._links, *limits)

    def cost_at(self, point: np.ndarray, refine: Refine, play: Any = 0.0) -> Verdict | None:
        """None if the point is not feasible. `refine` adds the lazy rows that are broken."""
        self.hold(point, play)
        found = self.lp.converge(refine)
        if not found.optimal:
            return None
        return _verdict(
            True, found, found.column_duals[self._links] * ~np.isnan(point), found.x[self._links]
        )

    def judge(self, point: np.ndarray, refine: Refine) -> Verdict:
        if (verdict := self.cost_at(point, refine)) is not None:
            return verdict
        found, gradient = self._distance(point, refine)
        if found.condition == "infeasible":
            return Verdict(False, INF, 1.0, gradient, np.zeros(0), np.zeros(self.lp.height))
        if not found.optimal:
            raise ArithmeticError(f"HiGHS ended a second stage as {found.condition}.")
        if found.objective <= NEAR:
            verdict = self.cost_at(point, refine, play=2 * NEAR / self._weights)
        return verdict or _verdict(False, found, gradient, np.nan_to_num(point))

    def _distance(self, point: np.ndarray, refine: Refine) -> tuple[Solution, np.ndarray]:
        """The least step from the point to one that is feasible, and that distance's gradient."""
        lp, given = self.lp, np.flatnonzero(~np.isnan(point))
        cost = lp.costs()
        steps = lp.add_columns(2 * len(given), 0, cost=np.tile(self._weights[given], 2))
        up, down = (picker(each, lp.width) for each in steps.reshape(2, -1))
        near = lp.add_rows(rows(picker(given, lp.width) - up + down, point[given], point[given]))
        lp.set_bounds(given, -INF, INF)
        lp.set_costs(np.arange(len(cost)), 0)
        self.measuring = True
        found, gradient = lp.converge(refine), np.zeros(len(point))
        self.measuring = False
        lp.set_costs(np.arange(len(cost)), cost)
        lp.set_row_bounds(near, -INF, INF)
        lp.set_bounds(steps, 0, 0)
        if found.optimal:
            gradient[given] = found.row_duals[near]
        return found, gradient


def _verdict(feasible: bool, found: Solution, gradient: np.ndarray, point: np.ndarray) -> Verdict:
    gradient = np.where(np.abs(gradient) < 1e-9, 0.0, gradient)
    constant = found.objective - gradient @ point
    return Verdict(feasible, found.objective, constant, gradient, found.x, found.row_duals)
