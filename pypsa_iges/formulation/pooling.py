"""Which stores and which linepack answer deviations together, and in what shares."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pypsa_iges.components import lookup, stations
from pypsa_iges.components.zones import gas_systems, zones
from pypsa_iges.formulation import storage
from pypsa_iges.formulation.matrices import Index, Matrices
from pypsa_iges.formulation.pressure import PRESSURE
from pypsa_iges.formulation.stations.power_law import POOLED
from pypsa_iges.lp.presolve import fold_single_rows, implied_bounds, merge_parallel_rows
from pypsa_iges.lp.program import INF, entries
from pypsa_iges.twostage.pools import Pools
from pypsa_iges.twostage.recourse import Declaration

MOST_POOLS = 4  # of stores, and of single nodes; each is one more term in every rule
DEPARTURE, INCOMING, DRIFT = "departure", "incoming_departure", "drift"
_MOVES = Declaration(stage=2, move_weight=0.1)
_RESERVED = Declaration(stage=1)


def with_pools(m: Matrices) -> Matrices:
    """A copy with the pools' columns. The same matrices if nothing stores energy."""
    parts = [part for part in (_stores(m), _linepack(m)) if len(part)]
    if not parts:
        return m
    table, hours = pd.concat(parts, ignore_index=True), len(m.snapshots)
    shares = _shares(table)
    members = shares > 0
    sharing = (members @ (members.sum() > 1)).to_numpy(bool)
    drifts = sharing & table["drifts"].to_numpy(bool)
    shares = shares.join(_own_pools(table[sharing & ~drifts]).reindex(table.index, fill_value=0.0))
    names = shares.columns

    def add(family: str, names: pd.Index, role: Declaration) -> np.ndarray:
        nonlocal m
        count = hours * len(names)
        labels = np.full(count, family, object), np.tile(np.asarray(names, object), hours)
        index = Index(*labels, np.repeat(np.arange(hours), len(names)))
        m, columns = m.with_columns(index, role, lower=0, upper=INF if role.stage == 1 else 0)
        return columns.reshape(hours, len(names))

    drift, drift_reach = np.full((2, hours, len(table)), -1)
    drift[:, drifts] = add(DRIFT, table["name"][drifts], _MOVES)
    drift_reach[:, drifts] = add("drift_reach", table["name"][drifts], _RESERVED)
    pools = Pools(
        names=list(names),
        levels=np.column_stack(list(table["levels"])),
        shares=shares.to_numpy(float),
        balances=np.where(drifts, np.column_stack(list(table["balances"])), -1),
        drift=drift,
        drift_reach=drift_reach,
        departure=add(DEPARTURE, names, _MOVES),
        incoming=add(INCOMING, names, Declaration(stage=2)),
        reach=add("departure_reach", names, _RESERVED),
    )
    m = _with_compressors_pressures(m, pools.levels)
    m.pools = pools
    return m


def _with_compressors_pressures(m: Matrices, levels: np.ndarray) -> Matrices:
    ends = m.n.c.links.static.loc[stations.powered(m.n), ["bus0", "bus1"]]
    at = np.intersect1d(m.columns(PRESSURE, ends.to_numpy().ravel()), levels)
    limits = {"lower": m.program.lower[at], "upper": m.program.upper[at]}
    return m.with_columns(m.column_index.take(at, POOLED), Declaration(stage=2), **limits)[0]


def _shares(table: pd.DataFrame) -> pd.DataFrame:
    """By level and pool: how far the level moves for 1 MWh of the pool's departure."""
    energy = (table["weight"] * table["energy"]).groupby(table["pool"]).transform("sum")
    share, pools = (table["weight"] / energy).fillna(0), table["pool"][table["weight"] > 0].unique()
    return pd.DataFrame({pool: share * (table["pool"] == pool) for pool in pools}, table.index)


def _own_pools(nodes: pd.DataFrame) -> pd.DataFrame:
    """A further pool for each packed node, if they are few.

    Behind a pipe that is full, only the gas at its far end can answer an error.
    """
    nodes = nodes if len(nodes) <= MOST_POOLS else nodes.iloc[:0]
    names = nodes["name"].astype(str) + lookup.LINEPACK
    return pd.DataFrame(np.diag(1 / nodes["energy"].to_numpy(float)), nodes.index, names)


def _stores(m: Matrices) -> pd.DataFrame:
    """A store's weight is the energy that it can shift in the horizon."""
    parts, bounds = [], fold_single_rows(m.program)[0]
    hours = m.assembly.weights("stores").to_numpy()
    for component, names in lookup.storage(m.n).items():
        if names.empty:
            continue
        levels = m.columns(f"{component}-{storage.LEVELS[component][0]}", names)
        room = (bounds.upper[levels] - bounds.lower[levels]).mean(axis=0)
        ramp = m.assembly.series(component, "corrective_ramp", names).fillna(INF).to_numpy()
        size = lookup.static(m.n, component, "e_nom" if component == "Store" else "p_nom")[names]
        size = size.where(~m.n.c[component].static[f"{size.name}_extendable"][names], INF)
        with np.errstate(invalid="ignore"):
            moved = np.nan_to_num(hours @ ramp * size.to_numpy(), nan=0, posinf=INF)
        columns = {
            "name": names,
            "component": component,
            "bus": m.n.c[component].static.bus[names].to_numpy(),
            "weight": np.minimum(room, moved),
            "levels": list(levels.T),
            "balances": list(m.rows(storage.balances(m.assembly, component, names)).T),
        }
        parts.append(pd.DataFrame(columns))
    if not parts:
        return pd.DataFrame()
    table = pd.concat(parts, ignore_index=True)
    weight = table["weight"].clip(upper=max(table["weight"].replace(INF, 0).max(), 1))
    return table.assign(weight=weight, pool=_grouped(m, table), energy=1.0, drifts=True)


def _grouped(m: Matrices, stores: pd.DataFrame) -> pd.Series:
    """Each store by itself if they are few; else by carrier and island, or by carrier alone."""
    names, buses = stores["name"].astype(str), m.n.c.buses.static.index
    own = names.mask(names.duplicated(keep=False), stores["component"] + " " + names)
    carrier = stores["bus"].map(lookup.bus_carriers(m.n)).astype(str) + " storage"
    branches = [lookup.active_table(m.n, each) for each in ("Line", "Transformer")]
    island = buses.to_series().groupby(zones(buses, *branches)).transform("first")
    by_island = carrier + " at " + stores["bus"].map(island).astype(str)
    moves = stores["weight"] > 0
    if own[moves].nunique() <= MOST_POOLS:
        return own
    several = by_island[moves].nunique() > carrier[moves].nunique()
    return by_island if several and by_island[moves].nunique() <= MOST_POOLS else carrier


def _linepack(m: Matrices) -> pd.DataFrame:
    """One pool for each gas system, whose pressures rise and fall together."""
    if (per_bar := lookup.node_linepack(m.n)).empty:
        return pd.DataFrame()
    system, levels = gas_systems(m.n)[per_bar.index], m.columns(PRESSURE, per_bar.index)
    columns = {
        "name": per_bar.index,
        "pool": "linepack" if system.nunique() == 1 else ("linepack at " + system).to_numpy(),
        "weight": _pressure_shares(m, levels),
        "energy": per_bar.to_numpy(),
        "drifts": False,
        "levels": list(levels.T),
        "balances": list(np.full(levels.T.shape, -1)),
    }
    return pd.DataFrame(columns)


def _pressure_shares(m: Matrices, levels: np.ndarray) -> np.ndarray:
    """By the room between a node's limits, and in the ratio that a valve or a station fixes."""
    alone = entries(m.program.rows.matrix, ~m.column_index.of(PRESSURE)) == 0
    limits = m.program.rows.take(alone & ~m.base_only)
    limits = merge_parallel_rows(limits, np.ones(limits.size, bool))[0]
    lower, upper = implied_bounds(replace(m.program, rows=limits))
    return (upper[levels] - lower[levels]).clip(min=0).mean(axis=0).round(9)
