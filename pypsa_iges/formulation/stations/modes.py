"""One mode for each station and snapshot, the flows that it allows, and the cost of a change."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_iges.components import stations
from pypsa_iges.components.stations import ACTIVE, CLOSED, OPEN, REVERSED
from pypsa_iges.formulation.assembly import Assembly
from pypsa_iges.twostage.recourse import Declaration

MODE, SWITCH = "station_mode", "station_switch"
MODES = pd.Index([ACTIVE, REVERSED, OPEN, CLOSED], name="mode")


def by_mode(a: Assembly, names: pd.Index, values: dict[int, Any]) -> xr.DataArray:
    """Values by snapshot, name and mode; 0 for a mode that is left out."""
    return xr.concat([a.array(values.get(mode, 0.0), names) for mode in MODES], MODES)


def in_mode(a: Assembly, names: pd.Index, values: dict[int, Any]) -> Any:
    """An expression that takes the value given for each station's mode."""
    terms = a.model[MODE].sel(name=list(names)) * by_mode(a, names, values)
    return terms.fillna(0).sum("mode")


def define_modes(a: Assembly, throughput: pd.Series) -> None:
    names = stations.with_modes(a.n)
    available = by_mode(a, names, stations.available_modes(a.n, names, a.snapshots))
    declaration = Declaration(stage=1, mode=True)
    a.add_variables(MODE, declaration, binary=True, coords=available.coords, mask=available)
    a.add("Link-mode", in_mode(a, names, dict.fromkeys(MODES, 1.0)) == 1)
    _define_flows(a, names, throughput[names].to_numpy())
    _define_switching_cost(a, names, available)


def _define_flows(a: Assembly, names: pd.Index, most: np.ndarray) -> None:
    """A positive `p_min_pu` holds only while the station works, as it does for a unit."""
    size = a.n.c.links.static["p_nom"][names].to_numpy()
    with np.errstate(invalid="ignore"):
        lower, upper = (
            np.nan_to_num(a.series("Link", column, names).to_numpy() * size, posinf=np.inf)
            for column in ("p_min_pu", "p_max_pu")
        )
    two_way = stations.two_way(a.n, names).to_numpy()
    backward = np.where(lower < 0, lower, -upper * two_way)
    a.rewrite("Link-fix-p-lower", a.row_labels("Link-fix-p-lower", names), backward)
    least, flow = lower.clip(min=0), a.variable("Link-p", names)
    valve = stations.is_valve(a.n, names, a.snapshots).to_numpy()
    while_open = np.where(valve & (least > 0), least, -most * (backward < 0))
    highest = {ACTIVE: most, REVERSED: -least, OPEN: most}
    lowest = {ACTIVE: least, REVERSED: -most, OPEN: while_open}
    a.add("Link-mode-flow-upper", flow - in_mode(a, names, highest) <= 0)
    a.add("Link-mode-flow-lower", flow - in_mode(a, names, lowest) >= 0)


def free_at_start(a: Assembly, names: pd.Index) -> np.ndarray:
    """By mode and station: whether it is no change in the first snapshot.

    Any mode is, unless the snapshot before has been solved, as in a rolling horizon.
    """
    earlier = a.previous("Link", "mode", names).iloc[-1:].mean().to_numpy(float)
    return (earlier == MODES.to_numpy()[:, None]) | np.isnan(earlier)


def _define_switching_cost(a: Assembly, names: pd.Index, available: xr.DataArray) -> None:
    cost = a.series("Link", "switching_cost", names)
    if (names := names[(cost > 0).any().to_numpy()]).empty:
        return
    available = available.sel(name=list(names))
    first = (np.arange(len(a.snapshots)) == 0)[:, None]
    before = by_mode(
        a, names, dict(zip(MODES, first * free_at_start(a, names)[:, None], strict=True))
    )
    switch = a.add_variables(
        SWITCH, Declaration(stage=1), 0, 1, coords=available.coords, mask=available
    )
    mode = (1 * a.model[MODE].sel(name=list(names))).fillna(0)
    change = mode - mode.roll(snapshot=1) * a.array(~first, names)
    a.add("Link-mode-switch", change - (1 * switch).fillna(0) <= 1.0 * before, mask=available)
    a.add_cost((switch * (a.array(cost[names], names) / a.weights("objective"))).fillna(0))
