"""A live LP, solved with its pipes on the Weymouth equation."""

import numpy as np

from pypsa_iges.algorithms.heuristics.slp import Linearisation
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.formulation.weymouth.newton import GasFlow
from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.program import INF, Program

MOST_STEPS, PATIENCE = 80, 12


class ExactLP:
    """`program` has the LP's cost, which cannot be below 0, and those rows whose limits stay.

    The balances may be left out of it, since Newton's method keeps them.
    """

    def __init__(self, lp: LiveLP, program: Program, law: PipeLaw, price: float) -> None:
        self._lp, self._cost = lp, program.cost
        self._linearisation, self._flow = Linearisation(lp, law, price), GasFlow(program, law)

    def solve(self, start: np.ndarray) -> np.ndarray | None:
        """A local optimum, or None if no exact flow within the limits was found."""
        previous = INF
        self._linearisation.start(start, firm=True)
        self._linearisation.release()
        for step in range(MOST_STEPS):
            if not (found := self._lp.solve()).optimal:
                break
            x = self._flow.settle(found.x)
            value = self._cost @ x[: len(self._cost)]
            settled = min(value, abs(value - previous)) <= 1e-5 * value + 1e-3
            if settled and self._flow.excess(x) <= 1:
                return x
            previous = value
            self._linearisation.advance(x, hurry=step > PATIENCE)
        return None
