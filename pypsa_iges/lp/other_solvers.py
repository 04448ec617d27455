"""Mixed-integer programs on any solver but HiGHS, through linopy."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from pypsa_iges.errors import InputError
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.program import INF, MipSolution, Program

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
# Where linopy does not report the dual bound, the solver's own model has it.
_DUAL_BOUNDS: dict[str, Callable[[Any], float]] = {
    "scip": lambda own: own.getDualbound(),
    "cplex": lambda own: own.solution.MIP.get_best_objective(),
    "xpress": lambda own: own.attributes.bestbound,
}
_SOLVERS_INFINITY = 1e19
_NOT_SCIP_PARAMETERS = ("setEmphasis", "setHeuristics", "setPresolve", "log_fn", "env")


def check_options(name: str, options: dict[str, Any]) -> None:
    """Only SCIP's can be tried without a licence or a model."""
    if name != "scip":
        return
    from pyscipopt import Model

    for option in options.keys() - _NOT_SCIP_PARAMETERS:
        try:
            Model().setParam(option, options[option])
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"SCIP refuses the option {option}={options[option]!r}. Correct it."
            ) from None


def solve(
    name: str, options: dict[str, Any], program: Program, gap: float, clock: Clock, seconds: float
) -> MipSolution:
    """Stops after `seconds`. SCIP does so only once it has a solution."""
    without_terms = program.rows.take(np.diff(program.rows.matrix.indptr) == 0)
    if (without_terms.violation(program.cost) > 1e-7).any() or (
        program.lower > program.upper
    ).any():
        return MipSolution("infeasible", None, -INF)  # a file has no way to state these
    model = _WithoutPolars() if name == "scip" else linopy.Model()
    order = _fill(model, program)
    gap_option, time_option = LIMIT_OPTIONS[name]
    limits = {gap_option: gap}
    if seconds < INF:
        limits[time_option] = int(clock.remaining if name == "scip" else seconds) + 1
    if seconds < INF and name == "scip":
        limits["limits/softtime"] = seconds
    io_api = "mps" if name == "scip" else None
    try:
        status, condition = model.solve(name, io_api, progress=False, **(options | limits))
    except (IndexError, Warning):
        if name != "scip":
            raise
        # linopy reads SCIP's solution after any limit, even if there is none.
        return MipSolution("terminated_by_limit" if clock.remaining else "time_limit", None, -INF)
    clock.interrupted |= condition == "user_interrupt"  # the solver has taken the signal
    x = np.full(program.width, np.nan)
    if status == "ok":
        x[order] = np.concatenate([v.solution.to_numpy() for _, v in model.variables.items()])
    elif clock.interrupted and name == "scip" and (scip := model.solver.solver_model).getNSols():
        for column in scip.getVars():
            x[order[int(column.name[1:])]] = scip.getVal(column)
    else:
        return MipSolution(condition, None, -INF)
    x = np.where(np.isnan(x), np.clip(0, program.lower, program.upper), x)
    objective = float(program.cost @ x)
    if not program.integer.any():
        return MipSolution(condition, x, objective if condition == "optimal" else -INF)
    bound = _dual_bound(name, model.solver)
    if bound is None:
        # Any option of the caller's might have let the solver stop before it reached our gap.
        reached = condition == "optimal" and not options.keys() - {"log_fn", "env"}
        bound = objective - gap * abs(objective) if reached else -INF
    return MipSolution(condition, x, bound if abs(bound) < _SOLVERS_INFINITY else -INF)


def _dual_bound(name: str, solver: Any) -> float | None:
    if name in _DUAL_BOUNDS:
        return _DUAL_BOUNDS[name](solver.solver_model)
    return getattr(solver.report, "dual_bound", None)


class _WithoutPolars(linopy.Model):
    """linopy writes its files with polars, for whose threads a forked worker would wait in vain."""

    def to_file(self, path: Path, **_: Any) -> Path:
        highs = self.to_highspy(set_names=False)  # HiGHS numbers its names as linopy does
        highs.setOptionValue("output_flag", False)
        highs.writeModel(str(path))
        return path


def _fill(model: linopy.Model, program: Program) -> np.ndarray:
    """Put the program into the model, and return the column behind each of its labels."""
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
    return order


def _expression(model: linopy.Model, weights: np.ndarray, labels: np.ndarray) -> Any:
    dims = ("row", "_term")
    data = {"coeffs": (dims, weights), "vars": (dims, labels.reshape(weights.shape).astype(int))}
    return linopy.LinearExpression(xr.Dataset(data, {"row": np.arange(len(weights))}), model)
