"""Voltage angles (12)-(14), where PyPSA's cycle form leaves them out."""

import networkx as nx
import numpy as np
import pandas as pd

from pypsa_iges.components import lookup
from pypsa_iges.model.assembly import Assembly

ANGLE = "bus_angle"
BRANCHES = ("Line", "Transformer")
_CYCLE_LAW = "Kirchhoff-Voltage-Law"
_CYCLE_SCALE = 1e5  # PyPSA's own factor on that constraint


def _angle_across(a: Assembly, component: str, names: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """The angle from `bus0` to `bus1` is the first times the flow plus the second, in degrees."""
    reactance = np.rad2deg(a.n.c[component].static.x_pu_eff[names].to_numpy(float))
    return reactance, a.series(component, "phase_shift", names).fillna(0).to_numpy()


def _alternating(a: Assembly, component: str) -> pd.Index:
    names = lookup.active(a.n, component)
    return names[a.n.c[component].static.bus0[names].map(a.n.buses.carrier) != "DC"]


def define_phase_shifts(a: Assembly) -> None:
    """PyPSA 1.2 leaves transformers' phase shifts out of its optimisation."""
    names = lookup.active(a.n, "Transformer")
    shift = a.series("Transformer", "phase_shift", names).fillna(0)
    if _CYCLE_LAW not in a.model.constraints or not shift.to_numpy().any():
        return
    law = a.model.constraints[_CYCLE_LAW]
    if law.rhs.any() or "Transformer-phase_shift" in a.model.variables:
        return
    cycles = a.n.cycle_matrix()
    if "Transformer" in cycles.index:
        turns = cycles.loc["Transformer"].reindex(names, fill_value=0).to_numpy()
        total = (shift.to_numpy() @ turns + 180) % 360 - 180
        labels = law.labels.transpose("snapshot", ...).to_numpy()
        a.rewrite(_CYCLE_LAW, labels, -_CYCLE_SCALE * np.deg2rad(total))


def define_branch_angle_limits(a: Assembly) -> None:
    """`v_ang_max`, which PyPSA enforces itself from 1.4."""
    for component in BRANCHES:
        names = _alternating(a, component)
        limit = lookup.static(a.n, component, "v_ang_max")[names]
        names = names[np.isfinite(limit)]
        if names.empty or any(c.startswith(f"{component}-v_ang") for c in a.model.constraints):
            continue
        reactance, shift = _angle_across(a, component, names)
        angle = a.variable(f"{component}-s", names) * a.array(reactance, names)
        widest = limit[names].to_numpy()
        a.add(f"{component}-v_ang-lower", angle >= a.array(-widest - shift, names))
        a.add(f"{component}-v_ang-upper", angle <= a.array(widest - shift, names))


def define_bus_angle_limits(a: Assembly) -> None:
    """Angles along a spanning tree; the cycle law then gives the other branches."""
    limit = lookup.static(a.n, "Bus", "v_ang_limit").fillna(np.inf)
    if np.isinf(limit).all():
        return
    grid = nx.Graph()
    for component in BRANCHES:
        ends = a.n.c[component].static.loc[_alternating(a, component), ["bus0", "bus1"]]
        grid.add_edges_from(
            (b0, b1, {"id": (component, name)}) for name, b0, b1 in ends.itertuples()
        )
    tree = [data["id"] for *_, data in nx.minimum_spanning_edges(grid)]
    if not tree:
        return
    if not (a.n.buses.sub_network != "").all():
        a.n.determine_network_topology()
    limit[a.n.sub_networks.slack_bus.to_numpy()] = 0.0
    buses = lookup.as_names(grid.nodes)
    a.model.add_variables(a.array(-limit[buses], buses), a.array(limit[buses], buses), name=ANGLE)
    for component in BRANCHES:
        names = lookup.as_names(name for kind, name in tree if kind == component)
        if len(names):
            table = a.n.c[component].static.loc[names]
            reactance, shift = _angle_across(a, component, names)
            across = a.variable(ANGLE, table.bus0, names) - a.variable(ANGLE, table.bus1, names)
            drop = a.variable(f"{component}-s", names) * a.array(reactance, names)
            a.add(f"{component}-angle", across - drop == a.array(shift, names))
