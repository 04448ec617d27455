"""One snapshot through pandapower's DC and AC power flow."""

from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.io.pandapower.export import build_net, rating
from pypsa_iges.io.pandapower.options import UNLIMITED_POWER
from pypsa_iges.io.schedule import at, running_units
from pypsa_iges.io.simulation.findings import Findings
from pypsa_iges.io.sources import require_extra

_RESULTS = {"Line": ("res_line", "from", "to"), "Transformer": ("res_trafo", "hv", "lv")}
_ITERATIONS = 30


def replay_power(n: Network, snapshot: Any, grid: Network, ac: bool, findings: Findings) -> None:
    """Compare branch flows, and check loadings, voltages and what the slack has to add."""
    pandapower = require_extra("pandapower")
    net = build_net(n, snapshot, grid)
    findings.start(snapshot, "rundcpp")
    pandapower.rundcpp(net, trafo_model="pi")
    _check_branches(n, snapshot, net, grid, False, findings)
    _check_slack(n, snapshot, net, findings)
    if not ac:
        return
    findings.start(snapshot, "runpp")
    try:
        pandapower.runpp(net, init="dc", max_iteration=_ITERATIONS)
    except pandapower.LoadflowNotConverged:
        findings.no_solution("power")
        return
    _check_branches(n, snapshot, net, grid, True, findings)
    _check_slack(n, snapshot, net, findings)
    buses = grid.c.buses.static
    voltage = net.res_bus.vm_pu.set_axis(buses.index)
    findings.compare("Bus", "voltage", pd.Series(1.0, buses.index), voltage, "per unit")
    lower, upper = ((column, buses[column]) for column in ("v_mag_pu_min", "v_mag_pu_max"))
    findings.limit("Bus", voltage, "per unit", lower, upper)


def _check_branches(
    n: Network, snapshot: Any, net: Any, grid: Network, ac: bool, findings: Findings
) -> None:
    for component, (table, *ends) in _RESULTS.items():
        names = grid.c[component].static.index
        if names.empty:
            continue
        result = net[table].set_axis(names)
        flow = result[f"p_{ends[0]}_mw"]
        findings.compare(component, "flow", at(n, component, "p0", names, snapshot), flow, "MW")
        size = rating(n, component, names)
        share = at(n, component, "s_max_pu", names, snapshot)
        # A branch that the schedule took as unlimited is still held against its rating.
        share = share.where(share * size < 0.99 * UNLIMITED_POWER, 1.0)
        carried = flow.abs()
        if ac:  # what heats a branch is its current
            carried = np.maximum(
                *(
                    np.hypot(result[f"p_{end}_mw"], result[f"q_{end}_mvar"])
                    / result[f"vm_{end}_pu"]
                    for end in ends
                )
            )
        findings.limit(component, 100 * carried / size, "%", upper=("loading", 100 * share))


def _check_slack(n: Network, snapshot: Any, net: Any, findings: Findings) -> None:
    extra = net.res_ext_grid.p_mw.set_axis(net.ext_grid["name"])
    findings.compare("Bus", "slack", 0 * extra, extra, "MW")
    units = running_units(n, snapshot).groupby("bus")[["output", "lowest", "highest"]].sum()
    units = units.reindex(extra.index, fill_value=0.0)
    lower, upper = ("slack output", units.lowest), ("slack output", units.highest)
    findings.limit("Bus", units.output + extra, "MW", lower, upper)
