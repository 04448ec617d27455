"""The model with each pressure column replaced by the pressure's square.

Limits and compressor ratios stay linear, and the pipe law keeps one curved term.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pypsa_iges.components import lookup
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import PRESSURE
from pypsa_iges.formulation.weymouth.law import PipeLaw, signed_root, signed_square
from pypsa_iges.lp.program import Program, Rows, entries

TOP_PRESSURE = 80.0  # each grid is scaled to this, so that one set of tolerances fits all


@dataclass(frozen=True)
class Squared:
    """Rows and columns keep their places. `scale` is 0 except on the pressure columns."""

    program: Program
    law: PipeLaw
    scale: np.ndarray
    plain_rows: np.ndarray  # a caller's rows that have no linear form in the squares

    def in_bar(self, x: np.ndarray) -> np.ndarray:
        """The model's columns of a solution."""
        x, at = x[: len(self.scale)].copy(), np.flatnonzero(self.scale)
        x[at] = np.sqrt(np.maximum(x[at], 0)) / self.scale[at]
        return x


def square_pressures(m: Matrices) -> Squared:
    law, program = _pipe_law(m), m.program
    is_pressure = m.column_index.of(PRESSURE)
    scale = _scales(law, program.upper, is_pressure)
    law = replace(law, weight=law.weight * scale[law.inlet])
    converted, plain_rows = _convert_rows(program.rows, scale)
    lower, upper = program.lower.copy(), program.upper.copy()
    for bound in (lower, upper):
        bound[is_pressure] = (bound[is_pressure] * scale[is_pressure]) ** 2
    squared = Program(converted, program.cost * ~is_pressure, lower, upper, program.integer)
    # What needs a pressure itself gets a column for it, on one more curve.
    in_plain_row = np.isin(np.arange(program.width), program.rows.matrix[plain_rows].indices)
    needed = np.flatnonzero(is_pressure & (in_plain_row | (program.cost != 0)))
    squared, plain = squared.with_columns(
        len(needed), program.lower[needed], program.upper[needed], program.cost[needed]
    )
    matrix, position = squared.rows.matrix, np.arange(program.width)
    position[needed] = plain
    repointed = np.repeat(plain_rows, np.diff(matrix.indptr))
    matrix.indices[repointed] = position[matrix.indices[repointed]]
    matrix.has_sorted_indices = False
    more = (plain, scale[needed], needed, needed, 0.0 * needed, m.column_index.hour[needed])
    law = PipeLaw(*(np.r_[old, new] for old, new in zip(vars(law).values(), more, strict=True)))
    return Squared(squared, law, scale, plain_rows)


def with_flow_ranges(program: Program, law: PipeLaw, throttling: bool) -> Program:
    """No pipe carries more than its widest drop drives, nor, unless it throttles, less."""
    least, most = (
        signed_root(d) / law.weight for d in law.drop_range(program.lower, program.upper)
    )
    if throttling:
        least, most = np.minimum(least, 0), np.maximum(most, 0)
    lower, upper = program.lower[law.flow], program.upper[law.flow]
    return program.with_bounds(law.flow, np.maximum(lower, least), np.minimum(upper, most))


def _pipe_law(m: Matrices) -> PipeLaw:
    pipes = lookup.pipelines(m.n)
    inlet, outlet = (
        m.columns(PRESSURE, m.n.c.links.static.loc[pipes, end]) for end in ("bus0", "bus1")
    )
    constant, climb = (
        lookup.series(m.n, "Link", column, pipes, m.snapshots).to_numpy()
        for column in ("weymouth", "elevation_factor")
    )
    flow = m.columns("Link-p", pipes)
    parts = (flow, 1 / constant, inlet, outlet, climb, m.column_index.hour[flow])
    return PipeLaw(*(part.ravel() for part in parts))


def grids(law: PipeLaw, width: int) -> np.ndarray:
    """A label for each column, shared by the pressures that pipes join in one hour."""
    joins = sparse.coo_array((np.ones(law.size), (law.inlet, law.outlet)), (width, width))
    return connected_components(joins, directed=False)[1]


def _scales(law: PipeLaw, upper: np.ndarray, is_pressure: np.ndarray) -> np.ndarray:
    grid = grids(law, len(upper))
    top = np.full(len(upper), 1e-3)
    np.maximum.at(top, grid[is_pressure], upper[is_pressure])
    return np.where(is_pressure, TOP_PRESSURE / top[grid], 0.0)


def _convert_rows(limits: Rows, scale: np.ndarray) -> tuple[Rows, np.ndarray]:
    """A limit on one pressure, or on the ratio of two, is squared term by term."""
    matrix = sparse.csr_array(limits.matrix, copy=True)
    count, pressures = np.diff(matrix.indptr), entries(matrix, scale > 0)
    homogeneous = np.all([(end == 0) | np.isinf(end) for end in limits[1:]], axis=0)
    opposed = matrix.sign().sum(axis=1) == 0
    squarable = (count == pressures) & ((count == 1) | ((count == 2) & homogeneous & opposed))
    row = np.repeat(np.arange(limits.size), count)
    at = squarable[row]
    weights = signed_square(matrix.data[at] / scale[matrix.indices[at]])
    size = np.zeros(limits.size)
    np.maximum.at(size, row[at], np.abs(weights))
    matrix.data[at] = weights / size[row[at]]
    lower, upper = limits.lower.copy(), limits.upper.copy()
    for end in (lower, upper):
        end[squarable] = signed_square(end[squarable]) / size[squarable]
    return Rows(matrix, lower, upper), (pressures > 0) & ~squarable
