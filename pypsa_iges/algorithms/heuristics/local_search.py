"""Local search on the modes of valves and stations.

With fractional modes, the flows are so far from real ones that neither a dive nor one MILP finds
good modes. So two neighbourhoods take turns, each on the tangents at the last point: one station at
a time (1-opt), and a short MILP over all of them. SLP judges every proposal.

Hansen and Mladenović, "Variable neighborhood search: principles and applications", Eur. J. Oper.
Res. 130(3), 2001.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pypsa_iges.algorithms.integers import INTEGER_TOLERANCE
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.live import LiveLP, Solution
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.program import INF, Program, entries

MOST_ROUNDS = 8  # of MILPs, and of sweeps over the stations
MOST_NODES = 50
MOST_MISSES = 12  # proposals in a row that SLP rejects, after which a sweep ends
MOST_MODES = 200  # binaries of several snapshots, among which a short MILP still finds something
SWEEP_WORK = 2e6  # rows of all the LPs in one sweep
MILP_GAP = 0.1  # of what is left to gain


class Linearised(Protocol):
    """A program whose pipes and compressors lie on tangents."""

    @property
    def lp(self) -> LiveLP: ...

    def on_tangents(self, x: np.ndarray) -> None:
        """At x, without a trust region, and with the integers as there."""

    def settled(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        """Where SLP ends with the integers as in x, and the cost; infinite if it has failed."""


@dataclass
class LocalSearch:
    """It ends within `tolerance` of `floor`, and takes no gain that is smaller."""

    model: Linearised
    program: Program
    modes: np.ndarray
    floor: float
    tolerance: float
    solver: MipSolver
    clock: Clock

    def __post_init__(self) -> None:
        matrix, lower, upper = self.program.rows
        others = entries(matrix, ~np.isin(np.arange(self.program.width), self.modes))
        choices = matrix[(others == 0) & (lower == 1) & (upper == 1)][:, self.modes].tocoo()
        group = -1 - np.arange(len(self.modes))  # alone, unless a row says otherwise
        group[choices.col] = choices.row
        _, self._station = np.unique(group, return_inverse=True)
        self.best, self.cost = np.zeros(0), INF

    @property
    def done(self) -> bool:
        return self._at_floor(self.cost)

    def _at_floor(self, cost: float) -> bool:
        return cost <= self.floor + self.tolerance

    def offer(self, x: np.ndarray) -> bool:
        """Settle x, and say whether it is the new best."""
        return self._keep(*self.model.settled(x))

    def one_opt(self) -> bool:
        """From the best point. Says whether that has gained."""
        return self.cost < INF and self._keep(*self._descended(self.best, self.cost))

    def by_milps(self, start: np.ndarray) -> bool:
        """The first on the tangents at `start`, and each later one where the last has led."""
        x, before, misses = start, self.cost, 0
        for _ in range(MOST_ROUNDS):
            if self.done or (proposal := self._milp(x)) is None:
                break
            x, cost = self.model.settled(proposal)
            if cost < INF:
                x, cost = self._descended(x, cost)
            misses = 0 if self._keep(x, cost) or self.cost == INF else misses + 1
            if misses > 1:
                break
        return self.cost < before

    def _keep(self, x: np.ndarray, cost: float) -> bool:
        if better := cost < self.cost - self.tolerance:
            self.best, self.cost = x, cost
        return better

    def _milp(self, x: np.ndarray) -> np.ndarray | None:
        """None if it leaves the modes as they are."""
        self.model.on_tangents(x)
        at = self.modes
        milp = self.model.lp.program(at).with_bounds(
            at, self.program.lower[at], self.program.upper[at]
        )
        left = self.cost - self.floor if self.cost < INF else 0
        gap = min(max(MILP_GAP * left, self.tolerance) / max(abs(self.floor), 1e-9), MILP_GAP)
        whole = np.allclose(x[at], x[at].round())
        with self.clock.phase("commitment"):
            found = self.solver.solve(
                milp, gap, self.clock, start=x if whole else None, nodes=MOST_NODES
            ).x
        return None if found is None or np.allclose(found[at], x[at], 0, 0.01) else found[: len(x)]

    def _descended(self, x: np.ndarray, cost: float) -> tuple[np.ndarray, float]:
        for _ in range(MOST_ROUNDS):
            before, (x, cost) = cost, self._sweep(x, cost)
            if cost == before or self._at_floor(cost):
                break
        return x, cost

    def _sweep(self, x: np.ndarray, cost: float) -> tuple[np.ndarray, float]:
        """Each other mode whose reduced cost promises a gain, the most promising first."""
        lp, misses = self.model.lp, 0
        if self._at_floor(cost) or not (here := self._solved_at(x)).optimal:
            return x, cost
        for k in self._promising(x, here)[: int(SWEEP_WORK / lp.height)]:
            if x[self.modes[k]] > 0.5:
                continue
            own = self.modes[self._station == self._station[k]]
            lp.set_bounds(own, own == self.modes[k], own == self.modes[k])
            if (found := lp.solve_below(here.objective - self.tolerance)) is None:
                lp.set_bounds(own, x[own].round(), x[own].round())
                continue
            point, value = self.model.settled(found.x[: len(x)])
            misses += 1
            if value < cost - self.tolerance:
                x, cost, misses = point, value, 0
            ended = misses > MOST_MISSES or self._at_floor(cost)
            if ended or not (here := self._solved_at(x)).optimal:
                break
        return x, cost

    def _solved_at(self, x: np.ndarray) -> Solution:
        self.model.on_tangents(x)
        return self.model.lp.solve()

    def _promising(self, x: np.ndarray, found: Solution) -> list[int]:
        reduced, chosen = found.column_duals[self.modes], x[self.modes] > 0.5
        station = self._station
        change = reduced - np.bincount(station, reduced * chosen)[station]
        lower, upper = self.program.lower[self.modes], self.program.upper[self.modes]
        forced = np.bincount(station, lower > INTEGER_TOLERANCE)[station] > 0
        possible = (change < -self.tolerance) & (upper > 1 - INTEGER_TOLERANCE) & ~forced
        return [k for k in np.argsort(change, kind="stable").tolist() if possible[k]]
