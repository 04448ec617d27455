"""Convex quadratic constraints, enforced by their tangents."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_iges.lp.program import Rows, rows, scaled

ROW_TOLERANCE = 3e-7  # just above the solver's own, so that a tangent once added counts as met


class Parabolas(NamedTuple):
    """max(root x, 0)^2 <= height x + offset, one for each row."""

    root: sparse.csr_array
    height: sparse.csr_array
    offset: np.ndarray

    @classmethod
    def none(cls, width: int) -> "Parabolas":
        return cls(sparse.csr_array((0, width)), sparse.csr_array((0, width)), np.zeros(0))

    @property
    def size(self) -> int:
        return len(self.offset)

    def take(self, which: np.ndarray) -> "Parabolas":
        return Parabolas(self.root[which], self.height[which], self.offset[which])

    def mapped(self, columns: sparse.csr_array) -> "Parabolas":
        """The same constraints over new columns z, where x = columns z."""
        return Parabolas(self.root @ columns, self.height @ columns, self.offset)

    def tangents(self, which: np.ndarray, at: np.ndarray) -> Rows:
        matrix = scaled(self.root[which], 2 * at) - self.height[which]
        return rows(matrix, upper=at**2 + self.offset[which])

    def violated(self, x: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """Which are broken by more than this share, and where their tangents belong."""
        x = x[: self.root.shape[1]]
        root = np.maximum(self.root @ x, 0.0)
        excess = root**2 * (1 - tolerance) - self.height @ x - self.offset
        which = np.flatnonzero(excess > ROW_TOLERANCE)
        return which, root[which]
