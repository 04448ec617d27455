"""Cost perturbation that stays the same from one solve to the next.

Most of a second stage costs nothing, so its LPs have many optima. HiGHS perturbs the costs at the
start of each solve and undoes that at the end, and so a warm start wanders among those optima for
hundreds of pivots. With one perturbation throughout, it needs a few.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.program import INF, Program, filled

LEAST = 1e-5  # a smaller perturbation would be lost in HiGHS's tolerances
SPREAD = 0.4


class PerturbedLP(LiveLP):
    """A solution's objective and duals include the perturbation, so they prove nothing."""

    _shifts = np.zeros(0)  # of each column's cost, for a `perturbation` of 1

    def perturb(self, size: float, columns: Any = (), weights: Any = ()) -> None:
        """Make each column about `size` dearer away from a bound, and these `weights` times that.

        Columns that are added later follow. A size of 0 restores the costs.
        """
        size *= size >= LEAST
        if not size and not self.perturbation:
            return
        cost, lp = self.costs(), self._highs.getLp()
        self._shifts = self._random(np.array(lp.col_lower_), np.array(lp.col_upper_))
        at = np.asarray(columns, int)
        self._shifts[at] = weights * self._random(np.zeros(len(at)), INF)
        self.perturbation = size
        self.set_costs(np.arange(self.width), cost)
        self.use_devex()  # without ties, exact steepest edges save no pivots

    def _random(self, lower: np.ndarray, upper: Any) -> np.ndarray:
        way = np.where(lower > -INF, 1, np.where(upper < INF, -1, 0))
        return way * (1 + SPREAD * np.random.default_rng(self.width).random(len(way)))

    def _shift(self, columns: Any) -> Any:
        return self.perturbation and self.perturbation * self._shifts[columns]

    def add_columns(
        self, count: int, lower: Any = -INF, upper: Any = INF, cost: Any = 0.0
    ) -> np.ndarray:
        if self.perturbation:
            self._shifts = np.r_[self._shifts, self._random(filled(lower, count), upper)]
        return super().add_columns(count, lower, upper, cost + self._shift(slice(self.width, None)))

    def set_costs(self, columns: np.ndarray, cost: Any) -> None:
        super().set_costs(columns, cost + self._shift(columns))

    def costs(self) -> np.ndarray:
        return super().costs() - self._shift(slice(None))

    def program(self, integer: np.ndarray | None = None) -> Program:
        return replace(super().program(integer), cost=self.costs())
