"""Mixed-integer programs, on HiGHS or on the caller's solver."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import highspy
import linopy
import numpy as np

from pypsa_iges.errors import InputError, UnsupportedError
from pypsa_iges.lp import live, other_solvers
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.other_solvers import LIMIT_OPTIONS, WITHOUT_BOUND
from pypsa_iges.lp.presolve import fold_single_rows
from pypsa_iges.lp.program import INF, MipSolution, Program
from pypsa_iges.lp.watchdog import Abandoned, supervised

logger = logging.getLogger("pypsa_iges")

LARGEST_VIOLATION = 1e-3  # of a row, a bound or integrality, in a point that a solver returns
# With these, what HiGHS calls optimal or infeasible is so for another problem than ours.
_MISLEADING_OPTIONS = ("solve_relaxation", "objective_bound")
_SCALING_OPTIONS = ("user_objective_scale", "user_bound_scale")
# HiGHS counts its simplex iterations only at the end, and other solvers not for us at all.
ITERATIONS_PER_NODE = 15
ITERATIONS_PER_ROW = 3
LEAST_ROWS = 1000  # a smaller program's nodes take no less time


class MipState(NamedTuple):
    """Of a MILP as it runs. `work` is simplex iterations times rows, in part by estimate."""

    bound: float
    objective: float
    nodes: int
    work: float


Watch = Callable[[MipState], bool]  # is told each state, and says whether to stop


@dataclass(frozen=True)
class MipSolver:
    """The caller's solver and its options."""

    name: str = "highs"
    options: dict[str, Any] = field(default_factory=dict)
    watch: Watch | None = None  # for each solve that has none of its own

    def check(self) -> None:
        """Refuse a solver or an option that would fail in the middle of the run."""
        if self.name not in LIMIT_OPTIONS or self.name not in linopy.available_solvers:
            usable = [name for name in LIMIT_OPTIONS if name in linopy.available_solvers]
            raise InputError(f"`solver_name` {self.name!r} is not available. Use one of {usable}.")
        if self.name == "highs":
            self._configure(live.load(Program.empty()))
        else:
            other_solvers.check_options(self.name, self.options)

    def solve(
        self,
        program: Program,
        gap: float,
        clock: Clock,
        seconds: float = INF,
        start: np.ndarray | None = None,
        nodes: int | None = None,
        watch: Watch | None = None,
        enough: float = INF,
    ) -> MipSolution:
        """Once there is a solution, stops after `seconds`; on HiGHS also by `nodes` or `watch`.

        HiGHS stops even without one, once its bound is `enough`.
        """
        watch = watch or self.watch or (lambda _: False)
        clock.check()
        program, _ = fold_single_rows(program)
        seconds = min(seconds, clock.remaining)
        if self.name == "highs":
            found = self._on_highs(program, gap, clock, seconds, start, nodes, watch, enough)
        else:
            found = other_solvers.solve(self.name, self.options, program, gap, clock, seconds)
            watch(MipState(found.bound, INF, 0, ITERATIONS_PER_ROW * program.rows.size**2))
        if found.x is None or (violation := program.violation(found.x)) <= LARGEST_VIOLATION:
            return found
        if found.condition != "optimal":  # some solvers return any point when they are stopped
            return MipSolution(found.condition, None, -INF)
        logger.warning(
            "%s calls a point optimal that violates a limit by %.3g, so it is not used. "
            "Look for a loose tolerance among the solver's options, or for a huge capacity.",
            self.name,
            violation,
        )
        return MipSolution("imprecise", None, -INF)

    def _on_highs(
        self,
        program: Program,
        gap: float,
        clock: Clock,
        seconds: float,
        start: np.ndarray | None,
        nodes: int | None,
        watch: Watch,
        enough: float,
    ) -> MipSolution:
        highs = live.load(program, integer=True)
        self._configure(highs)
        highs.setOptionValue("mip_rel_gap", gap)
        highs.setOptionValue("time_limit", clock.remaining)
        due, stopped = clock.elapsed + seconds, threading.Event()
        latest: dict[str, Any] = {"x": None, "bound": -INF}  # all that is left if HiGHS hangs

        def tell(bound: float, objective: float, count: int, iterations: int = 0) -> bool:
            work = max(program.rows.size, LEAST_ROWS) * max(iterations, ITERATIONS_PER_NODE * count)
            return watch(MipState(bound, objective, count, work))

        def stop_if_due(event: Any) -> None:
            if stopped.is_set():
                event.interrupt(True)
                return
            state = event.data_out
            latest["bound"] = state.mip_dual_bound
            count, best = state.mip_node_count, state.mip_primal_bound
            spent = tell(state.mip_dual_bound, best if best < 1e30 else INF, count)
            spent = spent or clock.elapsed > due or (nodes is not None and count > nodes)
            event.interrupt(state.mip_dual_bound >= enough or (spent and best < 1e30))

        highs.cbMipInterrupt.subscribe(stop_if_due)
        highs.cbMipImprovingSolution.subscribe(
            lambda event: latest.update(x=np.array(event.data_out.mip_solution))
        )
        if start is not None:
            known = np.flatnonzero(program.integer[: len(start)]).astype(np.int32)
            highs.setSolution(len(known), known, start[known])
        try:
            supervised(lambda: self._run(highs), stopped.set, clock)
        except Abandoned:
            # A callback's bound may be scaled, or be that of the MILP which completes a start.
            trusted = start is None and not self.options.keys() & _SCALING_OPTIONS
            return MipSolution(clock.reason, latest["x"], latest["bound"] if trusted else -INF)
        info = highs.getInfo()
        condition = live.CONDITIONS.get(highs.getModelStatus(), "unknown")
        if condition == "user_interrupt" and not clock.interrupted:
            condition = "time_limit" if clock.elapsed >= due or stopped.is_set() else "suboptimal"
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        bound = -INF if condition in WITHOUT_BOUND else info.mip_dual_bound
        if not program.integer.any():
            bound = info.objective_function_value if condition == "optimal" else -INF
        x = np.array(highs.getSolution().col_value) if found else None
        objective = info.objective_function_value if found else INF
        tell(bound, objective, max(info.mip_node_count, 0), info.simplex_iteration_count)
        return MipSolution(condition, x, bound)

    def _run(self, highs: Any) -> None:
        """HiGHS fixes its number of threads at a thread's first solve, until it is reset."""
        self._reset_threads()
        highs.run()
        self._reset_threads()

    def _reset_threads(self) -> None:
        if "threads" in self.options:
            highspy.Highs.resetGlobalScheduler(True)

    def _configure(self, highs: Any) -> None:
        if self.options.keys() & {"log_file", "log_to_console"}:
            highs.setOptionValue("output_flag", True)
            highs.setOptionValue("log_to_console", False)
        for option, value in self.options.items():
            if option in _MISLEADING_OPTIONS and value not in (False, INF):
                raise UnsupportedError(
                    f"HiGHS's option `{option}` is not supported, since nothing would be proven. "
                    "Leave it out."
                )
            if highs.setOptionValue(option, value) == highspy.HighsStatus.kError:
                raise InputError(f"HiGHS refuses the option {option}={value!r}. Correct it.")
