"""The direction binaries during SLP."""

import numpy as np

from pypsa_iges.formulation.weymouth.directions import FlowDirections
from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.program import Program

MOST_REVERSALS = 3  # of one pipe's direction, after which it stays; a guard against cycling


class DirectionTracker:
    """Keeps each binary on the direction of its flow, and a `locked` flow on that of its binary."""

    def __init__(
        self,
        lp: LiveLP,
        program: Program,
        directions: FlowDirections,
        x: np.ndarray,
        locked: np.ndarray,
    ) -> None:
        self._lp, self._binaries, self._flows = lp, directions.binaries, directions.open.flow
        self._bounds = program.lower[self._flows], program.upper[self._flows]
        self._reversals = MOST_REVERSALS * np.isin(self._binaries, locked)
        self._forward = x[self._binaries] >= 0.5
        self._reversed = np.zeros(len(self._binaries), bool)
        self.follow(x)

    def follow(self, x: np.ndarray) -> bool:
        """Also writes the directions into x. Returns whether a flow ran against its binary."""
        flow = x[self._flows]
        against = np.where(self._forward, -flow, flow) > 1e-7 * np.abs(flow).max(initial=1)
        self._reversed = against & (self._reversals < MOST_REVERSALS)
        self._reversals += self._reversed
        self._forward ^= self._reversed
        self._apply()
        x[self._binaries] = self._forward
        return bool(against.any())

    def undo(self) -> bool:
        """Undo the last reversals for good, as they left no schedule. False if there were none."""
        undone, self._reversed = self._reversed, np.zeros_like(self._reversed)
        self._forward ^= undone
        self._reversals[undone] = MOST_REVERSALS
        self._apply()
        return bool(undone.any())

    def _apply(self) -> None:
        (lower, upper), stays = self._bounds, self._reversals >= MOST_REVERSALS
        self._lp.set_bounds(self._binaries, self._forward, self._forward)
        self._lp.set_bounds(
            self._flows,
            np.where(stays & self._forward, lower.clip(min=0), lower),
            np.where(stays & ~self._forward, upper.clip(max=0), upper),
        )
