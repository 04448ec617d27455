"""Decision rules for compressors with a power law: each keeps one head under all deviations.

Its power is then linear in its flow, so the rule is exact, and it may throttle like a pipe. SLP on
single scenarios proposes the heads. Benders cuts rest on the law's envelopes, so the bound holds
for any heads.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from pypsa_iges.algorithms.heuristics import slp
from pypsa_iges.algorithms.problem import Problem
from pypsa_iges.formulation.stations.power_law import PowerLaw
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.outer_approximation import SQUARE_TOLERANCE, WithinLimits
from pypsa_iges.lp.program import resized
from pypsa_iges.twostage import verification
from pypsa_iges.twostage.benders import BendersCuts, Evaluation
from pypsa_iges.twostage.subproblem import NO_COST, Cut, Subproblem, SubproblemLP
from pypsa_iges.twostage.verification import Coefficients, RuleVerification, Verification

SPARE = 1.02  # times the least head that a scenario needs, so that a rule has room
MOST_CORNERS = 8
HEAD_COST = 1e-3  # for a step that counts as 1 MW, times a typical price


def in_subproblem(power: PowerLaw, subproblem: Subproblem) -> PowerLaw:
    """The law of the subproblem's copies. Their slacks keep an idle compressor's pressures free."""
    own = power.take(np.isin(power.head, subproblem.copied))
    position = np.full(max(subproblem.copied.max(), own.working.max(initial=0)) + 1, -1)
    position[subproblem.copied] = len(subproblem.linking) + np.arange(len(subproblem.copied))
    return own.relocated(position)


class RulesAtFixedHeads(RuleVerification):
    def __init__(
        self,
        benders: BendersCuts,
        rules: verification.Settings,
        problem: Problem,
        settings: slp.Settings,
    ) -> None:
        super().__init__(benders, rules)
        self._power, self._price, self._slp = problem.recourse_power, problem.price, settings

    def task(self, k: int, x: np.ndarray) -> Callable[[], Evaluation[Coefficients]]:
        check = self.verification(k, x)
        power = in_subproblem(self._power, check.subproblem)
        working = np.isin(check.subproblem.linking, self._power.working)
        return partial(_Task(check, power, working, self._price, self._slp).run, self.clock)


@dataclass(frozen=True)
class _Task:
    check: Verification
    power: PowerLaw
    working: np.ndarray  # flags for the linking variables that switch a compressor on
    price: float
    settings: slp.Settings

    def run(self, clock: Clock | None) -> Evaluation[Coefficients]:
        """The best rule at any of the proposed heads."""
        check, best, tried = self.check, None, list[np.ndarray]()
        enough = np.nan_to_num(check.scenario_cost, posinf=0) + check.tolerance + NO_COST
        for heads in self._proposals(clock):
            if any(np.allclose(heads, each, 0, 1e-9) for each in tried):
                continue
            tried.append(heads)
            found = replace(check, subproblem=self._at(heads)).run(clock)
            best = found if best is None or found.cost < best.cost else best
            if best.cost <= enough:
                break
        best = cast(Evaluation[Coefficients], best)
        return best._replace(cuts=[self._for_these_modes(cut) for cut in best.cuts])

    def _for_these_modes(self, cut: Cut) -> Cut:
        """The heads were chosen for the compressors that work now, so any switch lifts the cut."""
        subproblem = self.check.subproblem
        x = np.nan_to_num(self.check.start[: len(subproblem.linking)])
        weight, on = max(cut.constant + cut.gradient @ x, 0) * self.working, x > 0.5
        return cut._replace(
            constant=cut.constant - weight @ on,
            gradient=cut.gradient + weight * np.where(on, 1, -1),
            sensitivity=cut.sensitivity[: subproblem.program.rows.size],
        )

    def _proposals(self, clock: Clock | None) -> Iterator[np.ndarray]:
        subproblem, base = self.check.subproblem, self.check.start[self.power.head]
        (points, corners, peak), most = (
            subproblem.scenarios,
            subproblem.program.upper[self.power.head],
        )
        needed = self._needed(points[peak], clock)
        yield np.minimum(SPARE * needed, most)
        yield needed
        others = [self._needed(xi, clock) for xi in points[: min(corners, MOST_CORNERS)]]
        yield np.max([needed, *others], axis=0)
        yield base

    def _needed(self, xi: np.ndarray, clock: Clock | None) -> np.ndarray:
        """The least heads at which this scenario sheds least, or else the base's."""
        subproblem, start, power = self.check.subproblem, self.check.start, self.power
        cost = subproblem.program.cost.copy()
        cost[power.head] = HEAD_COST * slp.HEAD_WEIGHT * self.price
        program = replace(subproblem.program, rows=subproblem.rows_at(xi), cost=cost)
        lp = SubproblemLP(program, start[: len(subproblem.linking)], clock)
        method = slp.SLP(lp, program, PipeLaw.none(), self.price, self.settings, power)
        method.solve = WithinLimits(lp, subproblem.convex, start, SQUARE_TOLERANCE, NO_COST).solve
        found = method.local_optimum(start)
        return (start if found is None else found)[power.head].clip(min=0)

    def _at(self, heads: np.ndarray) -> Subproblem:
        subproblem, power = self.check.subproblem, self.power
        x = np.zeros(subproblem.program.width)
        x[power.head] = heads
        program = subproblem.program.with_bounds(power.head, heads, heads)
        program = program.with_rows(power.at_heads(x, program.width))
        return replace(
            subproblem,
            program=program,
            uncertain_rhs=resized(subproblem.uncertain_rhs, program.rows.size),
            origin=np.pad(subproblem.origin, (0, power.size), constant_values=-1),
        )
