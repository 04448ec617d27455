"""The gas that a station compresses, its shaft power, and what it draws for both.

The variables have an entry for each way in which a station can work. `power_law.py` joins them.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_iges.components import lookup, stations
from pypsa_iges.components.gas import isentropic_head, power_coefficient
from pypsa_iges.components.stations import ACTIVE, OPEN, REVERSED
from pypsa_iges.formulation.assembly import Assembly
from pypsa_iges.formulation.stations.modes import in_mode
from pypsa_iges.twostage.recourse import Declaration

COMPRESSED, HEAD, POWER, SLACK = "compressed_flow", "head", "shaft_power", "discharge_slack"
WAYS = pd.Index([ACTIVE, REVERSED], name="way")
_SECOND_STAGE = Declaration(stage=2)


def define_drives(a: Assembly, throughput: pd.Series) -> None:
    n, powered = a.n, stations.powered(a.n)
    every, ports = lookup.compressors(n), lookup.further_ports(n)
    draws = (a.series("Link", "efficiency", every) != 1).any()
    draws |= every.isin([name for buses in ports.values() for name in buses.index])
    # PyPSA's constant efficiencies would also apply to a bypass, and make gas of a backward flow.
    if (names := every[(draws & stations.two_way(n, every)) | every.isin(powered)]).empty:
        return
    compressed = _define_compressed_flow(a, names, throughput[names].to_numpy())
    flow, drawn = a.variable("Link-p", names), 0 * compressed
    if len(powered):
        efficiency = a.series("Link", "drive_efficiency", powered)
        drawn = _define_power(a, powered) * a.array((1 / efficiency).fillna(0), powered)
        drawn = drawn.reindex(name=names).fillna(0)
    electric = names.isin(stations.drive_buses(n).index)
    for port, buses in {"1": n.c.links.static["bus1"], **ports}.items():
        column = "efficiency" if port == "1" else f"efficiency{port}"
        share = a.array(a.series("Link", column, names).fillna(0), names)
        drives = a.array({"1": ~electric, "2": electric}.get(port, False), names)
        delivered = compressed * share - drawn * (1.0 * drives)
        if port == "1":
            delivered = delivered + flow - compressed
        if len(users := names.intersection(buses.index)):
            a.add_to_balances((delivered - flow * share).sel(name=list(users)), buses[users])
            a.show_at_port(port, -delivered.sel(name=list(users)))


def _by_way(a: Assembly, names: pd.Index, forward: Any, backward: Any) -> xr.DataArray:
    return xr.concat([a.array(each, names) for each in (forward, backward)], WAYS)


def _ways(a: Assembly, names: pd.Index) -> xr.DataArray:
    available = stations.available_modes(a.n, names, a.snapshots)
    return _by_way(a, names, available[ACTIVE], available[REVERSED])


def _while(a: Assembly, names: pd.Index, mode: int, level: Any) -> Any:
    """The level while each station is in this mode, and else 0."""
    switched = names.isin(stations.with_modes(a.n))
    level = np.broadcast_to(level, (len(a.snapshots), len(names)))
    always = stations.available_modes(a.n, names, a.snapshots)[mode].to_numpy() & ~switched
    constant = a.array(level * always, names)
    if not switched.any():
        return constant
    chosen = in_mode(a, names[switched], {mode: level[:, switched]})
    return chosen.reindex(name=names).fillna(0) + constant


def _one_way(a: Assembly, variable: str, names: pd.Index, way: int) -> Any:
    return (1 * a.model[variable].sel(name=list(names), way=way, drop=True)).fillna(0)


def _define_compressed_flow(a: Assembly, names: pd.Index, most: np.ndarray) -> Any:
    ways = _ways(a, names)
    a.add_variables(COMPRESSED, _SECOND_STAGE, 0, _by_way(a, names, most, most), mask=ways)
    forward, backward = (_one_way(a, COMPRESSED, names, way) for way in WAYS)
    switched = a.array(names.isin(stations.with_modes(a.n)), names)
    for way, flow in zip(WAYS, (forward, backward), strict=True):
        mask = ways.sel(way=way, drop=True) & switched
        a.add(f"Link-compressed{way:+d}", flow - _while(a, names, way, most) <= 0, mask=mask)
    passing, room = a.variable("Link-p", names) - forward + backward, _while(a, names, OPEN, most)
    a.add("Link-passing-upper", passing - room <= 0)
    a.add("Link-passing-lower", passing + room >= 0)
    return forward + backward


def _define_power(a: Assembly, names: pd.Index) -> Any:
    """The slack is the share of its upper limit by which the discharge exceeds what the head gives.

    It frees the pressures of an idle station. Below 0 it throttles, as the second stage may.
    """
    ways, coefficient = _ways(a, names), power_coefficient(a.n, names).to_numpy()
    least, most = (
        isentropic_head(a.n, a.series("Link", f"ratio_{end}", names)).to_numpy()
        for end in ("min", "max")
    )
    tops = [
        a.series("Bus", "pressure_max", pd.Index(a.n.c.links.static.loc[names, end])).to_numpy()
        for end in ("bus0", "bus1")
    ]
    a.add_variables(HEAD, _SECOND_STAGE, 0, _by_way(a, names, most, most), mask=ways)
    a.add_variables(POWER, _SECOND_STAGE, 0, coords=ways.coords, mask=ways)
    a.add_variables(SLACK, _SECOND_STAGE, coords=ways.coords, mask=ways)
    for way, (suction, discharge) in zip(WAYS, (tops, tops[::-1]), strict=True):
        flow, head, power, slack = (
            _one_way(a, each, names, way) for each in (COMPRESSED, HEAD, POWER, SLACK)
        )
        mask, idle = ways.sel(way=way, drop=True), 1 - _while(a, names, way, 1.0)
        deepest = a.array(np.maximum(suction / discharge, 1) ** 2, names)
        # Twice the highest, so that the row for the ratio keeps its dual.
        a.add(f"Link-head{way:+d}", head - _while(a, names, way, 2 * most) <= 0, mask=mask)
        lowest = flow * a.array(coefficient * least, names)
        a.add(f"Link-power-lower{way:+d}", lowest * 0.99 - power <= 0, mask=mask)
        a.add(f"Link-discharge-upper{way:+d}", slack - idle <= 0, mask=mask)
        unthrottled = slack + idle * deepest >= 0
        a.add(f"Link-discharge-lower{way:+d}", unthrottled, mask=mask, base_only=True)
    total = sum(_one_way(a, POWER, names, way) for way in WAYS)
    limit = a.array(a.series("Link", "power_max", names), names)
    a.add("Link-power_max", total <= limit.where(np.isfinite(limit), 0), mask=np.isfinite(limit))
    return total
