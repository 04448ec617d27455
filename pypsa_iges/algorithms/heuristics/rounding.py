"""The master's integer columns, by how they are decided."""

import numpy as np

from pypsa_iges.algorithms.problem import Problem
from pypsa_iges.formulation.fuel import ORDER
from pypsa_iges.formulation.response import CURTAILED
from pypsa_iges.lp.program import entries

WHOLE = 1e-6


class Integers:
    """`directions` follow the flows, `deferred` follow the dispatch, and a MILP sets `branched`.

    A deferred binary costs nothing and shares no row with another integer. Nearly always one of
    its values suits the LP's dispatch, so branching on it would be waste.
    """

    def __init__(self, problem: Problem) -> None:
        master, index = problem.master, problem.m.column_index
        self._master = master
        self.directions = (
            np.zeros(0, int) if problem.directions is None else problem.directions.binaries
        )
        shared = entries(master.rows.matrix, master.integer) > 1
        free = (entries(master.rows.matrix.T.tocsr(), shared) == 0) & (master.cost == 0)
        free &= (master.lower == 0) & (master.upper == 1)
        for block in problem.split.blocks if problem.split else []:
            free[block.links] = False
        candidates = np.flatnonzero(index.of(CURTAILED) | index.ending(ORDER))
        self.deferred = candidates[free[candidates]]
        self.all = np.flatnonzero(master.integer)
        self.branched = np.setdiff1d(self.all, np.r_[self.deferred, self.directions])
        self.statuses = np.intersect1d(self.branched, np.flatnonzero(index.ending("-status")))
        self._deferred_entries = master.rows.matrix[:, self.deferred].tocoo()

    def round_deferred(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each, the value that breaks its rows least, and whether it still breaks any."""
        limits, entry = self._master.rows, self._deferred_entries
        activity = (limits.matrix @ x[: self._master.width])[entry.row]
        breaches = []
        for value in (0, 1):
            level = activity + entry.data * (value - x[self.deferred][entry.col])
            outside = np.maximum(limits.lower[entry.row] - level, level - limits.upper[entry.row])
            breaches.append(np.bincount(entry.col, outside.clip(min=0), len(self.deferred)))
        return 1.0 * (breaches[1] < breaches[0] - 1e-9), np.minimum(*breaches) > WHOLE
