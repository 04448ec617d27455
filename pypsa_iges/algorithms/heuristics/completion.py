"""From integer values to a schedule: SLP, and then verification of the second stage."""

import numpy as np

from pypsa_iges.algorithms.heuristics.linearised import LinearisedMaster
from pypsa_iges.algorithms.outcome import Outcome, logger
from pypsa_iges.algorithms.schedule import DecisionRules, Schedule
from pypsa_iges.lp.program import INF


class Completion:
    def __init__(self, master: LinearisedMaster, outcome: Outcome) -> None:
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
                # Each further round verifies the rules again, which is the dearest step of all.
                little = outcome.objective - value < 0.1 * (outcome.objective - outcome.bound)
                if outcome.done or little or violation <= outcome.tolerance(value):
                    return

    def with_and_without_directions(self, start: np.ndarray, fixed: np.ndarray) -> None:
        """With a MILP's own directions and rounded binaries, and if that falls short without."""
        branched = self._problem.integers.branched
        self.run(start, fixed)
        promised = self._problem.master.cost(start)
        if len(fixed) > len(branched) and not self._outcome.within_aim(
            self._outcome.objective, promised
        ):
            self.run(start, branched)

    def _schedule(self, x: np.ndarray) -> Schedule:
        problem, squared, law = self._problem, self._problem.squared, self._problem.law
        x = np.where(problem.master.program.integer, x.round(), x)
        slope, level = law.tangent(x)
        program = squared.m.program
        pricing = program.with_rows(law.lines(slope, level, level, program.width))
        own = squared.to_model(x)
        cost, directions = float(problem.m.objective(own).sum()), problem.directions.of(x)
        return Schedule(own, cost, directions, self._rules(x), pricing, x, squared.scale)

    def _rules(self, x: np.ndarray) -> DecisionRules | None:
        if not (each := range(len(self._problem.master.subproblems))):
            return None
        found = [self.master.rules.latest[k].found for k in each]
        costs = [[verifier.latest[k].cost for k in each] for verifier in self.master.verifiers]
        coefficients = [rule for rule in found if rule is not None]
        return DecisionRules(self._problem.decomposition, x, coefficients, np.max(costs, axis=0))
