"""A solved network's schedule, read back from its tables into the model's columns."""

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup, meta, stations
from pypsa_iges.components.checks import refuse
from pypsa_iges.components.packing import unpack
from pypsa_iges.errors import InputError, NotSolvedError, name_list
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.response import CURTAILED
from pypsa_iges.formulation.stations.modes import MODE, MODES

_TABLE_NAMES = {
    **dict.fromkeys(("Line-s", "Transformer-s", "Link-p"), "p0"),
    "Transformer-phase_shift": "phase_shift_opt",
}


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
            column = _TABLE_NAMES.get(family, attribute)
            values = lookup.result(n, component, column, names, m.snapshots).to_numpy()
        else:
            continue
        at = m.columns(family, names)
        x[at[at >= 0]] = values[at >= 0]
    responders = lookup.responders(n)
    status, response = m.columns(CURTAILED, responders), m.columns("Generator-p", responders)
    x[status] = np.where(np.isnan(x[status]), x[response] > 0, x[status])
    _read_modes(n, m, x)
    own = m.callers_decisions()
    x[own] = _callers_values(n, m.column_index.family[own])
    return x


def _read_modes(n: Network, m: Matrices, x: np.ndarray) -> None:
    if (names := stations.with_modes(n)).empty:
        return
    modes, at = (
        lookup.result(n, "Link", "mode", names, m.snapshots),
        m.columns_along(MODE, "mode", names),
    )
    chosen = modes.to_numpy() == MODES.to_numpy()[:, None, None]
    problem = "the schedule holds no `mode` that it can take. Solve again with one of our hooks."
    refuse("Link", modes.isna() | ~(chosen & (at >= 0)).any(axis=0), problem, NotSolvedError)
    x[at[at >= 0]] = chosen[at >= 0]


def _callers_values(n: Network, families: np.ndarray) -> np.ndarray:
    values, result = np.full(len(families), np.nan), meta.read(n, "result") or {}
    packed = result.get("tables", {}).get("decisions")
    for family, stored in unpack(packed).groupby("variable") if packed else ():
        if (families == family).sum() == len(stored):
            values[families == family] = stored["value"]
    if unknown := name_list(pd.unique(families[np.isnan(values)])):
        raise InputError(
            f"The schedule holds no values for your first-stage variable {unknown}, so each sample "
            "would choose its own, and look too cheap. Solve again with the same variables."
        )
    return values


def read_directions(n: Network, snapshots: pd.Index) -> np.ndarray:
    """1 or -1 for each hour and open pipe."""
    pipes = lookup.pipelines(n)
    stored, flow = (lookup.result(n, "Link", key, pipes, snapshots) for key in ("direction", "p0"))
    directions = np.where(np.isnan(stored), np.where(flow < 0, -1, 1), stored)
    return directions[stations.open_pipes(n, snapshots)]
