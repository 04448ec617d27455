"""The model in squared pressures, where the pipe law has only one curved term.

A constraint may use `Bus-pressure`, `pressure_squared` or both. One that is linear in the squares
too, such as a limit or a ratio, is rewritten in them. Any other pressure in use is tied to its
square by one more curve. The second stage cannot hold that curve, so it is in pressures then.
"""

import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pypsa_iges.components import lookup, stations
from pypsa_iges.formulation.linepack import packing_rates
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import IN_SQUARES, PRESSURE, SQUARED
from pypsa_iges.formulation.stations.power_law import PowerLaw, pooled_pressures, power_law
from pypsa_iges.formulation.weymouth.law import PipeLaw, signed_square
from pypsa_iges.lp.program import INF, Program, Rows, entries, rows, scaled

TOP_PRESSURE = 80.0  # each grid is scaled to this, so that one set of tolerances fits all


@dataclass(frozen=True)
class SquaredModel:
    """Rows and columns keep their places in `m`. Each column is the model's times `scale`."""

    m: Matrices
    law: PipeLaw
    scale: np.ndarray
    pressures: np.ndarray
    squares: np.ndarray
    ties: PipeLaw  # of every pressure, in use or not
    unsquared: Rows  # the second stage's rows that were rewritten, as they were
    in_pressures: bool  # whether a row of the second stage has no linear form in the squares

    def pipes_in_pressures(self) -> PipeLaw:
        """The pipes between the pressures' columns, each with the root of its elevation factor."""
        pipes, position = self.law.pipes, np.arange(len(self.scale))
        position[self.squares] = self.pressures
        return replace(pipes.relocated(position), elevation=np.sqrt(pipes.elevation))

    def second_stage_law(self) -> PipeLaw:
        """The curves that exact pipe flow puts on the second stage's copies."""
        if not self.in_pressures:
            return self.law.pipes
        # The first snapshot starts from the base schedule's pressures.
        before = np.where(self.m.column_index.hour[self.ties.flow] > 0, self.ties.before, -1)
        return self.law.pipes.joined(replace(self.ties, before=before))

    def power_law(self) -> PowerLaw:
        return power_law(self.m, self.scale if len(self.squares) else None)

    def second_stage_power_law(self) -> PowerLaw:
        if len(self.squares) and not self.in_pressures:
            return self.power_law()
        (own, pressures), position = pooled_pressures(self.m), np.arange(self.m.program.width)
        position[pressures] = own
        return power_law(self.m, None).relocated(position)

    def to_model(self, x: np.ndarray) -> np.ndarray:
        x = x[: len(self.scale)] / self.scale
        x[self.pressures] = np.sqrt(np.maximum(x[self.squares], 0))
        return x

    def from_model(self, x: np.ndarray) -> np.ndarray:
        x = x.copy()
        x[self.squares] = x[self.pressures] ** 2
        return x * self.scale


def square_pressures(m: Matrices) -> SquaredModel:
    """A model with the paper's Taylor cuts has no squares, and stays as it is."""
    if SQUARED not in m.model.variables:
        none, law = np.zeros(0, int), PipeLaw.none()
        return SquaredModel(m, law, np.ones(m.program.width), none, none, law, rows((0, 0)), False)
    program, pipes = m.program, _pipe_law(m)
    pressures, squares = (np.flatnonzero(m.column_index.of(each)) for each in (PRESSURE, SQUARED))
    program = program.with_bounds(
        squares,
        np.maximum(program.lower[squares], signed_square(program.lower[pressures])),
        np.minimum(program.upper[squares], signed_square(program.upper[pressures])),
    )
    scale = _scales(pipes, program.upper, squares)
    limits, rewritten = _in_squares(m, pressures, squares)
    limits, replaced, stand_ins = _without_replaced_rows(m, limits)
    # In a day of one snapshot the packing cancels, but not in the second stage.
    terms = abs(limits.matrix) + abs(m.closing)
    in_use = np.isin(pressures, terms.indices)
    in_use |= (program.cost[pressures] != 0) | (m.quadratic[pressures] != 0)
    pipes = replace(pipes, weight=pipes.weight * np.sqrt(scale[pipes.inlet]))
    ties = _ties(m, pressures, squares, scale)
    law = pipes.joined(ties.take(in_use))
    unsquared = m.program.rows.take((rewritten | replaced) & ~m.base_only)
    in_pressures = entries(terms, m.column_index.of(PRESSURE))[~m.base_only].any()

    m, bounds = copy.copy(m), (program.lower * scale, program.upper * scale)
    limits = _scaled_rows(limits, scale, m.column_index.of(SQUARED))
    m.program = Program(limits, program.cost / scale, *bounds, program.integer)
    m.quadratic = m.quadratic / scale**2
    m.base_only = m.base_only | ((rewritten | stand_ins) & in_pressures)
    return SquaredModel(m, law, scale, pressures, squares, ties, unsquared, bool(in_pressures))


def _pipe_law(m: Matrices) -> PipeLaw:
    pipes = lookup.pipelines(m.n)
    inlet, outlet = (
        m.columns(SQUARED, m.n.c.links.static.loc[pipes, end]) for end in ("bus0", "bus1")
    )
    constant, elevation = (
        m.assembly.series("Link", column, pipes).to_numpy()
        for column in ("weymouth", "elevation_factor")
    )
    parts = (m.columns("Link-p", pipes), 1 / constant, inlet, outlet, elevation)
    is_open = stations.open_pipes(m.n, m.snapshots)
    return PipeLaw.of(*(part[is_open] for part in parts))


def _ties(m: Matrices, pressures: np.ndarray, squares: np.ndarray, scale: np.ndarray) -> PipeLaw:
    """A curve for each pressure, which makes its scaled square its own."""
    rates = packing_rates(m.assembly)
    at, packing, before = m.columns(PRESSURE, rates.columns), 0 * scale, np.full(len(scale), -1)
    packing[at], before[at] = rates, np.roll(at, 1, axis=0)
    before[at[0, m.assembly.books.start("Bus").notna()]] = -1
    curves = pressures, np.sqrt(scale[squares]), squares, squares, np.zeros(len(squares))
    return PipeLaw(*curves, packing[pressures], before[pressures])


def _scales(law: PipeLaw, upper: np.ndarray, squares: np.ndarray) -> np.ndarray:
    grid = law.grids(len(upper))[squares]
    top, scale = np.full(len(upper), 1e-6), np.ones(len(upper))
    np.maximum.at(top, grid, upper[squares])
    scale[squares] = TOP_PRESSURE**2 / top[grid]
    return scale


def _in_squares(m: Matrices, pressures: np.ndarray, squares: np.ndarray) -> tuple[Rows, np.ndarray]:
    """A limit on one pressure, or on the ratio of two, is squared term by term, and flagged."""
    matrix, *ends = m.program.rows
    matrix, count = sparse.csr_array(matrix, copy=True), np.diff(matrix.indptr)
    homogeneous = np.all([(end == 0) | np.isinf(end) for end in ends], axis=0)
    ratio = (count == 2) & homogeneous & (matrix.sign().sum(axis=1) == 0)
    squarable = (count == entries(matrix, m.column_index.of(PRESSURE))) & ((count == 1) | ratio)
    at = np.repeat(squarable, count)
    matrix.data[at] = signed_square(matrix.data[at])
    matrix.indices[at] = squares[np.searchsorted(pressures, matrix.indices[at])]
    lower, upper = (np.where(squarable, signed_square(end), end) for end in ends)
    return Rows(matrix, lower, upper), squarable


def _without_replaced_rows(m: Matrices, limits: Rows) -> tuple[Rows, np.ndarray, np.ndarray]:
    """Empty the rows that are also written in the squares. Flags them, and those others."""
    stand_ins = m.row_index.ending(IN_SQUARES)
    families = set(m.row_index.family[stand_ins])
    replaced = m.row_index.of(*(name.removesuffix(IN_SQUARES) for name in families))
    matrix = scaled(limits.matrix, ~replaced)
    matrix.eliminate_zeros()
    lower, upper = np.where(replaced, -INF, limits.lower), np.where(replaced, INF, limits.upper)
    return Rows(matrix, lower, upper), replaced, stand_ins


def _scaled_rows(limits: Rows, scale: np.ndarray, is_square: np.ndarray) -> Rows:
    """Over the scaled columns. A row of squares alone gets 1 as its largest weight."""
    matrix = limits.matrix.copy()
    matrix.data /= scale[matrix.indices]
    alone = (entries(matrix, ~is_square) == 0) & (np.diff(matrix.indptr) > 0)
    size = np.where(alone, abs(matrix).max(axis=1).toarray().ravel(), 1)
    return Rows(scaled(matrix, 1 / size), limits.lower / size, limits.upper / size)
