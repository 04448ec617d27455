"""Bounds that follow from rows."""

from dataclasses import replace

import numpy as np

from pypsa_iges.lp.program import INF, Program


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
