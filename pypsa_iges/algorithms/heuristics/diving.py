"""Diving: fix one fractional integer after another, and let the LP adjust the rest.

Berthold, "Primal heuristics for mixed integer programs", diploma thesis, TU Berlin, 2006.
"""

import numpy as np

from pypsa_iges.algorithms.heuristics.linearised import LinearisedMaster
from pypsa_iges.algorithms.heuristics.rounding import cheaper_value
from pypsa_iges.algorithms.integers import Integers, fractions
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.lp.live import LiveLP, Solution
from pypsa_iges.lp.program import Program


def dive(master: LinearisedMaster, relaxed: np.ndarray, outcome: Outcome) -> np.ndarray | None:
    """From the point at which SLP has just ended, with the integers relaxed."""
    problem = master.problem
    master.slp.drop_trust_region()
    with outcome.clock.phase("commitment"):
        found = Dive(master.lp, master.first_stage, problem.integers).run(
            outcome.tolerance(problem.master.cost(relaxed))
        )
    return None if found is None else found[: len(relaxed)]


class Dive:
    """Large units go first, so that the small ones can make up for their rounding."""

    def __init__(self, lp: LiveLP, program: Program, integers: Integers) -> None:
        self._lp, self._program, self._integers = lp, program, integers.branched
        entry, self._sizes = (
            program.rows.matrix[:, self._integers].tocoo(),
            np.ones(len(self._integers)),
        )
        np.maximum.at(self._sizes, entry.col, np.abs(entry.data))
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
                nearest = found.x[columns].round()
                if tried := self._fixed(columns, nearest, found.objective + tolerance):
                    found, batch = tried, 2 * len(columns)
                elif len(columns) > 1:
                    self._free(columns)
                    batch = max(len(columns) // 4, 1)
                else:
                    # Up first: one more unit on is nearly always possible.
                    ends = np.ceil(found.x[columns]), np.floor(found.x[columns])
                    found, batch = cheaper_value(self._lp, columns, *ends), 1
            return found.x if found.optimal else None
        finally:
            self._free(self._integers)

    def _fractional(self, x: np.ndarray) -> np.ndarray:
        values = x[self._integers]
        among = fractions(x, self._integers) > 0
        if self._leading[among].any():
            among &= self._leading
        score = (self._sizes * (values - np.floor(values)))[among]
        return self._integers[among][np.argsort(-score, kind="stable")]

    def _free(self, columns: np.ndarray) -> None:
        self._lp.set_bounds(columns, self._program.lower[columns], self._program.upper[columns])

    def _fixed(self, columns: np.ndarray, values: np.ndarray, cutoff: float) -> Solution | None:
        self._lp.set_bounds(columns, values, values)
        return self._lp.solve_below(cutoff)
