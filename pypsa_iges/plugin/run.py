"""One run: solve by either method, price the schedule, and record it."""

import time
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from pypsa_iges.algorithms import open_gap, settings
from pypsa_iges.algorithms.monolithic import PaperMethod
from pypsa_iges.algorithms.options import Options
from pypsa_iges.algorithms.outcome import Outcome, logger
from pypsa_iges.algorithms.penalty_check import check_penalty
from pypsa_iges.algorithms.polish import polish
from pypsa_iges.algorithms.prices import Duals, price
from pypsa_iges.algorithms.problem import WholeProblem, formulate
from pypsa_iges.algorithms.robust_prices import robust_prices
from pypsa_iges.algorithms.schedule import Schedule
from pypsa_iges.algorithms.stall import Stalled
from pypsa_iges.algorithms.station_search import search_for
from pypsa_iges.algorithms.storage_search import StorageSearch
from pypsa_iges.algorithms.windowed_search import search_by_windows
from pypsa_iges.components import stations
from pypsa_iges.components.uncertainty import HourlyUncertainty
from pypsa_iges.errors import UnsupportedError, name_list
from pypsa_iges.formulation.assembly import Assembly
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pooling import with_pools
from pypsa_iges.formulation.short_day import with_planned_shedding
from pypsa_iges.lp.clock import Clock, OutOfTime
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.program import INF
from pypsa_iges.plugin import gap_advice, linepack, record, shortage
from pypsa_iges.plugin.diagnosis import diagnose
from pypsa_iges.plugin.heartbeat import heartbeat
from pypsa_iges.plugin.simultaneous_charging import (
    burning,
    with_room_from_the_start,
    without_burning,
)
from pypsa_iges.plugin.takeover import hand_back, hand_back_nothing

DIAGNOSIS_GAP = 0.02
MOST_MESSAGES = 5
POLISHING_SHARE = 0.1  # of the time limit, that is kept for the modes
OVERTIME = 0.5  # of the time limit, that a second search may add if the first one's result is void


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
    outcome = Outcome(clock, options.gap or 0)
    with heartbeat(outcome), clock.governing():
        return _run(request, options, solver, outcome)


def _run(
    request: Request, options: Options, solver: MipSolver, outcome: Outcome
) -> tuple[str, str]:
    clock = outcome.clock
    with clock.phase("model"):
        m = Matrices(request.assembly)
        if request.hours is not None and not options.foresight and len(m.snapshots) > 1:
            m = with_room_from_the_start(with_pools(m))
    # Prices and the record take about as long as the model did.
    clock.limit -= min(clock.elapsed, clock.limit / 5)
    with clock.catching_interrupt():
        m, problem = _search(m, request.hours, options, solver, outcome)
        m, problem = _for_real_stores(m, problem, request.hours, options, solver, outcome)
    if (schedule := outcome.schedule) is None:
        outcome.log(f"no schedule: {outcome.condition}")
        record.clear(m.n, m.snapshots)
        if outcome.condition in ("infeasible", "infeasible_or_unbounded", "other"):
            _explain_failure(m, request.hours, options, solver, clock)
        return hand_back_nothing(m.model, outcome.condition)
    with clock.phase("prices"), clock.catching_interrupt():
        duals = price(m, schedule, large=outcome.by_windows)
    prices = duals.rows[: m.program.rows.size]
    if outcome.prices is None:
        options = replace(options, prices="paper")
    else:
        prices = np.where(np.isnan(outcome.prices), prices, outcome.prices)
    with clock.phase("results"), clock.catching_interrupt():
        advice = _explain_gap(problem, outcome, schedule, duals)
        record.write(m, request.hours, options, outcome, schedule, duals, prices, advice)
        outcome.log(outcome.condition)
        shortage.log_shedding(m, schedule)
        if advice is not None:
            logger.warning("%s", advice["message"])
        x = linepack.with_stores(m, schedule.x)
        return hand_back(m, outcome.condition, x, prices, schedule.objective)


def _search(
    m: Matrices,
    hours: list[HourlyUncertainty] | None,
    options: Options,
    solver: MipSolver,
    outcome: Outcome,
) -> tuple[Matrices, WholeProblem | None]:
    """Without shedding in a robust base, until the day turns out to be short."""
    if hours is not None and options.method == "auto":
        rough = replace(options, gap=shortage.GAP, prices="paper")
        least = partial(_solve, hours=None, options=rough, solver=solver)
        outcome.on_no_schedule = cache(partial(shortage.raise_if_short, m, least, outcome.clock))
    try:
        return m, _solve(m, hours, options, solver, outcome, polished=True)
    except shortage.ShortDay as day:
        m = with_planned_shedding(m, day.least)
    _restart(outcome, "short day")
    return m, _solve(m, hours, options, solver, outcome, polished=True)


def _for_real_stores(
    m: Matrices,
    problem: WholeProblem | None,
    hours: list[HourlyUncertainty] | None,
    options: Options,
    solver: MipSolver,
    outcome: Outcome,
) -> tuple[Matrices, WholeProblem | None]:
    """Search again if the schedule needs storage to burn energy. Only the first bound holds."""
    if (first := outcome.schedule) is None or (found := burning(m, first)) is None:
        return m, problem
    m, bound, clock = without_burning(m, found), outcome.bound, outcome.clock
    if clock.remaining < clock.elapsed:  # too little time to commit the units again
        kept = np.flatnonzero(m.declared.commitment)
        m.program = m.program.with_bounds(kept, first.x[kept], first.x[kept])
    _restart(outcome, "storage one way")
    with clock.extended(max(clock.limit, clock.elapsed + OVERTIME * clock.limit)):
        problem = _solve(m, hours, options, solver, outcome, polished=True)
    stopped = outcome.condition in ("time_limit", "user_interrupt")
    if outcome.schedule is not None:
        outcome.rule_bound = max(outcome.rule_bound, outcome.bound)
        outcome.bound = min(bound, outcome.objective)
        outcome.conclude()
    elif not stopped:
        raise UnsupportedError(
            f"StorageUnit {name_list(found.names)}: a schedule was found only where it charges "
            "and discharges at once, to burn a surplus in its losses. Raise its `max_hours`, let "
            "other units move further down, or let the surplus be spilled."
        )
    return m, problem


def _restart(outcome: Outcome, step: str) -> None:
    """In place, since the heartbeat follows this outcome."""
    vars(outcome).update(vars(Outcome(outcome.clock, outcome.requested_gap)))
    outcome.log(step)


def _explain_gap(
    problem: WholeProblem | None, outcome: Outcome, schedule: Schedule, duals: Duals
) -> dict[str, Any] | None:
    if outcome.condition == "optimal":
        return None
    if outcome.bound == -INF:
        return gap_advice.explain(outcome, None)
    bound = min(max(outcome.bound, outcome.rule_bound), outcome.objective)
    # The paper's MILP relaxes nothing but its integers.
    if problem is None or bound == outcome.objective:
        evidence = open_gap.Evidence(open_gap.GapParts(commitment=outcome.objective - bound), 0, {})
    else:
        evidence = open_gap.gather(problem, schedule, bound, outcome.relaxed_point, duals.rows)
    memory = evidence.parts.second_stage + bound - outcome.bound
    parts = evidence.parts._replace(second_stage=memory)
    return gap_advice.explain(outcome, evidence._replace(parts=parts))


def _explain_failure(
    m: Matrices,
    hours: list[HourlyUncertainty] | None,
    options: Options,
    solver: MipSolver,
    clock: Clock,
) -> None:
    rough = replace(options, gap=DIAGNOSIS_GAP, prices="paper")

    def solve(elastic: Matrices, hours: list[HourlyUncertainty] | None) -> Schedule | None:
        outcome = Outcome(clock, DIAGNOSIS_GAP, quiet=True)
        _solve(elastic, hours, rough, solver, outcome)
        return outcome.schedule

    with clock.catching_interrupt():
        messages = record.write_failure(m, *diagnose(m, hours, solve, options.method == "auto"))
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
    polished: bool = False,
) -> WholeProblem | None:
    """Fill in the outcome. Returns the problem of `method="auto"`."""
    clock, problem, paper, search, storage = outcome.clock, None, None, None, None
    limit = clock.limit
    if polished and m.declared.mode.any():
        clock.limit *= 1 - POLISHING_SHARE
    try:
        # No MILP holds the power law, so with one the paper's cuts go through our search.
        if options.method == "paper" and stations.powered(m.n).empty:
            with clock.phase("model"):
                watched = replace(solver, watch=outcome.follow_monolithic)
                paper = PaperMethod(m, hours, options, watched, outcome)
            paper.run(settings.DEFAULTS.any_policy)
        else:
            with clock.phase("model"):
                problem = formulate(m, hours, options, settings.DEFAULTS.tie_breaks)
            arguments = problem, options, solver, outcome, settings.DEFAULTS
            if hours is not None and m.pools is not None:
                storage = StorageSearch(*arguments)
                storage.run()
            elif not search_by_windows(*arguments):
                with clock.phase("model"):
                    search = search_for(*arguments)
                search.run()
        outcome.end_first_pass()
        clock.check()
    except Stalled:
        outcome.condition = "suboptimal"
    except OutOfTime:
        outcome.condition = clock.reason
    except ArithmeticError as error:
        if outcome.schedule is None:
            raise
        logger.warning("%s The search ends with its best schedule so far.", error)
    finally:
        clock.limit = limit
    if polished and (method := problem or paper) and not clock.interrupted:
        polish(method, options, solver, outcome, settings.DEFAULTS)
    if polished:
        check_penalty(m, problem, outcome, settings.DEFAULTS.slp)
    shortage.remove_surcharge(m, outcome)
    outcome.conclude()
    search = storage.search if storage else search
    if options.prices == "robust" and problem and search and hours and outcome.schedule:
        interrupted = clock.interrupted
        clock.limit, clock.interrupted = INF, False
        free, served = shortage.pricing_columns(m, outcome.schedule)
        search.master.lp.set_costs(free, 0)
        search.master.lp.set_bounds(served, 0, 0)
        try:
            with clock.phase("prices"):
                outcome.prices = robust_prices(problem, search.master, outcome.schedule, hours)
        except (OutOfTime, ArithmeticError) as error:
            logger.warning("%s The prices are the paper's.", str(error) or "Interrupted.")
        clock.limit, clock.interrupted = limit, interrupted
    return problem
