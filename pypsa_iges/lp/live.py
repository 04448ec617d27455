"""A linear program that stays inside HiGHS, so that each solve starts from the last basis."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from pypsa_iges.lp.clock import Clock, OutOfTime
from pypsa_iges.lp.program import INF, Program, Rows, filled
from pypsa_iges.lp.watchdog import supervised

Basis = tuple[list[Any], list[Any]]  # the status of each column and of each row
_Status = highspy.HighsModelStatus
CONDITIONS = {
    _Status.kOptimal: "optimal",
    _Status.kModelEmpty: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kUnboundedOrInfeasible: "infeasible_or_unbounded",
    _Status.kTimeLimit: "time_limit",
    _Status.kInterrupt: "user_interrupt",
    _Status.kIterationLimit: "iteration_limit",
    _Status.kSolutionLimit: "terminated_by_limit",
    _Status.kObjectiveBound: "cut_off",
    _Status.kObjectiveTarget: "terminated_by_limit",
}
LARGEST_COEFFICIENT = 1e15  # HiGHS refuses a model that reaches it
MOST_ITERATIONS = 150  # of any loop that should converge; only a guard against cycling
_DEVEX = 1
# Tried in turn, for as long as HiGHS ends without an answer.
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {"solver": "simplex", "presolve": "on"},
    {"solver": "simplex", "presolve": "on"},
    {"solver": "ipm", "presolve": "off", "ipm_iteration_limit": 200},
    {"solver": "simplex", "presolve": "off"},
)
# HiPO is faster to a rough point, but from there crossover may leave thousands of pivots.
_INTERIOR_POINT = ({"solver": "ipx", "presolve": "on", "ipm_iteration_limit": 200}, *_ATTEMPTS[1:])
_WATCHED_WIDTH = 5000
_UNWATCHED_SECONDS = 10.0  # after which a narrower program starts again, watched
_SIZE_OF_A_SECOND = 3000  # rows and columns, which take far less than that on any machine
_CONCLUSIVE = ("optimal", "infeasible", "unbounded", "cut_off")
_IDLE_STEPS, _IDLE_SHARE = 500, 0.1  # a sound run takes about one step in 100 without a pivot


@dataclass(frozen=True)
class Solution:
    """The arrays are empty unless the condition is `"optimal"`."""

    condition: str
    objective: float
    x: np.ndarray
    row_duals: np.ndarray
    column_duals: np.ndarray

    @property
    def optimal(self) -> bool:
        return self.condition == "optimal"


class _SilentHighs(highspy.Highs):
    def enableCallbacks(self) -> None:
        """The constructor calls this, and in highspy 1.16.0 it prints a banner."""
        self.setOptionValue("output_flag", False)
        super().enableCallbacks()


class PivotWatch:
    """Tells when the simplex method has stalled, from its count of pivots at each step.

    On a nearly infeasible LP, HiGHS can try row after row for minutes for a proof, without a pivot.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._pivots, self._idle, self.stalled = 0, 0, False

    def step(self, pivots: int) -> bool:
        self._idle += pivots == self._pivots
        self._pivots = pivots
        self.stalled |= self._idle > _IDLE_STEPS + _IDLE_SHARE * pivots
        return self.stalled


class _LeftBehind:
    """Stands for a HiGHS instance that may still be running."""

    def __init__(self, reason: BaseException) -> None:
        self._reason = reason

    def __getattr__(self, name: str) -> Any:
        raise self._reason


def load(program: Program, integer: bool = False) -> Any:
    """A silent HiGHS instance that holds the program."""
    highs = _SilentHighs()
    highs.setOptionValue("small_matrix_value", 1e-12)
    matrix = program.rows.matrix
    status = highs.passModel(
        *(program.width, program.rows.size, matrix.nnz, 2, 1, 0.0),  # by rows, minimising
        *(program.cost, program.lower, program.upper, program.rows.lower, program.rows.upper),
        *(_indices(matrix.indptr), _indices(matrix.indices), matrix.data),
        _indices(program.integer & integer),
    )
    _require_accepted(status)
    return highs


def _require_accepted(status: Any) -> None:
    """HiGHS raises nothing, and would go on to solve the program without the change."""
    if status == highspy.HighsStatus.kError:
        raise ArithmeticError("HiGHS refused a program with a huge or undefined number.")


def _indices(values: Any) -> np.ndarray:
    return np.asarray(values, np.int32)


class LiveLP:
    """A program's linear relaxation, open to changes between solves."""

    perturbation = 0.0  # that the costs already have, and that takes the place of HiGHS's own

    def __init__(self, program: Program, clock: Clock | None = None) -> None:
        self._highs = load(program)
        self._clock, self._solved = clock or Clock(), False
        self._longest, self._attempts, self._first_attempts = 0.0, _ATTEMPTS, _ATTEMPTS
        self._watch, self._watched, self._stopped = PivotWatch(), False, threading.Event()
        # The callback costs time on each pivot, and a small program ends soon as a rule.
        if program.width > _WATCHED_WIDTH:
            self._start_watching()

    def _start_watching(self) -> None:
        if self._watched:
            return
        self._watched, watch, stopped = True, self._watch, self._stopped
        self._highs.cbIpmInterrupt.subscribe(lambda event: event.interrupt(stopped.is_set()))
        self._highs.cbSimplexInterrupt.subscribe(
            lambda event: event.interrupt(
                watch.step(event.data_out.simplex_iteration_count) or stopped.is_set()
            )
        )

    @property
    def width(self) -> int:
        return self._highs.getNumCol()

    @property
    def height(self) -> int:
        return self._highs.getNumRow()

    def add_columns(
        self, count: int, lower: Any = -INF, upper: Any = INF, cost: Any = 0.0
    ) -> np.ndarray:
        values = (filled(each, count) for each in (cost, lower, upper))
        no_entries = (0, _indices([]), _indices([]), np.zeros(0))
        _require_accepted(self._highs.addCols(count, *values, *no_entries))
        return np.arange(self.width - count, self.width)

    def add_rows(self, rows: Rows) -> np.ndarray:
        matrix = rows.matrix
        if rows.size:
            matrix.sum_duplicates()
            starts, indices = _indices(matrix.indptr[:-1]), _indices(matrix.indices)
            values = (rows.lower, rows.upper, matrix.nnz, starts, indices, matrix.data)
            _require_accepted(self._highs.addRows(rows.size, *values))
        return np.arange(self.height - rows.size, self.height)

    def set_bounds(self, columns: np.ndarray, lower: Any, upper: Any) -> None:
        self._change(self._highs.changeColsBounds, columns, lower, upper)

    def set_row_bounds(self, rows: np.ndarray, lower: Any, upper: Any) -> None:
        self._change(self._highs.changeRowsBounds, rows, lower, upper)

    def set_costs(self, columns: np.ndarray, cost: Any) -> None:
        self._change(self._highs.changeColsCost, columns, cost)

    def set_entries(self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            _require_accepted(self._highs.changeCoeff(*entry))

    @staticmethod
    def _change(method: Any, positions: np.ndarray, *values: Any) -> None:
        if count := len(positions):
            arrays = (filled(each, count) for each in values)
            _require_accepted(method(count, _indices(positions), *arrays))

    def solve(self) -> Solution:
        """Raises OutOfTime if the clock runs out."""
        self._clock.check()
        for attempt, options in enumerate(self._attempts if self._solved else self._first_attempts):
            if attempt:
                self._highs.clearSolver()
            # A warm start that takes more pivots than a cold one would is stalling.
            warm = self._solved and not attempt
            pivots = (self.height + self.width) * (1 if warm else 5) + 500
            own = {
                "simplex_iteration_limit": pivots,
                "time_limit": self._highs.getRunTime() + self._patience(warm),
                "dual_simplex_cost_perturbation_multiplier": float(
                    not (self.perturbation and warm)
                ),
            }
            for option, value in (options | own).items():
                self._highs.setOptionValue(option, value)
            if (condition := self._run()) in _CONCLUSIVE:
                break
            if condition == "time_limit":
                self._start_watching()
        self._warm_up()
        if condition != "optimal":
            return Solution(condition, INF, *(np.zeros(0) for _ in range(3)))
        found = self._highs.getSolution()
        arrays = (np.array(each) for each in (found.col_value, found.row_dual, found.col_dual))
        return Solution(condition, self._highs.getObjectiveValue(), *arrays)

    def solve_below(self, cutoff: float) -> Solution | None:
        """None if the objective does not stay below `cutoff`. The basis is then as it was."""
        basis = self._highs.getBasis()
        self._highs.setOptionValue("objective_bound", cutoff)
        try:
            found = self.solve()
        finally:
            self._highs.setOptionValue("objective_bound", INF)
        if found.objective < cutoff:
            return found
        self._highs.setBasis(basis)
        return None

    def probe(
        self, fixed: np.ndarray, values: Any, columns: np.ndarray, extra_cost: Any
    ) -> Solution:
        """Solve once with the `fixed` columns at these values, and `columns` dearer.

        The program is then as it was. The objective would be no bound on it, so it is withheld.
        """
        changed = np.union1d(fixed, columns)
        _, _, *before, _ = self._highs.getCols(len(changed), _indices(changed))
        cost, lower, upper = (each[: len(changed)] for each in before)
        self.set_bounds(fixed, values, values)
        self.set_costs(columns, cost[np.searchsorted(changed, columns)] + extra_cost)
        try:
            return replace(self.solve(), objective=np.nan)
        finally:
            self.set_bounds(changed, lower, upper)
            self.set_costs(changed, cost)

    def basis(self, width: int, height: int) -> Basis:
        """Of the first columns and rows, for another program that begins with the same."""
        basis = self._highs.getBasis()
        return basis.col_status[:width], basis.row_status[:height]

    def start_from(self, basis: Basis) -> None:
        (columns, limits), status = basis, highspy.HighsBasisStatus
        start = highspy.HighsBasis()
        start.col_status = columns + [status.kLower] * (self.width - len(columns))
        start.row_status = limits + [status.kBasic] * (self.height - len(limits))
        start.alien = True  # HiGHS mends the count of basic variables, and their rank
        self._highs.setBasis(start)
        self._warm_up()

    def converge(self, refine: Callable[[Solution], bool]) -> Solution:
        """Solve for as long as `refine` says that it has changed the program."""
        found, repeats = self.solve(), 0
        # The same point again and again means that new rows hold within the solver's tolerance.
        while repeats < 3 and refine(found):
            previous, found = found.x, self.solve()
            repeats = (repeats + 1) * np.array_equal(previous, found.x[: len(previous) or None])
        return found

    def _patience(self, warm: bool) -> float:
        """Seconds. HiGHS can try for minutes, with few pivots, to prove an LP infeasible."""
        if warm and self._longest:
            return 3 + 30 * self._longest
        return INF if self._watched else _UNWATCHED_SECONDS

    def _warm_up(self) -> None:
        # Exact steepest-edge weights would be recomputed after every change to the matrix.
        self.use_devex()
        self._solved = True

    def use_interior_point(self) -> None:
        """With crossover, for a program whose every change would take thousands of pivots."""
        self._attempts = self._first_attempts = _INTERIOR_POINT

    def start_by_interior_point(self) -> None:
        """With crossover, so that the simplex method can go on from its basis."""
        self._first_attempts = _INTERIOR_POINT

    def use_devex(self) -> None:
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)

    def _run(self) -> str:
        began = self._highs.getRunTime()
        self._watch.reset()
        self._stopped.clear()
        ample = ((self.width + self.height) / _SIZE_OF_A_SECOND) ** 2
        try:
            supervised(self._highs.run, self._stopped.set, self._clock, ample)
        except BaseException as reason:
            self._highs = _LeftBehind(reason)
            raise
        condition = CONDITIONS.get(self._highs.getModelStatus(), "unknown")
        if condition in _CONCLUSIVE:  # or each stall would buy the next one 30 times as long
            self._longest = max(self._longest, self._highs.getRunTime() - began)
        if condition != "optimal":
            self._clock.check()
            if self._stopped.is_set():
                raise OutOfTime
        return "unknown" if self._watch.stalled and condition == "user_interrupt" else condition

    def costs(self) -> np.ndarray:
        return np.array(self._highs.getLp().col_cost_)

    def program(self, integer: np.ndarray | None = None) -> Program:
        """The program as it stands, with these columns marked as integers."""
        lp = self._highs.getLp()
        by_rows = lp.a_matrix_.format_ == highspy.MatrixFormat.kRowwise
        matrix = (sparse.csr_array if by_rows else sparse.csc_array)(
            (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_),
            (self.height, self.width),
        )
        marked = np.isin(np.arange(self.width), [] if integer is None else integer)
        limits = Rows(matrix.tocsr(), np.array(lp.row_lower_), np.array(lp.row_upper_))
        columns = (np.array(each) for each in (lp.col_cost_, lp.col_lower_, lp.col_upper_))
        return Program(limits, next(columns), next(columns), next(columns), marked)
