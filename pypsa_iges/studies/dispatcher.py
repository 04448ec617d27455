"""The cheapest redispatch of some snapshots, under the pipe law, for one error after another."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pypsa_iges.algorithms.heuristics import slp
from pypsa_iges.formulation.stations.power_law import PowerLaw
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.formulation.weymouth.squared import TOP_PRESSURE
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.epigraph import with_epigraphs
from pypsa_iges.lp.live import LiveLP, Solution
from pypsa_iges.lp.outer_approximation import OuterApproximation, WithinLimits
from pypsa_iges.lp.program import INF, Program
from pypsa_iges.studies import flow_search
from pypsa_iges.twostage.subproblem import NO_COST

TOLERANCE = 1e-6  # share by which a squared flow may pass its limit, and a cost be left unsettled
IDLE = 1e-5  # MW
SETTINGS = slp.Settings(most_steps=40)
# Where load is lost on at most so many curves of the pipe law, a tree looks for a better optimum.
SMALL_GRID = 60
MOST_WORK = 20_000  # its nodes times those curves
GAP = 1e-3  # share of the lost load's cost that it leaves open


@dataclass(frozen=True)
class Stage:
    """`law` is given for exact pipe flow, and `convex` for the Taylor cuts.

    The costs are those of lost load, of imbalances, and `fuel_weight` times all others. `lost` are
    the columns of the first two, and `lost_load` is the least value of a load. `charging` has the
    columns by which each storage unit charges and, in its second row, discharges.
    """

    program: Program
    quadratic: np.ndarray
    uncertain_rhs: sparse.csr_array
    convex: OuterApproximation
    law: PipeLaw | None
    power: PowerLaw
    base: np.ndarray
    lost: np.ndarray
    charging: np.ndarray
    lost_load: float
    fuel_weight: float


class Dispatcher:
    """`program` is the stage's, with any further columns and rows. `lp` is open to changes."""

    def __init__(self, stage: Stage, program: Program) -> None:
        quadratic = np.pad(stage.quadratic, (0, program.width - len(stage.quadratic)))
        program, curves = with_epigraphs(program, quadratic)
        self._stage, self._program, self.lp = stage, program, LiveLP(program, Clock())
        self._start = np.pad(stage.base, (0, program.width - len(stage.base)))
        self._solver, self._slp, self._duals = self.lp.solve, None, np.zeros(0)
        if (convex := OuterApproximation.joined([stage.convex, curves], program.width)).size:
            self._solver = WithinLimits(self.lp, convex, self._start, TOLERANCE, NO_COST).solve
        self._law = law = stage.law or PipeLaw.none()
        self._tangents = slice(self.lp.height, self.lp.height + law.size)  # SLP's first rows
        if law.size or stage.power.size:
            certain = stage.program.rows.take(np.diff(stage.uncertain_rhs.indptr) == 0)
            limits, price = replace(stage.program, rows=certain), stage.lost_load / 100
            self._slp = slp.SLP(self.lp, limits, law, price, SETTINGS, stage.power)
            self._slp.solve = self._solve

    def solve(self) -> np.ndarray | None:
        """No storage unit burns a surplus by charging and discharging at once."""
        pairs, program = self._stage.charging, self._stage.program
        barred, free = np.zeros(0, int), np.ones(pairs.shape[1], bool)
        while (x := self._cheapest()) is not None:
            if not (both := free & (x[pairs].min(axis=0) > IDLE)).any():
                break
            free &= ~both
            barred = np.r_[barred, np.choose(x[pairs].argmin(axis=0), pairs)[both]]
            self.lp.set_bounds(barred, program.lower[barred], program.lower[barred])
        self.lp.set_bounds(barred, program.lower[barred], program.upper[barred])
        return x

    def _solve(self) -> Solution:
        self._duals = (found := self._solver()).row_duals
        return found

    def _cheapest(self) -> np.ndarray | None:
        if (method := self._slp) is None:
            return found.x if (found := self._solve()).optimal else None
        best = self._local_optimum(method, self._start)
        if best is None and len(self._duals):  # the last LP had a solution, but SLP never settled
            best = self._nearest(method, method.last)
        # About the most that could be saved without the pipe law.
        held_back = np.abs(self._duals[self._tangents]).sum() * TOP_PRESSURE**2
        settled = best is not None and self._cost(best) - held_back > self._cutoff(best)
        if settled or not 0 < self._law.size <= SMALL_GRID:
            return best

        def tried(start: np.ndarray) -> float:
            nonlocal best
            near = self._nearest(method, start)  # free steps would lead back to the same optimum
            if near is not None and self._cost(near) < self._cost(best):
                best = min(near, self._local_optimum(method, near), key=self._cost)
            return self._cutoff(best)

        own = np.arange(self._program.width), np.arange(self._program.rows.size)
        program, law = self.lp.program().part(*own, np.zeros(self.lp.width)), self._law
        flow_search.search(program, law, self._cutoff(best), tried, MOST_WORK // law.size)
        return best

    def _local_optimum(
        self, method: slp.SLP, start: np.ndarray, hard: bool = True
    ) -> np.ndarray | None:
        method.linearise(start, hard)
        least = 1e-3 * self._stage.fuel_weight
        return next(method.points(lambda cost: TOLERANCE * abs(cost) + least), None)

    def _nearest(self, method: slp.SLP, start: np.ndarray) -> np.ndarray | None:
        """The point on the pipe law whose flows differ the least from these."""
        with method.restoring():
            return self._local_optimum(method, start, hard=False)

    def _cost(self, x: np.ndarray | None) -> float:
        return INF if x is None else self._program.cost @ x[: self._program.width]

    def _cutoff(self, x: np.ndarray | None) -> float:
        """The cost below which another optimum is worth finding: none, if x loses no load."""
        if x is None:
            return INF
        lost = self._stage.lost
        if x[lost].max(initial=0) <= IDLE:
            return -INF
        return self._cost(x) - GAP * (self._program.cost[lost] @ x[lost] + self._stage.lost_load)
