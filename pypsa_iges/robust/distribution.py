"""The worst distribution of the ambiguity set for a given cost."""

from typing import NamedTuple

import numpy as np

from pypsa_iges.lp.live import LiveLP, Solution
from pypsa_iges.lp.program import INF, Program, rows
from pypsa_iges.robust.ambiguity import AmbiguitySet
from pypsa_iges.robust.support import Support

SLACK = 1e-9  # lets the mean alone pass, whatever the round-off


class Distribution(NamedTuple):
    points: np.ndarray
    probability: np.ndarray
    value: float


def _weigh(ambiguity: AmbiguitySet, points: np.ndarray, costs: np.ndarray) -> Solution:
    moments = np.column_stack([np.ones(len(points)), ambiguity.lifted(points)]).T
    lower = np.concatenate([[1.0], ambiguity.mean, np.full(len(ambiguity.q), -INF)])
    upper = np.concatenate([[1], ambiguity.mean, ambiguity.gamma + SLACK])
    if ambiguity.support_only:
        lower[1:], upper[1:] = -INF, INF
    program, _ = Program.empty().with_columns(len(points), 0, INF, -costs)
    return LiveLP(program.with_rows(rows(moments, lower, upper))).solve()


def worst_on_points(ambiguity: AmbiguitySet, points: np.ndarray, costs: np.ndarray) -> Distribution:
    """The points must carry at least one distribution of the set."""
    found = _weigh(ambiguity, points, costs)
    used = found.x > 1e-10
    return Distribution(points[used], found.x[used], -found.objective)


def worst_for_slope(support: Support, slope: np.ndarray) -> Distribution:
    """For the cost `slope` (xi, phi), by adding the point that raises the expectation most."""
    ambiguity = support.ambiguity
    points = ambiguity.mean[None]
    for _ in range(50 * (support.dimension + 1)):
        duals = _weigh(ambiguity, points, ambiguity.lifted(points) @ slope).row_duals
        direction = slope + duals[1:]
        point = support.furthest(direction[None])[:, : support.factors]
        if (ambiguity.lifted(point) @ direction)[0] + duals[0] <= 1e-7 * (
            1 + np.abs(slope).max(initial=0)
        ):
            break
        points = np.vstack([points, point])
    return worst_on_points(ambiguity, points, ambiguity.lifted(points) @ slope)
