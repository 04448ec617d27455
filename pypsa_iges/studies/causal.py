"""Redispatch without hindsight, on a receding horizon.

In each snapshot the operator knows the errors so far, expects the forecast for the rest of the
day, and carries out that snapshot alone. Among equal choices they return to the base schedule.
"""

from dataclasses import replace

import numpy as np

from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.program import label_range, picker, resized, rows
from pypsa_iges.studies.redispatch import Day, Redispatch, Row, solver_for
from pypsa_iges.twostage.scenarios import solve_scenarios

# As shares of the cheapest lost load.
RETURN_COST = 1e-6  # for each MWh and snapshot off the base
IMPATIENCE = 1e-3  # by which shedding costs more at the start of the day, so that it is put off
PLAY = 1e-7  # in a value that is carried out


def solve_days_causally(stage: Redispatch, days: list[Day]) -> list[Row]:
    weights = _hand_over_weights(stage)
    planned, linking = _returning_to_base(stage, weights), np.flatnonzero(weights)
    program = planned.program
    lp = LiveLP(program, Clock())
    solve = solver_for(lp, planned)

    def step(t: int) -> np.ndarray | None:
        if (x := solve()) is not None:
            done = linking[stage.snapshot[linking] == t]
            limits = program.lower[done], program.upper[done]
            lp.set_bounds(done, (x[done] - PLAY).clip(*limits), (x[done] + PLAY).clip(*limits))
        return x

    def row(errors: np.ndarray) -> Row:
        lp.set_bounds(linking, program.lower[linking], program.upper[linking])
        hours = np.arange(len(errors))
        known = ((errors * (hours <= t)[:, None]).ravel() for t in hours)
        for x in solve_scenarios(lp, program.rows, planned.uncertain_rhs, known, step):
            if x is None:
                break
        return stage.row(x)

    return [row(day.errors) for day in days]


def _hand_over_weights(stage: Redispatch) -> np.ndarray:
    """For each column, its largest entry in a row that reaches a later snapshot, or else 0."""
    matrix, weights = stage.program.rows.matrix, np.zeros(stage.program.width)
    entry, last = matrix.tocoo(), label_range(matrix, stage.snapshot)[1]
    earlier = stage.snapshot[entry.col] < last[entry.row]
    np.maximum.at(weights, entry.col[earlier], np.abs(entry.data[earlier]))
    return weights


def _returning_to_base(stage: Redispatch, weights: np.ndarray) -> Redispatch:
    program, linking = stage.program, np.flatnonzero(weights)
    early = 1 - stage.snapshot / max(stage.snapshot.max(), 1)
    program = replace(program, cost=program.cost * (1 + IMPATIENCE * early))
    cost = RETURN_COST * stage.program.cost[stage.program.cost > 0].min() * weights[linking]
    program, moves = program.with_columns(2 * len(linking), 0, cost=np.tile(cost, 2))
    up, down = (picker(each, program.width) for each in moves.reshape(2, -1))
    base = stage.base[linking]
    program = program.with_rows(rows(picker(linking, program.width) - up + down, base, base))
    return replace(
        stage,
        program=program,
        uncertain_rhs=resized(stage.uncertain_rhs, program.rows.size),
        base=np.pad(stage.base, (0, moves.size)),
    )
