"""The robust counterpart (77)-(83): rows held on the whole support, by LP duality."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pypsa_iges.lp.program import INF, Program, Rows, picker, rows, scaled, stacked
from pypsa_iges.twostage.affine_rule import AffineRule


def robust_counterpart(
    rule: AffineRule, limits: Rows, uncertain_rhs: np.ndarray, start: int
) -> tuple[Rows, np.ndarray]:
    """Rows that hold `limits` on the whole support, for a full rule.

    They need multipliers, whose columns begin at `start`. Also returns their lower bounds.
    """
    dual, centre = rule.dual, rule.support.centre
    upper, lower = (np.flatnonzero(np.isfinite(end)) for end in (limits.upper, limits.lower))
    which, sign = np.r_[upper, lower], np.r_[np.ones(len(upper)), -np.ones(len(lower))]
    matrix, uncertain_rhs = scaled(limits.matrix[which], sign), uncertain_rhs[which] * sign[:, None]
    limit, count = np.r_[limits.upper[upper], -limits.lower[lower]], len(which)
    terms, each = matrix[:, rule.linking :], sparse.eye_array(count)
    between = start - rule.subproblem.program.width - rule.columns[1:].size

    def kron(first: Any, second: Any) -> sparse.csr_array:
        first = sparse.coo_array(first)
        first.data[np.abs(first.data) < 1e-11] = 0
        first.eliminate_zeros()
        return sparse.kron(first, second, "csr")

    # The slopes along z, as weights on the rule's values at its points.
    slopes = np.column_stack([-rule.features.sum(axis=0), rule.features.T])
    at_origin = np.eye(1, slopes.shape[1]) - centre @ slopes
    holds = [
        matrix[:, : rule.linking],
        kron(at_origin, terms),
        sparse.csr_array((count, between)),
        kron(dual.cost[None], each),
    ]
    height = count * len(dual.equal)
    covers = [
        sparse.csr_array((height, rule.linking)),
        kron(-dual.given @ slopes, terms),
        sparse.csr_array((height, between)),
        kron(dual.own, each),
    ]
    level = -(dual.given @ uncertain_rhs.T).ravel()
    found = stacked(
        rows(sparse.hstack(holds), upper=limit),
        rows(sparse.hstack(covers), level, np.where(np.repeat(dual.equal, count), level, INF)),
    )
    return found, np.repeat(dual.floor, count)


def _whole_counterpart(rule: AffineRule) -> Program:
    """The full rule's program, with multipliers for each side of each inequality."""
    limits, floor = robust_counterpart(
        rule, rule.inequalities, rule.uncertain_rhs, rule.program.width
    )
    return rule.program.with_columns(len(floor), floor)[0].with_rows(limits)


def deterministic_equivalent(
    master: Program, rules: list[AffineRule]
) -> tuple[Program, list[np.ndarray]]:
    """The master with every subproblem inside it, and where each subproblem's columns went."""
    parts, places = [], []
    for rule in rules:
        program, own = _whole_counterpart(rule), slice(rule.linking, None)
        master, columns = master.with_columns(
            program.width - rule.linking, program.lower[own], program.upper[own], program.cost[own]
        )
        places.append(np.concatenate([rule.subproblem.linking, columns]))
        parts.append(
            program.rows._replace(matrix=program.rows.matrix @ picker(places[-1], master.width))
        )
    return replace(master, rows=stacked(master.rows, *parts, width=master.width)), places
