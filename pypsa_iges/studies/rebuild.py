"""From a solved network to the program that replays it."""

import logging
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network
from scipy import sparse

from pypsa_iges.components import lookup
from pypsa_iges.components.copying import detached_copy
from pypsa_iges.formulation import recourse
from pypsa_iges.formulation.build import build
from pypsa_iges.formulation.elastic import with_relief
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import FORWARD
from pypsa_iges.formulation.readiness import check_network
from pypsa_iges.formulation.unsupported import refuse_in_second_stage
from pypsa_iges.formulation.weymouth.directions import one_way
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.formulation.weymouth.squared import square_pressures
from pypsa_iges.lp.presolve import fold_single_rows
from pypsa_iges.lp.program import Program, Rows, picker
from pypsa_iges.studies.redispatch import Replay
from pypsa_iges.studies.stored import read_directions, read_schedule
from pypsa_iges.twostage.decomposition import Recourse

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
    breakpoints: int | None,
) -> Matrices:
    n = detached_copy(n)
    check_network(n, snapshots)
    refuse_in_second_stage(n)
    n.optimize.create_model(snapshots, include_objective_constant=False, **model_options)
    assembly = build(n, snapshots, largest_load=largest_load, breakpoints=breakpoints)
    if extra_functionality is not None:
        extra_functionality(n, snapshots)
    return Matrices(assembly)


def warn_of_missing_constraints(m: Matrices, solved_with: list[str]) -> None:
    not_in_replay = re.compile(
        r"Link-(weymouth|direction|one_way)|\w+-(status-kept|com-transition)|.*_cost_piecewise"
    )
    missing = [c for c in solved_with if c not in m.constraints and not not_in_replay.match(c)]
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
    balances = np.flatnonzero(m.row_index.ending("nodal_balance"))
    short_cost = (values.max() if len(values) else np.nan) * weights[m.row_index.hour[balances]]
    imbalance_price = IMBALANCE_PRICE * np.nan_to_num(short_cost, nan=1)
    m, (short, surplus) = with_relief(m, balances, imbalance_price)
    first, base, stage, pipes = _stages(n, m, exact)
    program, exposure, kept = _at_schedule(first, base, stage)
    width, index = len(base), m.column_index
    copy_of = np.searchsorted(kept, width + np.arange(width))
    own = np.minimum(kept % width, len(index.hour) - 1)
    when = np.array([f", {snapshot}" for snapshot in m.snapshots], object)
    replay = Replay(
        program=program,
        exposure=exposure,
        parabolas=stage.parabolas.mapped(picker(kept, 2 * width).T.tocsr()),
        law=pipes and pipes.relocated(copy_of),
        base=np.nan_to_num(base)[kept % width],
        shed=copy_of[shed],
        short=copy_of[short],
        surplus=copy_of[surplus],
        hours=m.assembly.weights("generators").to_numpy()[index.hour[own]],
        places=index.name[own] + when[index.hour[own]],
        short_cost=short_cost,
        price=float(np.r_[m.program.cost[shed], imbalance_price].min()) / 100,
    )
    return replay, copy_of


def _stages(
    n: Network, m: Matrices, exact: bool
) -> tuple[Program, np.ndarray, Recourse, PipeLaw | None]:
    """The first stage, its values, the second stage, and the pipes if their flow is to be exact."""
    base, ways = read_schedule(n, m), read_directions(n, m.snapshots)
    if FORWARD in m.model.variables:
        base[m.columns(FORWARD, lookup.pipelines(n)).ravel()] = ways > 0
        return m.program, base, recourse.second_stage(m, m.program, recourse.exposure(m)), None
    squared = square_pressures(m)
    m.assembly.base_only |= set(m.row_index.family[squared.plain_rows])
    base = np.where(squared.scale > 0, (squared.scale * base) ** 2, base)
    base = np.pad(base, (0, squared.program.width - len(base)), constant_values=np.nan)
    stage = recourse.second_stage(m, squared.program, recourse.exposure(m))
    pipes = squared.law.take(squared.law.climb > 0)
    if exact:
        return squared.program, base, stage, pipes
    return squared.program, base, one_way(squared.program, pipes, ways).added_to(stage), None


def _at_schedule(
    first: Program, base: np.ndarray, stage: Recourse
) -> tuple[Program, sparse.csr_array, np.ndarray]:
    """The second stage with the known values put in, its exposure, and the columns that remain.

    A caller's own first-stage variables are in no table, and stay free.
    """
    width, (matrix, low, high) = len(base), stage.rows
    used = np.isin(np.arange(width), matrix.indices)
    kept = np.flatnonzero(np.r_[used & np.isnan(base), stage.hour >= 0])
    level = matrix[:, :width] @ np.nan_to_num(base)
    room = ROUND_OFF * (1 + np.abs(level)) * (level != 0) * (low < high)
    program = Program(
        Rows(matrix[:, kept], low - level - room, high - level + room),
        np.r_[np.zeros(width), stage.cost][kept],
        np.r_[first.lower, stage.lower][kept],
        np.r_[first.upper, stage.upper][kept],
        np.zeros(len(kept), bool),
    )
    program, rows_kept = fold_single_rows(program, np.diff(stage.exposure.indptr) > 0)
    return program, stage.exposure[rows_kept], kept
