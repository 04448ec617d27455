"""Mixed-integer programs, on HiGHS directly or on any other solver through linopy."""

import logging
from dataclasses import dataclass, field
from typing import Any

import highspy
import linopy
import numpy as np

from pypsa_iges.errors import InputError, UnsupportedError
from pypsa_iges.lp import live, other_solvers
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.other_solvers import LIMIT_OPTIONS
from pypsa_iges.lp.presolve import fold_single_rows
from pypsa_iges.lp.program import INF, MipSolution, Program

logger = logging.getLogger("pypsa_iges")

LARGEST_VIOLATION = 1e-3  # of a row, a bound or integrality, in a point that a solver returns
# With these, what HiGHS calls optimal or infeasible is so for another problem than ours.
_MISLEADING_OPTIONS = ("solve_relaxation", "objective_bound")
_WITHOUT_BOUND = ("infeasible", "unbounded", "infeasible_or_unbounded", "unknown")


@dataclass(frozen=True)
class MipSolver:
    """The caller's solver and its options."""

    name: str = "highs"
    options: dict[str, Any] = field(default_factory=dict)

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
    ) -> MipSolution:
        """Stops after `seconds`, or on HiGHS after `nodes`, once there is a solution."""
        clock.check()
        program, _ = fold_single_rows(program)
        seconds = min(seconds, clock.remaining)
        if self.name == "highs":
            found = self._on_highs(program, gap, clock, seconds, start, nodes)
        else:
            found = other_solvers.solve(self.name, self.options, program, gap, clock, seconds)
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
    ) -> MipSolution:
        highs = live.load(program, integer=True)
        self._configure(highs)
        highs.setOptionValue("mip_rel_gap", gap)
        highs.setOptionValue("time_limit", clock.remaining)
        due = clock.elapsed + seconds

        def stop_if_due(event: Any) -> None:
            state = event.data_out
            spent = clock.elapsed > due or (nodes is not None and state.mip_node_count > nodes)
            event.interrupt(clock.remaining <= 0 or (spent and state.mip_primal_bound < 1e30))

        highs.cbMipInterrupt.subscribe(stop_if_due)
        if start is not None:
            known = np.flatnonzero(program.integer[: len(start)]).astype(np.int32)
            highs.setSolution(len(known), known, start[known])
        # HiGHS fixes its number of threads at the first solve, until its scheduler is reset.
        self._reset_threads()
        with clock.deferring_interrupt():
            highs.run()
        self._reset_threads()
        info = highs.getInfo()
        condition = live.CONDITIONS.get(highs.getModelStatus(), "unknown")
        if condition == "user_interrupt" and not clock.interrupted:
            condition = "time_limit" if clock.elapsed >= due else "suboptimal"
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        bound = -INF if condition in _WITHOUT_BOUND else info.mip_dual_bound
        if not program.integer.any():
            bound = info.objective_function_value if condition == "optimal" else -INF
        x = np.array(highs.getSolution().col_value) if found else None
        return MipSolution(condition, x, bound)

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
