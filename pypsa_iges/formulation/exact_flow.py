"""Each subproblem with the exact pipe law, in place of the convex limits that let pipes throttle.

A decision rule plans the pressure of each node with linepack, and moves it only with its pool. Real
pipes spread their gas as they will, so here each such node gets an offset from the rule's pressure:

    pressure = planned + share x departure + offset

The offsets of a gas system hold no gas in sum, so the pools' books stay as they are.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pypsa_iges.components.zones import gas_systems
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import PRESSURE
from pypsa_iges.formulation.stations.power_law import PowerLaw
from pypsa_iges.formulation.weymouth.directions import FlowDirections
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.formulation.weymouth.squared import SquaredModel
from pypsa_iges.lp.program import (
    INF,
    Program,
    Rows,
    entries,
    label_range,
    picker,
    resized,
    rows,
    stacked,
    widened,
)
from pypsa_iges.twostage.decomposition import Decomposition
from pypsa_iges.twostage.recourse import Recourse
from pypsa_iges.twostage.subproblem import Subproblem

_NONE = np.zeros(0, int)


class Offsets(NamedTuple):
    """Columns for each node with linepack, and the matrix that gives its pressure by the rule."""

    pressures: np.ndarray
    outgoing: np.ndarray
    incoming: np.ndarray  # the offset that the snapshot before has left
    by_rule: sparse.csr_array
    totals: np.ndarray  # rows that keep each gas system's linepack at the rule's
    steady: np.ndarray  # rows that hold each outgoing offset at the incoming one
    before: np.ndarray  # the planned pressures of the snapshot before
    packing: np.ndarray  # by gas system and node

    def by_totals(self, gradient: np.ndarray) -> np.ndarray:
        """With the slopes along `before` shared out as each system's nodes hold gas."""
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
    offsets: Offsets

    def at(self, x: np.ndarray) -> "ExactFlow":
        """For the master's point x."""
        program, values = self.subproblem.program, x[self.held]
        last = program.width - len(values) + np.arange(len(values))
        return self._with_program(program.with_bounds(last, values, values))

    def steady(self) -> "ExactFlow":
        """With offsets that have settled, as they do where a deviation lasts."""
        if not len(self.offsets.steady):
            return self
        program = self._with_room(self.offsets.steady, 0)
        found = self._with_program(program.with_bounds(self.offsets.incoming, -INF, INF))
        return replace(found, law=replace(self.law, packing=0 * self.law.packing))

    def with_any_linepack(self) -> "ExactFlow":
        return self._with_program(self._with_room(self.offsets.totals, INF))

    def _with_room(self, which: np.ndarray, room: float) -> Program:
        program = self.subproblem.program
        lower, upper = program.rows.lower.copy(), program.rows.upper.copy()
        lower[which], upper[which] = -room, room
        return replace(program, rows=Rows(program.rows.matrix, lower, upper))

    def _with_program(self, program: Program) -> "ExactFlow":
        return replace(self, subproblem=replace(self.subproblem, program=program))

    def completed(self, x: np.ndarray) -> np.ndarray:
        """From rows of values for the linking variables and the copies, with no offsets."""
        further = self.subproblem.program.lower[x.shape[1] :].clip(min=0)
        return self.with_offsets(np.hstack([x, np.tile(further, (len(x), 1))]), np.zeros(1))

    def with_offsets(self, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Each row of x with these offsets at both ends of the snapshot."""
        x, offsets, ties = x.copy(), self.offsets, self.law.take(self.law.elevation == 0)
        x[:, offsets.incoming] = x[:, offsets.outgoing] = values
        x[:, offsets.pressures] = x[:, : offsets.by_rule.shape[1]] @ offsets.by_rule.T + values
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
    """Works on the columns (x, y) of the master's variables and the copies."""

    def __init__(
        self, m: Matrices, stage: Recourse, squared: SquaredModel, decomposition: Decomposition
    ) -> None:
        self._m, self._stage, self._width = m, stage, decomposition.first_stage.width
        self._law, self._power = squared.second_stage_law(), squared.second_stage_power_law()
        n, bands, levels = stage.width, decomposition.bands, np.zeros((len(m.snapshots), 0), int)
        if m.pools is not None:
            levels = m.pools.levels[:, m.column_index.of(PRESSURE)[m.pools.levels[0]]]
            self._spread = m.pools.spread(m.pools.departure, n)
            self._systems = gas_systems(m.n)[m.column_index.name[levels[0]]]
        self._levels, self._planned = levels, np.full(n, -1)
        self._planned[bands.base[bands.nonadjustable]] = bands.copies
        # The master holds the limits on planned pressures, so no subproblem has them.
        copies = stage.rows.matrix[:, n:]
        first, last = label_range(copies, stage.snapshot)
        alone = (entries(copies, ~np.isin(np.arange(n), levels)) == 0) & (first == last)
        alone &= np.diff(stage.uncertain_rhs.indptr) == 0
        self._hour_of_limit = np.where(alone, last, -1)

    def of(self, subproblem: Subproblem) -> ExactFlow:
        stage, period, n = self._stage, subproblem.key.period, self._stage.width
        inside = np.isin(stage.snapshot, period)
        law, levels = self._law.take(inside[self._law.flow]), self._levels[period.start]
        power = self._power.take(inside[self._power.head])
        limits = stage.rows.take(self._hour_of_limit == period.start)
        curved = np.r_[law.flow, law.inlet, law.outlet, levels]
        added = np.setdiff1d(curved, subproblem.copied)
        program, _ = subproblem.program.with_columns(
            len(added), stage.lower[added], stage.upper[added]
        )
        own = np.full(n, -1)
        own[np.r_[subproblem.copied, added]] = np.arange(len(subproblem.linking), program.width)
        program, offsets = program.with_columns(2 * len(levels), 0, 0)
        read = np.r_[limits.matrix[:, :n].indices, self._planned[levels], power.working]
        held = np.setdiff1d(read[read >= 0], subproblem.linking)
        program, last = program.with_columns(len(held))
        given = np.full(self._width, -1)
        given[np.r_[subproblem.linking, held]] = np.r_[np.arange(len(subproblem.linking)), last]
        found = Offsets(_NONE, _NONE, _NONE, sparse.csr_array((0, 0)), *[_NONE] * 4)
        if len(levels):
            into = _moved(np.r_[given[:n], own], program.width)
            program = program.with_rows(limits._replace(matrix=limits.matrix @ into))
            program, found = self._with_offsets(program, period.start, offsets, given, own, law)
        moved = resized(subproblem.uncertain_rhs, program.rows.size)
        wider = replace(subproblem, program=program, uncertain_rhs=moved)
        working = np.append(given, -1)[power.working]
        return ExactFlow(
            wider, law.relocated(own), replace(power.relocated(own), working=working), held, found
        )

    def _with_offsets(
        self,
        program: Program,
        t: int,
        columns: np.ndarray,
        given: np.ndarray,
        own: np.ndarray,
        law: PipeLaw,
    ) -> tuple[Program, Offsets]:
        """Each row that reads a planned pressure reads its offset too."""
        (outgoing, incoming), width, levels = columns.reshape(2, -1), program.width, self._levels[t]
        planned = given[self._planned[levels]]
        before = given[self._planned[self._levels[t - 1]]] if t else np.full(len(levels), -1)
        with_offset = _moved(np.r_[planned, before], width).T @ picker(columns, width)
        matrix = program.rows.matrix + program.rows.matrix @ with_offset
        by_rule = picker(planned, width) + self._spread[levels] @ _moved(own, width)
        pressures = picker(own[levels], width) - by_rule - picker(outgoing, width)
        packing = pd.Series(law.packing, law.flow)[levels].to_numpy()
        packing = pd.get_dummies(self._systems).to_numpy().T * packing
        # The first snapshot starts from the base schedule's own pressures.
        settled = rows((picker(outgoing, width) - picker(incoming, width))[: len(levels) * (t > 0)])
        limits = stacked(
            program.rows._replace(matrix=widened(matrix, width)),
            rows(pressures, 0, 0),
            rows(sparse.csr_array(packing) @ picker(outgoing, width), 0, 0),
            settled,
        )
        program = replace(program, rows=limits).with_bounds(outgoing, -INF, INF)
        steady = limits.size - settled.size + np.arange(settled.size)
        totals = limits.size - settled.size - 1 - np.arange(len(packing))
        found = own[levels], outgoing, incoming, by_rule, totals, steady, before, packing
        return program, Offsets(*found)


def _moved(position: np.ndarray, width: int) -> sparse.csr_array:
    """The matrix that takes column j to `position[j]`, or drops it where that is -1."""
    matrix = picker(position.clip(min=0), width, position >= 0)
    matrix.eliminate_zeros()
    return matrix
