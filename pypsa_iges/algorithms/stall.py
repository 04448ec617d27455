"""Stall detection: whether a gap has stood still for a long stretch of work.

Work is simplex iterations times rows, and not time, so that each machine stops at the same point.
"""

from dataclasses import dataclass

from pypsa_iges.lp.clock import OutOfTime
from pypsa_iges.lp.program import INF

LEAST_SHRINKAGE = 0.1  # share of the gap that counts as progress
# A stall lasts for the longest of these three.
LEAST_WORK = 1e9  # a minute or two
TIMES_EARLIER_WORK = 2.0  # all that was done up to the last progress
ITERATIONS_PER_ROW = 10.0  # a few root nodes, however large the program


class Stalled(OutOfTime):
    """Neither bound has moved for so long that the search ends."""


@dataclass
class Stall:
    """The absolute gap at the last progress, and the work by then. An infinite gap never stalls."""

    gap: float = INF
    work: float = 0.0

    def note(self, gap: float, work: float) -> None:
        if gap == INF or gap < (1 - LEAST_SHRINKAGE) * self.gap:
            self.gap, self.work = gap, work

    def reached(self, work: float, rows: int) -> bool:
        patience = max(LEAST_WORK, TIMES_EARLIER_WORK * self.work, ITERATIONS_PER_ROW * rows**2)
        return self.gap < INF and work - self.work > patience
