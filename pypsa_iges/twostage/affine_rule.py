"""A subproblem's affine decision rule (67)-(68), as the columns of a program.

    y(z) = y0 + (given + Y features) (z - origin),    z = (xi, phi)

The full rule has one feature for each coordinate of z. In the restricted rule, line and pipe flows
carry each deviation to its island's total, and all else follows those totals by participation
factors, as under automatic generation control. A rule that is not lifted follows xi alone. Where
each phi belongs to one factor, that is all that a rule without cost needs.

The columns are not the slopes Y, but the rule's values at affinely independent points of the
support, one more than there are features; elsewhere it follows by barycentric coordinates. Each
point is then a plain copy of the subproblem, bounds and all, and only the lazy rows join them.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import null_space, orth

from pypsa_iges.ambiguity.support import FLAT
from pypsa_iges.lp.program import INF, Program, Rows, picker, resized, rows, stacked
from pypsa_iges.twostage.subproblem import Subproblem

FEW_FACTORS = 4  # in one total, up to which the restricted rule gives each its own term


def _cleaned(values: np.ndarray) -> np.ndarray:
    """Round-off would enter the program as entries that upset its scaling."""
    return np.where(np.abs(values) < 1e-9, 0.0, values)


class AffineRule:
    """`program` has the linking variables, and then the rule's values at each of `points`, of which
    the first is the origin. It holds every equality on the whole support, and every inequality at
    those points. Its cost is the worst expected cost.
    """

    def __init__(
        self, subproblem: Subproblem, base: np.ndarray | None = None, lifted: bool = True
    ) -> None:
        """With the `base` values of the copied columns, the rule is the restricted one."""
        self.subproblem, self.support, self.dual = (
            subproblem,
            subproblem.support,
            subproblem.support.dual(),
        )
        self.linking, self.size = len(subproblem.linking), len(subproblem.copied)
        program = subproblem.program
        own = np.arange(self.linking, program.width)
        bounds = rows(picker(own, program.width), program.lower[own], program.upper[own])
        every = stacked(program.rows, bounds)
        rhs = resized(subproblem.uncertain_rhs, every.size, self.support.dimension)
        equal = every.lower == every.upper
        limited = ~equal & (np.isfinite(every.lower) | np.isfinite(every.upper))
        self.inequalities, self.uncertain_rhs = every.take(limited), rhs[limited].toarray()
        moved, carried = rhs.toarray(), subproblem.incoming.rows
        # Their size is a linking variable, but any size gives each a feature of its own.
        moved[carried, self.support.factors - len(carried) + np.arange(len(carried))] = 1
        terms, moved = every.matrix[equal][:, self.linking :], moved[equal]
        given, features = self._basis(terms, moved, base)
        left = moved - terms @ given
        # Round-off grows with a row's entries, which reach 1e4 in Kirchhoff's voltage law.
        tolerance = 1e-6 * np.maximum(abs(terms).sum(axis=1), 1)[:, None]
        unbalanced = (np.abs(left - left @ features.T @ features) > tolerance).any()
        self.restricted = base is not None and not unbalanced
        if unbalanced:
            # The totals do not carry every deviation, so only the full rule would balance.
            given, features = self._basis(terms, moved, None)
        if lifted:
            steps = self.support.spanning_steps(features)
            self.points = self.support.centre + np.vstack([np.zeros(steps.shape[1]), steps])
        else:
            features, self.points = features[: self.support.factors], self._corners()
            steps = self.points[1:] - self.points[0]
        self.lifted = lifted
        # Each feature becomes the barycentric coordinate of one point.
        self.features = _cleaned(np.linalg.pinv(features @ steps.T) @ features)
        self.given = _cleaned(given - given @ steps.T @ self.features)
        self.program = self._with_worst_cost(self._at_each_point())

    def _basis(
        self, terms: Any, moved: np.ndarray, base: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """`given` and `features`, for the equalities `terms` y = `moved` z + a constant.

        A mix of equalities in which all passive flows cancel is an island's balance.
        """
        given = np.zeros((self.size, self.support.dimension))
        if base is None:
            return given, np.eye(self.support.dimension)
        passive = self.subproblem.declared.passive
        flows = terms[:, passive].toarray()
        sizes = np.abs(flows).max(axis=1, initial=0, keepdims=True).clip(min=1)
        flows, moved = flows / sizes, moved / sizes
        islands = null_space(flows.T, rcond=1e-10)
        totals = islands.T @ moved
        # Each flow takes a part by its size, so that no small one is made to turn round.
        share = np.sqrt(np.abs(base[passive])) + 1e-4
        given[passive] = (
            np.linalg.lstsq(flows * share, moved - islands @ totals)[0] * share[:, None]
        )
        sums, g = _cleaned(orth(totals.T, rcond=1e-9).T), self.support.ambiguity.g
        # Where few factors share a total, a term for each costs little.
        alone = sums[np.count_nonzero(sums, axis=1) <= FEW_FACTORS].any(axis=0)
        sums = np.vstack([np.eye(len(alone))[alone], orth(_cleaned(sums * ~alone).T).T])
        # An excess counts in a sum as its own direction does.
        excesses = np.zeros(sums.shape)
        excesses[:, g.shape[1] :] = sums[:, : g.shape[1]] @ g.T / (g**2).sum(axis=1).clip(min=1e-12)
        features = _cleaned(np.vstack([sums, excesses]))
        return _cleaned(given), features[features.any(axis=1)]

    def _corners(self) -> np.ndarray:
        """From the highest net load to the opposite corner, one factor at a time.

        Most limits bind at those two, and there they are plain bounds and no lazy rows.
        """
        box, scenarios = self.support.ambiguity, self.subproblem.scenarios
        high = scenarios.points[scenarios.peak] > box.mean
        wide = box.upper - box.lower > FLAT
        turned = np.tri(len(high) + 1, len(high), -1, bool)[np.r_[True, wide]]
        return box.lifted(np.where(high ^ turned, box.upper, box.lower))

    def _at_each_point(self) -> Program:
        program, count = self.subproblem.program, len(self.points)
        own = slice(self.linking, None)
        limits = stacked(*map(self.subproblem.rows_at, self.points[:, : self.support.factors]))
        blocks = [
            limits.matrix[:, : self.linking],
            sparse.block_diag([program.rows.matrix[:, own]] * count),
        ]
        wider, _ = replace(program, rows=rows((0, program.width))).with_columns(
            (count - 1) * self.size,
            *(np.tile(end[own], count - 1) for end in (program.lower, program.upper)),
        )
        self.columns = self.linking + np.arange(count * self.size).reshape(count, self.size)
        return replace(wider, rows=limits._replace(matrix=sparse.hstack(blocks, "csr")))

    def _shifts(self) -> np.ndarray:
        """Of the subproblem's rows, at each point."""
        return (self.subproblem.uncertain_rhs @ self.points[:, : self.support.factors].T).T

    def _with_worst_cost(self, program: Program) -> Program:
        """The dual (66) of the worst expectation, for a cost that is affine in z."""
        ambiguity, dual = self.support.ambiguity, self.dual
        count, cost = len(self.features), self.subproblem.program.cost[self.linking :]
        start = program.width
        program, _ = program.with_columns(count, cost=-self.features @ self.points[0])
        moments = np.r_[ambiguity.mean, ambiguity.gamma + 1e-12]
        program, _ = program.with_columns(len(moments), *ambiguity.multiplier_bounds, moments)
        program, _ = program.with_columns(len(dual.cost), dual.floor, cost=dual.cost)
        identity = sparse.eye_array(count)
        rises = sparse.kron(sparse.hstack([-np.ones((count, 1)), identity]), cost[None], "csr")
        cost_slopes = sparse.hstack([sparse.csr_array((count, self.linking)), rises, -identity])
        before = sparse.csr_array((len(dual.equal), start))
        weights = sparse.csr_array(dual.given @ self.features.T)
        covers = sparse.hstack([before, -weights, dual.given, dual.own])
        return program.with_rows(
            rows(cost_slopes, 0, 0), rows(covers, 0, np.where(dual.equal, 0, INF))
        )

    def cost(self, x: np.ndarray) -> float:
        return float(self.program.cost @ x[: self.program.width])

    def slopes(self, x: np.ndarray) -> np.ndarray:
        """For each of the subproblem's columns, its change along each coordinate of z."""
        values = x[self.columns]
        own = self.given + (values[1:] - values[0]).T @ self.features
        return np.vstack([np.zeros((self.linking, self.support.dimension)), own])

    def coefficients(self, x: np.ndarray) -> np.ndarray:
        """For each copied column, the constant and then the slopes."""
        slopes = self.slopes(x)[self.linking :]
        return np.column_stack([x[self.columns[0]] - slopes @ self.points[0], slopes])

    def at_centre(self, x: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """The subproblem's columns at the centre of the support."""
        return x[: len(slopes)] + slopes @ (self.support.centre - self.points[0])

    def at_points(self, limits: Rows, points: np.ndarray) -> Rows:
        """Rows over the subproblem's columns, each taken at its own point z."""
        matrix, offsets = limits.matrix, points - self.points[0]
        row = np.repeat(np.arange(limits.size), np.diff(matrix.indptr))
        own = matrix.indices >= self.linking
        shares = (offsets @ self.features.T)[row] * own[:, None]
        weights = np.column_stack([1 - shares.sum(axis=1), shares])
        used = np.abs(weights) > 1e-11
        columns = matrix.indices[:, None] + self.size * np.arange(weights.shape[1])
        starts = np.r_[0, np.bincount(row, used.sum(axis=1), limits.size).cumsum()].astype(int)
        entries = ((matrix.data[:, None] * weights)[used], columns[used], starts)
        given = (self.given[matrix.indices[own] - self.linking] * offsets[row[own]]).sum(axis=1)
        fixed = np.bincount(row[own], given * matrix.data[own], limits.size)
        shape = (limits.size, self.linking + self.size * weights.shape[1])
        return Rows(sparse.csr_array(entries, shape), limits.lower - fixed, limits.upper - fixed)

    def sensitivity(self, duals: np.ndarray) -> np.ndarray:
        """See `Cut.sensitivity`. Leaves out the lazy rows, which are no balances."""
        shifts = self._shifts()
        return (duals[: shifts.size].reshape(shifts.shape) * shifts).sum(axis=0)
