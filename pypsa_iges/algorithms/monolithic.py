"""`method="paper"`: one MILP, with the Taylor cuts and every row of the affine rule inside."""

import numpy as np

from pypsa_iges.algorithms import stages
from pypsa_iges.algorithms.incumbent import Outcome, Rules, Schedule, logger
from pypsa_iges.algorithms.options import Options
from pypsa_iges.components import lookup
from pypsa_iges.components.uncertainty import HourlyUncertainty
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import FORWARD
from pypsa_iges.formulation.recourse import second_stage
from pypsa_iges.lp.epigraph import COST_TOLERANCE, with_epigraphs
from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.outer_approximation import Parabolas
from pypsa_iges.lp.presolve import fold_single_rows
from pypsa_iges.lp.program import Program
from pypsa_iges.twostage.affine_rule import RuleForm
from pypsa_iges.twostage.counterpart import inline
from pypsa_iges.twostage.decomposition import split

MOST_ROUNDS = 50  # only quadratic costs need more than one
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
        self.solver, self.outcome = solver, outcome
        self.m, self.gap, self.split, program = m, options.gap or 0.0, None, m.program
        if hours is not None:
            recourse = second_stage(m, program, stages.moved_rows(m, hours))
            supports = stages.supports(hours, options.foresight, hull=False)
            self.split = split(program, recourse, supports)
            self.forms = [RuleForm(block) for block in self.split.blocks]
            program, self.places = inline(self.split.master, self.forms)
        self.program, self.costs = with_epigraphs(program, m.quadratic)

    def run(self) -> None:
        program, solver, outcome = self.program, self.solver, self.outcome
        for _ in range(MOST_ROUNDS):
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
            if (schedule := self._schedule(x)).objective < outcome.objective:
                outcome.schedule = schedule
            outcome.log("the paper's MILP")
            if not self.costs.size or outcome.gap <= max(self.gap, 1e-7):
                return

    def _schedule(self, x: np.ndarray) -> Schedule:
        m, rules = self.m, None
        x = np.where(self.program.integer, x.round(), x)
        if self.split is not None:
            parts = [(form, x[place]) for form, place in zip(self.forms, self.places, strict=True)]
            penalties = [max(form.cost(y), 0) for form, y in parts]
            coefficients = [form.coefficients(y) for form, y in parts]
            penalty = np.where(np.array(penalties) > 1e-6, penalties, 0.0)
            rules = Rules(self.split, x, coefficients, penalty)
        own = x[: m.program.width]
        forward = x[m.columns(FORWARD, lookup.pipelines(m.n))].ravel()
        return Schedule(own, float(m.objective(own).sum()), 2 * forward - 1, rules, m.program, own)


def _holds_rounded(program: Program, x: np.ndarray) -> bool:
    """A binary within the solver's tolerance of 0 can still switch on a part of a large limit."""
    return program.violation(np.where(program.integer, x.round(), x)) <= ROUNDING_TOLERANCE


def _with_integers_fixed(
    program: Program, costs: Parabolas, x: np.ndarray
) -> tuple[Program, np.ndarray | None]:
    """The dispatch for these integers, if any, with tangents added to the quadratic costs."""
    integers, point = np.flatnonzero(program.integer), None
    fixed = program.with_bounds(integers, x[integers].round(), x[integers].round())
    lp = LiveLP(fold_single_rows(fixed)[0])
    for _ in range(MOST_ROUNDS):
        if not (found := lp.solve()).optimal:
            break
        point = found.x
        if not (broken := costs.broken(point, COST_TOLERANCE)).size:
            break
        lp.add_rows(broken)
        program = program.with_rows(broken)
    return program, point
