"""The paper's single MILP (77)-(83): every row of every block, held on the support by duality."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pypsa_iges.lp.program import INF, Program, Rows, picker, rows, scaled, stacked
from pypsa_iges.twostage.affine_rule import RuleForm


def everywhere(
    form: RuleForm, limits: Rows, exposure: np.ndarray, start: int
) -> tuple[Rows, np.ndarray]:
    """Rows that hold `limits` on the whole support, for a full rule.

    They need multipliers, whose columns begin at `start`. Also returns their lower bounds.
    """
    dual, centre = form.dual, form.support.centre
    upper, lower = (np.flatnonzero(np.isfinite(end)) for end in (limits.upper, limits.lower))
    which, sign = np.r_[upper, lower], np.r_[np.ones(len(upper)), -np.ones(len(lower))]
    matrix, exposure = scaled(limits.matrix[which], sign), exposure[which] * sign[:, None]
    limit, count = np.r_[limits.upper[upper], -limits.lower[lower]], len(which)
    terms, each = matrix[:, form.links :], sparse.eye_array(count)
    between = start - form.block.program.width - form.slope_columns.size

    def kron(first: Any, second: Any) -> sparse.csr_array:
        return sparse.kron(sparse.coo_array(first), second, "csr")

    holds = [
        matrix,
        kron(-centre[None], terms),
        sparse.csr_array((count, between)),
        kron(dual.cost[None], each),
    ]
    height = count * len(dual.equal)
    covers = [
        sparse.csr_array((height, matrix.shape[1])),
        kron(-dual.given, terms),
        sparse.csr_array((height, between)),
        kron(dual.own, each),
    ]
    level = -(dual.given @ exposure.T).ravel()
    found = stacked(
        rows(sparse.hstack(holds), upper=limit),
        rows(sparse.hstack(covers), level, np.where(np.repeat(dual.equal, count), level, INF)),
    )
    return found, np.repeat(dual.floor, count)


def counterpart(form: RuleForm) -> Program:
    """The full rule's program, with multipliers for each side of each inequality."""
    limits, floor = everywhere(form, form.inequalities, form.exposure, form.program.width)
    return form.program.with_columns(len(floor), floor)[0].with_rows(limits)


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
