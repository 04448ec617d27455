"""Linepack: each node holds gas in proportion to its pressure.

This is the isothermal flow equation without inertia, on a staggered grid, by implicit Euler. The
packing goes straight into the nodal balances. `plugin/linepack.py` shows it as Stores afterwards.
"""

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_iges.components import lookup, pieces
from pypsa_iges.components.zones import gas_systems
from pypsa_iges.formulation.assembly import Assembly, Closing
from pypsa_iges.formulation.pressure import PRESSURE
from pypsa_iges.twostage.recourse import Declaration


def define_linepack(a: Assembly) -> None:
    _disconnect_stores(a)
    if (per_bar := lookup.node_linepack(a.n)).empty:
        return
    nodes, start = per_bar.index, a.books.start("Bus")
    rate, cyclic = packing_rates(a).to_numpy(), start.isna().to_numpy()
    pressure = a.variable(PRESSURE, nodes)
    carried = rate.copy()
    carried[0] *= cyclic
    released = pressure.roll(snapshot=1) * a.array(carried, nodes) - pressure * a.array(rate, nodes)
    a.add_to_balances(released, nodes.to_series())
    initial = np.zeros(rate.shape)
    initial[0] = rate[0] * start.fillna(0)
    if a.books.replayed:  # a measurement has found more gas than was planned, or less
        given = pieces.given_states(a.n, a.books.replayed, "Bus", nodes).loc[a.snapshots]
        planned = a.books.planned("Bus", "pressure", nodes, a.snapshots).shift()
        initial += rate * (given - planned).fillna(0).to_numpy()
    a.add_supply(initial, nodes)
    a.closings.append(Closing(a.balance_labels(nodes)[0], PRESSURE, nodes, carried[0]))
    if a.books.after.empty:
        end = lookup.static(a.n, "Bus", "pressure_final")[nodes].fillna(a.books.opening("Bus"))
        _end_with_no_less_gas(a, per_bar[end.notna()], end.dropna())


def packing_rates(a: Assembly) -> pd.DataFrame:
    """MW that a rise of 1 bar over a snapshot takes from each packed node."""
    per_bar = lookup.node_linepack(a.n)
    rates = per_bar.to_numpy() / a.weights("stores").to_numpy()[:, None]
    return pd.DataFrame(rates, a.snapshots, per_bar.index)


def _end_with_no_less_gas(a: Assembly, per_bar: pd.Series, end: pd.Series) -> None:
    """One row for each gas system, under the name of its first node."""
    if (nodes := per_bar.index).empty:
        return
    system = gas_systems(a.n)[nodes]
    groups = xr.DataArray(system.to_numpy(object), [nodes], name="system")
    last = a.variable(PRESSURE, nodes).isel(snapshot=-1, drop=True)
    held = (last * xr.DataArray(per_bar.to_numpy(), [nodes])).groupby(groups).sum()
    held = held.rename(system="name")
    wanted = (per_bar * end).groupby(system).sum()[held.indexes["name"]]
    least = xr.DataArray(wanted.to_numpy(), [held.indexes["name"]])
    a.add("Bus-linepack-final", held >= least, base_only=True)


def _disconnect_stores(a: Assembly) -> None:
    """Those of an earlier solve are in PyPSA's model, where they would only add idle columns."""
    if len(stores := lookup.linepack_stores(a.n).intersection(lookup.active(a.n, "Store"))):
        a.add_to_balances(-a.variable("Store-p", stores), a.n.c.stores.static.bus[stores])
        for variable in ("Store-p", "Store-e"):
            a.declare(variable, Declaration(stage=1), stores)
