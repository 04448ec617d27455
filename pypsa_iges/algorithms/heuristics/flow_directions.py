"""Pipe directions during the descent."""

import numpy as np

from pypsa_iges.algorithms.master import Master

MOST_TURNS = 3  # of one pipe's direction, after which it stays


class Ways:
    """Keeps the direction binaries on the way that the gas flows."""

    def __init__(self, master: Master, x: np.ndarray, locked: np.ndarray | bool) -> None:
        self._master, self._binaries = master, master.integers.directions
        directions = master.problem.directions
        self._flows = self._binaries if directions is None else directions.open.flow
        self._turns = np.zeros(len(self._binaries), int) + MOST_TURNS * locked
        self._forward = x[self._binaries] >= 0.5
        self._turned = np.zeros(len(self._binaries), bool)
        master.free(self._flows)
        self.follow(x)

    def follow(self, x: np.ndarray) -> bool:
        """Also writes the directions into x. Returns whether any pipe flows against its old way."""
        flow = x[self._flows]
        against = np.where(self._forward, -flow, flow) > 1e-7 * np.abs(flow).max(initial=1)
        self._turned = against & (self._turns < MOST_TURNS)
        self._turns += self._turned
        self._forward ^= self._turned
        self._apply()
        x[self._binaries] = self._forward
        return bool(against.any())

    def turn_back(self) -> bool:
        """Undo the last turns for good, since they left no schedule. False if there were none."""
        turned, self._turned = self._turned, np.zeros_like(self._turned)
        self._forward ^= turned
        self._turns[turned] = MOST_TURNS
        self._apply()
        return bool(turned.any())

    def _apply(self) -> None:
        master, stays = self._master, self._turns >= MOST_TURNS
        master.fix(self._binaries, 1.0 * self._forward)
        flows, forward = self._flows[stays], self._forward[stays]
        lower, upper = master.problem.master.lower[flows], master.problem.master.upper[flows]
        master.lp.set_bounds(
            flows,
            np.where(forward, lower.clip(min=0), lower),
            np.where(forward, upper, upper.clip(max=0)),
        )
