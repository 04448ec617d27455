"""Each section of the config, applied to a network.

A function takes one group's keys, and returns the names of the components that it has set.
"""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.cli import held_settings
from pypsa_iges.components import lookup
from pypsa_iges.components.attributes import find_input
from pypsa_iges.components.demand import add_demand_response, add_load_shedding
from pypsa_iges.components.editing import per_name, set_columns, set_constants
from pypsa_iges.components.fuel import change_gas_unit, make_gas_fired
from pypsa_iges.components.gas import add_gas_supplier
from pypsa_iges.components.linepack import add_linepack, chosen_pipes
from pypsa_iges.components.splitting import split_pipes
from pypsa_iges.components.uncertainty import set_uncertainty
from pypsa_iges.errors import InputError, did_you_mean, name_key, name_list
from pypsa_iges.history import fit_uncertainty
from pypsa_iges.io import tables

logger = logging.getLogger("pypsa_iges")

_FUEL_KEYS = ("breakpoints", "no_load_fuel", "start_up_fuel", "shut_down_fuel")


def _names(given: Any, known: pd.Index, what: str) -> list[str]:
    """The network's spelling of these names."""
    names = lookup.as_names(given)
    matches = tables.match_names(names, known)
    for name in names.difference(list(matches)):
        numbered = [each for each in known if each.endswith(f" {name}")]
        nearest = did_you_mean(numbered[0] if numbered else name, known)
        advice = nearest or (f" It has {name_list(known)}." if len(known) else " It has none.")
        raise InputError(f"{name!r} is no {what} of the network.{advice}")
    return [matches[name] for name in names]


def loads_meant(n: Network, given: Any) -> list[str]:
    """The loads meant by a list of names, or by one name, a carrier or "all"."""
    loads = n.c.loads.static.index
    if not isinstance(given, str) or given in loads:
        return _names(given, loads, "load")
    group, carriers = name_key(given), lookup.load_carriers(n)
    if group == "all":
        return list(lookup.energy_loads(n))
    if len(chosen := loads[carriers.map(name_key) == group]):
        return list(chosen)
    if group in (lookup.ELECTRICITY, lookup.GAS):
        logger.warning("The config names the %s loads, and the network has none.", group)
        return []
    return _names(given, loads.union(carriers.dropna().unique()), "load or carrier")


def _gas_buses(n: Network, given: Any, names: pd.Index, key: str) -> pd.Series:
    carriers = lookup.bus_carriers(n)
    known = carriers.index[carriers != lookup.ELECTRICITY]
    buses = per_name(given, names, key)
    return pd.Series(_names(buses, known, "gas node"), names)


def _check_inputs(n: Network, component: str, given: dict[str, Any], taken: set[str]) -> None:
    """PyPSA would keep a mistyped key as a column that nothing reads."""
    defaults = n.c[component].defaults
    inputs = defaults[defaults.status.str.startswith("Input")].drop(index=taken, errors="ignore")
    for key, value in given.items():
        stem = key.rstrip("0123456789")
        is_port = component == "Link" and stem in ("bus", "efficiency") and key not in taken
        ours = find_input(component, key)
        if not (key in inputs.index or is_port or ours):
            known = [*inputs.index, *_FUEL_KEYS, "corrective_ramp"]
            advice = did_you_mean(key, known) or " Leave it out."
            raise InputError(f"`{key}` is not a known key.{advice}")
        kind = inputs.typ.get(key, str if stem == "bus" else float)
        kinds, remedy = {
            bool: ((bool,), "true or false, without quotation marks"),
            str: ((str,), "text in quotation marks"),
        }.get(kind, ((int, float), "a number, without quotation marks"))
        values = value.values() if isinstance(value, dict) else np.array(value, object).ravel()
        if not all(type(each) in kinds for each in values):
            raise InputError(f"`{key}` is {value!r}. Give {remedy}.")


def _gas_supplier(n: Network, name: Any, **given: Any) -> pd.Index:
    """Adds new suppliers, or changes those that the network has."""
    _check_inputs(n, "Generator", given, set())
    generators = n.c.generators.static.index
    is_all = name == "all" and name not in generators
    names = lookup.gas_suppliers(n) if is_all else lookup.as_names(name)
    if "bus" in given:
        given["bus"] = _gas_buses(n, given["bus"], names, "bus")
    if "bus" not in given or names.isin(generators).any():
        return _change_suppliers(n, names, given)
    if "p_nom" not in given:
        raise InputError("lacks 'p_nom'. A new supplier needs its capacity in MW.")
    return add_gas_supplier(n, names, **given)


def _change_suppliers(n: Network, names: pd.Index, given: dict[str, Any]) -> pd.Index:
    try:
        held = lookup.as_names(_names(names, lookup.gas_suppliers(n), "gas supplier"))
    except InputError as error:
        raise InputError(
            f"{error} A new one needs a `bus`, and a name and a section of its own."
        ) from None
    if "bus" in given and list(given.pop("bus")) != list(n.c.generators.static.bus[held]):
        raise InputError(
            f"`bus` is not that of {name_list(held)}, which is in the network already. Leave `bus` "
            "out to change that supplier, or give another `name` to add one."
        )
    for key, value in given.items():
        change = set_columns if find_input("Generator", key) else set_constants
        change(n, "Generator", held, **{key: per_name(value, names, key).to_numpy()})
    return held


def _gas_unit(n: Network, name: Any, gas_bus: Any, heat_rate: Any, **further: Any) -> pd.Index:
    own = {key: value for key, value in further.items() if key not in _FUEL_KEYS}
    _check_inputs(n, "Link", own, {"name", "bus", "bus0", "bus1"})
    plants, fired = lookup.plants(n), lookup.gas_units(n)
    idle = n.c.generators.static.index.difference(lookup.active(n, "Generator"))
    names = lookup.as_names(_names(name, plants.union(idle).union(fired), "generator"))
    buses = _gas_buses(n, gas_bus, names, "gas_bus")
    if len(names) > 1 and isinstance(heat_rate, list) and len(heat_rate) == len(names):
        raise InputError(
            "`heat_rate` could be one fuel curve, or a rate for each unit. Give it by name: "
            f'heat_rate = {{ "{names[0]}" = {heat_rate[0]}, ... }}.'
        )
    is_new = names.isin(n.c.generators.static.index)
    if not is_new.any():
        return change_gas_unit(n, names, buses, heat_rate, **further)
    if not is_new.all():
        raise InputError(
            f"{name_list(names[~is_new])} is gas-fired already, and {name_list(names[is_new])} is "
            "not. Give each kind a section of its own."
        )
    at_gas = n.c.generators.static.bus[names].map(lookup.bus_carriers(n)) == lookup.GAS
    if at_gas.any():
        raise InputError(f"{name_list(names[at_gas])} supplies gas. Name a power station.")
    return make_gas_fired(n, names, buses, heat_rate, **further)


def _pipes(n: Network, given: Any) -> list[str] | None:
    is_all = given is None or (given == "all" and given not in n.c.links.static.index)
    return None if is_all else _names(given, n.c.links.static.index, "pipe")


def _linepack(n: Network, pipes: Any = None, **settings: Any) -> pd.Index:
    names = chosen_pipes(n, _pipes(n, pipes))
    if not settings:
        names = names[~(lookup.static(n, "Link", "linepack_per_bar")[names] > 0)]
    return add_linepack(n, names, **settings) if len(names) else names


def _split_pipes(n: Network, pipes: Any = None, **settings: Any) -> pd.Index:
    return split_pipes(n, _pipes(n, pipes), **settings)


def _shedding(
    n: Network, loads: Any = "all", values: dict[str, Any] | None = None, **by_carrier: float
) -> pd.Index:
    names = lookup.as_names(loads_meant(n, loads))
    is_new = ~(
        lookup.static(n, "Generator", "sheds_load").reindex(names + lookup.SHED) > 0
    ).to_numpy()
    is_stated = value_keys(n, names).isin(list(by_carrier)).to_numpy()
    added = add_load_shedding(n, loads=names[is_new | is_stated], **by_carrier)
    if values:
        own = valued_loads(n, values)
        added = added.union(add_load_shedding(n, own, own, loads=list(own)))
    return lookup.served_loads(added, lookup.SHED)


def value_keys(n: Network, loads: pd.Index) -> pd.Series:
    """The key of [shedding] that values each load."""
    return lookup.load_carriers(n)[loads].where(lambda x: x == lookup.GAS, lookup.ELECTRICITY)


def valued_loads(n: Network, values: dict[str, Any]) -> dict[str, Any]:
    """The `values` of [shedding], by the network's names."""
    return dict(zip(_names(values, n.c.loads.static.index, "load"), values.values(), strict=True))


def _response(n: Network, loads: Any = "all", **settings: Any) -> pd.Index:
    if "widths" in settings and not isinstance(settings["widths"], list):
        raise InputError("`widths` is a list, with a number for each of `bids`.")
    if len(names := lookup.as_names(loads_meant(n, loads))):
        with held_settings.response(n, names, settings):
            add_demand_response(n, names, **settings)
    return names


def _uncertainty(n: Network, **settings: Any) -> pd.Index:
    if "errors" in settings:
        logger.info("%s", fit_uncertainty(n, **held_settings.uncertainty(n, settings)).overview())
    else:
        if "loads" in settings:
            settings["loads"] = loads_meant(n, settings["loads"])
        if "generators" in settings:
            known = n.c.generators.static.index
            settings["generators"] = _names(settings["generators"], known, "generator")
        set_uncertainty(n, **held_settings.uncertainty(n, settings))
    return pd.Index(["uncertainty"])


# In the order in which they apply, whatever their order in the file.
APPLY: dict[str, Callable[..., pd.Index]] = {
    "gas_supplier": _gas_supplier,
    "gas_unit": _gas_unit,
    "linepack": _linepack,
    "split_pipes": _split_pipes,
    "shedding": _shedding,
    "response": _response,
    "uncertainty": _uncertainty,
}
