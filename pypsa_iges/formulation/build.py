"""The day-ahead problem, as the list of what we add to PyPSA's model."""

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import accounting, lookup, stations
from pypsa_iges.components.checks import refuse
from pypsa_iges.formulation import (
    angles,
    commitment,
    emissions,
    fixing,
    fuel,
    handover,
    linepack,
    near_optimal,
    pressure,
    response,
    shedding,
    stages,
    storage,
)
from pypsa_iges.formulation.assembly import Assembly
from pypsa_iges.formulation.stations import drives, modes, pressure_limits
from pypsa_iges.formulation.stations.throughput import most_throughput
from pypsa_iges.formulation.weymouth import taylor_cuts


def build(
    n: Network,
    snapshots: pd.Index,
    *,
    largest_load: pd.DataFrame | None = None,
    breakpoints: int | None = None,
    keep: Network | None = None,
    mga_slack: float | None = None,
    replay: bool = False,
) -> Assembly:
    """Extend `n.model`.

    `largest_load` is the most that each load can draw. Giving it makes this the base of a robust
    schedule, which sheds nothing until `short_day.py` lets it. Without `breakpoints` the pipe law
    is left to the solver's loop.
    """
    a = Assembly(n, snapshots, replay)
    if mga_slack is not None:
        near_optimal.put_costs_in_budget(a, mga_slack)
    forecast = lookup.forecast(n, n.c.loads.static.index, snapshots)
    stages.declare_pypsa_variables(a)
    pressure.define_pressures(a, squared=breakpoints is None)
    _define_stations(a, forecast if largest_load is None else largest_load)
    linepack.define_linepack(a)
    storage.mark_closing_conditions(a)
    if breakpoints is not None:
        taylor_cuts.define_taylor_cuts(a, breakpoints)
    for component in lookup.COMMITTABLE:
        commitment.mend_commitment(a, component)
    ports = accounting.emission_ports(n)
    # The paper leaves the order of segments to the cost, which a use for emissions could upset.
    in_order = breakpoints is None or bool(ports)
    for component in lookup.UNIT_COMPONENTS:
        fuel.define_fuel(a, component, in_order)
    emissions.define_emission_ports(a, ports)
    a.define_ports()
    emissions.extend_global_constraints(a)
    angles.mend_cycle_law(a)
    angles.define_branch_angle_limits(a)
    angles.define_bus_angle_limits(a)
    response.define_response(a, (forecast if largest_load is None else largest_load).clip(lower=0))
    shedding.define_shedding(a, in_base=largest_load is None)
    handover.define_handover(a)
    if keep is not None:
        fixing.keep_commitment(a, keep)
        fixing.keep_directions(a, keep)
        fixing.keep_modes(a, keep)
    loads, plants = lookup.active(n, "Load"), lookup.plants(n)
    a.add_uncertain_rhs(a.balance_labels(n.c.loads.static.bus[loads]), "Load", loads, 1.0)
    a.add_uncertain_rhs(a.row_labels("Generator-fix-p-upper", plants), "Generator", plants, 1.0)
    return a


def _define_stations(a: Assembly, largest_load: pd.DataFrame) -> None:
    pressure_limits.define_fixed_stations(a)
    switched, powered = stations.with_modes(a.n), stations.powered(a.n)
    if switched.empty and powered.empty:
        return
    throughput = most_throughput(a, largest_load)
    refuse(
        "Link",
        ~np.isfinite(throughput[switched.union(powered)]),
        "its modes or its power need a limit on its flow. Give a finite `p_nom`, or `p_nom_max`.",
    )
    if len(switched):
        modes.define_modes(a, throughput)
        pressure_limits.define_switched_stations(a)
    drives.define_drives(a, throughput)
