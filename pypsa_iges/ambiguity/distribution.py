"""The worst distribution of the ambiguity set for a given cost."""

from typing import NamedTuple

import numpy as np

from pypsa_iges.ambiguity.sets import AmbiguitySet
from pypsa_iges.ambiguity.support import MOST_INTERSECTIONS, Support
from pypsa_iges.lp.live import LiveLP, Solution
from pypsa_iges.lp.program import INF, Program, rows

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
    """For the cost `slope` (xi, phi). Each group of factors is taken alone; they rise together."""
    parts, known = [], dict[bytes, Distribution]()
    for members, axes, part in support.parts():
        key = np.concatenate(
            [slope[axes], part.lower, part.upper, part.mean, part.q, part.gamma, *part.g]
        )
        if key.tobytes() not in known:
            known[key.tobytes()] = _worst_for_group(Support(part), slope[axes])
        parts.append((members, known[key.tobytes()]))
    reached = [worst.probability.cumsum() for _, worst in parts]
    edges = np.unique(np.concatenate([[0, 1], *reached]).round(8).clip(max=1))
    points = np.zeros((len(edges) - 1, support.factors))
    for (members, worst), ends in zip(parts, reached, strict=True):
        points[:, members] = worst.points[np.searchsorted(ends[:-1], (edges[1:] + edges[:-1]) / 2)]
    value = np.diff(edges) @ support.ambiguity.lifted(points) @ slope
    return Distribution(points, np.diff(edges), value)


def _worst_for_group(support: Support, slope: np.ndarray) -> Distribution:
    """Adds, again and again, the point that raises the expectation most."""
    ambiguity, points = support.ambiguity, support.ambiguity.mean[None]
    if (vertices := support.vertices(MOST_INTERSECTIONS)) is not None:
        points = np.vstack([points, vertices])
    for _ in range(50 * (support.dimension + 1) * (vertices is None)):
        duals = _weigh(ambiguity, points, ambiguity.lifted(points) @ slope).row_duals
        direction = slope + duals[1:]
        point = support.furthest(direction[None])[:, : support.factors]
        if (ambiguity.lifted(point) @ direction)[0] + duals[0] <= 1e-7 * (1 + np.abs(slope).max()):
            break
        points = np.vstack([points, point])
    points = points[np.argsort(points.sum(axis=1), kind="stable")]
    return worst_on_points(ambiguity, points, ambiguity.lifted(points) @ slope)
