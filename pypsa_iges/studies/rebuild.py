"""From a solved network to the program that evaluates it out of sample."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup
from pypsa_iges.components.copying import detached_copy
from pypsa_iges.errors import InputError, UnsupportedError, name_list
from pypsa_iges.formulation import uncertain_rhs
from pypsa_iges.formulation.build import build
from pypsa_iges.formulation.elastic import with_elastic_slacks
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import FORWARD
from pypsa_iges.formulation.readiness import check_network
from pypsa_iges.formulation.second_stage import second_stage
from pypsa_iges.formulation.security import secured_outages
from pypsa_iges.formulation.stations.power_law import PowerLaw
from pypsa_iges.formulation.weymouth.directions import given_directions
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.formulation.weymouth.squared import SquaredModel, square_pressures
from pypsa_iges.lp.program import entries
from pypsa_iges.studies.dispatcher import IDLE
from pypsa_iges.studies.optimizing import call_pypsa
from pypsa_iges.studies.redispatch import Redispatch
from pypsa_iges.studies.running_cost import RunningCost, with_cost_rows
from pypsa_iges.studies.stored import read_directions, read_schedule
from pypsa_iges.studies.stored_energy import stored_energy
from pypsa_iges.twostage.recourse import FixedRecourse

# A robust schedule sheds only as a last resort, so lost load counts at least this much over fuel.
LAST_RESORT = 400.0
# Of the dearest lost load: an imbalance must never be the cheaper way to avoid shedding.
IMBALANCE_PRICE = 20.0
_BY_METHOD = re.compile(
    r"Generator-shed-none|Link-(weymouth|direction|one_way|mode-.*(kept|squared))"
    r"|\w+-(status-kept|com-transition)|.*_cost_piecewise"
    r"|.*_must_stay_(up|down)"  # PyPSA 1.2 adds these even where they are empty
    r"|Bus-(meshed-.*)?nodal_balance"  # PyPSA's grouping of the same balances
)
_BUDGETS = ("response-energy-lower", "response-energy-upper")


class _Built(Exception):
    """Ends a call to PyPSA once its model is complete."""


def _solved_with(n: Network, result: dict[str, Any]) -> tuple[list[str], list[list[str]]]:
    """A schedule's constraints and its outages. Those of plain PyPSA's are only in its model."""
    pieces = result.get("pieces", [])
    if any(piece.get("outages", []) != result.get("outages", []) for piece in pieces):
        raise UnsupportedError(
            "The schedule's pieces guard against different outages. Solve all with the same."
        )
    if result or n._model is None:
        return result.get("constraints", []), result.get("outages", [])
    return list(n.model.constraints), secured_outages(n.model)


def rebuild_model(
    n: Network,
    snapshots: pd.Index,
    result: dict[str, Any],
    extra_functionality: Callable | None,
    model_options: dict[str, Any],
    largest_load: pd.DataFrame | None = None,
    breakpoints: int | None = None,
) -> Matrices:
    """Refuses a model that lacks any of the constraints that the schedule was solved with."""
    constraints, outages = _solved_with(n, result)
    n, built = detached_copy(n), []
    check_network(n, snapshots)
    if result.get("linearized"):
        model_options = {"linearized_unit_commitment": True} | model_options

    def hook(n: Network, _: pd.Index) -> None:
        how = {"largest_load": largest_load, "breakpoints": breakpoints}
        built.append(build(n, snapshots, **how, replay="pieces" in result))
        if extra_functionality is not None:
            extra_functionality(n, snapshots)
        raise _Built

    with suppress(_Built):
        call_pypsa(n, hook, outages, {"snapshots": snapshots} | model_options)
    m = Matrices(built[0])
    if missing := [c for c in constraints if c not in m.constraints and not _BY_METHOD.match(c)]:
        raise InputError(
            f"The schedule was solved with the constraints {name_list(missing)}, which the network "
            "does not hold, and without them it would look too cheap. In Python, give the same "
            "`extra_functionality` (without our hook) and model options; or solve again."
        )
    if len(result.get("pieces", [])) > 1:
        _refuse_limits_of_pieces(n, m)
    return m


def _refuse_limits_of_pieces(n: Network, m: Matrices) -> None:
    """A limit over time, such as `e_sum_max`, held in each piece. The model is of the whole."""
    x, limits = read_schedule(n, m), m.program.rows
    known, x = (entries(limits.matrix, np.isnan(x)) == 0) & ~m.base_only, np.nan_to_num(x)
    broken = (
        known
        & (m.row_index.hour < 0)
        & (limits.violation(x) > 1e-5 * (10 + abs(limits.matrix) @ np.abs(x)))
    )
    if broken.any():
        raise UnsupportedError(
            f"The schedule was solved in pieces, which together do not meet the constraint "
            f"{name_list(pd.unique(m.row_index.family[broken]))}. Solve it whole to evaluate it."
        )


def prepare(n: Network, m: Matrices, exact: bool, causal: bool, robust: bool) -> Redispatch:
    schedule, index = read_schedule(n, m), m.column_index
    shed = m.columns("Generator-p", lookup.shedders(n)).ravel()
    running, stored = RunningCost.of(m, schedule, shed), stored_energy(n, m, schedule)
    weights = m.assembly.weights("objective").to_numpy()
    per_mwh = np.divide(1, weights, np.zeros(len(weights)), where=weights > 0)[index.hour]
    values = (m.program.cost * per_mwh)[shed]
    fuel = (np.abs(running.program.cost) + 2 * m.quadratic * np.abs(running.base)) * per_mwh
    dearest_fuel = fuel[m.declared.stage == 2].max(initial=0) or 1.0
    lost_load = values[values > 0].min() if (values > 0).any() else LAST_RESORT * dearest_fuel
    fuel_weight = min(1, lost_load / LAST_RESORT / dearest_fuel) if robust else 1
    balances = np.flatnonzero(m.row_index.ending("nodal_balance"))
    # Without hindsight, a load may find no room to make up for its response. That energy is lost.
    budgets = np.flatnonzero(m.row_index.ending(*_BUDGETS) & causal)
    is_budget = np.arange(len(balances) + len(budgets)) >= len(balances)
    worth = np.r_[weights[m.row_index.hour[balances]], np.ones(len(budgets))]
    price = IMBALANCE_PRICE * values.max(initial=max(lost_load, fuel_weight * dearest_fuel))
    charging = _charging(m, running.base)
    m, slacks = with_elastic_slacks(with_cost_rows(m), np.r_[balances, budgets], price * worth)
    short, surplus = np.where(is_budget, slacks[::-1], slacks)
    schedule, base = (np.pad(each, (0, slacks.size)) for each in (schedule, running.base))
    index = m.column_index
    fixed, squared, law, power = _at_schedule(n, m, schedule, exact)
    width, lost = len(base), np.r_[shed, short, surplus]
    copy_of, own = np.searchsorted(fixed.columns, width + np.arange(width)), fixed.columns % width
    cost = squared.m.program.cost * np.where(np.isin(np.arange(width), lost), 1, fuel_weight)
    when = np.array([f", {snapshot}" for snapshot in m.snapshots], object)
    hours = m.assembly.weights("generators").to_numpy()[index.hour]
    hours[slacks[:, is_budget]] = 1
    return Redispatch(
        program=replace(fixed.program, cost=cost[own]),
        quadratic=fuel_weight * squared.m.quadratic[own],
        uncertain_rhs=fixed.uncertain_rhs,
        convex=fixed.convex,
        law=law and law.relocated(copy_of),
        power=replace(power.relocated(copy_of), working=np.full(power.size, -1)),
        base=squared.from_model(base)[own],
        lost=copy_of[lost],
        charging=copy_of[charging],
        lost_load=lost_load,
        fuel_weight=fuel_weight,
        shed=copy_of[shed],
        short=copy_of[short],
        surplus=copy_of[surplus],
        origin=own,
        snapshot=index.hour[own],
        hours=hours[own],
        places=index.name[own] + when[index.hour[own]],
        short_cost=(values.max() if len(values) else np.nan) * worth,
        running=running,
        stored=stored._replace(levels=copy_of[stored.levels]),
    )


def _charging(m: Matrices, base: np.ndarray) -> np.ndarray:
    """The storage units' columns, where they have losses and the base does not use both."""
    names = lookup.storage(m.n)["StorageUnit"]
    pairs = np.array([m.columns(f"StorageUnit-p_{way}", names) for way in ("store", "dispatch")])
    into, out = (
        m.assembly.series("StorageUnit", f"efficiency_{way}", names).to_numpy()
        for way in ("store", "dispatch")
    )
    return pairs[:, (into * out < 1) & (base[pairs].min(axis=0) <= IDLE)]


def _at_schedule(
    n: Network, m: Matrices, schedule: np.ndarray, exact: bool
) -> tuple[FixedRecourse, SquaredModel, PipeLaw | None, PowerLaw]:
    """The second stage, the model that it is of, the pipe law if exact, and the power law."""
    squared, directions, law = square_pressures(m), None, None
    base, stored = squared.from_model(schedule), read_directions(n, m.snapshots)
    if FORWARD in m.model.variables:
        base[m.column_index.of(FORWARD)] = stored > 0
    elif exact:
        law = squared.second_stage_law()
    else:
        directions = given_directions(squared.m.program, squared.law.pipes, stored)
    stage = second_stage(squared.m, uncertain_rhs.by_source(m), squared, directions)
    return stage.at(squared.m.program, base), squared, law, squared.second_stage_power_law()
