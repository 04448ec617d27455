"""One snapshot through `pandapipes.pipeflow`."""

from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_iges import units
from pypsa_iges.io.pandapipes.export import GasGrid, build_net, has_branches
from pypsa_iges.io.pandapipes.operating_point import BRANCH_TABLES, run_pipeflow
from pypsa_iges.io.schedule import at, running_units
from pypsa_iges.io.simulation.findings import Findings
from pypsa_iges.io.sources import filled_tables


def replay_gas(n: Network, snapshot: Any, name: str, grid: GasGrid, findings: Findings) -> None:
    """Compare pressures, flows and supplies, and check their limits."""
    findings.start(snapshot, "pipeflow")
    net = build_net(n, snapshot, grid)
    if not has_branches(net):
        return
    if not run_pipeflow(net):
        findings.no_solution(name)
        return
    pressure = units.gauge_to_absolute(net.res_junction.p_bar, net.junction.height_m)
    pressure = pressure.set_axis(grid.nodes)
    scheduled, low, high = (
        at(n, "Bus", column, grid.nodes, snapshot)
        for column in ("pressure", "pressure_min", "pressure_max")
    )
    findings.compare("Bus", "pressure", scheduled, pressure, "bar")
    findings.limit("Bus", pressure, "bar", ("pressure_min", low), ("pressure_max", high))
    branch_tables = [table for table in filled_tables(net) if table in BRANCH_TABLES]
    flows = [net[f"res_{t}"].mdot_from_kg_per_s.set_axis(net[t]["name"]) for t in branch_tables]
    _check_links(n, snapshot, pd.concat(flows) * grid.fluid.hhv, pressure, findings)
    _check_supplies(n, snapshot, net, grid.fluid.hhv, findings)


def _check_links(
    n: Network, snapshot: Any, passed: pd.Series, pressure: pd.Series, findings: Findings
) -> None:
    links = n.c.links.static.loc[passed.index]
    columns = ("p0", "efficiency", "p_min_pu", "p_max_pu", "ratio_min", "ratio_max")
    scheduled, efficiency, low, high, ratio_min, ratio_max = (
        at(n, "Link", column, links.index, snapshot) for column in columns
    )
    flow = passed / efficiency
    size = links.p_nom_opt.where(links.p_nom_extendable, links.p_nom)
    findings.compare("Link", "flow", scheduled, flow, "MW")
    findings.limit("Link", flow, "MW", ("p_min_pu", low * size), ("p_max_pu", high * size))
    ratio = links.bus1.map(pressure) / links.bus0.map(pressure)
    findings.limit("Link", ratio, "", ("ratio_min", ratio_min), ("ratio_max", ratio_max))


def _check_supplies(n: Network, snapshot: Any, net: Any, hhv: float, findings: Findings) -> None:
    """Only where a pressure is held can the supply differ from the schedule."""
    grids = net.ext_grid.set_index("name")
    scheduled = -grids.scheduled_mdot_kg_per_s * hhv
    supply = -net.res_ext_grid.mdot_kg_per_s.set_axis(grids.index) * hhv
    findings.compare(grids.component, "supply", scheduled, supply, "MW")
    supply = supply[grids.component == "Generator"]
    suppliers = running_units(n, snapshot).query("component == 'Generator'").reindex(supply.index)
    lower, upper = ("p_min_pu", suppliers.lowest), ("p_max_pu", suppliers.highest)
    findings.limit("Generator", supply, "MW", lower, upper)
