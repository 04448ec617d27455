"""Convex quadratic constraints, enforced by their tangents."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pypsa_iges.lp.program import INF, Rows

ROW_TOLERANCE = 3e-7  # just above the solver's own, so that a tangent once added counts as met


@dataclass(frozen=True)
class Parabolas:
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

    @cached_property
    def _both(self) -> sparse.csr_array:
        """Root and height in one pattern: tangents are built thousands of times in a run."""
        return sparse.csr_array(self.root + 1j * self.height)

    def tangents(self, which: np.ndarray, at: np.ndarray) -> Rows:
        both = self._both
        counts = np.diff(both.indptr)[which]
        starts = np.r_[0, counts.cumsum()]
        taken = np.arange(starts[-1]) + np.repeat(both.indptr[which] - starts[:-1], counts)
        data = 2 * np.repeat(at, counts) * both.data[taken].real - both.data[taken].imag
        matrix = sparse.csr_array((data, both.indices[taken], starts), (len(at), both.shape[1]))
        return Rows(matrix, np.full(len(at), -INF), at**2 + self.offset[which])

    def at_zero(self) -> Rows:
        """The tangents that say that each height is not negative."""
        return Rows(-self.height, np.full(self.size, -INF), self.offset)

    def broken(self, x: np.ndarray, tolerance: float) -> Rows:
        """The tangents that cut x off."""
        return self.tangents(*self.violated(x, tolerance))

    def violated(self, x: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """Which are broken by more than this share, and where their tangents belong."""
        x = x[: self.root.shape[1]]
        root = np.maximum(self.root @ x, 0.0)
        excess = root**2 * (1 - tolerance) - self.height @ x - self.offset
        which = np.flatnonzero(excess > ROW_TOLERANCE)
        return which, root[which]
