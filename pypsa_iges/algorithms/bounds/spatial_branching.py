"""Spatial branch and bound: a tree that splits the ranges of flows, and of integers, until each
hull is as good as the pipe law itself. The node with the lowest bound goes first.

Ryoo and Sahinidis, "A branch-and-reduce approach to global optimization", J. Glob. Optim. 8, 1996.
Belotti, Lee, Liberti, Margot and Wächter, "Branching and bounds tightening techniques for
non-convex MINLP", Optim. Methods Softw. 24, 2009.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from pypsa_iges.algorithms.bounds.bound_tightening import tightened
from pypsa_iges.algorithms.bounds.node_relaxation import Box, NodeRelaxation, off_law
from pypsa_iges.algorithms.bounds.strong_branching import children, largest
from pypsa_iges.algorithms.integers import assignment, fractions
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.lp.live import MOST_ITERATIONS
from pypsa_iges.lp.program import INF

Candidates = Iterator[tuple[np.ndarray, np.ndarray]]  # points, each with the integers it decides

STEP = "spatial branching"
CUTOFF_SHARE = 0.9  # of the target gap, by which a point must beat the best schedule
REPORTS = 50  # of the bound, evenly over the most work


@dataclass(frozen=True)
class Settings:
    # The rows of all LPs that the tree may solve. Work and not the clock decides, so that each
    # machine gets the same result.
    most_work: float = 1e7
    # The share of that work after which the requested gap is enough.
    closing_share: float = 0.1
    # Flows whose bounds one round tightens, the farthest off the law first.
    tightened_at_once: int = 12
    # A round of tightening or of cuts earns another if it gains this share of the gap it leaves.
    least_gain: float = 0.2
    # Flows, and integers, on which strong branching is tried.
    candidates: int = 4


class Tree:
    """Whatever costs more than the cutoff is discarded, so the bound never passes the cutoff."""

    def __init__(self, lp: NodeRelaxation, outcome: Outcome, settings: Settings) -> None:
        self._lp, self._problem, self._outcome, self._settings = lp, lp.problem, outcome, settings
        self._open: list[tuple[float, int, Box]] = []
        self._order = count(0, -1)  # among equal bounds, the newest node goes first
        self._leaves = INF  # the lowest bound of the nodes that could not be split
        self._reported = 0.0  # the work at the last report
        self._tried = set[bytes]()  # modes
        self.nodes = 0

    def search(self) -> Candidates:
        """Raises the bound, and yields the points from which SLP might beat the best schedule."""
        outcome, integers, due = self._outcome, self._problem.integers, 1
        self._add(outcome.bound, self._lp.root)
        while self._promising() and not outcome.done and self._has_work_left():
            bound, _, box = heapq.heappop(self._open)
            with outcome.clock.phase("bound"):
                x, is_leaf = self._process(bound, box)
            self.nodes += 1
            if x is not None and is_leaf:
                self._report()
                yield x, integers.all
            elif x is not None and self._worth_trying(x, due):
                due = 2 * self.nodes  # SLP costs as much as many nodes
                self._report()
                yield x, integers.branched
            else:
                self._report_if_due()
        self._report()

    def _worth_trying(self, x: np.ndarray, due: int) -> bool:
        """Whole integers, when SLP is due or their modes are new."""
        integers = self._problem.integers
        if fractions(x, integers.branched).any():
            return False
        new = len(integers.modes) > 0 and assignment(x[integers.modes]) not in self._tried
        self._tried.add(assignment(x[integers.modes]))
        return new or self.nodes >= due

    @property
    def _cutoff(self) -> float:
        if (best := self._outcome.objective) == INF:
            return INF
        return best - CUTOFF_SHARE * self._outcome.target_gap * max(abs(best), 1.0)

    @property
    def _bound_of_open(self) -> float:
        return self._open[0][0] if self._open else INF

    def _report(self, in_process: float = INF) -> None:
        bound = min(in_process, self._bound_of_open, self._leaves, self._cutoff)
        if bound == INF:
            self._outcome.condition = "infeasible"
        elif bound > self._outcome.bound:
            self._outcome.raise_bound(bound, STEP)
        self._reported = self._lp.work

    def _report_if_due(self, in_process: float = INF) -> None:
        if self._lp.work - self._reported > self._settings.most_work / REPORTS:
            self._report(in_process)

    def _promising(self) -> bool:
        # Above a leaf lies the price of the affine rule, which no branching removes.
        at_best = self._problem.robust and self._outcome.schedule is not None
        return self._bound_of_open < min(self._cutoff, self._leaves if at_best else INF)

    def _has_work_left(self) -> bool:
        outcome, settings = self._outcome, self._settings
        share = settings.closing_share if outcome.gap <= outcome.requested_gap else 1
        return self._lp.work < share * settings.most_work

    def _add(self, bound: float, box: Box) -> None:
        if bound < self._cutoff:
            heapq.heappush(self._open, (bound, next(self._order), box))

    def _process(self, bound: float, box: Box) -> tuple[np.ndarray | None, bool]:
        """Tighten the node and split it. Returns its point, if any, and whether it is a leaf."""
        lp, settings, previous = self._lp, self._settings, -INF
        lp.enter(box)
        while True:  # each round must gain a share of the gap, and uses up work
            value, x = self._solve()
            if (bound := max(bound, value)) >= self._cutoff:
                return None, False
            if x is None:  # the solver has failed, so the node keeps the bound that it has
                self._leaves = min(self._leaves, bound)
                return None, False
            self._report_if_due(bound)
            curves = largest(off_law(self._problem, x), settings.tightened_at_once)
            if not (len(curves) and self._gains(previous, value) and self._has_work_left()):
                break
            if (narrower := tightened(lp, box, curves, self._cutoff)) is None:
                return None, False
            box, previous = narrower, value
        parts = children(lp, box, x, value, self._cutoff, settings.candidates)
        for own, part in parts:
            self._add(max(bound, own), part)
        if not parts:
            self._leaves = min(self._leaves, bound)
        return lp.start_for_slp(x), not parts

    def _gains(self, previous: float, value: float) -> bool:
        gap = self._cutoff - value if self._cutoff < INF else max(abs(value), 1.0)
        return value - previous > self._settings.least_gain * gap

    def _solve(self) -> tuple[float, np.ndarray | None]:
        """The node's bound and its point, after the tangents and Benders cuts that pay."""
        lp, previous = self._lp, -INF
        for _ in range(MOST_ITERATIONS):
            if not (found := lp.solve()).optimal:
                return (INF if found.condition == "infeasible" else previous), None
            value, x = found.objective, found.x
            if value >= self._cutoff:
                break
            # A leaf's bound is final, so nothing that cuts its point off may be left out.
            integral = not fractions(x, lp.integers).any()
            is_leaf = integral and not off_law(self._problem, x).any()
            if not (is_leaf or self._gains(previous, value)):
                break
            tolerance = self._outcome.tolerance(value)
            if not (lp.add_tangents(x) | (integral and lp.add_benders_cuts(x) > tolerance)):
                break
            previous = value
        return value, x
