"""What either method returns."""

import logging
import warnings
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pypsa_iges.errors import FalseBoundWarning
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.program import INF, Program
from pypsa_iges.twostage.decomposition import Split

logger = logging.getLogger("pypsa_iges")

BOUND_TOLERANCE = 1e-6  # of all costs and revenues, by which round-off may lift a bound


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
        if self.schedule is not None and self.bound > self.objective:
            self._settle_crossed_bound(self.schedule)
        if self.gap <= wanted:
            self.condition = "optimal"
        elif self.schedule is not None and self.condition not in ("time_limit", "user_interrupt"):
            self.condition = "time_limit" if self.hurried else "suboptimal"
        elif self.condition == "other":
            logger.warning("No schedule was found, but none was proven impossible either.")

    def _settle_crossed_bound(self, schedule: Schedule) -> None:
        cost = schedule.pricing.cost
        turnover = np.abs(cost * schedule.point[: len(cost)]).sum() + schedule.penalty
        if self.bound - self.objective <= BOUND_TOLERANCE * max(turnover, self.objective, 100):
            self.bound = self.objective
            return
        message = (
            f"The lower bound {self.bound:.8g} lies above {self.objective:.8g}, the cost of a "
            "valid schedule. The bound is false and is dropped, so the gap is unknown. "
            "Please report this defect."
        )
        self.bound = -INF
        logger.warning(message)
        warnings.warn(message, FalseBoundWarning, stacklevel=2)

    def log(self, step: str) -> None:
        figures = (self.bound, self.objective, 100 * self.gap, self.clock.elapsed)
        level = logging.DEBUG if self.quiet else logging.INFO
        logger.log(
            level, "%-24s bound %14.2f   best %14.2f   gap %7.3f %%   %6.1f s", step, *figures
        )
