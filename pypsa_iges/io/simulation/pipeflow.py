"""One snapshot through `pandapipes.pipeflow`."""

from typing import Any

import pandas as pd

from pypsa_iges import units
from pypsa_iges.components import lookup, stations
from pypsa_iges.io.pandapipes.export import GasGrid, has_branches, net_and_solution
from pypsa_iges.io.pandapipes.operating_point import BRANCH_TABLES
from pypsa_iges.io.pandapipes.stations import station_fuel
from pypsa_iges.io.simulation.differences import Findings
from pypsa_iges.io.solved_snapshot import SolvedSnapshot
from pypsa_iges.io.sources import filled_tables, flags


def simulate_gas(solved: SolvedSnapshot, name: str, grid: GasGrid, findings: Findings) -> None:
    """Compare pressures, flows and supplies, and check their limits."""
    findings.start(solved.snapshot, "pipeflow")
    unsolved, net = net_and_solution(solved, grid)
    if not has_branches(unsolved):
        return
    if net is None:
        findings.no_solution(name)
        return
    pressure = units.gauge_to_absolute(net.res_junction.p_bar, net.junction.height_m)
    pressure = pressure.set_axis(grid.nodes)
    nodes = solved.table("Bus", grid.nodes, "pressure", "pressure_min", "pressure_max")
    findings.compare("Bus", "pressure", nodes.pressure, pressure, "bar")
    findings.limit("Bus", pressure, "bar", nodes.pressure_min, nodes.pressure_max)
    _check_links(solved, _flows(solved, net, grid), pressure, findings)
    _check_supplies(solved, net, grid.fluid.hhv, findings)


def _flows(solved: SolvedSnapshot, net: Any, grid: GasGrid) -> pd.Series:
    """The MW that each Link takes in at `bus0`. Its element may be turned round, or shut."""
    parts = []
    for table in (table for table in filled_tables(net) if table in BRANCH_TABLES):
        start = grid.nodes[net[table]["junction" if table == "valve" else "from_junction"]]
        flow = net[f"res_{table}"].mdot_from_kg_per_s.mask(~flags(net[table], "opened", True), 0.0)
        parts.append(pd.DataFrame({"start": start, "flow": flow}).set_axis(net[table]["name"]))
    found = pd.concat(parts)
    bus0 = solved.n.c.links.static.bus0[found.index]
    passed = found.flow.where(found.start == bus0, -found.flow) * grid.fluid.hhv
    fuel = station_fuel(solved, found.index.intersection(lookup.compressors(solved.n)))
    at_bus0 = fuel.burn[fuel.bus == bus0[fuel.index]]
    return passed + at_bus0.reindex(passed.index, fill_value=0.0)


def _check_links(
    solved: SolvedSnapshot, flow: pd.Series, pressure: pd.Series, findings: Findings
) -> None:
    links = solved.n.c.links.static.loc[flow.index]
    findings.compare("Link", "flow", solved.at("Link", "p0", links.index), flow, "MW")
    size = links.p_nom_opt.where(links.p_nom_extendable, links.p_nom)
    low, high = (solved.at("Link", f"p_{end}_pu", links.index) * size for end in ("min", "max"))
    names = links.index.intersection(lookup.compressors(solved.n))
    mode = solved.modes(names).reindex(links.index)
    valve = stations.is_valve(solved.n, links.index, pd.Index([solved.snapshot])).iloc[0]
    bypassed, turned = (mode == stations.OPEN) & ~valve, mode == stations.REVERSED
    low, high = low.rename("p_min_pu"), high.rename("p_max_pu")
    most_back = high.mask(low < 0, -low)
    lower = low.mask(bypassed, -most_back).mask(mode == stations.CLOSED)
    findings.limit("Link", flow[~turned], "MW", lower[~turned], high[~turned])
    findings.limit("Link", -flow[turned], "MW", low.clip(lower=0)[turned], most_back[turned])
    first, second = links.bus0.map(pressure), links.bus1.map(pressure)
    ends = pd.DataFrame({"inlet": first.mask(turned, second), "outlet": second.mask(turned, first)})
    ratios = solved.table("Link", names, "ratio_min", "ratio_max")
    ratios = ratios.mask(bypassed[names], 1.0, axis=0)[mode[names] != stations.CLOSED]
    findings.limit("Link", ends.outlet / ends.inlet, "", ratios.ratio_min, ratios.ratio_max)
    _check_working_limits(solved, ends[(mode == stations.ACTIVE) | turned], findings)


def _check_working_limits(solved: SolvedSnapshot, ends: pd.DataFrame, findings: Findings) -> None:
    limits = solved.table("Link", ends.index, *stations.WORKING_LIMITS)
    findings.limit("Link", ends.inlet, "bar", limits.inlet_pressure_min, None)
    findings.limit("Link", ends.outlet, "bar", None, limits.outlet_pressure_max)
    drop = ends.inlet - ends.outlet
    findings.limit("Link", drop, "bar", limits.pressure_drop_min, limits.pressure_drop_max)


def _check_supplies(solved: SolvedSnapshot, net: Any, hhv: float, findings: Findings) -> None:
    """Only where a pressure is held can the supply differ from the schedule."""
    grids = net.ext_grid.set_index("name")
    scheduled = -grids.scheduled_mdot_kg_per_s * hhv
    supply = -net.res_ext_grid.mdot_kg_per_s.set_axis(grids.index) * hhv
    findings.compare(grids.component, "supply", scheduled, supply, "MW")
    supply = supply[grids.component == "Generator"]
    suppliers = solved.running_units().query("component == 'Generator'").reindex(supply.index)
    lower, upper = suppliers.lowest.rename("p_min_pu"), suppliers.highest.rename("p_max_pu")
    findings.limit("Generator", supply, "MW", lower, upper)
