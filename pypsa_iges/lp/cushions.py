"""Lazy tangents with room to spare.

Where a parabola does not bind, a degenerate LP lands on its newest tangent again and again, and
needs dozens of rounds to come within tolerance. A tangent moved inward ends that in one or two.
The result is still exact, since a tangent that turns out to bind is moved back.
"""

import numpy as np

from pypsa_iges.lp.live import LiveLP, Solution
from pypsa_iges.lp.parabolas import Parabolas
from pypsa_iges.lp.program import INF

REACH, LEAST_REACH = 0.12, 0.5  # a moved tangent holds for roots this near its own


class CushionedLP:
    """A live program under parabolas that are held to this share."""

    def __init__(self, lp: LiveLP, parabolas: Parabolas, tolerance: float) -> None:
        self._lp, self._parabolas, self._tolerance = lp, parabolas, tolerance
        self._rows, self._which = np.zeros(0, int), np.zeros(0, int)
        self._limit, self._cushion = np.zeros(0), np.zeros(0)
        self._bare = np.zeros(parabolas.size, bool)

    def add(self, which: np.ndarray, at: np.ndarray) -> None:
        tangents = self._parabolas.tangents(which, at)
        cushion = (REACH * at + np.minimum(LEAST_REACH, at)) ** 2
        moved = tangents._replace(upper=tangents.upper - cushion * ~self._bare[which])
        self._rows, self._which = (
            np.r_[self._rows, self._lp.add_rows(moved)],
            np.r_[self._which, which],
        )
        self._limit, self._cushion = (
            np.r_[self._limit, tangents.upper],
            np.r_[self._cushion, cushion],
        )

    def _set_bare(self, bare: np.ndarray) -> None:
        changed = (bare != self._bare)[self._which]
        limit = self._limit - self._cushion * ~bare[self._which]
        self._lp.set_row_bounds(self._rows[changed], -INF, limit[changed])
        self._bare = bare

    def solve(self) -> Solution:
        """For a program whose cost cannot be below 0."""
        self._set_bare(np.zeros(len(self._bare), bool))
        previous = np.zeros(0)
        while True:
            found = self._lp.solve()
            bare = np.ones(len(self._bare), bool)
            if found.optimal:
                binding = (np.abs(found.row_duals[self._rows]) > 1e-9) & (found.objective > 1e-9)
                bare = self._bare | np.isin(np.arange(len(bare)), self._which[binding])
            eased = (bare != self._bare).any()
            self._set_bare(bare)
            if found.optimal:
                which, at = self._parabolas.violated(found.x, self._tolerance)
                # The same point again means that the new rows hold within the solver's tolerance.
                if len(which) and not np.array_equal(previous, found.x):
                    self.add(which, at)
                    previous = found.x
                    continue
            if not eased:
                return found
