"""`method="auto"`: the top-level loop. Each part runs only while the gap calls for it."""

from dataclasses import replace

import numpy as np

from pypsa_iges.algorithms.bounds.branch_and_bound import BranchAndBound
from pypsa_iges.algorithms.bounds.extensive_form import with_costly_scenarios
from pypsa_iges.algorithms.bounds.node_relaxation import off_law
from pypsa_iges.algorithms.bounds.relaxation import Relaxation
from pypsa_iges.algorithms.bounds.spatial_branching import Candidates
from pypsa_iges.algorithms.heuristics.fix_and_solve import FixAndSolve
from pypsa_iges.algorithms.heuristics.linearised import LinearisedMaster
from pypsa_iges.algorithms.heuristics.rens import Rens
from pypsa_iges.algorithms.limited_milp import LimitedMilp
from pypsa_iges.algorithms.options import Options
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.problem import Problem
from pypsa_iges.algorithms.settings import Settings
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.program import INF
from pypsa_iges.twostage.benders import BendersCuts, Separation
from pypsa_iges.twostage.master import CutGroup

CLOSED_GAP = 2e-6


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
        self.outcome, self.milp = outcome, LimitedMilp(solver, outcome, settings.milp)
        for_prices, rules = options.prices == "robust", settings.for_rules(options)
        benders = BendersCuts(
            Separation(
                problem.master, outcome.clock, options.executor, settings.benders, for_prices
            )
        )
        self.relaxation = Relaxation(problem, benders, outcome, settings.spatial_branching)
        self.branching = BranchAndBound(self.relaxation, self.milp, settings.branch_and_bound)
        self.master = LinearisedMaster(problem, benders, settings.slp, rules)
        self.fix_and_solve = FixAndSolve(self.master, outcome, settings.fix_and_solve)
        self._settings = settings
        self.rens = Rens(self.fix_and_solve, self.milp, settings.rens)
        self.relaxed_cost = -INF  # of a schedule whose commitments are relaxed
        self._started = False

    def run(self) -> None:
        self.start()
        self.improve()

    def start(self) -> None:
        outcome, relaxation, branching = self.outcome, self.relaxation, self.branching
        # Where closing the gap takes only seconds, do not stop at the one requested.
        if branching.affordable:
            outcome.target_gap = min(outcome.target_gap, CLOSED_GAP)

        # 1. The convex relaxation gives a bound, and a point to start from.
        if (relaxed := relaxation.solve(with_benders_cuts=False)) is None:
            return

        # 2. SLP and RENS turn that point into a schedule. Most large runs end here.
        self.master.lp.start_from(relaxation.basis())
        self.relaxed_cost, self._started = self.first_schedule(relaxed), True
        outcome.end_first_pass()

    def first_schedule(self, relaxed: np.ndarray) -> float:
        """Returns what one costs with its commitments relaxed."""
        return self.rens.run(relaxed, restrict=True)

    def improve(self) -> None:
        outcome, relaxation, branching = self.outcome, self.relaxation, self.branching
        if outcome.done or not self._started:
            return

        # 3. Benders cuts bring the second stage into the bound. They need every copy free, and
        # where RENS had to hold some, that is worth its time only for a wide gap.
        narrow = (
            outcome.gap < self._settings.rens.wide_gap * outcome.target_gap
            and not self.milp.thorough
        )
        if narrow and self.rens.restricts:
            return
        if (relaxed := relaxation.solve(with_benders_cuts=True)) is None or outcome.done:
            return

        # 4. Branching raises the bound further, and offers points of its own. On the commitments
        # alone it cannot close the part of the gap that lies below their relaxed cost.
        first = outcome.schedule
        if self.worth_branching:
            self.try_each(self.on_everything())
        elif first is not None and outcome.within_target(self.relaxed_cost, outcome.bound):
            self.fix_and_solve.run_each(branching.on_commitments(first.point))

        # 5. The relaxation is blind to the cuts of decision rules, and may miss what they favour.
        best = outcome.schedule
        news = best is None or best is not first
        if news and outcome.condition != "infeasible" and outcome.gap > outcome.requested_gap:
            self.rens.run(relaxed if best is None else best.point, restrict=False)

        # 6. So far each rule has kept the pipes' directions, which real pipes need not.
        if branching.affordable and outcome.condition == "other" and not outcome.done:
            self._with_pipes_turning(
                relaxed if outcome.schedule is None else outcome.schedule.point
            )

    def _with_pipes_turning(self, start: np.ndarray) -> None:
        """The rule then only relaxes the pipe law, and the check of real pipes does the rest."""
        problem, benders, settings = self.master.problem, self.master.benders, self._settings
        groups = (each for each in benders.pool if isinstance(each, CutGroup))
        bind = any(cuts[0].gradient[benders.subproblems[k].directions].any() for k, cuts in groups)
        if not bind or self.outcome.restricted or benders.separation.for_prices:
            return
        benders = BendersCuts(replace(benders.separation, either_way=True))
        master = LinearisedMaster(problem, benders, settings.slp, settings.verification)
        schedules = FixAndSolve(master, self.outcome, settings.fix_and_solve)
        Rens(schedules, self.milp, settings.rens).run(start, restrict=False)

    @property
    def worth_branching(self) -> bool:
        """With storage no bound sees what real pipes cost, so no tree could close that gap."""
        unseen = self.outcome.restricted and self.master.throttled
        return self.outcome.schedule is None or (self.branching.affordable and not unseen)

    def on_everything(self) -> Candidates:
        """Where that is cheap, also on the flows of the scenarios that have cost something."""
        problem, outcome, settings = self.master.problem, self.outcome, self._settings
        if outcome.restricted or not (problem.exact_flows and self.branching.affordable):
            yield from self.branching.on_everything()
            return
        benders = BendersCuts(self.master.benders.separation)
        benders.pool += self.master.benders.pool
        pools = [benders.pool, self.master.verifiers[-1].pool]
        wider = with_costly_scenarios(problem, pools, self._worst_points())
        relaxation = Relaxation(wider, benders, outcome, settings.spatial_branching)
        width = problem.master.program.width
        if relaxation.solve(with_benders_cuts=True) is not None and not outcome.done:
            branching = BranchAndBound(relaxation, self.milp, settings.branch_and_bound)
            for x, fixed in branching.on_everything():
                yield x[:width], fixed[fixed < width]

    def _worst_points(self) -> list[np.ndarray]:
        """For each subproblem, those of the best schedule's worst distribution, if it has one."""
        best, count = self.outcome.schedule, len(self.master.benders.subproblems)
        if best is None or best.rules is None:
            return [np.zeros((0, 0))] * count
        pairs = zip(best.rules.real_flows, self.master.benders.evaluate(best.point), strict=True)
        found = [(real and real.worst) or relaxed.found.distribution for real, relaxed in pairs]
        return [np.zeros((0, 0)) if each is None else each.points for each in found]

    def try_each(self, candidates: Candidates) -> None:
        problem, outcome = self.master.problem, self.outcome
        for x, fixed in candidates:
            self.fix_and_solve.run_each([(x, fixed)])
            # SLP steps from vertex to vertex, and may walk away from an optimum between them.
            missed = not outcome.within_target(outcome.objective, problem.master.cost(x))
            if missed and problem.curved and not off_law(problem, x).any():
                with self.master.slp.restoring():
                    self.fix_and_solve.run(x, fixed)
