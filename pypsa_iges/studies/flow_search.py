"""A small spatial branch and bound, for where SLP may have stopped at a local optimum."""

import heapq
from collections.abc import Callable
from itertools import count

import numpy as np

from pypsa_iges.formulation.weymouth.hull import first_touch, support
from pypsa_iges.formulation.weymouth.law import PipeLaw, signed_square
from pypsa_iges.formulation.weymouth.propagation import propagated
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.live import LiveLP, Solution
from pypsa_iges.lp.program import INF, Program

TANGENTS = 4  # on each side of a curve
SIDES = np.array([1, -1])[:, None, None]


def search(
    program: Program, law: PipeLaw, cutoff: float, tried: Callable[[np.ndarray], float], nodes: int
) -> None:
    """Give `tried` points from which SLP may get below the cutoff. It returns the new cutoff."""
    program = propagated(program, law)
    hulls, order, nearest = _Hulls(program, law), count(), INF
    boxes = [(-INF, next(order), np.array([law.g(program.lower), law.g(program.upper)]))]
    for _ in range(nodes):
        if not boxes or boxes[0][0] >= cutoff:
            return
        box = heapq.heappop(boxes)[2]
        if (found := hulls.solve(*box)).objective >= cutoff:
            continue
        g = law.g(found.x)
        off = np.abs(signed_square(g) - law.d(found.x))
        if off.max() < nearest / 2:
            cutoff, nearest = tried(found.x), off.max()
        worth = np.abs(found.row_duals[hulls.rows]).sum(axis=(0, 1))
        k = (off * (worth + 0.1 * worth.mean() + 1e-9)).argmax()
        low, high = box[:, k]
        middle = 0 if low < -1e-3 and high > 1e-3 else (2 * g[k] + low + high) / 4
        for end in (0, 1):
            (child := box.copy())[end, k] = middle
            heapq.heappush(boxes, (found.objective, next(order), child))


class _Hulls:
    """One live program, in which lines enclose each curve over its present range of flows."""

    def __init__(self, program: Program, law: PipeLaw) -> None:
        self._lp, self._law = LiveLP(program, Clock()), law
        self._each = law.take(np.tile(np.arange(law.size), 2 * TANGENTS))
        self._slopes = np.ones(self._each.size)
        added = self._lp.add_rows(self._each.lines(self._slopes, -INF, INF, program.width))
        self.rows = added.reshape(2, TANGENTS, law.size)

    def solve(self, low: np.ndarray, high: np.ndarray) -> Solution:
        lp, law, each, rows = self._lp, self._law, self._each, self.rows.ravel()
        start, end = np.array([low, -high])[:, None], np.array([high, -low])[:, None]
        first = first_touch(start)
        at = first + (end - first) * np.linspace(0, 1, TANGENTS)[:, None]
        slopes, levels = support(start, end, at)
        new = (slopes := slopes.ravel()) != self._slopes
        lp.set_entries(rows[new], each.flow[new], -(slopes * each.weight)[new])
        lower, upper = np.where(SIDES > 0, levels, -INF), np.where(SIDES > 0, INF, -levels)
        lp.set_row_bounds(rows, lower.ravel(), upper.ravel())
        lp.set_bounds(law.flow, low / law.weight, high / law.weight)
        self._slopes = slopes
        return lp.solve()
