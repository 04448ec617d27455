"""A mixed-integer linear program as sparse arrays."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

INF = np.inf


def filled(value: Any, size: int, dtype: type = float) -> np.ndarray:
    """A new array of this size, from a scalar or an array."""
    return np.array(np.broadcast_to(np.asarray(value, dtype), size))


def widened(matrix: Any, width: int) -> sparse.csr_array:
    """The matrix with empty columns added on the right."""
    matrix = sparse.csr_array(matrix)
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], width))


def resized(matrix: Any, height: int, width: int | None = None) -> sparse.csr_array:
    """The matrix with empty rows added below, and empty columns on the right."""
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.resize((height, matrix.shape[1] if width is None else width))
    return matrix


def picker(columns: np.ndarray, width: int, weights: Any = 1.0) -> sparse.csr_array:
    """A matrix whose row i has one entry, in `columns[i]`."""
    count = len(columns)
    indices = np.array(columns, int)
    return sparse.csr_array((filled(weights, count), indices, np.arange(count + 1)), (count, width))


def scaled(matrix: Any, factors: np.ndarray) -> sparse.csr_array:
    """The matrix with each row multiplied by its factor."""
    matrix = sparse.csr_array(matrix)
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)


def entries(matrix: sparse.csr_array, among: np.ndarray) -> np.ndarray:
    """How many of the flagged columns each row uses."""
    return (matrix != 0) @ among.astype(int)


def label_range(matrix: sparse.csr_array, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest label among each row's columns. A label of -1 is none."""
    entry, (first, last) = matrix.tocoo(), np.full((2, matrix.shape[0]), -1)
    labelled = labels[entry.col] >= 0
    row, label = entry.row[labelled], labels[entry.col[labelled]]
    np.maximum.at(last, row, label)
    first[:] = last
    np.minimum.at(first, row, label)
    return first, last


class Rows(NamedTuple):
    """lower <= matrix x <= upper. The matrix may lack trailing columns."""

    matrix: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray

    @property
    def size(self) -> int:
        return len(self.lower)

    def take(self, which: np.ndarray) -> "Rows":
        return Rows(self.matrix[which], self.lower[which], self.upper[which])

    def shifted(self, shift: np.ndarray) -> "Rows":
        return Rows(self.matrix, self.lower + shift, self.upper + shift)

    def violation(self, x: np.ndarray) -> np.ndarray:
        activity = self.matrix @ x[: self.matrix.shape[1]]
        return np.maximum(np.maximum(self.lower - activity, activity - self.upper), 0.0)


def rows(matrix: Any, lower: Any = -INF, upper: Any = INF) -> Rows:
    """Rows from any matrix, with scalar or array limits."""
    matrix = sparse.csr_array(matrix)
    return Rows(matrix, filled(lower, matrix.shape[0]), filled(upper, matrix.shape[0]))


def stacked(*parts: Rows, width: int = 0) -> Rows:
    """Several sets of rows as one."""
    width = max(width, *(part.matrix.shape[1] for part in parts))
    return Rows(
        sparse.vstack([widened(part.matrix, width) for part in parts], format="csr"),
        np.concatenate([part.lower for part in parts]),
        np.concatenate([part.upper for part in parts]),
    )


@dataclass(frozen=True)
class Program:
    """Minimise cost x over the rows and the bounds."""

    rows: Rows
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray

    @classmethod
    def empty(cls) -> "Program":
        return cls(rows((0, 0)), np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, bool))

    @property
    def width(self) -> int:
        return len(self.cost)

    def with_rows(self, *more: Rows) -> "Program":
        return replace(self, rows=stacked(self.rows, *more, width=self.width))

    def admitting(self, x: np.ndarray) -> "Program":
        """With each limit that x misses moved out to x."""
        matrix, lower, upper = self.rows
        activity = matrix @ x
        limits = Rows(matrix, np.minimum(lower, activity), np.maximum(upper, activity))
        return replace(
            self, rows=limits, lower=np.minimum(self.lower, x), upper=np.maximum(self.upper, x)
        )

    def with_columns(
        self, count: int, lower: Any = -INF, upper: Any = INF, cost: Any = 0, integer: Any = False
    ) -> tuple["Program", np.ndarray]:
        """A wider program, and the positions of its new columns."""
        wider = Program(
            self.rows._replace(matrix=widened(self.rows.matrix, self.width + count)),
            np.concatenate([self.cost, filled(cost, count)]),
            np.concatenate([self.lower, filled(lower, count)]),
            np.concatenate([self.upper, filled(upper, count)]),
            np.concatenate([self.integer, filled(integer, count, bool)]),
        )
        return wider, np.arange(self.width, wider.width)

    def with_bounds(self, columns: np.ndarray, lower: Any, upper: Any) -> "Program":
        new_lower, new_upper = self.lower.copy(), self.upper.copy()
        new_lower[columns], new_upper[columns] = lower, upper
        return replace(self, lower=new_lower, upper=new_upper)

    def part(self, columns: np.ndarray, which: np.ndarray, x: np.ndarray) -> "Program":
        """These columns and rows, with the other columns at x."""
        limits, others = self.rows.take(which), x.copy()
        others[columns] = 0
        limits = limits.shifted(-(limits.matrix @ others))
        own = (each[columns] for each in (self.cost, self.lower, self.upper, self.integer))
        return Program(limits._replace(matrix=limits.matrix[:, columns]), *own)

    def violation(self, x: np.ndarray) -> float:
        """The most by which x violates a row, a bound or integrality.

        A row whose terms add up to over 1000 is scaled to that, as some solvers' tolerances are.
        """
        size = np.maximum(abs(self.rows.matrix) @ np.abs(x[: self.rows.matrix.shape[1]]) / 1e3, 1)
        fraction = np.abs(x - x.round()) * self.integer
        breaches = self.rows.violation(x) / size, self.lower - x, x - self.upper, fraction
        return float(np.concatenate(breaches).max(initial=0))


@dataclass(frozen=True)
class MipSolution:
    """The best point found, if any, and the lower bound that the solver proved."""

    condition: str
    x: np.ndarray | None
    bound: float
