"""Where gas enters and leaves a pandapipes net: external grids, sources, sinks and storage."""

from functools import partial

import numpy as np
import pandas as pd

from pypsa_iges.components.gas import UNLIMITED_FLOW
from pypsa_iges.io.conversion import DEFAULT_PRICE, UNIT_COLUMNS, power_range, profile_column
from pypsa_iges.io.pandapipes.fluid import Fluid
from pypsa_iges.io.pandapipes.gas_import import GasImport
from pypsa_iges.io.sources import extra_columns, flags, numbers, refuse_rows, setting

SECONDS_PER_HOUR = 3600
_SUPPLY_COLUMNS = ("p_nom", "p_min_pu", "marginal_cost", *UNIT_COLUMNS)


def set_flow(rows: pd.DataFrame, fluid: Fluid) -> pd.Series:
    """The rows' flow in MW. pipeflow takes NaN for 0."""
    return numbers(rows, "mdot_kg_per_s", 0.0) * numbers(rows, "scaling", 1.0) * fluid.hhv


def add_exchanges(source: GasImport, floating: pd.Series) -> None:
    """`floating` flags the junctions whose pressure no external grid holds."""
    for table, add in (
        ("ext_grid", _add_external_grids),
        ("source", partial(_add_sources, floating=floating)),
        ("sink", _add_sinks),
        ("mass_storage", _add_storage),
    ):
        if len(rows := source.connected(table, "junction")):
            add(source, rows.assign(bus=rows.junction.map(source.buses)))


def _add_external_grids(source: GasImport, rows: pd.DataFrame) -> None:
    """Suppliers that can also take gas, at the same price."""
    holds = rows.type.isin(["p", "pt"])
    source.leave_out("ext_grid", ~holds, "only set a temperature, which the pipes take up")
    rows, every = rows[holds], source.table("ext_grid")
    size = setting(every, "p_nom", source.p_nom)[rows.index]
    price = setting(every, "marginal_cost", source.marginal_cost)[rows.index]
    source.check_prices("ext_grid", price)
    detail = "`p_nom` is above 1e6, which looks like W or kW; give MW"
    source.warn("ext_grid", np.isfinite(size) & (size > UNLIMITED_FLOW), detail)
    source.assume("ext_grid", size.isna(), "no limit on their flow")
    source.assume("ext_grid", price.isna(), f"gas costs {DEFAULT_PRICE:g} for each MWh")
    source.assume("ext_grid", numbers(rows, "p_min_pu").isna(), "also buy gas, at their price")
    # Between two grids at one junction no pipe would limit the trade.
    price = price.fillna(DEFAULT_PRICE)
    cheapest = price.groupby(rows.junction.where(rows.in_service)).transform("min")
    problem = "it would buy from a cheaper external grid at its junction. Give it `p_min_pu` 0."
    refuse_rows("ext_grid", (price > cheapest) & numbers(rows, "p_min_pu").isna(), problem)
    size = size.replace(np.inf, np.nan).fillna(UNLIMITED_FLOW)
    lowest = numbers(rows, "p_min_pu", -1.0)
    values = pd.DataFrame({"p_nom": size, "p_min_pu": lowest, "marginal_cost": price})
    values = values.join(extra_columns(rows, UNIT_COLUMNS))
    source.add("Generator", "ext_grid", values, bus=rows.bus, carrier="gas supply")


def _add_sources(source: GasImport, rows: pd.DataFrame, floating: pd.Series) -> None:
    """Fixed injections, or suppliers where a column `p_nom` gives a capacity."""
    flow = set_flow(rows, source.fluid)
    sized = numbers(rows, "p_nom").notna()
    # Without an external grid, something has to follow the load.
    follows = ~sized & rows.junction.map(floating) & (flow > 0)
    source.assume("source", ~sized & ~follows, "held at their set flow")
    source.assume("source", follows, "supply up to their set flow, for lack of an external grid")
    source.assume("source", (sized | follows) & numbers(rows, "marginal_cost").isna(), "cost 0")
    source.held["source"] = rows.index[~sized & ~follows]
    limits = power_range(flow.mask(sized | follows, 0.0), flow.mask(sized, 1.0))
    values = extra_columns(rows, _SUPPLY_COLUMNS).combine_first(limits).assign(bus=rows.bus)
    source.add("Generator", "source", values, carrier="gas supply", **profile_column(rows))


def _add_sinks(source: GasImport, rows: pd.DataFrame) -> None:
    """Loads."""
    source.assume("sink", rows.mdot_kg_per_s.isna(), "a flow of NaN is 0, as in pipeflow")
    values = pd.DataFrame({"bus": rows.bus, "p_set": set_flow(rows, source.fluid)})
    source.add("Load", "sink", values, **profile_column(rows))


def _add_storage(source: GasImport, rows: pd.DataFrame) -> None:
    """Stores, held at their set flow unless a column `controllable` frees them."""
    low, start, high = (
        numbers(rows, f"{key}_m_stored_kg", default) * source.fluid.hhv / SECONDS_PER_HOUR
        for key, default in (("min", 0.0), ("init", 0.0), ("max", np.inf))
    )
    refuse_rows("mass_storage", low > high, "`min_m_stored_kg` is above the maximum. Correct it.")
    source.assume("mass_storage", np.isinf(high), "no limit on their content")
    high = high.replace(np.inf, UNLIMITED_FLOW + start.max())
    charge = set_flow(rows, source.fluid).mask(flags(rows, "controllable", False))
    stores = pd.DataFrame({"e_nom": high, "e_min_pu": (low / high).fillna(0), "e_initial": start})
    stores["bus"] = rows.bus
    source.add_storage("Store", "mass_storage", stores, charge, start - low, high - start)
