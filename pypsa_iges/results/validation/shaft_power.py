"""The power of compressors, and what their drives draw."""

import pandas as pd

from pypsa_iges.results.validation import station_modes
from pypsa_iges.results.validation.selection import Selection, Solved
from pypsa_iges.results.validation.violations import Checks

# What an empty column stands for. The first is natural gas, in MWh/(m3 bar).
DEFAULTS = {
    "energy_density": 52.2 / 3600 * 0.79 * 273.15 / (1.01325 * 283.15 * 0.9),
    "heat_capacity_ratio": 1.3,
    "isentropic_efficiency": 0.8,
}
BAR_M3_PER_MWH = 36_000


def _compressors(links: Selection) -> Selection:
    return links.only((links.series("ratio_max") > 1).any())


def _shaft_power(links: Selection) -> pd.DataFrame:
    """MW, from the flow and the two pressures."""
    density, k, efficiency = (links.series(c).fillna(value) for c, value in DEFAULTS.items())
    suction, discharge = station_modes.suction_and_discharge(links)
    head = k / (k - 1) * ((discharge / suction) ** ((k - 1) / k) - 1)
    power = station_modes.compressed(links) / (BAR_M3_PER_MWH * density) * head / efficiency
    return power.clip(lower=0).fillna(0.0)


def drawn(links: Selection, port: str) -> pd.DataFrame:
    """MW that the drives among these links take at this port: `bus2` if set, else `bus1`."""
    driven = _compressors(links.having("drive_efficiency"))
    driven = driven.only((driven.text("bus2") != "").map({True: "2", False: "1"}) == port)
    draw = _shaft_power(driven) / driven.series("drive_efficiency")
    return draw.reindex(columns=links.names).fillna(0.0)


def compressor_power(solved: Solved) -> Checks:
    """The stated power is that of the flow and the ratio, and keeps its limit."""
    if not (links := _compressors(station_modes.stations(solved))):
        return
    power, stated = _shaft_power(links), links.series("power")
    # Earlier releases wrote no power, and had neither of these columns.
    needed = links.having("power_max").names.union(links.having("drive_efficiency").names)
    yield links.check("no result for power", stated[needed].isna(), unit="")
    yield links.equal("shaft power", stated, power)
    yield links.check("power above maximum", power - links.series("power_max"), power)
