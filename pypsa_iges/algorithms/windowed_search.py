"""The search for a master too large for one LP: by time windows, which grow while that pays."""

from pypsa_iges.algorithms.bounds import lagrangian
from pypsa_iges.algorithms.heuristics.fix_and_optimise import fix_and_optimise
from pypsa_iges.algorithms.heuristics.relax_and_fix import relax_and_fix
from pypsa_iges.algorithms.heuristics.window_search import WindowSearch
from pypsa_iges.algorithms.options import Options
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.problem import WholeProblem
from pypsa_iges.algorithms.settings import Settings
from pypsa_iges.algorithms.windows import Horizon
from pypsa_iges.lp.mip import MipSolver

SHORTEST = 2  # snapshots in a window; in one, stores and response could not move


def search_by_windows(
    problem: WholeProblem, options: Options, solver: MipSolver, outcome: Outcome, settings: Settings
) -> bool:
    """False if the problem is left to the search over the whole horizon."""
    count = problem.master.program.rows.size / settings.windows.rows
    if count <= settings.windows.fewest or options.prices == "robust":
        return False
    horizon = Horizon(problem)
    length = max(round(horizon.length / count), SHORTEST)
    if length >= horizon.length or not horizon.divisible:
        return False
    executor, gap = options.executor, outcome.target_gap
    search = WindowSearch(solver, settings, options.exact_recourse, gap)
    outcome.by_windows = True

    # 1. An interior-point method gives a bound, a point and multipliers.
    if (relaxed := lagrangian.relax(horizon, outcome)) is None:
        return False

    # 2. Relax and fix turns them into a schedule.
    if (best := relax_and_fix(horizon, relaxed, False, length, search, outcome, executor)) is None:
        return False
    outcome.offer(best.schedule(), "schedule")

    if not outcome.done and not problem.master.subproblems:
        task = lagrangian.WindowBound(solver, settings, gap, False)
        lagrangian.raise_bound(horizon, relaxed, horizon.spans(length), task, outcome, executor)
    elif not outcome.done and (stronger := lagrangian.relax(horizon, outcome, best.x)):
        relaxed = stronger
        if not outcome.done:
            other = relax_and_fix(horizon, relaxed, True, length, search, outcome, executor)
            if other is not None and (schedule := other.schedule()).objective < outcome.objective:
                best = other
                outcome.offer(schedule, "schedule")

    # 3. Each round raises the bound, and solves longer windows again across the last ones' ends.
    for thorough, shift in ((False, length), (True, 0)):
        if not outcome.done:
            spans = horizon.spans(2 * length, shift)
            fix_and_optimise(best, spans, search, thorough, outcome, executor)
        if not outcome.done and not thorough:
            task = lagrangian.WindowBound(solver, settings, gap, True)
            lagrangian.raise_bound(horizon, relaxed, horizon.spans(length), task, outcome, executor)
    return True
