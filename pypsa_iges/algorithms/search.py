"""`method="auto"`: the top-level loop. Each part runs only while the gap calls for it."""

from dataclasses import replace

from pypsa_iges.algorithms.bounds.branch_and_bound import BranchAndBound
from pypsa_iges.algorithms.bounds.relaxation import Relaxation
from pypsa_iges.algorithms.heuristics.completion import Completion
from pypsa_iges.algorithms.heuristics.linearised import LinearisedMaster
from pypsa_iges.algorithms.heuristics.rens import Rens
from pypsa_iges.algorithms.milp import Milp
from pypsa_iges.algorithms.options import Options
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.problem import Problem
from pypsa_iges.algorithms.settings import Settings
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.program import INF
from pypsa_iges.twostage.benders import BendersCuts, Separation


class Search:
    """The side of the bounds and that of the heuristics each have an LP of their own. They share
    only results: points, Benders cuts, and the outcome.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        solver: MipSolver,
        outcome: Outcome,
        settings: Settings,
    ) -> None:
        self.outcome, self.milp = outcome, Milp(solver, outcome, settings.milp)
        for_prices, rules = options.prices == "robust", settings.verification
        if for_prices or options.foresight:
            rules = replace(rules, full_rule_up_to=INF)
        benders = BendersCuts(
            Separation(
                problem.master, outcome.clock, options.executor, settings.benders, for_prices
            )
        )
        self.relaxation = Relaxation(problem, benders, outcome, settings.spatial_branching)
        self.branching = BranchAndBound(self.relaxation, self.milp, settings.branch_and_bound)
        self.master = LinearisedMaster(
            problem, benders, settings.slp, rules, options.exact_recourse
        )
        self.completion = Completion(self.master, outcome)
        self.rens = Rens(self.completion, self.milp, settings.rens)

    def run(self) -> None:
        outcome, relaxation, branching, rens = (
            self.outcome,
            self.relaxation,
            self.branching,
            self.rens,
        )
        outcome.aim = branching.aim()

        # 1. The convex relaxation gives a bound, and a point to start from.
        if (relaxed := relaxation.solve(with_benders_cuts=False)) is None:
            return

        # 2. SLP and RENS turn that point into a schedule. Most large runs end here.
        self.master.lp.start_from(relaxation.basis())
        rens.run(relaxed, restrict=True)
        if outcome.done or rens.near_enough:
            return

        # 3. Benders cuts bring the second stage into the bound.
        if (relaxed := relaxation.solve(with_benders_cuts=True)) is None or outcome.done:
            return

        # 4. Branching raises the bound further, and offers points of its own.
        first = outcome.schedule
        for x, fixed in branching.candidates(rens.floor):
            self.completion.with_and_without_directions(x, fixed)

        # 5. The relaxation is blind to the cuts of decision rules, and may miss what they favour.
        best = outcome.schedule
        news = best is None or best is not first
        if news and outcome.condition != "infeasible" and outcome.gap > outcome.wanted:
            rens.run(relaxed if best is None else best.point, restrict=False)
