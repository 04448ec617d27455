"""Finding our components in a network, and reading their columns."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components.attributes import find_input

RESPONSE, SHED, FUEL, LINEPACK = " DR", " shed", " fuel", " linepack"
UNIT_COMPONENTS = ("Generator", "Link")  # which can have a fuel curve
COMMITTABLE = (*UNIT_COMPONENTS, "Process")
GAS, ELECTRICITY = "gas", "electricity"
_EMISSIONS = r"co_?[2₂]|emission|atmosphere|carbon dioxide|^(?:carbon|ghg|nox|so2)$"
_ENERGY_UNIT = r"^(?:|none)$|^(?:[kmgt]w|[kmgtp]j|mmbtu)"

Names = str | Iterable[str]


def as_names(names: Names) -> pd.Index:
    """One name or many as an index of strings."""
    many = isinstance(names, Iterable) and not isinstance(names, str)
    return pd.Index([str(name) for name in (names if many else [names])], name="name", dtype=object)


def static(n: Network, component: str, column: str) -> pd.Series:
    """A numeric column, with its default where it is empty or absent."""
    table, attribute = n.c[component].static, find_input(component, column)
    default = attribute.default if attribute else np.nan
    if column not in table:
        return pd.Series(default, index=table.index, dtype=float)
    values = as_flags(table[column]) if attribute and attribute.flag else table[column]
    if values.dtype != float:
        values = pd.to_numeric(values, errors="coerce").astype(float)
    return values.fillna(default)


def as_flags(values: pd.Series) -> pd.Series:
    """With 1 and 0 for the words that PyPSA's files make of a boolean column with blanks."""
    if pd.api.types.is_numeric_dtype(values):
        return values.astype(float)
    words = values.map(lambda each: {"true": 1.0, "false": 0.0}.get(str(each).strip().lower()))
    return values.astype(object).where(words.isna(), words)


def series(
    n: Network, component: str, column: str, names: pd.Index, snapshots: pd.Index | None = None
) -> pd.DataFrame:
    """A column by snapshot and name: the time series where there is one, else the static value."""
    snapshots = n.snapshots if snapshots is None else snapshots
    values = np.full(
        (len(snapshots), len(names)), static(n, component, column).loc[names].to_numpy()
    )
    varying = n.c[component].dynamic.get(column)
    if varying is not None and (given := names.isin(varying.columns)).any():
        values[:, given] = varying.reindex(index=snapshots, columns=names[given]).to_numpy(float)
    return pd.DataFrame(values, snapshots.rename("snapshot"), names.rename("name"))


def result(
    n: Network, component: str, column: str, names: pd.Index, snapshots: pd.Index
) -> pd.DataFrame:
    """A result by snapshot and name. PyPSA's files leave out one that is its default throughout."""
    c = n.c[component]
    table = c.dynamic.get(column, pd.DataFrame()).reindex(index=n.snapshots)
    table = table.reindex(columns=names, fill_value=c.defaults["default"].get(column, np.nan))
    return table.reindex(index=snapshots).astype(float)


def numbered(n: Network, component: str, stem: str) -> list[str]:
    """The columns `stem_1`, `stem_2` and so on that exist."""
    present = {*n.c[component].static.columns, *n.c[component].dynamic}
    columns: list[str] = []
    while f"{stem}_{len(columns) + 1}" in present:
        columns.append(f"{stem}_{len(columns) + 1}")
    return columns


def active(n: Network, component: str) -> pd.Index:
    """The names that take part in an optimisation."""
    table = n.c[component].static
    return table.index[table["active"].astype(bool)] if "active" in table else table.index


def active_table(n: Network, component: str) -> pd.DataFrame:
    """Their rows of PyPSA's static table."""
    return n.c[component].static.loc[active(n, component)]


def having(n: Network, component: str, *columns: str) -> pd.Index:
    """The active names with a value in any of these columns."""
    names = active(n, component)
    found = np.zeros(len(names), bool)
    for column in columns:
        values = static(n, component, column)
        found |= ~np.isnan(values.to_numpy()[values.index.get_indexer_for(names)])
        varying = n.c[component].dynamic.get(column)
        if varying is not None and varying.shape[1]:
            found |= names.isin(varying.columns[varying.notna().any()])
    return names[found]


def piecewise(n: Network, component: str, column: str) -> pd.Index:
    """The active names for which PyPSA, from 1.4, holds a curve in place of this column."""
    curves = getattr(n.c[component], "piecewise", {}).get(column)
    if curves is None or curves.empty:
        return as_names([])
    return active(n, component).intersection(
        curves.dropna(how="all", axis=1).columns.unique("name")
    )


def committed(n: Network, component: str) -> pd.Index:
    """The active names that have a status."""
    names = active(n, component)
    return names[n.c[component].static["committable"][names].to_numpy(bool)]


def modular(n: Network, component: str) -> pd.Index:
    """The active names whose status counts running modules."""
    names = committed(n, component)
    return names[static(n, component, "p_nom_mod")[names] > 0]


def rating(n: Network, component: str) -> pd.Series:
    """The MW that a status of 1 stands for: one module, or else `p_nom`."""
    size = static(n, component, "p_nom")
    return size.mask(size.index.isin(modular(n, component)), static(n, component, "p_nom_mod"))


def further_ports(n: Network) -> dict[str, pd.Series]:
    """For each port of links beyond the first two, such as `"2"`, its users' buses."""
    links = active_table(n, "Link")
    ports = [c[3:] for c in links.columns.astype(str) if re.fullmatch(r"bus([2-9]|\d\d+)", c)]
    return {port: links[f"bus{port}"][links[f"bus{port}"].fillna("") != ""] for port in ports}


def gas_nodes(n: Network) -> pd.Index:
    """Buses with pressure limits."""
    return having(n, "Bus", "pressure_min", "pressure_max")


def pipelines(n: Network) -> pd.Index:
    """Active links with a Weymouth constant."""
    return having(n, "Link", "weymouth")


def pipe_linepack(n: Network) -> pd.Series:
    """MWh/bar of the active pipes that store gas."""
    per_bar = static(n, "Link", "linepack_per_bar")[pipelines(n)]
    return per_bar[per_bar > 0]


def node_linepack(n: Network) -> pd.Series:
    """MWh/bar of the nodes that store gas: half of each of their pipes."""
    halves, links = pipe_linepack(n) / 2, n.c.links.static
    ends = pd.concat([halves.set_axis(links.loc[halves.index, end]) for end in ("bus0", "bus1")])
    nodes = as_names(n.c.buses.static.index[n.c.buses.static.index.isin(ends.index)])
    return ends.groupby(level=0).sum().reindex(nodes)


def linepack_stores(n: Network) -> pd.Index:
    """The `<node> linepack` Stores, active or not."""
    marked = static(n, "Store", "holds_linepack").fillna(0)
    return marked.index[marked != 0]


def storage(n: Network) -> dict[str, pd.Index]:
    """The active storage units and stores, without those that stand for linepack."""
    stores = active(n, "Store")
    return {
        "StorageUnit": active(n, "StorageUnit"),
        "Store": stores[~stores.isin(linepack_stores(n))],
    }


def compressors(n: Network) -> pd.Index:
    """Active links with a pressure ratio: compressors, regulators and valves."""
    return having(n, "Link", "ratio_min", "ratio_max")


def bus_carriers(n: Network) -> pd.Series:
    """For each bus `"gas"`, `"electricity"`, or the name of any other carrier."""
    carrier = n.c.buses.static["carrier"].astype(object)
    electric = carrier.isin(["AC", "DC", "", ELECTRICITY])
    is_node = carrier.index.isin(gas_nodes(n))
    gas = is_node | (carrier.isin([GAS, *carrier[is_node]]) & ~electric)
    return carrier.mask(electric, ELECTRICITY).mask(gas, GAS)


def load_carriers(n: Network) -> pd.Series:
    """For each load what `bus_carriers` says of its bus; NaN if there is no such bus."""
    return n.c.loads.static["bus"].map(bus_carriers(n))


def energy_loads(n: Network) -> pd.Index:
    """All loads but those on a bus of emissions, or on one whose `unit` is not of energy."""
    buses = n.c.buses.static
    unit = buses["unit"].fillna("").astype(str).str.strip()
    other = ~unit.str.contains(_ENERGY_UNIT, case=False) & ~bus_carriers(n).isin([GAS, ELECTRICITY])
    other |= buses["carrier"].fillna("").astype(str).str.contains(_EMISSIONS, case=False)
    other |= buses.index.astype(str).str.lower() == "co2"
    return n.c.loads.static.index[~n.c.loads.static["bus"].isin(buses.index[other])]


def gas_units(n: Network) -> pd.Index:
    """Active links that turn gas into electricity."""
    links, carrier = active_table(n, "Link"), bus_carriers(n)
    fired = (links.bus0.map(carrier) == GAS) & (links.bus1.map(carrier) == ELECTRICITY)
    return links.index[fired]


def fuelled(n: Network, component: str) -> pd.Index:
    """Active units with a fuel curve."""
    return having(n, component, "heat_rate_1")


def with_fuel_curve(n: Network, component: str) -> pd.Index:
    """Units with a fuel curve, active or not."""
    return static(n, component, "heat_rate_1").dropna().index


def responders(n: Network) -> pd.Index:
    """The active `<load> DR` generators."""
    return having(n, "Generator", "dr_share")


def shedders(n: Network) -> pd.Index:
    """The active `<load> shed` generators."""
    marked = having(n, "Generator", "sheds_load")
    return marked[static(n, "Generator", "sheds_load")[marked] != 0]


def fuel_generators(n: Network) -> pd.Index:
    """The `<unit> fuel` generators, whether or not their unit is active."""
    names = [name + FUEL for component in UNIT_COMPONENTS for name in with_fuel_curve(n, component)]
    return n.c.generators.static.index.intersection(names)


def plants(n: Network) -> pd.Index:
    """Active generators that are real: units, renewables and gas suppliers."""
    names = active(n, "Generator")
    return names[~names.isin([*responders(n), *shedders(n), *fuel_generators(n)])]


def gas_suppliers(n: Network) -> pd.Index:
    """The plants that can feed gas in, and so not those that only withdraw it."""
    table = n.c.generators.static.loc[plants(n)]
    feeds = series(n, "Generator", "p_max_pu", table.index).max() * table["sign"] > 0
    return table.index[feeds & (table["bus"].map(bus_carriers(n)) == GAS)]


def foreign_shedders(n: Network) -> pd.Index:
    """Generators that stand for lost load without our mark, as those of PyPSA's own helper."""
    table = n.c.generators.static.loc[plants(n)]
    named = table["carrier"].astype(str).str.lower().isin(["load", "load shedding"])
    return table.index[named & (table["sign"] > 0) & (table["marginal_cost"] > 0)]


def units(n: Network) -> dict[str, pd.Index]:
    """What holds reserves: plants, gas-fired units and processes."""
    return {"Generator": plants(n), "Link": gas_units(n), "Process": active(n, "Process")}


def served_loads(generators: pd.Index, suffix: str) -> pd.Index:
    """The load that each `<load> DR` or `<load> shed` generator belongs to."""
    return as_names(name.removesuffix(suffix) for name in generators)


def forecast(n: Network, loads: pd.Index, snapshots: pd.Index | None = None) -> pd.DataFrame:
    """What these loads draw in MW; 0 for an inactive one."""
    table = n.c.loads.static.loc[loads]
    return series(n, "Load", "p_set", loads, snapshots) * (-table["sign"] * table["active"])
