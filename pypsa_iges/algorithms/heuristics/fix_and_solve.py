"""Fix and solve: with the integers given, SLP and rule verification make a schedule.

It is the NLP step of Duran and Grossmann's outer approximation; see `bounds/branch_and_bound.py`.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pypsa_iges.algorithms.heuristics.linearised import LinearisedMaster
from pypsa_iges.algorithms.heuristics.local_search import LocalSearch
from pypsa_iges.algorithms.outcome import Outcome, logger
from pypsa_iges.algorithms.schedule import DecisionRules, Schedule
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.program import INF


@dataclass(frozen=True)
class Settings:
    # Verifying the rules again is the dearest step, so it must promise this share of the gap.
    least_gain: float = 0.1
    # Rounds in a row that may gain nothing, once real pipes have cost more than a rule.
    patience: int = 1


class _AllHours:
    """The heuristics' own LP, with its cuts and scenarios, as a local search sees it."""

    def __init__(self, master: LinearisedMaster, outcome: Outcome) -> None:
        self._master, self._outcome, self.lp = master, outcome, master.lp

    def on_tangents(self, x: np.ndarray) -> None:
        integers = self._master.problem.integers
        self._master.linearise(x, np.r_[integers.branched, integers.directions])
        self._master.slp.drop_trust_region()

    def settled(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        found = self._master.rough_point(x, self._outcome.tolerance)
        return (x, INF) if found is None else (found, self._master.problem.master.cost(found))


class FixAndSolve:
    def __init__(self, master: LinearisedMaster, outcome: Outcome, settings: Settings) -> None:
        self._settings = settings
        self.master, self._problem, self._outcome = master, master.problem, outcome

    def run(self, start: np.ndarray, fixed: np.ndarray) -> None:
        """Offer schedules with the `fixed` integers as in `start`, while that pays."""
        outcome, best, idle, failed = self._outcome, INF, 0, np.full(len(start), np.nan)
        with outcome.clock.phase("pipe flow"):
            for x in self.master.feasible_points(start, fixed, outcome.tolerance):
                violation = self.master.verify(x)
                logger.debug("rule verification: cut violation %.2f", violation)
                if violation == INF:
                    if np.array_equal(x, failed):
                        return
                    failed = x
                    continue
                outcome.offer(schedule := self._schedule(x), "schedule")
                # What real pipes have taught holds only near its point, and may lead astray.
                idle = 0 if schedule.objective < best else idle + bool(self.master.throttled)
                best = min(best, schedule.objective)
                value = self._problem.master.cost(x)
                gain, gap = outcome.objective - value, outcome.objective - outcome.bound
                little = gain < self._settings.least_gain * gap
                little |= idle > self._settings.patience
                if outcome.done or little or violation <= outcome.tolerance(value):
                    return

    def run_rounded(self, x: np.ndarray) -> None:
        """From a dive or a MILP on the heuristics' own LP, which has set the branched integers."""
        integers = self._problem.integers
        if self.master.plans_pressures:  # its plan was made for these directions
            self.run_each([(x, np.r_[integers.branched, integers.directions])])
        else:
            self.run(x, integers.branched)

    def run_each(self, candidates: Iterable[tuple[np.ndarray, np.ndarray]]) -> None:
        """With a MILP's own directions and rounded binaries, and if that falls short without."""
        branched, outcome = self._problem.integers.branched, self._outcome
        for start, fixed in candidates:
            self.run(start, fixed)
            kept_promise = outcome.within_target(
                outcome.objective, self._problem.master.cost(start)
            )
            if len(fixed) > len(branched) and not kept_promise:
                self.run(start, branched)

    def improve_modes(self, solver: MipSolver, with_milp: bool) -> None:
        """By a local search from the best schedule, whose commitments stay."""
        outcome, problem = self._outcome, self._problem
        if outcome.schedule is None or outcome.done or not len(problem.integers.modes):
            return
        model, x = _AllHours(self.master, outcome), outcome.schedule.point
        floor = outcome.bound + outcome.target_gap * abs(outcome.objective) / 2
        limits = max(floor, -abs(outcome.objective) * 2), outcome.tolerance(outcome.objective)
        search = LocalSearch(
            model, problem.first_stage, problem.integers.modes, *limits, solver, outcome.clock
        )
        with outcome.clock.phase("modes"):
            search.offer(x)
            if search.one_opt():
                self.run(search.best, problem.integers.branched)
            if (
                with_milp
                and not outcome.done
                and search.by_milps(search.best if search.cost < INF else x)
            ):
                self.run(search.best, problem.integers.branched)

    def _schedule(self, x: np.ndarray) -> Schedule:
        problem, rules = self._problem, None
        evaluations = [verifier.evaluate(x) for verifier in self.master.verifiers]
        x = np.where(problem.master.program.integer, x.round(), x)
        if problem.master.subproblems:
            coefficients = [each.found for each in evaluations[0]]
            penalties = np.max([[each.cost for each in found] for found in evaluations], axis=0)
            real_flows = [each.found for found in evaluations[1:] for each in found]
            rules = DecisionRules(problem.decomposition, x, coefficients, penalties, real_flows)
        return problem.schedule(x, rules)
