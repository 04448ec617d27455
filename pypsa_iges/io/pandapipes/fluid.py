"""The few properties of a gas that the pipe law needs, in a form that `n.meta` can hold."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from pypsa import Network

from pypsa_iges import units
from pypsa_iges.components import meta
from pypsa_iges.components.gas import Gas, as_gas
from pypsa_iges.components.heating_value import HIGHEST, MJ_PER_KWH, check_heating_value
from pypsa_iges.errors import InputError
from pypsa_iges.io.pandapipes import friction
from pypsa_iges.io.sources import numbers, require_extra

TYPICAL_VISCOSITY = 1.1e-5  # Pa s
TYPICAL_HEAT_CAPACITY = 2200.0  # J/(kg K); pipeflow asks for one, and hydraulics do not use it
MOLAR_VOLUME = 22.414  # normal m3/kmol


@dataclass(frozen=True)
class Fluid:
    """A gas whose compressibility is linear in pressure, and whose viscosity is in temperature."""

    name: str
    hhv: float  # MJ/kg
    normal_density: float
    compressibility_offset: float
    compressibility_slope: float = 0.0
    viscosity_offset: float = TYPICAL_VISCOSITY
    viscosity_slope: float = 0.0
    temperature: float = 283.15  # K, at nodes that state none
    friction_model: str = "nikuradse"  # a key in the sense of `friction`

    def compressibility(self, pressure: Any) -> Any:
        """Z at an absolute pressure in bar."""
        return self.compressibility_offset + self.compressibility_slope * pressure

    def viscosity(self, temperature: Any) -> Any:
        """Pa s at a temperature in K."""
        return self.viscosity_offset + self.viscosity_slope * temperature

    def density(self, pressure: Any, temperature: Any) -> Any:
        """kg/m3 at an absolute pressure in bar and a temperature in K."""
        normal = self.normal_density * units.NORMAL_TEMPERATURE / units.NORMAL_PRESSURE
        return normal * pressure / (temperature * self.compressibility(pressure))


def fluid_of_net(net: Any, hhv: float | None, friction_model: Any) -> Fluid:
    """The net's own fluid, over the pressures and temperatures that the net states."""
    source = net.get("fluid")
    if source is None:
        raise InputError("The net has no fluid. Set one with pandapipes.create_fluid_from_lib.")
    if not source.is_gas:
        raise InputError(
            f"The net's fluid {source.name!r} is not a gas. Water and heat nets cannot be imported."
        )
    stated = net.get("user_pf_options", {}).get("friction_model")
    model = friction.key_of(friction_model or stated or "nikuradse")
    temperature = float(net.junction.tfluid_k.mean())
    # `pn_bar` is only a starting value, and may be far from the pressure that is held.
    held = numbers(net.get("ext_grid", net.junction), "p_bar", 0.0)
    pressure = float(units.gauge_to_absolute(max(0.0, *net.junction.pn_bar, *held)))
    try:
        density = _scalar(source.get_density(units.NORMAL_TEMPERATURE))
        z = _line(lambda p: source.get_compressibility(p, temperature), 0.5 * pressure, pressure)
        viscosity = _line(lambda t: source.get_viscosity(t, pressure), temperature, temperature + 1)
    except UserWarning as error:  # what pandapipes raises for a missing property
        raise InputError(f"{error}. Add it with pandapipes.create_constant_property.") from None
    heat = _heating_value(source, hhv, density)
    return Fluid(str(source.name), heat, density, *z, *viscosity, temperature, model)


def _scalar(value: Any) -> float:
    return float(np.ravel(value)[0])


def _line(function: Any, low: float, high: float) -> tuple[float, float]:
    """Offset and slope through two points of a property."""
    at_low, at_high = (_scalar(function(np.array([x]))) for x in (low, high))
    slope = (at_high - at_low) / (high - low)
    return at_low - slope * low, slope


def _own_heating_value(source: Any) -> float | None:
    """That of a pandapipes fluid in MJ/kg, if it has one."""
    has_one = "hhv" in source.all_properties
    return _scalar(source.get_property("hhv")) * MJ_PER_KWH if has_one else None


def heating_value_doubt(source: Any, fluid: Fluid) -> str | None:
    """A warning, if the value in use is likely in another unit."""
    own = _own_heating_value(source)
    if own == fluid.hhv:
        return None
    expected = own if own and 0 < own < HIGHEST else None
    return check_heating_value(fluid.hhv, fluid.normal_density, expected)


def _heating_value(source: Any, hhv: Any, density: float) -> float:
    own = _own_heating_value(source)
    if hhv is not None:
        check_heating_value(hhv, density)
        return float(hhv)
    if own is None:
        raise InputError(
            f"The fluid {source.name!r} has no heating value, so its flows cannot become MW. "
            "Give the higher heating value in MJ/kg as `hhv`: about 52.6 for H-gas, "
            "42.4 for L-gas and 141.8 for hydrogen (kWh/kg times 3.6)."
        )
    if not 0 < own < HIGHEST:
        raise InputError(
            f"The fluid {source.name!r} has an `hhv` of {own / MJ_PER_KWH:g}, which no gas has in "
            "kWh/kg, pandapipes' unit. Correct it, or give the argument `hhv` in MJ/kg."
        )
    return own


def fluid_of_gas(gas: str | Gas) -> Fluid:
    """One of this package's gases."""
    name, data = gas if isinstance(gas, str) else "gas", as_gas(gas)
    return Fluid(
        name, data.hhv, data.normal_density, data.compressibility, temperature=data.temperature
    )


def pandapipes_fluid(fluid: Fluid) -> Any:
    """The same gas for `pipeflow`."""
    library = require_extra("pandapipes.properties.fluids")
    result = library.create_constant_fluid(
        fluid.name,
        "gas",
        density=fluid.normal_density,
        der_compressibility=fluid.compressibility_slope,
        heat_capacity=TYPICAL_HEAT_CAPACITY,
        molar_mass=fluid.normal_density * MOLAR_VOLUME,
        hhv=fluid.hhv / MJ_PER_KWH,
    )
    for key in ("compressibility", "viscosity"):
        slope, offset = getattr(fluid, f"{key}_slope"), getattr(fluid, f"{key}_offset")
        result.add_property(key, library.FluidPropertyLinear(slope, offset))
    return result


def stored_fluids(n: Network, friction_model: Any = None) -> dict[str, Fluid]:
    """The fluid of each imported gas net, by the net's name.

    `friction_model` takes the place of a user's own model.
    """
    fluids = {name: Fluid(**data) for name, data in (meta.read(n, "fluids") or {}).items()}
    if friction_model is None:
        return fluids
    own = [name for name, fluid in fluids.items() if fluid.friction_model not in friction.CLASSES]
    if not own:
        raise InputError(
            "No net was imported with a friction model of your own. Leave `friction_model` out, "
            "or give it to from_pandapipes."
        )
    key = friction.key_of(friction_model)
    return fluids | {name: replace(fluids[name], friction_model=key) for name in own}


def store_fluid(n: Network, net_name: str, fluid: Fluid) -> None:
    """Keep a net's fluid with the network."""
    meta.write(n, fluids={**(meta.read(n, "fluids") or {}), net_name: asdict(fluid)})
