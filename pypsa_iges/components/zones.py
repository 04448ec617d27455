"""The connected parts of a grid."""

import numpy as np
import pandas as pd
from pypsa import Network
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pypsa_iges.components import lookup, stations


def zones(nodes: pd.Index, *branches: pd.DataFrame) -> pd.Series:
    """A number for each node, equal where these branches connect the nodes."""
    ends = [nodes.get_indexer(np.concatenate([x[b] for x in branches])) for b in ("bus0", "bus1")]
    graph = coo_array((np.ones(len(ends[0])), tuple(ends)), shape=(len(nodes), len(nodes)))
    return pd.Series(connected_components(graph, directed=False)[1], nodes)


def gas_systems(n: Network) -> pd.Series:
    """For each gas node, the first of the nodes that links of any kind join it to, unless
    they are shut throughout.
    """
    nodes, links = lookup.gas_nodes(n), lookup.active_table(n, "Link")
    between = links[links["bus0"].isin(nodes) & links["bus1"].isin(nodes)]
    between = between[~stations.is_shut(n, between.index, n.snapshots).all().to_numpy(bool)]
    return nodes.to_series().groupby(zones(nodes, between)).transform("first")
