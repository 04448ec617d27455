"""Presolve that later changes to costs and tighter bounds leave valid."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pypsa_iges.lp.program import INF, Program, Rows


def fold_single_rows(
    program: Program, protected: np.ndarray | None = None
) -> tuple[Program, np.ndarray]:
    """Turn one-entry rows into bounds and drop idle rows. Also returns the rows that stay."""
    matrix, low, high = program.rows
    count = np.diff(matrix.indptr)
    free = np.ones(len(low), bool) if protected is None else ~protected
    single = (count == 1) & free
    at = matrix.indptr[:-1][single]
    columns, weights = matrix.indices[at], matrix.data[at]
    ends = np.array([low[single], high[single]]) / weights
    lower, upper = program.lower.copy(), program.upper.copy()
    np.maximum.at(lower, columns, np.where(weights > 0, ends[0], ends[1]))
    np.minimum.at(upper, columns, np.where(weights > 0, ends[1], ends[0]))
    upper = np.where((lower > upper) & (lower < upper + 1e-7), lower, upper)
    idle = ((low == -INF) & (high == INF)) | (free & (count == 0) & (low <= 0) & (high >= 0))
    left = np.flatnonzero(~single & ~idle)
    return replace(program, rows=program.rows.take(left), lower=lower, upper=upper), left


def merge_parallel_rows(limits: Rows, among: np.ndarray) -> tuple[Rows, np.ndarray]:
    """Join flagged rows with the same terms, so that an equality written as two is seen as one.

    Also returns, for each row, the place of the one that stands for it.
    """
    matrix = sparse.csr_array(limits.matrix, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    lower, upper, into = limits.lower.copy(), limits.upper.copy(), np.arange(limits.size)
    # Equal terms give equal sums, which leaves few rows to compare.
    sums = matrix @ np.random.default_rng(0).random(matrix.shape[1])
    _, group, count = np.unique(sums, return_inverse=True, return_counts=True)
    seen: dict[bytes, int] = {}
    for row in np.flatnonzero(among & (count[group] > 1)).tolist():
        at = slice(matrix.indptr[row], matrix.indptr[row + 1])
        first = seen.setdefault(matrix.indices[at].tobytes() + matrix.data[at].tobytes(), row)
        if first != row:
            lower[first] = max(lower[first], lower[row])
            upper[first] = min(upper[first], upper[row])
            into[row] = first
    kept, place = np.unique(into, return_inverse=True)
    return Rows(matrix, lower, upper).take(kept), place


class Reduction:
    """A program without its one-entry and parallel rows, and the way back for its duals."""

    def __init__(self, program: Program, protected: np.ndarray) -> None:
        self._given, flags = program, np.isin(np.arange(program.rows.size), protected)
        folded, self._left = fold_single_rows(program, flags)
        limits, self._place = merge_parallel_rows(folded.rows, ~flags[self._left])
        self.program = replace(folded, rows=limits)
        self.protected = self._place[np.searchsorted(self._left, protected)]

    def duals(self, by_row: np.ndarray, by_column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each goes to one of the given rows that set the limit which it prices."""
        (matrix, lower, upper), reduced, left = self._given.rows, self.program, self._left
        row_duals, by_column = np.zeros(len(lower)), by_column.copy()
        dual, merged = by_row[self._place], reduced.rows.take(self._place)
        sets = np.where(dual > 0, lower[left] == merged.lower, upper[left] == merged.upper)
        first = np.flatnonzero(sets)[np.unique(self._place[sets], return_index=True)[1]]
        row_duals[left[first]] = dual[first]
        single = np.setdiff1d(np.flatnonzero(np.diff(matrix.indptr) == 1), left)
        column, weight = (each[matrix.indptr[single]] for each in (matrix.indices, matrix.data))
        dual = by_column[column] / weight
        bound = np.where(by_column > 0, reduced.lower, reduced.upper)
        own = np.where(by_column > 0, self._given.lower, self._given.upper) == bound
        limit = np.where(dual > 0, lower[single], upper[single])
        sets = (limit / weight == bound[column]) & ~own[column]
        first = np.flatnonzero(sets)[np.unique(column[sets], return_index=True)[1]]
        row_duals[single[first]], by_column[column[first]] = dual[first], 0
        return row_duals, by_column


def activity_range(
    matrix: sparse.csr_array, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most that each row can be within these bounds."""
    rising, falling = matrix.maximum(0), matrix.minimum(0)
    return rising @ lower + falling @ upper, rising @ upper + falling @ lower


def without_redundant_rows(program: Program) -> Program:
    """Without the rows that a bound, or the bounds together, or a parallel row can stand for."""
    program, _ = fold_single_rows(program)
    limits, _ = merge_parallel_rows(program.rows, np.ones(program.rows.size, bool))
    least, most = activity_range(limits.matrix, program.lower, program.upper)
    return replace(program, rows=limits.take(~((least >= limits.lower) & (most <= limits.upper))))


def implied_bounds(program: Program, rounds: int = 60) -> tuple[np.ndarray, np.ndarray]:
    """Propagate the bounds through the rows, until they converge or cross."""
    matrix = program.rows.matrix.tocoo()
    used = matrix.data != 0
    row, column, weight = matrix.row[used], matrix.col[used], matrix.data[used]
    lower, upper = program.lower.copy(), program.upper.copy()
    positive = weight > 0
    for _ in range(rounds):
        least = weight * np.where(positive, lower[column], upper[column])
        most = weight * np.where(positive, upper[column], lower[column])
        with np.errstate(invalid="ignore"):
            top = (program.rows.upper[row] - _sum_of_others(row, least, -INF)) / weight
            bottom = (program.rows.lower[row] - _sum_of_others(row, most, INF)) / weight
        new_lower, new_upper = lower.copy(), upper.copy()
        np.fmax.at(new_lower, column, np.where(positive, bottom, top))
        np.fmin.at(new_upper, column, np.where(positive, top, bottom))
        # Small steps are round-off, which would pile up round a loop.
        rises, falls = new_lower > lower + 1e-6, new_upper < upper - 1e-6
        lower, upper = np.where(rises, new_lower, lower), np.where(falls, new_upper, upper)
        if not (rises.any() or falls.any()) or (lower > upper + 1e-5).any():
            break
    return lower, upper


def _sum_of_others(row: np.ndarray, terms: np.ndarray, infinity: float) -> np.ndarray:
    infinite = np.isinf(terms)
    finite = np.where(infinite, 0.0, terms)
    others_infinite = np.bincount(row, infinite)[row] > infinite
    return np.where(others_infinite, infinity, np.bincount(row, finite)[row] - finite)
