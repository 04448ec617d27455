"""What either method returns."""

import logging
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.program import INF, Program
from pypsa_iges.robust.stages import Split

logger = logging.getLogger("pypsa_iges")


class Rules(NamedTuple):
    """The second stage's answer: for each block, its rule and its worst expected cost."""

    split: Split
    first_stage: np.ndarray
    coefficients: list[np.ndarray]
    penalties: np.ndarray

    @property
    def penalty(self) -> float:
        """Shedding that cannot vary is paid in the master."""
        constants = self.split.allowances.constants
        fixed = self.split.master.cost[constants] @ self.first_stage[constants]
        return float(self.penalties.sum() + fixed)


@dataclass(frozen=True)
class Schedule:
    """`x` has the model's columns, and `point` the same schedule in the columns of `pricing`."""

    x: np.ndarray
    base_cost: float
    directions: np.ndarray
    rules: Rules | None
    pricing: Program
    point: np.ndarray
    scale: np.ndarray | None = None  # of the pressures, where `point` and the rules square them

    @property
    def penalty(self) -> float:
        return 0.0 if self.rules is None else self.rules.penalty

    @property
    def objective(self) -> float:
        return self.base_cost + self.penalty


@dataclass
class Outcome:
    """The best schedule and the best bound so far."""

    clock: Clock
    schedule: Schedule | None = None
    bound: float = -INF
    condition: str = "other"
    quiet: bool = False
    hurried: bool = False  # whether a step was cut short to leave time for the rest
    prices: np.ndarray | None = field(default=None, repr=False)

    @property
    def objective(self) -> float:
        return INF if self.schedule is None else self.schedule.objective

    @property
    def gap(self) -> float:
        if self.schedule is None:
            return INF
        return max(self.objective - self.bound, 0.0) / max(abs(self.objective), 1.0)

    def conclude(self, wanted: float) -> None:
        """Settle the condition, given the gap that was asked for."""
        self.bound = min(self.bound, self.objective)
        if self.gap <= wanted:
            self.condition = "optimal"
        elif self.schedule is not None and self.condition not in ("time_limit", "user_interrupt"):
            self.condition = "time_limit" if self.hurried else "suboptimal"
        elif self.condition == "other":
            logger.warning("No schedule was found, but none was proven impossible either.")

    def log(self, step: str) -> None:
        figures = (self.bound, self.objective, 100 * self.gap, self.clock.elapsed)
        level = logging.DEBUG if self.quiet else logging.INFO
        logger.log(
            level, "%-24s bound %14.2f   best %14.2f   gap %7.3f %%   %6.1f s", step, *figures
        )
