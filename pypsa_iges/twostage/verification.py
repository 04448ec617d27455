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


@dataclass(frozen=True)
class Settings:
    # A rule with more coefficients than this is restricted to participation factors.
    full_rule_up_to: float = 4000
    # On each MW that the rule moves, as a share of the cheapest lost load. It keeps the reserves
    # narrow, and the solver from wandering.
    move_cost: float = 1e-5
    # A full rule with more terms than this takes each violated row's whole robust counterpart.
    pointwise_up_to: float = 4
    # Where no scenario sheds, first try the much easier program of rules that never do.
    try_without_shedding: bool = True


class RuleVerification(Separator[Coefficients]):
    phase = "affine rule"

    def __init__(self, benders: BendersCuts, settings: Settings) -> None:
        super().__init__(benders.separation)
        self._benders, self._settings = benders, settings

    def task(self, k: int, x: np.ndarray) -> Callable[[], Evaluation[Coefficients]]:
        subproblem, settings = self.subproblems[k], self._settings
        terms = subproblem.support.dimension
        restricted = (
            terms > FEW_FACTORS and len(subproblem.copied) * terms > settings.full_rule_up_to
        )
        hint = self._benders.latest.get(k)
        costless = settings.try_without_shedding and hint is not None and hint.cost == 0
        start = subproblem.start(x)
        return partial(verify, subproblem, start, restricted, costless, settings, self.clock)


def verify(
    subproblem: Subproblem,
    start: np.ndarray,
    restricted: bool,
    costless: bool,
    settings: Settings,
    clock: Clock | None,
) -> Evaluation[Coefficients]:
    """`costless` says that a rule without any cost is likely."""
    linking, base = np.split(start, [len(subproblem.linking)])
    rule = AffineRule(subproblem, base if restricted else None)
    program = _with_moves(rule, base, settings.move_cost)
    lp = SubproblemLP(program, linking, clock)
    lazy = _CuttingSet(rule, lp, start, settings)
    result = None
    if costless:
        shed = rule.columns[:, subproblem.program.cost[rule.linking :] != 0].ravel()
        lp.set_bounds(shed, np.maximum(program.lower[shed], 0), 0)
        lp.persistent = False
        result = lp.result_if_feasible(lambda found: found.optimal and lazy.refine(found))
        lp.persistent = True
        lp.set_bounds(shed, program.lower[shed], program.upper[shed])
    if not (result := result or lp.result(lazy.refine)).feasible:
        if rule.restricted and not result.gradient[~program.integer[: rule.linking]].any():
            # No other dispatch would suit the restricted rule either.
            return verify(subproblem, start, False, costless, settings, clock)
        return Evaluation(INF, [result.cut(None, rule.sensitivity(result.row_duals))], None)
    cost, coefficients = rule.cost(result.x), rule.coefficients(result.x)
    if cost <= NO_COST:
        return Evaluation(0.0, [], coefficients)
    # A cut must count neither moves nor back-offs. Lazy rows that are missing leave it valid.
    own = rule.program
    lp.set_costs(np.arange(program.width), np.pad(own.cost, (0, program.width - own.width)))
    lazy.tangents.set_exact(True)
    result = lp.result()
    return Evaluation(cost, [result.cut(None, rule.sensitivity(result.row_duals))], coefficients)


class _CuttingSet:
    """Adds each violated row at its worst point, or for the whole support at once."""

    def __init__(
        self, rule: AffineRule, lp: SubproblemLP, start: np.ndarray, settings: Settings
    ) -> None:
        self._rule, self._lp, convex = rule, lp, rule.subproblem.convex
        listed = not rule.dual.equal.any()
        many = rule.support.dimension > settings.pointwise_up_to
        self._at_once = listed and many and not rule.restricted
        self.tangents = outer_approximation.BackedOffTangents(lp, convex.size)
        which = np.flatnonzero(roots := convex.touching(start))
        first = convex.tangents(which, roots[which])
        for point in rule.points:
            at_point = rule.at_points(first, np.tile(point, (len(which), 1)))
            self.tangents.add(at_point, which, roots[which])

    def refine(self, found: Solution) -> bool:
        if not found.optimal:
            return self.tangents.set_exact(True)
        rule, lp, convex = self._rule, self._lp, self._rule.subproblem.convex
        cost = found.objective if lp.in_phase_one else rule.cost(found.x)
        tolerated = 0 if lp.in_phase_one else BACK_OFF_COST * cost
        eased = cost > NO_COST and self.tangents.drop_costly(found, tolerated)
        centre, slopes = found.x[: rule.subproblem.program.width], rule.slopes(found.x)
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


def _with_moves(rule: AffineRule, base: np.ndarray, share: float) -> Program:
    """The rule's program with a cost on how far it moves from the base."""
    cost, weights = rule.subproblem.program.cost, rule.subproblem.declared.move_weight
    # Among equal weights each point would move other units, and their sums would break limits.
    weights = weights * (1 + np.random.default_rng(0).random(len(weights)) / 10)
    steered, program = rule.columns[:, weights > 0].ravel(), rule.program
    level, price = (np.resize(each[weights > 0], len(steered)) for each in (base, weights))
    price = price * np.min(share * cost[cost > 0], initial=1)
    # From a bound there is only one way to move, which needs no row.
    way = 1.0 * (level <= program.lower[steered] + 1e-9) - (level >= program.upper[steered] - 1e-9)
    program = replace(program, cost=program.cost + np.bincount(steered, way * price, program.width))
    inside = (way == 0) & (program.lower[steered] < program.upper[steered])
    program, moves = program.with_columns(2 * inside.sum(), 0, cost=np.tile(price[inside], 2))
    up, down = (picker(each, program.width) for each in moves.reshape(2, -1))
    moved = picker(steered[inside], program.width) - up + down
    return program.with_rows(rows(moved, level[inside], level[inside]))
