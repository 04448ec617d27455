"""Whatever pandapower can dispatch, as Generators: external grids, units and controllable loads."""

from typing import Any

import numpy as np
import pandas as pd

from pypsa_iges.components.fuel import set_fuel_curve
from pypsa_iges.errors import UnsupportedError
from pypsa_iges.io.conversion import DEFAULT_PRICE, UNIT_COLUMNS, power_range, profile_column
from pypsa_iges.io.import_report import ASSUMED, LEFT_OUT
from pypsa_iges.io.pandapower.consumers import controllable, set_point
from pypsa_iges.io.pandapower.costs import Curve
from pypsa_iges.io.pandapower.power_import import UNLIMITED_POWER, PowerImport
from pypsa_iges.io.pandapower.slacks import further_slacks
from pypsa_iges.io.sources import extra_columns, flags, numbers, refuse_rows, setting

_CARRIERS = {
    "ext_grid": "external grid",
    "gen": "generator",
    "sgen": "static generator",
    "asymmetric_sgen": "static generator",
    "load": "controllable load",
}


def add_generators(source: PowerImport, slacks: pd.DataFrame) -> None:
    """Add each kind with its limits and costs."""
    for table in _CARRIERS:
        if table == "load":
            rows = source.table(table)
            rows = rows[controllable(source, rows) & rows.bus.isin(source.buses.index)]
        else:
            rows = source.connected(table, "bus")
        if len(rows):
            units = _ranges(source, table, rows, further_slacks(slacks, table).power)
            _add_table(source, table, rows, units)


def _add_table(source: PowerImport, table: str, rows: pd.DataFrame, units: pd.DataFrame) -> None:
    wanted = flags(rows, "committable", source.committable and table in ("gen", "sgen"))
    if table == "ext_grid":  # a MATPOWER case keeps one of its units here
        wanted = flags(rows, "committable", source.committable)
        wanted &= units.high < UNLIMITED_POWER
    units["committable"] = wanted & ~units.held & (units.low >= 0) & (units.high > 0)
    curves = _curves(source, table, rows, units)
    # A fuel curve starts at 0, so below it each price range has to be a generator of its own.
    split = [row for row in rows.index if curves[row].kinks and units.low[row] < 0]
    further = {row: _split(row, units, curves) for row in split}

    constant = pd.Series({row: curve.constant for row, curve in curves.items()})
    source.costs.constants += list(constant[~units.committable & flags(rows, "in_service", True)])
    # A held unit keeps its size, so that a profile can raise what `scaling` has lowered.
    size = numbers(rows, "p_mw", 0.0).abs().where(units.held, 0.0)
    values = power_range(units.low, units.high, size).assign(
        bus=rows.bus.map(source.buses),
        sign=-1.0 if table == "load" else 1.0,
        carrier=_CARRIERS[table],
        control=np.where(units.slack, "Slack", "PV" if table == "gen" else "PQ"),
        committable=units.committable,
        p_set=units.low.where(units.held),
        q_set=set_point(rows, "q", "mvar"),
        marginal_cost=[curve.slopes[0] for curve in curves.values()],
        marginal_cost_quadratic=[curve.quadratic for curve in curves.values()],
        stand_by_cost=constant.where(units.committable),
    )
    values = values.join(extra_columns(rows, UNIT_COLUMNS))
    names = source.add("Generator", table, values, **profile_column(rows))
    for row, curve in curves.items():
        if curve.kinks:
            _set_segments(source, names[row], curve)
    for row, ranges in further.items():
        for number, (low, high, price) in enumerate(ranges, 2):
            part = power_range(pd.Series({row: low}), pd.Series({row: high}))
            part = part.join(values[["bus", "sign", "carrier"]])
            source.add("Generator", table, part, f" range {number}", marginal_cost=price)
    detail = "their piecewise cost reaches below 0 MW, so each price range is a Generator"
    source.note(ASSUMED, table, len(split), detail)
    reactive = numbers(rows, "max_q_mvar").notna() | numbers(rows, "min_q_mvar").notna()
    source.note(LEFT_OUT, table, reactive.sum(), "their limits on reactive power")


def _ranges(source: PowerImport, table: str, rows: pd.DataFrame, shares: pd.Series) -> pd.DataFrame:
    """`low` and `high` in MW, and whether a unit is the `slack`, or `held` at its set point.

    `shares` is the power that rundcpp finds for the slacks that are not the first in their island.
    """
    point = set_point(rows, "p", "mw").fillna(0.0)
    low, high = (numbers(rows, f"{end}_p_mw") for end in ("min", "max"))
    slack = flags(rows, "slack", table == "ext_grid")
    free = flags(rows, "controllable", table == "gen") & (not source.keep_dispatch)
    if table == "gen":
        for_opf = len(source.net.poly_cost) + len(source.net.pwl_cost) > 0
        asked = free & ~slack & flags(rows, "controllable", for_opf)
        detail = "no `max_p_mw`, so not dispatched; pandapower's OPF would set no limit"
        source.warn(table, asked & high.isna(), detail)
        detail = "slacks, so free although not `controllable`; pandapower's OPF would hold them"
        source.warn(table, slack & ~flags(rows, "controllable", True), detail)
        free &= high.notna()
    held = ~slack & ~free
    source.held[table] = rows.index[held]
    source.assume(table, held, "held at their set point")
    detail = "no `max_p_mw`, so up to their set point; pandapower's OPF would set no limit"
    source.warn(table, ~held & ~slack & high.isna(), detail)
    detail = "no `min_p_mw`, so down to 0; pandapower's OPF would set no limit"
    source.warn(table, ~held & ~slack & low.isna(), detail)
    if source.keep_dispatch:
        shared = pd.Series(rows.index.isin(shares.index), rows.index)
        source.warn(table, shared, "further slacks of an island, held at the power of rundcpp")
        point, slack, held = point.mask(shared, shares), slack & ~shared, held | shared
    source.assume(table, slack & high.isna(), "no limit on their output")
    source.assume(table, slack & low.isna(), "also buy power, at their price")
    low = low.fillna(np.fmin(high, point.clip(upper=0)).mask(slack, -UNLIMITED_POWER))
    high = high.fillna(np.fmax(low, point.clip(lower=0)).mask(slack, UNLIMITED_POWER))
    refuse_rows(table, ~held & (low > high), "`min_p_mw` is above `max_p_mw`. Correct them.")
    limits = pd.DataFrame({"low": low.mask(held, point), "high": high.mask(held, point)})
    return limits.clip(-UNLIMITED_POWER, UNLIMITED_POWER).assign(slack=slack, held=held)


def _curves(
    source: PowerImport, table: str, rows: pd.DataFrame, units: pd.DataFrame
) -> dict[int, Curve]:
    """Each unit's cost over its range."""
    argument = source.marginal_cost if table == "ext_grid" else None
    price = setting(source.table(table), "marginal_cost", argument)[rows.index]
    source.check_prices(table, price)
    default = 0.0 if source.costs.stated or table == "load" else DEFAULT_PRICE
    stated = {row: source.costs.curves.pop((table, row), None) for row in rows.index}
    unpriced = price.isna() & ~units.held & [curve is None for curve in stated.values()]
    source.assume(table, unpriced, f"power costs {default:g} for each MWh, as in pandapower's OPF")
    price = price.mask(unpriced, default).fillna(0.0)
    if table == "load":
        bent = [bool(c and (c.kinks or c.quadratic or c.constant)) for c in stated.values()]
        detail = "their cost counts as written; pandapower's OPF mirrors all but a single price"
        source.warn(table, pd.Series(bent, rows.index), detail)
    curves, errors = {}, []
    for row, low, high, committable in units[["low", "high", "committable"]].itertuples():
        curve = (stated[row] or Curve((price[row],))).within(low, high)
        if curve.quadratic and low == high:
            curve = Curve(curve.slopes, constant=curve(low) - curve.slopes[0] * low)
        if curve.quadratic < 0 or (np.diff(curve.slopes) < 0).any():
            raise UnsupportedError(
                f"net.{table}, index {row}: its price falls as its power rises. "
                "Give rising prices, and `cp2_eur_per_mw2` of 0 or more."
            )
        if curve.quadratic and committable:
            curve, error = curve.in_segments(low, high, source.segments)
            errors.append(error)
        curves[row] = curve
    detail = (
        f"quadratic costs in {source.segments} segments, too high by at most "
        f"{max(errors, default=0):.3g} an hour for one unit and {sum(errors):.3g} for all"
    )
    source.note(ASSUMED, table, len(errors), detail)
    return curves


def _split(row: Any, units: pd.DataFrame, curves: dict[int, Curve]) -> list[tuple[float, ...]]:
    """Narrow a unit to the price range that holds 0, or is next to it. Returns the other ranges."""
    curve = curves[row]
    edges = [units.low[row], *curve.kinks, units.high[row]]
    own = int(np.searchsorted(curve.kinks, 0, side="right"))
    units.loc[row, ["low", "high"]] = edges[own : own + 2]
    curves[row] = curve.within(*edges[own : own + 2])
    return [
        (0.0, width, slope) if k > own else (-width, 0.0, slope)
        for k, (width, slope) in enumerate(zip(np.diff(edges), curve.slopes, strict=True))
        if k != own
    ]


def _set_segments(source: PowerImport, name: str, curve: Curve) -> None:
    """A fuel curve in money: the fuel costs 1, and the heat rates are the prices."""
    native = ["marginal_cost", "stand_by_cost", "start_up_cost", "shut_down_cost"]
    kept = source.n.c.generators.static.loc[name, native].astype(float)
    # Heat rates lie above 0. Only their rise counts, since `marginal_cost` holds the first price.
    lift = 0.0 if curve.slopes[0] > 0 else 1 - curve.slopes[0]
    rates = [slope + lift for slope in curve.slopes]
    set_fuel_curve(source.n, name, rates, fuel_price=1.0, breakpoints=list(curve.kinks))
    source.n.c.generators.static.loc[name, native] = kept
