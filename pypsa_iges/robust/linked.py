"""A second-stage program, solved at given first-stage values, and the cut that it gives."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.live import LiveLP, Solution
from pypsa_iges.lp.program import INF, Program, Rows, picker, rows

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
        self.lp, self._clock = LiveLP(program, clock), clock
        self._links = np.arange(links)
        self._link_bounds = program.lower[:links], program.upper[:links]
        self._weights = np.where(program.integer[:links], BINARY_WEIGHT, 1.0)

    def hold(self, point: np.ndarray, play: Any = 0.0) -> None:
        free, (lower, upper) = np.isnan(point), self._link_bounds
        limits = np.where(free, lower, point - play), np.where(free, upper, point + play)
        self.lp.set_bounds(self._links, *limits)

    def cost_at(self, point: np.ndarray, refine: Refine, play: Any = 0.0) -> Verdict | None:
        """None if the point is not feasible. `refine` returns the lazy rows that x breaks."""
        self.hold(point, play)
        found = _converge([self.lp], refine)
        if not found.optimal:
            return None
        return _verdict(
            True, found, found.column_duals[self._links] * ~np.isnan(point), found.x[self._links]
        )

    def judge(self, point: np.ndarray, refine: Refine) -> Verdict:
        if (verdict := self.cost_at(point, refine)) is not None:
            return verdict
        given = np.flatnonzero(~np.isnan(point))
        program = self.lp.program().with_bounds(given, -INF, INF)
        program = replace(program, cost=0 * program.cost)
        program, steps = program.with_columns(
            2 * len(given), 0, cost=np.tile(self._weights[given], 2)
        )
        up, down = (picker(each, program.width) for each in steps.reshape(2, -1))
        near = rows(picker(given, program.width) - up + down, point[given], point[given])
        found = _converge([LiveLP(program.with_rows(near), self._clock), self.lp], refine)
        gradient = np.zeros(len(point))
        if found.condition == "infeasible":
            return Verdict(False, INF, 1.0, gradient, np.zeros(0), np.zeros(self.lp.height))
        if not found.optimal:
            raise ArithmeticError(f"HiGHS ended a second stage as {found.condition}.")
        if found.objective <= NEAR:
            verdict = self.cost_at(point, refine, play=2 * NEAR / self._weights)
        gradient[given] = found.row_duals[program.rows.size :][: len(given)]
        return verdict or _verdict(False, found, gradient, np.nan_to_num(point))


def _converge(lps: list[LiveLP], refine: Refine) -> Solution:
    """Solve the first program until it breaks no lazy row. All of them get those rows."""
    previous = np.zeros(0)
    while (found := lps[0].solve()).optimal:
        broken = refine(found.x)
        # The same point again means that the new rows hold within the solver's tolerance.
        if not broken.size or np.array_equal(previous, found.x):
            break
        for lp in lps:
            lp.add_rows(broken)
        previous = found.x
    return found


def _verdict(feasible: bool, found: Solution, gradient: np.ndarray, point: np.ndarray) -> Verdict:
    gradient = np.where(np.abs(gradient) < 1e-9, 0.0, gradient)
    constant = found.objective - gradient @ point
    return Verdict(feasible, found.objective, constant, gradient, found.x, found.row_duals)
