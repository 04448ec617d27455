"""The search's MILPs, each within its share of the time, and only while its bounds move."""

from dataclasses import dataclass

import numpy as np

from pypsa_iges.algorithms.options import DEFAULT_GAP
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.stall import Stall
from pypsa_iges.lp.mip import MipSolver, MipState
from pypsa_iges.lp.program import INF, MipSolution, Program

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

    def solve(
        self, program: Program, gap: float, start: np.ndarray | None = None, enough: float = INF
    ) -> MipSolution:
        outcome, clock = self.outcome, self.outcome.clock
        nodes = None if self.thorough else self.settings.most_nodes
        # Here and not sooner: by now the last MILP's answer has had its chance to move a bound.
        outcome.end_if_stalled(program.rows.size)
        earlier, stall = outcome.work, Stall()

        def watch(state: MipState) -> bool:
            outcome.milp, outcome.work = state, earlier + state.work
            stall.note(state.objective - state.bound, outcome.work)
            return stall.reached(outcome.work, program.rows.size)

        try:
            with clock.phase("commitment"):
                found = self.solver.solve(
                    program, gap, clock, TIME_SHARE * clock.remaining, start, nodes, watch, enough
                )
        finally:
            outcome.milp = None
        outcome.cut_short |= found.condition == "time_limit"
        return found
