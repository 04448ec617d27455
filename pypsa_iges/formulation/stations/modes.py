"""One mode for each station and snapshot, the flows that it allows, and the cost of a change."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_iges.components import lookup, stations
from pypsa_iges.components.stations import ACTIVE, CLOSED, OPEN, REVERSED
from pypsa_iges.formulation.assembly import Assembly, by_name
from pypsa_iges.formulation.terms import Terms, add_rows
from pypsa_iges.lp.program import Program
from pypsa_iges.twostage.recourse import Declaration

MODE, SWITCH = "station_mode", "station_switch"
MODES = pd.Index([ACTIVE, REVERSED, OPEN, CLOSED], name="mode")
_PLAY = 1e-3  # in a bound on a binary, which presolve may have derived from a row


def along(a: Assembly, names: pd.Index, dim: pd.Index, values: dict[int, Any]) -> xr.DataArray:
    """Values by mode or way, snapshot and name; 0 for one that is left out."""
    coords = [dim, a.snapshots.rename("snapshot"), names.rename("name")]
    shape = len(a.snapshots), len(names)
    return xr.DataArray(np.array([np.broadcast_to(values.get(k, 0), shape) for k in dim]), coords)


def in_mode(a: Assembly, names: pd.Index, values: dict[int, Any]) -> Terms:
    """Terms that take the value given for each station's mode, if that is a decision."""
    weights = along(a, names, MODES, values).to_numpy()
    return Terms(np.broadcast_to(Terms.of(a, MODE, names).labels, weights.shape), weights)


def define_modes(a: Assembly, throughput: pd.Series) -> None:
    names = stations.with_modes(a.n)
    available = along(a, names, MODES, stations.available_modes(a.n, names, a.snapshots))
    declaration = Declaration(stage=1, mode=True)
    a.add_variables(MODE, declaration, binary=True, coords=available.coords, mask=available)
    add_rows(a, "Link-mode", names, Terms.of(a, MODE, names) - 1, "=")
    _define_flows(a, names, throughput[names].to_numpy())
    _close_if_not_built(a, throughput[names][stations.may_stay_unbuilt(a.n, names)])
    _define_switching_cost(a, names[stations.has_choice(a.n, names).to_numpy()], available)


def _define_flows(a: Assembly, names: pd.Index, most: np.ndarray) -> None:
    """A positive `p_min_pu` holds only while the station works, as it does for a unit."""
    sized = a.n.c.links.static["p_nom_extendable"][names].to_numpy(bool)  # by PyPSA's own rows
    size = np.where(sized, 1, a.n.c.links.static["p_nom"][names])
    shares = (a.series("Link", column, names).to_numpy() for column in ("p_min_pu", "p_max_pu"))
    lower, upper = (share * np.where(share == 0, 0, size) for share in shares)
    backward = np.where(lower < 0, lower, np.where(stations.two_way(a.n, names), -upper, 0))
    if not sized.all():
        a.rewrite("Link-fix-p-lower", a.row_labels("Link-fix-p-lower", names), backward)
    least, flow = lower.clip(min=0) * ~sized, Terms.of(a, "Link-p", names)
    valve = stations.is_valve(a.n, names, a.snapshots).to_numpy()
    while_open = np.where(valve & (least > 0), least, -most * (backward < 0))
    forward = np.where(valve, np.nan, lookup.static(a.n, "Link", "bypass_forward_max")[names])
    highest = {ACTIVE: most, REVERSED: -least, OPEN: np.fmin(most, forward)}
    lowest = {ACTIVE: least, REVERSED: -most, OPEN: while_open}
    add_rows(a, "Link-mode-flow-upper", names, flow - in_mode(a, names, highest), "<=")
    add_rows(a, "Link-mode-flow-lower", names, flow - in_mode(a, names, lowest), ">=")


def _close_if_not_built(a: Assembly, throughput: pd.Series) -> None:
    """A station that is closed in any snapshot, without being shut then, has no capacity."""
    if (names := throughput.index).empty:
        return
    shares = pd.concat([a.series("Link", f"p_{end}_pu", names).abs() for end in ("min", "max")])
    links = a.n.c.links.static.loc[names]
    useful = throughput / shares.where(shares > 0, 1).min() + links["p_nom_mod"]
    most = np.minimum(useful, links["p_nom_max"]).to_numpy()
    size = by_name(a.model["Link-p_nom"].labels, names) + np.zeros((1, len(a.snapshots), 1), int)
    excess = Terms(size, np.ones(size.shape)) + in_mode(a, names, {CLOSED: most}) - most
    in_use = ~stations.is_shut(a.n, names, a.snapshots).to_numpy()
    add_rows(a, "Link-mode-built", names, excess, "<=", in_use)


def free_at_start(a: Assembly, names: pd.Index) -> np.ndarray:
    """By mode and station: whether it is no change in the first snapshot.

    Any mode is, unless the snapshot before has been solved, as in a rolling horizon.
    """
    earlier = a.previous("Link", "mode", names).iloc[-1:].mean().to_numpy(float)
    return (earlier == MODES.to_numpy()[:, None]) | np.isnan(earlier)


def _define_switching_cost(a: Assembly, names: pd.Index, available: xr.DataArray) -> None:
    cost = lookup.static(a.n, "Link", "switching_cost")[names]
    if (names := names[(cost > 0).to_numpy()]).empty:
        return
    available = available.sel(name=list(names))
    a.add_variables(SWITCH, Declaration(stage=1), 0, 1, coords=available.coords, mask=available)
    mode, entered = Terms.of(a, MODE, names), Terms.of(a, SWITCH, names)
    first = (np.arange(len(a.snapshots)) == 0)[:, None]
    before = Terms(*(np.roll(each, 1, axis=1) for each in (mode.labels, mode.weights))) * ~first
    for k, free in enumerate(free_at_start(a, names)):
        change = mode[k] - before[k] - 1.0 * first * free - entered[k]
        add_rows(a, f"Link-mode-switch{MODES[k]:+d}", names, change, "<=", available[k].to_numpy())
    hourly = cost[names].to_numpy() / a.weights("objective").to_numpy()[:, None]
    a.add_cost((entered * hourly).expression(a, names))


def take_modes(x: np.ndarray, at: np.ndarray, source: np.ndarray, limits: Program) -> None:
    """Give the stations `at`, by mode first, the modes at `source`, or else their largest own."""
    wish = 2 * x[source] * (source >= 0) + x[at] + 4 * (limits.lower[at] > _PLAY)
    chosen = np.where((at >= 0) & (limits.upper[at] > 1 - _PLAY), wish, -1).argmax(axis=0)
    x[at[at >= 0]] = np.array([chosen == k for k in range(len(at))])[at >= 0]
