"""A schedule's linepack as tables: by pipe, and by node as PyPSA's Stores."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pypsa_iges.components import lookup
from pypsa_iges.components.lookup import LINEPACK
from pypsa_iges.formulation.linepack import packing_rates
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import PRESSURE


class Pressures(NamedTuple):
    """Of the packed nodes: at the end of each snapshot, and at its start."""

    end: pd.DataFrame
    start: pd.DataFrame
    cyclic: pd.Series

    @classmethod
    def of(cls, m: Matrices, x: np.ndarray) -> "Pressures":
        given = m.assembly.books.start("Bus")
        end = pd.DataFrame(x[m.columns(PRESSURE, given.index)], m.snapshots, given.index)
        start = end.shift()
        start.iloc[0] = given.fillna(end.iloc[-1])
        return cls(end, start, given.isna())


def by_pipe(m: Matrices, x: np.ndarray) -> pd.DataFrame:
    """MWh at the end of each snapshot; 0 in a pipe without linepack."""
    pipes = lookup.pipelines(m.n)
    ends = (m.columns(PRESSURE, m.n.c.links.static.loc[pipes, end]) for end in ("bus0", "bus1"))
    per_bar = lookup.pipe_linepack(m.n).reindex(pipes, fill_value=0.0).to_numpy()
    return pd.DataFrame(per_bar * sum(x[at] for at in ends) / 2, m.snapshots, pipes)


def by_store(m: Matrices, x: np.ndarray) -> dict[str, pd.DataFrame]:
    """The level `e` and the release `p` of each linepack Store."""
    pressures, stores = Pressures.of(m, x), lookup.linepack_stores(m.n)
    tables = {
        "e": pressures.end * lookup.node_linepack(m.n),
        "p": (pressures.start - pressures.end) * packing_rates(m.assembly),
    }
    return {
        column: table.add_suffix(LINEPACK).reindex(columns=stores, fill_value=0.0)
        for column, table in tables.items()
    }


def with_stores(m: Matrices, x: np.ndarray) -> np.ndarray:
    """PyPSA writes its model's values over ours, so they go into the idle Stores' columns too."""
    x = x.copy()
    for column, table in by_store(m, x).items():
        at = m.columns(f"Store-{column}", table.columns)
        x[at[at >= 0]] = table.to_numpy()[at >= 0]
    return x
