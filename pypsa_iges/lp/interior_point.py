"""A large LP by an interior-point method, without a basis, and the bound that its duals prove.

Where storage and response tie a large grid's hours together, each pivot of the simplex method
touches most of the program. HiGHS's HiPO then takes a third of the time or less.
"""

import threading
from dataclasses import replace
from typing import NamedTuple

import highspy
import numpy as np

from pypsa_iges.lp import live
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.presolve import activity_range
from pypsa_iges.lp.program import INF, Program, Rows, entries, scaled
from pypsa_iges.lp.watchdog import supervised

DUAL_TOLERANCE = 1e-7  # HiGHS's own, for a reduced cost towards an infinite bound


class NearOptimum(NamedTuple):
    """`x` keeps its bounds, but may miss a row by a little. Each dual has a valid sign."""

    x: np.ndarray
    row_duals: np.ndarray


def solve(program: Program, gap: float, clock: Clock, seconds: float = INF) -> NearOptimum | None:
    """After `seconds`, the point that it has reached. None if there is none, which proves nothing.

    Raises OutOfTime if the clock runs out.
    """
    matrix = program.rows.matrix
    used = np.isin(np.arange(program.width), matrix.indices) & (program.lower < program.upper)
    # A column in no row takes its cheaper bound, or else its value nearest 0.
    x = np.where(program.cost == 0, 0, np.where(program.cost > 0, -INF, INF))
    x = np.where(used, 0, x.clip(program.lower, program.upper))
    if not np.isfinite(x).all():
        return None
    least, most = activity_range(matrix, program.lower, program.upper)
    needed = (least < program.rows.lower) | (most > program.rows.upper)
    needed, duals = needed & (entries(matrix, used) > 0), np.zeros(program.rows.size)
    part = program.part(np.flatnonzero(used), needed, x)
    if (found := _solve(part, gap, clock, seconds)) is None:
        return None
    x[used], duals[needed] = found
    return NearOptimum(x, duals)


def _solve(program: Program, gap: float, clock: Clock, seconds: float) -> NearOptimum | None:
    clock.check()
    matrix, lower, upper = program.rows
    scale = 1 / abs(matrix).max(axis=1).toarray().ravel().clip(min=1e-12)
    even = Rows(scaled(matrix, scale), lower * scale, upper * scale)
    highs = live.load(replace(program, rows=even))
    if highs.setOptionValue("solver", "hipo") != highspy.HighsStatus.kOk:
        highs.setOptionValue("solver", "ipx")
    highs.setOptionValue("presolve", "off")  # without a basis, its postsolve blurs the duals
    highs.setOptionValue("parallel", "off")  # its threads gain little, and spin on a busy machine
    highs.setOptionValue("run_crossover", "off")
    highs.setOptionValue("ipm_optimality_tolerance", gap)
    highs.setOptionValue("primal_feasibility_tolerance", gap / 10)
    highs.setOptionValue("time_limit", min(seconds, clock.remaining))
    stopped = threading.Event()
    highs.cbIpmInterrupt.subscribe(lambda event: event.interrupt(stopped.is_set()))
    supervised(highs.run, stopped.set, clock)
    clock.check()
    found, condition = highs.getSolution(), live.CONDITIONS.get(highs.getModelStatus(), "unknown")
    valid = found.value_valid and found.dual_valid
    if condition not in ("optimal", "unknown", "time_limit") or not valid:
        return None
    duals = (np.array(found.row_dual) * scale).clip(
        np.where(upper < INF, -INF, 0), np.where(lower > -INF, INF, 0)
    )
    return NearOptimum(np.array(found.col_value).clip(program.lower, program.upper), duals)


def priced_limits(limits: Rows, duals: np.ndarray) -> float:
    """The constant of the Lagrangian: each dual times the limit that it prices."""
    return float(duals @ np.where(duals > 0, limits.lower, np.where(duals < 0, limits.upper, 0)))


def dual_bound(program: Program, duals: np.ndarray) -> float:
    """A lower bound for any duals of valid sign, however far they are from the best.

    Neumaier and Shcherbina, "Safe bounds in linear and mixed-integer linear programming", Math.
    Program. 99, 2004.
    """
    reduced = program.cost - program.rows.matrix.T @ duals
    cheapest = np.where(reduced > 0, program.lower, program.upper)
    counted = np.isfinite(cheapest) | (np.abs(reduced) > DUAL_TOLERANCE)
    return priced_limits(program.rows, duals) + float(reduced[counted] @ cheapest[counted])
