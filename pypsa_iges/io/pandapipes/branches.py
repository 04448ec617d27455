"""pandapipes' pipes, valves, compressors and controls as Links."""

import numpy as np
import pandas as pd

from pypsa_iges.components.gas import UNLIMITED_FLOW
from pypsa_iges.io.conversion import power_range
from pypsa_iges.io.pandapipes import friction, pipe_law
from pypsa_iges.io.pandapipes.gas_import import GasImport
from pypsa_iges.io.pandapipes.operating_point import BRANCH_TABLES, OperatingPoint
from pypsa_iges.io.sources import extra_columns, flags, numbers, of_table

NO_FLOW = 1e-7  # kg/s; the tolerance of our pipeflow runs
_OVERRIDES = ("p_nom", "p_min_pu", "marginal_cost")
_STATION_OVERRIDES = ("ratio_min", "ratio_max", "efficiency")


def add_branches(source: GasImport, point: OperatingPoint) -> None:
    """Add a Link for each branch between imported junctions."""
    every = point.branches[point.branches.bus0 != point.branches.bus1]
    for table in BRANCH_TABLES:
        rows = source.table(table)
        state = of_table(every, table)
        lost = pd.Series(~rows.index.isin(state.index), rows.index)
        source.leave_out(table, lost, "cut off from every supply, or with both ends at one node")
        if state.empty:
            continue
        rows = rows.loc[state.index]
        passive = ~flags(rows, "control_active", table not in ("pipe", "valve"))
        resists = passive & ((state.length > 0) | (state.loss_coefficient > 0))
        valves = _fixed_ratio(source, state[passive & ~resists], 1.0)
        pipes = _pipes(source, table, state[resists], point)
        parts = [pipes, valves.assign(carrier="valve", p_min_pu=-1.0)]
        if not passive.all():
            parts.append(_STATIONS[table](source, rows[~passive], state[~passive]))
        links = pd.concat([part for part in parts if len(part)]).loc[state.index]
        links = extra_columns(rows, _OVERRIDES).combine_first(links)
        if table in ("compressor", "pump", "press_control"):
            links = extra_columns(rows[~passive], _STATION_OVERRIDES).combine_first(links)
        ends = {end: state[end].map(source.buses) for end in ("bus0", "bus1")}
        source.add("Link", table, links, active=state.active, **ends)


def _pipes(
    source: GasImport, table: str, state: pd.DataFrame, point: OperatingPoint
) -> pd.DataFrame:
    if state.empty:
        return pd.DataFrame()
    fluid, converged = source.fluid, point.converged
    law = pipe_law.calibrated(state, fluid, state.bus0.map(point.pressure_zone))
    model = friction.label(fluid.friction_model)
    typical = f"{model} friction at {pipe_law.TYPICAL_SPEED:g} m/s"
    idle, rubs = law.pop("idle"), state.length > 0
    source.assume(table, rubs & ~idle, f"{model} friction at pipeflow's flow")
    why = "they are all but idle" if converged else "pipeflow finds no solution; recalibrate later"
    (source.assume if converged else source.warn)(table, rubs & idle, f"{typical}, since {why}")
    detail = (
        "`k_mm` is 0, where nikuradse has only laminar friction, as in pipeflow, and understates a "
        "turbulent drop many times over; give `friction_model='colebrook'`"
    )
    source.warn(table, rubs & (state.roughness == 0) & (model == "nikuradse"), detail)
    # Friction is least at the highest flow, so this capacity never binds, even after recalibration.
    widest = pipe_law.constants(state.assign(flow=UNLIMITED_FLOW), fluid)
    widest["weymouth"] = np.maximum(widest.weymouth, law.weymouth)  # a user's model may differ
    limits = source.n.c.buses.static.pressure_max
    highest = np.maximum(*(state[end].map(source.buses).map(limits) for end in ("bus0", "bus1")))
    reach = widest.weymouth * highest * np.sqrt(widest.elevation_factor.clip(lower=1))
    return law.join(state[pipe_law.GEOMETRY]).assign(
        carrier="pipeline",
        p_nom=reach.clip(upper=UNLIMITED_FLOW),
        p_min_pu=-1.0,
        energy_density=pipe_law.energy_density(state, fluid),
    )


def _fixed_ratio(source: GasImport, state: pd.DataFrame, ratio: pd.Series | float) -> pd.DataFrame:
    """The ratio of the end pressures, once the weight of the gas between the ends is counted."""
    weight = pipe_law.gravity_term(state, source.fluid)
    ratio = (ratio - weight) / (1 + weight)
    return pd.DataFrame({"ratio_min": ratio, "ratio_max": ratio, "p_nom": UNLIMITED_FLOW})


def _boosters(source: GasImport, table: str, state: pd.DataFrame, ratio: pd.Series) -> pd.DataFrame:
    bypassed = state.flow < -NO_FLOW
    source.assume(table, bypassed, "gas runs backward in pipeflow, so they are open bypasses")
    links = _fixed_ratio(source, state, ratio.mask(bypassed, 1.0))
    return links.assign(carrier="compressor", p_min_pu=np.where(bypassed, -1.0, 0.0))


def _compressors(source: GasImport, rows: pd.DataFrame, state: pd.DataFrame) -> pd.DataFrame:
    fixed = (state.flow >= -NO_FLOW) & numbers(rows, "ratio_min").isna()
    source.assume("compressor", fixed, "one-way, at their fixed pressure ratio")
    return _boosters(source, "compressor", state, rows.pressure_ratio)


def _pumps(source: GasImport, rows: pd.DataFrame, state: pd.DataFrame) -> pd.DataFrame:
    ratio = pipe_law.station_ratio(state, source.fluid).where(state.active, 1.0)
    detail = "compressors at the ratio that pipeflow finds; their curve is not followed"
    source.warn("pump", state.flow >= -NO_FLOW, detail)
    return _boosters(source, "pump", state, ratio)


def _pressure_controls(source: GasImport, rows: pd.DataFrame, state: pd.DataFrame) -> pd.DataFrame:
    """The controlled node's limits hold the pressure. The Link only has to allow it."""
    buses = source.n.c.buses.static
    inlet, outlet = (state[end].map(source.buses) for end in ("bus0", "bus1"))
    raises = state.p1 > state.p0
    highest = outlet.map(buses.pressure_max) / inlet.map(buses.pressure_min).clip(lower=0.1)
    detail = "raise the pressure in pipeflow, so they are compressors"
    source.assume("press_control", raises, detail)
    source.assume("press_control", ~raises, "can only lower the pressure")
    backward = state.flow < -NO_FLOW
    source.assume("press_control", backward, "gas runs backward in pipeflow, so they are two-way")
    links = pd.DataFrame({"ratio_min": 0.0, "ratio_max": highest.where(raises, 1.0)})
    carrier, lowest = np.where(raises, "compressor", "regulator"), np.where(backward, -1.0, 0.0)
    return links.assign(carrier=carrier, p_nom=UNLIMITED_FLOW, p_min_pu=lowest)


def _flow_controls(source: GasImport, rows: pd.DataFrame, state: pd.DataFrame) -> pd.DataFrame:
    """A plain Link, since a flow control ties its two pressures in no way."""
    flow = rows.controlled_mdot_kg_per_s * source.fluid.hhv
    free = numbers(rows, "p_nom").notna()
    source.assume("flow_control", ~free, "held at their set flow, whatever the pressures")
    limits = power_range(flow.mask(free, 0.0), flow.mask(free, 1.0))
    return limits.assign(carrier="flow control")


_STATIONS = {
    "compressor": _compressors,
    "pump": _pumps,
    "press_control": _pressure_controls,
    "flow_control": _flow_controls,
}
