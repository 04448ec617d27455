"""Scenarios: which deviations to try, and the loop that solves a program at each."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from pypsa_iges.ambiguity.support import Support
from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.program import Rows

T = TypeVar("T")
MOST_SCENARIOS = 150  # for one subproblem


class Scenarios(NamedTuple):
    """Deviations to try. The cost is convex, so it is 0 in all if it is so in the `corners`."""

    points: np.ndarray
    corners: int  # how many of the first points
    peak: int  # the place of the highest net load

    @property
    def opposite(self) -> int:
        """The place of the corner that lies furthest from the peak."""
        return int(((self.points[: self.corners] - self.points[self.peak]) ** 2).sum(1).argmax())


def choose_scenarios(support: Support, directions: np.ndarray) -> Scenarios:
    """All vertices if they are few; otherwise those furthest along mixes of the directions."""
    box = support.ambiguity
    points, moved = support.vertices(MOST_SCENARIOS), np.ones(support.factors, bool)
    if points is None:
        along = np.array(list(itertools.product((1, 0, -1), repeat=len(directions)))) @ directions
        if 2**support.factors <= MOST_SCENARIOS / 4:
            along = np.vstack([along, list(itertools.product((1, -1), repeat=support.factors))])
        else:
            moved &= directions.any(axis=0)
        points = np.where(along > 0, box.upper, np.where(along < 0, box.lower, box.mean))
        points = points[np.unique(points, axis=0, return_index=True)[1]]
    corner = ((points <= box.lower + 1e-9) | (points >= box.upper - 1e-9))[:, moved].all(axis=1)
    points = np.vstack([points[corner], points[~corner]])
    peak = int((points @ directions.sum(axis=0)).argmax())
    return Scenarios(points, int(corner.sum()) or len(points), peak)


def solve_scenarios(
    lp: LiveLP,
    limits: Rows,
    uncertain_rhs: sparse.csr_array,
    points: Iterable[np.ndarray],
    solve: Callable[[int], T],
) -> Iterator[T]:
    """`solve(k)` with the LP's first rows, `limits`, moved to each point k in turn."""
    uncertain = np.flatnonzero(np.diff(uncertain_rhs.indptr))
    for k, xi in enumerate(points):
        shift = uncertain_rhs @ xi
        lp.set_row_bounds(
            uncertain, *((end + shift)[uncertain] for end in (limits.lower, limits.upper))
        )
        yield solve(k)
