"""The best schedule and the best bound so far, and when they are near enough."""

import logging
import warnings
from dataclasses import dataclass, field

import numpy as np

from pypsa_iges.algorithms.schedule import Schedule
from pypsa_iges.errors import FalseBoundWarning
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.program import INF

logger = logging.getLogger("pypsa_iges")

BOUND_TOLERANCE = 1e-6  # of all costs and revenues, by which round-off may lift a bound
LEAST_GAP = 1e-7
INNER_SHARE = 0.03  # of the gap, that an inner loop may leave
MOST_MILPS = 40  # in any one loop; only a guard against cycling


@dataclass
class Outcome:
    """The search stops at `target_gap`, which may lie below the gap that the caller requests."""

    clock: Clock
    requested_gap: float
    schedule: Schedule | None = None
    bound: float = -INF
    condition: str = "other"
    quiet: bool = False
    cut_short: bool = False  # whether a step was cut short to leave time for the rest
    prices: np.ndarray | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self.requested_gap = self.target_gap = max(self.requested_gap, LEAST_GAP)

    @property
    def objective(self) -> float:
        return INF if self.schedule is None else self.schedule.objective

    @property
    def gap(self) -> float:
        if self.schedule is None:
            return INF
        return max(self.objective - self.bound, 0.0) / max(abs(self.objective), 1.0)

    @property
    def done(self) -> bool:
        return self.gap <= self.target_gap

    def within_target(self, high: float, low: float) -> bool:
        return high - low <= self.target_gap * max(abs(low), 1.0)

    def tolerance(self, value: float) -> float:
        """By how much an inner loop may miss a cost of this size."""
        return max(INNER_SHARE * self.target_gap * max(abs(value), 1.0), 1e-4)

    def raise_bound(self, bound: float, step: str) -> None:
        self.bound = max(self.bound, bound)
        self.log(step)

    def offer(self, schedule: Schedule, step: str) -> None:
        if schedule.objective < self.objective:
            self.schedule = schedule
        self.log(step)

    def conclude(self) -> None:
        """Set the final condition."""
        if self.schedule is not None and self.bound > self.objective:
            self._check_crossed_bound(self.schedule)
        if self.gap <= max(self.requested_gap, 10 * LEAST_GAP):
            self.condition = "optimal"
        elif self.schedule is not None and self.condition not in ("time_limit", "user_interrupt"):
            self.condition = "time_limit" if self.cut_short else "suboptimal"
        elif self.condition == "other":
            logger.warning("No schedule was found, but none was proven impossible either.")

    def _check_crossed_bound(self, schedule: Schedule) -> None:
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
