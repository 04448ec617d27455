"""Mixed-integer programs on any solver but HiGHS."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from pypsa_iges.errors import InputError, UnsupportedError
from pypsa_iges.lp import live
from pypsa_iges.lp.clock import Clock, OutOfTime
from pypsa_iges.lp.program import INF, MipSolution, Program
from pypsa_iges.lp.vendors import VENDORS, Vendor
from pypsa_iges.lp.watchdog import supervised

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
WITHOUT_BOUND = ("infeasible", "unbounded", "infeasible_or_unbounded", "unknown")
_SOLVERS_INFINITY = 1e19
_NOT_PARAMETERS = ("log_fn", "env")
_NOT_SCIP_PARAMETERS = ("setEmphasis", "setHeuristics", "setPresolve", *_NOT_PARAMETERS)


def spellings(name: str, option: str, given: dict[str, Any]) -> list[str]:
    """Those of the given options that this solver reads as that one."""
    spelt = VENDORS.get(name, Vendor).spelling
    return [each for each in given if spelt(each) == spelt(option)]


def check_options(name: str, options: dict[str, Any]) -> None:
    """Those of the solvers that linopy runs, SCIP aside, cannot be tried beforehand."""
    if name in VENDORS:
        for option in (
            x for each in VENDORS[name].misleading for x in spellings(name, each, options)
        ):
            raise UnsupportedError(
                f"The option `{option}` of {name} is not supported, since nothing would be proven. "
                "Leave it out."
            )
        with _loaded(name, options, Program.empty().with_columns(1, 0, 1, 1)[0]):
            pass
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
    """Stops after `seconds`; SCIP and the vendors do so only once they have a solution."""
    without_terms = program.rows.take(np.diff(program.rows.matrix.indptr) == 0)
    if (without_terms.violation(program.cost) > 1e-7).any() or (
        program.lower > program.upper
    ).any():
        return MipSolution("infeasible", None, -INF)  # a file has no way to state these
    stopped, running, left = threading.Event(), list[Vendor](), clock.remaining
    releasing = threading.Lock()  # a model that is being freed must not be told to stop

    def stop() -> None:
        stopped.set()
        with releasing:
            for vendor in running:
                vendor.stop()

    def on_vendor() -> MipSolution:
        with _loaded(name, options, program) as vendor:
            running.append(vendor)
            try:
                return _on_vendor(name, vendor, program, gap, seconds, left, stopped)
            finally:
                with releasing:
                    running.clear()

    by_linopy = partial(_by_linopy, name, options, program, gap, seconds, left)
    try:
        found = supervised(on_vendor if name in VENDORS else by_linopy, stop, clock)
    except OutOfTime:
        raise
    except Exception as error:  # such as a licence that is lost, or too small
        raise ArithmeticError(f"{name} has failed: {error}") from error
    if found.condition == "user_interrupt" and not stopped.is_set():
        clock.interrupted = True  # the solver has taken the signal
    if found.condition == "user_interrupt" or (found.x is None and not clock.remaining):
        found = replace(found, condition=clock.reason)
    if found.condition in WITHOUT_BOUND or not abs(found.bound) < _SOLVERS_INFINITY:
        found = replace(found, bound=-INF)
    if not program.integer.any():
        solved = found.condition == "optimal" and found.x is not None
        found = replace(found, bound=float(program.cost @ found.x) if solved else -INF)
    return found


@contextmanager
def _loaded(name: str, options: dict[str, Any], program: Program) -> Iterator[Vendor]:
    with ExitStack() as stack:
        vendor = VENDORS[name](stack, *map(options.get, _NOT_PARAMETERS))
        with TemporaryDirectory() as folder:
            live.load(program, integer=True).writeModel(path := str(Path(folder, "program.mps")))
            vendor.read(path)
        for option, value in options.items():
            try:
                if option not in _NOT_PARAMETERS:
                    vendor.set(option, value)
            except Exception as error:
                raise InputError(
                    f"{name} refuses the option {option}={value!r}. Correct it."
                ) from error
        yield vendor


def _on_vendor(
    name: str,
    vendor: Vendor,
    program: Program,
    gap: float,
    seconds: float,
    left: float,
    stopped: threading.Event,
) -> MipSolution:
    gap_option, time_option = LIMIT_OPTIONS[name]
    vendor.set(gap_option, min(gap, 1.0))
    if seconds < INF:
        vendor.set(time_option, seconds)
    condition = vendor.run()
    if (
        condition == "time_limit"
        and seconds < left
        and vendor.point() is None
        and not stopped.is_set()
    ):
        vendor.set(time_option, left)
        vendor.set(vendor.first_solution, 1)
        condition = vendor.run()
        if condition == "terminated_by_limit" and vendor.point() is not None:
            condition = "time_limit"
    # Gurobi adds a column for each row with two limits.
    x = None if (x := vendor.point()) is None else x[: program.width]
    return MipSolution(condition, x, vendor.bound())


def _by_linopy(
    name: str, options: dict[str, Any], program: Program, gap: float, seconds: float, left: float
) -> MipSolution:
    model = _WithoutPolars() if name == "scip" else linopy.Model()
    order = _fill(model, program)
    gap_option, time_option = LIMIT_OPTIONS[name]
    limits = {gap_option: gap}
    if seconds < INF:
        limits[time_option] = int(left if name == "scip" else seconds) + 1
    if seconds < INF and name == "scip":
        limits["limits/softtime"] = seconds
    io_api = "mps" if name == "scip" else None
    try:
        status, condition = model.solve(name, io_api, progress=False, **(options | limits))
    except (IndexError, Warning):
        if name != "scip":
            raise
        # linopy reads SCIP's solution after any limit, even if there is none.
        return MipSolution("terminated_by_limit", None, -INF)
    x = np.full(program.width, np.nan)
    if status == "ok":
        x[order] = np.concatenate([v.solution.to_numpy() for _, v in model.variables.items()])
    elif (
        condition == "user_interrupt"
        and name == "scip"
        and (scip := model.solver.solver_model).getNSols()
    ):
        for column in scip.getVars():
            x[order[int(column.name[1:])]] = scip.getVal(column)
    else:
        return MipSolution(condition, None, -INF)
    x = np.where(np.isnan(x), np.clip(0, program.lower, program.upper), x)
    objective, bound = float(program.cost @ x), getattr(model.solver.report, "dual_bound", None)
    if name == "scip":  # linopy does not report its bound
        bound = model.solver.solver_model.getDualbound()
    if bound is None:
        # Any option of the caller's might have let the solver stop before it reached our gap.
        reached = condition == "optimal" and not options.keys() - _NOT_PARAMETERS
        bound = objective - gap * abs(objective) if reached else -INF
    return MipSolution(condition, x, bound)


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
