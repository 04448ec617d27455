"""The marginal cost of forecast load in the robust problem itself, reserves included."""

import numpy as np

from pypsa_iges.algorithms.heuristics.linearised import LinearisedMaster
from pypsa_iges.algorithms.outcome import logger
from pypsa_iges.algorithms.problem import WholeProblem
from pypsa_iges.algorithms.schedule import Schedule
from pypsa_iges.components import lookup
from pypsa_iges.components.uncertainty import HourlyUncertainty
from pypsa_iges.lp.live import MOST_ITERATIONS, Solution
from pypsa_iges.lp.program import INF

TOLERANCE = 1e-7  # of the objective


def robust_prices(
    problem: WholeProblem,
    master: LinearisedMaster,
    schedule: Schedule,
    hours: list[HourlyUncertainty],
) -> np.ndarray:
    """For each row of the model: its price, weight included, if it is a balance, or else NaN.

    The cuts lie below the second stage's cost for every load, and touch it at this one. So the
    master's duals are slopes of the whole problem's cost.
    """
    m, columns = problem.m, problem.extra_load
    buses, loads = m.n.c.buses.static.index, m.n.c.loads.static
    found, balances = _converge(master, schedule), m.balances(buses)
    growth = master.lp.sensitivity(found, m.program.rows.size)
    # A deviation stated as a share of the forecast grows with it.
    load = lookup.forecast(m.n, loads.index, m.snapshots).T.groupby(loads.bus).sum().T
    load = load.reindex(columns=buses, fill_value=0.0).to_numpy()
    follows = np.array([hour.follows_forecast for hour in hours])[:, None] & (load != 0)
    prices = found.column_duals[columns] + follows * growth[balances] / np.where(follows, load, 1)
    by_row = np.full(m.program.rows.size, np.nan)
    by_row[balances[balances >= 0]] = prices[balances >= 0]
    return by_row


def _converge(master: LinearisedMaster, schedule: Schedule) -> Solution:
    tolerance = TOLERANCE * max(abs(schedule.objective), 1)
    master.lp.set_bounds(master.problem.ties.offsets.ravel(), 0, INF)
    master.linearise(schedule.point, master.problem.integers.all, hard=True)
    # With linepack, real pipes give no cuts on the cost.
    separators = [master.benders, *master.verifiers[: 1 if master.plans_pressures else None]]
    for _ in range(MOST_ITERATIONS):
        x = _solved(master).x
        violations = (each.separate(x) for each in separators)
        if not (violation := next((each for each in violations if each > tolerance), 0)):
            break
    else:
        logger.warning("Robust prices: the second stage's cost is understated by %.3g.", violation)
    master.break_ties(False)
    return _solved(master)


def _solved(master: LinearisedMaster) -> Solution:
    if not (found := master.lp.solve()).optimal:
        raise ArithmeticError(f"HiGHS ended the robust pricing program as {found.condition}.")
    return found
