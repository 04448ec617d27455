"""The columns that belong to the gas grid alone, for heuristics that hold the others fixed."""

import numpy as np
import pandas as pd

from pypsa_iges.components import lookup
from pypsa_iges.components.zones import zones
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import PRESSURE, SQUARED
from pypsa_iges.formulation.response import SEGMENT
from pypsa_iges.formulation.stations.drives import COMPRESSED, HEAD, POWER, SLACK


def transport_columns(m: Matrices) -> np.ndarray:
    """Flags for the pressures, and for all that is continuous in the links between gas nodes."""
    index, nodes, links = m.column_index, lookup.gas_nodes(m.n), m.n.c.links.static
    between = links.index[links["bus0"].isin(nodes) & links["bus1"].isin(nodes)]
    flows = index.of("Link-p", *(f"Link-p{port}" for port in m.assembly.ports))
    flags = index.of(PRESSURE, SQUARED, COMPRESSED, HEAD, POWER, SLACK)
    return (flags | (flows & pd.Index(index.name).isin(between))) & (m.declared.stage == 2)


def gas_columns(m: Matrices) -> np.ndarray:
    """The same with what feeds the gas nodes: suppliers, shedding, response and storage."""
    n, index, flags = m.n, m.column_index, transport_columns(m)
    nodes, names = lookup.gas_nodes(n), pd.Index(index.name)
    for component, families in (
        ("Generator", ("Generator-p", SEGMENT)),
        ("Store", ("Store-p", "Store-e")),
        ("StorageUnit", [f"StorageUnit-{k}" for k in ("p_dispatch", "p_store", "state_of_charge")]),
    ):
        table = n.c[component].static
        here = table.index[table["bus"].isin(nodes)].difference(lookup.fuel_generators(n))
        flags |= index.of(*families) & names.isin(here)
    return flags & (m.declared.stage == 2)


def large_zone_columns(m: Matrices, most_nodes: float) -> np.ndarray:
    """Flags for the pressures and pipes of all pressure zones but the smallest.

    Those have no more than `most_nodes` between them.
    """
    index, pipes = m.column_index, m.n.c.links.static.loc[lookup.pipelines(m.n)]
    zone, names = zones(lookup.gas_nodes(m.n), pipes), pd.Index(index.name)
    counted = zone.value_counts(ascending=True).cumsum()
    nodes = zone.index[zone.map(counted) > most_nodes]
    inside = pipes.index[pipes["bus0"].isin(nodes)]
    pressures = index.of(PRESSURE, SQUARED) & names.isin(nodes)
    return pressures | (index.of("Link-p") & names.isin(inside))
