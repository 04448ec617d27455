"""Benders cuts: each subproblem is solved at the master's point, in each of its scenarios.

They hold for any redispatch, affine or not, and so they count towards a lower bound.

Van Slyke and Wets, "L-shaped linear programs with applications to optimal control and stochastic
programming", SIAM J. Appl. Math. 17(4), 1969; here with a cut for each subproblem and scenario.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from operator import call
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from pypsa_iges.ambiguity.distribution import Distribution, worst_on_points
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.live import Solution
from pypsa_iges.lp.outer_approximation import BackedOffTangents
from pypsa_iges.lp.program import INF
from pypsa_iges.lp.workers import run_all
from pypsa_iges.twostage.master import CutGroup, MasterProblem, Pool
from pypsa_iges.twostage.scenarios import Scenarios, solve_scenarios
from pypsa_iges.twostage.subproblem import NO_COST, Cut, Result, Subproblem, SubproblemLP

Found = TypeVar("Found")


@dataclass(frozen=True)
class Settings:
    # Subproblems of more columns than this are solved on threads.
    threads_from: int = 150
    # After this many rounds of cuts, a subproblem's worst scenario goes into the heuristics' LP.
    cut_rounds: float = 3
    # After this many rounds, a schedule is taken with whatever it sheds.
    most_rounds: float = INF


class Evaluation(NamedTuple, Generic[Found]):
    """A subproblem's worst expected cost, which is infinite if it is not feasible."""

    cost: float
    cuts: list[Cut]
    found: Found


@dataclass(frozen=True)
class Separation:
    """What all separators of one run share."""

    master: MasterProblem
    clock: Clock
    executor: Executor | None = None
    settings: Settings = Settings()
    for_prices: bool = False  # keeps cuts apart that differ in their sensitivity alone
    either_way: bool = False  # leaves each subproblem's `directions` free

    def start(self, subproblem: Subproblem, x: np.ndarray) -> np.ndarray:
        return (
            subproblem.either_way(subproblem.start(x)) if self.either_way else subproblem.start(x)
        )


class Separator(ABC, Generic[Found]):
    """Evaluates the subproblems at the master's points, and collects their cuts in `pool`."""

    phase = "scenarios"  # under which the clock books the time

    def __init__(self, separation: Separation) -> None:
        self.separation, self.clock = separation, separation.clock
        self.subproblems = separation.master.subproblems
        self.pool: Pool = []
        self.latest: dict[int, Evaluation[Found]] = {}
        self._points: dict[int, np.ndarray] = {}

    @abstractmethod
    def task(self, k: int, x: np.ndarray) -> Callable[[], Evaluation[Found]]:
        """What evaluates subproblem k. It may be sent to another machine."""

    def separate(self, x: np.ndarray) -> float:
        """Collect the cuts that x violates. Returns by how much the master understates the cost."""
        if not self.subproblems:
            return 0.0
        with self.clock.phase(self.phase):
            violations = np.array([each.cost for each in self.evaluate(x)])
            violations -= x[self.separation.master.penalties]
            for k in np.flatnonzero(violations > NO_COST).tolist():
                self._collect(k)
        return float(violations.clip(min=0).sum())

    def moved(self, x: np.ndarray) -> list[int]:
        return [
            k
            for k, each in enumerate(self.subproblems)
            if k not in self._points
            or not np.allclose(self._points[k], x[each.linking], 0, 1e-7, equal_nan=True)
        ]

    def evaluate(self, x: np.ndarray) -> list[Evaluation[Found]]:
        """Each subproblem at x. Only those whose linking variables have moved are solved again."""
        moved = self.moved(x)
        large = self.separation.settings.threads_from < max(
            (each.program.width for each in self.subproblems), default=0
        )
        tasks = [(self.task(k, x),) for k in moved]
        found = run_all(call, tasks, self.separation.executor, large and len(moved) > 1)
        for k, evaluation in zip(moved, found, strict=True):
            self._points[k], self.latest[k] = x[self.subproblems[k].linking], evaluation
        return [self.latest[k] for k in range(len(self.subproblems))]

    def evaluate_one(self, k: int, x: np.ndarray) -> Evaluation[Found]:
        self._points[k], self.latest[k] = x[self.subproblems[k].linking], self.task(k, x)()
        return self.latest[k]

    def _collect(self, k: int) -> None:
        groups = defaultdict(list)
        for cut in self.latest[k].cuts:
            key = np.r_[cut.optimality, cut.gradient, cut.sensitivity * self.separation.for_prices]
            groups[(key.round(7) + 0.0).tobytes()].append(cut)
        self.pool += [CutGroup(k, cuts) for cuts in groups.values()]
        self.latest[k] = self.latest[k]._replace(cuts=[])


class ScenarioSolutions(NamedTuple):
    """The worst distribution, unless all cost the same, and the solution in each scenario tried."""

    distribution: Distribution | None
    solutions: list[np.ndarray]


class BendersCuts(Separator[ScenarioSolutions]):
    def task(self, k: int, x: np.ndarray) -> Callable[[], Evaluation[ScenarioSolutions]]:
        subproblem = self.subproblems[k]
        earlier = self.latest[k].found.solutions if k in self.latest else []
        linking = self.separation.start(subproblem, x)[: len(subproblem.linking)]
        return partial(solve_subproblem, subproblem, linking, earlier, self.clock)


def solve_subproblem(
    subproblem: Subproblem, linking: np.ndarray, earlier: list[np.ndarray], clock: Clock | None
) -> Evaluation[ScenarioSolutions]:
    """The outer approximation starts with tangents at the extremes of `earlier` solutions."""
    convex, lp = subproblem.convex, SubproblemLP(subproblem.program, linking, clock)
    tangents = BackedOffTangents(lp, convex.size, narrow=subproblem.has_planned_pressures)
    if subproblem.has_planned_pressures:
        limits = convex.at_limit(np.pad(np.nan_to_num(linking), (0, len(subproblem.copied))))
        tangents.add(convex.tangents(every := np.arange(convex.size), limits), every, limits)
    elif earlier:
        roots = np.array([convex.touching(x) for x in earlier])
        which = np.flatnonzero(roots.max(axis=0) > 1e-3)
        ends = np.r_[roots[:, which].max(axis=0), roots[:, which].min(axis=0)]
        tangents.add(convex.tangents(np.tile(which, 2), ends), np.tile(which, 2), ends)

    def add_tangents(found: Solution) -> bool:
        # A back-off without a dual changes neither the cost nor the cut.
        eased = tangents.drop_costly(found, 0)
        if found.optimal and len((violated := convex.violated(found.x))[0]):
            tangents.add(convex.tangents(*violated), *violated)
            return True
        return eased

    return worst_case(subproblem, subproblem.scenarios, lp, lambda _: lp.result(add_tangents))


def worst_case(
    subproblem: Subproblem, scenarios: Scenarios, lp: SubproblemLP, solve: Callable[[int], Result]
) -> Evaluation[ScenarioSolutions]:
    """The worst expected cost on the scenarios, and a cut for each that costs."""
    limits, uncertain_rhs = subproblem.program.rows, subproblem.uncertain_rhs
    points = scenarios.points
    costs, cuts, solutions = [], [], []

    def with_incoming(k: int) -> Result:
        lp.set_entries(*subproblem.incoming, subproblem.reach_weights(points[k]))
        return solve(k)

    results = solve_scenarios(lp, limits, uncertain_rhs, points, with_incoming)
    for xi, result in zip(points, results, strict=True):
        costs.append(result.cost)
        solutions += [result.x] * bool(len(result.x))
        if result.cost > NO_COST:
            cuts.append(result.cut(xi, result.row_duals[: limits.size] * (uncertain_rhs @ xi)))
        if len(costs) == scenarios.corners and (not cuts or INF in costs):
            break
    if not cuts or INF in costs:
        return Evaluation(INF if cuts else 0.0, cuts, ScenarioSolutions(None, solutions))
    worst = worst_on_points(subproblem.support.ambiguity, points, np.array(costs))
    return Evaluation(worst.value, cuts, ScenarioSolutions(worst, solutions))
