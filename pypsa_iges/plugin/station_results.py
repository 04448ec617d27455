"""A schedule's modes and shaft powers, as tables by snapshot and station."""

import numpy as np
import pandas as pd

from pypsa_iges.components import lookup, stations
from pypsa_iges.components.compression import isentropic_head, power_coefficient
from pypsa_iges.components.stations import ACTIVE, CLOSED, OPEN, REVERSED
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import PRESSURE
from pypsa_iges.formulation.stations.modes import MODE, MODES


def station_tables(m: Matrices, x: np.ndarray) -> dict[str, pd.DataFrame]:
    modes = _modes(m, x)
    return {"mode": modes, "power": _power(m, x, modes[stations.compressing(m.n)])}


def _modes(m: Matrices, x: np.ndarray) -> pd.DataFrame:
    valve = stations.is_valve(m.n, lookup.compressors(m.n), m.snapshots)
    modes = pd.DataFrame(np.where(valve, OPEN, ACTIVE), valve.index, valve.columns)
    modes = modes.mask(stations.is_shut(m.n, valve.columns, m.snapshots), CLOSED)
    if len(names := stations.with_modes(m.n)):
        at = m.columns_along(MODE, "mode", names)
        modes[names] = MODES.to_numpy()[(x[at] * (at >= 0)).argmax(axis=0)]
    return modes


def _power(m: Matrices, x: np.ndarray, modes: pd.DataFrame) -> pd.DataFrame:
    names, links = modes.columns, m.n.c.links.static
    first, second = (x[m.columns(PRESSURE, links.loc[names, end])] for end in ("bus0", "bus1"))
    # The modes 1 and -1 are also the powers that give the ratio.
    ratios = (second.clip(min=1e-9) / first.clip(min=1e-9)) ** modes.where(modes.abs() == 1, 0)
    flow = np.abs(x[m.columns("Link-p", names)]) * modes.isin([ACTIVE, REVERSED])
    return flow * isentropic_head(m.n, ratios) * power_coefficient(m.n, names)
