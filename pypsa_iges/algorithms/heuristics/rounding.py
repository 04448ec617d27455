"""Simple rounding, for binaries that nearly always have a value to suit the LP's dispatch."""

import numpy as np

from pypsa_iges.algorithms.integers import INTEGER_TOLERANCE
from pypsa_iges.lp.program import Rows


class Rounding:
    """No two of the `binaries` may share a row."""

    def __init__(self, limits: Rows, binaries: np.ndarray) -> None:
        self._limits, self._binaries = limits, binaries
        self._entries = limits.matrix[:, binaries].tocoo()

    def round(self, x: np.ndarray) -> np.ndarray:
        """Set each in x to the value that violates its rows least. Returns those that still do."""
        (matrix, lower, upper), entry, binaries = self._limits, self._entries, self._binaries
        activity = (matrix @ x[: matrix.shape[1]])[entry.row]
        violations = []
        for value in (0, 1):
            level = activity + entry.data * (value - x[binaries][entry.col])
            outside = np.maximum(lower[entry.row] - level, level - upper[entry.row])
            violations.append(np.bincount(entry.col, outside.clip(min=0), len(binaries)))
        x[binaries] = violations[1] < violations[0] - 1e-9
        return binaries[np.minimum(*violations) > INTEGER_TOLERANCE]
