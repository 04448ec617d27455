"""A block's affine rule (67)-(68) as the columns of a program.

    y(z) = y0 + (given + Y features) (z - centre),    z = (xi, phi)

The full rule has one feature for each coordinate of z. In the narrow rule line and pipe flows take
each deviation to a common pool, and all else follows the pools' sums alone.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import null_space, orth

from pypsa_iges.lp.program import INF, Program, Rows, picker, rows, stacked
from pypsa_iges.twostage.decomposition import Block

LEAST_SHARE = 1e-4
FEW_FACTORS = 4


def _cleaned(values: np.ndarray) -> np.ndarray:
    """Round-off would enter the program as entries that upset its scaling."""
    return np.where(np.abs(values) < 1e-9, 0.0, values)


class RuleForm:
    """`program` has the links, y0, then Y by feature. It holds every equality on the whole
    support, and every inequality at the centre; its cost is the worst expected shedding cost.
    """

    def __init__(self, block: Block, base: np.ndarray | None = None) -> None:
        """With the `base` values of the copied columns, the rule is the narrow one."""
        self.block, self.support, self.dual = block, block.support, block.support.dual()
        self.links, self.size = len(block.links), len(block.copied)
        program = block.program
        own = np.arange(self.links, program.width)
        bounds = rows(picker(own, program.width), program.lower[own], program.upper[own])
        every = stacked(program.rows, bounds)
        exposure = sparse.csr_array(block.exposure, copy=True)
        exposure.resize((every.size, self.support.dimension))
        equal = every.lower == every.upper
        limited = ~equal & (np.isfinite(every.lower) | np.isfinite(every.upper))
        self.inequalities, self.exposure = every.take(limited), exposure[limited].toarray()
        self.equal = np.flatnonzero(equal)
        terms, moved = every.matrix[equal][:, self.links :], exposure[equal].toarray()
        self.given, self.features = self._basis(terms, moved, base)
        left = moved - terms @ self.given
        if np.abs(left - left @ self.features.T @ self.features).max(initial=0) > 1e-6:
            # The pools do not carry every deviation, so only the full rule would balance.
            (self.given, self.features), left = self._basis(terms, moved, None), moved
        self.targets = left @ self.features.T
        self.program = self._with_worst_cost(self._with_slopes(terms))

    def _basis(
        self, terms: Any, moved: np.ndarray, base: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        given = np.zeros((self.size, self.support.dimension))
        if base is None:
            return given, np.eye(self.support.dimension)
        passive = self.block.passive
        flows = terms[:, passive].toarray()
        sizes = np.abs(flows).max(axis=1, initial=0, keepdims=True).clip(min=1)
        flows, moved = flows / sizes, moved / sizes
        pools = null_space(flows.T, rcond=1e-10)
        pooled = pools.T @ moved
        # Each flow takes a part by its size, so that no small one is made to turn round.
        share = np.sqrt(np.abs(base[passive])) + LEAST_SHARE
        given[passive] = np.linalg.lstsq(flows * share, moved - pools @ pooled)[0] * share[:, None]
        sums, g = _cleaned(orth(pooled.T, rcond=1e-9).T), self.support.ambiguity.g
        # Where few factors share a pool, a term for each costs little.
        alone = sums[np.count_nonzero(sums, axis=1) <= FEW_FACTORS].any(axis=0)
        sums = np.vstack([np.eye(len(alone))[alone], orth(_cleaned(sums * ~alone).T).T])
        # An excess counts in a sum as its own direction does.
        excesses = np.zeros(sums.shape)
        excesses[:, g.shape[1] :] = sums[:, : g.shape[1]] @ g.T / (g**2).sum(axis=1).clip(min=1e-12)
        features = _cleaned(np.vstack([sums, excesses]))
        return _cleaned(given), features[features.any(axis=1)]

    def _with_slopes(self, terms: sparse.csr_array) -> Program:
        block, count = self.block, len(self.features)
        limits, shift = block.program.rows, block.exposure @ self.support.ambiguity.mean
        centred = Rows(limits.matrix, limits.lower + shift, limits.upper + shift)
        program = replace(block.program, rows=centred)
        program, slopes = program.with_columns(count * self.size)
        self.slope_columns = slopes.reshape(count, self.size)
        self.columns = np.vstack([self.links + np.arange(self.size), self.slope_columns])
        before = sparse.csr_array((count * terms.shape[0], block.program.width))
        matrix = sparse.hstack([before, sparse.kron(sparse.eye_array(count), terms)])
        targets = _cleaned(self.targets).T.ravel()
        return program.with_rows(rows(matrix, targets, targets))

    def _with_worst_cost(self, program: Program) -> Program:
        """The dual (66) of the worst expectation, for a cost that is affine in z."""
        ambiguity, dual = self.support.ambiguity, self.dual
        count, cost = len(self.features), self.block.program.cost[self.links :]
        start = program.width
        program, _ = program.with_columns(count, cost=-self.features @ self.support.centre)
        moments = np.r_[ambiguity.mean, ambiguity.gamma + 1e-12]
        program, _ = program.with_columns(len(moments), *ambiguity.multiplier_bounds, moments)
        program, _ = program.with_columns(len(dual.cost), dual.floor, cost=dual.cost)
        identity = sparse.eye_array(count)
        before = sparse.csr_array((count, self.block.program.width))
        cost_slopes = sparse.hstack([before, sparse.kron(identity, cost[None]), -identity])
        before = sparse.csr_array((len(dual.equal), start))
        weights = sparse.csr_array(dual.given @ self.features.T)
        covers = sparse.hstack([before, -weights, dual.given, dual.own])
        return program.with_rows(
            rows(cost_slopes, 0, 0), rows(covers, 0, np.where(dual.equal, 0, INF))
        )

    def cost(self, x: np.ndarray) -> float:
        return float(self.program.cost @ x[: self.program.width])

    def slopes(self, x: np.ndarray) -> np.ndarray:
        """For each of the block's columns, its change along each coordinate of z."""
        own = self.given + x[self.slope_columns].T @ self.features
        return np.vstack([np.zeros((self.links, self.support.dimension)), own])

    def coefficients(self, x: np.ndarray) -> np.ndarray:
        """For each copied column, the constant and then the slopes."""
        slopes = self.slopes(x)[self.links :]
        centre = x[self.links : self.links + self.size]
        return np.column_stack([centre - slopes @ self.support.centre, slopes])

    def at_points(self, limits: Rows, points: np.ndarray) -> Rows:
        """Rows over the block's columns, each taken at its own point z."""
        matrix, offsets = limits.matrix, points - self.support.centre
        row = np.repeat(np.arange(limits.size), np.diff(matrix.indptr))
        own = matrix.indices >= self.links
        weights = np.column_stack(
            [np.ones(len(row)), (offsets @ self.features.T)[row] * own[:, None]]
        )
        used = np.abs(weights) > 1e-11
        columns = matrix.indices[:, None] + self.size * np.arange(weights.shape[1])
        starts = np.r_[0, np.bincount(row, used.sum(axis=1), limits.size).cumsum()].astype(int)
        entries = ((matrix.data[:, None] * weights)[used], columns[used], starts)
        given = (self.given[matrix.indices[own] - self.links] * offsets[row[own]]).sum(axis=1)
        fixed = np.bincount(row[own], given * matrix.data[own], limits.size)
        shape = (limits.size, self.links + self.size * weights.shape[1])
        return Rows(sparse.csr_array(entries, shape), limits.lower - fixed, limits.upper - fixed)

    def growth(self, duals: np.ndarray) -> np.ndarray:
        """See `Cut.growth`. Counts the equalities of a full rule only."""
        size = self.block.program.rows.size
        growth = np.zeros(size + self.size)
        growth[:size] = duals[:size] * (self.block.exposure @ self.support.ambiguity.mean)
        by_feature = duals[size : size + self.targets.size].reshape(self.targets.T.shape)
        growth[self.equal] += (by_feature.T * self.targets).sum(axis=1)
        return growth[:size]
