"""Commitment and pipe directions kept from an earlier result (the paper's study 2)."""

import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_iges.components import lookup
from pypsa_iges.errors import InputError, name_list
from pypsa_iges.model.assembly import Assembly
from pypsa_iges.model.commitment import committed
from pypsa_iges.model.pressure import FORWARD


def _result(
    a: Assembly, earlier: Network, component: str, column: str, names: pd.Index
) -> xr.DataArray:
    table = earlier.c[component].dynamic.get(column, pd.DataFrame())
    # A saved network leaves out a status that is 1 throughout.
    if column == "status" and len(earlier.c[component].dynamic["p"].columns):
        absent = names.intersection(earlier.c[component].static.index).difference(table.columns)
        table = table.assign(**dict.fromkeys(absent, 1.0))
    table = table.reindex(index=a.snapshots, columns=names)
    if table.isna().any().any():
        raise InputError(
            f"{component} {name_list(names[table.isna().any()])}: the network in `keep` has no "
            f"`{column}` for these snapshots. Solve it with one of our hooks first."
        )
    return a.array(table.round(), names)


def keep_commitment(a: Assembly, earlier: Network) -> None:
    for component in lookup.UNIT_COMPONENTS:
        if len(units := committed(a, component)):
            status = _result(a, earlier, component, "status", units)
            a.add(f"{component}-status-kept", a.variable(f"{component}-status", units) == status)


def keep_directions(a: Assembly, earlier: Network) -> None:
    pipes = lookup.pipelines(a.n)
    if pipes.empty:
        return
    direction = _result(a, earlier, "Link", "direction", pipes)
    if FORWARD in a.model.variables:
        a.add("Link-direction-kept", a.variable(FORWARD, pipes) == (direction + 1) / 2)
    else:
        a.add("Link-direction-kept", a.variable("Link-p", pipes) * direction >= 0)
