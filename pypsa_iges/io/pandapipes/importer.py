"""Importing a pandapipes net: the entry point, and its junctions."""

from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges import units
from pypsa_iges.io.conversion import free_net_name, importing
from pypsa_iges.io.import_report import ASSUMED
from pypsa_iges.io.pandapipes import branches, doubts, exchanges
from pypsa_iges.io.pandapipes.fluid import heating_value_doubt, store_fluid
from pypsa_iges.io.pandapipes.gas_import import GasImport
from pypsa_iges.io.pandapipes.operating_point import (
    BRANCH_TABLES,
    NODE_TABLES,
    OperatingPoint,
    check_net,
    operating_point,
    pressure_grids,
    split_pipe_valves,
)
from pypsa_iges.io.sources import filled_tables, numbers, open_net, refuse_rows, setting
from pypsa_iges.io.time_series import read_controllers, write_series

HEADROOM = 1.5  # the default upper limit, over the highest pressure in a node's pressure zone
_REASONS = {"pipe_geodata": "the routes of pipes; junctions keep their coordinates"}


def from_pandapipes(
    net: Any,
    n: Network | None = None,
    *,
    hhv: float | None = None,
    pressure_min: Any = None,
    pressure_max: Any = None,
    p_nom: Any = None,
    marginal_cost: Any = None,
    friction_model: Any = None,
    name: str | None = None,
    time_series: bool = False,
) -> Network:
    """Add a pandapipes gas net, an object or a JSON path, to `n` or to a new network.

    `hhv` is the higher heating value in MJ/kg, if the fluid has none or another is wanted.
    `pressure_min` and `pressure_max` (bar absolute) limit the junctions; `p_nom` (MW) and
    `marginal_cost` describe the external grids. Each is a number or a mapping by index or name,
    and an extra column of the same name in the net takes precedence. `friction_model` is a name
    or an object, as for `pipeflow`. `time_series` takes the series of the net's `ConstControl`s.
    See `import_report(n)`.
    """
    net = open_net(net, "pandapipesNet")
    options = (hhv, friction_model, pressure_min, pressure_max, p_nom, marginal_cost, time_series)
    with importing(n) as (n, notes):
        convert_gas(GasImport(n, net, free_net_name(n, name, "gas"), notes, *options))
    return n


def convert_gas(source: GasImport) -> None:
    """Add every element of the net, which is changed on the way."""
    source.check_options()
    check_net(source.net)
    net, fluid = source.net, source.fluid
    known = {"junction", "junction_geodata", "controller", *BRANCH_TABLES, *NODE_TABLES}
    source.leave_out_tables(known, _REASONS)
    if doubt := heating_value_doubt(net.fluid, fluid):
        source.caution("fluid", doubt)
    doubts.note_options(source)
    doubts.note_units(source)
    series = read_controllers(source, source.time_series)
    added = split_pipe_valves(net)
    source.note(ASSUMED, "valve", len(added), "a new node lies between a valve and its pipe")
    point = operating_point(net, _feeds(source), fluid.friction_model)
    doubts.note_compressibility(source, point.nodes)
    _add_junctions(source, point, added)
    branches.add_branches(source, point)
    exchanges.add_exchanges(source, point.nodes.floating)
    write_series(source, series, fluid.hhv)
    store_fluid(source.n, source.name, fluid)
    detail = f"{fluid.name}, higher heating value {fluid.hhv:.5g} MJ/kg"
    source.note(ASSUMED, "fluid", 1, detail)


def _feeds(source: GasImport) -> pd.Series:
    """The junctions that keep an island alive without an external grid."""
    net, filled = source.net, filled_tables(source.net)
    feeding = [net.source.junction[source.coupled["source"]]] if "source" in source.coupled else []
    if pressure_grids(net).empty:
        tables = [net[table] for table in ("source", "mass_storage") if table in filled]
        feeding += [rows.junction[rows.in_service] for rows in tables]
    return pd.concat([*feeding, pd.Series(dtype=np.int64)], ignore_index=True).astype(np.int64)


def _add_junctions(source: GasImport, point: OperatingPoint, added: pd.Index) -> None:
    junctions, nodes = source.net.junction, point.nodes
    kept = pd.Series(junctions.index.isin(nodes.index), junctions.index)
    source.leave_out("junction", ~kept.drop(added), "cut off from every supply")
    revived = kept & ~junctions.in_service.astype(bool)
    source.assume("junction", revived, "out of service but on a live pipe, so live, as in pipeflow")
    detail = "no external grid holds their pressure; pipes taken at pn_bar"
    source.assume("junction", nodes.floating, detail)
    site = numbers(junctions, "copy_of", junctions.index.to_series())[nodes.index].astype(np.int64)
    geodata = source.net.get("junction_geodata", pd.DataFrame())
    values = geodata.reindex(index=site, columns=["x", "y"]).set_axis(nodes.index).astype(float)
    values = values.join(_pressure_limits(source, point))
    values = values.join(nodes[["height", "temperature", "feed_temperature"]])
    carrier = "hydrogen" if source.fluid.name.lower() in ("hydrogen", "h2") else "gas"
    source.buses = source.add("Bus", "junction", values, carrier=carrier)
    # A node behind a pipe valve is no row of the user's net.
    outlets = source.buses[added.intersection(nodes.index)]
    source.n.c.buses.static.loc[outlets, "source_index"] = np.nan


def _pressure_limits(source: GasImport, point: OperatingPoint) -> pd.DataFrame:
    nodes, junctions = point.nodes, source.net.junction
    arguments = {"pressure_min": source.pressure_min, "pressure_max": source.pressure_max}
    given = pd.DataFrame({x: setting(junctions, x, arguments[x])[nodes.index] for x in arguments})
    highest = nodes.pressure.groupby(point.pressure_zone).transform("max")
    ambient = units.ambient_pressure(nodes.height)
    lowest = ambient.where(nodes.pressure > ambient, nodes.pressure / HEADROOM)
    free = nodes.held.isna()
    source.assume("junction", free & given.pressure_min.isna(), "pressure_min is 0 bar gauge")
    detail = f"pressure_max is {HEADROOM:g} times the highest pressure in their zone"
    source.assume("junction", free & given.pressure_max.isna(), detail)
    low = given.pressure_min.fillna(np.fmin(lowest, given.pressure_max))
    high = given.pressure_max.fillna(np.fmax(HEADROOM * highest, given.pressure_min))
    refuse_rows("junction", low > high, "`pressure_min` is above `pressure_max`. Correct them.")
    outside = (nodes.pressure < low - 1e-9) | (nodes.pressure > high + 1e-9)
    detail = "pipeflow's pressure lies outside the given limits, which are in bar absolute"
    source.warn("junction", outside, detail)
    for column, limit in given.items():
        detail = f"`{column}` is far above their pressure, and looks like Pa, kPa or mbar; give bar"
        source.warn("junction", limit > np.maximum(doubts.HIGHEST_PRESSURE, 2 * highest), detail)

    held = units.gauge_to_absolute(nodes.held, nodes.height)
    limits = pd.DataFrame({"pressure_min": held.fillna(low), "pressure_max": held.fillna(high)})
    # An external grid or a pressure control with limits of its own may move within them.
    for table, column in (("ext_grid", "junction"), ("press_control", "controlled_junction")):
        rows = source.table(table)
        for limit in limits.columns.intersection(rows.columns):
            live = rows[rows.in_service]
            limits.update(numbers(live, limit).groupby(live[column]).mean().rename(limit))
    pinned = ~free & (limits.pressure_min == limits.pressure_max)
    source.assume("junction", pinned, "held at the pressure of their external grid or control")
    return limits
