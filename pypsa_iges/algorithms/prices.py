"""Locational prices by the paper's two steps (84)-(87)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pypsa_iges.algorithms.outcome import logger
from pypsa_iges.algorithms.schedule import Schedule
from pypsa_iges.components import lookup
from pypsa_iges.formulation.fuel import ORDER
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.lp.clock import Clock, OutOfTime
from pypsa_iges.lp.crash import crash, has_budgets
from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.presolve import Reduction
from pypsa_iges.lp.program import INF, Program, Rows
from pypsa_iges.lp.watchdog import with_second_try

DEVIATION = 1e-2  # MW by which units, suppliers and responsive loads may leave the schedule
# Extra load at every bus, in deviations. Where a price is not unique, it picks that of more load.
NUDGES = (1e-3, 1e-4, 1e-5)
AT_LIMIT = 1e-6
FAR = 1e4  # deviations
NO_PRICE = 1e-7
REACH = 10  # deviations for each held unit, by which storage and lossy branches may move


class Duals(NamedTuple):
    """Of the pricing program's rows and columns, with the snapshot weights still in."""

    rows: np.ndarray
    columns: np.ndarray


def price(m: Matrices, schedule: Schedule, large: bool = False) -> Duals:
    """NaN if HiGHS fails, since the schedule is of use without them."""
    try:
        return with_second_try(lambda: _price(m, schedule, large))
    except (OutOfTime, ArithmeticError) as error:
        logger.warning("%s The schedule has no prices.", str(error) or "HiGHS hangs.")
        program = schedule.pricing
        return Duals(np.full(program.rows.size, np.nan), np.full(program.width, np.nan))


def _price(m: Matrices, schedule: Schedule, large: bool) -> Duals:
    """A `large` program is reduced, and may start from a crash basis or an interior point."""
    program, balances = _around(m, schedule), m.balances(m.n.c.buses.static.index)
    balances = balances[balances >= 0]
    steered = (*lookup.units(m.n).items(), ("Generator", lookup.responders(m.n)))
    held = np.concatenate([m.columns(f"{c}-p", names).ravel() for c, names in steered])
    narrow, centre = _spare_energy_used(m, program, held, balances)
    lower, upper = narrow.lower.copy(), narrow.upper.copy()
    lower[held] = np.maximum(lower[held], centre - 1)
    upper[held] = np.minimum(upper[held], centre + 1)
    rows, columns = _solve(m, replace(narrow, lower=lower, upper=upper), balances, large)
    # A bound that only keeps the step small is no limit of the network.
    own = np.where(columns > 0, narrow.lower == program.lower, narrow.upper == program.upper)
    return Duals(rows, columns * own)


def _spare_energy_used(
    m: Matrices, program: Program, held: np.ndarray, balances: np.ndarray
) -> tuple[Program, np.ndarray]:
    """The program, and the steps of the held columns around which it is to be priced.

    Within its gap, or to keep a reserve, a schedule may burn more fuel in its compressors or leave
    more in store than it must. Held units could not take that energy up, so it would price its
    whole grid at 0. They therefore first give way to a bounded amount of it.
    """
    net = np.asarray(program.rows.matrix[balances].sum(axis=0)).ravel()
    frees = (np.abs(net) > 1e-9) & ~np.isin(np.arange(program.width), held)
    frees[m.columns("Generator-p", lookup.shedders(m.n)).ravel()] = False
    unchanged = program, np.zeros(len(held))
    if not frees.any():
        return unchanged
    # Wide enough never to hold back the steps of all units together.
    reach = min(REACH * len(held) / len(m.snapshots), FAR / 2) / np.maximum(np.abs(net), 1)
    reach[~frees] = INF
    narrow = replace(
        program, lower=np.maximum(program.lower, -reach), upper=np.minimum(program.upper, reach)
    )
    lower, upper = narrow.lower.copy(), narrow.upper.copy()
    upper[held] = 0
    responders = m.columns("Generator-p", lookup.responders(m.n)).ravel()
    consumers = np.flatnonzero(m.column_index.of("Generator-p") & (net[: m.program.width] < 0))
    lower[responders] = lower[consumers] = 0
    found = LiveLP(replace(narrow, lower=lower, upper=upper), Clock()).solve()
    if not found.optimal:
        raise ArithmeticError(f"HiGHS ended the pricing program as {found.condition}.")
    return (narrow, found.x[held]) if found.x[held].min(initial=0) < -NUDGES[0] else unchanged


def _solve(m: Matrices, program: Program, balances: np.ndarray, large: bool) -> Duals:
    if not large:
        return _duals(_solved_within_box(program), program, balances)
    reduction, hour = Reduction(program, balances), m.column_index.hour
    reduced = reduction.program
    packed = not lookup.node_linepack(m.n).empty  # so many rows then join the snapshots
    suits_crash = not packed and has_budgets(reduced, hour)
    start = crash(reduced, _boxed(reduced), hour, Clock()) if suits_crash else None
    lp = LiveLP(start.program if start else reduced, Clock())
    lp.use_devex()
    if start:
        lp.start_from(start.basis)
    elif packed:
        lp.start_by_interior_point()
    found = _duals(lp, reduced, reduction.protected)
    return Duals(*reduction.duals(found.rows + (start.shift if start else 0), found.columns))


def _boxed(program: Program) -> Program:
    """With no limit much further away than a step can go."""
    matrix, *ends = program.rows
    low, high, lower, upper = (
        np.where(np.isfinite(end), end.clip(-FAR, FAR), end)
        for end in (*ends, program.lower, program.upper)
    )
    return replace(program, rows=Rows(matrix, low, high), lower=lower, upper=upper)


def _solved_within_box(program: Program) -> LiveLP:
    """A step to a far limit costs digits, so that limit only counts if the box would bind."""
    boxed = _boxed(program)
    lp = LiveLP(boxed, Clock())
    lp.use_devex()
    found = lp.solve()
    duals = np.r_[found.row_duals, found.column_duals]
    levels = np.r_[program.rows.matrix @ found.x, found.x] if found.optimal else duals
    if not found.optimal or (np.abs(duals[np.abs(levels) >= FAR - 1]) > NO_PRICE).any():
        lp.set_bounds(np.arange(program.width), program.lower, program.upper)
        lp.set_row_bounds(np.arange(program.rows.size), program.rows.lower, program.rows.upper)
    return lp


def _duals(lp: LiveLP, program: Program, balances: np.ndarray) -> Duals:
    found = lp.solve()
    if not found.optimal:
        raise ArithmeticError(f"HiGHS ended the pricing program as {found.condition}.")
    limits = program.rows.take(balances)
    for nudge in NUDGES:
        lp.set_row_bounds(balances, limits.lower + nudge, limits.upper + nudge)
        if (nudged := lp.solve()).optimal:
            # These duals hold for the schedule itself only if the cost rose in a straight line.
            slopes = nudged.row_duals[balances]
            bend = slopes.sum() - (nudged.objective - found.objective) / nudge
            if abs(bend) <= 1e-6 * np.abs(slopes).sum():
                return Duals(nudged.row_duals, nudged.column_duals)
    return Duals(found.row_duals, found.column_duals)


def _around(m: Matrices, schedule: Schedule) -> Program:
    """The LP in steps from the schedule, counted in units of the allowed deviation."""
    program, size = schedule.pricing, m.program.width
    x = schedule.point[: program.width]
    activity = program.rows.matrix @ x

    def steps(limit: np.ndarray, level: np.ndarray, sign: int) -> np.ndarray:
        room = sign * (limit - level)
        return sign * np.where(room > AT_LIMIT, room, 0.0) / DEVIATION

    matrix, low, high = program.rows
    equal = low == high
    limits = Rows(matrix, steps(low, activity, -1) * ~equal, steps(high, activity, 1) * ~equal)
    lower, upper = steps(program.lower, x, -1), steps(program.upper, x, 1)
    # The end of a fuel curve repeats the unit's limit, and would take its dual, `mu_upper`.
    last = np.flatnonzero(np.isin(m.column_labels, m.assembly.last_segments))
    ends = np.flatnonzero(m.row_index.ending("-segment-upper", "-segment-order"))
    upper[last] = limits.upper[ends[matrix[ends][:, last].sum(axis=1) > 0]] = INF
    fixed = np.flatnonzero(m.program.integer & ~m.column_index.ending(ORDER))
    lower[fixed] = upper[fixed] = 0
    cost = program.cost.copy()
    cost[:size] += 2 * m.quadratic * x[:size] / schedule.scale**2
    return Program(limits, cost, lower, upper, program.integer)
