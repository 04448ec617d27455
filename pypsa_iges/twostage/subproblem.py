"""One subproblem of the second stage, solved at given values of its linking variables."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pypsa_iges.ambiguity.support import Support
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.live import Solution
from pypsa_iges.lp.outer_approximation import OuterApproximation
from pypsa_iges.lp.perturbed import PerturbedLP
from pypsa_iges.lp.program import INF, Program, Rows, picker, rows
from pypsa_iges.twostage.scenarios import Scenarios

NO_COST = 1e-6  # round-off in a subproblem's cost
LINKING_TOLERANCE = 1e-5  # MW by which the master's values may miss feasibility
LEAST_REACH = 1e-6  # MWh
BINARY_WEIGHT = 1e5  # a binary switches far more than 1 MW

Refine = Callable[[Solution], bool]


class Key(NamedTuple):
    """The snapshots that a subproblem covers, and the outage under which it does, if any."""

    period: range
    outage: str = ""


class Incoming(NamedTuple):
    """Rows that set each pool's incoming departure to its `reach`, a linking variable, times one
    of the last factors. The program holds them for factors of 0.
    """

    rows: np.ndarray
    reach: np.ndarray


@dataclass(frozen=True)
class Subproblem:
    """The program's first columns stand for the master's columns `linking`, and the rest for
    copies of the base columns `copied`. Its rows' limits move by `uncertain_rhs` xi.
    """

    key: Key
    program: Program
    uncertain_rhs: sparse.csr_array
    convex: OuterApproximation
    support: Support
    scenarios: Scenarios
    linking: np.ndarray
    copied: np.ndarray
    declared: np.recarray  # for each copy
    origin: np.ndarray  # for each row, the base row that it copies, or -1
    incoming: Incoming = Incoming(np.zeros(0, int), np.zeros(0, int))  # noqa: RUF009
    # Linking binaries that only a decision rule is held to. Other recourse chooses them anew.
    directions: np.ndarray = field(default_factory=lambda: np.zeros(0, int))

    @property
    def has_planned_pressures(self) -> bool:
        """Whether the master sets the pipes' limits, as it does with linepack. It leaves them
        no wider than it must.
        """
        return bool((self.convex.divisor.indices < len(self.linking)).any())

    def without_idle_pools(self, linking: np.ndarray) -> "Subproblem":
        """With a factor of 0 for each pool that has no reach at this point. That is fewer points
        for a rule, and a relaxation at any other point.
        """
        idle, box = linking[self.incoming.reach] <= LEAST_REACH, self.support.ambiguity
        if not idle.any():
            return self
        moves = np.r_[np.ones(len(box.mean) - len(idle)), ~idle]
        box = replace(box, lower=box.lower * moves, upper=box.upper * moves)
        return replace(self, support=Support(box, self.support.hull))

    def either_way(self, linking: np.ndarray) -> np.ndarray:
        """These values of the linking variables, with the `directions` free."""
        linking = linking.copy()
        linking[self.directions] = np.nan
        return linking

    def reach_weights(self, xi: np.ndarray) -> np.ndarray:
        """The entries of the `incoming` rows at xi."""
        return -xi[len(xi) - len(self.incoming.rows) :]

    def rows_at(self, xi: np.ndarray) -> Rows:
        limits = self.program.rows.shifted(self.uncertain_rhs @ xi)
        if not len(self.incoming.rows):
            return limits
        reached = sparse.csr_array((self.reach_weights(xi), self.incoming), limits.matrix.shape)
        return limits._replace(matrix=limits.matrix + reached)

    def start(self, x: np.ndarray) -> np.ndarray:
        """The program's columns at the master's point, with every copy at its base value."""
        return x[np.r_[self.linking, self.copied]]


class Cut(NamedTuple):
    """`constant + gradient x`, in the linking variables x.

    An optimality cut lies below the cost at `xi`, or without one below the worst expected cost.
    A feasibility cut must not be positive.
    """

    optimality: bool
    constant: float
    gradient: np.ndarray
    xi: np.ndarray | None
    sensitivity: np.ndarray  # for each row, the cut's rise if its uncertain part doubled

    def at_least_over(self, binaries: np.ndarray) -> "Cut":
        """The least that it says for any values of these linking variables."""
        gradient = self.gradient.copy()
        gradient[binaries] = 0
        constant = self.constant + self.gradient[binaries].clip(max=0).sum()
        return self._replace(constant=constant, gradient=gradient)


class Result(NamedTuple):
    """`cost` is infinite where the point is not feasible. The plane then bounds the distance to
    one that is.
    """

    cost: float
    feasible: bool
    constant: float
    gradient: np.ndarray
    x: np.ndarray
    row_duals: np.ndarray

    def cut(self, xi: np.ndarray | None, sensitivity: np.ndarray) -> Cut:
        return Cut(self.feasible, self.constant, self.gradient, xi, sensitivity)


class SubproblemLP(PerturbedLP):
    """A program whose first columns are fixed at `point`, or free where that is NaN."""

    def __init__(self, program: Program, point: np.ndarray, clock: Clock | None) -> None:
        super().__init__(program, clock)
        self.in_phase_one = False  # whether the objective is a distance, and not the cost
        self._point, self._linking = point, np.arange(len(point))
        self._bounds = program.lower[self._linking], program.upper[self._linking]
        self._weights = np.where(program.integer[self._linking], BINARY_WEIGHT, 1.0)
        self._fix_linking()

    def _fix_linking(self, play: Any = 0.0) -> None:
        point, (lower, upper) = self._point, self._bounds
        free = np.isnan(point)
        limits = np.where(free, lower, point - play), np.where(free, upper, point + play)
        self.set_bounds(self._linking, *limits)

    def solve_with_play(self) -> Solution:
        """For a point that may miss feasibility by round-off."""
        if not (found := self.solve()).optimal:
            self._fix_linking(2 * LINKING_TOLERANCE / self._weights)
            return self.solve()
        return found

    def _result_if_feasible(self, refine: Refine) -> Result | None:
        """`refine` adds the lazy rows that are violated, and says whether there were any."""
        if not (found := self.converge(refine)).optimal:
            return None
        gradient = found.column_duals[self._linking] * ~np.isnan(self._point)
        return _result(True, found, gradient, found.x[self._linking])

    def result(self, refine: Refine = lambda _: False) -> Result:
        if (result := self._result_if_feasible(refine)) is not None:
            return result
        found, gradient = self._phase_one(refine)
        if found.optimal and found.objective <= LINKING_TOLERANCE:
            # First only what had to move, so that a band of no width keeps none.
            moved = np.abs(found.x[self._linking] - self._point) > 0
            for play in (2 * LINKING_TOLERANCE * moved, 2 * LINKING_TOLERANCE):
                self._fix_linking(play / self._weights)
                if (result := self._result_if_feasible(refine)) is not None:
                    break
        self._fix_linking()
        if found.condition == "infeasible":
            return Result(INF, False, 1.0, gradient, np.zeros(0), np.zeros(self.height))
        if not found.optimal:
            raise ArithmeticError(f"HiGHS ended a subproblem as {found.condition}.")
        return result or _result(False, found, gradient, np.nan_to_num(self._point))

    def _phase_one(self, refine: Refine) -> tuple[Solution, np.ndarray]:
        """The least step from the point to one that is feasible, and that distance's gradient."""
        point, cost, perturbation = self._point, self.costs(), self.perturbation
        self.perturb(0)
        given = np.flatnonzero(~np.isnan(point))
        steps = self.add_columns(2 * len(given), 0, cost=np.tile(self._weights[given], 2))
        up, down = (picker(each, self.width) for each in steps.reshape(2, -1))
        moved = picker(given, self.width) - up + down
        near = self.add_rows(rows(moved, point[given], point[given]))
        self.set_bounds(given, -INF, INF)
        self.set_costs(np.arange(len(cost)), 0)
        self.in_phase_one = True
        found, gradient = self.converge(refine), np.zeros(len(point))
        self.in_phase_one = False
        self.set_costs(np.arange(len(cost)), cost)
        self.set_row_bounds(near, -INF, INF)
        self.set_bounds(steps, 0, 0)
        self.perturb(perturbation)
        if found.optimal:
            gradient[given] = found.row_duals[near]
        return found, gradient


def _result(feasible: bool, found: Solution, gradient: np.ndarray, point: np.ndarray) -> Result:
    gradient = np.where(np.abs(gradient) < 1e-9, 0.0, gradient)
    cost, constant = found.objective if feasible else INF, found.objective - gradient @ point
    return Result(cost, feasible, constant, gradient, found.x, found.row_duals)
