"""Gas nodes (26)."""

from typing import Any

import pandas as pd

from pypsa_iges.components import lookup
from pypsa_iges.formulation.assembly import Assembly
from pypsa_iges.twostage.recourse import Declaration

# PyPSA writes a variable into its tables only if the name has a hyphen.
PRESSURE, SQUARED, FORWARD = "Bus-pressure", "pressure_squared", "pipe_forward"
_DECLARATION = Declaration(stage=2, move_weight=0.1)
IN_SQUARES = "-squared"  # ends the name of a constraint that stands for another in the squares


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
