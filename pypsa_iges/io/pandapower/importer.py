"""Importing a pandapower net: the entry point, and its buses."""

import json
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.io.conversion import free_net_name, importing
from pypsa_iges.io.import_report import ASSUMED, CONVERTED, LEFT_OUT
from pypsa_iges.io.pandapower import branches, consumers, generators, slacks
from pypsa_iges.io.pandapower.case import TABLES, Case, build_case, check_net
from pypsa_iges.io.pandapower.costs import add_fixed_cost, read_costs
from pypsa_iges.io.pandapower.power_import import HELD_VOLTAGE, SLACK, PowerImport
from pypsa_iges.io.sources import flags, numbers, open_net
from pypsa_iges.io.time_series import read_controllers, write_series

_REASONS = {
    **dict.fromkeys(("svc", "ssc"), "they only exchange reactive power"),
    **dict.fromkeys(("bus_dc", "line_dc", "load_dc", "source_dc"), "no converter feeds them"),
}
# pandapower has taken these into its impedances already.
_ABSORBED = ("trafo_characteristic_table", "shunt_characteristic_table")
# Options that are followed, or that only steer an AC power flow to its solution.
_HARMLESS_OPTIONS = {
    *("trafo_model", "calculate_voltage_angles", "check_connectivity", "mode", "ac", "recycle"),
    *("init", "init_vm_pu", "init_va_degree", "init_results", "algorithm", "max_iteration"),
    *("tolerance_mva", "numba", "lightsim2grid", "v_debug", "delta", "copy_constraints_to_ppc"),
}


def from_pandapower(
    net: Any,
    n: Network | None = None,
    *,
    committable: bool = False,
    segments: int = 8,
    marginal_cost: Any = None,
    max_loading_percent: float | None = None,
    keep_dispatch: bool = False,
    name: str | None = None,
    time_series: bool = False,
) -> Network:
    """Add a pandapower net, an object or a JSON path, to `n` or to a new network.

    `committable` gives the dispatchable units an on/off status, and cuts their quadratic costs
    into `segments`. `marginal_cost` prices external grids that have no cost: a number, or a mapping
    by index or name. `max_loading_percent` limits the branches that state no limit of their own.
    `keep_dispatch` holds all but the slack at their set points, as a power flow does.
    `time_series` takes the series of the net's `ConstControl`s. See `import_report(n)`.
    """
    net = open_net(net, "pandapowerNet")
    options = committable, segments, marginal_cost, max_loading_percent, keep_dispatch, time_series
    with importing(n) as (n, notes):
        convert_power(PowerImport(n, net, free_net_name(n, name, "power"), notes, *options))
    return n


def convert_power(source: PowerImport) -> None:
    """Add every element of the net, which is changed on the way."""
    net = source.net
    source.check_options()
    check_net(net)
    known = {*TABLES, *_ABSORBED, "poly_cost", "pwl_cost", "controller"}
    source.leave_out_tables(known, _REASONS)
    _note_options(source)
    series = read_controllers(source, source.time_series)
    source.costs = read_costs(source)
    case = build_case(net)
    buses = _add_buses(source, case)
    branches.add_branches(source, case, buses)
    branches.add_dc_lines(source)
    references = slacks.find_slacks(source)
    slacks.hold_angles(source, references)
    generators.add_generators(source, references)
    consumers.add_loads(source)
    consumers.add_shunts(source)
    consumers.add_storage(source)
    add_fixed_cost(source, source.costs)
    write_series(source, series)


def _note_options(source: PowerImport) -> None:
    for key, value in source.net.get("user_pf_options", {}).items():
        # An option that is switched off asks for nothing.
        if key not in _HARMLESS_OPTIONS and value is not False and value is not None:
            source.note(LEFT_OUT, "user_pf_options", 1, f"`{key}`, which rundcpp ignores too")


def _add_buses(source: PowerImport, case: Case) -> pd.Series:
    """Add a bus for each node. Returns their names by node."""
    net, nodes = source.net, case.nodes
    lost = pd.Series(~net.bus.index.isin(nodes.index), net.bus.index)
    source.leave_out("bus", lost, "out of service, or cut off from every supply")
    first = nodes.drop_duplicates()
    rows = net.bus.loc[nodes.index]
    members = _voltage_control(net, nodes).reindex(first)
    members.insert(0, "v_mag_pu_min", numbers(rows, "min_vm_pu").groupby(nodes).max())
    members.insert(1, "v_mag_pu_max", numbers(rows, "max_vm_pu").groupby(nodes).min())
    values = members.set_axis(first.index).join(_coordinates(rows))
    names = source.add("Bus", "bus", values, v_nom=rows.vn_kv, carrier="AC").set_axis(first)
    source.buses = nodes.map(names)
    _note_switches(source, nodes.index.difference(first.index))

    inner_names = [names]
    for table, points in case.inner_nodes.items():
        if points.empty:
            continue
        outer = net[table]["bus" if table == "xward" else "hv_bus"][points.index]
        values = _coordinates(net.bus.loc[outer].set_axis(points.index))
        values["v_nom"] = outer.map(net.bus.vn_kv)
        if table == "xward":
            values = values.assign(v_mag_pu_set=net.xward.vm_pu, voltage_control=HELD_VOLTAGE)
        suffix = " star point" if table == "trafo3w" else " source"
        inner_names.append(source.add("Bus", table, values, suffix, carrier="AC").set_axis(points))
    return pd.concat(inner_names)


def _note_switches(source: PowerImport, merged: pd.Index) -> None:
    if len(merged):
        source.note(ASSUMED, "bus", len(merged), "merged over closed switches; see `merged_buses`")
        listed = ("bus " + merged.astype(str)).to_series(index=source.buses[merged])
        listed = listed.groupby(level=0).agg(", ".join)
        source.n.c.buses.static.loc[listed.index, "merged_buses"] = listed
    opened = ~flags(source.net.switch, "closed", True)
    source.note(CONVERTED, "switch", len(opened), f"topology; {opened.sum()} of them are open")


def _voltage_control(net: Any, nodes: pd.Series) -> pd.DataFrame:
    """By node, what an AC power flow holds there."""
    holders = (
        (net.ext_grid, "bus", "vm_pu", SLACK),
        (net.gen[flags(net.gen, "slack", False)], "bus", "vm_pu", SLACK),
        (net.gen, "bus", "vm_pu", HELD_VOLTAGE),
        (net.dcline, "from_bus", "vm_from_pu", HELD_VOLTAGE),
        (net.dcline, "to_bus", "vm_to_pu", HELD_VOLTAGE),
    )
    held: dict[int, tuple[float, str]] = {}
    for rows, bus, voltage, control in holders:
        live = rows[flags(rows, "in_service", True) & rows[bus].isin(nodes.index)]
        for node, value in zip(nodes[live[bus]], live[voltage], strict=True):
            held.setdefault(node, (value, control))
    return pd.DataFrame.from_dict(held, "index", columns=["v_mag_pu_set", "voltage_control"])


def _coordinates(rows: pd.DataFrame) -> pd.DataFrame:
    def point(geo: Any) -> list[float]:
        try:
            x, y = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2]
            return [float(x), float(y)]
        except (TypeError, ValueError, KeyError):
            return [np.nan, np.nan]

    places = [point(geo) for geo in rows.get("geo", [None] * len(rows))]
    return pd.DataFrame(places, rows.index, ["x", "y"], dtype=float)
