"""Linepack: what each pipe holds, and what each node takes in and gives back."""

from collections.abc import Iterable

import networkx as nx
import pandas as pd

from pypsa_iges.results.validation.gas import at_ends, shut
from pypsa_iges.results.validation.selection import Selection, Solved
from pypsa_iges.results.validation.violations import Checks


def stores(solved: Solved) -> Selection:
    """Those that stand for a node's linepack."""
    return solved.active("Store").flagged("holds_linepack")


def _packed(solved: Solved) -> Selection:
    return solved.active("Link").having("weymouth").flagged("linepack_per_bar")


def pipes(solved: Solved) -> Checks:
    """A pipe holds gas in proportion to its mean pressure, or while shut what it held before."""
    if links := _packed(solved):
        held, (inlet, outlet) = links.series("linepack"), at_ends(links, "pressure")
        yield links.check("no result for linepack", held.isna(), unit="")
        mean = (inlet + outlet).mask(shut(links), sum(_at_start(links))) / 2
        yield links.equal("linepack", held, mean * links.static("linepack_per_bar"), "MWh")


def nodes(solved: Solved) -> Checks:
    """A node's Store follows its pipes, and the day ends with no less gas than it should."""
    links, shown = _packed(solved), stores(solved)
    if not (links or shown):
        return
    ends = pd.concat([links.text("bus0"), links.text("bus1")]).to_numpy()
    buses, per_bar = (
        solved.active("Bus").among([*ends, *shown.text("bus")]),
        links.static("linepack_per_bar"),
    )

    def by_node(pressures: Iterable[pd.DataFrame]) -> pd.DataFrame:
        """MWh, from the pressures in the two halves of each pipe."""
        held = pd.concat([each * per_bar / 2 for each in pressures], axis=1).T
        total = held.groupby(ends).sum().mask(held.isna().groupby(ends).any())
        return total.T.reindex(columns=buses.names, fill_value=0.0)

    closed, start = shut(links), _at_start(links)
    end = [x.mask(closed, links.series("linepack") / per_bar) for x in at_ends(links, "pressure")]
    level, release = (
        shown.series(column).T.groupby(shown.text("bus")).sum().T.reindex(columns=buses.names)
        for column in ("e", "p")
    )
    yield buses.equal("linepack in its Store", level.fillna(0), by_node(end), "MWh")
    fall = by_node((first - last).mask(closed, 0.0) for first, last in zip(start, end, strict=True))
    expected = fall.div(solved.weights["stores"], axis=0)
    yield buses.equal("linepack balance", release.fillna(0), expected)
    if solved.covers_window:
        system, idle = _systems(solved)[buses.names], shut(links, solved.n.snapshots).all()
        final = zip(at_ends(links, "pressure_final"), start, strict=True)
        target = [given.mask(closed & idle).fillna(began) for given, began in final]
        wanted, ended = (
            by_node(each).loc[solved.window[k]].groupby(system).sum()
            for each, k in ((target, 0), (end, -1))
        )
        yield buses.check("ends with less linepack", wanted - ended, wanted, "MWh")


def _at_start(links: Selection) -> list[pd.DataFrame]:
    """The pressure in each half of a pipe as a snapshot begins. A shut pipe's gas has settled."""
    solved, every = links.solved, links.solved.n.snapshots
    buses = solved.active("Bus").among([*links.text("bus0"), *links.text("bus1")])
    before = _before(buses, buses.series("pressure"))
    kept = _previous(solved, links.series("linepack", every).where(shut(links, every)))
    if solved.window[0] in kept.index:
        kept.loc[solved.window[0]] = links.noted("opening")
    settled = kept / links.static("linepack_per_bar")
    return [
        settled.fillna(before[links.text(end)].set_axis(links.names, axis=1))
        for end in ("bus0", "bus1")
    ]


def _previous(solved: Solved, table: pd.DataFrame) -> pd.DataFrame:
    """The row before each. The snapshots of a solve follow each other, even if it skipped some."""
    before = table.shift()
    before.loc[solved.window[1:]] = table.loc[solved.window[:-1]].to_numpy()
    return before.loc[solved.snapshots]


def _before(buses: Selection, pressure: pd.DataFrame) -> pd.DataFrame:
    """The pressure at the start of each snapshot; NaN where that is lost."""
    solved = buses.solved
    before = _previous(solved, buses.series("pressure", solved.n.snapshots))
    before = buses.given_state().fillna(before.where(before > 0))
    if solved.covers_window:
        first, last = solved.window[0], solved.window[-1]
        opening = buses.noted("opening").fillna(buses.static("pressure_initial"))
        before.loc[first] = before.loc[first].fillna(opening).fillna(pressure.loc[last])
    return before


def _systems(solved: Solved) -> pd.Series:
    """For each bus, one name for all the gas nodes that links ever join it to."""
    links, buses = solved.active("Link"), solved.active("Bus")
    links = links.only(~shut(links, solved.n.snapshots).all())
    graph = nx.Graph(zip(links.text("bus0"), links.text("bus1"), strict=True))
    parts = nx.connected_components(graph.subgraph(buses.having("pressure_max").names))
    names = pd.Series({node: min(part) for part in parts for node in part}, dtype=object)
    return names.reindex(buses.names).fillna(buses.names.to_series())
