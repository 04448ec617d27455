"""One snapshot of a schedule as a pandapipes net."""

import copy
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges import units
from pypsa_iges.components import lookup
from pypsa_iges.components.gas import Gas
from pypsa_iges.components.stations import CLOSED, is_shut
from pypsa_iges.components.zones import zones
from pypsa_iges.errors import InputError, name_list
from pypsa_iges.io.pandapipes import friction, pipe_law, stations
from pypsa_iges.io.pandapipes.calibration import imported_pipes, node_table, scheduled_state
from pypsa_iges.io.pandapipes.fluid import Fluid, fluid_of_gas, pandapipes_fluid, stored_fluids
from pypsa_iges.io.pandapipes.operating_point import BRANCH_TABLES, ITERATIONS, run_pipeflow
from pypsa_iges.io.solved_snapshot import SolvedSnapshot, only_snapshot, text_column
from pypsa_iges.io.sources import create, filled_tables, quiet_simulators, require_extra

STAND_IN_ROUGHNESS = 0.05  # mm
STAND_IN_LENGTH = 50.0  # km, for a pipe that states none
SECTION_WEIGHT = 0.01  # the largest `gravity_term` of a section: about 280 m of natural gas


@dataclass(frozen=True)
class GasGrid:
    """The gas nodes that go into one pandapipes net, which holds one fluid."""

    nodes: pd.Index
    fluid: Fluid


def to_pandapipes(
    n: Network,
    snapshot: Any = None,
    *,
    name: str | None = None,
    gas: str | Gas | None = None,
    friction_model: Any = None,
) -> Any:
    """The gas grid with one snapshot's schedule, as a net that `pandapipes.pipeflow` can run.

    Elements carry their components' names. With several gas grids, `name` picks one: the name
    of an imported net, or the carrier of other nodes. `gas` is the fluid of a grid that did not
    come from pandapipes. `friction_model` gives a model of your own again, which a saved network
    cannot hold.
    """
    require_extra("pandapipes")
    grids = gas_grids(n, gas, friction_model)
    if not grids:
        raise InputError("The network has no gas node. Add some with add_gas_node.")
    if name not in grids and (name is not None or len(grids) > 1):
        raise InputError(f"A pandapipes net holds one gas. Give `name`: {name_list(grids)}.")
    solved = only_snapshot(n, snapshot, "pandapipes")
    with quiet_simulators():
        return net_and_solution(solved, grids[name or next(iter(grids))])[0]


def net_and_solution(solved: SolvedSnapshot, grid: GasGrid) -> tuple[Any, Any]:
    """The net, and a copy with pipeflow's results; None if it finds none, or has no branch.

    pandapipes lets gas back through a compressor, so a loop may have a second solution, and the
    iteration may swing between the two. Stations that close loops then hold their flows instead.
    """
    attempts = []
    for hold_loop_flows in (False, True):
        net = _build_net(solved, grid, hold_loop_flows)
        solution = copy.deepcopy(net)
        if damping := has_branches(net) and run_pipeflow(solution):
            # So that a plain pipeflow(net) finds the solution too.
            require_extra("pandapipes").set_user_pf_options(net, **damping)
        attempts.append((net, solution if damping else None))
        if "compressor" not in filled_tables(net):
            break
        if damping and (solution.res_compressor.mdot_from_kg_per_s >= 0).all():
            break
    return attempts[0] if attempts[-1][1] is None else attempts[-1]


def has_branches(net: Any) -> bool:
    """Whether there is any flow for pipeflow to find."""
    return any(table in BRANCH_TABLES for table in filled_tables(net))


def gas_grids(
    n: Network, gas: str | Gas | None = None, friction_model: Any = None
) -> dict[str, GasGrid]:
    """The gas nodes by grid. Nodes that were added to an imported grid belong to it."""
    nodes, fluids = lookup.gas_nodes(n), stored_fluids(n, friction_model)
    links = n.c.links.static.loc[lookup.pipelines(n).union(lookup.compressors(n))]
    island = zones(nodes, links)
    net = text_column(n.c.buses.static, "source_net")[nodes]
    net = net.where(net.isin(list(fluids))).groupby(island).transform("first")
    label = net.fillna(n.c.buses.static.carrier[nodes].groupby(island).transform("first"))
    grids = {}
    for key, members in nodes.groupby(label).items():
        default = "hydrogen" if str(key).lower() in ("hydrogen", "h2") else "natural gas"
        grids[str(key)] = GasGrid(members, fluids.get(str(key)) or fluid_of_gas(gas or default))
    return grids


def _build_net(solved: SolvedSnapshot, grid: GasGrid, hold_loop_flows: bool) -> Any:
    """Junctions are numbered in the order of `grid.nodes`."""
    pandapipes, n, fluid = require_extra("pandapipes"), solved.n, grid.fluid
    pipes, others = (
        names[n.c.links.static.bus0[names].isin(grid.nodes)]
        for names in (lookup.pipelines(n), lookup.compressors(n))
    )
    grid_links = pipes.union(others)
    pipes = pipes[~is_shut(n, pipes, pd.Index([solved.snapshot])).iloc[0].to_numpy(bool)]
    nodes = node_table(solved, fluid).loc[grid.nodes]
    nodes["height"] = _heights(
        solved, pipes.append(others[solved.modes(others) != CLOSED]), nodes, fluid
    )
    nodes["gauge"] = units.absolute_to_gauge(nodes.pressure, nodes.height)
    nodes["junction"] = np.arange(len(nodes))
    net = pandapipes.create_empty_network(str(n.name), pandapipes_fluid(fluid), add_stdtypes=False)
    model = friction.option(fluid.friction_model)
    pandapipes.set_user_pf_options(net, friction_model=model, **ITERATIONS)
    places = n.c.buses.static.loc[nodes.index, ["x", "y"]].to_numpy()
    columns = len(nodes), nodes.gauge, nodes.temperature, nodes.height
    create(pandapipes.create_junctions, net, nodes.index, *columns, geodata=places)
    pipe_state = _pipe_state(solved, pipes, nodes, fluid)
    _add_pipes(net, pipe_state, nodes.junction, fluid)
    feeds = solved.injections(nodes.index, grid_links)
    state = scheduled_state(solved, others, nodes, fluid)
    held = stations.add_stations(
        solved, net, state, pipe_state, nodes, feeds, fluid, hold_loop_flows
    )
    fuel = stations.station_fuel(solved, others)
    fuel = fuel.assign(component="Link", name=fuel.index + " fuel", p=-fuel.burn)
    feeds = pd.concat([feeds, fuel], ignore_index=True)
    _add_exchanges(net, feeds, held, nodes, fluid)
    return net


def _heights(
    solved: SolvedSnapshot, links: pd.Index, nodes: pd.DataFrame, fluid: Fluid
) -> pd.Series:
    """The nodes' own heights, or else those that the pipes' elevation factors imply."""
    if nodes.height.notna().all():
        return nodes.height
    state = scheduled_state(solved, links, nodes, fluid).assign(climb=1.0)
    factor = solved.at("Link", "elevation_factor", state.index)
    climb = np.log(factor) / 4 / pipe_law.gravity_term(state, fluid)
    graph = nx.DiGraph()
    graph.add_nodes_from(nodes.index)
    graph.add_weighted_edges_from(zip(state.bus0, state.bus1, climb, strict=True))
    graph.add_weighted_edges_from(zip(state.bus1, state.bus0, -climb, strict=True))
    height = nodes.height.dropna().to_dict()
    for island in nx.weakly_connected_components(graph):
        start = min(island, key=lambda node: (node not in height, node))
        height.setdefault(start, 0.0)
        for known, node in nx.bfs_edges(graph, start):
            height.setdefault(node, height[known] + graph[known][node]["weight"])
    return pd.Series(height)[nodes.index]


def _pipe_state(
    solved: SolvedSnapshot, pipes: pd.Index, nodes: pd.DataFrame, fluid: Fluid
) -> pd.DataFrame:
    """Imported pipes as they came. Any other is sized to have its `weymouth` at this flow."""
    state = scheduled_state(solved, pipes, nodes, fluid)
    other = state.drop(imported_pipes(solved.n), errors="ignore")
    wanted = solved.at("Link", "weymouth", other.index)
    other = other.assign(
        length=other.length.where(other.length > 0, STAND_IN_LENGTH),
        diameter=other.diameter.fillna(0.5),
        roughness=other.roughness.fillna(STAND_IN_ROUGHNESS),
        loss_coefficient=0.0,  # `weymouth` holds it, so the length will
    )
    # pandapipes takes one density for each section, and many of them give the barometric law.
    weight = pipe_law.gravity_term(other, fluid)
    other["sections"] = np.ceil(weight.abs() / SECTION_WEIGHT).clip(lower=1)
    steep = other.sections > 1
    wanted *= np.sqrt(np.expm1(4 * weight) / (4 * weight)).where(steep, 1.0)
    other["climb"] = other.climb.mask(steep, 0.0)

    def shortfall() -> pd.Series:
        return wanted / pipe_law.calibrated(other, fluid, pd.Series(0, other.index)).weymouth

    # K grows about as the diameter to the power 2.6, and exactly as 1 / sqrt(length).
    unsized = state.diameter[other.index].isna()
    other["diameter"] *= shortfall().where(unsized, 1.0) ** (1 / 2.6)
    other["length"] /= shortfall() ** 2
    state.loc[other.index, pipe_law.GEOMETRY] = other[pipe_law.GEOMETRY]
    return state


def _add_pipes(net: Any, state: pd.DataFrame, junction: pd.Series, fluid: Fluid) -> None:
    columns = {
        "length_km": state.length,
        "inner_diameter_mm": state.diameter * 1e3,
        "k_mm": friction.workable_roughness(fluid.friction_model, state.roughness),
        "loss_coefficient": state.loss_coefficient,
        "sections": state.sections.astype(int),
    }
    add = require_extra("pandapipes").create_pipes_from_parameters
    create(add, net, state.index, junction[state.bus0], junction[state.bus1], **columns)


def _add_exchanges(
    net: Any, feeds: pd.DataFrame, held: pd.Series, nodes: pd.DataFrame, fluid: Fluid
) -> None:
    """`held` gives the row of `feeds` that each node's external grid stands for, or -1."""
    pandapipes = require_extra("pandapipes")
    references = nodes.loc[held.index]
    replaced = feeds.reindex(held.to_numpy()).set_axis(held.index)
    create(
        pandapipes.create_ext_grids,
        net,
        replaced["name"].fillna(held.index.to_series()),
        references.junction,
        references.gauge,
        references.feed_temperature.fillna(references.temperature),
        type="pt",
        component=replaced.component.fillna("Bus"),
        scheduled_mdot_kg_per_s=-replaced.p.fillna(0.0) / fluid.hhv,
    )
    feeds = feeds.drop(index=held[held >= 0])
    draws = (feeds.p < 0) | ((feeds.p == 0) & (feeds.component != "Generator"))
    for add, chosen in ((pandapipes.create_sinks, draws), (pandapipes.create_sources, ~draws)):
        rows = feeds[chosen]
        create(add, net, rows["name"], nodes.junction[rows.bus], rows.p.abs() / fluid.hhv)
