"""The paper's Taylor cuts (43)-(50)."""

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_iges.components import lookup, stations
from pypsa_iges.formulation.assembly import Assembly
from pypsa_iges.formulation.pressure import FORWARD, end_pressures
from pypsa_iges.twostage.recourse import Declaration


def define_taylor_cuts(a: Assembly, breakpoints: int) -> None:
    """A direction for each open pipe and hour, and tangents to the flow that pressures allow."""
    pipes = lookup.pipelines(a.n)
    if not (is_open := a.array(stations.open_pipes(a.n, a.snapshots), pipes)).any():
        return
    constant = a.array(a.series("Link", "weymouth", pipes), pipes)
    elevation = a.array(np.sqrt(a.series("Link", "elevation_factor", pipes)), pipes)
    ends = []
    for pressure, bus, factor in zip(end_pressures(a, pipes), "01", (1, elevation), strict=True):
        nodes = pd.Index(a.n.c.links.static.loc[pipes, f"bus{bus}"])
        limits = (a.series("Bus", f"pressure_{end}", nodes) for end in ("min", "max"))
        ends.append((pressure * factor, *(a.array(each, pipes) * factor for each in limits)))
    forward = a.add_variables(
        FORWARD, Declaration(stage=1), binary=True, coords=is_open.coords, mask=is_open
    )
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
        a.add(
            f"Link-weymouth-{way}", left - inlet - idle * big_m <= 0, is_open.broadcast_like(angle)
        )
        # Just above the most that the cuts allow, so that the pressure limits get the duals.
        largest = 1.01 * constant * inlet_max * np.sin(widest)
        a.add(f"Link-direction-{way}", along + idle * largest <= largest, is_open)
