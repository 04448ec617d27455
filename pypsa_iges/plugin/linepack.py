"""A schedule's linepack as tables: by pipe, and by node as PyPSA's Stores."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pypsa_iges.components import lookup
from pypsa_iges.components.lookup import LINEPACK
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pipe_halves import PipeHalves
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


def _pressures(m: Matrices, halves: PipeHalves, x: np.ndarray) -> np.ndarray:
    """The values of the columns of `PipeHalves`."""
    return np.append(x[m.columns(PRESSURE, halves.nodes)], 1.0)


def by_pipe(m: Matrices, x: np.ndarray) -> pd.DataFrame:
    """MWh at the end of each snapshot; 0 in a pipe without linepack."""
    halves = PipeHalves.of(m.assembly)
    values, sums = _pressures(m, halves, x), halves.by_pipe
    held = pd.DataFrame([sums @ (end @ values) for end in halves.end], m.snapshots, halves.pipes)
    return held.reindex(columns=lookup.pipelines(m.n), fill_value=0.0)


def settled(m: Matrices, x: np.ndarray) -> pd.Series:
    """MWh before the schedule's first snapshot, in the pipes that were shut then."""
    halves = PipeHalves.of(m.assembly)
    wrapped = halves.start[0] @ _pressures(m, halves, x)
    opening = np.where(np.isnan(halves.opening), wrapped, halves.opening)
    return pd.Series(halves.by_pipe @ opening, halves.pipes)[halves.settled]


def by_store(m: Matrices, x: np.ndarray) -> dict[str, pd.DataFrame]:
    """The level `e` and the release `p` of each linepack Store."""
    halves, stores = PipeHalves.of(m.assembly), lookup.linepack_stores(m.n)
    values, hours = _pressures(m, halves, x), m.assembly.weights("stores").to_numpy()
    released, sums = (
        halves.rates(halves.start, hours) - halves.rates(halves.end, hours),
        halves.by_node,
    )
    tables = {
        "e": [sums @ (end @ values) for end in halves.end],
        "p": (released @ values).reshape(len(hours), -1),
    }
    return {
        column: pd.DataFrame(table, m.snapshots, halves.nodes + LINEPACK).reindex(
            columns=stores, fill_value=0.0
        )
        for column, table in tables.items()
    }


def with_stores(m: Matrices, x: np.ndarray) -> np.ndarray:
    """PyPSA writes its model's values over ours, so they go into the idle Stores' columns too."""
    if lookup.linepack_stores(m.n).empty:
        return x
    x = x.copy()
    for column, table in by_store(m, x).items():
        at = m.columns(f"Store-{column}", table.columns)
        x[at[at >= 0]] = table.to_numpy()[at >= 0]
    return x
