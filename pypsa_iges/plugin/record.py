"""Results that PyPSA does not write itself: our table columns, and the summary in `n.meta`."""

import re
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.algorithms.options import Options
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.prices import Duals
from pypsa_iges.algorithms.schedule import Schedule
from pypsa_iges.components import lookup, meta, pieces, stations
from pypsa_iges.components.attributes import OUTPUTS
from pypsa_iges.components.books import Books
from pypsa_iges.components.linepack import update_stores
from pypsa_iges.components.packing import pack
from pypsa_iges.components.uncertainty import HourlyUncertainty
from pypsa_iges.formulation.commitment import is_linearized
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.security import secured_outages
from pypsa_iges.plugin import convergence, ledger, linepack, rule_tables
from pypsa_iges.plugin.discretisation import linepack_error
from pypsa_iges.plugin.readable_rules import period_rules, storage_reserves
from pypsa_iges.plugin.shadow_prices import binding_table
from pypsa_iges.plugin.station_results import station_tables


def write(
    m: Matrices,
    hours: list[HourlyUncertainty] | None,
    options: Options,
    outcome: Outcome,
    schedule: Schedule,
    duals: Duals,
    prices: np.ndarray,
    open_gap: dict[str, Any] | None,
) -> None:
    n, pipes = m.n, lookup.pipelines(m.n)
    _clear_ours(n, m.snapshots)
    _stop_inactive(n, m.snapshots)
    directions = np.ones((len(m.snapshots), len(pipes)))
    directions[stations.open_pipes(n, m.snapshots)] = schedule.directions
    _set(m, "Link", "direction", pipes, directions)
    _set_linepack(m, schedule.x)
    for column, table in station_tables(m, schedule.x).items():
        _set(m, "Link", column, table.columns, table.to_numpy())
    hourly = ledger.by_snapshot(m, schedule, prices)
    tables = {"binding": binding_table(m, schedule, duals), "ledger": hourly}
    if m.assembly.budget is not None:  # the duals are not in currency
        tables["binding"] = tables["binding"].iloc[:0]
    if (own := m.callers_decisions()).any():
        decisions = {"variable": m.column_index.family[own], "value": schedule.x[own]}
        tables["decisions"] = pd.DataFrame(decisions)
    if hours is not None and (rules := schedule.rules) is not None:
        readable = period_rules(m, schedule, rules)
        tables["rule"] = rule_tables.rule_table(m, hours, schedule, readable, options.foresight)
        tables["worst_case"] = rule_tables.worst_case_table(m, hours, rules, readable)
        _set_reserves(
            m, rule_tables.reserves(schedule, rules), storage_reserves(m, schedule, readable)
        )
    result = {
        "method": options.method,
        "robust": hours is not None,
        "short": bool(m.column_index.of("further_shedding").any()),
        "uncertainty": None if hours is None else meta.digest(m.n, "uncertainty"),
        "condition": outcome.condition,
        "penalty_check": outcome.penalty_check,
        "options": options.as_json(),
        "snapshots": [str(snapshot) for snapshot in m.snapshots],
        "summary": _summary(m, outcome, schedule, hourly),
        "books": _books(m, schedule.x),
        "seconds": dict(outcome.clock.seconds),
        "convergence": convergence.as_json([*outcome.history, outcome.progress(outcome.condition)]),
        "open_gap": open_gap,
        # Without those that join this piece to others.
        "constraints": [x for x in m.constraints if not re.search("-handover|-carried$", x)],
        "outages": secured_outages(m.model),
        "pools": [] if m.pools is None else m.pools.names,
        "counted": m.assembly.counted,
        "linearized": is_linearized(m.assembly),
        # PyPSA's own helpers change the columns that say so, after the solve.
        "extendable": {c: list(names) for c, (_, names) in m.assembly.extendable().items()},
        "objective_constant": float(n.objective_constant or 0),
        "tables": {key: pack(table) for key, table in tables.items()},
    }
    meta.write(n, result=result, pieces=_slim(m.assembly.books.kept), failure=None)


def _set_reserves(
    m: Matrices, by_column: tuple[np.ndarray, np.ndarray], of_storage: dict[str, np.ndarray]
) -> None:
    storage, packed = lookup.storage(m.n), lookup.node_linepack(m.n).index + lookup.LINEPACK
    for k, column in enumerate(("reserve_up", "reserve_down")):
        for component, names in (lookup.units(m.n) | {"Store": storage["Store"]}).items():
            _set(m, component, column, names, by_column[k][m.columns(f"{component}-p", names)])
        _set(m, "StorageUnit", column, storage["StorageUnit"], of_storage["StorageUnit"][k])
        _set(m, "Store", column, packed, of_storage["linepack"][k])


def _set_linepack(m: Matrices, x: np.ndarray) -> None:
    if update_stores(m.n).empty:
        return
    held = linepack.by_pipe(m, x)
    _set(m, "Link", "linepack", held.columns, held.to_numpy())
    for column, table in linepack.by_store(m, x).items():
        _set(m, "Store", column, table.columns, table.to_numpy())


def write_failure(m: Matrices, diagnosis: pd.DataFrame, advice: str) -> list[str]:
    """Returns a sentence for each row; the first ends with any advice."""
    messages = [
        ("" if row.hour < 0 else f"At {m.snapshots[row.hour]}, ")
        + f"{row.component} {row.name!r} would be {row.problem} by "
        + f"{row.amount:.4g} {row.unit}".strip()
        + f" {row.detail}."
        for row in diagnosis.itertuples()
    ]
    if advice:
        messages[0] = f"{messages[0]} {advice}"
    table = diagnosis.drop(columns="detail").assign(
        message=pd.Series(messages, diagnosis.index, object)
    )
    snapshots = [str(snapshot) for snapshot in m.snapshots]
    meta.write(m.n, failure={"snapshots": snapshots, "tables": {"diagnosis": pack(table)}})
    return messages


def clear(n: Network, snapshots: pd.Index) -> None:
    """Blank every result in these snapshots, so that an earlier one cannot pass for this run's.

    The pieces before them stay, for another try.
    """
    earlier = _slim(Books(n, snapshots).leading())
    _clear_ours(n, snapshots)
    for component in n.components:
        outputs = component.defaults.index[component.defaults.status.str.startswith("Output")]
        for column in outputs.intersection(list(component.dynamic)):
            _blank(component.dynamic, column, snapshots)
    n._objective = None
    meta.write(n, result=None, pieces=earlier, failure=None)


def _clear_ours(n: Network, snapshots: pd.Index) -> None:
    for attribute in OUTPUTS:
        for component in attribute.components:
            if attribute.name in n.c[component].dynamic:
                _blank(n.c[component].dynamic, attribute.name, snapshots)


def _stop_inactive(n: Network, snapshots: pd.Index) -> None:
    """PyPSA would leave them the dispatch of an earlier solve."""
    for c in n.components:
        idle = c.static.index.difference(lookup.active(n, c.name))
        for column in filter(re.compile(r"p\d*").fullmatch, c.dynamic) if len(idle) else ():
            table = c.dynamic[column]
            table.loc[table.index.isin(snapshots), table.columns.isin(idle)] = 0.0


def _blank(tables: Any, column: str, snapshots: pd.Index) -> None:
    table = tables[column].astype(float)
    table.loc[table.index.isin(snapshots)] = np.nan
    tables[column] = table.dropna(axis=1, how="all")


def _set(m: Matrices, component: str, column: str, names: pd.Index, values: np.ndarray) -> None:
    if names.empty:
        return
    tables = m.n.c[component].dynamic
    table = tables.get(column, pd.DataFrame(dtype=float))
    table = table.reindex(index=m.n.snapshots, columns=table.columns.union(names, sort=False))
    table.loc[m.snapshots, names] = values.astype(float)
    tables[column] = table.rename_axis(columns="name")


def _summary(
    m: Matrices, outcome: Outcome, schedule: Schedule, hourly: pd.DataFrame
) -> dict[str, float]:
    cost, sums, most = m.cost(schedule.x).sum(), hourly.sum(), hourly.max()
    response, shedding = sums["demand_response_cost"], sums["shedding_cost"]
    figures = {
        "objective": cost + schedule.penalty,
        "production_cost": cost - response - shedding,
        "demand_response_cost": response,
        "shedding_cost": shedding,
        "penalty": schedule.penalty,
        "bound": outcome.bound,
        "gap": outcome.gap,
        "dr_payment": sums["dr_payment"],
        "unit_hours": sums["unit_hours"],
        "weymouth_error": pieces.weymouth_error(most),
    }
    if len(lookup.pipe_linepack(m.n)):
        figures["linepack_error"] = linepack_error(m, schedule.x)
    if m.assembly.budget is not None:  # the bound and the duals are those of MGA's own objective
        figures |= {"bound": np.nan, "dr_payment": np.nan, "mga_objective": schedule.objective}
    return {key: float(value) + 0.0 for key, value in figures.items()}


def _books(m: Matrices, x: np.ndarray) -> dict[str, Any]:
    books, ends = m.assembly.books, {}
    for component, state in pieces.STATES.items():
        names = books.names(component)
        ends[component] = pd.Series(x[m.columns(f"{component}-{state}", names)[-1]], names)
    found = books.as_json(ends)
    if len(lookup.pipe_linepack(m.n)):
        found["opening"]["Link"] = linepack.settled(m, x).to_dict()
    return found


def _slim(earlier: list[dict[str, Any]]) -> list[dict[str, Any]] | None:
    """Without what is shown of the last solve only."""
    unused = ("convergence", "constraints", "seconds")
    return [{k: x[k] for k in x if k not in unused} for x in earlier] or None
