"""The relaxation at one node of the spatial tree: each pipe in its hull over that node's range.

One warm LP serves all nodes. Each side of a hull has a fixed number of rows, which are moved.
"""

from typing import NamedTuple

import numpy as np

from pypsa_iges.algorithms.integers import fractions
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.problem import Problem
from pypsa_iges.formulation.stations.power_law import PowerLaw
from pypsa_iges.formulation.weymouth.hull import first_touch, support
from pypsa_iges.formulation.weymouth.law import signed_square
from pypsa_iges.lp.live import Solution
from pypsa_iges.lp.program import INF, rows
from pypsa_iges.twostage.benders import BendersCuts
from pypsa_iges.twostage.master import RelaxedMasterLP

LAW_TOLERANCE = 1e-5  # bar^2, within which a point counts as on a curve
TANGENTS = 4  # on each side of a hull: one at each end, and two that can enclose a point
OVERHEAD = 300  # of one solve, as a number of rows
ROUNDS = 10  # of tangents, that a subproblem typically needs in one scenario

_SIDES = np.array([1, -1])[:, None, None]  # the upper side is the lower one with signs turned


def off_law(problem: Problem, x: np.ndarray) -> np.ndarray:
    """For each of `spatial_columns`, how far x is from its law, or 0 within the tolerance."""
    law, power = problem.law, problem.power
    products, factors = np.abs(power.residual(x)), _factors(power)
    distance = np.r_[np.abs(signed_square(law.g(x)) - law.d(x)), np.zeros(len(factors))]
    for columns in (power.factor, power.head):
        np.maximum.at(distance, law.size + np.searchsorted(factors, columns), products)
    return distance * (distance > LAW_TOLERANCE)


def spatial_columns(problem: Problem) -> np.ndarray:
    """Those whose ranges a tree splits: the pipes' flows, and the factors of compressors' power."""
    return np.r_[problem.law.flow, _factors(problem.power)]


def _factors(power: PowerLaw) -> np.ndarray:
    return np.union1d(power.factor, power.head)


class Box(NamedTuple):
    """The bounds of `NodeRelaxation.columns`."""

    lower: np.ndarray
    upper: np.ndarray

    def with_range(self, k: int, lower: float, upper: float) -> "Box":
        box = Box(self.lower.copy(), self.upper.copy())
        box.lower[k], box.upper[k] = lower, upper
        return box


class NodeRelaxation:
    """`columns` are the `spatial` ones, and then the integers. `work` adds up the rows solved."""

    def __init__(self, problem: Problem, benders: BendersCuts, outcome: Outcome) -> None:
        self.problem, self._benders, self._outcome = problem, benders, outcome
        program, law, integers = problem.master.program, problem.law, problem.integers
        self._lp = lp = RelaxedMasterLP(problem.master, [benders.pool], outcome.clock)
        lp.add_rows(problem.directions.signs(lp.width))
        # Directions matter only to the second stage.
        ignored = problem.base_directions if problem.robust else integers.directions
        self.integers = np.setdiff1d(integers.all, ignored)
        self.spatial = spatial = spatial_columns(problem)
        self.columns = np.r_[spatial, self.integers]
        self.root = Box(
            np.r_[problem.implied.lower[spatial], program.lower[self.integers]],
            np.r_[problem.implied.upper[spatial], program.upper[self.integers]],
        )
        shape = 2, TANGENTS, law.size
        self._lines = law.take(np.tile(np.arange(law.size), 2 * TANGENTS))
        self._rows = lp.add_rows(self._lines.lines(np.ones(self._lines.size), -INF, INF, lp.width))
        self._at, self._slope, self._level = np.full((3, *shape), np.nan)
        self._low, self._high = np.full((2, 2, 1, law.size), np.nan)
        self._products = problem.power.repeated()
        self._planes = lp.add_rows(self._products.planes(1, 1, -INF, INF, lp.width))
        self._bounds, self._heads = np.zeros((2, lp.width)), np.zeros(problem.power.size)
        self._entries = np.full((2, self._products.size), np.nan)
        self._priced = np.flatnonzero(program.cost)
        self._scale = np.abs(program.cost).max(initial=1)
        self._cutoff = lp.add_rows(rows(program.cost[None] / self._scale))
        self.work = 0.0

    def enter(self, box: Box) -> None:
        """Spread the tangents evenly over each range that has changed."""
        law = self.problem.law
        self._lp.set_bounds(self.columns, *box)
        low, high = (law.weight * end[: law.size] for end in box)
        low, high = np.array([[low], [-high]]), np.array([[high], [-low]])
        changed = (low != self._low) | (high != self._high)
        self._low, self._high, first = low, high, first_touch(low)
        spread = first + (high - first) * np.linspace(0, 1, TANGENTS)[:, None]
        self._move(np.where(changed, spread, self._at))
        self._bounds[:, self.columns] = box
        self._move_planes(self._bounds[:, self.problem.power.head].mean(axis=0))

    def _move_planes(self, heads: np.ndarray) -> None:
        """The compressors' envelopes within the box, which touch their curves at these heads."""
        products, self._heads = self._products, heads
        if not products.size:
            return
        *entries, lower, upper = self.problem.power.envelope(
            self._bounds[0], self._bounds[1], heads
        )
        for columns, new, old in zip(
            (products.factor, products.head), entries, self._entries, strict=True
        ):
            moved = new != old
            self._lp.set_entries(self._planes[moved], columns[moved], -new[moved])
        self._entries = np.array(entries)
        self._lp.set_row_bounds(self._planes, lower, upper)

    def _move(self, at: np.ndarray) -> None:
        slope, level = support(self._low, self._high, at)
        # One row is enough for a straight side.
        straight = first_touch(self._low) >= self._high
        idle = straight & (np.arange(TANGENTS) > 0)[:, None]
        slope, level = np.where(idle, self._slope, slope), np.where(idle, -INF, level)
        moved = np.flatnonzero((slope != self._slope) & ~idle)
        entries = -slope.ravel()[moved] * self._lines.weight[moved]
        self._lp.set_entries(self._rows[moved], self._lines.flow[moved], entries)
        lower, upper = np.where(_SIDES > 0, level, -INF), np.where(_SIDES > 0, INF, -level)
        self._lp.set_row_bounds(self._rows, lower.ravel(), upper.ravel())
        self._at, self._slope, self._level = at, slope, level

    def solve(self) -> Solution:
        found = self._lp.solve()
        self.work += self._lp.height + OVERHEAD
        return found

    def add_tangents(self, x: np.ndarray) -> bool:
        """Cut x off where it lies outside a hull or below a quadratic cost. Did it?"""
        law = self.problem.law
        g, d = _SIDES * law.g(x), _SIDES * law.d(x)
        first = first_touch(self._low)
        outside = (g**2 - d > LAW_TOLERANCE) & (g > first) & (first < self._high)
        if outside.any():
            farthest = 1 + np.abs(self._at - g)[:, 1:-1].argmax(axis=1, keepdims=True)
            self._move(np.where(outside & (np.arange(TANGENTS)[:, None] == farthest), g, self._at))
        below = self.problem.power.below_envelope(x, *self._bounds) > LAW_TOLERANCE
        if below.any():
            self._move_planes(np.where(below, x[self.problem.power.head], self._heads))
        cut = bool(outside.any() or below.any())
        return self.problem.separate_costs(x, self._benders.pool) or cut

    def add_benders_cuts(self, x: np.ndarray) -> float:
        """Returns by how much x understates the cost of the second stage."""
        for each in self.problem.master.subproblems:
            self.work += ROUNDS * len(each.scenarios.points) * (each.program.rows.size + OVERHEAD)
        x = x.copy()
        x[self.problem.base_directions] = np.nan
        return self._benders.separate(x)

    def start_for_slp(self, x: np.ndarray) -> np.ndarray:
        """In the master's columns, with the directions that are still open read from the flows."""
        x, directions = x[: self.problem.master.program.width].copy(), self.problem.directions
        unknown = ~np.isin(directions.binaries, self.integers)
        unknown |= fractions(x, directions.binaries) > 0
        x[directions.binaries[unknown]] = x[directions.open.flow[unknown]] >= 0
        return x

    def extreme(self, column: int, sign: int, cutoff: float) -> Solution:
        """The least of sign x[column] among the points that cost no more than `cutoff`."""
        lp, own = self._lp, np.array([column])
        cost = self.problem.master.program.cost
        lp.set_row_bounds(self._cutoff, -INF, cutoff / self._scale)
        lp.set_costs(self._priced, 0)
        lp.set_costs(own, sign)
        try:
            return self.solve()
        finally:
            lp.set_costs(own, 0)
            lp.set_costs(self._priced, cost[self._priced])
            lp.set_row_bounds(self._cutoff, -INF, INF)
