"""Elastic rows, which may be missed at a price."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pypsa_iges.lp.program import INF, Program, filled, picker, widened


class Slacks(NamedTuple):
    """A row with a positive `cost` may fall `short` of its limit, or go `over` it, by so much."""

    cost: np.ndarray
    short: Any = INF
    over: Any = INF

    def added_to(self, program: Program) -> Program:
        elastic, size = np.flatnonzero(self.cost), program.rows.size
        most = np.concatenate([filled(each, size)[elastic] for each in (self.short, self.over)])
        wider, _ = program.with_columns(len(most), 0, most, np.tile(self.cost[elastic], 2))
        terms = picker(elastic, size).T
        matrix = sparse.hstack([widened(program.rows.matrix, program.width), terms, -terms], "csr")
        return replace(wider, rows=program.rows._replace(matrix=matrix))
