"""Explanations: the affine decision rule, the worst case, reserves, and what binds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup, meta, pieces
from pypsa_iges.components.packing import unpack
from pypsa_iges.errors import NotSolvedError
from pypsa_iges.plugin.rule_tables import TERM
from pypsa_iges.results.summary import solved_snapshots, stored_result


@dataclass(frozen=True)
class WorstCase:
    """The worst distribution found, as whole days with their `probability`.

    `factors`, `errors` (MW) and the decision rule's `shed` (MW) are indexed by sample and snapshot.
    `expected_cost` is the mean cost of that shedding, beyond what the base schedule sheds.
    """

    probability: pd.Series
    factors: pd.DataFrame
    errors: pd.DataFrame
    shed: pd.DataFrame
    expected_cost: float


def _robust_result(n: Network) -> dict[str, Any]:
    """Of the pieces that are robust."""
    if not (robust := [piece for piece in stored_result(n)["pieces"] if piece["robust"]]):
        raise NotSolvedError("The schedule is not a robust one. Solve with iges_dro.")
    return {"pieces": robust, "snapshots": pieces.covered(n, robust)}


def _with_snapshots(n: Network, stored: dict[str, Any], key: str) -> pd.DataFrame:
    """A table, with each snapshot's rows from the piece that stands for it."""
    parts, known = [], stored.get("pieces") or [stored | {"kept": stored["snapshots"]}]
    for piece in known:
        part, labels = unpack(piece["tables"][key]), pd.Index(piece["snapshots"])
        own = part["hour"].to_numpy(int)
        stands = np.where(own < 0, piece is known[-1], labels.isin(piece["kept"])[own])
        part["hour"] = np.where(own < 0, -1, pd.Index(stored["snapshots"]).get_indexer(labels)[own])
        parts.append(part[stands])
    table = parts[0]
    if len(parts) > 1:
        table = pd.concat(parts).sort_values("hour", kind="stable", ignore_index=True)
        table = table.fillna(dict.fromkeys(table.select_dtypes("number"), 0.0))
    hour = table.pop("hour").to_numpy(int)
    when = solved_snapshots(n, stored["snapshots"]).to_series().iloc[hour].where(hour >= 0)
    table.insert(0, "snapshot", when.to_numpy())
    return table


def _prefixed(table: pd.DataFrame, prefix: str) -> pd.DataFrame:
    part = table.loc[:, table.columns.str.startswith(prefix)]
    return part.set_axis(part.columns.str.removeprefix(prefix), axis=1)


def affine_rule(n: Network) -> pd.DataFrame:
    """The affine decision rule: each variable is `constant` plus each coefficient times its term.

    The terms are the factors and `excess 1`, `excess 2` and so on, each max(g xi - q, 0). Rows
    that are 0 throughout are left out. `method="auto"` gives the rule for squared pressures,
    unless there is linepack.

    With storage, `departure of <pool>` is a term too: the MWh that the pool held above its plan
    after the snapshot before, which that snapshot's row `departure` gives.
    """
    table = _with_snapshots(n, _robust_result(n), "rule")
    return _prefixed(table.set_index(["snapshot", "variable", "name"]), TERM)


def worst_case(n: Network) -> WorstCase:
    """The distribution of errors under which the schedule's expected shedding cost is highest.

    Each hour has its own worst distribution. They are joined into days from low errors to high.
    With storage, the penalty also counts on the worst departure in each hour, so it may lie above
    these days' `expected_cost`.
    """
    table = _with_snapshots(n, _robust_result(n), "worst_case")
    if table.empty:
        raise NotSolvedError("The solver gave this run no worst-case distribution. Solve again.")
    reached = table.groupby("snapshot", sort=False)["probability"].cumsum()
    edges = np.unique(np.r_[0, reached.round(8).clip(upper=1), 1])
    picked = [
        table[reached > middle].drop_duplicates("snapshot")
        for middle in (edges[1:] + edges[:-1]) / 2
    ]
    days = pd.concat(
        dict(enumerate(each.set_index("snapshot") for each in picked)), names=["sample"]
    )
    return WorstCase(
        pd.Series(np.diff(edges), pd.RangeIndex(len(picked), name="sample"), name="probability"),
        _prefixed(days, "factors: "),
        _prefixed(days, "errors: "),
        _prefixed(days, "shed: "),
        float(table["probability"] @ table["cost"]),
    )


def reserves(n: Network) -> pd.DataFrame:
    """Each unit's, supplier's or store's `dispatch`, and how far its reserve band reaches `up`
    and `down`. Linepack shows as each node's Store.

    All are in MW, for a gas-fired unit in electric terms, and for a process in those of `p`.
    """
    snapshots = solved_snapshots(n, _robust_result(n)["snapshots"])
    parts = {}
    storage = {each: lookup.active(n, each) for each in ("StorageUnit", "Store")}
    for component, names in (lookup.units(n) | storage).items():
        flow = "p0" if component == "Link" else "p"
        output = lookup.series(n, "Link", "efficiency", names, snapshots) if flow == "p0" else 1
        columns = {"dispatch": flow, "up": "reserve_up", "down": "reserve_down"}
        tables = {
            key: (lookup.series(n, component, column, names, snapshots).fillna(0) * output).stack()
            for key, column in columns.items()
        }
        parts[component] = pd.DataFrame(tables, dtype=float)
    table = pd.concat(parts, names=["component"]).swaplevel(0, 1)
    order = snapshots.get_indexer(table.index.get_level_values(0))
    return table.iloc[np.argsort(order, kind="stable")]


def binding_limits(n: Network) -> pd.DataFrame:
    """The lines, pipes, compressors and pressure limits that bind in the base schedule.

    `shadow_price` is the saving from one more unit of room, in the pricing program.
    """
    table = _with_snapshots(n, stored_result(n), "binding")
    return table[["snapshot", "component", "name", "limit", "shadow_price", "unit"]]


def diagnose(n: Network) -> pd.DataFrame:
    """After an infeasible run: the limits that would have to give, when, and by how much.

    `cause` says whether the `"forecast"` or a `"deviation"` is to blame. The rows are one
    smallest set of such changes; others may exist.
    """
    if (failure := meta.read(n, "failure")) is None:
        raise NotSolvedError(
            "The last run did not end as infeasible, so there is nothing to explain."
        )
    table = _with_snapshots(n, failure, "diagnosis")
    return table[["snapshot", "component", "name", "problem", "amount", "unit", "cause", "message"]]
