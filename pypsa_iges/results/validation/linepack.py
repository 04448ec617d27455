"""Linepack: what each pipe holds, and what each node takes in and gives back."""

import networkx as nx
import pandas as pd

from pypsa_iges.results.validation.gas import at_ends
from pypsa_iges.results.validation.selection import Selection, Solved
from pypsa_iges.results.validation.violations import Checks


def stores(solved: Solved) -> Selection:
    """Those that stand for a node's linepack."""
    return solved.active("Store").flagged("holds_linepack")


def _packed(solved: Solved) -> Selection:
    return solved.active("Link").having("weymouth").flagged("linepack_per_bar")


def pipes(solved: Solved) -> Checks:
    """A pipe holds gas in proportion to its mean pressure."""
    if links := _packed(solved):
        held, (inlet, outlet) = links.series("linepack"), at_ends(links, "pressure")
        yield links.check("no result for linepack", held.isna(), unit="")
        expected = (inlet + outlet) / 2 * links.static("linepack_per_bar")
        yield links.equal("linepack", held, expected, "MWh")


def nodes(solved: Solved) -> Checks:
    """A node's Store follows its pressure, and the day ends with no less gas than it should."""
    links, shown = _packed(solved), stores(solved)
    if not (links or shown):
        return
    halves = links.static("linepack_per_bar") / 2
    parts = [halves.set_axis(links.text(end)) for end in ("bus0", "bus1")]
    parts.append(pd.Series(0.0, shown.text("bus")))
    per_bar = pd.concat(parts).groupby(level=0).sum()
    buses = solved.active("Bus").among(per_bar.index)
    per_bar, pressure = per_bar[buses.names], buses.series("pressure")
    before = _before(buses, pressure)
    level, release = (
        shown.series(column).T.groupby(shown.text("bus")).sum().T.reindex(columns=buses.names)
        for column in ("e", "p")
    )
    yield buses.equal("linepack in its Store", level.fillna(0), pressure * per_bar, "MWh")
    expected = ((before - pressure) * per_bar).div(solved.weights["stores"], axis=0)
    yield buses.equal("linepack balance", release.fillna(0), expected)
    if solved.covers_window:
        system = _systems(solved)[buses.names]
        target = buses.static("pressure_final").fillna(before.loc[solved.window[0]])
        wanted, ended = (
            (each * per_bar).groupby(system).sum()
            for each in (target, pressure.loc[solved.window[-1]])
        )
        yield buses.check("ends with less linepack", wanted - ended, wanted, "MWh")


def _before(buses: Selection, pressure: pd.DataFrame) -> pd.DataFrame:
    """The pressure at the start of each snapshot; NaN where that is lost."""
    solved, every = buses.solved, buses.solved.n.snapshots
    before = buses.series("pressure", every).shift()
    # The snapshots of one solve follow each other, even if it skipped some.
    before.loc[solved.window[1:]] = buses.series("pressure", solved.window[:-1]).to_numpy()
    before = before.loc[solved.snapshots]
    before = buses.given_state().fillna(before.where(before > 0))
    if solved.covers_window:
        first, last = solved.window[0], solved.window[-1]
        opening = buses.noted("opening").fillna(buses.static("pressure_initial"))
        before.loc[first] = before.loc[first].fillna(opening).fillna(pressure.loc[last])
    return before


def _systems(solved: Solved) -> pd.Series:
    """For each bus, one name for all the gas nodes that links join it to."""
    links, buses = solved.active("Link"), solved.active("Bus")
    graph = nx.Graph(zip(links.text("bus0"), links.text("bus1"), strict=True))
    parts = nx.connected_components(graph.subgraph(buses.having("pressure_max").names))
    names = pd.Series({node: min(part) for part in parts for node in part}, dtype=object)
    return names.reindex(buses.names).fillna(buses.names.to_series())
