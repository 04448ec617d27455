"""Sequential linear programming on the pipe law."""

import numpy as np

from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.program import INF, picker, rows

# Costs, as multiples of a typical price for 1 MW.
FIRST_PENALTY, LAST_PENALTY = 10.0, 1e6  # for 1 bar^2 off a tangent
STEP_COST = 1e-5  # breaks ties in favour of staying put
LEAP_COST = 0.3  # for a step beyond the trust radius
MISS = 1e-5  # bar^2


class Linearisation:
    """Rows in a live program that hold each pipe on its tangent at the last point.

    Both the tangents and the trust radii may be broken at a price, so they never make the program
    infeasible. A pipe gets a radius only once its flow swings back and forth.
    """

    def __init__(self, lp: LiveLP, law: PipeLaw, price: float) -> None:
        self._lp, self._law, self._price = lp, law, price
        count = law.size
        self.misses, self._steps, self._leaps = (lp.add_columns(2 * count, 0) for _ in range(3))

        def both_ways(columns: np.ndarray) -> np.ndarray:
            return picker(columns[:count], lp.width) - picker(columns[count:], lp.width)

        tangents = law.lines(np.ones(count), -INF, INF, lp.width).matrix + both_ways(self.misses)
        self.tangents = lp.add_rows(rows(tangents))
        moves = picker(law.flow, lp.width) - both_ways(self._steps) - both_ways(self._leaps)
        self._moves = lp.add_rows(rows(moves))
        self._flow, self._last_step, self._radius = np.zeros((3, count))
        self._penalty = self._leap_cost = 0.0

    def switch_off(self) -> None:
        self._lp.set_row_bounds(np.r_[self.tangents, self._moves], -INF, INF)

    def start(self, x: np.ndarray, firm: bool = False) -> None:
        """Begin at the flows in x. `firm` starts at the highest price for leaving a tangent."""
        self._last_step, self._radius = np.zeros(self._law.size), np.full(self._law.size, INF)
        self._penalty, self._leap_cost = LAST_PENALTY if firm else FIRST_PENALTY, LEAP_COST
        self._move_to(x)

    def release(self) -> None:
        """Keep the tangents, and drop the trust radii and the cost of a step."""
        self._lp.set_row_bounds(self._moves, -INF, INF)

    def missed(self, x: np.ndarray) -> np.ndarray:
        """How far above its tangent each drop would have to be."""
        return np.subtract(*x[self.misses].reshape(2, -1))

    @property
    def exhausted(self) -> bool:
        """Whether leaving a tangent cannot be made any dearer."""
        return self._penalty >= LAST_PENALTY

    def advance(self, x: np.ndarray, hurry: bool) -> None:
        """Move to the flows in x. With `hurry` every radius shrinks, to end the search."""
        step = x[self._law.flow] - self._flow
        size, swings = np.abs(step), step * self._last_step < 0
        held = ~swings & (size > 0.9 * self._radius)
        swings &= size > 0.3 * np.abs(self._last_step)
        self._radius = np.where(swings, size / 2, np.where(held, 1.5 * self._radius, self._radius))
        if hurry:
            self._radius = np.minimum(self._radius, size / 3)
            self._leap_cost = min(2 * self._leap_cost, 1e3)
        if np.abs(self.missed(x)).max(initial=0) > MISS:
            self._penalty = min(10 * self._penalty, LAST_PENALTY)
        self._last_step = step
        self._move_to(x)

    def _move_to(self, x: np.ndarray) -> None:
        lp, law = self._lp, self._law
        slope, level = law.tangent(x)
        self._flow = x[law.flow]
        lp.set_entries(self.tangents, law.flow, -slope * law.weight)
        lp.set_row_bounds(self.tangents, level, level)
        lp.set_row_bounds(self._moves, self._flow, self._flow)
        lp.set_bounds(self._steps, 0, np.tile(self._radius, 2))
        lp.set_costs(self.misses, self._penalty * self._price)
        lp.set_costs(self._steps, STEP_COST * self._price)
        lp.set_costs(self._leaps, self._leap_cost * self._price)
