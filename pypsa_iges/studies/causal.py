"""Redispatch without hindsight, on a receding horizon.

In each snapshot the operator knows the errors so far, plans the next few snapshots on the forecast,
and carries out the first alone. Among equal choices they return to the base schedule.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.program import Program, entries, label_range, picker, resized, rows
from pypsa_iges.studies.redispatch import Day, Redispatch, Row, solver_for
from pypsa_iges.twostage.scenarios import solve_scenarios

LOOK_AHEAD = 6  # snapshots, the present one included
# As shares of the cheapest lost load.
RETURN_COST = 1e-6  # for each MWh and snapshot off the base
IMPATIENCE = 1e-3  # by which shedding costs more at the start of the day, so that it is put off


def solve_days_causally(stage: Redispatch, days: list[Day]) -> list[Row]:
    """Snapshot by snapshot, so that one live program serves all the days."""
    done, hours = {k: stage.base.copy() for k in range(len(days))}, np.arange(len(days[0].errors))
    for t in hours:
        ahead, columns = _ahead(stage, int(t))
        known = [
            np.r_[(days[k].errors * (hours <= t)[:, None]).ravel(), x] for k, x in done.items()
        ]
        for k, found in zip(list(done), _solutions(ahead, known), strict=True):
            if found is None:
                del done[k]
            else:
                done[k][columns] = found[: len(columns)]
    return [stage.row(done.get(k)) for k in range(len(days))]


def _solutions(stage: Redispatch, points: list[np.ndarray]) -> list[np.ndarray | None]:
    solve = solver_for(lp := LiveLP(stage.program, Clock()), stage)
    limits, uncertain_rhs = stage.program.rows, stage.uncertain_rhs
    return list(solve_scenarios(lp, limits, uncertain_rhs, points, lambda _: solve()))


def _ahead(stage: Redispatch, t: int) -> tuple[Redispatch, np.ndarray]:
    """The plan from snapshot t on, and its columns. All others' values follow the errors.

    A sum over many snapshots counts on the base for those beyond the plan.
    """
    program, snapshot, width = stage.program, stage.snapshot, stage.program.width
    matrix, inside = (
        program.rows.matrix,
        (snapshot < 0) | (snapshot >= t) & (snapshot < t + LOOK_AHEAD),
    )
    first, last = label_range(matrix, snapshot)
    which = (entries(matrix, inside) > 0) & ((last < t + LOOK_AHEAD) | (last > first + 1))
    inside[np.intersect1d(matrix[which].indices, np.r_[stage.short, stage.surplus])] = True
    columns, position = np.flatnonzero(inside), np.where(inside, inside.cumsum() - 1, -1)
    own = program.part(columns, which, np.zeros(width))
    own = replace(
        own, cost=own.cost * (1 + IMPATIENCE * (1 - snapshot[columns] / (last.max() + 1)))
    )
    cost = RETURN_COST * program.cost[program.cost > 0].min() * _handed_on(stage, last)[columns]
    own = _drawn_to(own, stage.base[columns], cost)
    moved = sparse.hstack([stage.uncertain_rhs[which], -matrix[which].multiply(~inside)], "csr")
    moved.eliminate_zeros()
    curved, law = np.flatnonzero(entries(stage.convex.root, inside)), stage.law
    plan = replace(
        stage,
        program=own,
        uncertain_rhs=resized(moved, own.rows.size),
        convex=stage.convex.take(curved).mapped(picker(columns, width).T.tocsr()),
        law=law and law.restricted(inside, position),
        power=stage.power.restricted(inside, position),
        base=np.pad(stage.base[columns], (0, own.width - len(columns))),
    )
    return plan, columns


def _handed_on(stage: Redispatch, last: np.ndarray) -> np.ndarray:
    """For each column, its largest entry in a row whose `last` snapshot is a later one."""
    entry, weights = stage.program.rows.matrix.tocoo(), np.zeros(stage.program.width)
    passes = stage.snapshot[entry.col] < last[entry.row]
    np.maximum.at(weights, entry.col[passes], np.abs(entry.data[passes]))
    return weights


def _drawn_to(program: Program, x: np.ndarray, cost: np.ndarray) -> Program:
    """With this cost on each column's distance from x."""
    drawn = np.flatnonzero(cost)
    program, moves = program.with_columns(2 * len(drawn), 0, cost=np.tile(cost[drawn], 2))
    up, down = (picker(each, program.width) for each in moves.reshape(2, -1))
    return program.with_rows(rows(picker(drawn, program.width) - up + down, x[drawn], x[drawn]))
