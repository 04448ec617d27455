"""The Benders master: the first stage, the dual (66) of each worst expectation, and the cuts."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.live import LiveLP, Solution
from pypsa_iges.lp.program import INF, Program, Rows, rows
from pypsa_iges.twostage.subproblem import Cut, Subproblem


class CutGroup(NamedTuple):
    """Cuts of one subproblem that share their gradient, which is long and so goes in once."""

    subproblem: int
    cuts: list[Cut]


Pool = list[CutGroup | Rows]  # cuts in the order of their finding, which several LPs may share


@dataclass(frozen=True)
class MasterProblem:
    """For each subproblem, `program` has a column for its worst expected cost, and columns eta,
    rho and beta for an affine function of (xi, phi) that lies above its cost in each scenario.
    """

    program: Program
    subproblems: list[Subproblem]
    penalties: np.ndarray
    duals: list[np.ndarray]

    @classmethod
    def of(cls, first_stage: Program, subproblems: list[Subproblem]) -> "MasterProblem":
        program, penalties = first_stage.with_columns(len(subproblems), 0, INF, 1)
        duals, parts = [], []
        for penalty, subproblem in zip(penalties, subproblems, strict=True):
            ambiguity = subproblem.support.ambiguity
            lower, upper = ambiguity.multiplier_bounds
            program, own = program.with_columns(1 + len(lower), [-INF, *lower], [INF, *upper])
            points = ambiguity.lifted(subproblem.scenarios.points)
            expectation = np.r_[1, -1, -ambiguity.mean, -ambiguity.gamma]
            parts.append(_at_least(own, np.column_stack([np.ones(len(points)), points]), 0))
            parts.append(_at_least(np.r_[penalty, own], expectation[None], 0))
            duals.append(own)
        return cls(program.with_rows(*parts), subproblems, penalties, duals)

    def cost(self, x: np.ndarray) -> float:
        return float(self.program.cost @ x[: self.program.width])


class MasterLP(LiveLP):
    """The master with the cuts of some pools. What a pool has gained goes in before each use."""

    # Whether each cut is lowered until it holds for all of its subproblem's `directions`.
    either_way = False

    def __init__(self, master: MasterProblem, pools: list[Pool], clock: Clock) -> None:
        super().__init__(master.program, clock)
        self._master, self._pools, self._taken = master, pools, [0] * len(pools)
        self._cut_rows: list[tuple[int, int, np.ndarray]] = []

    def solve(self) -> Solution:
        self._add_new_cuts()
        return super().solve()

    def program(self, integer: np.ndarray | None = None) -> Program:
        self._add_new_cuts()
        return super().program(integer)

    def sensitivity(self, found: Solution, size: int) -> np.ndarray:
        """For each of `size` base rows, the rise in cost if its uncertain part doubled."""
        total = np.zeros(size + 1)  # the last takes the rows that copy none
        for row, k, rise in self._cut_rows:
            np.add.at(total, self._master.subproblems[k].origin, found.row_duals[row] * rise)
        return total[:size]

    def _add_new_cuts(self) -> None:
        for number, pool in enumerate(self._pools):
            for cut in pool[self._taken[number] :]:
                if isinstance(cut, CutGroup):
                    self._add(*cut)
                else:
                    self.add_rows(cut)
            self._taken[number] = len(pool)

    def _add(self, k: int, cuts: list[Cut]) -> None:
        subproblem = self._master.subproblems[k]
        if self.either_way:
            cuts = [each.at_least_over(subproblem.directions) for each in cuts]
        cut = max(cuts, key=lambda each: each.constant)
        # In MW, so that the solver's tolerance means the same in all rows.
        continuous = ~subproblem.program.integer[: len(subproblem.linking)]
        size = np.abs(cut.gradient[continuous]).max(initial=1)
        if not cut.optimality:
            columns, weights = np.zeros(0, int), np.zeros(0)
        elif cut.xi is None:
            columns, weights = self._master.penalties[[k]], np.ones(1) / size
        else:
            columns, weights = self.add_columns(1), np.ones(1)
            points = subproblem.support.ambiguity.lifted(np.array([each.xi for each in cuts]))
            above = np.column_stack([np.ones(len(cuts)), points, np.full(len(cuts), -size)])
            below = np.array([each.constant - cut.constant for each in cuts])
            both = np.r_[self._master.duals[k], columns]
            self.add_rows(_at_least(both, above / size, below / size))
        columns, weights = np.r_[columns, subproblem.linking], np.r_[weights, -cut.gradient / size]
        (row,) = self.add_rows(_at_least(columns, weights[None], cut.constant / size))
        self._cut_rows.append((row, k, cut.sensitivity / size))


class RelaxedMasterLP(MasterLP):
    """Its value bounds the cost of any recourse."""

    either_way = True


def _at_least(columns: np.ndarray, weights: np.ndarray, lower: Any) -> Rows:
    row, at = np.nonzero(weights)
    shape = (len(weights), columns.max(initial=0) + 1)
    return rows(sparse.csr_array((weights[row, at], (row, columns[at])), shape), lower)
