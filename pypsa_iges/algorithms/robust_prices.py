"""The marginal cost of forecast load in the robust problem itself, reserves included."""

import numpy as np

from pypsa_iges.algorithms.incumbent import Schedule, logger
from pypsa_iges.algorithms.master import Master
from pypsa_iges.components import lookup
from pypsa_iges.components.uncertainty import HourlyUncertainty
from pypsa_iges.lp.live import Solution
from pypsa_iges.lp.program import INF
from pypsa_iges.twostage.benders import Benders

MOST_ROUNDS = 60
TOLERANCE = 1e-7  # of the objective


def robust_prices(master: Master, schedule: Schedule, hours: list[HourlyUncertainty]) -> np.ndarray:
    """For each row of the model: its price, weight included, if it is a balance, or else NaN.

    The cuts lie below the second stage's cost for every load, and touch it at this one. So the
    master's duals are slopes of the whole problem's cost.
    """
    problem, benders = master.problem, master.benders
    assert benders is not None
    m, columns = problem.m, problem.extra_load
    found = _converge(master, benders, schedule)
    balances = m.rows(m.assembly.balance_labels(m.n.c.buses.static.index))
    growth = np.zeros(m.program.rows.size + 1)
    for row, k, rise in benders.history:
        origin = benders.blocks[k].origin
        np.add.at(
            growth, np.where(origin < m.program.rows.size, origin, -1), found.row_duals[row] * rise
        )
    # A deviation stated as a share of the forecast grows with it.
    load = (
        lookup.forecast(m.n, m.n.c.loads.static.index, m.snapshots)
        .T.groupby(m.n.c.loads.static.bus)
        .sum()
        .T
    )
    load = load.reindex(columns=m.n.c.buses.static.index, fill_value=0.0).to_numpy()
    follows = np.array([hour.follows_forecast for hour in hours])[:, None] & (load != 0)
    prices = found.column_duals[columns] + follows * growth[balances] / np.where(follows, load, 1)
    by_row = np.full(m.program.rows.size, np.nan)
    by_row[balances[balances >= 0]] = prices[balances >= 0]
    return by_row


def _converge(master: Master, benders: Benders, schedule: Schedule) -> Solution:
    integers, tolerance = master.integers.all, TOLERANCE * max(abs(schedule.objective), 1)
    master.relax()
    master.tie_constants(INF)
    master.linearise(schedule.point, firm=True)
    master.linearisation.release()
    master.fix(integers, schedule.point[integers])
    master.break_ties(True)
    for _ in range(MOST_ROUNDS):
        found = _solved(master)
        shortfall = benders.examine(found.x)
        if shortfall <= tolerance and (shortfall := benders.certify(found.x)) <= tolerance:
            break
    else:
        logger.warning("Robust prices: the second stage's cost is understated by %.3g.", shortfall)
    master.break_ties(False)
    return _solved(master)


def _solved(master: Master) -> Solution:
    if not (found := master.solve()).optimal:
        raise ArithmeticError(f"HiGHS ended the robust pricing program as {found.condition}.")
    return found
