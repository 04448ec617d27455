"""One snapshot through `pandapipes.pipeflow`."""

from typing import Any

import pandas as pd

from pypsa_iges import units
from pypsa_iges.io.pandapipes.export import GasGrid, build_net, has_branches
from pypsa_iges.io.pandapipes.operating_point import BRANCH_TABLES, run_pipeflow
from pypsa_iges.io.simulation.differences import Findings
from pypsa_iges.io.solved_snapshot import SolvedSnapshot
from pypsa_iges.io.sources import filled_tables


def simulate_gas(solved: SolvedSnapshot, name: str, grid: GasGrid, findings: Findings) -> None:
    """Compare pressures, flows and supplies, and check their limits."""
    findings.start(solved.snapshot, "pipeflow")
    net = build_net(solved, grid)
    if not has_branches(net):
        return
    if not run_pipeflow(net):
        findings.no_solution(name)
        return
    pressure = units.gauge_to_absolute(net.res_junction.p_bar, net.junction.height_m)
    pressure = pressure.set_axis(grid.nodes)
    nodes = solved.table("Bus", grid.nodes, "pressure", "pressure_min", "pressure_max")
    findings.compare("Bus", "pressure", nodes.pressure, pressure, "bar")
    findings.limit("Bus", pressure, "bar", nodes.pressure_min, nodes.pressure_max)
    branch_tables = [table for table in filled_tables(net) if table in BRANCH_TABLES]
    flows = [net[f"res_{t}"].mdot_from_kg_per_s.set_axis(net[t]["name"]) for t in branch_tables]
    _check_links(solved, pd.concat(flows) * grid.fluid.hhv, pressure, findings)
    _check_supplies(solved, net, grid.fluid.hhv, findings)


def _check_links(
    solved: SolvedSnapshot, passed: pd.Series, pressure: pd.Series, findings: Findings
) -> None:
    links = solved.n.c.links.static.loc[passed.index]
    columns = ("p0", "efficiency", "p_min_pu", "p_max_pu", "ratio_min", "ratio_max")
    now = solved.table("Link", links.index, *columns)
    flow = passed / now.efficiency
    findings.compare("Link", "flow", now.p0, flow, "MW")
    megawatts = now.mul(links.p_nom_opt.where(links.p_nom_extendable, links.p_nom), axis=0)
    findings.limit("Link", flow, "MW", megawatts.p_min_pu, megawatts.p_max_pu)
    ratio = links.bus1.map(pressure) / links.bus0.map(pressure)
    findings.limit("Link", ratio, "", now.ratio_min, now.ratio_max)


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
