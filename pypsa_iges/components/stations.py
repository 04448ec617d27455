"""Valves, regulators and compressors: the modes that each can take, and which have a power law.

Also when they, and pipes, are shut.
"""

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup

ACTIVE, REVERSED, OPEN, CLOSED = 1, -1, 2, 0
VALVE_RATIO = 0.1  # how far from 1 a height difference can take the ratio of an open valve
WORKING_LIMITS = (
    "inlet_pressure_min",
    "outlet_pressure_max",
    "pressure_drop_min",
    "pressure_drop_max",
)
# These mean nothing on any other link.
COLUMNS = (
    *("switchable", "bypass", "reversible", "switching_cost", "power_max", "drive_efficiency"),
    *("bypass_forward_max", *WORKING_LIMITS),
)


def flag(n: Network, column: str, names: pd.Index) -> pd.Series:
    return lookup.static(n, "Link", column)[names] == 1


def two_way(n: Network, names: pd.Index) -> pd.Series:
    """Whether a mode lets gas flow back, whatever `p_min_pu` says."""
    return flag(n, "bypass", names) | flag(n, "reversible", names)


def may_stay_unbuilt(n: Network, names: pd.Index) -> pd.Series:
    links = n.c.links.static
    return (links["p_nom_extendable"] & (links["p_nom_min"] <= 0))[names].astype(bool)


def has_choice(n: Network, names: pd.Index) -> pd.Series:
    """Whether it may change its mode from one snapshot to the next."""
    return two_way(n, names) | flag(n, "switchable", names)


def is_valve(n: Network, names: pd.Index, snapshots: pd.Index) -> pd.DataFrame:
    """By snapshot and name: a fixed ratio near 1, at which gas may pass either way.

    One with a choice of modes is a valve in all snapshots or in none, so that it need not switch.
    """
    low, high, efficiency, least, most = (
        lookup.series(n, "Link", column, names)
        for column in ("ratio_min", "ratio_max", "efficiency", "p_min_pu", "p_max_pu")
    )
    lets_back = (least < 0) | ((most == 0) & (least < 0).any())  # it stays a valve while shut
    fixed = (low == high) & ((low - 1).abs() < VALVE_RATIO) & (efficiency == 1)
    valve = fixed & ((low == 1) | (lets_back & ~two_way(n, names)))
    return (valve & (valve.all() | ~has_choice(n, names))).loc[snapshots]


def is_shut(n: Network, names: pd.Index, snapshots: pd.Index) -> pd.DataFrame:
    """By snapshot and name: whether the limits of a pipe or a station leave it no flow."""
    least, most = (lookup.series(n, "Link", f"p_{e}_pu", names, snapshots) for e in ("min", "max"))
    stopped = (most == 0) & (least == 0)
    if (backward := (most == 0) & (least < 0)).any(axis=None):
        one_way = ~two_way(n, names) & names.isin(lookup.compressors(n))
        stopped |= backward & ~is_valve(n, names, snapshots) & one_way
    links = n.c.links.static
    size = links["p_nom_max"].where(links["p_nom_extendable"], links["p_nom"])
    return stopped | (size[names] == 0).to_numpy()


def open_pipes(n: Network, snapshots: pd.Index) -> np.ndarray:
    """Flags by snapshot and pipe. Only these have a law and a direction, in this order."""
    return ~is_shut(n, lookup.pipelines(n), snapshots).to_numpy(bool)


def available_modes(n: Network, names: pd.Index, snapshots: pd.Index) -> dict[int, pd.DataFrame]:
    """For each mode, flags by snapshot and name."""
    valve, shut = is_valve(n, names, snapshots), is_shut(n, names, snapshots)
    return {
        ACTIVE: ~valve & ~shut,
        REVERSED: ~valve & ~shut & flag(n, "reversible", names),
        OPEN: (valve | flag(n, "bypass", names)) & ~shut,
        CLOSED: shut | flag(n, "switchable", names) | may_stay_unbuilt(n, names),
    }


def with_modes(n: Network) -> pd.Index:
    """The active stations whose mode is a decision. One that is not built is closed."""
    names = lookup.compressors(n)
    return names[(has_choice(n, names) | may_stay_unbuilt(n, names)).to_numpy()]


def compressing(n: Network) -> pd.Index:
    """The active stations that can raise the pressure."""
    names = lookup.compressors(n)
    raises = (lookup.series(n, "Link", "ratio_max", names) > 1) & ~is_valve(n, names, n.snapshots)
    return names[raises.any().to_numpy()]


def powered(n: Network) -> pd.Index:
    """The compressors whose shaft power is limited or drawn."""
    names = compressing(n)
    limited = (lookup.series(n, "Link", "power_max", names) < float("inf")).any()
    return names[(limited | lookup.static(n, "Link", "drive_efficiency")[names].notna()).to_numpy()]


def drive_buses(n: Network) -> pd.Series:
    """The `bus2` of each active station that has one."""
    buses = lookup.further_ports(n).get("2", pd.Series(dtype=object))
    return buses[buses.index.isin(lookup.compressors(n))]
