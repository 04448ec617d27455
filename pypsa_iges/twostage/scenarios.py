"""One block's least shedding cost at chosen deviations: a lower bound on its worst case."""

import itertools
from typing import NamedTuple

import numpy as np

from pypsa_iges.ambiguity.distribution import Distribution, worst_on_points
from pypsa_iges.ambiguity.support import Support
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.live import Solution
from pypsa_iges.lp.program import INF
from pypsa_iges.twostage.decomposition import Block
from pypsa_iges.twostage.subproblem import LinkedLP, Verdict

MOST_VERTICES, MOST_CORNERS = 150, 32
CURVE_TOLERANCE = 1e-7  # share by which a squared flow may pass its parabola
NO_COST = 1e-6


class Scenarios(NamedTuple):
    """Deviations to try. If the first `outer` ones cost nothing, the rest are not tried."""

    points: np.ndarray
    outer: int


class Cut(NamedTuple):
    """A verdict without its solution. `xi` is None for one on a whole affine rule.

    `growth` is, for each of the block's rows, the cut's rise if that row's exposure doubled.
    """

    feasible: bool
    value: float
    constant: float
    gradient: np.ndarray
    xi: np.ndarray | None
    growth: np.ndarray


class Tangents(NamedTuple):
    """Tangents that mattered last time, with which the next solve starts."""

    which: np.ndarray = np.zeros(0, int)
    at: np.ndarray = np.zeros(0)


class Examination(NamedTuple):
    value: float
    cuts: list[Cut]
    worst: Distribution | None
    tangents: Tangents


def choose_scenarios(support: Support, directions: np.ndarray) -> Scenarios:
    """All vertices if they are few; otherwise those furthest along mixes of the directions."""
    box = support.ambiguity
    points, moved = support.vertices(MOST_VERTICES), np.ones(support.factors, bool)
    if points is None:
        along = np.array(list(itertools.product((1, 0, -1), repeat=len(directions)))) @ directions
        if 2**support.factors <= MOST_CORNERS:
            along = np.vstack([along, list(itertools.product((1, -1), repeat=support.factors))])
        else:
            moved &= directions.any(axis=0)
        points = np.where(along > 0, box.upper, np.where(along < 0, box.lower, box.mean))
        points = points[np.unique(points, axis=0, return_index=True)[1]]
    corner = ((points <= box.lower + 1e-9) | (points >= box.upper - 1e-9))[:, moved].all(axis=1)
    if not corner.any():
        return Scenarios(points, len(points))
    return Scenarios(np.vstack([points[corner], points[~corner]]), int(corner.sum()))


def examine(
    block: Block, scenarios: Scenarios, links: np.ndarray, known: Tangents, clock: Clock | None
) -> Examination:
    """The value is infinite if some deviation cannot be met at all."""
    parabolas, limits = block.parabolas, block.program.rows
    linked = LinkedLP(block.program.with_rows(parabolas.tangents(*known)), len(links), clock)
    exposed = np.flatnonzero(np.diff(block.exposure.indptr))

    def refine(found: Solution) -> bool:
        return (
            found.optimal
            and len(linked.lp.add_rows(parabolas.broken(found.x, CURVE_TOLERANCE))) > 0
        )

    verdicts: list[Verdict] = []
    cuts: list[Cut] = []
    for count, xi in enumerate(scenarios.points):
        if count == scenarios.outer and (not cuts or not all(cut.feasible for cut in cuts)):
            break
        shift = block.exposure @ xi
        linked.lp.set_row_bounds(exposed, *((end + shift)[exposed] for end in limits[1:]))
        verdicts.append(verdict := linked.judge(links, refine))
        if verdict.value > NO_COST or not verdict.feasible:
            cuts.append(Cut(*verdict[:4], xi, verdict.row_duals[: limits.size] * shift))
    tangents = _touching(block, verdicts)
    if not cuts or not all(cut.feasible for cut in cuts):
        return Examination(INF if cuts else 0.0, cuts, None, tangents)
    costs = np.array([verdict.value for verdict in verdicts])
    worst = worst_on_points(block.support.ambiguity, scenarios.points, costs)
    return Examination(worst.value, cuts, worst, tangents)


def _touching(block: Block, verdicts: list[Verdict]) -> Tangents:
    """Tangents at the highest and the lowest flow that each pipe carried."""
    roots = np.array(
        [block.parabolas.root @ v.x[: block.program.width] for v in verdicts if len(v.x)]
    )
    if not roots.size:
        return Tangents()
    which = np.flatnonzero(roots.max(axis=0) > 1e-3)
    ends = roots[:, which].max(axis=0), roots[:, which].min(axis=0).clip(min=0)
    return Tangents(np.tile(which, 2), np.concatenate(ends))
