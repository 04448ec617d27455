"""The points at which a decision rule is checked with real pipes, and their worst expected cost."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pypsa_iges.algorithms.heuristics.critical_corners import critical_corners
from pypsa_iges.algorithms.heuristics.real_pipes import RealPipes, Redispatch
from pypsa_iges.algorithms.schedule import RealFlows
from pypsa_iges.ambiguity.distribution import Distribution, worst_for_planes, worst_on_points
from pypsa_iges.lp.program import INF
from pypsa_iges.twostage.benders import Evaluation
from pypsa_iges.twostage.scenarios import MOST_SCENARIOS

MOST_ROUNDS = 3  # of further points, where the vertices are too many to list


@dataclass(frozen=True)
class PointCheck:
    """`before` is the last snapshot's result, where its linepack carries over."""

    pipes: RealPipes
    rule: np.ndarray
    before: RealFlows | None

    def by_rule(self, points: np.ndarray, offsets: Any = 0.0) -> np.ndarray:
        """The program's columns at each point, with the flows that the rule would have."""
        subproblem = self.pipes.flow.subproblem
        copies = self.rule[:, 0] + subproblem.support.ambiguity.lifted(points) @ self.rule[:, 1:].T
        linking = np.tile(self.pipes.start[: len(subproblem.linking)], (len(points), 1))
        return self.pipes.flow.completed(np.hstack([linking, copies]), offsets)

    def _starts(self, points: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        """By the rule, from the pressures that the most alike of the last snapshot's points left.

        `earlier` is that snapshot's deviation, as a point of this one.
        """
        if self.before is None:
            return self.by_rule(points)
        wanted, known = self._sides(earlier), self.before.sides
        size = min(wanted.shape[1], known.shape[1])
        distance = np.abs(wanted[:, None, :size] - known[:, :size]).sum(axis=2)
        return self.by_rule(points, self.before.offsets[distance.argmin(axis=1)])

    def _sides(self, points: np.ndarray) -> np.ndarray:
        subproblem = self.pipes.flow.subproblem
        errors = subproblem.support.factors - len(subproblem.incoming.rows)
        return np.sign((points - subproblem.support.ambiguity.mean).round(9))[:, :errors]

    def _found(
        self, points: np.ndarray, found: list[Redispatch], worst: Distribution | None = None
    ) -> RealFlows:
        x = np.array([each.x for each in found])
        own = slice(len(self.pipes.flow.subproblem.linking), len(self.pipes.start))
        offsets = x @ self.pipes.flow.linepack.offsets.T
        return RealFlows(points, x[:, own], worst, self._sides(points), offsets)

    def worst_case(self) -> Evaluation[RealFlows | None]:
        """Where nothing is shed at the corners, they stand for the points between them."""
        subproblem = self.pipes.flow.subproblem
        scenarios, support = subproblem.scenarios, subproblem.support
        corners, between = np.split(scenarios.points, [scenarios.corners])
        points = np.vstack([corners, critical_corners(self.pipes.flow, self.by_rule)])
        points = earlier = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
        if self.before is not None:  # errors last, or swing from one extreme to the other
            ends = scenarios.points[[scenarios.peak, scenarios.opposite]]
            points, earlier = np.vstack([points, ends]), np.vstack([points, ends[::-1]])
        found = self._at(points, earlier)
        if len(between) and 0 < max(each.cost for each in found) < INF:
            points, found = np.vstack([points, between]), found + self._at(between, between)
        allowed = self.by_rule(points) @ subproblem.program.cost + self.pipes.tolerance
        if all(each.cost <= most for each, most in zip(found, allowed, strict=False)):
            return Evaluation(0.0, [], self._found(points, found))
        # The rule's cost no longer stands, so each point needs its least.
        for k, each in enumerate(found):
            if each.cut is None and 0 < each.cost < INF:
                found[k] = self.pipes.redispatch(points[k], each.x)
        for _ in range(MOST_ROUNDS * (support.vertices(MOST_SCENARIOS) is None)):
            if not _feasible(found) or not len(more := self._worse_points(points, found)):
                break
            points = np.vstack([points, more])
            found += map(self.pipes.redispatch, more, self._starts(more, more))
        cuts = [each.cut for each in found if each.cut is not None]
        if len(self.pipes.flow.linepack.pressures):
            # They would ask for planned pressures that real pipes ignore; see `throttling.py`.
            cuts = [cut for cut in cuts if cut.xi is None]
        if not _feasible(found):
            return Evaluation(INF, cuts, None)
        worst = worst_on_points(support.ambiguity, points, np.array([x.cost for x in found]))
        return Evaluation(worst.value, cuts, self._found(points, found, worst))

    def _at(self, points: np.ndarray, earlier: np.ndarray) -> list[Redispatch]:
        """Real flows that shed as the rule does, or else least. It stops where there are none."""
        ruled, found = self._starts(points, earlier), list[Redispatch]()
        for xi, start, x, off in zip(points, ruled, *self.pipes.near(points, ruled), strict=True):
            cost = float(self.pipes.flow.subproblem.program.cost @ x)
            as_ruled = Redispatch(cost * (cost > self.pipes.tolerance), x, None, 0 * xi)
            found.append(self.pipes.redispatch(xi, start) if off else as_ruled)
            if found[-1].cost == INF:
                break
        return found

    def _worse_points(self, points: np.ndarray, found: list[Redispatch]) -> np.ndarray:
        """Those of the worst distribution for the cost's tangent planes that are still to try."""
        support = self.pipes.flow.subproblem.support
        slopes, costs = np.array([x.slope for x in found]), np.array([x.cost for x in found])
        levels = costs - (slopes * points).sum(axis=1)
        slopes = np.pad(slopes, ((0, 0), (0, support.dimension - support.factors)))
        worst = worst_for_planes(support, slopes, levels, points)
        known = worst_on_points(support.ambiguity, points, costs).value
        new = [not np.isclose(points, xi).all(axis=1).any() for xi in worst.points]
        return worst.points[np.array(new) & (worst.value > known + self.pipes.tolerance)]


def _feasible(found: list[Redispatch]) -> bool:
    return all(each.cost < INF for each in found)
