"""Lazy tangents with room to spare.

Where a parabola does not bind, a degenerate LP lands on its newest tangent again and again, and
needs dozens of rounds to come within tolerance. A tangent moved inward ends that in one or two.
The result is still exact, since a tangent that turns out to bind is moved back.
"""

import numpy as np

from pypsa_iges.lp.live import LiveLP, Solution
from pypsa_iges.lp.program import INF, Rows

REACH, LEAST_REACH = 0.12, 0.5  # a moved tangent holds for roots this near its own


class Cushions:
    """The tangents in a live program to `count` parabolas."""

    def __init__(self, lp: LiveLP, count: int) -> None:
        self._lp, self._bare = lp, np.zeros(count, bool)
        self._rows, self._which = np.zeros(0, int), np.zeros(0, int)
        self._limit, self._cushion = np.zeros(0), np.zeros(0)

    def add(self, limits: Rows, which: np.ndarray, at: np.ndarray) -> None:
        """The first rows are the tangents to the parabolas `which`, at these roots."""
        count, upper = len(which), limits.upper.copy()
        cushion = (REACH * at + np.minimum(LEAST_REACH, at)) ** 2
        upper[:count] -= cushion * ~self._bare[which]
        added = self._lp.add_rows(limits._replace(upper=upper))[:count]
        self._rows, self._which = np.r_[self._rows, added], np.r_[self._which, which]
        self._limit = np.r_[self._limit, limits.upper[:count]]
        self._cushion = np.r_[self._cushion, cushion]

    def strip(self, bare: np.ndarray | bool) -> bool:
        """Take the cushions off these parabolas and put them on the others. Was that a change?"""
        bare = np.broadcast_to(bare, self._bare.shape)
        changed = (bare != self._bare)[self._which]
        limit = self._limit - self._cushion * ~bare[self._which]
        self._lp.set_row_bounds(self._rows[changed], -INF, limit[changed])
        self._bare = bare
        return bool(changed.any())

    def ease(self, found: Solution, worth: float) -> bool:
        """Strip the cushions that cost more than `worth`, or all if there is no solution."""
        if not found.optimal:
            return self.strip(True)
        solved = self._rows < len(found.row_duals)
        costly = np.abs(found.row_duals[self._rows[solved]]) * self._cushion[solved] > worth
        return self.strip(
            self._bare | np.isin(np.arange(len(self._bare)), self._which[solved][costly])
        )
