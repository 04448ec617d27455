"""Whatever pandapower can dispatch, as Generators: external grids, units and controllable loads."""

import numpy as np
import pandas as pd

from pypsa_iges.errors import UnsupportedError
from pypsa_iges.io.conversion import DEFAULT_PRICE, UNIT_COLUMNS, power_range, profile_column
from pypsa_iges.io.cost_curves import Curve, add_price_ranges, cut_into_segments, split_below_zero
from pypsa_iges.io.import_report import LEFT_OUT
from pypsa_iges.io.pandapower.consumers import controllable, set_point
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
    further = split_below_zero(units, curves)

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
    add_price_ranges(source, table, values, names, curves, further)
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
    curves = {}
    for row, low, high in units[["low", "high"]].itertuples():
        curve = (stated[row] or Curve((price[row],))).within(low, high)
        if curve.falls:
            raise UnsupportedError(
                f"net.{table}, index {row}: its price falls as its power rises. "
                "Give rising prices, and `cp2_eur_per_mw2` of 0 or more."
            )
        curves[row] = curve
    cut_into_segments(source, table, curves, units, source.segments)
    return curves
