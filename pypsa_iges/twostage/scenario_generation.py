"""Column-and-constraint generation: a subproblem's worst scenario, copied whole into the master.

A cut tells the master one direction at a time, and with hundreds of linking variables it needs
dozens of rounds to learn what one copy says at once.

Zeng and Zhao, "Solving two-stage robust optimization problems using a column-and-constraint
generation method", Oper. Res. Lett. 41(5), 2013.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_iges.ambiguity.distribution import worst_on_points
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.outer_approximation import OuterApproximation
from pypsa_iges.lp.perturbed import PerturbedLP
from pypsa_iges.lp.program import INF, Program, Rows, picker, rows, stacked
from pypsa_iges.twostage.master import CutGroup, MasterLP, MasterProblem, Pool
from pypsa_iges.twostage.subproblem import NO_COST, Cut, Subproblem

# A copy's pipes get tangents until they pass their limits by only this share, or for so many
# rounds. Cuts mend the rest.
TANGENT_TOLERANCE, TANGENT_ROUNDS = 1e-3, 5
FEW_CURVES = 12  # in a subproblem, that cuts alone can learn
CHORD_MARGIN = 2e-3  # share of each limit, which the decision rules then have to spare
CHORD_ENDS = np.array([0.85, 1, 1.15, 1.6, 4])  # times a pipe's base flow


class ScenarioCopy(NamedTuple):
    """New columns, the rows that tie them to the master, and what is left to tangents."""

    lower: np.ndarray
    upper: np.ndarray
    cost: sparse.csr_array  # one row, over the master's columns and the new ones
    rows: Rows
    convex: OuterApproximation


def scenario_copy(
    subproblem: Subproblem, xi: np.ndarray, x: np.ndarray, start: int, kinked: np.ndarray
) -> ScenarioCopy:
    """The subproblem at xi, in columns from `start` on, with a tangent at each of x's flows.

    A `kinked` column becomes two, one that rises from its value in x and one that falls. A small
    cost on both then holds it near x.
    """
    program, linking, size = subproblem.program, len(subproblem.linking), len(subproblem.copied)
    lower, upper = program.lower[linking:], program.upper[linking:]
    level, falls = x[subproblem.copied].clip(lower, upper), np.flatnonzero(kinked)
    width = start + size + len(falls)
    into = picker(np.r_[subproblem.linking, start : start + size], width)
    into -= picker(linking + falls, program.width).T @ picker(np.r_[start + size : width], width)
    limits = subproblem.rows_at(xi)
    convex = subproblem.convex.mapped(into)
    which = np.flatnonzero(roots := subproblem.convex.touching(subproblem.start(x)))
    return ScenarioCopy(
        np.r_[np.where(kinked, level, lower), np.zeros(len(falls))],
        np.r_[upper, (level - lower)[falls]],
        sparse.csr_array(program.cost[None]) @ into,
        stacked(limits._replace(matrix=limits.matrix @ into), convex.tangents(which, roots[which])),
        convex,
    )


def with_peak_scenarios(program: Program, subproblems: list[Subproblem], x: np.ndarray) -> Program:
    """A program that begins with the master's columns, and each subproblem at its highest net load.

    Each counts with the most probability that the ambiguity set allows it, so the cost stays below
    the worst expectation.
    """
    parts = []
    for each in subproblems:
        points, peak = each.scenarios.points, each.scenarios.peak
        chance = worst_on_points(each.support.ambiguity, points, np.eye(len(points))[peak])
        program, directions = program.with_columns(len(each.directions), 0, 1)
        start, plain = program.width, np.zeros(len(each.copied), bool)
        linking = each.linking.copy()
        linking[each.directions] = directions
        at = np.pad(x, (0, start - len(x)))
        copy = scenario_copy(replace(each, linking=linking), points[peak], at, start, plain)
        cost = chance.value * copy.cost.toarray()[0, start:]
        program, _ = program.with_columns(len(cost), copy.lower, copy.upper, cost)
        parts.append(copy.rows)
    return program.with_rows(*parts)


class MasterWithScenarios(PerturbedLP, MasterLP):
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

    def add_extreme_scenarios(self, x: np.ndarray) -> None:
        """The highest and the lowest net load, for each subproblem with planned pressures.

        Cuts would learn a pipe's curved limit on those only slowly, and from outside. So these
        copies keep within chords of it, around the flows in x.
        """
        for k, each in enumerate(self._master.subproblems):
            convex, (points, _, peak) = each.convex, each.scenarios
            few = convex.size <= FEW_CURVES and not self.perturbation
            if few or not each.has_planned_pressures or self._rounds_left[k] == INF:
                continue
            roots = convex.touching(each.start(x))
            for xi in points[[peak, each.scenarios.opposite]]:
                if (key := (k, xi.tobytes())) not in self._copies:
                    self._add_scenario(k, xi, x, with_tangents=False)
                    self.add_rows(_chords(self._copies[key], roots))
            if self.perturbation:  # only a large program has one
                self.start_by_interior_point()

    def peak_copy(self, k: int) -> OuterApproximation | None:
        """The convex limits of subproblem k's copy at the highest net load, if it has one."""
        points, _, peak = self._master.subproblems[k].scenarios
        return self._copies.get((k, points[peak].tobytes()))

    def add_peak(self, k: int, x: np.ndarray) -> None:
        if self.peak_copy(k) is None:
            points, _, peak = self._master.subproblems[k].scenarios
            self._add_scenario(k, points[peak], x)

    def _violation(self, k: int, cut: Cut, xi: np.ndarray, x: np.ndarray) -> float:
        subproblem = self._master.subproblems[k]
        allowed = x[self._master.duals[k]] @ np.r_[1, subproblem.support.ambiguity.lifted(xi)]
        return cut.constant + cut.gradient @ x[subproblem.linking] - cut.optimality * allowed

    def _add_scenario(
        self, k: int, xi: np.ndarray, x: np.ndarray, with_tangents: bool = True
    ) -> None:
        subproblem = self._master.subproblems[k]
        kinked = subproblem.declared.move_weight > 0
        copy = scenario_copy(subproblem, xi, x, self.width, kinked)
        self.add_columns(len(copy.lower), copy.lower, copy.upper)
        lifted = np.r_[1, subproblem.support.ambiguity.lifted(xi)]
        allowed = sparse.csr_array(lifted[None]) @ picker(self._master.duals[k], self.width)
        size = max(subproblem.program.cost.max(initial=0), 1)
        limits = (
            copy.rows if with_tangents else copy.rows.take(np.arange(subproblem.program.rows.size))
        )
        self.add_rows(stacked(limits, rows((allowed - copy.cost) / size, 0)))
        self._copies[k, xi.tobytes()] = copy.convex

    def _add_tangents(self, x: np.ndarray) -> bool:
        parts = [rows((0, 0))]
        for convex in self._copies.values():
            which, at = convex.violated(x, TANGENT_TOLERANCE, least=TANGENT_TOLERANCE * 10)
            parts += [convex.tangents(which, at)] if len(which) else []
        return len(self.add_rows(stacked(*parts))) > 0


def _chords(convex: OuterApproximation, roots: np.ndarray) -> Rows:
    """A pipe that is all but idle gets them around a share of the typical flow."""
    convex = replace(convex, root=convex.root * (1 + CHORD_MARGIN))
    least = 0.1 * np.median(roots[roots > 0]) if roots.any() else 1.0
    busy, idle = np.flatnonzero(roots >= least), np.flatnonzero(roots < least)
    return stacked(
        convex.chords(busy, roots[busy, None] * CHORD_ENDS),
        convex.chords(idle, np.tile(least * np.array([1.0, 10.0]), (len(idle), 1))),
    )
