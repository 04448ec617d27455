"""The second stage under the exact pipe law, as one more verifier after the decision rule's.

With linepack the snapshots go in order, and each begins at the pressures that the last has left.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from pypsa_iges.algorithms.heuristics import slp
from pypsa_iges.algorithms.heuristics.point_check import PointCheck
from pypsa_iges.algorithms.heuristics.real_pipes import RealPipes
from pypsa_iges.algorithms.problem import Problem
from pypsa_iges.algorithms.schedule import RealFlows
from pypsa_iges.twostage.benders import Evaluation, Separation, Separator
from pypsa_iges.twostage.verification import Coefficients


class ExactRecourse(Separator[RealFlows | None]):
    """`rule(k)` is subproblem k's at the same point. A cost of 0 says that its own cost holds."""

    phase = "exact flow"

    def __init__(
        self,
        separation: Separation,
        rule: Callable[[int], Coefficients],
        problem: Problem,
        settings: slp.Settings,
    ) -> None:
        super().__init__(separation)
        self._rule, self._flows, self._settings = rule, problem.exact_flows, settings
        self._price, self._before = problem.price, problem.real_flows_before

    def task(self, k: int, x: np.ndarray) -> Callable[[], Evaluation[RealFlows | None]]:
        if (rule := self._rule(k)) is None:
            return partial(Evaluation[RealFlows | None], 0.0, [], None)
        flow, start, before = self._flows[k].at(x), self.subproblems[k].start(x), None
        if len(flow.linepack.settled) and (k == 0 or k - 1 in self.latest):
            before = self.latest[k - 1].found if k else self._before
        flow = flow.settled() if before is None else flow
        pipes = RealPipes(flow, start, before is not None, self._price, self._settings, self.clock)
        return PointCheck(pipes, rule, before).worst_case

    def evaluate(self, x: np.ndarray) -> list[Evaluation[RealFlows | None]]:
        if len(self._flows[0].linepack.pressures):
            for k in range(min(self.moved(x), default=len(self._flows)), len(self._flows)):
                self.evaluate_one(k, x)
        return super().evaluate(x)
