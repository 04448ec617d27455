"""Columns that let chosen rows be broken at a price."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pypsa_iges.formulation.matrices import Index, Matrices
from pypsa_iges.lp.program import Rows, filled, picker

RELIEF = "relief"


def _joined(first: Index, second: Index) -> Index:
    return Index(*(np.concatenate(pair) for pair in zip(first, second, strict=True)))


def with_rows(m: Matrices, more: Rows, index: Index) -> Matrices:
    """A copy of the matrices with rows that the linopy model does not have."""
    m = copy.copy(m)
    m.program, m.row_index = m.program.with_rows(more), _joined(m.row_index, index)
    return m


def with_relief(m: Matrices, rows: np.ndarray, price: Any) -> tuple[Matrices, np.ndarray]:
    """A copy of the matrices, and two columns for each row: what is added, and what is taken."""
    m, count = copy.copy(m), len(rows)
    added = picker(rows, m.program.rows.size).T
    matrix = sparse.hstack([m.program.rows.matrix, added, -added], format="csr")
    program, columns = m.program.with_columns(2 * count, 0, cost=np.tile(filled(price, count), 2))
    m.program = replace(program, rows=program.rows._replace(matrix=matrix))
    m.quadratic = np.pad(m.quadratic, (0, 2 * count))
    name, hour = (np.tile(each[rows], 2) for each in m.row_index[1:])
    m.column_index = _joined(m.column_index, Index(np.full(2 * count, RELIEF, object), name, hour))
    return m, columns.reshape(2, count)
