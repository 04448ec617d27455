"""The paper's single MILP (77)-(83): every row of every block, held on the support by duality."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pypsa_iges.lp.program import INF, Program, picker, rows, scaled, stacked
from pypsa_iges.robust.rule import RuleForm


def counterpart(form: RuleForm) -> Program:
    """The full rule's program, with multipliers for each side of each inequality."""
    limits, dual, centre = form.inequalities, form.support.dual(), form.support.centre
    upper, lower = (np.flatnonzero(np.isfinite(end)) for end in (limits.upper, limits.lower))
    which, sign = np.r_[upper, lower], np.r_[np.ones(len(upper)), -np.ones(len(lower))]
    matrix, exposure = scaled(limits.matrix[which], sign), form.exposure[which] * sign[:, None]
    limit, count = np.r_[limits.upper[upper], -limits.lower[lower]], len(which)
    terms, each = matrix[:, form.links :], sparse.eye_array(count)
    program, _ = form.program.with_columns(count * len(dual.cost), np.repeat(dual.floor, count))
    between = form.program.width - form.block.program.width - form.slope_columns.size
    holds = [
        matrix,
        sparse.kron(-centre[None], terms),
        sparse.csr_array((count, between)),
        sparse.kron(dual.cost[None], each),
    ]
    height = count * len(dual.equal)
    covers = [
        sparse.csr_array((height, matrix.shape[1])),
        sparse.kron(-dual.given, terms),
        sparse.csr_array((height, between)),
        sparse.kron(dual.own, each),
    ]
    level = -(dual.given @ exposure.T).ravel()
    return program.with_rows(
        rows(sparse.hstack(holds), upper=limit),
        rows(sparse.hstack(covers), level, np.where(np.repeat(dual.equal, count), level, INF)),
    )


def inline(master: Program, forms: list[RuleForm]) -> tuple[Program, list[np.ndarray]]:
    """The master with every block inside it, and where each block's columns went."""
    parts, places = [], []
    for form in forms:
        block, own = counterpart(form), slice(form.links, None)
        master, columns = master.with_columns(
            block.width - form.links, block.lower[own], block.upper[own], block.cost[own]
        )
        places.append(np.concatenate([form.block.links, columns]))
        parts.append(
            block.rows._replace(matrix=block.rows.matrix @ picker(places[-1], master.width))
        )
    return replace(master, rows=stacked(master.rows, *parts, width=master.width)), places
