"""pandapipes' pipe equation, brought into the form G|G| = K^2 (p0^2 - e p1^2).

With pressures in bar absolute and the rest in SI, pandapipes solves

    p0^2 - p1^2 - s (p0 + p1)^2 / 4 = R m|m|

where s holds the climb and R the friction. The left side is (p0 + p1)(1 - s/4)(p0 - sqrt(e) p1)
with sqrt(e) = (1 + s/4) / (1 - s/4). So e holds at any flow, and K at the flow it was taken at.

A *state* is a table with a row for each branch: its `length` (km), `diameter` (m), `roughness`
(mm), `loss_coefficient`, `sections`, `climb` (m), `temperature` (K), the end pressures `p0` and
`p1` (bar absolute) and the mass `flow` (kg/s).
"""

import numpy as np
import pandas as pd

from pypsa_iges import units
from pypsa_iges.io.pandapipes import friction
from pypsa_iges.io.pandapipes.fluid import Fluid

GEOMETRY = ["length", "diameter", "roughness", "loss_coefficient", "sections"]
GRAVITY = 9.81  # m/s2, as in pandapipes
PASCAL_PER_BAR = 1e5
TYPICAL_SPEED = 5.0  # m/s
IDLE_SHARE = 1e-3  # of the largest friction drop in a pressure zone
_LEAST_REYNOLDS = 1.0  # far below it, pandapipes' Colebrook iteration fails


def with_ends(branches: pd.DataFrame, nodes: pd.DataFrame) -> pd.DataFrame:
    """Add what a state takes from the nodes: `pressure`, `height` and the two temperatures."""
    start, end = (nodes.loc[branches[bus]].set_axis(branches.index) for bus in ("bus0", "bus1"))
    # In pandapipes each section has the mean of its own inlet and the whole pipe's outlet, and an
    # external grid sets the temperature of the first inlet only.
    count = branches["sections"]
    inlet = (
        start.temperature
        + (start.feed_temperature.fillna(start.temperature) - start.temperature) / count
        + (end.temperature - start.temperature) * (count - 1) / (2 * count)
    )
    return branches.assign(
        p0=start.pressure,
        p1=end.pressure,
        climb=end.height - start.height,
        temperature=(inlet + end.temperature) / 2,
    )


def gravity_term(state: pd.DataFrame, fluid: Fluid) -> pd.Series:
    """s/4: the weight of the gas column over the sum of the end pressures."""
    density = sum(fluid.density(state[p], state.temperature) for p in ("p0", "p1")) / 2
    return density * GRAVITY * state.climb / PASCAL_PER_BAR / (state.p0 + state.p1)


def station_ratio(state: pd.DataFrame, fluid: Fluid) -> pd.Series:
    """The pressure ratio that pandapipes gives a station, which leaves out the gas's weight."""
    weight = gravity_term(state, fluid)
    return state.p1 / state.p0 * (1 + weight) + weight


def _area(state: pd.DataFrame) -> pd.Series:
    return np.pi * state.diameter**2 / 4


def _mean_pressure(state: pd.DataFrame) -> pd.Series:
    return 2 / 3 * (state.p0 + state.p1 - state.p0 * state.p1 / (state.p0 + state.p1))


def typical_flow(state: pd.DataFrame, fluid: Fluid) -> pd.Series:
    """The mass flow at the speed that pipes are commonly sized for."""
    return TYPICAL_SPEED * _area(state) * fluid.density(_mean_pressure(state), state.temperature)


def energy_density(state: pd.DataFrame, fluid: Fluid) -> pd.Series:
    """MWh in 1 m3 for each bar, at the pipe's mean pressure."""
    pressure = _mean_pressure(state)
    return fluid.density(pressure, state.temperature) / pressure * fluid.hhv / units.MJ_PER_MWH


def _friction(state: pd.DataFrame, fluid: Fluid) -> pd.Series:
    """Darcy's friction factor; 0 for a branch without length, for which pipeflow asks for none."""
    pipes, model = state[state.length > 0], fluid.friction_model
    if pipes.empty:
        return pd.Series(0.0, state.index)
    reynolds = pipes.flow.abs() * pipes.diameter / fluid.viscosity(pipes.temperature) / _area(pipes)
    reynolds = reynolds.clip(lower=_LEAST_REYNOLDS)
    relative = friction.workable_roughness(model, pipes.roughness) / 1e3 / pipes.diameter
    found = friction.factor(model, relative.to_numpy(float), reynolds.to_numpy(float))
    return pd.Series(found, pipes.index).reindex(state.index, fill_value=0.0)


def _resistance(state: pd.DataFrame, fluid: Fluid) -> pd.Series:
    """R in bar^2 / (kg/s)^2. The loss coefficient counts once for each section."""
    losses = _friction(state, fluid) * state.length * 1e3 / state.diameter
    losses = losses + state.loss_coefficient * state.sections
    pressure = _mean_pressure(state)
    per_density = pressure / fluid.density(pressure, state.temperature)
    return losses * per_density / (_area(state) ** 2 * PASCAL_PER_BAR)


def constants(state: pd.DataFrame, fluid: Fluid) -> pd.DataFrame:
    """`weymouth` and `elevation_factor`, at exactly the state's flows."""
    weight = gravity_term(state, fluid)
    root = (1 + weight) / (1 - weight)
    stretch = (state.p0 + root * state.p1) / ((state.p0 + state.p1) * (1 - weight))
    weymouth = fluid.hhv / np.sqrt(_resistance(state, fluid) * stretch)
    return pd.DataFrame({"weymouth": weymouth, "elevation_factor": root**2})


def idle(state: pd.DataFrame, fluid: Fluid, zone: pd.Series) -> pd.Series:
    """The pipes whose friction drops, all together, are negligible in their pressure zone.

    Friction grows without bound as the flow stops, so a constant taken there would all but close
    the pipe to a unit that starts later.
    """
    drop = (_resistance(state, fluid) * state.flow**2 / (state.p0 + state.p1)).sort_values()
    by_zone = drop.groupby(zone)
    return (by_zone.cumsum() <= IDLE_SHARE * by_zone.transform("max"))[state.index]


def calibrated(state: pd.DataFrame, fluid: Fluid, zone: pd.Series) -> pd.DataFrame:
    """The constants at the state's flows, but at a typical flow for the pipes marked `idle`."""
    resting = idle(state, fluid, zone)
    flow = state.flow.mask(resting, np.maximum(typical_flow(state, fluid), state.flow.abs()))
    return constants(state.assign(flow=flow), fluid).assign(idle=resting)
