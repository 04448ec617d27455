"""Checks on the data of our components. They read the network and never change it."""

from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup, stations
from pypsa_iges.components.attributes import find_input
from pypsa_iges.errors import InputError, name_list
from pypsa_iges.lp.live import LARGEST_COEFFICIENT

_MAY_BE_INFINITE = (
    "corrective_ramp",
    "v_ang_limit",
    "dr_max_curtailed",
    "power_max",
    "bypass_forward_max",
)


def flagged(flags: Any) -> str:
    """The names in an index, or flagged in a Series or in the columns of a table, as text."""
    if isinstance(flags, pd.Index):
        return name_list(flags)
    by_name = flags.any() if isinstance(flags, pd.DataFrame) else flags
    return name_list(by_name.index[by_name.to_numpy(bool)])


def refuse(component: str, wrong: Any, problem: str, error: type[Exception] = InputError) -> None:
    """Raise if any name is flagged."""
    if names := flagged(wrong):
        raise error(f"{component} {names}: {problem}")


def refuse_buses(component: str, argument: str, wrong: pd.Series, problem: str) -> None:
    """Raise if there is any of these buses, which are indexed by who names them."""
    refuse(component, wrong.index, f"`{argument}` {name_list(wrong.unique())} {problem}")


def check_components(n: Network, component: str, names: pd.Index) -> None:
    """Check these components; inactive ones are passed over."""
    names = names.intersection(lookup.active(n, component))
    if names.empty:
        return
    _check_columns(n, component, names)
    if component == "Bus":
        _check_range(n, "Bus", names.intersection(lookup.gas_nodes(n)), "pressure")
        for column in ("pressure_initial", "pressure_final"):
            _check_given_pressures(n, column, names.intersection(lookup.having(n, "Bus", column)))
    if component == "Load":
        load = lookup.series(n, "Load", "p_set", names)
        refuse("Load", ~np.isfinite(load), "`p_set` is NaN or infinite. Fill in the forecast.")
    if component in lookup.COMMITTABLE:
        _check_dispatch(n, component, names)
    if component in lookup.UNIT_COMPONENTS:
        _check_fuel_curves(n, component, names.intersection(lookup.fuelled(n, component)))
    if component == "Link":
        _check_gas_links(n, names)
    if component == "Generator":
        _check_shedding(n, names.intersection(lookup.shedders(n)))
        _check_response(n, names.intersection(lookup.responders(n)))


def _check_columns(n: Network, component: str, names: pd.Index) -> None:
    c = n.c[component]
    for column in dict.fromkeys([*c.static.columns, *c.dynamic]):
        attribute = find_input(component, str(column).strip().lower())
        if attribute is None:
            continue
        if column != column.strip().lower():
            raise InputError(
                f"{component} column {column!r} would be ignored. "
                f"Rename it to {column.strip().lower()!r}."
            )
        if attribute.flag and column in c.static:
            given = lookup.as_flags(c.static.loc[names, column])
            unclear = given.notna() & (given != "") & ~pd.to_numeric(given, "coerce").isin([0, 1])
            refuse(component, unclear, f"`{column}` is neither True nor False. Give one of them.")
        elif column in c.static and not pd.api.types.is_numeric_dtype(c.static[column]):
            given = c.static.loc[names, column]
            text = given.notna() & (given != "") & pd.to_numeric(given, errors="coerce").isna()
            refuse(component, text, f"`{column}` is not a number. Write it as 1234.5.")
        varying = c.dynamic.get(column, pd.DataFrame()).filter(items=names)
        if not attribute.varying:
            refuse(component, varying.notna(), f"`{column}` cannot vary in time. Give one value.")
        gaps = varying.isna().any() & varying.notna().any() & (not column.endswith("_measured"))
        refuse(component, gaps, f"the time series `{column}` has NaN. Fill every snapshot.")
        values = lookup.series(n, component, column, names)
        if not attribute.signed:
            refuse(component, values < 0, f"`{column}` is negative. Give 0 or more.")
        if column not in _MAY_BE_INFINITE:
            refuse(component, np.isinf(values), f"`{column}` is infinite. Give a finite number.")


def _check_range(n: Network, component: str, names: pd.Index, stem: str) -> None:
    low, high = (lookup.series(n, component, f"{stem}_{end}", names) for end in ("min", "max"))
    refuse(component, low.isna(), f"`{stem}_min` is NaN. Give both limits.")
    refuse(component, high.isna(), f"`{stem}_max` is NaN. Give both limits.")
    refuse(component, low > high, f"`{stem}_min` is above `{stem}_max`. Swap or correct them.")
    refuse(component, high <= 0, f"`{stem}_max` is 0. Give an absolute value above 0.")


def _check_given_pressures(n: Network, column: str, names: pd.Index) -> None:
    if names.empty:
        return
    low, high = (lookup.series(n, "Bus", f"pressure_{end}", names) for end in ("min", "max"))
    given = lookup.static(n, "Bus", column)[names]
    refuse(
        "Bus",
        ~given.between(low.min() - 1e-4, high.max() + 1e-4) | (given == 0),
        f"`{column}` must lie from `pressure_min` to `pressure_max`. Give bar absolute, or "
        "leave it empty for a cyclic day.",
    )


def check_linepack(n: Network, snapshots: pd.Index) -> None:
    """What linepack needs of the snapshots, and of the Stores that will show it."""
    nodes, stores = lookup.node_linepack(n).index, n.c.stores.static
    instant = (n.snapshot_weightings["stores"][snapshots] == 0) & (len(nodes) > 0)
    refuse("Snapshot", instant, "linepack needs its length in hours as its `stores` weighting.")
    ours = stores.loc[stores.index.intersection(nodes + lookup.LINEPACK)]
    foreign = ours.index.difference(lookup.linepack_stores(n))
    refuse("Store", foreign, "its node's linepack needs this name. Rename or remove it.")
    moved = ~ours["active"] | (ours["bus"] + lookup.LINEPACK != ours.index)
    problem = "it shows linepack, but was moved or is inactive. Remove it; a solve restores it."
    refuse("Store", moved, f"{problem} To solve without linepack, empty `linepack_per_bar`.")


def _check_dispatch(n: Network, component: str, names: pd.Index) -> None:
    columns = ["p_nom", "p_min_pu", "p_max_pu", "marginal_cost"]
    columns += ["rate0", "rate1"] if component == "Process" else ["efficiency"]
    values = {column: lookup.series(n, component, column, names) for column in columns}
    for column, table in values.items():
        refuse(component, table.isna(), f"`{column}` is NaN. Give a number.")
    refuse(component, values["p_nom"] < 0, "`p_nom` is negative. Give 0 or more.")
    table = n.c[component].static.loc[names]
    huge = (lookup.rating(n, component)[names] >= LARGEST_COEFFICIENT) & ~table.p_nom_extendable
    problem = "`p_nom` is infinite or huge, which a status cannot switch. Give the real size."
    refuse(component, huge & table.committable, problem)
    crossed = (values["p_min_pu"] > values["p_max_pu"] + 1e-12).any() & ~table.committable
    always = (values["p_min_pu"] > values["p_max_pu"]).all() & (values["p_max_pu"] > 0).any()
    refuse(component, crossed | always, "`p_min_pu` is above `p_max_pu`. Swap or correct them.")


def _check_gas_links(n: Network, names: pd.Index) -> None:
    pipes = names.intersection(lookup.pipelines(n))
    with_ratio = names.intersection(lookup.compressors(n))
    links = n.c.links.static.loc[pipes.union(with_ratio)]
    packed = lookup.static(n, "Link", "linepack_per_bar")[names.difference(pipes)] > 0
    refuse("Link", packed, "`linepack_per_bar` needs a pipe. Give `weymouth`, or empty it.")
    both = pipes.intersection(with_ratio)
    refuse("Link", both, "it has both `weymouth` and a pressure ratio. Split it into two links.")
    remedy = "Set `pressure_min` and `pressure_max` there, or add it with add_gas_node."
    for end in ("bus0", "bus1"):
        loose = links[end][~links[end].isin(lookup.gas_nodes(n))]
        refuse_buses("Link", end, loose, f"has no pressure limits. {remedy}")
    refuse("Link", links.bus0 == links.bus1, "`bus0` and `bus1` are the same. Correct one.")
    for column in ("weymouth", "elevation_factor"):
        zero = lookup.series(n, "Link", column, pipes) == 0
        refuse("Link", zero, f"`{column}` is 0. Give more, or set `active` to False.")
    lossy = lookup.series(n, "Link", "efficiency", pipes) != 1
    refuse("Link", lossy, "a pipeline's `efficiency` must be 1. Put losses on a compressor.")
    for column in stations.COLUMNS:
        values = lookup.series(n, "Link", column, names.difference(with_ratio))
        problem = f"`{column}` needs a valve or a station, with `ratio_min` and `ratio_max`."
        refuse("Link", values.fillna(0) != 0, f"{problem} Add one with add_valve, or empty it.")
    if len(with_ratio):
        _check_stations(n, with_ratio)
        _check_drives(n, with_ratio)


def _check_stations(n: Network, names: pd.Index) -> None:
    _check_range(n, "Link", names, "ratio")
    efficiency = lookup.series(n, "Link", "efficiency", names)
    refuse("Link", (efficiency > 1) | (efficiency <= 0), "`efficiency` must lie above 0, up to 1.")
    backward = (lookup.series(n, "Link", "p_min_pu", names) < 0) & ~stations.two_way(n, names)
    refuse("Link", backward & (efficiency < 1), "it burns gas, so set `p_min_pu` to 0 or more.")
    least, most = (lookup.series(n, "Link", f"pressure_drop_{e}", names) for e in ("min", "max"))
    refuse("Link", least > most, "`pressure_drop_min` is above `pressure_drop_max`. Swap them.")


def _check_drives(n: Network, names: pd.Index) -> None:
    for column in ("isentropic_efficiency", "drive_efficiency"):
        share = lookup.static(n, "Link", column)[names]
        problem = f"`{column}` must lie above 0, up to 1. For 35 %, give 0.35."
        refuse("Link", (share == 0) | (share > 1), problem)
    exponent = lookup.static(n, "Link", "heat_capacity_ratio")[names]
    problem = "`heat_capacity_ratio` must lie above 1, up to 2. Natural gas has about 1.3."
    refuse("Link", (exponent <= 1) | (exponent > 2), problem)
    empty = lookup.static(n, "Link", "energy_density")[names] == 0
    refuse("Link", empty, "`energy_density` is 0. Give more, or empty it for natural gas.")
    lowers = lookup.series(n, "Link", "ratio_min", names.intersection(stations.powered(n))) < 1
    problem = "`power_max` and `drive_efficiency` need a `ratio_min` of 1 or more. To lower the "
    refuse("Link", lowers, problem + "pressure too, add a regulator beside it.")
    driven = names.intersection(stations.drive_buses(n).index)
    raises = lookup.series(n, "Link", "ratio_max", driven) > 1
    refuse(
        "Link",
        raises & ~(lookup.series(n, "Link", "efficiency2", driven) <= 0),
        "a drive draws from `bus2`. Make `efficiency2` negative, or make it 0 and give "
        "`drive_efficiency`.",
    )


def _check_fuel_curves(n: Network, component: str, names: pd.Index) -> None:
    if names.empty:
        return
    table = n.c[component].static.loc[names]
    columns = lookup.numbered(n, component, "heat_rate")
    rates = pd.DataFrame([lookup.static(n, component, column)[names] for column in columns])
    ends = pd.DataFrame(
        [lookup.static(n, component, f"segment_end_{k + 1}")[names] for k in range(len(columns))]
    ).set_axis(rates.index)
    refuse(component, rates.diff() < 0, "its `heat_rate` falls. Give heat rates that rise.")
    uneven = (rates.isna() != ends.isna()).any() | (ends.diff() <= 0).any()
    refuse(component, uneven, "each `heat_rate_k` needs a rising `segment_end_k`. Correct them.")
    for column in ("no_load_fuel", "start_up_fuel", "shut_down_fuel"):
        unused = (lookup.static(n, component, column)[names] > 0) & ~table.committable
        refuse(component, unused, f"`{column}` needs an on/off status. Set `committable` to True.")
    stepped = (rates.count() > 1) & table.p_nom_extendable
    refuse(component, stepped, "segments need a fixed `p_nom`. Give one `heat_rate`.")
    missing = names[~(names + lookup.FUEL).isin(lookup.active(n, "Generator"))]
    refuse(component, missing, "its `<unit> fuel` generator is gone or inactive. Restore it.")
    backward = lookup.series(n, component, "p_min_pu", names) < 0
    refuse(component, backward, "a fuel curve needs `p_min_pu` of 0 or more.")
    if component == "Link":
        product = lookup.series(n, "Link", "efficiency", names) * rates.iloc[0]
        refuse("Link", (product - 1).abs() > 1e-6, "`efficiency` must be 1 / `heat_rate_1`.")


def _check_beside_load(n: Network, names: pd.Index, suffix: str) -> None:
    loads, table = lookup.served_loads(names, suffix), n.c.generators.static.loc[names]
    bus = pd.Series(n.c.loads.static.bus.reindex(loads).to_numpy(), names)
    orphan = bus.isna() | (loads + suffix != names)
    refuse("Generator", orphan, f"no load has this name before {suffix!r}. Remove or rename it.")
    refuse("Generator", bus != table["bus"], "`bus` is not its load's. Move it there.")
    for column in ("committable", "p_nom_extendable"):
        refuse("Generator", table[column], f"set `{column}` to False.")
    refuse("Generator", table["sign"] != 1, "set `sign` to 1.")


def _check_shedding(n: Network, names: pd.Index) -> None:
    _check_beside_load(n, names, lookup.SHED)
    free = lookup.series(n, "Generator", "marginal_cost", names) <= 0
    refuse("Generator", free, "`marginal_cost` is the value of lost load. Make it above 0.")


def _check_response(n: Network, names: pd.Index) -> None:
    if names.empty:
        return
    _check_beside_load(n, names, lookup.RESPONSE)
    share = lookup.series(n, "Generator", "dr_share", names)
    refuse("Generator", share > 1, "`dr_share` is above 1. Give the `share` from 0 to 1.")
    previous = lookup.series(n, "Generator", "dr_bid_1", names)
    refuse("Generator", previous.isna(), "`dr_bid_1` is NaN. Give `bids` as numbers.")
    for k, column in enumerate(lookup.numbered(n, "Generator", "dr_bid")[1:], 1):
        bid = lookup.series(n, "Generator", column, names)
        refuse("Generator", bid.notna() & previous.isna(), f"a bid before `{column}` is NaN.")
        refuse("Generator", bid > previous, f"`{column}` rises above bid {k}. Give falling bids.")
        previous = bid
    for column in lookup.numbered(n, "Generator", "dr_width"):
        refuse("Generator", lookup.static(n, "Generator", column)[names] == 0, f"`{column}` is 0.")
    load = lookup.forecast(n, lookup.served_loads(names, lookup.RESPONSE)).set_axis(names, axis=1)
    low = lookup.series(n, "Generator", "dr_load_max", names) < load - 1e-9
    refuse("Generator", low, "`dr_load_max` is below the forecast. Raise `load_max`.")
    for column in ("dr_min_on_time", "dr_min_off_time"):
        broken = lookup.static(n, "Generator", column)[names] % 1 != 0
        refuse("Generator", broken, f"`{column}` counts snapshots. Give a whole number.")
