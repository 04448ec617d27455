"""The Taylor cuts in their limit: given a direction, flow^2 / K^2 is at most the drop."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.lp.outer_approximation import Parabolas
from pypsa_iges.lp.program import Program, Rows, picker, rows, stacked
from pypsa_iges.twostage.decomposition import Recourse

IDLE = 1e-7  # MW


@dataclass(frozen=True)
class Directions:
    """`fixed` is 1 or -1 for a pipe that has one way only, and 0 for one with a binary.

    `least` and `most` bound the flows of both stages.
    """

    law: PipeLaw
    fixed: np.ndarray
    binaries: np.ndarray
    least: np.ndarray
    most: np.ndarray
    drop_range: tuple[np.ndarray, np.ndarray]

    @property
    def open(self) -> PipeLaw:
        return self.law.take(self.fixed == 0)

    def of(self, x: np.ndarray) -> np.ndarray:
        """1 or -1 for each pipe."""
        way = self.fixed.copy()
        way[way == 0] = np.where(x[self.binaries] >= 0.5, 1, -1)
        return way

    def signs(self, width: int, shift: int = 0) -> Rows:
        """Flow only along the direction. `shift` takes the flows from the second stage."""
        least, most = self.least[self.fixed == 0], self.most[self.fixed == 0]
        flow = picker(self.open.flow + shift, width)
        return stacked(
            rows(flow - picker(self.binaries, width, most), upper=0),
            rows(flow + picker(self.binaries, width, least), lower=least),
        )

    def parabolas(self, width: int, shift: int = 0) -> Parabolas:
        parts = []
        for sign, against in ((1, -self.drop_range[0]), (-1, self.drop_range[1])):
            which = sign * self.fixed >= 0
            law = self.law.take(which).relocated(np.arange(width) + shift)
            # With the flow the other way, this is the most that the drop can be negative.
            big_m = np.maximum(against[which], 0) * (self.fixed[which] == 0)
            binaries = np.zeros(law.size, int)
            binaries[self.fixed[which] == 0] = self.binaries
            height = sign * (law.drop_matrix(width) - picker(binaries, width, big_m))
            parts.append((picker(law.flow, width, sign * law.weight), height, big_m * (sign > 0)))
        roots, heights, offsets = zip(*parts, strict=True)
        return Parabolas(
            sparse.vstack(roots, "csr"), sparse.vstack(heights, "csr"), np.concatenate(offsets)
        )

    def added_to(self, recourse: Recourse) -> Recourse:
        width, law = len(recourse.lower), self.law
        parabolas = self.parabolas(2 * width, width)
        more = stacked(self.signs(2 * width, width), parabolas.at_zero())
        lower, upper = recourse.lower.copy(), recourse.upper.copy()
        lower[law.flow] = np.where(self.fixed > 0, np.maximum(lower[law.flow], 0), lower[law.flow])
        upper[law.flow] = np.where(self.fixed < 0, np.minimum(upper[law.flow], 0), upper[law.flow])
        exposure = sparse.vstack(
            [recourse.exposure, sparse.csr_array((more.size, recourse.exposure.shape[1]))], "csr"
        )
        return replace(
            recourse,
            rows=stacked(recourse.rows, more),
            exposure=exposure,
            lower=lower,
            upper=upper,
            parabolas=parabolas,
            origin=np.r_[recourse.origin, np.full(more.size, -1)],
            local=np.r_[recourse.local, np.ones(more.size, bool)],
        )


def with_directions(
    program: Program, law: PipeLaw, base: Program, either_stage: Program
) -> tuple[Program, Directions]:
    """Add a binary for each pipe whose way is not settled by the bounds of the other programs."""
    law = law.take(law.climb > 0)
    least, most = either_stage.lower[law.flow], either_stage.upper[law.flow]
    forward = (least >= -IDLE) | (base.lower[law.flow] > 10 * IDLE)
    backward = (most <= IDLE) | (base.upper[law.flow] < -10 * IDLE)
    fixed = np.where(forward, 1, np.where(backward, -1, 0))
    program, binaries = program.with_columns(int((fixed == 0).sum()), 0, 1, integer=True)
    drops = law.drop_range(either_stage.lower, either_stage.upper)
    return program, Directions(law, fixed, binaries, least, most, drops)


def one_way(program: Program, law: PipeLaw, ways: np.ndarray) -> Directions:
    """Directions that are all given."""
    least, most = program.lower[law.flow], program.upper[law.flow]
    drops = law.drop_range(program.lower, program.upper)
    return Directions(law, ways, np.zeros(0, int), least, most, drops)
