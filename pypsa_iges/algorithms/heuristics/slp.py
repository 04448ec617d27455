"""Sequential linear programming (SLP) on the gas grid, with an l1 penalty and trust regions.

Zhang, Kim and Lasdon, "An improved successive linear programming algorithm", Manage. Sci. 31(10),
1985. After each LP, Newton's method puts the flows back on the law.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from pypsa_iges.algorithms.outcome import logger
from pypsa_iges.formulation.stations.power_law import NO_POWER, PowerLaw
from pypsa_iges.formulation.weymouth.law import LEAST_SLOPE, PipeLaw
from pypsa_iges.formulation.weymouth.newton import FLOW_TOLERANCE, GasFlow
from pypsa_iges.lp.live import MOST_ITERATIONS, LiveLP, Solution
from pypsa_iges.lp.program import INF, Program, picker, rows, stacked

LARGEST_PENALTY = 1e6  # times the price
LARGEST_STEP_COST = 0.1  # times the price
RESTORATION_PENALTY = 1e4  # for 1 MW of change: above any cost, and below that of a slack
SLACK_TOLERANCE = 1e-5  # bar^2
NO_DROP = 1e-9  # bar^2
HEAD_WEIGHT = 1e3  # of a step of 1 in a compressor's head, against one of 1 MW
MOST_STUCK = 5  # steps with a slack in use at the largest penalty, after which SLP gives up


@dataclass(frozen=True)
class Settings:
    """Costs are multiples of a typical price for 1 MW."""

    # For 1 bar^2 off a tangent. It rises tenfold for as long as a slack is in use.
    first_penalty: float = 10.0
    # For 1 MW of change in a flow. It breaks ties in favour of staying put.
    step_cost: float = 1e-5
    # For 1 MW beyond the trust radius.
    radius_penalty: float = 0.3
    # Steps that only the pipes hold up, after which every trust radius shrinks.
    patience: float = 14
    most_steps: int = MOST_ITERATIONS
    # What the cost perturbation adds at the first point, in tolerances. Far less of that is lost,
    # since only differences count. A second stage has many more ties to break.
    perturbation: float = 20
    robust_perturbation: float = 200


class SLP:
    """Rows in a live program that hold each pipe and compressor on its tangent at the last point.

    Tangents and trust radii have elastic slacks, so they never make the program infeasible. A pipe
    gets a radius only once its flow swings back and forth.

    `program` has the limits that a point must meet. The balances may be left out of it, since
    Newton's method keeps them. The products `in_cost` need not be met exactly.
    """

    def __init__(
        self,
        lp: LiveLP,
        program: Program,
        law: PipeLaw,
        price: float,
        settings: Settings,
        power: PowerLaw = NO_POWER,
        in_cost: PowerLaw = NO_POWER,
    ) -> None:
        self._lp, self._law, self._price, self._settings = lp, law, price, settings
        self._cost, self.gas_flow = lp.costs(), GasFlow(program, law, power)
        self._power = power = power.joined(in_cost)
        self.solve: Callable[[], Solution] = lp.solve
        self._steered = np.r_[law.flow, power.powers.factor, power.powers.head]
        self._weights = np.where(np.isin(self._steered, power.head), HEAD_WEIGHT, 1.0)
        count = law.size + power.size  # of tangents, and of steered columns
        self._slacks, self._steps, self._radius_slacks = (
            lp.add_columns(2 * count, 0) for _ in range(3)
        )

        def both_ways(columns: np.ndarray) -> np.ndarray:
            return picker(columns[:count], lp.width) - picker(columns[count:], lp.width)

        tangents = stacked(
            law.lines(np.ones(law.size), -INF, INF, lp.width),
            power.planes(1, 1, -INF, INF, lp.width),
        )
        added = lp.add_rows(rows(tangents.matrix + both_ways(self._slacks)))
        self._tangents, self._planes = np.split(added, [law.size])
        moves = picker(self._steered, lp.width, self._weights)
        moves = moves - both_ways(self._steps) - both_ways(self._radius_slacks)
        self._moves = lp.add_rows(rows(moves))
        self._flow, self._last_step, self._radius = np.zeros((3, count))
        self._penalty = self._radius_penalty = self._step_cost = 0.0
        self._restoring = False
        self.last = np.zeros(0)  # the latest point, on the pipe law

    def points(
        self,
        tolerance: Callable[[float], float],
        refine: Callable[[np.ndarray], bool] = lambda _: False,
        repair: Callable[[], bool] = lambda: False,
        floor: float = -INF,
        tolerance_factor: float = 1,
    ) -> Iterator[np.ndarray]:
        """Iterate from the last `linearise`, and yield each point at which SLP has converged.

        The cost has converged once it moves by no more than `tolerance(cost)`, or is that near its
        `floor`. `tolerance_factor` widens the tolerances on the limits. `refine(x)` may change the
        program, and says whether x must wait for that. `repair()` says whether it has changed a
        program that had no solution.
        """
        previous, waited, stuck, was_shorted = INF, 0, 0, np.zeros(self._law.size, bool)
        for step in range(self._settings.most_steps):
            if not (found := self.solve()).optimal:
                if repair():
                    continue
                return
            x = self.last = self.gas_flow.solve(found.x[: len(self._cost)])
            violation, value = self.gas_flow.violation(x), float(self._cost @ x)
            logger.debug("SLP step %d: cost %.2f, violation %.2g", step, value, violation)
            shorted = self._shorted(found.x)
            if refine(x):
                self._step_cost = self._settings.step_cost
            else:
                steady = min(abs(value - previous), value - floor) <= tolerance(value)
                if steady and violation <= tolerance_factor and not (shorted & ~was_shorted).any():
                    yield x
                    self._step_cost = self._settings.step_cost
                else:
                    waited += 1
                    # Steps that gain next to nothing only keep the pipes from settling.
                    self._step_cost = min(self._step_cost * 10**steady, LARGEST_STEP_COST)
            slack = np.abs(np.subtract(*found.x[self._slacks].reshape(2, -1))).max(initial=0)
            stuck = stuck + 1 if slack > SLACK_TOLERANCE and self._penalty >= LARGEST_PENALTY else 0
            if stuck > MOST_STUCK:
                return
            if slack > SLACK_TOLERANCE:
                self._penalty = min(10 * self._penalty, LARGEST_PENALTY)
            previous, was_shorted = value, was_shorted | shorted
            self._resize_radii(x, shrink=waited > self._settings.patience)
            self._move_to(x, shorted)

    def _shorted(self, x: np.ndarray) -> np.ndarray:
        """Flags for the pipes with a flow but no drop, as beside an open valve.

        Tangents would only halve that flow in each step, so these get their secants through 0.
        """
        law = self._law
        return (np.abs(law.d(x)) < NO_DROP) & (np.abs(x[law.flow]) > FLOW_TOLERANCE)

    def local_optimum(self, start: np.ndarray) -> np.ndarray | None:
        """For a cost that cannot be below 0. None if no flow within the limits was found."""
        self.linearise(start, hard=True)
        return next(self.points(lambda cost: 1e-5 * cost + 1e-3, floor=0), None)

    def linearise(self, x: np.ndarray, hard: bool = False) -> None:
        """Begin at the flows in x. `hard` makes the tangents as good as hard, and steps free."""
        self._last_step, self._radius = 0 * self._weights, INF * self._weights
        self._penalty = LARGEST_PENALTY if hard else self._settings.first_penalty
        self._step_cost = self._settings.step_cost
        self._radius_penalty = self._settings.radius_penalty
        if self._restoring:
            self._radius = 0 * self._weights
            self._penalty, self._radius_penalty = LARGEST_PENALTY, RESTORATION_PENALTY
        self._move_to(x)
        if hard:
            self.drop_trust_region()

    @contextmanager
    def restoring(self) -> Iterator[None]:
        """Feasibility restoration: in this block, flows leave their start only as far as needed."""
        self._restoring = True
        try:
            yield
        finally:
            self._restoring = False

    def drop_trust_region(self) -> None:
        """Until the next step."""
        self._lp.set_row_bounds(self._moves, -INF, INF)

    def _resize_radii(self, x: np.ndarray, shrink: bool) -> None:
        """Halve a step that undoes much of the last, and widen a radius that holds a flow back."""
        step = self._weights * x[self._steered] - self._flow
        size, swings = np.abs(step), step * self._last_step < 0
        held = ~swings & (size > 0.9 * self._radius)
        swings &= size > 0.3 * np.abs(self._last_step)
        self._radius = np.where(swings, size / 2, np.where(held, 1.5 * self._radius, self._radius))
        if shrink:
            self._radius = np.minimum(self._radius, size / 3)
            self._radius_penalty = min(2 * self._radius_penalty, 1e3)
        self._last_step = step

    def _move_to(self, x: np.ndarray, shorted: Any = False) -> None:
        lp, law = self._lp, self._law
        slope, level = law.tangent(x)
        slope, level = (
            np.where(shorted, np.maximum(slope / 2, LEAST_SLOPE), slope),
            np.where(shorted, 0, level),
        )
        self._flow = self._weights * x[self._steered]
        lp.set_entries(self._tangents, law.flow, -slope * law.weight)
        lp.set_row_bounds(self._tangents, level, level)
        self._move_planes(x)
        lp.set_row_bounds(self._moves, self._flow, self._flow)
        lp.set_bounds(self._steps, 0, np.tile(self._radius, 2))
        lp.set_costs(self._slacks, self._penalty * self._price)
        lp.set_costs(self._steps, self._step_cost * self._price)
        lp.set_costs(self._radius_slacks, self._radius_penalty * self._price)

    def _move_planes(self, x: np.ndarray) -> None:
        """A working compressor's level goes with its binary, so that a MILP can switch it off."""
        lp, power, planes = self._lp, self._power, self._planes
        if not power.size:
            return
        along, rise, level = power.tangent(x)
        lp.set_entries(planes, power.factor, -along)
        lp.set_entries(planes, power.head, -rise)
        switched = (power.working >= 0) & (power.level == 0)
        moved = level * switched * (x[power.working] > 1 - SLACK_TOLERANCE)
        lp.set_entries(planes[switched], power.working[switched], -moved[switched])
        lp.set_row_bounds(planes, level - moved, level - moved)
