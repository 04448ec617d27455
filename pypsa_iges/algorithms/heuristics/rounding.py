"""Simple rounding, for binaries that nearly always have a value to suit the LP's dispatch."""

import numpy as np

from pypsa_iges.algorithms.integers import INTEGER_TOLERANCE
from pypsa_iges.lp.live import LiveLP, Solution
from pypsa_iges.lp.program import Rows

COPY_WEIGHT = 0.01


class Rounding:
    """No two of the `binaries` may share a row.

    `copies` are second-stage values in the master. They cost nothing to move, so they give way.
    """

    def __init__(self, limits: Rows, binaries: np.ndarray, copies: np.ndarray) -> None:
        self._limits, self._binaries = limits, binaries
        self._entries = limits.matrix[:, binaries].tocoo()
        has_copy = np.diff(limits.matrix[:, copies].indptr) > 0
        self._weights = np.where(has_copy, COPY_WEIGHT, 1)[self._entries.row]

    def round(self, x: np.ndarray) -> np.ndarray:
        """Set each in x to the value that violates its rows least. Returns those that still do."""
        (matrix, lower, upper), entry, binaries = self._limits, self._entries, self._binaries
        activity = (matrix @ x[: matrix.shape[1]])[entry.row]
        violations, weighted = [], []
        for value in (0, 1):
            level = activity + entry.data * (value - x[binaries][entry.col])
            outside = np.maximum(lower[entry.row] - level, level - upper[entry.row]).clip(min=0)
            violations.append(np.bincount(entry.col, outside, len(binaries)))
            weighted.append(np.bincount(entry.col, outside * self._weights, len(binaries)))
        x[binaries] = one = weighted[1] < weighted[0] - 1e-9 * COPY_WEIGHT
        return binaries[np.where(one, violations[1], violations[0]) > INTEGER_TOLERANCE]


def fix_gently(lp: LiveLP, binaries: np.ndarray, values: np.ndarray, rise: float) -> None:
    """Fix them at these values, except one that costs more than `rise`, or leaves no solution.

    Each may suit its own rows, and all together still keep a load from making up its energy.
    """
    level, batches = lp.solve().objective, [np.arange(len(binaries))]
    while batches and level < np.inf:
        at = batches.pop()
        lp.set_bounds(binaries[at], values[at], values[at])
        if found := lp.solve_below(level + rise):
            level = found.objective
        elif len(at) > 1:
            lp.set_bounds(binaries[at], 0, 1)
            batches += np.array_split(at, 2)
        else:
            level = cheaper_value(lp, binaries[at], values[at], 1 - values[at]).objective


def cheaper_value(
    lp: LiveLP, column: np.ndarray, first: np.ndarray, second: np.ndarray
) -> Solution:
    """Fix the column at one of the two. The first gives the second a cutoff."""
    lp.set_bounds(column, first, first)
    known = lp.solve()
    lp.set_bounds(column, second, second)
    if (better := lp.solve_below(known.objective)) is None:
        lp.set_bounds(column, first, first)
    return better or known
