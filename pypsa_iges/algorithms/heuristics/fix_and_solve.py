"""Fix and solve: with the integers given, SLP and rule verification make a schedule.

It is the NLP step of Duran and Grossmann's outer approximation; see `bounds/branch_and_bound.py`.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pypsa_iges.algorithms.heuristics.linearised import LinearisedMaster
from pypsa_iges.algorithms.outcome import Outcome, logger
from pypsa_iges.algorithms.schedule import DecisionRules, Schedule
from pypsa_iges.lp.program import INF


@dataclass(frozen=True)
class Settings:
    # Verifying the rules again is the dearest step, so it must promise this share of the gap.
    least_gain: float = 0.1


class FixAndSolve:
    def __init__(self, master: LinearisedMaster, outcome: Outcome, settings: Settings) -> None:
        self._settings = settings
        self.master, self._problem, self._outcome = master, master.problem, outcome

    def run(self, start: np.ndarray, fixed: np.ndarray) -> None:
        """Offer schedules with the `fixed` integers as in `start`, while that pays."""
        outcome = self._outcome
        with outcome.clock.phase("pipe flow"):
            for x in self.master.feasible_points(start, fixed, outcome.tolerance):
                violation = max(verifier.separate(x) for verifier in self.master.verifiers)
                logger.debug("rule verification: cut violation %.2f", violation)
                if violation == INF:
                    continue
                outcome.offer(self._schedule(x), "schedule")
                value = self._problem.master.cost(x)
                gain, gap = outcome.objective - value, outcome.objective - outcome.bound
                little = gain < self._settings.least_gain * gap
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

    def _schedule(self, x: np.ndarray) -> Schedule:
        problem, rules = self._problem, None
        evaluations = [verifier.evaluate(x) for verifier in self.master.verifiers]
        x = np.where(problem.master.program.integer, x.round(), x)
        if problem.master.subproblems:
            coefficients = [each.found for each in evaluations[0]]
            penalties = np.max([[each.cost for each in found] for found in evaluations], axis=0)
            rules = DecisionRules(problem.decomposition, x, coefficients, penalties)
        return problem.schedule(x, rules)
