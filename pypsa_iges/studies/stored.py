"""A solved network's schedule, read back from its tables into the model's columns."""

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup
from pypsa_iges.model.matrices import Matrices
from pypsa_iges.model.response import CURTAILED

_TABLE_NAMES = {"Line-s": "p0", "Transformer-s": "p0", "Link-p": "p0"}


def _result(
    n: Network, component: str, column: str, names: pd.Index, snapshots: pd.Index
) -> np.ndarray:
    """A saved network leaves out each series that has its default throughout."""
    default = n.c[component].defaults["default"].get(column, np.nan)
    table = n.c[component].dynamic.get(column, pd.DataFrame())
    return table.reindex(index=snapshots).reindex(columns=names, fill_value=default).to_numpy(float)


def read_schedule(n: Network, m: Matrices) -> np.ndarray:
    """NaN for a column that no table holds."""
    x = np.full(m.program.width, np.nan)
    for family, variable in m.model.variables.items():
        component, _, attribute = family.partition("-")
        if component not in n.all_components or "name" not in variable.dims:
            continue
        names = variable.indexes["name"]
        if variable.dims == ("name",):
            values = lookup.static(n, component, f"{attribute}_opt").reindex(names).to_numpy()
        elif set(variable.dims) == {"snapshot", "name"}:
            values = _result(n, component, _TABLE_NAMES.get(family, attribute), names, m.snapshots)
        else:
            continue
        at = m.columns(family, names)
        x[at[at >= 0]] = values[at >= 0]
    responders = lookup.responders(n)
    status, response = m.columns(CURTAILED, responders), m.columns("Generator-p", responders)
    x[status] = np.where(np.isnan(x[status]), x[response] > 0, x[status])
    return x


def read_directions(n: Network, snapshots: pd.Index) -> np.ndarray:
    """1 or -1 for each hour and pipe."""
    pipes = lookup.pipelines(n)
    stored, flow = (_result(n, "Link", key, pipes, snapshots) for key in ("direction", "p0"))
    return np.where(np.isnan(stored), np.where(flow < 0, -1, 1), stored).ravel()
