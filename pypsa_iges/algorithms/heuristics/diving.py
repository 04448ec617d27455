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

        Where the nearer value raises the cost by more than `tolerance`, the other is tried too.
        """
        integers, found = self._integers, self._lp.solve()
        try:
            while found.optimal:
                values = found.x[integers]
                fractional = np.abs(values - values.round()) > INTEGER_TOLERANCE
                if not fractional.any():
                    return found.x
                among = fractional & self._leading if self._leading[fractional].any() else fractional
                score = among * self._sizes * (values - np.floor(values))
                found = self._branch(integers[[score.argmax()]], found, tolerance)
            return None
        finally:
            lower, upper = self._program.lower[integers], self._program.upper[integers]
            self._lp.set_bounds(integers, lower, upper)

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
