"""The connected parts of a grid."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


def zones(nodes: pd.Index, start: pd.Series, end: pd.Series) -> pd.Series:
    """A number for each node, equal where these branches connect the nodes."""
    ends = (nodes.get_indexer(pd.Index(start)), nodes.get_indexer(pd.Index(end)))
    graph = coo_array((np.ones(len(start)), ends), shape=(len(nodes), len(nodes)))
    return pd.Series(connected_components(graph, directed=False)[1], nodes)
