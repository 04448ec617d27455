"""One run: solve by either method, price the schedule, and record it."""

import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pypsa_iges.algorithms import settings
from pypsa_iges.algorithms.monolithic import PaperMethod
from pypsa_iges.algorithms.options import Options
from pypsa_iges.algorithms.outcome import Outcome, logger
from pypsa_iges.algorithms.prices import price
from pypsa_iges.algorithms.problem import formulate
from pypsa_iges.algorithms.robust_prices import robust_prices
from pypsa_iges.algorithms.schedule import Schedule
from pypsa_iges.algorithms.search import Search
from pypsa_iges.components.uncertainty import HourlyUncertainty
from pypsa_iges.formulation.assembly import Assembly
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.lp.clock import Clock, OutOfTime
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.program import INF
from pypsa_iges.plugin import record
from pypsa_iges.plugin.diagnosis import diagnose
from pypsa_iges.plugin.takeover import hand_back, hand_back_nothing

DIAGNOSIS_GAP = 0.02
MOST_MESSAGES = 5


class Request(NamedTuple):
    """What a hook has prepared. `hours` is None for a deterministic run."""

    assembly: Assembly
    hours: list[HourlyUncertainty] | None
    options: Options
    seconds: float


def run(request: Request, solver_name: str | None, given: dict[str, Any]) -> tuple[str, str]:
    options, solver = request.options.with_solver(solver_name, given)
    clock = Clock(options.time_limit, time.monotonic() - request.seconds)
    clock.seconds["model"] = request.seconds
    with clock.phase("model"):
        m = Matrices(request.assembly)
    # Prices and the record take about as long as the model did.
    clock.limit -= min(clock.elapsed, clock.limit / 5)
    with clock.catching_interrupt():
        outcome = _solve(m, request.hours, options, solver, Outcome(clock, options.gap or 0))
    if (schedule := outcome.schedule) is None:
        outcome.log(f"no schedule: {outcome.condition}")
        record.clear(m.n, m.snapshots)
        if outcome.condition in ("infeasible", "infeasible_or_unbounded", "other"):
            _explain_failure(m, request.hours, options, solver, clock)
        return hand_back_nothing(m.model, outcome.condition)
    with clock.phase("prices"):
        duals = price(m, schedule)
    prices = duals.rows[: m.program.rows.size]
    if outcome.prices is None:
        options = replace(options, prices="paper")
    else:
        prices = np.where(np.isnan(outcome.prices), prices, outcome.prices)
    record.write(m, request.hours, options, outcome, schedule, duals, prices)
    outcome.log(outcome.condition)
    return hand_back(m, outcome.condition, schedule.x, prices, schedule.objective)


def _explain_failure(
    m: Matrices,
    hours: list[HourlyUncertainty] | None,
    options: Options,
    solver: MipSolver,
    clock: Clock,
) -> None:
    rough = replace(options, gap=DIAGNOSIS_GAP, prices="paper")

    def solve(elastic: Matrices, hours: list[HourlyUncertainty] | None) -> Schedule | None:
        return _solve(
            elastic, hours, rough, solver, Outcome(clock, DIAGNOSIS_GAP, quiet=True)
        ).schedule

    with clock.catching_interrupt():
        messages = record.write_failure(m, diagnose(m, hours, solve))
    for message in messages[:MOST_MESSAGES]:
        logger.warning(message)
    if len(messages) > MOST_MESSAGES:
        logger.warning("diagnose(n) lists all %d findings.", len(messages))


def _solve(
    m: Matrices,
    hours: list[HourlyUncertainty] | None,
    options: Options,
    solver: MipSolver,
    outcome: Outcome,
) -> Outcome:
    clock, search = outcome.clock, None
    try:
        with clock.phase("model"):
            if options.method == "auto":
                problem = formulate(m, hours, options, settings.DEFAULTS.tie_breaks)
                search = Search(problem, options, solver, outcome, settings.DEFAULTS)
            method = search or PaperMethod(m, hours, options, solver, outcome)
        method.run()
        clock.check()
    except OutOfTime:
        outcome.condition = clock.reason
    except ArithmeticError as error:
        if outcome.schedule is None:
            raise
        logger.warning("%s The search ends with its best schedule so far.", error)
    outcome.conclude()
    if options.prices == "robust" and search and hours and outcome.schedule:
        clock.limit, clock.interrupted = INF, False
        try:
            with clock.phase("prices"):
                outcome.prices = robust_prices(problem, search.master, outcome.schedule, hours)
        except (OutOfTime, ArithmeticError) as error:
            logger.warning("%s The prices are the paper's.", str(error) or "Interrupted.")
    return outcome
