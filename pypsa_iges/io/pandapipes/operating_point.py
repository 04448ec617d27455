"""A pandapipes net as one table of nodes and one of branches, at the state that pipeflow finds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pypsa_iges import units
from pypsa_iges.components.zones import zones
from pypsa_iges.errors import InputError, UnsupportedError, name_list
from pypsa_iges.io.pandapipes import friction
from pypsa_iges.io.pandapipes.pipe_law import with_ends
from pypsa_iges.io.sources import (
    check_table,
    filled_tables,
    flags,
    numbers,
    refuse_rows,
    require_extra,
)

# The branch tables, each with the numbers that it cannot do without.
BRANCH_TABLES = {
    "pipe": ("length_km", "inner_diameter_mm", "k_mm", "loss_coefficient", "sections"),
    "valve": ("inner_diameter_mm", "loss_coefficient"),
    "compressor": ("pressure_ratio",),
    "pump": (),
    "press_control": ("controlled_p_bar",),
    "flow_control": ("controlled_mdot_kg_per_s",),
}
NODE_TABLES = ("ext_grid", "source", "sink", "mass_storage")
HEAT_TABLES = ("heat_exchanger", "heat_consumer", "circ_pump_mass", "circ_pump_pressure")
CONTROL_DIAMETER_MM = 100.0  # what pandapipes gives a branch that has none
LOWEST_TEMPERATURE = 150.0  # K; a lower figure is in Celsius
ITERATIONS = {"max_iter_hyd": 100, "max_iter_colebrook": 100}
_DAMPINGS = (
    {"nonlinear_method": "automatic", "alpha": 1.0},
    {"nonlinear_method": "constant", "alpha": 1.0},
    {"nonlinear_method": "constant", "alpha": 0.7},
)


@dataclass(frozen=True)
class OperatingPoint:
    """The supplied part of a net. Pressures are in bar absolute, flows in kg/s."""

    nodes: pd.DataFrame  # by junction
    branches: pd.DataFrame  # by table and index; a state in the sense of pipe_law
    converged: bool

    @property
    def pressure_zone(self) -> pd.Series:
        """For each node, a number that it shares with those that pipes and open valves reach."""
        passive = self.branches.index.isin(["pipe", "valve"], level="table")
        return zones(self.nodes.index, self.branches[passive & self.branches.active])


def check_net(net: Any) -> None:
    """Refuse what pipeflow would choke on, and what no gas grid has."""
    filled = filled_tables(net)
    if "junction" not in filled:
        raise InputError("The net has no junction. Give a net that holds a grid.")
    if heat := [t for t in HEAT_TABLES if t in filled and net[t].in_service.any()]:
        raise UnsupportedError(
            f"The net has {name_list(heat)} in service. Heat nets cannot be imported."
        )
    check_table(net, "junction", ("pn_bar", "tfluid_k", "height_m"))
    cold = net.junction.tfluid_k < LOWEST_TEMPERATURE
    refuse_rows("junction", cold, "`tfluid_k` is below 150. Give kelvin.")
    for table in NODE_TABLES:
        needed = () if table == "ext_grid" else ("scaling",)
        check_table(net, table, needed, {"junction": "junction"})
    for table, finite in BRANCH_TABLES.items():
        ends = ("junction",) if table == "valve" else ("from_junction", "to_junction")
        check_table(net, table, finite, dict.fromkeys(ends, "junction"))
    check_table(net, "press_control", (), {"controlled_junction": "junction"})
    for table in {*filled} & {*BRANCH_TABLES}:
        _check_sizes(net[table][flags(net[table], "in_service", True)], table)
    if "valve" in filled:
        valves = net.valve
        known = valves.element.isin(net.junction.index) & (valves.et == "ju")
        known |= valves.element.isin(net.get("pipe", pd.DataFrame()).index) & (valves.et == "pi")
        refuse_rows("valve", ~known, "`element` is no junction or pipe of the net. Correct it.")
    no_pressure = pressure_grids(net).p_bar.isna()
    refuse_rows("ext_grid", no_pressure, "`p_bar` is NaN. Give the pressure that it holds.")


def _check_sizes(rows: pd.DataFrame, table: str) -> None:
    for column in ("inner_diameter_mm", "sections", "pressure_ratio"):
        refuse_rows(table, numbers(rows, column) <= 0, f"`{column}` must be above 0.")
    for column in ("length_km", "k_mm", "loss_coefficient"):
        refuse_rows(table, numbers(rows, column) < 0, f"`{column}` is negative. Give 0 or more.")


def pressure_grids(net: Any) -> pd.DataFrame:
    """The external grids that hold a pressure. The others only set a temperature."""
    columns = ["junction", "p_bar", "t_k", "in_service", "type"]
    grids = net.get("ext_grid", pd.DataFrame(columns=columns))
    return grids[grids.in_service.astype(bool) & grids.type.isin(["p", "pt"])]


def split_pipe_valves(net: Any) -> pd.Index:
    """Put a junction between each pipe valve and its pipe, as pipeflow does. Returns them."""
    before = net.junction.index
    valves = net.valve[net.valve.et == "pi"] if "valve" in filled_tables(net) else None
    if valves is None or valves.empty:
        return before[:0]
    sites = valves.drop_duplicates(["junction", "element"])
    pipes = net.pipe.loc[sites.element].set_axis(sites.index)
    at_start = pipes.from_junction == sites.junction
    astray = ~at_start & (pipes.to_junction != sites.junction)
    refuse_rows("valve", astray, "its pipe does not end at its `junction`. Correct one.")
    new = pd.Series(before.max() + 1 + np.arange(len(sites)), sites.index)
    labels = [f"valve {index} outlet" for index in sites.index]
    copies = net.junction.loc[sites.junction].assign(name=labels).set_axis(new.to_numpy())
    net["junction"] = pd.concat([net.junction, copies.assign(copy_of=sites.junction.to_numpy())])
    for column, chosen in (("from_junction", at_start), ("to_junction", ~at_start)):
        net.pipe[column] = net.pipe[column].astype(np.int64)
        net.pipe.loc[sites.element[chosen], column] = new[chosen].to_numpy()
    site = valves.groupby(["junction", "element"], sort=False).ngroup()
    net.valve.loc[valves.index, "element"] = new.to_numpy()[site]
    net.valve.loc[valves.index, "et"] = "ju"
    return pd.Index(new)


def run_pipeflow(net: Any, **options: Any) -> dict[str, Any] | None:
    """Run the hydraulics. Returns the damping that led to a physical solution, or None.

    pipeflow takes no starting flows. Among compressors it can end on pressures below 0, and behind
    an overloaded pipe on ones so high that the gas's compressibility is.
    """
    pandapipes = require_extra("pandapipes")
    failure = require_extra("pandapipes.pf.pipeflow_setup").PipeflowNotConverged
    options = {"mode": "hydraulics", **ITERATIONS, **options}
    for damping in _DAMPINGS:
        try:
            pandapipes.pipeflow(net, tol_p=1e-7, tol_m=1e-7, **options, **damping)
        except failure:
            continue
        if _is_physical(net):
            return damping
    return None


def _is_physical(net: Any) -> bool:
    pressure = units.gauge_to_absolute(net.res_junction.p_bar, net.junction.height_m).dropna()
    if (pressure <= 0).any():
        return False
    temperature = net.junction.tfluid_k[pressure.index]
    factor = net.fluid.get_compressibility(pressure.to_numpy(float), temperature.to_numpy(float))
    return bool(np.all(factor > 0))


def operating_point(net: Any, feeds: pd.Series, friction_model: str) -> OperatingPoint:
    """Solve the net as it stands.

    An island without an external grid is kept if one of the junctions `feeds` lies in it.
    """
    branches = _branches(net)
    # A controlled flow passes no pressure on.
    joining = branches[branches.active & ~branches.holds_flow]
    island = zones(net.junction.index, joining)
    grids = pressure_grids(net)
    # One at a junction out of service feeds no island alone, but counts in one that is live.
    live = grids.junction[net.junction.in_service[grids.junction].to_numpy(bool)]
    grids = grids[island[grids.junction].isin(island[live]).to_numpy()]
    floating = ~island.isin(island[grids.junction]) & island.isin(island[feeds])
    supplied = island.isin(island[grids.junction]) | floating
    if not supplied.any():
        raise InputError(
            "Nothing feeds the net: no external grid holds a pressure, and it has no source. "
            "Add one with pandapipes.create_ext_grid."
        )
    nodes = _nodes(net, grids).assign(floating=floating)
    anchors = feeds[floating[feeds].to_numpy()]
    anchors = anchors[~island[anchors].duplicated().to_numpy()]
    flowing = (joining.bus0.map(supplied)).any()
    converged = flowing and _solve(net, anchors, friction_model)
    if converged:
        nodes["gauge"] = net.res_junction.p_bar.where(supplied)
        flows = {t: net[f"res_{t}"].mdot_from_kg_per_s for t in branches.index.unique("table")}
        branches["flow"] = pd.concat(flows).reindex(branches.index).fillna(0.0)
    nodes = nodes[supplied & nodes.gauge.notna()]
    nodes = nodes.assign(pressure=units.gauge_to_absolute(nodes.gauge, nodes.height))
    branches = branches[branches.bus0.isin(nodes.index) & branches.bus1.isin(nodes.index)]
    return OperatingPoint(nodes, with_ends(branches, nodes), bool(converged or not flowing))


def _solve(net: Any, anchors: pd.Series, friction_model: str) -> bool:
    """Run pipeflow, with the nominal pressure held at the anchors for this run only."""
    pandapipes = require_extra("pandapipes")
    real = net.get("ext_grid", pd.DataFrame()).index
    for junction in anchors:
        pandapipes.create_ext_grid(net, junction, net.junction.pn_bar[junction], type="p")
    if "pipe" in net:
        net.pipe["k_mm"] = friction.workable_roughness(friction_model, net.pipe.k_mm)
    damping = run_pipeflow(
        net,
        friction_model=friction.option(friction_model),
        check_connectivity=True,
        quit_on_inconsistency_connectivity=False,
        transient=False,
    )
    net["ext_grid"] = net.ext_grid.loc[real]
    return damping is not None


def _nodes(net: Any, grids: pd.DataFrame) -> pd.DataFrame:
    junctions = net.junction
    held = grids.groupby("junction").p_bar.mean().astype(float)
    if "press_control" in filled_tables(net):
        controls = net.press_control.query("in_service and control_active")
        held = held.combine_first(controls.groupby("controlled_junction").controlled_p_bar.mean())
    every_grid = net.get("ext_grid", grids)
    heating = every_grid[every_grid.in_service.astype(bool) & every_grid.type.isin(["t", "pt"])]
    nodes = pd.DataFrame({"height": junctions.height_m, "temperature": junctions.tfluid_k})
    nodes["feed_temperature"] = heating.groupby("junction").t_k.mean()
    nodes["held"] = held
    nodes["gauge"] = nodes.held.fillna(junctions.pn_bar)
    return nodes.astype(float)


def _branches(net: Any) -> pd.DataFrame:
    parts = {}
    for table in BRANCH_TABLES:
        rows = net.get(table, pd.DataFrame())
        ends = ("junction", "element") if table == "valve" else ("from_junction", "to_junction")
        columns = {
            "bus0": numbers(rows, ends[0]).astype(np.int64),
            "bus1": numbers(rows, ends[1]).astype(np.int64),
            "active": flags(rows, "opened" if table == "valve" else "in_service", True),
            "holds_flow": flags(rows, "control_active", True) & (table == "flow_control"),
            "length": numbers(rows, "length_km", 0.0) * (table == "pipe"),
            "diameter": numbers(rows, "inner_diameter_mm", CONTROL_DIAMETER_MM) / 1e3,
            "roughness": numbers(rows, "k_mm", 1.0),
            "loss_coefficient": numbers(rows, "loss_coefficient", 0.0),
            "sections": numbers(rows, "sections", 1.0),
        }
        parts[table] = pd.DataFrame(columns).assign(flow=0.0)
    return pd.concat(parts, names=["table", "index"])
