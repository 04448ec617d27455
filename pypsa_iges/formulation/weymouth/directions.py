"""The Taylor cuts in their limit: given a direction, flow^2 / K^2 is at most the drop."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import FORWARD
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.formulation.weymouth.squared import TOP_PRESSURE, SquaredModel
from pypsa_iges.lp.outer_approximation import OuterApproximation
from pypsa_iges.lp.program import INF, Program, Rows, picker, rows, scaled, stacked
from pypsa_iges.twostage.recourse import Declaration

IDLE = 1e-7  # MW


@dataclass(frozen=True)
class FlowDirections:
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
        direction = self.fixed.copy()
        direction[direction == 0] = np.where(x[self.binaries] >= 0.5, 1, -1)
        return direction

    def follow(self, x: np.ndarray) -> None:
        """Set the binary of each pipe that is not idle to the direction of its flow."""
        flow = x[self.open.flow]
        moving = np.abs(flow) > IDLE * np.abs(flow).max(initial=1)
        x[self.binaries[moving]] = flow[moving] > 0

    def along(self, program: Program, x: np.ndarray) -> Program:
        """With each flow held to the direction of its binary in x."""
        flows, forward = self.open.flow, x[self.binaries] >= 0.5
        lower, upper = program.lower[flows], program.upper[flows]
        return program.with_bounds(
            flows,
            np.where(forward, lower.clip(min=0), lower),
            np.where(forward, upper, upper.clip(max=0)),
        )

    def signs(self, width: int, shift: int = 0) -> Rows:
        """Flow only along the direction. `shift` takes the flows from the second stage."""
        least, most = self.least[self.fixed == 0], self.most[self.fixed == 0]
        flow = picker(self.open.flow + shift, width)
        return stacked(
            rows(flow - picker(self.binaries, width, most), upper=0),
            rows(flow + picker(self.binaries, width, least), lower=least),
        )

    def convex(self, width: int, shift: int = 0) -> OuterApproximation:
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
        return OuterApproximation.of_squares(
            sparse.vstack(roots, "csr"), sparse.vstack(heights, "csr"), np.concatenate(offsets)
        )

    def cones(self, squared: SquaredModel, width: int, shift: int) -> OuterApproximation:
        """The same limit in plain pressures: flow^2 / K^2 <= (p0 - p1) (p0 + p1)."""
        law, program = squared.pipes_in_pressures(), squared.m.program
        drops = law.drop_range(program.lower, program.upper)
        found = replace(self, law=law, drop_range=drops).convex(width, shift)
        which = np.concatenate([np.flatnonzero(sign * self.fixed >= 0) for sign in (1, -1)])
        ends = abs(law.take(which).relocated(np.arange(width) + shift).drop_matrix(width))
        # With each divisor near 1, the tolerances mean what they do in the squares.
        size = np.sqrt(squared.scale[self.law.inlet[which]])
        up, down = size * 2 * TOP_PRESSURE, size / (2 * TOP_PRESSURE)
        height, divisor = scaled(found.height, up), scaled(ends, down)
        return OuterApproximation(found.root, height, up * found.offset, divisor)

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Of each flow, from a direction that needs no binary."""
        return np.where(self.fixed > 0, 0, -INF), np.where(self.fixed < 0, 0, INF)


def with_directions(
    m: Matrices, pipes: PipeLaw, base: Program, either_stage: Program
) -> tuple[Matrices, FlowDirections]:
    """Add a binary for each pipe that may flow either way in one of the stages.

    It gives the base's direction, so the bounds of `base` may fix it.
    """
    least, most = either_stage.lower[pipes.flow], either_stage.upper[pipes.flow]
    fixed = np.where(least >= -IDLE, 1, np.where(most <= IDLE, -1, 0))
    flows = pipes.flow[fixed == 0]
    limits = {"lower": base.lower[flows] > 10 * IDLE, "upper": base.upper[flows] >= -10 * IDLE}
    index = m.column_index.take(flows, FORWARD)
    m, binaries = m.with_columns(index, Declaration(stage=1), **limits, integer=True)
    drops = pipes.drop_range(either_stage.lower, either_stage.upper)
    return m, FlowDirections(pipes, fixed, binaries, least, most, drops)


def given_directions(program: Program, pipes: PipeLaw, fixed: np.ndarray) -> FlowDirections:
    least, most = program.lower[pipes.flow], program.upper[pipes.flow]
    drops = pipes.drop_range(program.lower, program.upper)
    return FlowDirections(pipes, fixed, np.zeros(0, int), least, most, drops)
