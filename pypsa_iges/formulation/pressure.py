"""Gas nodes (26) and compressors (31)-(32)."""

from typing import Any

import pandas as pd

from pypsa_iges.components import lookup
from pypsa_iges.formulation.assembly import Assembly
from pypsa_iges.twostage.recourse import Declaration

# PyPSA writes a variable into its tables only if the name has a hyphen.
PRESSURE, SQUARED, FORWARD = "Bus-pressure", "pressure_squared", "pipe_forward"
_DECLARATION = Declaration(stage=2, move_weight=0.1)
VALVE_RATIO = 0.1  # how far from 1 a height difference can take the ratio of an open valve


def define_pressures(a: Assembly, squared: bool) -> None:
    """In bar, and also in bar^2. `weymouth.squared` ties the two together."""
    nodes = lookup.gas_nodes(a.n)
    if len(nodes):
        limits = (
            a.array(a.series("Bus", f"pressure_{end}", nodes), nodes) for end in ("min", "max")
        )
        pressure = a.add_variables(PRESSURE, _DECLARATION, *limits)
        if squared:
            a.add_variables(SQUARED, _DECLARATION, 0, coords=pressure.coords)


def end_pressures(a: Assembly, links: pd.Index) -> list[Any]:
    return [
        a.variable(PRESSURE, a.n.c.links.static.loc[links, end], links) for end in ("bus0", "bus1")
    ]


def define_compressors(a: Assembly) -> None:
    stations = lookup.compressors(a.n)
    if stations.empty:
        return
    inlet, outlet = end_pressures(a, stations)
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
