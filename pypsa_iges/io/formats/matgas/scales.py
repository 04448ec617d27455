"""The gas of a matgas file, and its units."""

from dataclasses import dataclass

import pandas as pd

from pypsa_iges import units
from pypsa_iges.components.gas import GASES
from pypsa_iges.components.heating_value import HIGHEST
from pypsa_iges.io.formats.matlab import Struct
from pypsa_iges.io.pandapipes.fluid import Fluid
from pypsa_iges.io.pandapipes.pipe_law import PASCAL_PER_BAR

# GasModels' own constants and defaults.
_AIR_MOLAR_MASS = 0.02896  # kg/mol
_AIR_GAS_CONSTANT = 286.76  # J/(kg K)
_CUBIC_FOOT = 0.02832  # m3
_DEFAULTS = {
    "gas_specific_gravity": 0.6,
    "specific_heat_capacity_ratio": 1.4,
    "temperature": 288.706,
    "compressibility_factor": 1.0,
    "R": 8.314,
}
_MILE, _INCH, _HORSEPOWER = 1609.344, 0.0254, 745.7  # m, m, W
_SECONDS_PER_DAY = 86400
_QUANTITIES = {
    "pressure": r"^((in|out)let_)?p_(min|max|nominal|loss)$",
    "flow": r"^(flow|injection|withdrawal)_(min|max|nominal)$",
    "length": r"^(length|elevation)$",
    "diameter": r"^diameter$",
    "power": r"^power_max$",
    "price": r"^(bid|offer)_price$",
}


@dataclass(frozen=True)
class Globals:
    """The values at the top of a file."""

    struct: Struct

    def __getitem__(self, name: str) -> float:
        return self.struct.positive(name, _DEFAULTS.get(name))

    @property
    def missing(self) -> dict[str, float]:
        """The defaults that stand in for values that the file lacks."""
        return {k: v for k, v in _DEFAULTS.items() if k not in self.struct.values and k != "R"}

    @property
    def molar_mass(self) -> float:
        from_gravity = _AIR_MOLAR_MASS * self["gas_specific_gravity"]
        return self.struct.positive("gas_molar_mass", from_gravity)

    @property
    def sound_speed(self) -> float:
        squared = self["compressibility_factor"] * self["R"] * self["temperature"] / self.molar_mass
        return self.struct.positive("sound_speed", squared**0.5)

    @property
    def compressor_work(self) -> float:
        """J/kg; what the power law has in place of Z R T."""
        return _AIR_GAS_CONSTANT / self["gas_specific_gravity"] * self["temperature"]

    @property
    def standard_density(self) -> float:
        """kg/m3 of the ideal gas at one atmosphere and the file's temperature."""
        molar_mass = _AIR_MOLAR_MASS * self["gas_specific_gravity"]
        pressure = units.NORMAL_PRESSURE * PASCAL_PER_BAR
        return pressure * molar_mass / (self["R"] * self["temperature"])

    @property
    def per_unit(self) -> bool:
        name = "is_per_unit" if "is_per_unit" in self.struct.lines else "per_unit"
        if (value := self.struct.values.get(name, 0.0)) not in (0, 1):
            raise self.struct.error(self.struct.lines[name], f"`{name}` is {value!r}. Give 0 or 1.")
        return bool(value)

    @property
    def fuel_per_energy(self) -> float | None:
        """kg of gas for each MJ, if the file has an `energy_factor`."""
        if "energy_factor" not in self.struct.lines:
            return None
        density = self.struct.positive("standard_density", self.standard_density)
        base = self.factors()["flow"] if self.per_unit else 1.0
        return self["energy_factor"] * density * base * 1e6

    def factors(self) -> dict[str, float]:
        """From the file's numbers to bar, kg/s, m, MW, and a price for each kg/s."""
        system = self.struct.values.get("units")
        if system not in ("si", "usc"):
            line = self.struct.lines.get("units", self.struct.last_line)
            raise self.struct.error(line, f"`units` is {system!r}. Set mgc.units to 'si' or 'usc'.")
        pressure = flow = length = diameter = power = 1.0
        if system == "usc":
            pressure, length, diameter = units.BAR_PER_PSI * PASCAL_PER_BAR, _MILE, _INCH
            flow = 1e6 * _CUBIC_FOOT * self.standard_density / _SECONDS_PER_DAY
            power = _HORSEPOWER
        if self.per_unit:
            pressure *= self["base_pressure"]
            length *= self["base_length"]
            flow *= self.struct.positive("base_flow", pressure / self.sound_speed / flow)
            diameter, power = 1.0, flow
        scales = (pressure / PASCAL_PER_BAR, flow, length, diameter, power / 1e6, 1 / flow)
        return dict(zip(_QUANTITIES, scales, strict=True))

    def converted(self, rows: pd.DataFrame) -> pd.DataFrame:
        """A table in the units of `factors`."""
        rows = rows.copy()
        for quantity, factor in self.factors().items():
            for column in rows.select_dtypes(float).filter(regex=_QUANTITIES[quantity]):
                rows[column] *= factor
        return rows

    def heating_value(self) -> tuple[float, str]:
        """In MJ/kg, and where it comes from."""
        fuel = self.fuel_per_energy
        if fuel and 1 < 1 / fuel < HIGHEST:
            return 1 / fuel, "from `energy_factor`"
        return GASES["natural gas"].hhv, "as the file states none; give `hhv`"

    def fluid(self, hhv: float) -> Fluid:
        """The gas that has the file's speed of sound."""
        temperature, compressibility = self["temperature"], self["compressibility_factor"]
        state = compressibility * temperature * units.NORMAL_PRESSURE / units.NORMAL_TEMPERATURE
        density = PASCAL_PER_BAR * state / self.sound_speed**2
        return Fluid("natural gas", hhv, density, compressibility, temperature=temperature)
