"""Some of a program's columns in an LP of their own, for trying modes of valves and stations."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pypsa_iges.algorithms.heuristics import slp
from pypsa_iges.algorithms.integers import nearest
from pypsa_iges.formulation.stations.power_law import PowerLaw
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.lp import interior_point
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.presolve import fold_single_rows
from pypsa_iges.lp.program import INF, Program

DENSE_FROM = 5000  # rows with linepack, from which an interior-point method is faster
_STEADY = slp.Settings(most_steps=30)  # after which a choice of modes is given up
# With linepack, flows can trade between hours, and nearly free steps overshoot.
_PACKED = replace(_STEADY, step_cost=1e-4)
# Where each step is dear, flows move only for a clear gain, so that a few are enough.
_DENSE = slp.Settings(most_steps=6, step_cost=1e-2)
_ROUGH_GAP = 1e-2  # of an LP that only says whether those steps are worth taking


class Subprogram:
    """`program` begins with the `free` columns of the whole, in which SLP's `laws` are given.

    `roughness` widens SLP's tolerances on the limits. With linepack, `few_steps` lets flows move
    only for a clear gain, as they always do in a `dense` program.
    """

    def __init__(
        self,
        program: Program,
        free: np.ndarray,
        laws: tuple[PipeLaw, PowerLaw, PowerLaw],
        price: float,
        tolerance: Callable[[float], float],
        clock: Clock,
        roughness: float = 1,
        few_steps: bool = False,
    ) -> None:
        self.program = program = fold_single_rows(program)[0]
        self.columns, self.integers = np.flatnonzero(free), np.flatnonzero(program.integer)
        self._tolerance, self._roughness, self._clock = tolerance, roughness, clock
        position, (law, *products) = np.where(free, free.cumsum() - 1, -1), laws
        law = law.restricted(free, position)
        products = [each.restricted(free, position) for each in products]
        self.lp = LiveLP(program, clock)
        self.dense = bool(law.packing.any()) and program.rows.size > DENSE_FROM
        if not law.packing.any():
            settings = _STEADY
        elif not self.dense:
            settings = _DENSE if few_steps else _PACKED
            self.lp.use_devex()
        else:
            settings = _DENSE
            self.lp.use_interior_point()
        self._slp = slp.SLP(self.lp, program, law, price, settings, *products)

    def of(self, x: np.ndarray) -> np.ndarray:
        """A point of the whole in these columns."""
        return np.pad(x[self.columns], (0, self.program.width - len(self.columns)))

    def on_tangents(self, x: np.ndarray) -> None:
        self._linearise(x)
        self._slp.drop_trust_region()

    def promises(self, x: np.ndarray) -> bool:
        """Whether SLP's first step would gain more than the tolerance, by a rough solve."""
        self._linearise(x)
        cost = self.program.cost
        found = interior_point.solve(self.lp.program(), _ROUGH_GAP, self._clock)
        return found is None or cost @ (x - found.x[: len(x)]) > self._tolerance(float(cost @ x))

    def settled(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        self._linearise(x)
        return self._converged(x)

    def relaxed(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        """The same with the integers relaxed."""
        at = self.integers
        self.lp.set_bounds(at, self.program.lower[at], self.program.upper[at])
        self._slp.linearise(self._slp.gas_flow.solve(x))
        return self._converged(x)

    def _linearise(self, x: np.ndarray) -> None:
        values = nearest(x, self.integers, self.program)
        self.lp.set_bounds(self.integers, values, values)
        self._slp.linearise(x)

    def _converged(self, start: np.ndarray) -> tuple[np.ndarray, float]:
        self._slp.last = start
        found = next(self._slp.points(self._tolerance, tolerance_factor=self._roughness), None)
        return (self._slp.last, INF) if found is None else (found, float(self.program.cost @ found))
