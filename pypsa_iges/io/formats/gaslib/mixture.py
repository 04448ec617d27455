"""The one gas that stands for those of all sources."""

import numpy as np
import pandas as pd

from pypsa_iges import units
from pypsa_iges.components.gas import GASES
from pypsa_iges.components.heating_value import HIGHEST, check_heating_value
from pypsa_iges.io.formats.file_import import refuse_first
from pypsa_iges.io.formats.gas_grid import GAS_CONSTANT
from pypsa_iges.io.formats.gaslib.network_tables import GAS_PROPERTIES
from pypsa_iges.io.pandapipes.fluid import MOLAR_VOLUME, Fluid
from pypsa_iges.io.pandapipes.pipe_law import PASCAL_PER_BAR

_USUAL = GASES["natural gas"]
_DEFAULTS = {
    "gasTemperature": _USUAL.temperature,
    "normDensity": _USUAL.normal_density,
    "pseudocriticalPressure": 46.0,
    "pseudocriticalTemperature": 190.0,
}


def mixed_gas(
    sources: pd.DataFrame, flows: pd.Series, hhv: float | None
) -> tuple[Fluid, list[str], list[str]]:
    """The mean by normal volume, with what was assumed and what is in doubt."""
    stated = sources[list(GAS_PROPERTIES)]
    too_rich = stated.calorificValue / stated.normDensity.fillna(_USUAL.normal_density) >= HIGHEST
    problem = "its <calorificValue> for each kg exceeds hydrogen's. Check its unit."
    refuse_first(sources, "source", too_rich, problem)
    weights = flows.where(np.isfinite(flows) & (flows > 0), 0.0) + 1e-9
    mean = stated.mul(weights, axis=0).sum() / stated.notna().mul(weights, axis=0).sum()
    assumed = [f"no <{key}>, so {x:g}" for key, x in _DEFAULTS.items() if np.isnan(mean[key])]
    if (stated.nunique() > 1).any():
        assumed.append("the sources' gases differ; their mean, by nominated flow, fills the grid")
    mean = mean.fillna(_DEFAULTS)
    mean = mean.fillna({"molarMass": mean.normDensity * MOLAR_VOLUME / 1e3})

    doubt = None if hhv is None else check_heating_value(hhv, mean.normDensity)
    heat, why = mean.calorificValue / mean.normDensity, "from <calorificValue>"
    if np.isnan(heat):
        heat, why = (hhv, "as given") if hhv else (_USUAL.hhv, "as none is stated; give `hhv`")
    elif hhv is not None and not np.isclose(hhv, heat):
        doubt = f"`hhv` is not used, since the file states {heat:.5g} MJ/kg"
    assumed.append(f"higher heating value {heat:.5g} MJ/kg, {why}")

    # GasLib takes the density from the molar mass, and a Fluid from the normal density.
    normal_state = units.NORMAL_PRESSURE * PASCAL_PER_BAR / units.NORMAL_TEMPERATURE
    offset = mean.normDensity * GAS_CONSTANT / (normal_state * mean.molarMass)
    reduced_temperature = mean.gasTemperature / mean.pseudocriticalTemperature
    slope = (0.257 - 0.533 / reduced_temperature) / mean.pseudocriticalPressure  # AGA's formula
    fluid = Fluid(
        "natural gas",
        hhv=float(heat),
        normal_density=float(mean.normDensity),
        compressibility_offset=float(offset),
        compressibility_slope=float(offset * slope),
        temperature=float(mean.gasTemperature),
    )
    return fluid, assumed, [doubt] if doubt else []
