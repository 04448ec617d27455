"""The best schedule and the best bound so far, and when they are near enough."""

import logging
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from pypsa_iges.algorithms.schedule import Schedule
from pypsa_iges.algorithms.stall import Stall, Stalled
from pypsa_iges.errors import FalseBoundWarning
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.mip import MipState
from pypsa_iges.lp.program import INF

logger = logging.getLogger("pypsa_iges")

BOUND_TOLERANCE = 1e-6  # of all costs and revenues, by which round-off may lift a bound
LEAST_GAP = 1e-7
INNER_SHARE = 0.03  # of the gap, that an inner loop may leave
NEEDED_SHARE = 0.99  # of the gap
MOST_MILPS = 40  # in any one loop; only a guard against cycling


class Progress(NamedTuple):
    """One line of the log."""

    seconds: float
    phase: str
    bound: float
    objective: float


def relative_gap(objective: float, bound: float) -> float:
    return INF if objective == INF else max(objective - bound, 0.0) / max(abs(objective), 1.0)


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
    relaxed_point: np.ndarray | None = field(default=None, repr=False)
    history: list[Progress] = field(default_factory=list, repr=False)
    milp: MipState | None = None  # the one that is running
    work: float = 0.0  # of this search's own MILPs
    stalled: bool = False
    by_windows: bool = False  # whether the problem was too large for one simplex
    penalty_check: str | None = None  # how far the penalty is known to hold for real pipes
    rule_bound: float = -INF  # with storage, a bound that holds for our kind of rule alone
    # Called where a first pass has found no schedule, before the search spends more on one.
    on_no_schedule: Callable[[], None] | None = field(default=None, repr=False)

    restricted: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self.requested_gap = self.target_gap = max(self.requested_gap, LEAST_GAP)
        self._stall, self._monolithic = Stall(), False

    @property
    def objective(self) -> float:
        return INF if self.schedule is None else self.schedule.objective

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)

    @property
    def done(self) -> bool:
        return self.gap <= self.target_gap

    @property
    def needed_bound(self) -> float:
        """The one that would end the search, with a little to spare."""
        if self.schedule is None:
            return INF
        return self.objective - NEEDED_SHARE * self.target_gap * max(abs(self.objective), 1.0)

    def within_target(self, high: float, low: float) -> bool:
        return high - low <= self.target_gap * max(abs(low), 1.0)

    def tolerance(self, value: float) -> float:
        """By how much an inner loop may miss a cost of this size."""
        return max(INNER_SHARE * self.target_gap * max(abs(value), 1.0), 1e-4)

    def raise_bound(self, bound: float, step: str) -> None:
        self.bound = max(self.bound, bound)
        self.log(step)

    def raise_base_bound(self, bound: float, step: str) -> None:
        """From the base schedule alone, so that it holds whatever the second stage may do."""
        self.raise_bound(bound, step)

    def offer(self, schedule: Schedule, step: str) -> None:
        if schedule.objective < self.objective:
            self.schedule = schedule
        self.log(step)

    def end_first_pass(self) -> None:
        if self.schedule is None and self.on_no_schedule:
            self.on_no_schedule()

    def keep_relaxed(self, point: np.ndarray, cost: float) -> None:
        """A point of the relaxation tells of the gap only if it is cheaper than the schedule."""
        if cost < self.objective:
            self.relaxed_point = point

    def end_if_stalled(self, rows: int) -> None:
        """Before a MILP with so many rows. A quiet search serves another, which judges for both."""
        self._stall.note(self.objective - self.bound, self.work)
        if not self.quiet and self._stall.reached(self.work, rows):
            self.stalled = True
            raise Stalled

    def follow_monolithic(self, state: MipState) -> bool:
        """Watch a MILP that is the whole problem, so that the log shows its bounds as the run's."""
        self.milp, self._monolithic = state, True
        return False

    def conclude(self) -> None:
        """Set the final condition."""
        self.milp = None
        if self.schedule is not None and self.bound > self.objective:
            self._check_crossed_bound(self.schedule)
        if self.gap <= max(self.requested_gap, 10 * LEAST_GAP):
            self.condition = "optimal"
        elif self.schedule is not None and self.condition not in ("time_limit", "user_interrupt"):
            self.condition = "time_limit" if self.cut_short and not self.stalled else "suboptimal"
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

    def progress(self, phase: str) -> Progress:
        bound, objective, milp = self.bound, self.objective, self.milp
        if milp is not None and self._monolithic:
            bound = max(bound, milp.bound)
            objective = milp.objective if self.schedule is None else objective
        return Progress(self.clock.elapsed, phase, bound, objective)

    def log(self, step: str) -> None:
        """Any thread may call this."""
        now, milp = self.progress(step), self.milp
        self.history.append(now)
        line = "%-24s bound %14.2f   best %14.2f   gap %7.3f %%   %6.1f s"
        figures = [now.bound, now.objective, 100 * relative_gap(now.objective, now.bound)]
        figures.append(now.seconds)
        if milp is not None:
            line += "   (MILP: %d nodes, gap %.3f %%)"
            figures += [milp.nodes, 100 * relative_gap(milp.objective, milp.bound)]
        logger.log(logging.DEBUG if self.quiet else logging.INFO, line, step, *figures)


class RestrictedOutcome(Outcome):
    """Of a search among some policies only. Its schedules count for the whole, but no bound does
    that rests on its second stage.
    """

    restricted = True
    whole: Outcome

    @classmethod
    def within(cls, whole: Outcome) -> "RestrictedOutcome":
        outcome = cls(whole.clock, whole.requested_gap, quiet=whole.quiet)
        outcome.whole, outcome.on_no_schedule = whole, whole.on_no_schedule
        return outcome

    @property
    def done(self) -> bool:
        return min(self.gap, self.whole.gap) <= self.target_gap

    def raise_base_bound(self, bound: float, step: str) -> None:
        self.whole.bound = max(self.whole.bound, bound)
        self.raise_bound(bound, step)

    def offer(self, schedule: Schedule, step: str) -> None:
        if schedule.objective < self.objective:
            self.schedule = self.whole.schedule = schedule
        self.log(step)

    def log(self, step: str) -> None:
        self.whole.log(step)

    def report(self) -> None:
        """Tell the whole how this search has ended."""
        whole = self.whole
        whole.rule_bound, whole.relaxed_point = self.bound, self.relaxed_point
        whole.cut_short |= self.cut_short
        whole.stalled, whole.by_windows = self.stalled, self.by_windows
