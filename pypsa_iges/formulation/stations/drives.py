"""The gas that a station compresses, its shaft power, and what it draws for both.

The variables have an entry for each way in which a station can work. `power_law.py` joins them.
"""

from typing import Any

import numpy as np
import pandas as pd

from pypsa_iges.components import lookup, stations
from pypsa_iges.components.compression import isentropic_head, power_coefficient
from pypsa_iges.components.stations import ACTIVE, OPEN, REVERSED
from pypsa_iges.formulation.assembly import Assembly
from pypsa_iges.formulation.stations.modes import along, in_mode
from pypsa_iges.formulation.stations.pressure_limits import MARGIN
from pypsa_iges.formulation.terms import Terms, add_rows
from pypsa_iges.lp.program import INF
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
    passes = stations.two_way(n, every) | stations.is_valve(n, every, a.snapshots).all()
    if (
        names := every[(draws & passes & every.isin(stations.with_modes(n))) | every.isin(powered)]
    ).empty:
        return
    _define_compressed_flow(a, names, throughput[names].to_numpy())
    if len(powered):
        _define_power(a, powered)
    for port, buses in {"1": n.c.links.static["bus1"], **ports}.items():
        if len(users := names.intersection(buses.index)):
            _define_port(a, port, buses[users])


def _define_port(a: Assembly, port: str, buses: pd.Series) -> None:
    """Only gas that is being compressed counts for the constant efficiencies."""
    names = buses.index
    flow, compressed, power = (Terms.of(a, each, names) for each in ("Link-p", COMPRESSED, POWER))
    share = a.series("Link", "efficiency" + port * (port != "1"), names).to_numpy()
    electric = names.isin(stations.drive_buses(a.n).index)
    drawn = (1 / lookup.static(a.n, "Link", "drive_efficiency")[names]).fillna(0).to_numpy()
    delivered = compressed * share - power * (drawn * {"1": ~electric, "2": electric}.get(port, 0))
    if port == "1":
        delivered = delivered + flow - compressed
    a.add_to_balances((delivered - flow * share).expression(a, names), buses)
    a.show_at_port(port, (delivered * -1).expression(a, names))


def _while(a: Assembly, names: pd.Index) -> dict[int, Terms]:
    """For each mode, what is 1 while a station is in it."""
    fixed = ~names.isin(stations.with_modes(a.n))
    return {
        mode: in_mode(a, names, {mode: 1.0}) + 1.0 * available.to_numpy() * fixed
        for mode, available in stations.available_modes(a.n, names, a.snapshots).items()
    }


def _add_by_way(a: Assembly, name: str, names: pd.Index, lower: float, upper: Any) -> Terms:
    ways = along(a, names, WAYS, stations.available_modes(a.n, names, a.snapshots))
    upper = along(a, names, WAYS, dict.fromkeys(WAYS, upper))
    a.add_variables(name, _SECOND_STAGE, lower, upper, coords=ways.coords, mask=ways)
    return Terms.of(a, name, names)


def _define_compressed_flow(a: Assembly, names: pd.Index, most: np.ndarray) -> None:
    flows, works = _add_by_way(a, COMPRESSED, names, 0, most), _while(a, names)
    switched = names.isin(stations.with_modes(a.n))
    for k, way in enumerate(WAYS):
        mask = (flows.labels[k] >= 0) & switched
        add_rows(a, f"Link-compressed{way:+d}", names, flows[k] - works[way] * most, "<=", mask)
    passing, room = Terms.of(a, "Link-p", names) - flows[0] + flows[1], works[OPEN] * most
    add_rows(a, "Link-passing-upper", names, passing - room, "<=")
    add_rows(a, "Link-passing-lower", names, passing + room, ">=")


def _define_power(a: Assembly, names: pd.Index) -> None:
    """The slack is the share of its upper limit by which the discharge exceeds what the head gives.

    It frees the pressures of an idle station. Below 0 it throttles, as the second stage may.
    """
    least, most = (
        isentropic_head(a.n, a.series("Link", f"ratio_{end}", names)).to_numpy()
        for end in ("min", "max")
    )
    tops = [
        a.series("Bus", "pressure_max", pd.Index(a.n.c.links.static.loc[names, end])).to_numpy()
        for end in ("bus0", "bus1")
    ]
    flow, works = Terms.of(a, COMPRESSED, names), _while(a, names)
    head, power = _add_by_way(a, HEAD, names, 0, most), _add_by_way(a, POWER, names, 0, INF)
    slack, lowest = (
        _add_by_way(a, SLACK, names, -INF, INF),
        least * power_coefficient(a.n, names).to_numpy(),
    )
    for k, (way, suction, discharge) in enumerate(zip(WAYS, tops, tops[::-1], strict=True)):
        idle, deepest = works[way] * -1 + 1, np.maximum(suction / discharge, 1) ** 2
        limits = {
            # These two are wider than the ratios', which thereby keep their duals.
            "head": head[k] - works[way] * (MARGIN * most),
            "power-lower": flow[k] * (lowest / MARGIN) - power[k],
            "discharge-upper": slack[k] - idle,
            "discharge-lower": slack[k] * -1 - idle * deepest,
        }
        for key, excess in limits.items():
            mask, base_only = flow.labels[k] >= 0, key == "discharge-lower"
            add_rows(a, f"Link-{key}{way:+d}", names, excess, "<=", mask, base_only)
    limit = a.series("Link", "power_max", names).to_numpy()
    mask = np.isfinite(limit) & (power.labels >= 0).any(axis=0)
    add_rows(a, "Link-power_max", names, power - limit, "<=", mask)
