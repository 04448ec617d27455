"""Gas nodes (26), compressors (31)-(32), and the paper's Taylor cuts (43)-(50)."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_iges.components import lookup
from pypsa_iges.formulation.assembly import Assembly

PRESSURE, FORWARD = "Bus-pressure", "pipe_forward"
VALVE_RATIO = 0.1  # how far from 1 a height difference can take the ratio of an open valve


def define_pressures(a: Assembly) -> None:
    nodes = lookup.gas_nodes(a.n)
    if len(nodes):
        limits = (
            a.array(a.series("Bus", f"pressure_{end}", nodes), nodes) for end in ("min", "max")
        )
        a.model.add_variables(*limits, name=PRESSURE)


def _end_pressures(a: Assembly, links: pd.Index) -> list[Any]:
    return [
        a.variable(PRESSURE, a.n.c.links.static.loc[links, end], links) for end in ("bus0", "bus1")
    ]


def define_compressors(a: Assembly) -> None:
    stations = lookup.compressors(a.n)
    if stations.empty:
        return
    inlet, outlet = _end_pressures(a, stations)
    low, high = (
        a.array(a.series("Link", f"ratio_{e}", stations), stations) for e in ("min", "max")
    )
    a.add("Link-ratio-lower", outlet - low * inlet >= 0)
    a.add("Link-ratio-upper", outlet - high * inlet <= 0)
    lossless = a.array(a.series("Link", "efficiency", stations) == 1, stations)
    two_way = a.array(a.series("Link", "p_min_pu", stations) < 0, stations)
    open_valve = (low == high) & (abs(low - 1) < VALVE_RATIO) & lossless & (two_way | (low == 1))
    # A row that repeated PyPSA's own would take its dual, `mu_lower`.
    repeated = a.array(a.series("Link", "p_min_pu", stations) == 0, stations)
    a.add("Link-one_way", a.variable("Link-p", stations) >= 0, mask=~open_valve & ~repeated)


def define_taylor_cuts(a: Assembly, breakpoints: int) -> None:
    """A direction for each pipe and hour, and tangents to the flow that the pressures allow."""
    pipes = lookup.pipelines(a.n)
    if pipes.empty:
        return
    constant = a.array(a.series("Link", "weymouth", pipes), pipes)
    climb = a.array(np.sqrt(a.series("Link", "elevation_factor", pipes)), pipes)
    ends = []
    for pressure, bus, factor in zip(_end_pressures(a, pipes), "01", (1, climb), strict=True):
        nodes = pd.Index(a.n.c.links.static.loc[pipes, f"bus{bus}"])
        limits = (a.series("Bus", f"pressure_{end}", nodes) for end in ("min", "max"))
        ends.append((pressure * factor, *(a.array(each, pipes) * factor for each in limits)))
    forward = a.model.add_variables(binary=True, coords=constant.coords, name=FORWARD)
    flow = a.variable("Link-p", pipes)
    steps = xr.DataArray(np.linspace(0, 1, breakpoints), [pd.RangeIndex(breakpoints, name="cut")])
    ways = (("forward", flow, 1 - forward, ends), ("backward", -flow, 1 * forward, ends[::-1]))
    for way, along, idle, ((inlet, inlet_min, inlet_max), (outlet, outlet_min, outlet_max)) in ways:
        # The angles span the pressure ratios that the limits allow.
        widest = np.arccos((outlet_min / inlet_max).clip(max=1))
        angle = widest * steps
        # With the flow the other way, this is the most that the left side can exceed the right.
        big_m = (outlet_max * np.cos(angle) - inlet_min).clip(min=0)
        left = along * (np.sin(angle) / constant) + outlet * np.cos(angle)
        a.add(f"Link-weymouth-{way}", left - inlet - idle * big_m <= 0)
        # Just above the most that the cuts allow, so that the pressure limits get the duals.
        largest = 1.01 * constant * inlet_max * np.sin(widest)
        a.add(f"Link-direction-{way}", along + idle * largest <= largest)
