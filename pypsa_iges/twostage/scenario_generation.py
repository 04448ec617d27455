"""Column-and-constraint generation: a subproblem's worst scenario, copied whole into the master.

A cut tells the master one direction at a time, and with hundreds of linking variables it needs
dozens of rounds to learn what one copy says at once.

Zeng and Zhao, "Solving two-stage robust optimization problems using a column-and-constraint
generation method", Oper. Res. Lett. 41(5), 2013.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.outer_approximation import OuterApproximation
from pypsa_iges.lp.program import Program, Rows, picker, rows, stacked
from pypsa_iges.twostage.master import CutGroup, MasterLP, MasterProblem, Pool
from pypsa_iges.twostage.subproblem import NO_COST, Cut

# A copy's pipes get tangents until they pass their limits by only this share, or for so many
# rounds. Cuts mend the rest.
TANGENT_TOLERANCE, TANGENT_ROUNDS = 1e-3, 5


class ScenarioCopy(NamedTuple):
    """Bounds for new columns, rows that tie them to the master, and what is left to tangents."""

    lower: np.ndarray
    upper: np.ndarray
    rows: Rows
    convex: OuterApproximation


def scenario_copy(
    master: MasterProblem, k: int, xi: np.ndarray, x: np.ndarray, start: int
) -> ScenarioCopy:
    """Subproblem k at xi, in columns from `start` on, with a tangent at each of x's flows."""
    subproblem = master.subproblems[k]
    program, own = subproblem.program, slice(len(subproblem.linking), None)
    width = start + len(subproblem.copied)
    into = picker(np.r_[subproblem.linking, start:width], width)
    limits = program.rows.shifted(subproblem.uncertain_rhs @ xi)
    lifted = np.r_[1, subproblem.support.ambiguity.lifted(xi)]
    above = sparse.csr_array(lifted[None]) @ picker(master.duals[k], width)
    above -= sparse.csr_array(program.cost[None]) @ into
    convex = subproblem.convex.mapped(into)
    which = np.flatnonzero(roots := subproblem.convex.touching(subproblem.start(x)))
    every = stacked(
        limits._replace(matrix=limits.matrix @ into),
        rows(above / max(program.cost.max(initial=0), 1), 0),
        convex.tangents(which, roots[which]),
    )
    return ScenarioCopy(program.lower[own], program.upper[own], every, convex)


def with_extreme_scenarios(program: Program, master: MasterProblem, x: np.ndarray) -> Program:
    """A program that begins with the master's columns, and each subproblem's extremes inside it."""
    parts = []
    for k, subproblem in enumerate(master.subproblems):
        for xi in subproblem.scenarios.extremes:
            copy = scenario_copy(master, k, xi, x, program.width)
            program, _ = program.with_columns(len(copy.lower), copy.lower, copy.upper)
            parts.append(copy.rows)
    return program.with_rows(*parts)


class MasterWithScenarios(MasterLP):
    """A copy slows every later pivot, so a subproblem first gets `cut_rounds` rounds of cuts."""

    def __init__(
        self, master: MasterProblem, pools: list[Pool], clock: Clock, cut_rounds: float
    ) -> None:
        super().__init__(master, pools, clock)
        self._rounds_left = np.full(len(master.subproblems), cut_rounds, float)
        self._copies: dict[tuple[int, bytes], OuterApproximation] = {}

    def add_worst_scenarios(self, groups: list[CutGroup], x: np.ndarray) -> None:
        """For each subproblem, the new scenario whose cut x violates most."""
        worst: dict[int, tuple[tuple[bool, float], np.ndarray]] = {}
        for k, cuts in groups:
            for cut in cuts:
                if cut.xi is not None and (k, cut.xi.tobytes()) not in self._copies:
                    rank = not cut.optimality, self._violation(k, cut, cut.xi, x)
                    if rank[1] > NO_COST and (k not in worst or rank > worst[k][0]):
                        worst[k] = rank, cut.xi
        for k, (_, xi) in worst.items():
            self._rounds_left[k] -= 1
            if self._rounds_left[k] < 0:
                self._add_scenario(k, xi, x)
        for _ in range(TANGENT_ROUNDS if self._copies else 0):
            if not (found := self.solve()).optimal or not self._add_tangents(found.x):
                return

    def _violation(self, k: int, cut: Cut, xi: np.ndarray, x: np.ndarray) -> float:
        subproblem = self._master.subproblems[k]
        allowed = x[self._master.duals[k]] @ np.r_[1, subproblem.support.ambiguity.lifted(xi)]
        return cut.constant + cut.gradient @ x[subproblem.linking] - cut.optimality * allowed

    def _add_scenario(self, k: int, xi: np.ndarray, x: np.ndarray) -> None:
        copy = scenario_copy(self._master, k, xi, x, self.width)
        self.add_columns(len(copy.lower), copy.lower, copy.upper)
        self.add_rows(copy.rows)
        self._copies[k, xi.tobytes()] = copy.convex

    def _add_tangents(self, x: np.ndarray) -> bool:
        parts = [rows((0, 0))]
        for convex in self._copies.values():
            which, at = convex.violated(x, TANGENT_TOLERANCE, least=TANGENT_TOLERANCE * 10)
            parts += [convex.tangents(which, at)] if len(which) else []
        return len(self.add_rows(stacked(*parts))) > 0
