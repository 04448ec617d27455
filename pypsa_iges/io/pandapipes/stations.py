"""Compressors, regulators and valves for pipeflow, and the nodes whose pressure it is given.

A schedule states every flow and every pressure; pipeflow wants exactly one pressure for each
island, and no loop of branches that all fix a pressure ratio.
"""

from typing import Any

import pandas as pd
from networkx.utils import UnionFind

from pypsa_iges.components import lookup
from pypsa_iges.components.zones import zones
from pypsa_iges.io.pandapipes import pipe_law
from pypsa_iges.io.pandapipes.fluid import Fluid
from pypsa_iges.io.pandapipes.operating_point import CONTROL_DIAMETER_MM
from pypsa_iges.io.solved_snapshot import SolvedSnapshot, text_column
from pypsa_iges.io.sources import require_extra

_GROUND = ("ground",)  # what every held pressure is tied to; no node has a tuple for a name
_LEAST_SHARE = 1e-6  # of the largest flow; below it, a station stands still


def add_stations(
    solved: SolvedSnapshot,
    net: Any,
    state: pd.DataFrame,
    pipes: pd.DataFrame,
    nodes: pd.DataFrame,
    feeds: pd.DataFrame,
    fluid: Fluid,
) -> pd.Series:
    """Add the stations. Returns the nodes that need an external grid, each with its row of `feeds`.

    The row is -1 where no supplier is there to stand for.
    """
    suppliers = feeds[
        (feeds.component == "Generator") & feeds["name"].isin(lookup.plants(solved.n))
    ]
    suppliers = suppliers.sort_values("p", ascending=False, kind="stable")
    low, high = (solved.at("Bus", f"pressure_{e}", nodes.index) for e in ("min", "max"))
    is_grid = suppliers.source_table == "ext_grid"
    pinned = suppliers.bus.map(low == high).astype(bool) & (suppliers.source_table == "")
    rigid = UnionFind()
    held: dict[str, int] = {}

    state = state.assign(ratio=pipe_law.station_ratio(state, fluid))
    state["passed"] = -solved.at("Link", "p1", state.index) / fluid.hhv
    state["role"] = _roles(solved, state, feeds.p.abs().max() / fluid.hhv)
    for row, bus in suppliers.bus[is_grid | pinned].items():
        held.setdefault(bus, row)
        rigid.union(bus, _GROUND)
    for name, link in state.sort_values("flow", key=abs, ascending=False).iterrows():
        ends = (_GROUND if link.role == "pressure" else link.bus0, link.bus1)
        if link.role != "flow" and rigid[ends[0]] != rigid[ends[1]]:
            rigid.union(*ends)
        else:
            state.loc[name, "role"] = "flow"

    island = zones(nodes.index, pipes, state[state.role.isin(["valve", "ratio"])])
    anchored = {*island[list(held)], *island[state.bus1[state.role == "pressure"]]}
    by_pressure = nodes.pressure.sort_values(ascending=False, kind="stable").index
    for row, bus in [*suppliers.bus.items(), *((-1, node) for node in by_pressure)]:
        if island[bus] not in anchored:
            anchored.add(island[bus])
            held[bus] = row
    for name, link in state.iterrows():
        _add_station(net, str(name), link, nodes)
    return pd.Series(held, dtype=int)


def _roles(solved: SolvedSnapshot, state: pd.DataFrame, largest: float) -> pd.Series:
    """What each station holds: a ratio, its outlet pressure, its flow, or nothing as a valve."""
    low, high = (solved.at("Link", f"ratio_{end}", state.index) for end in ("min", "max"))
    controls = text_column(solved.n.c.links.static, "source_table")[state.index] == "press_control"
    role = pd.Series("ratio", state.index, dtype=object).mask(controls, "pressure")
    # pandapipes passes backward flow at ratio 1, so at no flow it flips between the two.
    role = role.mask(~(state.flow > _LEAST_SHARE * largest), "flow")
    return role.mask((low == high) & ((state.ratio - 1).abs() < 1e-5), "valve")


def _add_station(net: Any, name: str, link: pd.Series, nodes: pd.DataFrame) -> None:
    pandapipes = require_extra("pandapipes")
    start, end = nodes.junction[link.bus0], nodes.junction[link.bus1]
    if link.role == "valve":
        pandapipes.create_valve(net, start, end, "ju", CONTROL_DIAMETER_MM, name=name)
    elif link.role == "ratio":
        pandapipes.create_compressor(net, start, end, link.ratio, name=name)
    elif link.role == "pressure":
        pandapipes.create_pressure_controls(
            net, [start], [end], [end], nodes.gauge[link.bus1], name=name
        )
    else:
        pandapipes.create_flow_control(net, start, end, link.passed, name=name)
