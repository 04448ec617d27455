"""One snapshot through pandapower's DC and AC power flow."""

from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.io.pandapower.export import build_net, rating
from pypsa_iges.io.pandapower.power_import import UNLIMITED_POWER
from pypsa_iges.io.simulation.differences import Findings
from pypsa_iges.io.solved_snapshot import SolvedSnapshot
from pypsa_iges.io.sources import require_extra

_RESULTS = {"Line": ("res_line", "from", "to"), "Transformer": ("res_trafo", "hv", "lv")}
_ITERATIONS = 30


def simulate_power(solved: SolvedSnapshot, grid: Network, ac: bool, findings: Findings) -> None:
    """Compare branch flows, and check loadings, voltages and what the slack has to add."""
    pandapower = require_extra("pandapower")
    net = build_net(solved, grid)
    findings.start(solved.snapshot, "rundcpp")
    pandapower.rundcpp(net, trafo_model="pi")
    _check_branches(solved, net, grid, False, findings)
    _check_slack(solved, net, findings)
    if not ac:
        return
    findings.start(solved.snapshot, "runpp")
    try:
        pandapower.runpp(net, init="dc", max_iteration=_ITERATIONS)
    except pandapower.LoadflowNotConverged:
        findings.no_solution("power")
        return
    _check_branches(solved, net, grid, True, findings)
    _check_slack(solved, net, findings)
    buses = grid.c.buses.static
    voltage = net.res_bus.vm_pu.set_axis(buses.index)
    findings.compare("Bus", "voltage", pd.Series(1.0, buses.index), voltage, "per unit")
    findings.limit("Bus", voltage, "per unit", buses.v_mag_pu_min, buses.v_mag_pu_max)


def _check_branches(
    solved: SolvedSnapshot, net: Any, grid: Network, ac: bool, findings: Findings
) -> None:
    for component, (table, *ends) in _RESULTS.items():
        names = grid.c[component].static.index
        if names.empty:
            continue
        result = net[table].set_axis(names)
        flow = result[f"p_{ends[0]}_mw"]
        findings.compare(component, "flow", solved.at(component, "p0", names), flow, "MW")
        size = rating(solved.n, component, names)
        share = solved.at(component, "s_max_pu", names)
        # A branch that the schedule took as unlimited is still held against its rating.
        share = share.where(share * size < 0.99 * UNLIMITED_POWER, 1.0)
        carried = flow.abs()
        if ac:  # what heats a branch is its current
            apparent = {x: np.hypot(result[f"p_{x}_mw"], result[f"q_{x}_mvar"]) for x in ends}
            carried = np.maximum(*(apparent[x] / result[f"vm_{x}_pu"] for x in ends))
        findings.limit(component, 100 * carried / size, "%", None, 100 * share.rename("loading"))


def _check_slack(solved: SolvedSnapshot, net: Any, findings: Findings) -> None:
    extra = net.res_ext_grid.p_mw.set_axis(net.ext_grid["name"])
    findings.compare("Bus", "slack", 0 * extra, extra, "MW")
    units = solved.running_units().groupby("bus")[["output", "lowest", "highest"]].sum()
    units = units.reindex(extra.index, fill_value=0.0)
    lower, upper = units.lowest.rename("slack output"), units.highest.rename("slack output")
    findings.limit("Bus", units.output + extra, "MW", lower, upper)
