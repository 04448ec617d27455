"""Builders for units with a fuel curve.

A gas-fired unit is a Link whose `efficiency` is that of its first segment, so `-links_t.p1` is its
electric output. All further fuel flows through a Generator named `<unit> fuel`.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup
from pypsa_iges.components.attributes import GENERATOR_CARRIER, OUTPUTS
from pypsa_iges.components.checks import check_components, refuse, refuse_buses
from pypsa_iges.components.editing import (
    add,
    all_or_nothing,
    as_numbers,
    for_each_name,
    per_name,
    require_existing,
    set_columns,
    set_constants,
)
from pypsa_iges.components.gas import require_gas_bus
from pypsa_iges.components.lookup import FUEL, Names, as_names
from pypsa_iges.errors import InputError, UnsupportedError, name_list

# The power of the heat rate that turns each electric figure into the Link's fuel terms.
_TO_FUEL_TERMS = {
    **dict.fromkeys(("p_nom", "p_nom_min", "p_nom_max", "p_nom_mod", "p_nom_set"), 1),
    **dict.fromkeys(("p_set", "p_init"), 1),
    **dict.fromkeys(("marginal_cost", "capital_cost", "overnight_cost", "fom_cost"), -1),
    "marginal_cost_quadratic": -2,
}
_FIXED_FUELS = {
    "no_load_fuel": "stand_by_cost",
    "start_up_fuel": "start_up_cost",
    "shut_down_fuel": "shut_down_cost",
}


def add_gas_unit(
    n: Network,
    name: Names,
    gas_bus: Any,
    bus: Any,
    p_nom: Any,
    heat_rate: Any,
    no_load_fuel: Any = 0,
    start_up_fuel: Any = 0,
    shut_down_fuel: Any = 0,
    breakpoints: Any = None,
    **kwargs: Any,
) -> pd.Index:
    """Add committable gas-fired units. Capacity, limits, ramps and costs are in electric terms.

    `heat_rate` is MWh of fuel for each MWh: one number, a list with one for each segment, or a
    mapping of either by name. `breakpoints` are the outputs in MW where segments meet; without
    them the segments are even. No-load fuel is in MW, start-up and shut-down fuel in MWh.

    A further port, such as `bus2` for CO2, follows all the fuel. With a `carrier`, global
    constraints count the unit as they would a generator of that carrier.
    """
    names = as_names(name)
    if names.empty:
        return names
    require_gas_bus(n, names, gas_bus, "Link", "gas_bus")
    outlet = per_name(bus, names, "bus").astype(str)
    wrong = outlet[outlet.isin(lookup.gas_nodes(n))]
    refuse_buses("Link", "bus", wrong, "is a gas node. Name the bus that takes the electricity.")
    if "efficiency" in kwargs:
        refuse("Link", names, "`heat_rate` sets `efficiency`. Leave it out.")
    p_nom = as_numbers(p_nom, names, "p_nom")
    curve = _curve(names, p_nom, heat_rate, breakpoints)
    fixed = _fixed_fuels(names, no_load_fuel, start_up_fuel, shut_down_fuel)
    first = curve["heat_rate_1"]
    refuse("Link", first < 1, "`heat_rate` is below 1. Give 1 / efficiency, such as 2.5.")
    attributes = {"carrier": "gas-fired", "committable": True, "p_nom": p_nom, **kwargs}
    if "carrier" in kwargs:
        attributes.setdefault(GENERATOR_CARRIER, kwargs["carrier"])
    for key in attributes.keys() & _TO_FUEL_TERMS.keys():
        attributes[key] = _scaled(n, attributes[key], first ** _TO_FUEL_TERMS[key], key)
    with all_or_nothing(n):
        add(n, "Link", names, bus0=gas_bus, bus1=bus, efficiency=1 / first, **attributes)
        _attach_curve(n, "Link", curve.join(fixed))
    return names


def _scaled(n: Network, value: Any, factor: pd.Series, argument: str) -> Any:
    value = for_each_name(n, value, factor.index)
    if isinstance(value, pd.DataFrame):
        return value * factor
    if len(factor) == 1 and np.ndim(value) and not isinstance(value, Mapping):
        return (value if isinstance(value, pd.Series) else np.asarray(value)) * factor.iloc[0]
    return as_numbers(value, factor.index, argument) * factor


def set_fuel_curve(
    n: Network,
    name: Names,
    heat_rate: Any,
    fuel_price: Any,
    no_load_fuel: Any = 0,
    start_up_fuel: Any = 0,
    shut_down_fuel: Any = 0,
    breakpoints: Any = None,
) -> pd.Index:
    """Cost existing generators by a fuel curve, as in `add_gas_unit`, and a price for each MWh.

    This replaces their marginal, stand-by, start-up and shut-down costs and their efficiency.
    """
    names = as_names(name)
    require_existing(n, "Generator", names)
    if names.empty:
        return names
    price = as_numbers(fuel_price, names, "fuel_price")
    wrong = ~((price >= 0) & np.isfinite(price))
    refuse("Generator", wrong, "`fuel_price` must be a number, 0 or more.")
    curve = _curve(names, n.c.generators.static.p_nom[names], heat_rate, breakpoints)
    fixed = _fixed_fuels(names, no_load_fuel, start_up_fuel, shut_down_fuel)
    with all_or_nothing(n):
        set_constants(
            n,
            "Generator",
            names,
            marginal_cost=price * curve["heat_rate_1"],
            marginal_cost_quadratic=0.0,
            efficiency=1 / curve["heat_rate_1"],
            **{cost: price * fixed[fuel] for fuel, cost in _FIXED_FUELS.items()},
        )
        _attach_curve(n, "Generator", curve.join(fixed), price)
    return names


def make_gas_fired(
    n: Network, name: Names, gas_bus: Any, heat_rate: Any, **kwargs: Any
) -> pd.Index:
    """Turn generators into gas-fired units, keeping their limits, ramps and commitment data.

    Their marginal cost goes, since suppliers now bill the fuel. Global constraints go on counting
    them. Keywords are `add_gas_unit`'s.
    """
    names = as_names(name)
    require_existing(n, "Generator", names)
    _require_convertible(n, names)
    kept, buses = _columns_to_keep(n, names), n.c.generators.static.bus[names]
    curved = names.intersection(lookup.with_fuel_curve(n, "Generator"))
    for cost in _FIXED_FUELS.values():
        if isinstance(kept.get(cost), pd.Series):  # these came from the old fuel price
            kept[cost] = kept[cost].mask(names.isin(curved), 0.0)
    with all_or_nothing(n):
        n.remove("Generator", names.union(n.c.generators.static.index.intersection(curved + FUEL)))
        return add_gas_unit(n, names, gas_bus, buses, heat_rate=heat_rate, **(kept | kwargs))


def change_gas_unit(
    n: Network, names: pd.Index, gas_bus: Any, heat_rate: Any, **kwargs: Any
) -> pd.Index:
    """Rebuild gas-fired units. What the keywords leave out stays, in electric terms."""
    c, table = n.c.links, n.c.links.static.loc[names]
    curved = [lookup.piecewise(n, "Link", column) for column in getattr(c, "piecewise", {})]
    odd = names.isin([x for each in (c.dynamic["efficiency"].columns, *curved) for x in each])
    problem = "it has an `efficiency` by snapshot, or a piecewise curve. Change the Link itself."
    refuse("Link", names[odd], problem, UnsupportedError)
    kept = _inputs(n, "Link", names, r"bus[01]$|efficiency$|carrier$|p\d+$")
    for key in kept.keys() & _TO_FUEL_TERMS.keys():
        kept[key] = kept[key] * table.efficiency ** _TO_FUEL_TERMS[key]
    fuels = {x: lookup.static(n, "Link", x)[names].fillna(0) for x in _FIXED_FUELS}
    settings = kept | fuels | kwargs
    if (
        "breakpoints" not in kwargs
        and max(map(len, _lists_by_name(heat_rate, names, "heat_rate"))) > 1
    ):
        p_nom = as_numbers(settings["p_nom"], names, "p_nom")
        settings["breakpoints"] = _breakpoints(table, p_nom, heat_rate)
    with all_or_nothing(n):
        n.remove("Generator", lookup.fuel_generators(n).intersection(names + FUEL))
        n.remove("Link", names)
        add_gas_unit(n, names, gas_bus, table.bus1, heat_rate=heat_rate, **settings)
        # Not as a keyword, which would also change what global constraints count.
        c.static.loc[names, "carrier"] = per_name(
            kwargs.get("carrier", table.carrier), names, "carrier"
        )
    return names


def _breakpoints(links: pd.DataFrame, p_nom: pd.Series, heat_rate: Any) -> dict[str, np.ndarray]:
    """In MW: those that the units have, or even ones if a curve is new or gone."""
    ends, found = links.filter(regex=r"^segment_end_\d+$"), {}
    for name, rates in zip(
        links.index, _lists_by_name(heat_rate, links.index, "heat_rate"), strict=True
    ):
        shares = np.sort(ends.loc[name].dropna().to_numpy(float))
        if min(len(shares), len(rates)) <= 1:
            shares = np.linspace(0, 1, len(rates) + 1)
        found[name] = shares * p_nom[name]
    return found


def _columns_to_keep(n: Network, names: pd.Index) -> dict[str, Any]:
    """What generators take along when they become gas-fired."""
    carrier = n.c.generators.static.carrier[names]
    kept = {GENERATOR_CARRIER: carrier} if (carrier != "").any() else {}
    dropped = "|".join(("marginal_cost", "efficiency", "carrier", "type", *_FIXED_FUELS))
    return kept | _inputs(n, "Generator", names, dropped)


def _inputs(n: Network, component: str, names: pd.Index, dropped: str) -> dict[str, Any]:
    """Their values for a Link's inputs, and for columns that PyPSA does not know.

    Without the fuel curve, and the columns that start with the pattern `dropped`.
    """
    c, table = n.c[component], n.c[component].static.loc[names]
    inputs = n.c["Link"].defaults.query("status.str.startswith('Input')").index
    columns = table.columns.union(list(c.dynamic), sort=False).difference([a.name for a in OUTPUTS])
    foreign = columns.difference(c.defaults.index)
    kept = {}
    for column in columns.intersection([*inputs, *foreign[~foreign.str.startswith("mu_")]]):
        if re.match(f"heat_rate_|segment_end_|{dropped}", column):
            continue
        if c.dynamic.get(column, pd.DataFrame()).columns.isin(names).any():
            kept[column] = lookup.series(n, component, column, names)
        elif column in table and table[column].notna().any():
            kept[column] = table[column]
    return kept


def _require_convertible(n: Network, names: pd.Index) -> None:
    table = n.c.generators.static.loc[names]
    refuse(
        "Generator",
        np.isfinite(table[["e_sum_min", "e_sum_max"]]).T,
        "a Link has no `e_sum_min` or `e_sum_max`. "
        "Reset them, and limit the energy in a constraint of your own.",
    )
    problem = "a Link has no `sign`. State the generator in MW, with a `sign` of 1."
    refuse("Generator", table["sign"] != 1, problem, UnsupportedError)
    curved = names.intersection(lookup.piecewise(n, "Generator", "capital_cost"))
    problem = (
        "a piecewise `capital_cost` cannot be converted. Give the Link its own, in fuel terms."
    )
    refuse("Generator", curved, problem, UnsupportedError)


def _fixed_fuels(names: pd.Index, *values: Any) -> pd.DataFrame:
    fixed = pd.DataFrame(index=names)
    for key, value in zip(_FIXED_FUELS, values, strict=True):
        fixed[key] = as_numbers(value, names, key)
        refuse("Unit", fixed[key].isna(), f"`{key}` is NaN. Give 0.")
    return fixed


def _lists_by_name(value: Any, names: pd.Index, argument: str) -> list[np.ndarray]:
    if isinstance(value, pd.DataFrame):
        value = {name: row.dropna().to_numpy() for name, row in value.iterrows()}
    by_name = isinstance(value, Mapping | pd.Series)
    values = per_name(value, names, argument) if by_name else [value] * len(names)
    try:
        return [np.atleast_1d(np.asarray(entry, float)) for entry in values]
    except (TypeError, ValueError):
        raise InputError(f"`{argument}` of {name_list(names)} must be numbers.") from None


def _curve(names: pd.Index, p_nom: pd.Series, heat_rate: Any, breakpoints: Any) -> pd.DataFrame:
    """The columns `heat_rate_k` and `segment_end_k` for each unit."""
    all_rates = _lists_by_name(heat_rate, names, "heat_rate")
    all_points = None if breakpoints is None else _lists_by_name(breakpoints, names, "breakpoints")
    rows = []
    for i, (name, rates) in enumerate(zip(names, all_rates, strict=True)):
        if rates.ndim != 1 or not len(rates) or not (np.isfinite(rates) & (rates > 0)).all():
            raise InputError(f"Unit {name!r}: each `heat_rate` must be a number above 0.")
        ends = np.arange(1, len(rates) + 1) / len(rates)
        if all_points is not None:
            shares = all_points[i] / p_nom[name]
            ends = np.append(shares[(shares != 0) & ~np.isclose(shares, 1)], 1.0)
            if len(ends) != len(rates) or not (np.diff(ends, prepend=0) > 0).all():
                raise InputError(
                    f"Unit {name!r}: {len(rates)} heat rates need {len(rates) - 1} rising "
                    f"`breakpoints` between 0 and `p_nom` ({p_nom[name]:g} MW)."
                )
        rows.append(
            {f"heat_rate_{k}": rate for k, rate in enumerate(rates, 1)}
            | {f"segment_end_{k}": end for k, end in enumerate(ends, 1)}
        )
    return pd.DataFrame(rows, index=names)


def _attach_curve(
    n: Network, component: str, curve: pd.DataFrame, price: pd.Series | None = None
) -> None:
    """Write the curve, and add the generator for the fuel beyond the first heat rate."""
    names = curve.index
    if price is None:
        # A plain Link already is a single heat rate.
        simple = curve.drop(columns=["heat_rate_1", "segment_end_1"]).fillna(0).eq(0).all(axis=1)
        names = names[~simple]
    other = "Link" if component == "Generator" else "Generator"
    if len(shared := names.intersection(lookup.with_fuel_curve(n, other))):
        raise InputError(f"{name_list(shared)} names a Generator and a Link. Rename one of them.")
    if names.empty:
        return
    n.remove("Generator", lookup.fuel_generators(n).intersection(names + FUEL))
    old = [c for stem in ("heat_rate", "segment_end") for c in lookup.numbered(n, component, stem)]
    set_columns(n, component, names, **(dict.fromkeys(old) | dict(curve.loc[names].items())))
    table = n.c[component].static.loc[names]
    highest = curve.loc[names].filter(like="heat_rate").max(axis=1)
    output = table.p_nom if price is not None else table.p_nom * table.efficiency
    size = (highest * output + curve.loc[names, list(_FIXED_FUELS)].sum(axis=1)).clip(lower=0)
    # Sign 0 keeps bought fuel out of the bus balance, and in n.statistics.
    terms = {"sign": -1.0} if price is None else {"sign": 0.0, "marginal_cost": price.to_numpy()}
    bus = table["bus0" if price is None else "bus"].to_numpy()
    add(n, "Generator", names + FUEL, bus=bus, carrier="fuel", p_nom=size.to_numpy(), **terms)
    check_components(n, component, names)
