"""The second stage of a two-stage program, over the whole horizon."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pypsa_iges.lp.outer_approximation import OuterApproximation
from pypsa_iges.lp.presolve import fold_single_rows
from pypsa_iges.lp.program import Program, Rows, entries, picker, resized, stacked, widened

ROUND_OFF = 1e-7  # by which stored first-stage values may miss their rows


class Declaration(NamedTuple):
    """What a variable is to the algorithms. `declarations` holds one for each column."""

    # 1: decided before the errors are known. 2: decided again, once they are.
    stage: int
    # It follows from the injections, as the flow on a line does.
    passive: bool = False
    # Its cost counts in the second stage. All other redispatch is free.
    penalised: bool = False
    # How much a decision rule should avoid moving it, against 1 MW of a unit.
    move_weight: float = 0.0
    # An integer that RENS fixes where the relaxation leaves it whole.
    commitment: bool = False
    # A binary that nearly always has a value to suit the dispatch, so that rounding sets it.
    rounded: bool = False
    # One of several binaries of which exactly one is 1, and which switch limits on and off.
    mode: bool = False


def declarations(declaration: Declaration, count: int) -> np.recarray:
    return np.rec.array(
        np.array([declaration], [*Declaration.__annotations__.items()]).repeat(count)
    )


class FixedRecourse(NamedTuple):
    """The second stage at given first-stage values. `columns` are its places in (x, y)."""

    program: Program
    uncertain_rhs: sparse.csr_array
    convex: OuterApproximation
    columns: np.ndarray


@dataclass(frozen=True)
class Recourse:
    """rows.lower <= rows.matrix (x, y) - uncertain_rhs xi <= rows.upper, and `convex`.

    x is the base schedule, and y its copy once the deviations xi are known. Each vector by column
    is as long as x, and speaks of y.
    """

    rows: Rows
    uncertain_rhs: sparse.csr_array
    convex: OuterApproximation
    lower: np.ndarray
    upper: np.ndarray
    cost: np.ndarray
    snapshot: np.ndarray  # -1 for a column that has no copy
    declared: np.recarray
    origin: np.ndarray  # for each row, the base row that it copies, or -1
    unbanded: np.ndarray  # rows that stay in their subproblem, though a reserve band could serve
    planned: np.ndarray = field(default_factory=lambda: np.zeros(0, int))  # copies held fast
    # Copies under a law that the rows only relax. Like those in `convex`, they stay adjustable.
    curved: np.ndarray = field(default_factory=lambda: np.zeros(0, int))

    @classmethod
    def of(
        cls,
        base: Program,
        snapshot: np.ndarray,
        declared: np.recarray,
        uncertain_rhs: sparse.csr_array,
        base_only: np.ndarray,
        closing: sparse.csr_array | None = None,
    ) -> "Recourse":
        """Every row of the base but those flagged, on copies of the second-stage columns.

        The terms in `closing`, which make a day cyclic, stay on the base's own columns.
        """
        closing = sparse.csr_array(base.rows.matrix.shape) if closing is None else closing
        adjustable = (declared.stage == 2) & (snapshot >= 0) & ~base.integer
        moves = (np.diff(uncertain_rhs.indptr) > 0) | (np.diff(closing.indptr) > 0)
        used = np.flatnonzero(((entries(base.rows.matrix, adjustable) > 0) | moves) & ~base_only)
        opened = base.rows._replace(matrix=base.rows.matrix - closing).take(used)
        folded, left = fold_single_rows(replace(base, rows=opened), moves[used])
        kept = widened(closing[used[left]], 2 * base.width)
        copies = picker(np.arange(base.width) + base.width * adjustable, 2 * base.width)
        return cls(
            rows=folded.rows._replace(matrix=folded.rows.matrix @ copies + kept),
            uncertain_rhs=uncertain_rhs[used[left]],
            convex=OuterApproximation.none(2 * base.width),
            lower=folded.lower,
            upper=folded.upper,
            cost=base.cost * declared.penalised,
            snapshot=np.where(adjustable, snapshot, -1),
            declared=declared,
            origin=used[left],
            unbanded=entries(folded.rows.matrix, declared.mode) > 0,
        )

    @property
    def width(self) -> int:
        return len(self.lower)

    def with_rows(self, more: Rows, unbanded: Any = False) -> "Recourse":
        """With rows over (x, y) that the base does not have."""
        return replace(
            self,
            rows=stacked(self.rows, more),
            uncertain_rhs=resized(self.uncertain_rhs, self.rows.size + more.size),
            origin=np.r_[self.origin, np.full(more.size, -1)],
            unbanded=np.r_[self.unbanded, np.full(more.size, unbanded)],
        )

    def take(self, which: np.ndarray) -> "Recourse":
        """With these rows alone."""
        return replace(
            self,
            rows=self.rows.take(which),
            uncertain_rhs=self.uncertain_rhs[which],
            origin=self.origin[which],
            unbanded=self.unbanded[which],
        )

    def within(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> "Recourse":
        """With these copies also held between these bounds."""
        new_lower, new_upper = self.lower.copy(), self.upper.copy()
        new_lower[columns] = np.maximum(new_lower[columns], lower)
        new_upper[columns] = np.minimum(new_upper[columns], upper)
        return replace(self, lower=new_lower, upper=new_upper)

    def at(self, base: Program, x: np.ndarray) -> FixedRecourse:
        """With the first stage fixed at x. A column whose value is NaN stays free."""
        width, (matrix, low, high) = self.width, self.rows
        used = np.isin(np.arange(width), matrix.indices)
        columns = np.flatnonzero(np.r_[used & np.isnan(x), self.snapshot >= 0])
        level = matrix[:, :width] @ np.nan_to_num(x)
        room = ROUND_OFF * (1 + np.abs(level)) * (level != 0) * (low < high)
        program = Program(
            Rows(matrix[:, columns], low - level - room, high - level + room),
            np.r_[np.zeros(width), self.cost][columns],
            np.r_[base.lower, self.lower][columns],
            np.r_[base.upper, self.upper][columns],
            np.zeros(len(columns), bool),
        )
        program, left = fold_single_rows(program, np.diff(self.uncertain_rhs.indptr) > 0)
        convex = self.convex.mapped(picker(columns, 2 * width).T.tocsr())
        return FixedRecourse(program, self.uncertain_rhs[left], convex, columns)
