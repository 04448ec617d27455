"""The shaft power of compression: a coefficient, times the flow, times the isentropic head."""

import pandas as pd
from pypsa import Network

from pypsa_iges import units
from pypsa_iges.components import lookup
from pypsa_iges.components.gas import GASES

MWH_PER_BAR_M3 = 0.1 / units.MJ_PER_MWH


def power_coefficient(n: Network, names: pd.Index) -> pd.Series:
    """MW of shaft power for each MW of gas at a head of 1: Z R T k / (k - 1) / HHV / efficiency."""
    density, ratio, efficiency = (
        lookup.static(n, "Link", column)[names]
        for column in ("energy_density", "heat_capacity_ratio", "isentropic_efficiency")
    )
    density = density.fillna(GASES["natural gas"].energy_density)
    return MWH_PER_BAR_M3 / density * ratio / (ratio - 1) / efficiency


def isentropic_head(n: Network, ratios: pd.DataFrame) -> pd.DataFrame:
    """ratio^((k - 1) / k) - 1, by snapshot and compressor; 0 where the pressure falls."""
    k = lookup.static(n, "Link", "heat_capacity_ratio")[ratios.columns]
    return ratios.clip(lower=1) ** ((k - 1) / k) - 1
