"""A schedule's figures by snapshot, so that a later solve can replace some and keep the others."""

import numpy as np
import pandas as pd

from pypsa_iges.algorithms.schedule import Schedule
from pypsa_iges.components import lookup, stations
from pypsa_iges.components.lookup import RESPONSE
from pypsa_iges.components.pieces import STATES
from pypsa_iges.formulation.handover import SUMS
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import PRESSURE
from pypsa_iges.formulation.response import SEGMENT


def by_snapshot(m: Matrices, schedule: Schedule, prices: np.ndarray) -> pd.DataFrame:
    """Costs, the summary's other sums, and what each snapshot takes of a limit over time."""
    n, x, cost = m.n, schedule.x, m.cost(schedule.x)
    response = _by_hour(m, cost * m.column_index.of(SEGMENT))
    shedding = cost[m.columns("Generator-p", lookup.shedders(n))].sum(axis=1)
    responders = lookup.responders(n)
    forecast = lookup.forecast(n, lookup.served_loads(responders, RESPONSE), m.snapshots).to_numpy()
    prices = prices[m.balances(n.c.generators.static.bus[responders])]
    on = sum(
        x[m.columns(f"{component}-status", lookup.committed(n, component))].sum(axis=1)
        for component in lookup.COMMITTABLE
    )
    flow, drop, error = _pipe_errors(m, x)
    figures = {
        "production_cost": _by_hour(m, cost) - response - shedding,
        "demand_response_cost": response,
        "shedding_cost": shedding,
        "penalty": _penalties(m, schedule),
        "dr_payment": ((forecast - x[m.columns("Generator-p", responders)]) * prices).sum(axis=1),
        "unit_hours": m.assembly.weights("generators").to_numpy() * on,
        "largest_flow": flow,
        "largest_drop": drop,
        "flow_error": error,
    }
    return pd.DataFrame(figures | _sums(m, x), dtype=float)


def _by_hour(m: Matrices, values: np.ndarray) -> np.ndarray:
    hour = m.column_index.hour
    return np.bincount(hour + 1, values[: len(hour)], len(m.snapshots) + 1)[1:]


def _penalties(m: Matrices, schedule: Schedule) -> np.ndarray:
    """Without that of a rule for several snapshots, which belongs to none of them."""
    found = np.zeros(len(m.snapshots))
    if (rules := schedule.rules) is None:
        return found
    program, subproblems, bands = rules.decomposition
    for each, penalty in zip(subproblems, rules.penalties, strict=True):
        found[each.key.period.start] += penalty * (len(each.key.period) == 1)
    base, values = rules.nonadjustable
    costs = program.cost[bands.low[bands.nonadjustable]] * values
    return found + _by_hour(m, np.bincount(base, costs, m.program.width))


def _sums(m: Matrices, x: np.ndarray) -> dict[str, np.ndarray]:
    """A store's level at the end counts in PyPSA's limits, but for no one snapshot."""
    index, levels = m.row_index, (f"{c}-{state}" for c, state in STATES.items())
    flows = x[: m.program.width] * ~m.column_index.of(*levels)
    limits = index.of(*(family for family in m.constraints if family.startswith(SUMS)))
    return {
        f"{index.family[k]}: {index.name[k]}": _by_hour(
            m, m.program.rows.matrix[[k]].toarray()[0] * flows
        )
        for k in np.flatnonzero(limits)
    }


def _pipe_errors(m: Matrices, x: np.ndarray) -> list[np.ndarray]:
    """By snapshot: the largest flow, drop in squared pressure, and MW off the Weymouth equation."""
    pipes = lookup.pipelines(m.n)
    flow = x[m.columns("Link-p", pipes)]
    inlet, outlet = (
        x[m.columns(PRESSURE, m.n.c.links.static.loc[pipes, end])] for end in ("bus0", "bus1")
    )
    constant, elevation = (
        lookup.series(m.n, "Link", column, pipes, m.snapshots).to_numpy()
        for column in ("weymouth", "elevation_factor")
    )
    outlet = outlet * np.sqrt(elevation)
    drop = (inlet - outlet) * (inlet + outlet) * stations.open_pipes(m.n, m.snapshots)
    error = flow - constant * np.sign(drop) * np.sqrt(np.abs(drop))
    return [np.abs(each).max(axis=1, initial=0) for each in (flow, drop, error)]
