"""Builders for compressors, regulators and valves."""

from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup
from pypsa_iges.components.checks import refuse
from pypsa_iges.components.editing import add, all_or_nothing, as_numbers, is_by_snapshot, per_name
from pypsa_iges.components.gas import UNLIMITED_FLOW, Gas, as_gas, default_size
from pypsa_iges.components.lookup import Names, as_names

MOTOR_EFFICIENCY = 0.95


def add_compressor(
    n: Network,
    name: Names,
    bus0: Any,
    bus1: Any,
    ratio_min: Any = 1.0,
    ratio_max: Any = 1.5,
    *,
    switchable: Any = False,
    bypass: Any = False,
    reversible: Any = False,
    gas: str | Gas | None = None,
    **kwargs: Any,
) -> pd.Index:
    """Add compressors, which work from `bus0` to `bus1`. Without `p_nom` the flow has no limit.

    In each snapshot a `switchable` one may close, one with a `bypass` may let gas pass either way,
    and a `reversible` one may work backwards. `switching_cost` is paid for each change.

    The shaft power follows the flow and the ratio, for natural gas unless `gas` is given.
    `power_max` limits it, in MW. With `drive_efficiency=0.35` a turbine draws it as gas, and with
    `bus2` beside either of the two a motor draws it as electricity.

    For a constant share instead, `efficiency=0.98` burns 2 % of the intake, and
    `bus2="B1", efficiency2=-0.01` draws 0.01 MW of electricity for each MW of gas.
    """
    names = as_names(name)
    defaults: dict[str, Any] = {
        "carrier": "compressor",
        "p_nom": default_size(names, UNLIMITED_FLOW, kwargs),
    }
    for key, value in {
        "switchable": switchable,
        "bypass": bypass,
        "reversible": reversible,
    }.items():
        if value is not False or key in n.c.links.static:
            kwargs[key] = lookup.as_flags(per_name(value, names, key))
    if gas is not None:
        gas = as_gas(gas)
        defaults["energy_density"] = gas.energy_density
        defaults["heat_capacity_ratio"] = gas.heat_capacity_ratio
    if "bus2" in kwargs and kwargs.keys() & {"power_max", "drive_efficiency"}:
        wired = per_name(kwargs["bus2"], names, "bus2").fillna("") != ""
        constant = kwargs.setdefault("efficiency2", 0.0)
        if not isinstance(constant, pd.DataFrame) and not is_by_snapshot(n, constant):
            motor = wired & (as_numbers(constant, names, "efficiency2") == 0)
            defaults["drive_efficiency"] = (MOTOR_EFFICIENCY * motor).where(motor)
    ratios = {"ratio_min": ratio_min, "ratio_max": ratio_max}
    with all_or_nothing(n):
        add(n, "Link", names, bus0=bus0, bus1=bus1, **ratios, **(defaults | kwargs))
        empty = lookup.static(n, "Link", "ratio_max")[names].isna()
        refuse("Link", empty, "NaN in `ratio_min` and `ratio_max`. Give a number.")
    return names


def add_regulator(
    n: Network,
    name: Names,
    bus0: Any,
    bus1: Any,
    ratio_min: Any = 0.0,
    ratio_max: Any = 1.0,
    *,
    switchable: Any = False,
    bypass: Any = False,
    reversible: Any = False,
    **kwargs: Any,
) -> pd.Index:
    """Add regulators, which lower the pressure from `bus0` to `bus1`. Modes as for compressors."""
    modes = {"switchable": switchable, "bypass": bypass, "reversible": reversible}
    kwargs = {"carrier": "regulator", **modes, **kwargs}
    return add_compressor(n, name, bus0, bus1, ratio_min, ratio_max, **kwargs)


def add_valve(
    n: Network, name: Names, bus0: Any, bus1: Any, *, switchable: Any = False, **kwargs: Any
) -> pd.Index:
    """Add valves. An open one has equal pressures, and flow either way.

    A `switchable` one may close in any snapshot, at `switching_cost` for each change.
    """
    kwargs = {"carrier": "valve", "p_min_pu": -1.0, "switchable": switchable, **kwargs}
    return add_compressor(n, name, bus0, bus1, 1.0, 1.0, **kwargs)
