"""From a solved network to the program that evaluates it out of sample."""

import logging
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup
from pypsa_iges.components.copying import detached_copy
from pypsa_iges.formulation import uncertain_rhs
from pypsa_iges.formulation.build import build
from pypsa_iges.formulation.elastic import with_elastic_slacks
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import FORWARD
from pypsa_iges.formulation.readiness import check_network
from pypsa_iges.formulation.second_stage import second_stage
from pypsa_iges.formulation.stations.power_law import PowerLaw
from pypsa_iges.formulation.unsupported import refuse_in_second_stage
from pypsa_iges.formulation.weymouth.directions import given_directions
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.formulation.weymouth.squared import square_pressures
from pypsa_iges.studies.redispatch import Redispatch
from pypsa_iges.studies.stored import read_directions, read_schedule
from pypsa_iges.twostage.recourse import FixedRecourse

logger = logging.getLogger("pypsa_iges")
# Of the dearest lost load: an imbalance must never be the cheaper way to avoid shedding.
IMBALANCE_PRICE = 20.0
_BY_METHOD = re.compile(
    r"Link-(weymouth|direction|one_way|mode-.*(kept|squared))"
    r"|\w+-(status-kept|com-transition)|.*_cost_piecewise"
    r"|.*_must_stay_(up|down)"  # PyPSA 1.2 adds these even where they are empty
)
_BUDGETS = ("response-energy-lower", "response-energy-upper")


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


def missing_constraints(rebuilt: list[str], solved_with: list[str]) -> list[str]:
    """Those of a schedule's constraints that neither the network nor the method accounts for."""
    return [c for c in solved_with if c not in rebuilt and not _BY_METHOD.match(c)]


def warn_of_missing_constraints(m: Matrices, solved_with: list[str]) -> None:
    if missing := missing_constraints(m.constraints, solved_with):
        logger.warning(
            "The schedule was solved with the constraints %s, and is evaluated without them. Give "
            "evaluate the same `extra_functionality` (without our hook) and model options.",
            missing,
        )


def prepare(n: Network, m: Matrices, exact: bool, causal: bool) -> tuple[Redispatch, np.ndarray]:
    """The program, and where it keeps the second stage's copy of each of the model's columns."""
    shed = m.columns("Generator-p", lookup.shedders(n)).ravel()
    weights = m.assembly.weights("objective").to_numpy()
    values = m.program.cost[shed] / weights[m.column_index.hour[shed]]
    balances = np.flatnonzero(m.row_index.ending("nodal_balance"))
    # Without hindsight, a load may find no room to make up for its response. That energy is lost.
    budgets = np.flatnonzero(m.row_index.ending(*_BUDGETS) & causal)
    is_budget = np.arange(len(balances) + len(budgets)) >= len(balances)
    worth = np.r_[weights[m.row_index.hour[balances]], np.ones(len(budgets))]
    short_cost = (values.max() if len(values) else np.nan) * worth
    imbalance_price = IMBALANCE_PRICE * np.nan_to_num(short_cost, nan=1)
    m, slacks = with_elastic_slacks(m, np.r_[balances, budgets], imbalance_price)
    short, surplus = np.where(is_budget, slacks[::-1], slacks)
    fixed, base, law, power = _at_schedule(n, m, exact)
    width, index = len(base), m.column_index
    copy_of, own = np.searchsorted(fixed.columns, width + np.arange(width)), fixed.columns % width
    when = np.array([f", {snapshot}" for snapshot in m.snapshots], object)
    hours = m.assembly.weights("generators").to_numpy()[index.hour]
    hours[slacks[:, is_budget]] = 1
    redispatch = Redispatch(
        program=fixed.program,
        uncertain_rhs=fixed.uncertain_rhs,
        convex=fixed.convex,
        law=law and law.relocated(copy_of),
        power=replace(power.relocated(copy_of), working=np.full(power.size, -1)),
        base=np.nan_to_num(base)[own],
        shed=copy_of[shed],
        short=copy_of[short],
        surplus=copy_of[surplus],
        snapshot=index.hour[own],
        hours=hours[own],
        places=index.name[own] + when[index.hour[own]],
        short_cost=short_cost,
        price=float(np.r_[m.program.cost[shed], imbalance_price].min()) / 100,
    )
    return redispatch, copy_of


def _at_schedule(
    n: Network, m: Matrices, exact: bool
) -> tuple[FixedRecourse, np.ndarray, PipeLaw | None, PowerLaw]:
    """The second stage, the first stage's values, the pipe law if exact, and the power law."""
    base, stored = read_schedule(n, m), read_directions(n, m.snapshots)
    squared, directions, law = square_pressures(m), None, None
    if FORWARD in m.model.variables:
        base[m.column_index.of(FORWARD)] = stored > 0
    else:
        m, base = squared.m, squared.from_model(base)
        if exact:
            law = squared.second_stage_law()
        else:
            directions = given_directions(m.program, squared.law.pipes, stored)
    stage = second_stage(m, uncertain_rhs.by_source(m), squared, directions)
    power = squared.second_stage_power_law()
    return stage.at(m.program, base), base, law, power
