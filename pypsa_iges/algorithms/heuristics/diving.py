"""Diving: fix one fractional integer after another, and let the LP adjust the rest.

Berthold, "Primal heuristics for mixed integer programs", diploma thesis, TU Berlin, 2006.
"""

import numpy as np

from pypsa_iges.algorithms.integers import INTEGER_TOLERANCE, Integers
from pypsa_iges.lp.live import LiveLP, Solution
from pypsa_iges.lp.program import Program


class Dive:
    """Large units go first, so that the small ones can make up for their rounding."""

    def __init__(self, lp: LiveLP, program: Program, integers: Integers) -> None:
        self._lp, self._program, self._integers = lp, program, integers.branched
        sizes = abs(program.rows.matrix[:, self._integers]).max(axis=0).toarray().ravel()
        self._sizes = np.maximum(sizes, 1)
        # Starts and stops follow from the statuses.
        self._leading = np.isin(self._integers, integers.commitments)

    def run(self, tolerance: float) -> np.ndarray | None:
        """A point with whole integers, or None at a dead end. The LP's bounds are then as before.

        Several are fixed at once while that raises the cost by no more than `tolerance`. Where one
        alone raises it by more, its other value is tried too.
        """
        found, batch = self._lp.solve(), 1
        try:
            while found.optimal and len(columns := self._fractional(found.x)[:batch]):
                if len(columns) == 1:
                    before, found = found.objective, self._branch(columns, found, tolerance)
                    batch = 2 if found.objective <= before + tolerance else 1
                    continue
                tried = self._fixed(columns, found.x[columns].round())
                if tried.objective <= found.objective + tolerance:
                    found, batch = tried, 2 * len(columns)
                else:
                    self._free(columns)
                    batch = max(len(columns) // 4, 1)
            return found.x if found.optimal else None
        finally:
            self._free(self._integers)

    def _fractional(self, x: np.ndarray) -> np.ndarray:
        values = x[self._integers]
        among = np.abs(values - values.round()) > INTEGER_TOLERANCE
        if self._leading[among].any():
            among &= self._leading
        score = (self._sizes * (values - np.floor(values)))[among]
        return self._integers[among][np.argsort(-score, kind="stable")]

    def _free(self, columns: np.ndarray) -> None:
        self._lp.set_bounds(columns, self._program.lower[columns], self._program.upper[columns])

    def _branch(self, column: np.ndarray, before: Solution, tolerance: float) -> Solution:
        value = before.x[column]
        near, far = sorted((np.floor(value), np.ceil(value)), key=lambda end: abs(end - value))
        if (first := self._fixed(column, near)).objective <= before.objective + tolerance:
            return first
        if (second := self._fixed(column, far)).objective < first.objective:
            return second
        self._lp.set_bounds(column, near, near)
        return first

    def _fixed(self, column: np.ndarray, value: np.ndarray) -> Solution:
        self._lp.set_bounds(column, value, value)
        return self._lp.solve()
