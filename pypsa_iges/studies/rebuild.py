"""From a solved network to the program that replays it."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup
from pypsa_iges.components.copying import detached_copy
from pypsa_iges.gasflow.directions import one_way
from pypsa_iges.gasflow.squared import square_pressures
from pypsa_iges.lp.parabolas import Parabolas
from pypsa_iges.lp.presolve import fold_single_rows
from pypsa_iges.lp.program import Program, Rows, picker
from pypsa_iges.model import recourse
from pypsa_iges.model.build import build
from pypsa_iges.model.matrices import Matrices
from pypsa_iges.model.readiness import check_network
from pypsa_iges.model.relief import with_relief
from pypsa_iges.studies.replay import Replay
from pypsa_iges.studies.stored import read_directions, read_schedule

logger = logging.getLogger("pypsa_iges")
# Of the dearest lost load: an imbalance must never be the cheaper way to avoid shedding.
IMBALANCE_PRICE = 20.0
ROUND_OFF = 1e-7


def rebuild_model(
    n: Network,
    snapshots: pd.Index,
    largest_load: pd.DataFrame,
    extra_functionality: Callable | None,
    model_options: dict[str, Any],
) -> Matrices:
    n = detached_copy(n)
    check_network(n, snapshots)
    n.optimize.create_model(snapshots, include_objective_constant=False, **model_options)
    assembly = build(n, snapshots, largest_load=largest_load)
    if extra_functionality is not None:
        extra_functionality(n, snapshots)
    return Matrices(assembly)


def warn_of_missing_constraints(m: Matrices, solved_with: list[str]) -> None:
    not_in_replay = ("Link-weymouth", "Link-direction", "Link-status-kept", "Generator-status-kept")
    missing = [
        c for c in solved_with if c not in m.model.constraints and not c.startswith(not_in_replay)
    ]
    if missing:
        logger.warning(
            "The schedule was solved with the constraints %s, and the replay is without them. Give "
            "evaluate the same `extra_functionality` (without our hook) and model options.",
            missing,
        )


def prepare(n: Network, m: Matrices, exact: bool) -> tuple[Replay, np.ndarray]:
    """The replay, and where it keeps the second stage's copy of each of the model's columns."""
    shed = m.columns("Generator-p", lookup.shedders(n)).ravel()
    weights = m.assembly.weights("objective").to_numpy()
    values = m.program.cost[shed] / weights[m.column_index.hour[shed]]
    dearest = values.max() if len(values) else np.nan
    balances = np.flatnonzero(m.row_index.ending("nodal_balance"))
    short_cost = dearest * weights[m.row_index.hour[balances]]
    m, (short, surplus) = with_relief(
        m, balances, IMBALANCE_PRICE * np.nan_to_num(short_cost, nan=1)
    )
    squared = square_pressures(m)
    m.assembly.base_only |= set(m.row_index.family[squared.plain_rows])
    base = read_schedule(n, m)
    base = np.where(squared.scale > 0, (squared.scale * base) ** 2, base)
    base = np.pad(base, (0, squared.program.width - len(base)), constant_values=np.nan)
    stage = recourse.second_stage(m, squared.program, recourse.exposure(m))
    pipes = squared.law.take(squared.law.climb > 0)
    if not exact:
        stage = one_way(squared.program, pipes, read_directions(n, m.snapshots)).added_to(stage)

    # Known first-stage values become constants; a caller's own first-stage variables stay free.
    width, known = len(base), ~np.isnan(base)
    used = np.isin(np.arange(2 * width), stage.rows.matrix.indices)
    kept = np.flatnonzero(np.r_[used[:width] & ~known, stage.hour >= 0])
    position = np.full(2 * width, -1)
    position[kept] = np.arange(len(kept))
    level = stage.rows.matrix[:, :width] @ np.nan_to_num(base)
    room = ROUND_OFF * (1 + np.abs(level)) * (level != 0) * (stage.rows.lower < stage.rows.upper)
    limits = Rows(
        stage.rows.matrix[:, kept], stage.rows.lower - level - room, stage.rows.upper - level + room
    )
    first = squared.program
    columns = (
        np.r_[0 * first.cost, stage.cost],
        np.r_[first.lower, stage.lower],
        np.r_[first.upper, stage.upper],
    )
    cost, lower, upper = (each[kept] for each in columns)
    program = Program(limits, cost, lower, upper, np.zeros(len(kept), bool))
    program, rows_kept = fold_single_rows(program, np.diff(stage.exposure.indptr) > 0)
    copy_of = position[width:]
    index = m.column_index
    own = np.minimum(kept % width, len(index.hour) - 1)
    when = m.snapshots[index.hour[own]]
    replay = Replay(
        program=replace(program, upper=np.maximum(program.lower, program.upper)),
        exposure=stage.exposure[rows_kept],
        parabolas=Parabolas.none(len(kept))
        if exact
        else stage.parabolas.mapped(picker(kept, 2 * width).T.tocsr()),
        law=pipes.relocated(copy_of) if exact else None,
        base=np.nan_to_num(base)[kept % width],
        shed=copy_of[shed],
        short=copy_of[short],
        surplus=copy_of[surplus],
        hours=m.assembly.weights("generators").to_numpy()[index.hour[own]],
        places=np.array(
            [f"{name}, {t}" for name, t in zip(index.name[own], when.map(str), strict=True)], object
        ),
        short_cost=short_cost,
        price=float(np.min(m.program.cost[shed], initial=m.program.cost[short].max())) / 100,
    )
    return replay, copy_of
