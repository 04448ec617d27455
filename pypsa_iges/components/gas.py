"""Gases, and builders for nodes, pipes and suppliers."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges import units
from pypsa_iges.components import lookup
from pypsa_iges.components.checks import refuse, refuse_buses
from pypsa_iges.components.editing import add, all_or_nothing, as_numbers, per_name
from pypsa_iges.components.heating_value import check_heating_value
from pypsa_iges.components.lookup import Names, as_names
from pypsa_iges.errors import InputError, name_list

logger = logging.getLogger(__name__)

UNLIMITED_FLOW = 1e6  # MW; above any real station, and finite so that PyPSA's rows stay finite
WIDEST_PIPE = 5.0  # m


@dataclass(frozen=True)
class Gas:
    """A gas: higher heating value in MJ/kg, normal density in kg/m3, temperature in K.

    Only a compressor's power depends on `heat_capacity_ratio`.
    """

    hhv: float
    normal_density: float
    compressibility: float = 1.0
    temperature: float = 283.15
    heat_capacity_ratio: float = 1.3

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 < value < np.inf:
                raise InputError(f"Gas: `{name}` is {value!r}. Give a number above 0.")
        if doubt := check_heating_value(float(self.hhv), self.normal_density):
            logger.warning("Gas: %s.", doubt)
        for name, odd, remedy in (
            ("normal_density", self.normal_density > 4, "Give kg/m3 at 0 Celsius and 1.01325 bar"),
            ("compressibility", self.compressibility > 2, "That looks like percent; give about 1"),
            ("temperature", self.temperature < 150, "That looks like Celsius; give kelvin"),
        ):
            if odd:
                logger.warning("Gas: `%s` is %g. %s.", name, getattr(self, name), remedy)

    @property
    def energy_density(self) -> float:
        """MWh in 1 m3 for each bar."""
        normal = self.normal_density * units.NORMAL_TEMPERATURE / units.NORMAL_PRESSURE
        return self.hhv * normal / (self.temperature * self.compressibility) / units.MJ_PER_MWH


GASES = {
    "natural gas": Gas(hhv=52.2, normal_density=0.79, compressibility=0.9),
    "methane": Gas(hhv=55.5, normal_density=0.7175, compressibility=0.9),
    "hydrogen": Gas(
        hhv=141.8, normal_density=0.0899, compressibility=1.03, heat_capacity_ratio=1.41
    ),
}


def as_gas(gas: str | Gas) -> Gas:
    if not isinstance(gas, str):
        return gas
    if gas not in GASES:
        raise InputError(f"`gas` {gas!r} is unknown. Use {name_list(GASES)}, or a Gas(...).")
    return GASES[gas]


def linepack_constant(length: Any, diameter: Any, energy_density: Any) -> Any:
    """MWh/bar for length in km and diameter in m."""
    return np.pi * diameter**2 / 4 * length * 1e3 * energy_density


def weymouth_constant(
    length: Any, diameter: Any, roughness: Any = 0.05, gas: str | Gas = "natural gas"
) -> Any:
    """K in MW/bar for length in km, diameter in m and roughness in mm, in fully turbulent flow."""
    gas = as_gas(gas)
    if np.any(np.asarray(roughness) <= 0):
        raise InputError(
            "`roughness` must be above 0, since a smooth pipe's flow is never fully turbulent. "
            "Give about 0.007 mm for plastic."
        )
    if np.any(np.asarray(diameter) > WIDEST_PIPE):
        logger.warning("`diameter` is above 5. That looks like mm; give metres.")
    if np.any(np.asarray(length) > 2000):
        logger.warning("`length` is above 2000. That looks like metres; give km.")
    friction = (2 * np.log10(diameter * 1e3 / roughness) + 1.14) ** -2
    area = np.pi * diameter**2 / 4
    state = units.NORMAL_PRESSURE * gas.temperature * gas.compressibility / units.NORMAL_TEMPERATURE
    resistance = friction * length * 1e3 / diameter * state / (gas.normal_density * area**2 * 1e5)
    return gas.hhv / np.sqrt(resistance)


def add_gas_node(
    n: Network, name: Names, pressure_min: Any, pressure_max: Any, **kwargs: Any
) -> pd.Index:
    """Add buses with pressure limits in bar absolute."""
    names = as_names(name)
    limits = {"pressure_min": pressure_min, "pressure_max": pressure_max}
    with all_or_nothing(n):
        add(n, "Bus", names, **{"carrier": "gas", **limits, **kwargs})
        empty = names.difference(lookup.gas_nodes(n))
        refuse("Bus", empty, "NaN in `pressure_min` and `pressure_max`. Give a number.")
    return names


def add_pipeline(
    n: Network,
    name: Names,
    bus0: Any,
    bus1: Any,
    weymouth: Any = None,
    *,
    length: Any = None,
    diameter: Any = None,
    roughness: Any = 0.05,
    gas: str | Gas = "natural gas",
    linepack: bool = False,
    **kwargs: Any,
) -> pd.Index:
    """Add two-way pipes, from `weymouth` (MW/bar) or from their size.

    `length` is in km, the inner `diameter` in m and `roughness` in mm. Without `p_nom`, only the
    pressures limit the flow. With `linepack` they store gas, as after `add_linepack`.
    """
    names = as_names(name)
    if (weymouth is None) == (diameter is None) or (weymouth is None and length is None):
        raise InputError(
            f"Link {name_list(names)}: give either `weymouth`, or `length` and `diameter`."
        )
    if not isinstance(linepack, bool | np.bool_):
        raise InputError("`linepack` is True or False. Give MWh/bar as `linepack_per_bar`.")
    if linepack and weymouth is not None and "linepack_per_bar" not in kwargs:
        raise InputError(
            f"Link {name_list(names)}: `linepack` needs the pipe's size. Give `length` and "
            "`diameter` in place of `weymouth`, or give `linepack_per_bar`."
        )
    if weymouth is None:
        size = _pipe_size(names, length=length, diameter=diameter, roughness=roughness)
        weymouth = weymouth_constant(**size, gas=gas)
        kwargs = {"energy_density": as_gas(gas).energy_density, **kwargs, **size}
        if linepack:
            held = linepack_constant(size["length"], size["diameter"], as_gas(gas).energy_density)
            kwargs.setdefault("linepack_per_bar", held)
    elif length is not None:
        kwargs["length"] = length
    defaults = {"carrier": "pipeline", "p_min_pu": -1.0}
    with all_or_nothing(n):
        add(n, "Link", names, bus0=bus0, bus1=bus1, weymouth=weymouth, **(defaults | kwargs))
        empty = lookup.static(n, "Link", "weymouth")[names].isna()
        refuse("Link", empty, "NaN in `weymouth`. Give a number.")
        if "p_nom" not in kwargs:
            ends = as_names([*n.c.links.static.bus0[names], *n.c.links.static.bus1[names]]).unique()
            highest = lookup.series(n, "Bus", "pressure_max", ends).max().max()
            climb = np.sqrt(lookup.series(n, "Link", "elevation_factor", names).max().clip(lower=1))
            constant = lookup.series(n, "Link", "weymouth", names).max()
            size = default_size(names, constant * highest * climb, kwargs)
            n.c.links.static.loc[names, "p_nom"] = size
    return names


def default_size(names: pd.Index, unlimited: Any, given: dict[str, Any]) -> pd.Series:
    """The `p_nom` that limits nothing; 0 if extendable, as PyPSA would credit its capital cost."""
    extendable = per_name(given.get("p_nom_extendable", False), names, "p_nom_extendable")
    return pd.Series(unlimited, names, float).mask(extendable.astype(bool), 0.0)


def _pipe_size(names: pd.Index, **given: Any) -> dict[str, pd.Series]:
    size = {key: as_numbers(value, names, key) for key, value in given.items()}
    for key, values in size.items():
        refuse("Link", ~((values > 0) & np.isfinite(values)), f"`{key}` must be a number above 0.")
    refuse("Link", size["diameter"] > WIDEST_PIPE, "`diameter` is above 5. Give it in metres.")
    rough = size["roughness"] >= size["diameter"] * 1e3
    refuse("Link", rough, "`roughness` exceeds the bore. Give it in mm.")
    return size


def require_gas_bus(n: Network, names: pd.Index, bus: Any, component: str, argument: str) -> None:
    """Refuse a bus that carries no gas."""
    buses = per_name(bus, names, argument).astype(str)
    carrier = buses.map(lookup.bus_carriers(n))
    wrong = buses[carrier.isna() | (carrier == lookup.ELECTRICITY)]
    refuse_buses(component, argument, wrong, "is not a gas bus. Add it with add_gas_node.")


def add_gas_supplier(
    n: Network, name: Names, bus: Any, p_nom: Any, marginal_cost: Any = 0.0, **kwargs: Any
) -> pd.Index:
    """Add wells or import points: `p_nom` in MW, `marginal_cost` for each MWh."""
    names = as_names(name)
    require_gas_bus(n, names, bus, "Generator", "bus")
    kwargs = {"carrier": "gas supply", "p_nom": p_nom, "marginal_cost": marginal_cost, **kwargs}
    with all_or_nothing(n):
        return add(n, "Generator", names, bus=bus, **kwargs)
