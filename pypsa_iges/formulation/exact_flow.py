"""Each subproblem with the exact pipe law, in place of the convex limits that let pipes throttle.

A decision rule plans the pressure of each node with linepack, and moves it only with its pool. Real
pipes spread their gas as they will, so here each such node has a pressure of its own:

    pressure = planned + share x departure + offset
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import PRESSURE
from pypsa_iges.formulation.stations.power_law import PowerLaw
from pypsa_iges.formulation.weymouth.directions import FlowDirections
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.formulation.weymouth.squared import SquaredModel
from pypsa_iges.lp.program import INF, Program, Rows, entries, label_range, picker, resized, rows
from pypsa_iges.twostage.decomposition import Decomposition
from pypsa_iges.twostage.recourse import Recourse
from pypsa_iges.twostage.subproblem import Subproblem


class Linepack(NamedTuple):
    """Columns and rows, for each node with linepack unless they say otherwise."""

    pressures: np.ndarray
    offsets: sparse.csr_array  # the matrix that gives them
    incoming: np.ndarray  # the offset that the snapshot before has left
    settled: np.ndarray  # rows that can hold the two offsets equal; none in the first snapshot
    before: np.ndarray  # the planned pressure of the snapshot before, or -1
    packing: np.ndarray  # by pressure zone and node, in MW for 1 bar
    surplus: np.ndarray  # for each zone, the gas that it holds beyond the rule's

    def by_zone(self, gradient: np.ndarray) -> np.ndarray:
        """With the slopes along `before` shared out as each zone's nodes hold gas."""
        gradient, known = gradient.copy(), self.before >= 0
        packing = self.packing[:, known]
        shares = packing / packing.sum(axis=1, keepdims=True).clip(min=1e-12)
        gradient[self.before[known]] = (packing > 0) @ gradient[self.before[known]] @ shares
        return gradient


@dataclass(frozen=True)
class ExactFlow:
    """`subproblem` has further rows, and further columns after its copies. The last of those are
    `held` at the values of these columns of the master.
    """

    subproblem: Subproblem
    law: PipeLaw
    power: PowerLaw
    held: np.ndarray
    linepack: Linepack

    def at(self, x: np.ndarray) -> "ExactFlow":
        """For the master's point x."""
        program, values = self.subproblem.program, x[self.held]
        last = program.width - len(values) + np.arange(len(values))
        return self._with_program(program.with_bounds(last, values, values))

    def settled(self) -> "ExactFlow":
        """With offsets that no longer change, as where a deviation has lasted."""
        program, which = self.subproblem.program, self.linepack.settled
        if not len(which):
            return self
        lower, upper = program.rows.lower.copy(), program.rows.upper.copy()
        lower[which] = upper[which] = 0
        program = replace(program, rows=Rows(program.rows.matrix, lower, upper))
        found = self._with_program(program.with_bounds(self.linepack.incoming, -INF, INF))
        return replace(found, law=replace(self.law, packing=0 * self.law.packing))

    def _with_program(self, program: Program) -> "ExactFlow":
        return replace(self, subproblem=replace(self.subproblem, program=program))

    def completed(self, x: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """From rows of the linking variables and the copies, with offsets that do not change."""
        linepack, ties = self.linepack, self.law.take(self.law.elevation == 0)
        further = self.subproblem.program.lower[x.shape[1] :].clip(min=0)
        x = np.hstack([x, np.tile(further, (len(x), 1))])
        x[:, linepack.incoming] = offsets
        x[:, linepack.pressures] += offsets - x @ linepack.offsets.T
        x[:, linepack.surplus] = x[:, linepack.incoming] @ linepack.packing.T
        x[:, ties.inlet] = (ties.weight * x[:, ties.flow]) ** 2
        return x


def with_free_directions(decomposition: Decomposition, directions: FlowDirections) -> Decomposition:
    """Each subproblem knows which of its linking variables are the pipes' directions."""
    found = []
    for each in decomposition.subproblems:
        at = np.flatnonzero(np.isin(each.linking, directions.binaries))
        found.append(replace(each, program=each.program.with_bounds(at, 0, 1), directions=at))
    return decomposition._replace(subproblems=found)


def exact_flows(
    m: Matrices, stage: Recourse, squared: SquaredModel, decomposition: Decomposition
) -> list[ExactFlow]:
    """One for each subproblem. `stage` is the second stage without directions or pools."""
    builder = _Builder(m, stage, squared, decomposition)
    return [builder.of(each) for each in decomposition.subproblems]


class _Builder:
    """`given` is the place in a subproblem of each of the master's columns, and `own` of each
    copy, or -1.
    """

    def __init__(
        self, m: Matrices, stage: Recourse, squared: SquaredModel, decomposition: Decomposition
    ) -> None:
        self._stage, self._width = stage, decomposition.first_stage.width
        self._law, self._power = squared.second_stage_law(), squared.second_stage_power_law()
        n, bands = stage.width, decomposition.bands
        self._levels, self._spread = np.zeros((len(m.snapshots), 0), int), sparse.csr_array((n, n))
        if m.pools is not None:
            self._levels = m.pools.levels[:, m.column_index.of(PRESSURE)[m.pools.levels[0]]]
            self._spread = m.pools.spread(m.pools.departure, n)
        self._planned, self._zone = np.full(n, -1), self._law.pipes.grids(n)
        self._planned[bands.base[bands.nonadjustable]] = bands.copies
        # The master holds the limits on planned pressures, so no subproblem has them.
        copies = stage.rows.matrix[:, n:]
        first, last = label_range(copies, stage.snapshot)
        alone = (entries(copies, ~np.isin(np.arange(n), self._levels)) == 0) & (first == last)
        alone &= np.diff(stage.uncertain_rhs.indptr) == 0
        self._snapshot_of_limit = np.where(alone, last, -1)

    def of(self, subproblem: Subproblem) -> ExactFlow:
        stage, period, n = self._stage, subproblem.key.period, self._stage.width
        inside = np.isin(stage.snapshot, period)
        law, levels = self._law.take(inside[self._law.flow]), self._levels[period.start]
        power = self._power.take(inside[self._power.head])
        limits = stage.rows.take(self._snapshot_of_limit == period.start)
        added = np.setdiff1d(np.r_[law.flow, law.inlet, law.outlet, levels], subproblem.copied)
        program, _ = subproblem.program.with_columns(
            len(added), stage.lower[added], stage.upper[added]
        )
        own, given = np.full(n, -1), np.full(self._width, -1)
        own[np.r_[subproblem.copied, added]] = np.arange(len(subproblem.linking), program.width)

        ties = law.take(pd.Index(law.flow).get_indexer(levels))
        packing = pd.get_dummies(self._zone[ties.inlet]).to_numpy().T * ties.packing
        program, incoming = program.with_columns(len(levels), 0, 0)
        program, surplus = program.with_columns(len(packing))
        read = np.r_[limits.matrix[:, :n].indices, self._planned[levels], power.working]
        held = np.setdiff1d(read[read >= 0], subproblem.linking)
        program, last = program.with_columns(len(held))
        given[np.r_[subproblem.linking, held]] = np.r_[np.arange(len(subproblem.linking)), last]

        # Each row that reads a planned pressure reads its offset too.
        width, planned, t = program.width, given[self._planned[levels]], period.start
        before = given[self._planned[self._levels[t - 1]]] if t else np.full(len(levels), -1)
        offsets = picker(own[levels], width) - picker(planned, width)
        offsets -= self._spread[levels] @ _moved(own, width)
        shifts = _moved(planned, width).T @ offsets
        shifts += _moved(before, width).T @ picker(incoming, width)
        matrix = _cleaned(program.rows.matrix + program.rows.matrix @ shifts)
        settled = rows((offsets - picker(incoming, width))[: len(levels) * (t > 0)])
        program = replace(program, rows=program.rows._replace(matrix=matrix)).with_rows(
            limits._replace(matrix=limits.matrix @ _moved(np.r_[given[:n], own], width)),
            rows(sparse.csr_array(packing) @ offsets - picker(surplus, width), 0, 0),
            settled,
        )
        moved, height = resized(subproblem.uncertain_rhs, program.rows.size), program.rows.size
        last_rows = np.arange(height - settled.size, height)
        return ExactFlow(
            replace(subproblem, program=program, uncertain_rhs=moved),
            law.relocated(own),
            replace(power.relocated(own), working=np.append(given, -1)[power.working]),
            held,
            Linepack(own[levels], offsets, incoming, last_rows, before, packing, surplus),
        )


def _moved(position: np.ndarray, width: int) -> sparse.csr_array:
    """The matrix that takes column j to `position[j]`, or drops it where that is -1."""
    return _cleaned(picker(position.clip(min=0), width, position >= 0))


def _cleaned(matrix: sparse.csr_array) -> sparse.csr_array:
    """Without the round-off of terms that cancel."""
    matrix.data[np.abs(matrix.data) < 1e-10] = 0
    matrix.eliminate_zeros()
    return matrix
