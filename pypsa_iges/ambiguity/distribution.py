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
    free = np.r_[False, ambiguity.multiplier_bounds[1] == 0]
    lower[free], upper[free] = -INF, INF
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
        limits = part.lower, part.upper, part.mean, part.has_mean, part.q, part.gamma
        key = np.concatenate([slope[axes], *limits, *part.g])
        if key.tobytes() not in known:
            known[key.tobytes()] = _worst_for_group(Support(part), slope[axes])
        parts.append((members, known[key.tobytes()]))
    probability, places = joined([worst.probability for _, worst in parts])
    points = np.zeros((len(probability), support.factors))
    for (members, worst), at in zip(parts, places, strict=True):
        points[:, members] = worst.points[at]
    return Distribution(points, probability, probability @ support.ambiguity.lifted(points) @ slope)


def joined(marginals: list[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
    """The comonotone coupling: its probabilities, and each marginal's point in each of them."""
    reached = [probability.cumsum() for probability in marginals]
    edges = np.unique(np.concatenate([[0, 1], *reached]).round(8).clip(max=1))
    middles = (edges[1:] + edges[:-1]) / 2
    return np.diff(edges), [np.searchsorted(ends[:-1], middles) for ends in reached]


def _worst_for_group(support: Support, slope: np.ndarray) -> Distribution:
    ambiguity, points = support.ambiguity, support.ambiguity.mean[None]
    if (vertices := support.vertices(MOST_INTERSECTIONS)) is None:
        return worst_for_planes(support, slope[None], np.zeros(1), points)
    points = np.vstack([points, vertices])
    return _rising(ambiguity, points, ambiguity.lifted(points) @ slope)


def worst_for_planes(
    support: Support, slopes: np.ndarray, levels: np.ndarray, points: np.ndarray
) -> Distribution:
    """For the highest of the costs `levels` + `slopes` (xi, phi), by column generation.

    It adds to `points`, again and again, those that raise the expectation most.
    """
    ambiguity = support.ambiguity

    def cost(at: np.ndarray) -> np.ndarray:
        return (ambiguity.lifted(at) @ slopes.T + levels).max(axis=1)

    for _ in range(50 * (support.dimension + 1)):
        duals = _weigh(ambiguity, points, cost(points)).row_duals
        more = np.unique(support.furthest(slopes + duals[1:])[:, : support.factors], axis=0)
        gains = cost(more) + duals[0] + ambiguity.lifted(more) @ duals[1:]
        if not (gaining := gains > 1e-7 * (1 + np.abs(slopes).max())).any():
            break
        points = np.vstack([points, more[gaining]])
    return _rising(ambiguity, points, cost(points))


def _rising(ambiguity: AmbiguitySet, points: np.ndarray, costs: np.ndarray) -> Distribution:
    order = np.argsort(points.sum(axis=1), kind="stable")
    return worst_on_points(ambiguity, points[order], costs[order])
