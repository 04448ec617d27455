"""The second stage on a scenario tree: a lower bound for every policy that cannot see ahead.

Each node has its own copy of its snapshot, and knows its ancestors. The worst distribution may put
mass on the tree, and the rest on any deviation, where the cost counts as 0. A tree of all vertices
makes the bound exact.

Shapiro, Dentcheva and Ruszczyński, "Lectures on Stochastic Programming", 2009, chapter 3.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_iges.ambiguity.distribution import worst_on_points
from pypsa_iges.lp.outer_approximation import OuterApproximation
from pypsa_iges.lp.program import INF, Program, label_range, picker, rows
from pypsa_iges.twostage.decomposition import Period
from pypsa_iges.twostage.recourse import Recourse

MEAN = -1  # in a path, in place of a scenario's number
Path = tuple[int, ...]  # a scenario for each snapshot so far


def peak_path(periods: list[Period]) -> list[Path]:
    """The highest net load all day."""
    return [tuple(period.scenarios.peak for period in periods)]


def largest_tree(periods: list[Period], most_nodes: float) -> list[Path]:
    """Every path if they fit. Else paths that follow the mean up to some snapshot and then keep
    to one scenario: first those that do so all day.
    """
    counts = [len(period.scenarios.points) for period in periods]
    if np.cumprod(counts, dtype=float).sum() <= most_nodes:
        return list(itertools.product(*map(range, counts)))
    paths, nodes = list[Path](), set[Path]()
    for path in itertools.chain(peak_path(periods), _branching_once(counts)):
        if len(more := nodes | set(_nodes([path]))) > most_nodes and paths:
            break
        paths, nodes = paths + [path] * (more != nodes), more
    return paths


def _branching_once(counts: list[int]) -> Iterator[Path]:
    for start, k in itertools.product(range(len(counts)), range(max(counts))):
        yield tuple(MEAN if t < start else k % count for t, count in enumerate(counts))


def _nodes(paths: Iterable[Path]) -> list[Path]:
    """Each after its parent."""
    return list(dict.fromkeys(path[: t + 1] for path in paths for t in range(len(path))))


class OnTree(NamedTuple):
    """`convex` is left to tangents. `copied` is the base column of each of the program's, and
    `peak` has those of the nodes along the highest net load.
    """

    program: Program
    convex: OuterApproximation
    copied: np.ndarray
    peak: np.ndarray


def on_tree(
    base: Program, recourse: Recourse, periods: list[Period], paths: list[Path], shared: np.ndarray
) -> OnTree:
    """The copies of the `shared` columns are the same in all nodes of a snapshot."""
    n, nodes, snapshot = recourse.width, _nodes(paths), recourse.snapshot
    own = [np.setdiff1d(np.flatnonzero(snapshot == t), shared) for t in range(len(periods))]
    added = np.concatenate([shared, *(own[len(node) - 1] for node in nodes)])
    program, _ = base.with_columns(len(added), recourse.lower[added], recourse.upper[added])
    starts = np.cumsum([0, *(period.support.factors for period in periods)])
    of_factors = np.repeat(np.arange(len(periods)), np.diff(starts))
    labels = np.r_[np.full(n, -1), snapshot, of_factors]
    last = label_range(
        sparse.hstack([recourse.rows.matrix, recourse.uncertain_rhs], "csr"), labels
    )[1]
    curved = label_range(recourse.convex.root, labels)[1]
    stages = [recourse.take(np.flatnonzero(last.clip(min=0) == t)) for t in range(len(periods))]
    root = np.r_[np.arange(n), np.zeros(n, int)]
    root[n + shared] = base.width + np.arange(len(shared))
    known: dict[Path, tuple[np.ndarray, np.ndarray]] = {(): (root, np.zeros(starts[-1]))}
    start, limits, cones, costs = base.width + len(shared), [], [], []
    for node in nodes:
        t, (place, xi) = len(node) - 1, (each.copy() for each in known[node[:-1]])
        place[n + own[t]], start = start + np.arange(len(own[t])), start + len(own[t])
        xi[starts[t] : starts[t + 1]] = _point(periods[t], node[-1])
        known[node], into = (place, xi), picker(place, program.width)
        moved = stages[t].rows.shifted(stages[t].uncertain_rhs @ xi)
        limits.append(moved._replace(matrix=moved.matrix @ into))
        cones.append(recourse.convex.take(np.flatnonzero(curved == t)).mapped(into))
        costs.append(sparse.csr_array((recourse.cost * (snapshot == t))[None]) @ into[n:])
    program, cost = program.with_rows(*limits), sparse.vstack(costs, "csr")
    weigh = _along_one_path if len(paths) == 1 else _by_worst_distribution
    program = weigh(program, periods, nodes, cost)
    copied = np.r_[np.arange(base.width), added, np.zeros(program.width - start, int)]
    peak = [known[x][0][n + own[len(x) - 1]] for x in _nodes(peak_path(periods))]
    convex = OuterApproximation.joined(cones, program.width)
    return OnTree(program, convex, copied, np.concatenate(peak))


def _point(period: Period, k: int) -> np.ndarray:
    return period.support.ambiguity.mean if k == MEAN else period.scenarios.points[k]


def _along_one_path(
    program: Program, periods: list[Period], nodes: list[Path], cost: sparse.csr_array
) -> Program:
    """A node has the most probability that its snapshot allows it, and its parent has."""
    chances = []
    for period, node in zip(periods, nodes, strict=True):
        points = period.scenarios.points
        counted = np.eye(len(points))[node[-1]]
        chances.append(worst_on_points(period.support.ambiguity, points, counted).value)
    return replace(program, cost=program.cost + np.minimum.accumulate(chances) @ cost)


def _by_worst_distribution(
    program: Program, periods: list[Period], nodes: list[Path], cost: sparse.csr_array
) -> Program:
    """The dual (66) of each snapshot, and of the limit that a node sets on its children's mass."""
    duals, parts = [], []
    for period in periods:
        ambiguity = period.support.ambiguity
        lower, upper = ambiguity.multiplier_bounds
        moments = np.r_[1, ambiguity.mean, ambiguity.gamma]
        program, own = program.with_columns(len(moments), [-INF, *lower], [INF, *upper], moments)
        duals.append(own)
    program, passed = program.with_columns(len(nodes), 0)

    def allowed(t: int, points: np.ndarray) -> sparse.csr_array:
        lifted = np.column_stack(
            [np.ones(len(points)), periods[t].support.ambiguity.lifted(points)]
        )
        return sparse.csr_array(lifted) @ picker(duals[t], program.width)

    for t, period in enumerate(periods):
        points = np.vstack([period.scenarios.points, _point(period, MEAN)])
        parts.append(rows(allowed(t, points), 0))
    number = {node: k for k, node in enumerate(nodes)}
    parents = np.array([number.get(node[:-1], -1) for node in nodes])
    above = [allowed(len(x) - 1, _point(periods[len(x) - 1], x[-1])[None]) for x in nodes]
    handed = picker(passed[parents], program.width, parents >= 0) - picker(passed, program.width)
    cost.resize((len(nodes), program.width))
    size = max(np.abs(cost.data).max(initial=0), 1)
    return program.with_rows(*parts, rows((sparse.vstack(above) + handed - cost) / size, 0))
