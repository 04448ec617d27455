"""Linepack: how much gas the pipes hold, and the Stores through which it shows in PyPSA."""

from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup
from pypsa_iges.components.cautions import caution
from pypsa_iges.components.checks import check_components, refuse
from pypsa_iges.components.editing import (
    all_or_nothing,
    as_numbers,
    require_existing,
    set_columns,
)
from pypsa_iges.components.gas import WIDEST_PIPE, Gas, as_gas, linepack_constant
from pypsa_iges.components.lookup import LINEPACK, Names, as_names
from pypsa_iges.components.stations import is_shut
from pypsa_iges.errors import InputError

_HYDROGEN = ("hydrogen", "h2")


def add_linepack(
    n: Network, pipes: Names | None = None, per_bar: Any = None, *, gas: str | Gas | None = None
) -> pd.Index:
    """Let pipes, by default all, store gas: set their `linepack_per_bar` in MWh/bar.

    Without `per_bar` it follows from `length` (km), `diameter` (m) and the gas, which
    `add_pipeline` and the importers have recorded. Give `gas` for any other pipe.
    """
    names = chosen_pipes(n, pipes)
    if per_bar is not None and gas is not None:
        raise InputError("Give either `per_bar` or `gas`, since `per_bar` holds the gas already.")
    values = _from_size(n, names, gas) if per_bar is None else as_numbers(per_bar, names, "per_bar")
    refuse("Link", values.isna(), "`per_bar` is NaN. Give a number, or 0 for no linepack.")
    with all_or_nothing(n):
        set_columns(n, "Link", names, linepack_per_bar=values)
        check_components(n, "Link", names)
    return names


def chosen_pipes(n: Network, pipes: Names | None) -> pd.Index:
    """These names, which must be pipes, or all pipes. Inactive ones count."""
    every = lookup.static(n, "Link", "weymouth").dropna().index.union(lookup.pipelines(n))
    links = n.c.links.static.index
    if pipes is None and every.empty:
        raise InputError("The network has no pipeline. Add one with add_pipeline.")
    names = as_names(links[links.isin(every)] if pipes is None else pipes)
    require_existing(n, "Link", names)
    refuse("Link", names.difference(every), "it has no `weymouth`, so it is no pipe. Leave it out.")
    return names


def _from_size(n: Network, pipes: pd.Index, gas: str | Gas | None) -> pd.Series:
    length, diameter, density = (
        lookup.static(n, "Link", column)[pipes]
        for column in ("length", "diameter", "energy_density")
    )
    # An imported valve with a loss coefficient obeys the pipe law, but has no length.
    is_valve = (length == 0) & (lookup.static(n, "Link", "loss_coefficient")[pipes] > 0)
    for column, size in (("diameter", diameter), ("length", length.mask(is_valve, 1))):
        problem = f"it has no `{column}` above 0. Set that, or give `per_bar`."
        refuse("Link", ~((size > 0) & np.isfinite(size)), problem)
    refuse("Link", diameter > WIDEST_PIPE, "`diameter` is above 5. Give it in metres.")
    if gas is not None:
        return linepack_constant(length, diameter, as_gas(gas).energy_density)
    carrier = n.c.links.static.bus0[pipes].map(n.c.buses.static.carrier).astype(str).str.lower()
    guess = pd.Series(np.where(carrier.isin(_HYDROGEN), "hydrogen", "natural gas"), pipes)
    for name in guess.unique():
        problem = f"its gas is not recorded, so its linepack is that of {name}. Else give `gas`."
        caution("Link", density.isna() & (guess == name), problem)
    density = density.fillna(guess.map(lambda name: as_gas(name).energy_density))
    return linepack_constant(length, diameter, density)


def update_stores(n: Network) -> pd.Index:
    """Give each packed node a Store of its size, and empty any other. Returns them all.

    A `p_set` of 0 keeps them idle in plain PyPSA, which knows no pressure.
    """
    per_bar = lookup.node_linepack(n)
    names = as_names(per_bar.index + LINEPACK)
    if len(names) and "linepack" not in n.c.carriers.static.index:
        n.add("Carrier", "linepack")
    if (new := ~names.isin(n.c.stores.static.index)).any():
        own = {"carrier": "linepack", "e_cyclic": True, "p_set": 0.0, "holds_linepack": 1.0}
        n.add("Store", names[new], bus=per_bar.index[new].to_numpy(), **own)
    every, table = lookup.linepack_stores(n), n.c.stores.static
    table.loc[every, ["e_nom", "e_min_pu"]] = 0.0
    lowest = lookup.series(n, "Bus", "pressure_min", per_bar.index).min()
    highest = lookup.series(n, "Bus", "pressure_max", per_bar.index).max()
    # A shut pipe's gas may settle at any pressure within the limits of its two ends.
    pipes = lookup.pipe_linepack(n).index
    ends = n.c.links.static.loc[pipes, ["bus0", "bus1"]][is_shut(n, pipes, n.snapshots).any()]
    for pair in map(list, ends.to_numpy()):
        lowest[pair], highest[pair] = lowest[pair].min(), highest[pair].max()
    table.loc[names, "e_nom"] = (per_bar * highest).to_numpy()
    table.loc[names, "e_min_pu"] = (lowest / highest).to_numpy()
    return every
