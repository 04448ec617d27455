"""Compressors, regulators and valves for pipeflow, and the nodes whose pressure it is given.

A schedule states every flow and every pressure; pipeflow wants exactly one pressure for each
island, and no loop of branches that all fix a pressure ratio.
"""

from typing import Any

import pandas as pd
from networkx.utils import UnionFind

from pypsa_iges.components import lookup
from pypsa_iges.components.stations import CLOSED, OPEN, REVERSED, drive_buses
from pypsa_iges.components.zones import zones
from pypsa_iges.io.pandapipes import pipe_law
from pypsa_iges.io.pandapipes.fluid import Fluid
from pypsa_iges.io.pandapipes.operating_point import CONTROL_DIAMETER_MM
from pypsa_iges.io.solved_snapshot import SolvedSnapshot, text_column
from pypsa_iges.io.sources import require_extra

_GROUND = ("ground",)  # what every held pressure is tied to; no node has a tuple for a name
_LEVEL = 1e-5  # a ratio this near to 1 is that of a valve
_LEAST_SHARE = 1e-6  # of the largest flow; below it, a station stands still


def add_stations(
    solved: SolvedSnapshot,
    net: Any,
    state: pd.DataFrame,
    pipes: pd.DataFrame,
    nodes: pd.DataFrame,
    feeds: pd.DataFrame,
    fluid: Fluid,
    hold_loop_flows: bool,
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

    state = _as_run(solved, state, fluid)
    state["role"] = _roles(solved, state, feeds.p.abs().max() / fluid.hhv)
    for row, bus in suppliers.bus[is_grid | pinned].items():
        held.setdefault(bus, row)
        rigid.union(bus, _GROUND)
    passing = state[state.role != "closed"]
    for name, link in passing.sort_values("flow", key=abs, ascending=False).iterrows():
        ends = (_GROUND if link.role == "pressure" else link.bus0, link.bus1)
        if link.role != "flow" and rigid[ends[0]] != rigid[ends[1]]:
            rigid.union(*ends)
        else:
            state.loc[name, "role"] = "flow"
    if hold_loop_flows:
        state.loc[_closing_loops(state, pipes, list(held)), "role"] = "flow"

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


def station_fuel(solved: SolvedSnapshot, links: pd.Index) -> pd.DataFrame:
    """The MW that compressors `burn`, and the `bus` on their suction side that it is drawn at."""
    now = solved.table("Link", links, "p0", "p1", "efficiency", "drive_efficiency")
    turbine = now.drive_efficiency.notna() & ~links.isin(drive_buses(solved.n).index)
    ends = solved.n.c.links.static.loc[links]
    suction = ends.bus0.mask(solved.modes(links) == REVERSED, ends.bus1)
    return pd.DataFrame({"bus": suction, "burn": now.p0 + now.p1})[turbine | (now.efficiency < 1)]


def _as_run(solved: SolvedSnapshot, state: pd.DataFrame, fluid: Fluid) -> pd.DataFrame:
    """With each station's `mode`, `ratio` and the kg/s `passed`, and turned round if reversed."""
    mode, back = solved.modes(state.index), solved.at("Link", "p1", state.index) / fluid.hhv
    state = state.assign(mode=mode, passed=-back)
    # Between two heights, equal pressures need a ratio too, and pandapipes has that one way only.
    lifted = (mode == OPEN) & ((pipe_law.station_ratio(state, fluid) - 1).abs() >= _LEVEL)
    mirrored = state.rename(columns={"bus0": "bus1", "bus1": "bus0", "p0": "p1", "p1": "p0"})
    mirrored = mirrored.assign(climb=-state.climb, flow=back, passed=-state.flow)
    turned = (mode == REVERSED) | (lifted & (state.flow < 0))
    state.loc[turned] = mirrored.loc[turned, state.columns]
    return state.assign(ratio=pipe_law.station_ratio(state, fluid))


def _roles(solved: SolvedSnapshot, state: pd.DataFrame, largest: float) -> pd.Series:
    """What each station holds: a ratio, its outlet pressure, its flow, or nothing."""
    low, high = (solved.at("Link", f"ratio_{end}", state.index) for end in ("min", "max"))
    controls = text_column(solved.n.c.links.static, "source_table")[state.index] == "press_control"
    role = pd.Series("ratio", state.index, dtype=object).mask(controls, "pressure")
    # pandapipes passes backward flow at ratio 1, so at no flow it flips between the two.
    role = role.mask(~(state.flow > _LEAST_SHARE * largest), "flow")
    level = ((low == high) | (state["mode"] == OPEN)) & ((state.ratio - 1).abs() < _LEVEL)
    return role.mask(level, "valve").mask(state["mode"] == CLOSED, "closed")


def _closing_loops(state: pd.DataFrame, pipes: pd.DataFrame, held: list[str]) -> list[Any]:
    """Stations without whose ratios the balances alone decide the flow through every other."""
    joined, closing = UnionFind(), []
    joined.union(_GROUND, *held, *state.bus1[state.role == "pressure"])
    for passive in (pipes, state[state.role == "valve"]):
        for ends in zip(passive.bus0, passive.bus1, strict=True):
            joined.union(*ends)
    for name, link in state[state.role == "ratio"].sort_values("flow", ascending=False).iterrows():
        if joined[link.bus0] == joined[link.bus1]:
            closing.append(name)
        joined.union(link.bus0, link.bus1)
    return closing


def _add_station(net: Any, name: str, link: pd.Series, nodes: pd.DataFrame) -> None:
    pandapipes = require_extra("pandapipes")
    start, end = nodes.junction[link.bus0], nodes.junction[link.bus1]
    if link.role in ("valve", "closed"):
        opened = link.role == "valve"
        pandapipes.create_valve(net, start, end, "ju", CONTROL_DIAMETER_MM, opened, name=name)
    elif link.role == "ratio":
        pandapipes.create_compressor(net, start, end, link.ratio, name=name)
    elif link.role == "pressure":
        pandapipes.create_pressure_controls(
            net, [start], [end], [end], nodes.gauge[link.bus1], name=name
        )
    else:
        pandapipes.create_flow_control(net, start, end, link.passed, name=name)
