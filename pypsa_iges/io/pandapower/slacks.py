"""Several slacks in one island, each of which holds its voltage angle.

A Transformer that may carry nothing adds only its phase shift to PyPSA's cycles. So one between two
slacks holds the angle between them, with no constraint of our own.
"""

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components.zones import zones
from pypsa_iges.io.pandapower.power_import import PowerImport
from pypsa_iges.io.solved_snapshot import text_column
from pypsa_iges.io.sources import flags, numbers, of_table, refuse_rows

_TABLES = ("ext_grid", "gen")
_TIE = {"s_nom": 100.0, "s_max_pu": 0.0, "x": 0.1, "model": "pi"}


def find_slacks(source: PowerImport) -> pd.DataFrame:
    """By table and index: `bus`, `angle`, `island`, rundcpp's `power`, and if it is `free`."""
    net, n, parts = source.net, source.n, {}
    for table in _TABLES:
        rows = net[table]
        live = flags(rows, "in_service", True) & rows.bus.isin(source.buses.index)
        rows = rows[live & (table == "ext_grid" or flags(rows, "slack", False))]
        columns = {
            "bus": rows.bus.map(source.buses).astype(object),
            "angle": rows.bus.map(net.res_bus.va_degree).astype(float),
            "power": numbers(net[f"res_{table}"], "p_mw").reindex(rows.index),
            "free": flags(rows, "controllable", False) & (table == "ext_grid"),
        }
        parts[table] = pd.DataFrame(columns)
    slacks = pd.concat(parts, names=["table", "index"])
    buses = n.c.buses.static.index
    branches = (n.c.lines.static, n.c.transformers.static)
    island = zones(buses, *(x[x.bus0.isin(buses) & x.bus1.isin(buses)] for x in branches))
    return slacks.assign(island=slacks.bus.map(island))


def further_slacks(slacks: pd.DataFrame, table: str) -> pd.DataFrame:
    """The slacks of one table that are not the first in their island."""
    return of_table(slacks[slacks.island.duplicated()], table)


def hold_angles(source: PowerImport, slacks: pd.DataFrame) -> None:
    """Tie each further slack's bus to that of the first in its island."""
    turned = of_table(slacks.drop_duplicates("island"), "ext_grid").angle != 0
    source.assume("ext_grid", turned, "angles count from theirs, not from their `va_degree`")
    if source.keep_dispatch:  # they are held at their power, and n.lpf() knows no limits
        return
    freed = slacks.free & slacks.groupby("island").bus.transform("nunique").gt(1)
    detail = "`controllable`, so dispatched as in rundcopp, whatever their `va_degree`"
    source.warn("ext_grid", of_table(slacks.assign(freed=freed), "ext_grid").freed, detail)
    slacks = slacks[~slacks.free]
    first = slacks.drop_duplicates("island").set_index("island")
    for table in _TABLES:
        rows = further_slacks(slacks.drop_duplicates("bus"), table)
        if rows.empty:
            continue
        shift = rows.island.map(first.angle) - rows.angle
        refuse_rows(table, ~np.isfinite(shift), "a `va_degree` in its island is NaN. Give one.")
        ends = pd.DataFrame({"bus0": rows.island.map(first.bus), "bus1": rows.bus})
        source.add("Transformer", table, ends, " angle", phase_shift=shift, **_TIE)
        detail = (
            "hold their angle to the first slack of their island, as in rundcpp, so the grid sets "
            "their power; to dispatch them as rundcopp does, make the external grids "
            "`controllable`, or remove the Transformer '<name> angle'"
        )
        source.warn(table, pd.Series(True, rows.index), detail)


def angle_ties(n: Network) -> pd.DataFrame:
    """The active Transformers that only hold the angle between two slacks."""
    table = n.c.transformers.static
    tie = text_column(table, "source_table").isin(_TABLES) & (table.s_max_pu == 0)
    return table[tie & table.active]
