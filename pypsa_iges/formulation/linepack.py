"""Linepack: each node holds gas in proportion to its pressure.

This is the isothermal flow equation without inertia, on a staggered grid, by implicit Euler. The
packing goes straight into the nodal balances. `plugin/linepack.py` shows it as Stores afterwards.
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from pypsa_iges.components import lookup, stations
from pypsa_iges.components.zones import gas_systems
from pypsa_iges.formulation.assembly import Assembly, Closing
from pypsa_iges.formulation.pipe_halves import PipeHalves
from pypsa_iges.formulation.pressure import PRESSURE
from pypsa_iges.formulation.terms import Terms
from pypsa_iges.lp.program import picker, scaled
from pypsa_iges.twostage.recourse import Declaration


def define_linepack(a: Assembly) -> None:
    _disconnect_stores(a)
    if lookup.pipe_linepack(a.n).empty:
        return
    halves, hours = PipeHalves.of(a), a.weights("stores").to_numpy()
    nodes, carried = halves.nodes, halves.rates(halves.start, hours)
    released = _terms(a, nodes, carried - halves.rates(halves.end, hours), len(nodes))
    a.add_to_balances(released.expression(a, nodes), nodes.to_series())
    a.add_supply(released.constant, nodes)
    # What a snapshot takes over from one that is not before it closes a cyclic day.
    entry = carried[:, :-1].tocoo()
    (row_hour, _), (hour, node) = np.divmod(entry.row, len(nodes)), np.divmod(entry.col, len(nodes))
    labels, closes = a.balance_labels(nodes).ravel()[entry.row], hour >= row_hour
    a.closings.append(Closing(labels, PRESSURE, nodes[node], entry.data * closes, hour))
    if a.books.after.empty:
        _end_with_no_less_gas(a, halves)
    else:
        _leave_shut_pipes_as_planned(a, halves)


def packing_rates(a: Assembly) -> pd.DataFrame:
    """MW that a rise of 1 bar over a snapshot takes from each packed node, into its open pipes."""
    per_bar, nodes = lookup.pipe_linepack(a.n), lookup.node_linepack(a.n).index
    is_open = ~stations.is_shut(a.n, per_bar.index, a.snapshots).to_numpy(bool)
    ends = (nodes.get_indexer(a.n.c.links.static.loc[per_bar.index, x]) for x in ("bus0", "bus1"))
    room = sum(is_open @ picker(end, len(nodes), per_bar.to_numpy() / 2) for end in ends)
    return pd.DataFrame(room / a.weights("stores").to_numpy()[:, None], a.snapshots, nodes)


def _terms(a: Assembly, nodes: pd.Index, matrix: sparse.csr_array, names: int) -> Terms:
    """From a matrix over the columns of `PipeHalves`, with so many rows for each snapshot."""
    entry = matrix[:, :-1].tocsr().tocoo()
    place = np.arange(entry.nnz) - np.searchsorted(entry.row, entry.row)
    shape = place.max(initial=0) + 1, matrix.shape[0]
    labels, weights = np.full(shape, -1), np.zeros(shape)
    labels[place, entry.row] = Terms.of(a, PRESSURE, nodes).labels.ravel()[entry.col]
    weights[place, entry.row] = entry.data
    labels, weights = (each.reshape(shape[0], -1, names) for each in (labels, weights))
    return Terms(labels, weights, matrix[:, [-1]].toarray().reshape(-1, names))


def _at_end(
    a: Assembly, name: str, halves: PipeHalves, sums: sparse.csr_array, sign: str, limit: pd.Series
) -> None:
    """Limit sums of the halves' last pressures, apart from those that are constant."""
    held = _terms(a, halves.nodes, sums @ halves.end[-1], len(limit))
    if (varies := (held.labels >= 0).any(axis=(0, 1)) & limit.notna().to_numpy()).any():
        names = [limit.index.rename("name")]
        total = (
            (held * np.ones((len(a.snapshots), 1)))
            .expression(a, limit.index)
            .isel(snapshot=-1, drop=True)
        )
        level = xr.DataArray(limit.fillna(0).to_numpy() - held.constant[0], names)
        a.add(name, total.to_constraint(sign, level), xr.DataArray(varies, names), base_only=True)


def _end_with_no_less_gas(a: Assembly, halves: PipeHalves) -> None:
    """One row for each gas system, under the name of its first node."""
    end = lookup.static(a.n, "Bus", "pressure_final")[halves.nodes].to_numpy()[halves.node]
    end = np.where(np.isnan(end), halves.opening, end)
    idle = stations.is_shut(a.n, halves.pipes, a.n.snapshots).all().to_numpy(bool)
    counts = ~np.isnan(end) & ~np.tile(idle, 2)
    system, names = pd.factorize(gas_systems(a.n)[halves.nodes].iloc[halves.node])
    sums = sparse.csr_array(scaled(picker(system, len(names), halves.per_bar), counts).T)
    _at_end(
        a, "Bus-linepack-final", halves, sums, ">=", pd.Series(sums @ np.nan_to_num(end), names)
    )


def _leave_shut_pipes_as_planned(a: Assembly, halves: PipeHalves) -> None:
    """The later snapshots count on their gas, which the last pressures do not tell."""
    planned = a.books.planned("Link", "linepack", halves.pipes, a.snapshots[-1:]).iloc[0]
    planned = planned.mask(halves.is_open[-1, : len(halves.pipes)])
    _at_end(a, "Link-handover-linepack-final", halves, halves.by_pipe, "=", planned)


def _disconnect_stores(a: Assembly) -> None:
    """Those of an earlier solve are in PyPSA's model, where they would only add idle columns."""
    if len(stores := lookup.linepack_stores(a.n).intersection(lookup.active(a.n, "Store"))):
        a.add_to_balances(-a.variable("Store-p", stores), a.n.c.stores.static.bus[stores])
        for variable in ("Store-p", "Store-e"):
            a.declare(variable, Declaration(stage=1), stores)
