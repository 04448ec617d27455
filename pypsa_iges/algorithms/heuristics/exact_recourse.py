"""Each subproblem's scenarios with pipes that cannot throttle, by SLP.

The law is curved, so these cuts hold only near their point and never count towards a bound.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pypsa_iges.algorithms.heuristics import slp
from pypsa_iges.algorithms.heuristics.fixed_heads import in_subproblem
from pypsa_iges.formulation.stations.power_law import NO_POWER, PowerLaw
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.program import INF
from pypsa_iges.twostage.benders import (
    Evaluation,
    ScenarioSolutions,
    Separation,
    Separator,
    worst_case,
)
from pypsa_iges.twostage.subproblem import Result, Subproblem, SubproblemLP

LAST_STEP_COST = 1e-2  # what SLP may still charge for its own last step


class ExactRecourse(Separator[ScenarioSolutions]):
    def __init__(
        self,
        separation: Separation,
        law: PipeLaw,
        price: float,
        settings: slp.Settings,
        power: PowerLaw = NO_POWER,
    ) -> None:
        super().__init__(separation)
        self._law, self._power, self._price, self._settings = law, power, price, settings

    def task(self, k: int, x: np.ndarray) -> Callable[[], Evaluation[ScenarioSolutions]]:
        subproblem = self.subproblems[k]
        law = self._law.take(np.isin(self._law.flow, subproblem.copied))
        # A subproblem in plain pressures has no squares yet.
        squares = np.setdiff1d(np.r_[law.inlet, law.outlet], subproblem.copied)
        master, copied = self.separation.master.program, np.r_[subproblem.copied, squares]
        program, _ = subproblem.program.with_columns(
            len(squares), master.lower[squares], master.upper[squares]
        )
        position = np.zeros(copied.max(initial=0) + 1, int)
        position[copied] = len(subproblem.linking) + np.arange(len(copied))
        subproblem, law = (
            replace(subproblem, program=program, copied=copied),
            law.relocated(position),
        )
        start, power = subproblem.start(x), in_subproblem(self._power, subproblem)
        return partial(
            _solve, subproblem, start, law, power, self._price, self._settings, self.clock
        )


def _solve(
    subproblem: Subproblem,
    start: np.ndarray,
    law: PipeLaw,
    power: PowerLaw,
    price: float,
    settings: slp.Settings,
    clock: Clock,
) -> Evaluation[ScenarioSolutions]:
    program, points = subproblem.program, subproblem.scenarios.points
    lp = SubproblemLP(program, start[: len(subproblem.linking)], clock)
    certain = program.rows.take(np.diff(subproblem.uncertain_rhs.indptr) == 0)
    method = slp.SLP(lp, replace(program, rows=certain), law, price, settings, power)

    def solve(_: int) -> Result:
        met, result = method.local_optimum(start) is not None, lp.result()
        return result._replace(cost=result.cost * (result.cost > LAST_STEP_COST) if met else INF)

    # This cost is not convex, so the corners say nothing of the other scenarios.
    return worst_case(subproblem, subproblem.scenarios._replace(corners=len(points)), lp, solve)
