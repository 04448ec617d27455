"""Voltage angles (12)-(14), where PyPSA's cycle form leaves them out."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import pypsa
import xarray as xr
from packaging.version import Version

from pypsa_iges.components import lookup
from pypsa_iges.formulation.assembly import Assembly
from pypsa_iges.formulation.stages import PASSIVE

ANGLE = "bus_angle"
BRANCHES = ("Line", "Transformer")
_CYCLE_LAW = "Kirchhoff-Voltage-Law"
_CYCLE_SCALE = 1e5  # PyPSA's own factor on that constraint


def _angle_across(a: Assembly, component: str, names: pd.Index) -> tuple[Any, xr.DataArray]:
    """The angle from `bus0` to `bus1` in degrees, as an expression plus a constant."""
    reactance = np.rad2deg(a.n.c[component].static.x_pu_eff[names].to_numpy(float))
    angle = a.variable(f"{component}-s", names) * a.array(reactance, names)
    shift = a.series(component, "phase_shift", names).fillna(0)
    if (variable := f"{component}-phase_shift") in a.model.variables:
        optimised = names.isin(a.model[variable].indexes["name"])
        if optimised.any():
            angle += a.variable(variable, names[optimised]).reindex(name=names).fillna(0)
        shift *= ~optimised
    return angle, a.array(shift, names)


def _alternating(a: Assembly, component: str) -> pd.Index:
    names = lookup.active(a.n, component)
    return names[a.n.c[component].static.bus0[names].map(a.n.c.buses.static.carrier) != "DC"]


def mend_cycle_law(a: Assembly) -> None:
    """PyPSA 1.2 leaves phase shifts out of its cycles, and closes them over inactive branches."""
    n = a.n
    if _CYCLE_LAW not in a.model.constraints or Version(pypsa.__version__) >= Version("1.3"):
        return
    transformers = lookup.active(n, "Transformer")
    shift = a.series("Transformer", "phase_shift", transformers).fillna(0)
    inactive = [(c, name) for c in BRANCHES for name in n.c[c].static.query("not active").index]
    if not inactive and not shift.to_numpy().any():
        return
    cycles = n.cycle_matrix()
    for branch in cycles.index.intersection(inactive):
        # Cycles that cancel on this branch go round it.
        if (through := cycles.loc[branch]).any():
            pivot = through.abs().idxmax()
            cycles = (cycles - np.outer(cycles[pivot], through / through[pivot])).drop(
                columns=pivot
            )
    a.model.remove_constraints(_CYCLE_LAW)
    cycles = cycles.drop(inactive, errors="ignore").rename_axis(columns="cycle")
    if cycles.empty:
        return
    drops, level = [], np.zeros((len(a.snapshots), cycles.shape[1]))
    for component in cycles.index.unique(0):
        turns = cycles.loc[component].rename_axis(index="name")
        table = n.c[component].static.loc[turns.index]
        impedance = table.x_pu_eff.where(
            table.bus0.map(n.c.buses.static.carrier) != "DC", table.r_pu_eff
        )
        weights = xr.DataArray(_CYCLE_SCALE * turns.mul(impedance, axis=0))
        drops.append(a.model[f"{component}-s"].sel(name=list(turns.index)) @ weights)
        if component == "Transformer":
            level = (shift[turns.index].to_numpy() @ turns.to_numpy() + 180) % 360 - 180
    limit = xr.DataArray(
        -_CYCLE_SCALE * np.deg2rad(level), [a.snapshots.rename("snapshot"), cycles.columns]
    )
    a.model.add_constraints(sum(drops[1:], drops[0]) == limit, name=_CYCLE_LAW)


def define_branch_angle_limits(a: Assembly) -> None:
    """`v_ang_max`, which PyPSA enforces itself from 1.4, where the carrier is `AC`."""
    for component in BRANCHES:
        names = _alternating(a, component)
        limit = lookup.static(a.n, component, "v_ang_max")[names]
        held = [a.row_labels(f"{component}-v_ang{kind}-upper", names) for kind in ("", "-var")]
        if (names := names[np.isfinite(limit) & (np.max(held, axis=(0, 1)) < 0)]).empty:
            continue
        angle, shift = _angle_across(a, component, names)
        widest = a.array(limit[names], names)
        a.add(f"{component}-v_ang-lower", angle >= -widest - shift)
        a.add(f"{component}-v_ang-upper", angle <= widest - shift)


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
    if not (a.n.c.buses.static.sub_network != "").all():
        a.n.determine_network_topology()
    limit[a.n.c.sub_networks.static.slack_bus.to_numpy()] = 0.0
    buses = lookup.as_names(grid.nodes)
    a.add_variables(ANGLE, PASSIVE, a.array(-limit[buses], buses), a.array(limit[buses], buses))
    for component in BRANCHES:
        names = lookup.as_names(name for kind, name in tree if kind == component)
        if len(names):
            table = a.n.c[component].static.loc[names]
            drop, shift = _angle_across(a, component, names)
            across = a.variable(ANGLE, table.bus0, names) - a.variable(ANGLE, table.bus1, names)
            a.add(f"{component}-angle", across - drop == shift)
