"""Reading one snapshot of a solved network, for the simulators."""

from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup
from pypsa_iges.errors import InputError, NotSolvedError, name_list


def text_column(table: pd.DataFrame, column: str) -> pd.Series:
    """An optional text column, empty where it has no value."""
    if column not in table:
        return pd.Series("", table.index, dtype=object)
    return table[column].astype(object).fillna("").astype(str).replace("nan", "")


def scheduled_snapshots(n: Network, snapshots: Any = None) -> pd.Index:
    """The given snapshots, or all that hold a schedule. Refuses those that hold none."""
    dispatch = pd.concat([n.generators_t.p, n.links_t.p0, n.loads_t.p], axis=1)
    solved = dispatch.reindex(n.snapshots).notna().any(axis=1)
    nodes = lookup.gas_nodes(n)
    if len(nodes):
        solved &= (lookup.series(n, "Bus", "pressure", nodes) > 0).all(axis=1)
    chosen = n.snapshots[solved.to_numpy()] if snapshots is None else _known(n, snapshots)
    if chosen.empty or not solved[chosen].all():
        which = f" for {name_list(chosen[~solved[chosen]])}" if len(chosen) else ""
        raise NotSolvedError(
            f"The network holds no schedule{which}. "
            "Run n.optimize(extra_functionality=iges_deterministic), or iges_dro, first."
        )
    return chosen


def _known(n: Network, snapshots: Any) -> pd.Index:
    wanted = list(snapshots) if pd.api.types.is_list_like(snapshots) else [snapshots]
    positions = n.snapshots.get_indexer(wanted)
    if unknown := [s for s, position in zip(wanted, positions, strict=True) if position < 0]:
        raise InputError(
            f"Snapshot {name_list(unknown)} is not in the network. "
            f"Use one of n.snapshots: {name_list(n.snapshots, most=3)}."
        )
    return n.snapshots[positions]


def at(n: Network, component: str, column: str, names: pd.Index, snapshot: Any) -> pd.Series:
    """A column's values in one snapshot."""
    return lookup.series(n, component, column, names, pd.Index([snapshot])).iloc[0]


def injections(n: Network, snapshot: Any, buses: pd.Index, grid_links: pd.Index) -> pd.DataFrame:
    """What each component feeds into these buses: `p` in MW and `q` in Mvar.

    The ports of every Link count, apart from `grid_links`, which the simulator has as branches.
    """
    parts = []
    for component in ("Generator", "Load", "StorageUnit", "Store"):
        table = n.c[component].static.loc[lookup.active(n, component)]
        p, q = (at(n, component, c, table.index, snapshot).fillna(0) for c in ("p", "q_set"))
        parts.append(_rows(component, table, table.bus, p * table.sign, q * table.sign))
    links = n.links.loc[lookup.active(n, "Link").difference(grid_links, sort=False)]
    for port in links.filter(regex=r"^bus\d+$").columns:
        drawn = at(n, "Link", port.replace("bus", "p"), links.index, snapshot).fillna(0)
        parts.append(_rows("Link", links, links[port], -drawn, 0.0))
    rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    return rows[rows.bus.isin(buses)].reset_index(drop=True)


def _rows(component: str, table: pd.DataFrame, bus: pd.Series, p: Any, q: Any) -> pd.DataFrame:
    columns = {"component": component, "name": table.index.to_series(), "bus": bus, "p": p, "q": q}
    return pd.DataFrame(columns | {"source_table": text_column(table, "source_table")})


def running_units(n: Network, snapshot: Any) -> pd.DataFrame:
    """Plants and gas-fired units: their `bus`, `output`, range in MW, and if they are `running`."""
    parts = []
    for component, names in (("Generator", lookup.plants(n)), ("Link", lookup.gas_units(n))):
        table = n.c[component].static.loc[names]
        is_link = component == "Link"
        columns = ("p0" if is_link else "p", "p_min_pu", "p_max_pu", "efficiency", "status")
        power, low, high, efficiency, status = (
            at(n, component, column, names, snapshot) for column in columns
        )
        factor = efficiency if is_link else table.sign
        running = ~(table.committable & (status < 0.5))
        size = table.p_nom_opt.where(table.p_nom_extendable, table.p_nom) * running * factor
        unit = {"component": component, "bus": table["bus1" if is_link else "bus"]}
        unit |= {"output": power * factor, "lowest": low * size, "highest": high * size}
        parts.append(pd.DataFrame(unit | {"running": running})[factor > 0])
    return pd.concat([part for part in parts if len(part)] or parts[:1])
