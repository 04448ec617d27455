"""`method="paper"`: one MILP, with the Taylor cuts and every row of the affine rule inside."""

from dataclasses import replace

import numpy as np

from pypsa_iges.algorithms.bounds import any_policy
from pypsa_iges.algorithms.options import Options
from pypsa_iges.algorithms.outcome import MOST_MILPS, Outcome, RestrictedOutcome, logger
from pypsa_iges.algorithms.schedule import DecisionRules, Schedule
from pypsa_iges.components.uncertainty import HourlyUncertainty
from pypsa_iges.formulation import uncertain_rhs
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import FORWARD
from pypsa_iges.formulation.second_stage import decomposed, fixed_response, second_stage
from pypsa_iges.lp.epigraph import COST_TOLERANCE, with_epigraphs
from pypsa_iges.lp.live import MOST_ITERATIONS, LiveLP
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.outer_approximation import OuterApproximation
from pypsa_iges.lp.presolve import fold_single_rows
from pypsa_iges.lp.program import Program
from pypsa_iges.twostage.affine_rule import AffineRule
from pypsa_iges.twostage.counterpart import deterministic_equivalent
from pypsa_iges.twostage.scenario_tree import on_tree
from pypsa_iges.twostage.subproblem import NO_COST

ROUNDING_TOLERANCE = 1e-5
_IMPRECISE = (
    "The solver's schedule fails once its statuses are rounded, so it is not used. "
    "Look for a huge `p_nom` on a committable unit, and give a real one."
)


class PaperMethod:
    def __init__(
        self,
        m: Matrices,
        hours: list[HourlyUncertainty] | None,
        options: Options,
        solver: MipSolver,
        outcome: Outcome,
    ) -> None:
        self.solver, self.outcome, self.hours = solver, outcome, hours
        self.m, self.gap, self.decomposition, program = m, options.gap or 0.0, None, m.program
        if hours is not None:
            periods = uncertain_rhs.periods(m.n, hours, options.foresight, hull=False)
            self.decomposition = decomposed(m, uncertain_rhs.by_factor(m, hours), periods)
            self.rules = [AffineRule(each) for each in self.decomposition.subproblems]
            program, self.places = deterministic_equivalent(
                self.decomposition.first_stage, self.rules
            )
        self.program, self.costs = with_epigraphs(program, m.quadratic)

    def run(self, trees: any_policy.Settings) -> None:
        if self.m.pools is None or self.hours is None:
            self._solve(self.solver, self.outcome)
            return
        # With storage, the MILP's own bound holds only for its kind of rule.
        solver, inner = replace(self.solver, watch=None), RestrictedOutcome.within(self.outcome)
        try:
            self._solve(solver, inner)
        finally:
            inner.report()
        if inner.condition in ("time_limit", "user_interrupt", "imprecise"):
            self.outcome.condition = inner.condition
        self._bound_any_policy(solver, self.hours, trees)

    def _bound_any_policy(
        self, solver: MipSolver, hours: list[HourlyUncertainty], settings: any_policy.Settings
    ) -> None:
        m, outcome = self.m, self.outcome
        periods = uncertain_rhs.periods(m.n, hours, foresight=False, hull=True)
        stage = second_stage(m, uncertain_rhs.by_factor(m, hours))
        for paths in settings.trees(periods, stage.rows.size):
            program = on_tree(m.program, stage, periods, paths, fixed_response(m)).program
            program, costs = with_epigraphs(program, m.quadratic)
            if (best := outcome.schedule) is not None:
                at = np.pad(best.x, (0, program.width - len(best.x)))
                program = program.with_rows(costs.separate(at))
            with outcome.clock.phase("bound"):
                found = solver.solve(program, self.gap / 4, outcome.clock)
            outcome.raise_bound(found.bound, any_policy.STEP)
            if found.x is None and best is None:
                outcome.condition = found.condition
            if found.x is None or outcome.done:
                return

    def _solve(self, solver: MipSolver, outcome: Outcome) -> None:
        program = self.program
        for _ in range(MOST_MILPS):  # only quadratic costs need more than one
            with outcome.clock.phase("commitment"):
                found = solver.solve(program, self.gap, outcome.clock)
            outcome.condition, outcome.bound = found.condition, max(outcome.bound, found.bound)
            if found.x is None:
                return
            x = found.x
            if self.costs.size or not _holds_rounded(program, x):
                program, polished = _with_integers_fixed(program, self.costs, x)
                if polished is None:
                    outcome.condition = "imprecise"
                    logger.warning(_IMPRECISE)
                    return
                x = polished
            outcome.offer(self._schedule(x), "the paper's MILP")
            if not self.costs.size or outcome.done:
                return

    def _schedule(self, x: np.ndarray) -> Schedule:
        rules = None
        x = np.where(self.program.integer, x.round(), x)
        if self.decomposition is not None:
            parts = [(rule, x[place]) for rule, place in zip(self.rules, self.places, strict=True)]
            penalties = [max(rule.cost(y), 0) for rule, y in parts]
            coefficients = [rule.coefficients(y) for rule, y in parts]
            penalty = np.where(np.array(penalties) > NO_COST, penalties, 0.0)
            rules = DecisionRules(self.decomposition, x, coefficients, penalty)
        return self.schedule(x, rules)

    def schedule(self, x: np.ndarray, rules: DecisionRules | None) -> Schedule:
        m = self.m
        own = x[: m.program.width]
        forward = own[m.column_index.of(FORWARD)]
        cost = float(m.objective(own).sum())
        return Schedule(own, cost, 2 * forward - 1, rules, m.program, own, np.ones(len(own)))


def _holds_rounded(program: Program, x: np.ndarray) -> bool:
    """A binary within the solver's tolerance of 0 can still switch on a part of a large limit."""
    return program.violation(np.where(program.integer, x.round(), x)) <= ROUNDING_TOLERANCE


def _with_integers_fixed(
    program: Program, costs: OuterApproximation, x: np.ndarray
) -> tuple[Program, np.ndarray | None]:
    """The dispatch for these integers, if any, with tangents added to the quadratic costs."""
    integers, point = np.flatnonzero(program.integer), None
    fixed = program.with_bounds(integers, x[integers].round(), x[integers].round())
    lp = LiveLP(fold_single_rows(fixed)[0])
    for _ in range(MOST_ITERATIONS):
        if not (found := lp.solve()).optimal:
            break
        point = found.x
        if not (tangents := costs.separate(point, COST_TOLERANCE)).size:
            break
        lp.add_rows(tangents)
        program = program.with_rows(tangents)
    return program, point
