"""The flows and pressures that given injections cause, by Newton's method."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pypsa_iges.formulation.weymouth.law import PipeLaw, signed_square
from pypsa_iges.lp.live import MOST_ITERATIONS
from pypsa_iges.lp.program import Program, entries, picker

PRESSURE_TOLERANCE = 1e-3  # in scaled bar^2: below 1e-6 of any pressure above a third of the top
FLOW_TOLERANCE = 1e-6


class GasFlow:
    """Puts a solution of `program` on the pipe law, and says whether it then still holds."""

    def __init__(self, program: Program, law: PipeLaw) -> None:
        self._pipes, self._plain = law.pipes, law.take(law.elevation == 0)
        pipes, self._program = self._pipes, program
        self._nodes = np.unique(np.r_[pipes.inlet, pipes.outlet])
        self._grid = pipes.grids(program.width)[self._nodes]
        self._drops = pipes.drop_matrix(program.width)[:, self._nodes]
        ends = picker(pipes.inlet, program.width) - picker(pipes.outlet, program.width)
        self._incidence = ends[:, self._nodes].T.tocsr()
        self._moved = np.r_[law.flow, self._nodes]
        moves, squared = (np.isin(np.arange(program.width), at) for at in (self._moved, law.inlet))
        squared[law.outlet] = True
        self._rows = program.rows.take(entries(program.rows.matrix, moves) > 0)
        tolerance = np.where(squared, PRESSURE_TOLERANCE, FLOW_TOLERANCE)
        self._column_tolerance = tolerance[self._moved]
        self._row_tolerance = abs(self._rows.matrix) @ tolerance

    def solve(self, x: np.ndarray) -> np.ndarray:
        """The same injections, and in each grid the same pressure at the tightest node."""
        x, pipes, nodes = x.copy(), self._pipes, self._nodes
        lower, upper = self._program.lower[nodes], self._program.upper[nodes]
        room = np.minimum(x[nodes] - lower, upper - x[nodes]) - (lower == upper)
        order = np.lexsort((room, self._grid))
        free = np.ones(len(nodes), bool)
        free[order[np.unique(self._grid[order], return_index=True)[1]]] = False
        balance, drops = self._incidence[free], self._drops[:, free]
        for _ in range(MOST_ITERATIONS):
            g = pipes.g(x)
            residual = signed_square(g) - pipes.d(x)
            if np.abs(residual).max(initial=0) < 4e-12:
                break
            slope = sparse.diags_array(np.maximum(2 * np.abs(g), 1e-7) * pipes.weight)
            jacobian = sparse.block_array([[slope, -drops], [balance, None]], format="csc")
            step = splu(jacobian).solve(np.r_[-residual, np.zeros(free.sum())])
            x[pipes.flow] += step[: pipes.size]
            x[nodes[free]] += step[pipes.size :]
        x[self._plain.flow] = np.sqrt(np.maximum(x[self._plain.inlet], 0)) / self._plain.weight
        return x

    def violation(self, x: np.ndarray) -> float:
        """The worst violation of a limit or of the law, in multiples of its tolerance."""
        at, program = self._moved, self._program
        outside = np.maximum(program.lower[at] - x[at], x[at] - program.upper[at])
        residual = np.abs(signed_square(self._pipes.g(x)) - self._pipes.d(x))
        violations = (
            outside / self._column_tolerance,
            self._rows.violation(x) / self._row_tolerance,
            residual / 1e-9,
        )
        return float(np.concatenate(violations).max(initial=0))
