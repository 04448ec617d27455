"""Taking the pipe constants again, at the schedule found."""

from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup
from pypsa_iges.components.editing import all_or_nothing, set_columns
from pypsa_iges.components.zones import zones
from pypsa_iges.errors import InputError
from pypsa_iges.io.pandapipes import pipe_law
from pypsa_iges.io.pandapipes.fluid import Fluid, stored_fluids
from pypsa_iges.io.solved_snapshot import SolvedSnapshot, scheduled_snapshots, text_column

_CONSTANTS = ("weymouth", "elevation_factor")


def recalibrate(n: Network, snapshots: Any = None, *, friction_model: Any = None) -> pd.Series:
    """Take the constants of imported pipes again, at each snapshot's scheduled flows and pressures.

    They become time series; solve again to use them. Returns, for each snapshot, how far the
    schedule was off: the largest change in a pipe's friction drop, over the largest drop.
    `friction_model` gives a model of your own again, which a saved network cannot hold.
    """
    snapshots = scheduled_snapshots(n, snapshots)
    fluids = stored_fluids(n, friction_model)
    pipes = imported_pipes(n)
    if pipes.empty:
        raise InputError("No pipe of this network came from pandapipes, so none can be refitted.")
    tables = {column: lookup.series(n, "Link", column, pipes) for column in _CONSTANTS}
    every_pipe = n.c.links.static.loc[lookup.pipelines(n)]
    zone = zones(n.c.buses.static.index, every_pipe)
    errors = pd.Series(0.0, snapshots, name="drop_error")
    for net, names in pipes.groupby(text_column(n.c.links.static, "source_net")[pipes]).items():
        fluid = fluids[str(net)]
        for snapshot in snapshots:
            solved = SolvedSnapshot(n, snapshot)
            state = scheduled_state(solved, names, node_table(solved, fluid), fluid)
            law = pipe_law.calibrated(state, fluid, state.bus0.map(zone))
            error = _drop_error(state, tables["weymouth"].loc[snapshot, names], law.weymouth)
            errors[snapshot] = max(errors[snapshot], error)
            for column, table in tables.items():
                table.loc[snapshot, names] = law[column]
    with all_or_nothing(n):
        set_columns(n, "Link", pipes, **tables)
    return errors


def _drop_error(state: pd.DataFrame, old: pd.Series, new: pd.Series) -> float:
    before, after = ((state.flow / k) ** 2 / (state.p0 + state.p1) for k in (old, new))
    return float((after - before).abs().max() / after.max()) if after.max() > 0 else 0.0


def imported_pipes(n: Network) -> pd.Index:
    """The active pipes whose size and gas are known."""
    pipes = lookup.pipelines(n)
    known = text_column(n.c.links.static, "source_net")[pipes].isin(list(stored_fluids(n)))
    return pipes[known & lookup.static(n, "Link", "sections")[pipes].notna()]


def node_table(solved: SolvedSnapshot, fluid: Fluid) -> pd.DataFrame:
    """The gas nodes in one snapshot, as `pipe_law.with_ends` takes them."""
    names = lookup.gas_nodes(solved.n)
    nodes = solved.table("Bus", names, "height", "temperature", "feed_temperature", "pressure")
    return nodes.fillna({"temperature": fluid.temperature})


def scheduled_state(
    solved: SolvedSnapshot, links: pd.Index, nodes: pd.DataFrame, fluid: Fluid
) -> pd.DataFrame:
    """These Links in one snapshot, as a state in the sense of `pipe_law`."""
    geometry = solved.table("Link", links, *pipe_law.GEOMETRY)
    flow = solved.at("Link", "p0", links).fillna(0) / fluid.hhv
    branches = solved.n.c.links.static.loc[links, ["bus0", "bus1"]].assign(**geometry, flow=flow)
    return pipe_law.with_ends(branches.fillna({"sections": 1, "loss_coefficient": 0}), nodes)
