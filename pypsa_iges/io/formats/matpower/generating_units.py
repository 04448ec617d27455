"""The generators of a MATPOWER case, with their costs."""

import numpy as np
import pandas as pd

from pypsa_iges.errors import UnsupportedError
from pypsa_iges.io import cost_curves
from pypsa_iges.io.conversion import DEFAULT_PRICE, power_range
from pypsa_iges.io.cost_curves import Curve
from pypsa_iges.io.formats.matpower.case_import import CaseImport
from pypsa_iges.io.formats.matpower.case_tables import PV, REFERENCE
from pypsa_iges.io.formats.matpower.gencost import Cost, read_costs
from pypsa_iges.io.import_report import CONVERTED, LEFT_OUT
from pypsa_iges.io.pandapower.power_import import UNLIMITED_POWER
from pypsa_iges.io.sources import setting


def add_generators(source: CaseImport) -> tuple[pd.Series, list[float]]:
    """Returns their names, and the constant costs of those that are always on."""
    if (rows := source.attached("gen", "GEN_BUS")).empty:
        return pd.Series(dtype=object), []
    crossed = rows.PMIN > rows.PMAX
    source.refuse("gen", crossed & rows.in_service, "`PMIN` is above `PMAX`. Correct them.")
    units = pd.DataFrame({"low": rows.PMIN.mask(crossed, rows.PMAX), "high": rows.PMAX})
    units = units.clip(-UNLIMITED_POWER, UNLIMITED_POWER)
    units["committable"] = source.committable & (units.low >= 0) & (units.high > units.low)
    costs = _costs(source, rows)
    curves = _curves(source, rows, units, costs)
    further = cost_curves.split_below_zero(units, curves)
    constant = pd.Series({row: curve.constant for row, curve in curves.items()})
    kind = rows.GEN_BUS.map(source.net["bus"].BUS_TYPE)
    slack = (kind == REFERENCE) & rows.in_service
    slack &= ~rows.GEN_BUS.where(slack).duplicated()
    switching = pd.DataFrame([cost[1:] for cost in costs.values()], rows.index, ["up", "down"])
    values = power_range(units.low, units.high).assign(
        bus=rows.GEN_BUS.map(source.buses),
        carrier=rows.fuel.fillna("generator").astype(str),
        control=np.select([slack, kind.isin([PV, REFERENCE])], ["Slack", "PV"], "PQ"),
        committable=units.committable,
        q_set=rows.QG,
        marginal_cost=[curve.slopes[0] for curve in curves.values()],
        marginal_cost_quadratic=[curve.quadratic for curve in curves.values()],
        stand_by_cost=constant.where(units.committable),
        start_up_cost=switching.up.where(units.committable),
        shut_down_cost=switching.down.where(units.committable),
    )
    names = source.add("Generator", "gen", values)
    cost_curves.add_price_ranges(source, "gen", values, names, curves, further)
    kinked = pd.Series({row: bool(curve.kinks) for row, curve in curves.items()})
    source.assume("gen", kinked, "their piecewise cost is a fuel curve, which needs our hooks")
    source.note(LEFT_OUT, "gen", len(rows), "their set points, ramps and limits on reactive power")
    return names, list(constant[rows.in_service & ~units.committable])


def _costs(source: CaseImport, rows: pd.DataFrame) -> dict[int, Cost]:
    every = source.net["gen"]
    stated = read_costs(source.struct, "gencost", len(every))
    price = setting(every[["name"]], "marginal_cost", source.marginal_cost)
    source.check_prices("gen", price)
    if stated:
        source.note(CONVERTED, "gencost", len(stated), "costs")
        reactive = len(source.struct.tables["gencost"].rows) - len(stated)
        source.note(LEFT_OUT, "gencost", reactive, "costs of reactive power")
        source.warn("gen", price.notna(), "`marginal_cost` is not used, since they have a cost")
    else:
        detail = f"the file has no `gencost`, so power costs {DEFAULT_PRICE:g} for each MWh"
        source.warn("gen", price.isna(), detail)
        stated = {row: Cost(Curve((x,))) for row, x in price.fillna(DEFAULT_PRICE).items()}
    priced = pd.Series({row: stated[row].curve != Curve() for row in source.gas_fired}, dtype=bool)
    source.warn("gen", priced, "their own cost goes, since the gas suppliers now bill their fuel")
    stated |= {row: stated[row]._replace(curve=Curve()) for row in source.gas_fired}
    return {row: stated[row] for row in rows.index}


def _curves(
    source: CaseImport, rows: pd.DataFrame, units: pd.DataFrame, costs: dict[int, Cost]
) -> dict[int, Curve]:
    """Each unit's cost over its range."""
    curves = {row: x.curve.within(units.low[row], units.high[row]) for row, x in costs.items()}
    falls = pd.Series({row: curve.falls for row, curve in curves.items()})
    problem = "its price in `gencost` falls as its power rises. Give a convex cost."
    source.refuse("gen", falls & rows.in_service, problem, UnsupportedError)
    source.leave_out("gen", falls, "the cost of units out of service, which is not convex")
    curves |= dict.fromkeys(falls.index[falls], Curve())
    cost_curves.cut_into_segments(source, "gen", curves, units, source.segments)
    return curves
