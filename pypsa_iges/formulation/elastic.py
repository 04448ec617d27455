"""Elastic slacks: columns that let chosen rows be violated at a price."""

from typing import Any

import numpy as np
from scipy import sparse

from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.lp.program import filled, picker
from pypsa_iges.twostage.recourse import Declaration


def with_elastic_slacks(m: Matrices, rows: np.ndarray, price: Any) -> tuple[Matrices, np.ndarray]:
    """A copy of the matrices, and two columns for each row: what is added, and what is taken."""
    added = picker(rows, m.program.rows.size).T
    index = m.row_index.take(np.tile(rows, 2), "elastic_slack")
    m, columns = m.with_columns(
        index._replace(hour=index.hour % len(m.snapshots)),  # a sum falls due at the end
        Declaration(stage=2, penalised=True),
        sparse.hstack([added, -added]),
        lower=0,
        cost=np.tile(filled(price, len(rows)), 2),
    )
    return m, columns.reshape(2, -1)
