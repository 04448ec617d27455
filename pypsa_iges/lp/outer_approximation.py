"""Outer approximation: convex constraints, enforced by the tangents that get violated.

Kelley, "The cutting-plane method for solving convex programs", J. SIAM 8(4), 1960.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pypsa_iges.lp.live import LiveLP, Solution
from pypsa_iges.lp.program import INF, Rows, rows, scaled, stacked, widened

ROW_TOLERANCE = 3e-7  # just above the solver's own, so that a tangent once added counts as met
SQUARE_TOLERANCE = 1e-7  # share by which a square may pass its limit
LEAST_DIVISOR = 1e-3  # keeps the tangents at a cone's apex finite
# A tangent with its back-off holds for roots that are this near its own, plus this share of it.
BACK_OFF, BACK_OFF_SHARE = 0.5, 0.1
NARROW, NARROW_SHARE = 0.01, 0.02  # of a narrow one, whichever is more


@dataclass(frozen=True)
class OuterApproximation:
    """Of the constraints max(root x, 0)^2 / divisor x <= height x + offset, one for each row.

    A row of `divisor` without entries stands for 1. With entries it makes a rotated cone, and its
    columns must be among the height's. A tangent lies `at` a value of root x / divisor x.
    """

    root: sparse.csr_array
    height: sparse.csr_array
    offset: np.ndarray
    divisor: sparse.csr_array

    @classmethod
    def of_squares(cls, root: Any, height: Any, offset: np.ndarray) -> "OuterApproximation":
        return cls(root, height, offset, sparse.csr_array(root.shape))

    @classmethod
    def none(cls, width: int) -> "OuterApproximation":
        empty = sparse.csr_array((0, width))
        return cls(empty, empty, np.zeros(0), empty)

    @classmethod
    def joined(cls, parts: list["OuterApproximation"], width: int) -> "OuterApproximation":
        root, height, divisor = (
            sparse.vstack([widened(getattr(each, key), width) for each in parts], "csr")
            for key in ("root", "height", "divisor")
        )
        return cls(root, height, np.concatenate([each.offset for each in parts]), divisor)

    @property
    def size(self) -> int:
        return len(self.offset)

    def take(self, which: np.ndarray) -> "OuterApproximation":
        return OuterApproximation(*(getattr(self, each.name)[which] for each in fields(self)))

    def mapped(self, columns: sparse.csr_array) -> "OuterApproximation":
        """The same constraints over new columns z, where x = columns z."""
        root, height, divisor = (each @ columns for each in (self.root, self.height, self.divisor))
        return OuterApproximation(root, height, self.offset, divisor)

    @cached_property
    def _is_square(self) -> np.ndarray:
        return np.diff(self.divisor.indptr) == 0

    def divisors(self, x: np.ndarray) -> np.ndarray:
        return self.divisor @ x[: self.root.shape[1]] + self._is_square

    def touching(self, x: np.ndarray) -> np.ndarray:
        """Where the tangents at x lie."""
        root = np.maximum(self.root @ x[: self.root.shape[1]], 0.0)
        return root / np.maximum(self.divisors(x), LEAST_DIVISOR)

    def at_limit(self, x: np.ndarray) -> np.ndarray:
        """Where the tangents lie for the largest roots that the heights in x allow.

        None is at the apex, whose neighbours would each halve a root, and grow ever flatter.
        """
        height = np.maximum(self.height @ x[: self.root.shape[1]] + self.offset, 0.0)
        return np.sqrt(height / np.maximum(self.divisors(x), LEAST_DIVISOR)).clip(min=NARROW)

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
        if self.divisor.nnz:
            matrix -= scaled(self.divisor[which], at**2)
        upper = at**2 * self._is_square[which] + self.offset[which]
        return Rows(matrix, np.full(len(at), -INF), upper)

    def chords(self, which: np.ndarray, at: np.ndarray) -> Rows:
        """An inner approximation, exact at 0 and at the rising values in each row of `at`."""
        ends, each = np.column_stack([np.zeros(len(at)), at]), np.repeat(which, at.shape[1])
        middle, half = (ends[:, 1:] + ends[:, :-1]).ravel() / 2, np.diff(ends).ravel() / 2
        matrix, lower, upper = self.tangents(each, middle)
        between = Rows(
            matrix + scaled(self.divisor[each], half**2),
            lower,
            upper - half**2 * self._is_square[each],
        )
        beyond = self.root[which] - scaled(self.divisor[which], at[:, -1])
        return stacked(between, rows(beyond, upper=at[:, -1] * self._is_square[which]))

    def at_zero(self) -> Rows:
        """The tangents that say that each height is not negative."""
        return Rows(-self.height, np.full(self.size, -INF), self.offset)

    def violated(
        self, x: np.ndarray, tolerance: float = SQUARE_TOLERANCE, least: float = ROW_TOLERANCE
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which are violated by more than this share and `least`, and their tangents' places."""
        at, height = self.touching(x), self.height @ x[: self.root.shape[1]] + self.offset
        needed = at * (self.root @ x[: self.root.shape[1]])
        which = np.flatnonzero(needed * (1 - tolerance) - height > least)
        return which, at[which]

    def separate(self, x: np.ndarray, tolerance: float = SQUARE_TOLERANCE) -> Rows:
        """The tangents that cut x off."""
        return self.tangents(*self.violated(x, tolerance))


class BackedOffTangents:
    """Tangents in a live program, each moved inward by a back-off until that costs something.

    Where a constraint does not bind, a degenerate LP lands on its newest tangent again and again,
    and needs dozens of rounds to come within tolerance. A back-off ends that in one or two.
    """

    def __init__(self, lp: LiveLP, count: int, narrow: bool = False) -> None:
        """`narrow` back-offs are for constraints that bind within a fraction of a per cent."""
        self._narrow = narrow
        self._lp, self._exact = lp, np.zeros(count, bool)
        self._rows, self._which = np.zeros(0, int), np.zeros(0, int)
        self._limit, self._back_off = np.zeros(0), np.zeros(0)

    def add(self, limits: Rows, which: np.ndarray, at: np.ndarray) -> None:
        """The first rows are the tangents to the constraints `which`, at these roots."""
        count, upper = len(which), limits.upper.copy()
        narrow, wide = np.maximum(NARROW, NARROW_SHARE * at), BACK_OFF + BACK_OFF_SHARE * at
        back_off = np.minimum(narrow if self._narrow else wide, at) ** 2
        upper[:count] -= back_off * ~self._exact[which]
        added = self._lp.add_rows(limits._replace(upper=upper))[:count]
        self._rows, self._which = np.r_[self._rows, added], np.r_[self._which, which]
        self._limit = np.r_[self._limit, limits.upper[:count]]
        self._back_off = np.r_[self._back_off, back_off]

    def set_exact(self, exact: np.ndarray | bool) -> bool:
        """Let these constraints go without a back-off, and the others with. Was that a change?"""
        exact = np.broadcast_to(exact, self._exact.shape)
        changed = (exact != self._exact)[self._which]
        limit = self._limit - self._back_off * ~exact[self._which]
        self._lp.set_row_bounds(self._rows[changed], -INF, limit[changed])
        self._exact = exact
        return bool(changed.any())

    def drop_costly(self, found: Solution, cost: float) -> bool:
        """Drop the back-offs that cost more than this, or all if there is no solution."""
        if not found.optimal:
            return self.set_exact(True)
        solved = self._rows < len(found.row_duals)
        costly = np.abs(found.row_duals[self._rows[solved]]) * self._back_off[solved] > cost
        return self.set_exact(
            self._exact | np.isin(np.arange(len(self._exact)), self._which[solved][costly])
        )


class WithinLimits:
    """Solves a live program under convex constraints, beginning with the tangents at `start`.

    A square may pass its limit by the share `tolerance`, and the back-offs may add `cost`.
    """

    def __init__(
        self,
        lp: LiveLP,
        convex: OuterApproximation,
        start: np.ndarray,
        tolerance: float,
        cost: float,
    ) -> None:
        self._lp, self._convex, self._tolerance, self._cost = lp, convex, tolerance, cost
        self._tangents = BackedOffTangents(lp, convex.size)
        self._add(np.arange(convex.size), convex.touching(start))

    def solve(self) -> Solution:
        self._tangents.set_exact(False)
        return self._lp.converge(self._refine)

    def _add(self, which: np.ndarray, at: np.ndarray) -> bool:
        self._tangents.add(self._convex.tangents(which, at), which, at)
        return len(which) > 0

    def _refine(self, found: Solution) -> bool:
        eased = abs(found.objective) > self._cost and self._tangents.drop_costly(found, self._cost)
        violated = found.optimal and self._add(*self._convex.violated(found.x, self._tolerance))
        return violated or eased
