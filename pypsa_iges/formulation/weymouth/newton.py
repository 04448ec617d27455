"""The flows and pressures that given injections cause, by Newton's method."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pypsa_iges.formulation.stations.power_law import NO_POWER, PowerLaw
from pypsa_iges.formulation.weymouth.law import PipeLaw, signed_root, signed_square
from pypsa_iges.lp.live import MOST_ITERATIONS
from pypsa_iges.lp.program import Program, entries, picker, scaled

PRESSURE_TOLERANCE = 1e-3  # in scaled bar^2: below 1e-6 of any pressure above a third of the top
SHARE = 5e-6  # of a square, where that is less
FLOW_TOLERANCE = 1e-6
POWER_TOLERANCE = 1e-4  # in the units of `PowerLaw`
BALANCE_WEIGHT = 1e-4  # of 1 MW against 1 bar^2, in the test of convergence


class GasFlow:
    """Puts a solution of `program` on the pipe law, and says whether it then still holds."""

    def __init__(self, program: Program, law: PipeLaw, power: PowerLaw = NO_POWER) -> None:
        self._power = power
        self._pipes, self._plain = law.pipes, law.take(law.elevation == 0)
        pipes, self._program = self._pipes, program
        self._nodes = np.unique(np.r_[pipes.inlet, pipes.outlet])
        self._packed = packed = law.take((law.packing > 0) & np.isin(law.inlet, self._nodes))
        self._packing = _packing(packed, program.width)[self._nodes]
        self._grid, self._floating = self._grids(program.width)
        self._drops = pipes.drop_matrix(program.width)[:, self._nodes]
        ends = picker(pipes.inlet, program.width) - picker(pipes.outlet, program.width)
        self._incidence = ends[:, self._nodes].T.tocsr()
        self._moved = np.r_[law.flow, self._nodes]
        moves, squared = (np.isin(np.arange(program.width), at) for at in (self._moved, law.inlet))
        squared[law.outlet] = True
        self._rows = program.rows.take(entries(program.rows.matrix, moves) > 0)
        self._squared, self._weights = np.flatnonzero(squared), abs(self._rows.matrix)

    def _grids(self, width: int) -> tuple[np.ndarray, np.ndarray]:
        """A label for each node, and whether its grid's level of pressure is open.

        Linepack joins a grid's hours into one, and a given pressure before them sets its level.
        """
        packed, square_of = self._packed, np.full(width + 1, -1)
        square_of[packed.flow] = packed.inlet
        earlier = square_of[packed.before]
        follows = replace(packed, outlet=earlier).take(earlier >= 0)
        grid = self._pipes.joined(follows).grids(width)
        return grid[self._nodes], ~np.isin(grid[self._nodes], grid[packed.inlet[earlier < 0]])

    def solve(self, x: np.ndarray) -> np.ndarray:
        """The same injections, and in each floating grid the same pressure at the tightest node."""
        given, x, pipes, nodes, packed = x, x.copy(), self._pipes, self._nodes, self._packed
        lower, upper = self._program.lower[nodes], self._program.upper[nodes]
        room = np.minimum(x[nodes] - lower, upper - x[nodes]) - (lower == upper)
        order = np.lexsort((room, self._grid))
        free = np.ones(len(nodes), bool)
        free[order[np.unique(self._grid[order], return_index=True)[1]]] = False
        free |= ~self._floating
        balance, drops, packing = self._incidence[free], self._drops[:, free], self._packing[free]
        squares = picker(packed.inlet, self._program.width)[:, nodes[free]]
        for _ in range(MOST_ITERATIONS):
            g, root = pipes.g(x), signed_root(x[packed.inlet])
            residual = signed_square(g) - pipes.d(x)
            surplus = packing @ (root / packed.weight - given[packed.flow])
            surplus += balance @ (x - given)[pipes.flow]
            if np.abs(np.r_[residual, surplus * BALANCE_WEIGHT]).max(initial=0) < 4e-12:
                break
            slope = sparse.diags_array(np.maximum(2 * np.abs(g), 1e-7) * pipes.weight)
            held = packing @ scaled(squares, 0.5 / packed.weight / np.abs(root).clip(min=1e-3))
            jacobian = sparse.block_array([[slope, -drops], [balance, held]], format="csc")
            step = splu(jacobian).solve(-np.r_[residual, surplus])
            x[pipes.flow] += step[: pipes.size]
            x[nodes[free]] += step[pipes.size :]
        x[self._plain.flow] = np.sqrt(np.maximum(x[self._plain.inlet], 0)) / self._plain.weight
        return x

    def violation(self, x: np.ndarray) -> float:
        """The worst violation of a limit or of the law, in multiples of its tolerance."""
        at, program = self._moved, self._program
        outside = np.maximum(program.lower[at] - x[at], x[at] - program.upper[at])
        residual = np.abs(signed_square(self._pipes.g(x)) - self._pipes.d(x))
        tolerance, squares = FLOW_TOLERANCE * ~program.integer, x[self._squared]
        tolerance[self._squared] = (SHARE * squares).clip(FLOW_TOLERANCE, PRESSURE_TOLERANCE)
        violations = (
            outside / tolerance[at],
            self._rows.violation(x) / (self._weights @ tolerance),
            np.abs(self._power.residual(x)) / POWER_TOLERANCE,
            residual / 1e-9,
        )
        return float(np.concatenate(violations).max(initial=0))


def _packing(packed: PipeLaw, width: int) -> sparse.csr_array:
    """MW that each node, by the column of its square, stores for 1 bar at each of these ties."""
    rise = picker(packed.flow, width + 1) - picker(packed.before % (width + 1), width + 1)
    return sparse.csr_array(picker(packed.inlet, width, packed.packing).T @ rise[:, packed.flow])
