"""Mixed-integer programs, on HiGHS directly or on any other solver through linopy."""

from dataclasses import dataclass, field
from typing import Any

import highspy
import linopy
import numpy as np
import pandas as pd
import xarray as xr

from pypsa_iges.errors import InputError
from pypsa_iges.lp import live
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.presolve import fold_single_rows
from pypsa_iges.lp.program import INF, Program

# Each solver's names for the relative gap and for the time limit in seconds.
LIMIT_OPTIONS = {
    "highs": ("mip_rel_gap", "time_limit"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "cplex": ("mip.tolerances.mipgap", "timelimit"),
    "scip": ("limits/gap", "limits/time"),
    "xpress": ("miprelstop", "timelimit"),
    "copt": ("RelGap", "TimeLimit"),
    "mosek": ("MSK_DPAR_MIO_TOL_REL_GAP", "MSK_DPAR_OPTIMIZER_MAX_TIME"),
    "cbc": ("ratioGap", "seconds"),
    "glpk": ("mipgap", "tmlim"),
}


@dataclass(frozen=True)
class MipSolution:
    """The best point found, if any, and a lower bound."""

    condition: str
    x: np.ndarray | None
    bound: float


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

    def solve(
        self,
        program: Program,
        gap: float,
        clock: Clock,
        seconds: float = INF,
        start: np.ndarray | None = None,
        nodes: int | None = None,
    ) -> MipSolution:
        """Stops after `seconds`. HiGHS does so, and after `nodes`, only once it has a solution."""
        clock.check()
        program, _ = fold_single_rows(program)
        seconds = min(seconds, clock.remaining)
        if self.name != "highs":
            return self._through_linopy(program, gap, seconds)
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
            known = np.flatnonzero(program.integer).astype(np.int32)
            highs.setSolution(len(known), known, start[known])
        # HiGHS fixes its number of threads at the first solve, until its scheduler is reset.
        self._reset_threads()
        highs.run()
        self._reset_threads()
        info = highs.getInfo()
        condition = live.CONDITIONS.get(highs.getModelStatus(), "unknown")
        if condition == "user_interrupt" and not clock.interrupted:
            condition = "time_limit" if clock.elapsed >= due else "suboptimal"
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        bound = info.mip_dual_bound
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
            if highs.setOptionValue(option, value) == highspy.HighsStatus.kError:
                raise InputError(f"HiGHS refuses the option {option}={value!r}. Correct it.")

    def _through_linopy(self, program: Program, gap: float, seconds: float) -> MipSolution:
        model, order = _as_linopy(program)
        gap_option, time_option = LIMIT_OPTIONS[self.name]
        limits = {gap_option: gap} | ({time_option: int(seconds) + 1} if seconds < INF else {})
        status, condition = model.solve(self.name, progress=False, **(self.options | limits))
        if status != "ok":
            return MipSolution(condition, None, -INF)
        x = np.empty(program.width)
        x[order] = np.concatenate([v.solution.to_numpy() for _, v in model.variables.items()])
        x = np.where(np.isnan(x), np.clip(0, program.lower, program.upper), x)
        if program.rows.violation(x).max(initial=0) > 1e-3:
            return MipSolution(condition, None, -INF)
        objective = float(program.cost @ x)
        bound = getattr(getattr(model.solver, "report", None), "dual_bound", None)
        if bound is None:
            bound = objective - gap * abs(objective) if condition == "optimal" else -INF
        return MipSolution(condition, x, bound)


def _as_linopy(program: Program) -> tuple[linopy.Model, np.ndarray]:
    """The program as a linopy model, and the column behind each of its labels."""
    model = linopy.Model()
    parts = [np.flatnonzero(~program.integer), np.flatnonzero(program.integer)]
    for integer, part in enumerate(parts):
        if len(part):
            index = pd.Index(part, name=f"column{integer}")
            bounds = (pd.Series(each[part], index) for each in (program.lower, program.upper))
            model.add_variables(*bounds, name=f"x{integer}", integer=bool(integer))
    order = np.concatenate(parts)
    matrix, lower, upper = program.rows.matrix[:, order], program.rows.lower, program.rows.upper
    equal = lower == upper
    counts = np.diff(matrix.indptr)
    for sign, limit, used in (("=", lower, equal), (">=", lower, ~equal), ("<=", upper, ~equal)):
        used = used & np.isfinite(limit) & (counts > 0)
        # linopy pads every row to the longest, so rows of one length go in together.
        for count in np.unique(counts[used]):
            which = np.flatnonzero(used & (counts == count))
            part = matrix[which]
            terms = _expression(model, part.data.reshape(-1, count), part.indices)
            model.add_constraints(terms, sign, xr.DataArray(limit[which], dims="row"))
    labels = np.arange(program.width)
    model.add_objective(_expression(model, program.cost[order][None], labels).sum())
    return model, order


def _expression(model: linopy.Model, weights: np.ndarray, labels: np.ndarray) -> Any:
    dims = ("row", "_term")
    data = {"coeffs": (dims, weights), "vars": (dims, labels.reshape(weights.shape).astype(int))}
    return linopy.LinearExpression(xr.Dataset(data, {"row": np.arange(len(weights))}), model)
