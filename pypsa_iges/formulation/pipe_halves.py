"""The gas in each half of each pipe with linepack, as a function of the nodes' pressures.

A half is at the pressure of its node. In a shut pipe the gas settles evenly, and stays until the
pipe opens again.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from pypsa_iges.components import lookup, pieces, stations
from pypsa_iges.formulation.assembly import Assembly
from pypsa_iges.lp.program import picker, scaled


@dataclass(frozen=True)
class PipeHalves:
    """The halves at `bus0` come first, and then those at `bus1`.

    Each matrix gives the halves' pressures in one snapshot. Its columns are the pressures of the
    packed nodes by snapshot and node, and then the constant 1.
    """

    pipes: pd.Index
    nodes: pd.Index
    node: np.ndarray  # the position of each half's
    per_bar: np.ndarray
    is_open: np.ndarray  # by snapshot and half
    start: list[sparse.csr_array]
    end: list[sparse.csr_array]
    opening: np.ndarray  # the pressures before the schedule's first snapshot; NaN if cyclic
    settled: np.ndarray  # by pipe: whether it was shut then

    @classmethod
    def of(cls, a: Assembly) -> "PipeHalves":
        per_bar, nodes = lookup.pipe_linepack(a.n), lookup.node_linepack(a.n).index
        pipes, count = per_bar.index, len(a.snapshots)
        node = nodes.get_indexer(
            a.n.c.links.static.loc[pipes, ["bus0", "bus1"]].to_numpy().T.ravel()
        )
        is_open = np.tile(~stations.is_shut(a.n, pipes, a.snapshots).to_numpy(bool), 2)
        first, opening, settled = _beginning(a, per_bar, node, ~is_open[-1, : len(pipes)])
        width, halves = count * len(nodes) + 1, np.arange(len(node))
        mean = (picker(halves, len(node)) + picker(np.roll(halves, len(pipes)), len(node))) / 2
        found = _found_by_measuring(a, nodes)[:, node] * np.roll(is_open, 1, axis=0)

        def constant(values: np.ndarray) -> sparse.csr_array:
            return picker(np.full(len(node), width - 1), width, np.nan_to_num(values))

        last = picker((count - 1) * len(nodes) + node, width)
        # A cyclic day begins as it ends, which for a shut pipe only a first pass can tell.
        for _ in range(1 if is_open[-1].all() else 2):
            start, end = [], []
            last = constant(first) + scaled(last, np.isnan(first))
            for t in range(count):
                start.append(last + constant(found[t]))
                last = picker(t * len(nodes) + node, width, is_open[t])
                end.append(last := last + scaled(mean @ start[t], ~is_open[t]))
        halved = np.tile(per_bar.to_numpy() / 2, 2)
        return cls(pipes, nodes, node, halved, is_open, start, end, opening, settled)

    @property
    def by_node(self) -> sparse.csr_array:
        """From the halves' pressures to the MWh at each node."""
        return sparse.csr_array(picker(self.node, len(self.nodes), self.per_bar).T)

    @property
    def by_pipe(self) -> sparse.csr_array:
        """The same for each pipe."""
        own = np.tile(np.arange(len(self.pipes)), 2)
        return sparse.csr_array(picker(own, len(self.pipes), self.per_bar).T)

    def rates(self, levels: list[sparse.csr_array], hours: np.ndarray) -> sparse.csr_array:
        """By snapshot and node: the gas in its open halves at these levels, over the hours."""
        by_node, parts = self.by_node, zip(levels, self.is_open / hours[:, None], strict=True)
        return sparse.vstack([by_node @ scaled(*part) for part in parts], "csr")


def _beginning(
    a: Assembly, per_bar: pd.Series, node: np.ndarray, shut_at_end: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The halves' pressures before this solve, and the fields `opening` and `settled`."""
    books, pipes = a.books, per_bar.index
    first, opening = (each("Bus").to_numpy()[node] for each in (books.start, books.opening))
    cyclic = np.isnan(first).reshape(2, -1).any(axis=0)
    previous = a.n.snapshots[: a.n.snapshots.get_loc(a.snapshots[0])][-1:]
    kept = books.planned("Link", "linepack", pipes, previous)
    kept = kept.where(stations.is_shut(a.n, pipes, previous).to_numpy(bool)).mean().mask(cyclic)
    noted = books.settled()
    if books.before.empty:  # this solve opens the schedule
        kept = noted = kept.fillna(noted.mask(cyclic))

    def evenly(held: pd.Series, otherwise: np.ndarray) -> np.ndarray:
        level = np.tile((held / per_bar).to_numpy(float), 2)
        return np.where(np.isnan(level), otherwise, level)

    first, opening, wraps = evenly(kept, first), evenly(noted, opening), cyclic & shut_at_end
    first[np.tile(wraps, 2)] = opening[np.tile(wraps, 2)] = np.nan
    return first, opening, noted.notna().to_numpy() | wraps


def _found_by_measuring(a: Assembly, nodes: pd.Index) -> np.ndarray:
    """In a replay: the bar by which a piece began above where the one before it ended."""
    if not a.books.replayed:
        return np.zeros((len(a.snapshots), len(nodes)))
    given = pieces.given_states(a.n, a.books.replayed, "Bus", nodes).loc[a.snapshots]
    planned = a.books.planned("Bus", "pressure", nodes, a.snapshots).shift()
    return (given - planned).fillna(0).to_numpy()
