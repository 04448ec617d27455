"""How a run learns that its day is short, and takes the surcharge out of its results again."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pypsa_iges.algorithms.outcome import Outcome, logger
from pypsa_iges.algorithms.schedule import Schedule
from pypsa_iges.components import lookup
from pypsa_iges.errors import name_list
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.short_day import EXCESS, for_least_shedding, shed_columns
from pypsa_iges.lp.clock import Clock

GAP = 0.01  # of the least shedding, where that is not quickly closed
TIME_SHARE = 1 / 3  # of the time left
NO_SHEDDING = 1e-6  # MW


class ShortDay(Exception):
    """Ends the search for a schedule that serves the whole forecast."""

    def __init__(self, least: float) -> None:
        self.least = least  # the value of the load that must be shed


def raise_if_short(m: Matrices, solve: Callable[..., object], clock: Clock) -> None:
    """By the least that a schedule for the forecast alone can shed, whatever else it costs."""
    outcome = Outcome(clock, GAP, quiet=True)
    with clock.extended(clock.elapsed + TIME_SHARE * clock.remaining):
        solve(for_least_shedding(m), outcome=outcome)
    if outcome.schedule is not None and _sheds(m, outcome.schedule).any():
        raise ShortDay(outcome.objective)
    if outcome.schedule is None and outcome.condition == "time_limit" and clock.remaining > 0:
        raise ShortDay(0)  # the surcharge alone then keeps the shedding down


def pricing_columns(m: Matrices, schedule: Schedule) -> tuple[np.ndarray, np.ndarray]:
    """For prices: the columns that lose their cost, and those that stay at 0.

    One more MW of a load that is cut then costs its value, and any other load is served.
    """
    excess = np.flatnonzero(m.column_index.of(EXCESS))
    return excess, shed_columns(m)[~_sheds(m, schedule) & (len(excess) > 0)]


def remove_surcharge(m: Matrices, outcome: Outcome) -> None:
    """The bound then holds for every schedule whose base sheds no more than this one's."""
    if (schedule := outcome.schedule) is None or not m.column_index.of(EXCESS).any():
        return
    excess, served = pricing_columns(m, schedule)
    x, cost = schedule.x.copy(), schedule.pricing.cost.copy()
    surcharge = float(cost[excess] @ x[excess])
    x[excess] = cost[excess] = 0
    pricing = replace(schedule.pricing, cost=cost).with_bounds(served, 0, 0)
    base_cost = schedule.base_cost - surcharge
    outcome.schedule = replace(schedule, x=x, base_cost=base_cost, pricing=pricing)
    outcome.bound -= surcharge
    outcome.rule_bound -= surcharge


def log_shedding(m: Matrices, schedule: Schedule) -> None:
    if m.column_index.of(EXCESS).any() and (sheds := _sheds(m, schedule)).any():
        loads = lookup.served_loads(lookup.shedders(m.n), lookup.SHED)
        logger.warning(
            "No schedule was found that serves the whole forecast. This one sheds %.4g MWh of %s, "
            "and its penalty counts what is shed beyond that.",
            (m.assembly.weights("generators").to_numpy() @ schedule.x[shed_columns(m)]).sum(),
            name_list(loads[sheds.any(axis=0)]),
        )


def _sheds(m: Matrices, schedule: Schedule) -> np.ndarray:
    return schedule.x[shed_columns(m)] > NO_SHEDDING
