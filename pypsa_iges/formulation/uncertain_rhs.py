"""How forecast errors move the limits of the model's rows, and when they become known."""

import numpy as np
import pandas as pd
from pypsa import Network
from scipy import sparse

from pypsa_iges.ambiguity.sets import product
from pypsa_iges.ambiguity.support import Support
from pypsa_iges.components import lookup
from pypsa_iges.components.uncertainty import HourlyUncertainty
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.twostage.decomposition import Period
from pypsa_iges.twostage.scenarios import choose_scenarios


def sources(n: Network) -> pd.MultiIndex:
    """What can stray from its forecast: loads, then generators."""
    names = [("Load", name) for name in lookup.active(n, "Load")]
    names += [("Generator", name) for name in lookup.plants(n)]
    return pd.MultiIndex.from_tuples(names, names=["component", "name"])


def by_source(m: Matrices) -> sparse.csr_array:
    """How far each row's limit moves for 1 MW more at each (snapshot, source)."""
    known = sources(m.n)
    shape = (m.program.rows.size, len(m.snapshots) * len(known))
    total = sparse.csr_array(shape)
    for labels, component, names, share in m.assembly.uncertain_rhs:
        source = known.get_indexer([(component, name) for name in names]) if len(names) else []
        column = np.arange(len(m.snapshots))[:, None] * len(known) + np.array(source, int)
        row = m.rows(labels)
        used = (row >= 0) & (np.array(source) >= 0) & (share != 0)
        total = total + sparse.csr_array((share[used], (row[used], column[used])), shape)
    return total


def loading(m: Matrices, hours: list[HourlyUncertainty]) -> sparse.csr_array:
    """MW at each (snapshot, source) for one unit of each factor."""
    known = sources(m.n)
    tables = [pd.concat({"Load": h.loads, "Generator": h.generators}) for h in hours]
    dense = [table.reindex(known, fill_value=0.0).to_numpy(float) for table in tables]
    return sparse.csr_array(sparse.block_diag([sparse.csr_array(each) for each in dense]))


def by_factor(m: Matrices, hours: list[HourlyUncertainty]) -> sparse.csr_array:
    """How far each row's limit moves for one unit of each factor."""
    matrix = by_source(m) @ loading(m, hours)
    matrix.data[np.abs(matrix.data) < 1e-12] = 0  # loads at one bus whose shares cancel
    matrix.eliminate_zeros()
    return matrix


def periods(
    n: Network, hours: list[HourlyUncertainty], foresight: bool, hull: bool
) -> list[Period]:
    """One for each snapshot, or with foresight one for all."""
    count, found = len(hours), []
    for span in [range(count)] if foresight else [range(t, t + 1) for t in range(count)]:
        support = Support(product([hours[t].ambiguity for t in span]), hull)
        directions = np.hstack([_net_loads(n, hours[t]) for t in span])
        found.append(Period(span, support, choose_scenarios(support, directions)))
    return found


def _net_loads(n: Network, hour: HourlyUncertainty) -> np.ndarray:
    """What each factor adds to the electric load and to the gas load."""
    carriers = n.c.loads.static.bus[hour.loads.index].map(lookup.bus_carriers(n))
    is_gas, loads = (carriers == lookup.GAS).to_numpy(), hour.loads.to_numpy()
    electric = loads[~is_gas].sum(axis=0) - hour.generators.to_numpy().sum(axis=0)
    return np.vstack([electric, loads[is_gas].sum(axis=0)])
