"""The master with each pipe on a tangent to its law, and with the cuts of every pool."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from pypsa_iges.algorithms.heuristics import slp
from pypsa_iges.algorithms.heuristics.exact_recourse import ExactRecourse
from pypsa_iges.algorithms.heuristics.fixed_heads import RulesAtFixedHeads
from pypsa_iges.algorithms.heuristics.flow_directions import DirectionTracker
from pypsa_iges.algorithms.heuristics.rounding import Rounding, fix_gently
from pypsa_iges.algorithms.heuristics.throttling import ThrottlingPenalty
from pypsa_iges.algorithms.integers import nearest
from pypsa_iges.algorithms.outcome import logger
from pypsa_iges.algorithms.problem import Problem
from pypsa_iges.lp.program import INF, Program
from pypsa_iges.twostage import verification
from pypsa_iges.twostage.benders import BendersCuts, Separator
from pypsa_iges.twostage.master import CutGroup
from pypsa_iges.twostage.scenario_generation import MasterWithScenarios

Tolerance = Callable[[float], float]
ROUGH = 2e4  # times the tolerances on the limits, for a point that only guides a MILP
ROUGH_CUTS = 10  # the same for its reserves, which whole units will change anyway
DEAR_ROUNDING = 3  # tolerances, above which a binary's other value is tried
DEAR_REVERSAL = 30  # the same for turning pipes round, which is then taken back
UNMOVED = 0.01  # share by which a violation must change from one round of cuts to the next
FEW_ROWS = 3000  # a smaller LP is quick without a perturbation


def verifiers(
    problem: Problem,
    benders: BendersCuts,
    settings: slp.Settings,
    rules: verification.Settings,
) -> tuple[verification.RuleVerification, list[Separator]]:
    """What finds the decision rules, and all that bounds their cost from above, itself first."""
    first = verification.RuleVerification(benders, rules)
    if problem.recourse_power.size:
        first = RulesAtFixedHeads(benders, rules, problem, settings)
    if not problem.exact_flows:
        return first, [first]
    job = lambda k: first.latest[k].found, problem, settings
    return first, [first, ExactRecourse(benders.separation, *job)]


class LinearisedMaster:
    """Its value is no bound on anything. `verifiers` give the second stage's cost from above."""

    def __init__(
        self,
        problem: Problem,
        benders: BendersCuts,
        settings: slp.Settings,
        rules: verification.Settings,
    ) -> None:
        self.problem, self.benders, price = problem, benders, problem.price
        self.first_stage = problem.first_stage  # with any modes that are held
        self.rules, self.verifiers = verifiers(problem, benders, settings, rules)
        pools = [each.pool for each in (benders, *self.verifiers)]
        # Robust prices are read from the cuts alone, and a copy would hold the pipes' directions.
        cuts_alone = benders.separation.for_prices or benders.separation.either_way
        rounds = INF if cuts_alone else benders.separation.settings.cut_rounds
        self.lp = MasterWithScenarios(problem.master, pools, benders.clock, rounds)
        self.slp = slp.SLP(
            self.lp, problem.first_stage, problem.law, price, settings, problem.power
        )
        self._throttling = ThrottlingPenalty(self.lp, problem, rules.full_rule_up_to)
        self.throttled = False  # whether real pipes have cost more than some decision rule
        robust = bool(problem.master.subproblems)
        self._perturbation = settings.robust_perturbation if robust else settings.perturbation
        self._rounds_left = benders.separation.settings.most_rounds
        copies = problem.decomposition.bands.copies
        self.plans_pressures = any(each.has_planned_pressures for each in benders.subproblems)
        self._rounding = Rounding(problem.first_stage.rows, problem.integers.rounded, copies)

    def verify(self, x: np.ndarray) -> float:
        """Learn what the rules and real pipes cost at x. Returns what a further step may save."""
        of_rules, *of_pipes = (each.separate(x) for each in self.verifiers)
        if self._throttling.exhausted and INF not in of_pipes:
            return of_rules
        if any(each > of_rules + self.rules.tolerance for each in of_pipes):
            self.throttled = True
            self._throttling.tighten(x)
        return max([of_rules, *of_pipes])

    @contextmanager
    def holding_modes(self, x: np.ndarray) -> Iterator[None]:
        """In this block, the modes stay as in x."""
        values = nearest(x, modes := self.problem.integers.modes, self.first_stage)
        self.first_stage = self.first_stage.with_bounds(modes, values, values)
        try:
            yield
        finally:
            self.first_stage = self.problem.first_stage

    def rough_point(self, start: np.ndarray, tolerance: Tolerance) -> np.ndarray | None:
        """SLP with the branched integers as in `start`, to a point that is nearly feasible."""
        return next(
            self._points(start, self.problem.integers.branched, tolerance, rough=True), None
        )

    def relaxed_point(self, start: np.ndarray, tolerance: Tolerance) -> np.ndarray | None:
        """SLP with the integers relaxed, to a point that is nearly feasible."""
        return next(self._points(start, np.zeros(0, int), tolerance, rough=True), None)

    def feasible_points(
        self, start: np.ndarray, fixed: np.ndarray, tolerance: Tolerance
    ) -> Iterator[np.ndarray]:
        """SLP with the `fixed` integers as in `start`. The others are rounded on the way."""
        return self._points(start, fixed, tolerance, rough=False)

    def _points(
        self, start: np.ndarray, fixed: np.ndarray, tolerance: Tolerance, rough: bool
    ) -> Iterator[np.ndarray]:
        """To hold a pipe that is dear to turn round may leave no point. Then it does turn."""
        for holding in (True, False) if self.plans_pressures else (False,):
            points = self._converged(start, fixed, tolerance, rough, holding)
            if (first := next(points, None)) is not None:
                yield first
                yield from points
                return

    def _converged(
        self, start: np.ndarray, fixed: np.ndarray, tolerance: Tolerance, rough: bool, holding: bool
    ) -> Iterator[np.ndarray]:
        problem, x = self.problem, self.slp.gas_flow.solve(start)
        self._loosen(x, tolerance(problem.master.cost(x)))
        self.lp.add_extreme_scenarios(x)
        self._throttling.start(x)
        self.linearise(x, fixed)
        directions = DirectionTracker(self.lp, problem.first_stage, problem.directions, x, fixed)

        cutting, last_cost, last_violation, round_off = False, INF, INF, 0.0

        def separate(x: np.ndarray) -> bool:
            nonlocal cutting, last_violation, round_off
            known = len(self.benders.pool)
            violation = self.benders.separate(x)
            logger.debug("Benders cuts: violation %.2f", violation)
            if violation < INF and np.isclose(violation, last_violation, UNMOVED):
                round_off = 2 * violation  # the last cuts were within the LP's tolerances
            last_violation, scale = violation, ROUGH_CUTS if rough else 1
            allowed = max(tolerance(problem.master.cost(x)) * scale, round_off)
            costly = self._rounds_left > 0 and violation > allowed
            if cutting := costly or violation == INF:
                self._rounds_left -= 1
                new = [each for each in self.benders.pool[known:] if isinstance(each, CutGroup)]
                self.lp.add_worst_scenarios(new, x)
            return cutting

        # Scenarios cost far more than a step, so they wait for convergence unless they last cut.
        def refine(x: np.ndarray) -> bool:
            nonlocal last_cost
            # A pipe that turns round in the base may be the one that the second stage needs.
            cost = problem.master.cost(x)
            dearer = cost > last_cost + DEAR_REVERSAL * tolerance(cost)
            if holding and dearer and directions.undo():
                return True
            last_cost = cost
            changed = problem.separate_costs(x, self.benders.pool) | directions.follow(x)
            changed = not rough and (self._round(x, tolerance(problem.master.cost(x))) or changed)
            return (cutting and separate(x)) or changed

        factor = ROUGH if rough else 1
        points = self.slp.points(tolerance, refine, directions.undo, tolerance_factor=factor)
        return (x for x in points if not separate(x))

    def _loosen(self, x: np.ndarray, tolerance: float) -> None:
        """Spend the tolerance on speed. The perturbation goes the way of the tie-breaks."""
        self.rules.tolerance, (columns, cost, _) = tolerance, self.problem.ties
        exact = self.benders.separation.for_prices or self.lp.height < FEW_ROWS
        if not self.lp.perturbation and not exact:
            size = self._perturbation * tolerance / max(np.abs(x).sum(), 1)
            self.lp.perturb(size, columns, cost / np.abs(cost).min(initial=INF).clip(min=1e-12))

    def linearise(self, x: np.ndarray, fixed: np.ndarray, hard: bool = False) -> None:
        """Start afresh at x, with tie-breaks and with only these integers fixed."""
        program = self.first_stage
        free = np.r_[self.problem.integers.all, self.problem.law.flow]
        self.lp.set_bounds(free, program.lower[free], program.upper[free])
        self.lp.set_bounds(fixed, *[nearest(x, fixed, program)] * 2)
        self.slp.linearise(x, hard)
        self.break_ties(True)

    def _round(self, x: np.ndarray, tolerance: float) -> bool:
        """Fix the binaries that neither value suits, and say whether there were any."""
        if len(unsuited := self._rounding.round(x)):
            fix_gently(self.lp, unsuited, x[unsuited], DEAR_ROUNDING * tolerance)
        return len(unsuited) > 0

    def break_ties(self, on: bool) -> None:
        columns, cost, _ = self.problem.ties
        self.lp.set_costs(columns, self.problem.master.program.cost[columns] + on * cost)

    def as_mip(self, integer: np.ndarray) -> Program:
        """On the last tangents, and free to move far from them."""
        self.slp.drop_trust_region()
        self.break_ties(False)
        return self.lp.program(integer)
