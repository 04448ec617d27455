"""The search's MILPs, each within its share of the time."""

from dataclasses import dataclass

import numpy as np

from pypsa_iges.algorithms.options import DEFAULT_GAP
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.program import MipSolution, Program

TIME_SHARE = 0.6  # of the time left; the rest turns the MILP's answer into a schedule


@dataclass(frozen=True)
class Settings:
    # A MILP that has a solution stops here, unless the search aims below the default gap.
    most_nodes: int | None = 300


@dataclass(frozen=True)
class LimitedMilp:
    solver: MipSolver
    outcome: Outcome
    settings: Settings

    @property
    def thorough(self) -> bool:
        return self.outcome.target_gap < DEFAULT_GAP

    def solve(self, program: Program, gap: float, start: np.ndarray | None = None) -> MipSolution:
        clock, nodes = self.outcome.clock, None if self.thorough else self.settings.most_nodes
        with clock.phase("commitment"):
            found = self.solver.solve(
                program, gap, clock, TIME_SHARE * clock.remaining, start, nodes
            )
        self.outcome.cut_short |= found.condition == "time_limit"
        return found
