"""One snapshot of a schedule as a pandapower net."""

import logging
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup
from pypsa_iges.components.zones import zones
from pypsa_iges.errors import InputError, name_list
from pypsa_iges.io.pandapower.power_import import HELD_VOLTAGE, SLACK, UNLIMITED_POWER
from pypsa_iges.io.pandapower.slacks import angle_ties
from pypsa_iges.io.solved_snapshot import SolvedSnapshot, only_snapshot, text_column
from pypsa_iges.io.sources import create, quiet_simulators, require_extra

logger = logging.getLogger(__name__)

BRANCHES = ("Line", "Transformer")
BASE_MVA = 100.0
FREQUENCY = 50.0  # Hz; it only turns susceptances into capacitances and back


def to_pandapower(n: Network, snapshot: Any = None) -> Any:
    """The AC grid with one snapshot's schedule, as a net that `rundcpp` and `runpp` can run.

    Elements carry their components' names. Every scheduled injection is a `load` or an `sgen`, so
    each island's `ext_grid` gives only what the schedule leaves open, such as the losses.
    """
    require_extra("pandapower")
    solved, grid = only_snapshot(n, snapshot, "pandapower"), ac_grid(n)
    if grid.c.buses.static.empty:
        raise InputError("The network has no AC bus. Add a grid with from_pandapower.")
    with quiet_simulators():
        return build_net(solved, grid)


def ac_grid(n: Network) -> Network:
    """The active AC buses, branches and shunts alone, with their per-unit values worked out."""
    grid = Network()
    carrier = lookup.bus_carriers(n)
    ends = [n.c[component].static[f"bus{side}"] for component in BRANCHES for side in (0, 1)]
    # A bus with a Line is electric, even if its carrier has a name such as "low voltage".
    wired = carrier.index.isin(pd.concat(ends)) & (carrier != lookup.GAS)
    electric = ((carrier == lookup.ELECTRICITY) | wired) & (n.c.buses.static.carrier != "DC")
    grid.c["Bus"].static = n.c.buses.static[electric].copy()
    for component in ("LineType", "TransformerType"):
        grid.c[component].static = n.c[component].static
    for component in (*BRANCHES, "ShuntImpedance"):
        table = n.c[component].static.loc[lookup.active(n, component)]
        if component == "Transformer":
            table = table.drop(angle_ties(n).index)
        inside = table.filter(regex=r"^bus[01]?$").isin(grid.c.buses.static.index).all(axis=1)
        if not inside.all():
            outside = name_list(table.index[~inside])
            logger.warning("%s %s is not in the AC grid, and is left out.", component, outside)
        grid.c[component].static = table[inside].copy()
    grid.calculate_dependent_values()
    return grid


def rating(n: Network, component: str, names: pd.Index) -> pd.Series:
    """The size of branches in MVA, as built or as optimised; NaN without one."""
    table = n.c[component].static.loc[names]
    size = table.s_nom_opt.where(table.s_nom_extendable, table.s_nom)
    return size.where((size > 0) & (size < UNLIMITED_POWER))


def build_net(solved: SolvedSnapshot, grid: Network) -> Any:
    """Buses, lines and transformers are numbered in the order of `grid`'s tables."""
    pandapower, name = require_extra("pandapower"), str(solved.n.name)
    net = pandapower.create_empty_network(name, FREQUENCY, BASE_MVA, add_stdtypes=False)
    pandapower.set_user_pf_options(net, trafo_model="pi", calculate_voltage_angles=True)
    buses = grid.c.buses.static
    places = list(zip(buses.x, buses.y, strict=True))
    create(pandapower.create_buses, net, buses.index, len(buses), buses.v_nom, geodata=places)
    number = pd.Series(np.arange(len(buses)), buses.index)
    _add_lines(solved.n, net, grid, number)
    _add_transformers(solved, net, grid, number)
    feeds = solved.injections(buses.index, pd.Index([]))
    in_shunts = feeds.source_table == "shunt"
    _add_shunts(net, grid, number, feeds[in_shunts].set_index("name"))
    feeds = feeds[~in_shunts]
    draws = feeds.component == "Load"
    for add, sign in ((pandapower.create_loads, -1), (pandapower.create_sgens, 1)):
        rows = feeds[draws if sign < 0 else ~draws]
        p, q = (sign * rows[column].astype(float) for column in "pq")
        create(add, net, rows["name"], number[rows.bus], p, q)
    _add_voltage_control(solved, net, grid, number)
    return net


def _add_lines(n: Network, net: Any, grid: Network, number: pd.Series) -> None:
    lines = grid.c.lines.static
    length, voltage = lines.length.where(lines.length > 0, 1.0), grid.c.buses.static.v_nom
    columns = {
        "r_ohm_per_km": lines.r / length,
        "x_ohm_per_km": lines.x / length,
        "c_nf_per_km": lines.b / length / (2 * np.pi * FREQUENCY) * 1e9,
        "g_us_per_km": lines.g / length * 1e6,
        "max_i_ka": rating(n, "Line", lines.index) / np.sqrt(3) / lines.bus0.map(voltage),
    }
    add = require_extra("pandapower").create_lines_from_parameters
    create(add, net, lines.index, number[lines.bus0], number[lines.bus1], length, **columns)


def _add_transformers(solved: SolvedSnapshot, net: Any, grid: Network, number: pd.Series) -> None:
    table = grid.c.transformers.static
    size = rating(solved.n, "Transformer", table.index).fillna(table.s_nom)
    high, low = (
        table[f"bus{side}"].map(grid.c.buses.static.v_nom)
        * table.tap_ratio.where(table.tap_side == side, 1)
        for side in (0, 1)
    )
    columns = {
        "sn_mva": size,
        "vn_hv_kv": high,
        "vn_lv_kv": low,
        "vkr_percent": 100 * size * table.r_pu,
        "vk_percent": 100 * size * np.copysign(np.hypot(table.r_pu, table.x_pu), table.x_pu),
        "pfe_kw": 1e3 * table.g_pu,
        "i0_percent": 100 / size * np.hypot(table.g_pu, table.b_pu.clip(upper=0)),
        "shift_degree": solved.phase_shifts(table),
    }
    add = require_extra("pandapower").create_transformers_from_parameters
    create(add, net, table.index, number[table.bus0], number[table.bus1], **columns)


def _add_shunts(net: Any, grid: Network, number: pd.Series, losses: pd.DataFrame) -> None:
    """`losses` are the Loads that stand for the conductance of imported shunts."""
    parts = [grid.c.shunt_impedances.static, losses.assign(g_pu=-losses.p, b_pu=0.0)]
    # A pandapower transformer can only draw reactive power.
    charging = grid.c.transformers.static[grid.c.transformers.static.b_pu > 0]
    for side in (0, 1):
        half = charging.b_pu / 2 / charging.tap_ratio.where(charging.tap_side == side, 1) ** 2
        parts.append(pd.DataFrame({"bus": charging[f"bus{side}"], "g_pu": 0.0, "b_pu": half}))
    add, voltage = require_extra("pandapower").create_shunts, grid.c.buses.static.v_nom
    for shunts in filter(len, parts):
        drawn = {"q_mvar": -shunts.b_pu.astype(float), "p_mw": shunts.g_pu.astype(float)}
        create(add, net, shunts.index, number[shunts.bus], vn_kv=voltage[shunts.bus], **drawn)


def _add_voltage_control(
    solved: SolvedSnapshot, net: Any, grid: Network, number: pd.Series
) -> None:
    """A slack in each island or at each held angle, and a `gen` of 0 MW at other held voltages."""
    pandapower, buses = require_extra("pandapower"), grid.c.buses.static
    island = zones(buses.index, grid.c.lines.static, grid.c.transformers.static)
    units = solved.running_units()
    units = units[units.bus.isin(buses.index)]
    capacity = units.highest.where(units.running).groupby(units.bus).max().reindex(buses.index)
    stopped = capacity.isna() & buses.index.isin(units.bus)
    control = text_column(buses, "voltage_control")
    # Where an island names no bus that holds its voltage, every running unit does.
    stated = (control != "").groupby(island).transform("any")
    holds = control.isin([SLACK, HELD_VOLTAGE]).where(stated, capacity.notna()) & ~stopped
    merit = pd.DataFrame({"holds": holds, "slack": control == SLACK, "capacity": capacity})
    order = merit.sort_values(list(merit), ascending=False).index
    ties = angle_ties(solved.n)
    angle = dict.fromkeys(ties.bus0, 0.0)
    angle.update(zip(ties.bus1, -solved.phase_shifts(ties), strict=True))
    order = order[~island[order].isin(island[list(angle)])]
    slacks = pd.Index([*angle, *order[~island[order].duplicated()]])
    voltage = solved.at("Bus", "v_mag_pu_set", buses.index)
    for bus in slacks:
        pandapower.create_ext_grid(net, number[bus], voltage[bus], angle.get(bus, 0.0), name=bus)
    held = buses.index[holds].difference(slacks, sort=False)
    create(pandapower.create_gens, net, held, number[held], 0.0, voltage[held])
