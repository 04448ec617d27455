"""Verification of robust feasibility: each subproblem's best affine decision rule.

Its worst expected cost is an upper bound on the subproblem's. Rows enter only where they are
violated, until none is violated anywhere on the support. The cuts hold for affine redispatch
alone, so they never count towards a lower bound.

Ben-Tal, Goryashko, Guslitzer and Nemirovski, "Adjustable robust solutions of uncertain linear
programs", Math. Program. 99, 2004; by the cutting sets of Mutapcic and Boyd, Optim. Methods Softw.
24(3), 2009.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pypsa_iges.lp import outer_approximation
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.live import Solution
from pypsa_iges.lp.program import INF, Program, Rows, picker, rows
from pypsa_iges.twostage.affine_rule import FEW_FACTORS, AffineRule
from pypsa_iges.twostage.benders import BendersCuts, Evaluation, Separator
from pypsa_iges.twostage.counterpart import robust_counterpart
from pypsa_iges.twostage.pessimisation import violated_convex, violated_rows
from pypsa_iges.twostage.subproblem import NO_COST, Subproblem, SubproblemLP

Coefficients = np.ndarray | None  # see `AffineRule.coefficients`; None if there is no rule
BACK_OFF_COST = 1e-5  # share of the rule's cost that one back-off may add
SHEDDING_WEIGHT = 100  # against 1 MW of a move
FEW_COSTLY = 10  # back-offs that share a subproblem's tolerance


@dataclass(frozen=True)
class Settings:
    # A rule with more coefficients than this is restricted to participation factors.
    full_rule_up_to: float = 4000
    # With that many and few factors, a rule that is not lifted goes first. It stands if it costs
    # at most this many tolerances more than the scenarios do.
    unlifted_loss: float = 5
    # On each MW that the rule moves, as a share of the cheapest lost load. It keeps the reserves
    # narrow, and the solver from wandering.
    move_cost: float = 1e-5
    # On every column, as a share of the move cost.
    perturbation: float = 1e-2
    # A full rule with more terms than this takes each violated row's whole robust counterpart.
    pointwise_up_to: float = 4


class RuleVerification(Separator[Coefficients]):
    phase = "affine rule"

    def __init__(self, benders: BendersCuts, settings: Settings) -> None:
        super().__init__(benders.separation)
        self._benders, self._settings = benders, settings
        self.tolerance = 0.0  # by which all rules together may cost more than the best

    def task(self, k: int, x: np.ndarray) -> Callable[[], Evaluation[Coefficients]]:
        return partial(self.verification(k, x).run, self.clock)

    def verification(self, k: int, x: np.ndarray) -> "Verification":
        subproblem, hint = self.subproblems[k], self._benders.latest.get(k)
        subproblem = subproblem.without_idle_pools(x[subproblem.linking])
        least = INF if hint is None else hint.cost
        tolerance = self.tolerance / len(self.subproblems)
        start = self.separation.start(subproblem, x)
        return Verification(subproblem, start, least, tolerance, self._settings)


@dataclass(frozen=True)
class Verification:
    """Of one subproblem. `scenario_cost` is its cost with free redispatch, if that is known."""

    subproblem: Subproblem
    start: np.ndarray
    scenario_cost: float
    tolerance: float
    settings: Settings

    def run(self, clock: Clock | None) -> Evaluation[Coefficients]:
        subproblem, settings = self.subproblem, self.settings
        terms = subproblem.support.dimension
        if len(subproblem.copied) * terms <= settings.full_rule_up_to:
            return self.best(AffineRule(subproblem), clock)
        if terms - len(subproblem.incoming.rows) > FEW_FACTORS:
            return self.best(AffineRule(subproblem, self.start[len(subproblem.linking) :]), clock)
        found = self.best(AffineRule(subproblem, lifted=False), clock)
        enough = self.scenario_cost + settings.unlifted_loss * (self.tolerance + NO_COST)
        known = self.scenario_cost < INF and found.cost < INF
        return found if known and found.cost <= enough else self.best(AffineRule(subproblem), clock)

    def best(self, rule: AffineRule, clock: Clock | None) -> Evaluation[Coefficients]:
        subproblem, settings = self.subproblem, self.settings
        linking, base = np.split(self.start, [len(subproblem.linking)])
        penalised = subproblem.program.cost[subproblem.program.cost > 0]
        move_cost = np.min(settings.move_cost * penalised, initial=1)
        program = _with_moves(rule, base, move_cost)
        if self.scenario_cost == 0 or not rule.lifted:
            # The expected cost alone leaves shedding free at points that have no probability.
            shedding = rule.columns[:, subproblem.program.cost[rule.linking :] > 0].ravel()
            program.cost[shedding] += SHEDDING_WEIGHT * move_cost
        lp = SubproblemLP(program, linking, clock)
        lp.perturb(settings.perturbation * move_cost)
        lazy = _CuttingSet(rule, lp, self.start, settings, self.tolerance)
        if not (result := lp.result(lazy.refine)).feasible:
            if rule.restricted and not result.gradient[~program.integer[: rule.linking]].any():
                # No other dispatch would suit the restricted rule either.
                return self.best(AffineRule(subproblem), clock)
            return Evaluation(INF, [result.cut(None, rule.sensitivity(result.row_duals))], None)
        cost, coefficients = rule.cost(result.x), rule.coefficients(result.x)
        if cost <= NO_COST:
            return Evaluation(0.0, [], coefficients)
        # A cut must count neither moves nor back-offs. Lazy rows that are missing leave it valid.
        own = rule.program
        lp.perturb(0)
        lp.set_costs(np.arange(program.width), np.pad(own.cost, (0, program.width - own.width)))
        lazy.tangents.set_exact(True)
        result = lp.result()
        cut = result.cut(None, rule.sensitivity(result.row_duals))
        return Evaluation(cost, [cut], coefficients)


class _CuttingSet:
    """Adds each violated row at its worst point, or for the whole support at once."""

    def __init__(
        self,
        rule: AffineRule,
        lp: SubproblemLP,
        start: np.ndarray,
        settings: Settings,
        tolerance: float,
    ) -> None:
        self._tolerance = tolerance / FEW_COSTLY
        self._rule, self._lp, convex = rule, lp, rule.subproblem.convex
        listed = not rule.dual.equal.any()
        terms = rule.support.dimension - len(rule.subproblem.incoming.rows)
        many = terms > settings.pointwise_up_to
        self._at_once = listed and many and rule.lifted and not rule.restricted
        planned = rule.subproblem.has_planned_pressures
        self.tangents = outer_approximation.BackedOffTangents(lp, convex.size, narrow=planned)
        which = np.flatnonzero(roots := (convex.at_limit if planned else convex.touching)(start))
        first = convex.tangents(which, roots[which])
        for point in rule.points:
            at_point = rule.at_points(first, np.tile(point, (len(which), 1)))
            self.tangents.add(at_point, which, roots[which])

    def refine(self, found: Solution) -> bool:
        if not found.optimal:
            return self.tangents.set_exact(True)
        rule, lp, convex = self._rule, self._lp, self._rule.subproblem.convex
        cost = found.objective if lp.in_phase_one else rule.cost(found.x)
        tolerated = 0 if lp.in_phase_one else max(BACK_OFF_COST * cost, self._tolerance)
        eased = cost > NO_COST and self.tangents.drop_costly(found, tolerated)
        centre = rule.at_centre(found.x, slopes := rule.slopes(found.x))
        added = lp.add_rows(self._enforced(*violated_rows(rule, centre, slopes)))
        which, points, roots = violated_convex(convex, rule.support, centre, slopes)
        tangents = self._enforced(convex.tangents(which, roots), 0 * points, points)
        self.tangents.add(tangents, which, roots)
        return eased or len(added) + len(which) > 0

    def _enforced(self, limits: Rows, uncertain_rhs: np.ndarray, points: np.ndarray) -> Rows:
        if not limits.size:
            return limits
        if self._at_once:
            found, floor = robust_counterpart(self._rule, limits, uncertain_rhs, self._lp.width)
            self._lp.add_columns(len(floor), floor)
            return found
        return self._rule.at_points(limits.shifted((uncertain_rhs * points).sum(axis=1)), points)


def _with_moves(rule: AffineRule, base: np.ndarray, move_cost: float) -> Program:
    """The rule's program with a cost on how far it moves from the base."""
    weights = rule.subproblem.declared.move_weight
    # Among equal weights each point would move other units, and their sums would break limits.
    weights = weights * (1 + np.random.default_rng(0).random(len(weights)) / 10)
    steered, program = rule.columns[:, weights > 0].ravel(), rule.program
    level, price = (np.resize(each[weights > 0], len(steered)) for each in (base, weights))
    price = price * move_cost
    # From a bound there is only one way to move, which needs no row.
    way = 1.0 * (level <= program.lower[steered] + 1e-9) - (level >= program.upper[steered] - 1e-9)
    program = replace(program, cost=program.cost + np.bincount(steered, way * price, program.width))
    inside = (way == 0) & (program.lower[steered] < program.upper[steered])
    program, moves = program.with_columns(2 * inside.sum(), 0, cost=np.tile(price[inside], 2))
    up, down = (picker(each, program.width) for each in moves.reshape(2, -1))
    moved = picker(steered[inside], program.width) - up + down
    return program.with_rows(rows(moved, level[inside], level[inside]))
