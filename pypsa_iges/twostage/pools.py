"""Storage in a decision rule that sees its own period, and one number for each pool of stores.

That number is the pool's *departure*: how much more it holds than planned. Each level is

    level = planned + share x departure + drift

The planned level is a first-stage decision, and so is the `reach` within which the departure must
end each period. The next period takes the incoming departure as one more bounded factor, without
moments, so a rule may refill what earlier errors have used, and the periods stay apart.

A store that shares its pool may also *drift* by itself, as congestion may ask. No rule remembers
that part, so the level keeps room for the sum of its largest steps.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_iges.ambiguity.support import Support
from pypsa_iges.lp.program import INF, Rows, entries, label_range, picker, resized, rows, stacked
from pypsa_iges.twostage.recourse import Recourse
from pypsa_iges.twostage.scenarios import Scenarios
from pypsa_iges.twostage.subproblem import Incoming, Subproblem

ROUND_OFF = 1e-10  # in a sum of shares


class Pools(NamedTuple):
    """Columns and rows by snapshot, and then by level or by pool. -1 stands for none."""

    names: list[str]
    levels: np.ndarray
    shares: np.ndarray  # by level and pool
    balances: np.ndarray  # the base rows that carry a level which drifts
    drift: np.ndarray  # one snapshot's step
    drift_reach: np.ndarray  # of all steps so far
    departure: np.ndarray
    incoming: np.ndarray  # the departure of the snapshot before
    reach: np.ndarray

    def spread(self, columns: np.ndarray, width: int, lag: int = 0) -> sparse.csr_array:
        """The matrix that gives each level its shares of the pools' columns, `lag` snapshots on."""
        level, pool = np.nonzero(self.shares)
        targets = columns[lag:, pool]
        return _pairs(self.levels[: len(targets), level], targets, width, self.shares[level, pool])


def _pairs(
    first: np.ndarray, second: np.ndarray, width: int, weight: object = 1.0
) -> sparse.csr_array:
    used = second >= 0
    weights = np.broadcast_to(np.asarray(weight, float), used.shape)[used]
    return sparse.csr_array((weights, (first[used], second[used])), (width, width))


def with_pools(recourse: Recourse, pools: Pools) -> Recourse:
    """Each level's copy comes to stand for its planned level, which is not adjustable."""
    n, levels = recourse.width, pools.levels.ravel()
    limits = rows(picker(n + levels, 2 * n), recourse.lower[levels], recourse.upper[levels])
    recourse = recourse.with_rows(limits)
    terms, margin = _substituted(recourse, pools)
    varies = np.concatenate([pools.departure, pools.incoming[1:], pools.drift], axis=None)
    lower, upper = recourse.lower.copy(), recourse.upper.copy()
    lower[varies[varies >= 0]], upper[varies[varies >= 0]] = -INF, INF
    moves = sparse.block_diag([sparse.csr_array((n, n)), pools.spread(pools.departure, n)], "csr")
    recourse = replace(
        _with_margins(recourse, terms, margin),
        convex=recourse.convex.mapped(sparse.csr_array(sparse.eye_array(2 * n) + moves)),
        lower=lower,
        upper=upper,
        planned=levels,
    )
    return recourse.with_rows(_within_reach(pools, n), unbanded=True)


def with_incoming(subproblem: Subproblem, pools: Pools) -> Subproblem:
    """With a factor for each departure that the period before leaves to this one.

    In the scenarios a high net load meets empty pools, and a low one full pools.
    """
    t, count = subproblem.key.period.start, len(pools.names)
    if t == 0 or count == 0:
        return subproblem
    program, (points, corners, peak) = subproblem.program, subproblem.scenarios
    ambiguity = subproblem.support.ambiguity
    at = len(subproblem.linking) + np.searchsorted(subproblem.copied, pools.incoming[t])
    level = np.where((points - ambiguity.mean) @ (points[peak] - ambiguity.mean) < 0, 1.0, -1.0)
    if len(points) == 1:  # nothing is uncertain, so there are only the pools to put right
        points, level, corners = np.vstack([points, points]), np.array([-1.0, 1.0]), 2
    points = np.column_stack([points, np.repeat(level[:, None], count, axis=1)])
    support = Support(ambiguity.with_bounded(pools.names), subproblem.support.hull)
    return replace(
        subproblem,
        program=program.with_rows(rows(picker(at, program.width), 0, 0)),
        uncertain_rhs=resized(subproblem.uncertain_rhs, program.rows.size + count, support.factors),
        support=support,
        scenarios=Scenarios(points, corners, peak),
        origin=np.pad(subproblem.origin, (0, count), constant_values=-1),
        incoming=Incoming(
            program.rows.size + np.arange(count),
            np.searchsorted(subproblem.linking, pools.reach[t - 1]),
        ),
    )


def _substituted(recourse: Recourse, pools: Pools) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The rows' terms over (x, y), and over x the most by which each row may stray from them."""
    n, matrix = recourse.width, recourse.rows.matrix
    on_base, on_copies = matrix[:, :n], sparse.csr_array(matrix[:, n:])
    is_level = np.isin(np.arange(n), pools.levels)
    # A row of levels alone, such as a limit, must hold wherever within reach the pool is.
    alone = (entries(on_copies, ~is_level) == 0) & (np.diff(recourse.uncertain_rhs.indptr) == 0)
    entry, last = on_copies.tocoo(), label_range(on_copies, recourse.snapshot)[1]
    age = last[entry.row] - recourse.snapshot[entry.col]
    carries = np.isin(recourse.origin, pools.balances[pools.balances >= 0])[entry.row]

    def part(which: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((entry.data * which, (entry.row, entry.col)), entry.shape)

    mixed = ~alone[entry.row]
    on_copies = (
        on_copies
        + part(mixed & (age != 1)) @ pools.spread(pools.departure, n)
        + part(mixed & (age == 1)) @ pools.spread(pools.incoming, n, lag=1)
        + part(carries & (age == 0)) @ _pairs(pools.levels, pools.drift, n)
    )
    margin = abs(part(~mixed) @ pools.spread(pools.reach, n))
    margin += abs(part(~carries)) @ _pairs(pools.levels, pools.drift_reach, n)
    for each in (on_copies, margin):
        each.data[np.abs(each.data) < ROUND_OFF] = 0
        each.eliminate_zeros()
    return sparse.hstack([on_base, on_copies], "csr"), margin


def _with_margins(
    recourse: Recourse, terms: sparse.csr_array, margin: sparse.csr_array
) -> Recourse:
    """A row with a margin becomes two, one for each side."""
    (_, lower, upper), strays = recourse.rows, np.diff(margin.indptr) > 0
    margin = sparse.hstack([margin, sparse.csr_array(margin.shape)], "csr")
    above, below = np.flatnonzero(~strays | (upper < INF)), np.flatnonzero(strays & (lower > -INF))
    limits = stacked(
        Rows(terms + margin, np.where(strays, -INF, lower), upper).take(above),
        rows(terms - margin, lower).take(below),
    )
    return replace(recourse.take(np.r_[above, below]), rows=limits)


def _within_reach(pools: Pools, n: int) -> Rows:
    def pick(columns: np.ndarray, shift: int = 0) -> sparse.csr_array:
        return picker(shift + columns.ravel(), 2 * n)

    drifts = pools.drift[0] >= 0
    steps, total = pools.drift[:, drifts], pools.drift_reach[:, drifts]
    pairs = (
        (pick(pools.departure, n), pick(pools.reach)),
        (pick(pools.incoming[1:], n), pick(pools.reach[:-1])),
        (pick(steps[:1], n), pick(total[:1])),
        (pick(steps[1:], n), pick(total[1:]) - pick(total[:-1])),
    )
    return stacked(*(rows(most + sign * value, 0) for value, most in pairs for sign in (1, -1)))
