"""What a station asks of the pressures at its ends: ratios (31)-(32), limits and drops.

A row that a mode switches has no linear form in the squares, so it is written in both. Its limit in
each other mode is the most that this mode allows, which is far less than one big M.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pypsa_iges.components import lookup, stations
from pypsa_iges.components.stations import ACTIVE, CLOSED, OPEN, REVERSED
from pypsa_iges.formulation.assembly import Assembly
from pypsa_iges.formulation.pressure import IN_SQUARES, PRESSURE, SQUARED
from pypsa_iges.formulation.stations.modes import in_mode
from pypsa_iges.formulation.terms import Terms, add_rows

MARGIN = 1.01  # on a limit in another mode, so that it never binds and takes a dual
WIDENING = 1.6  # of a range of pressures or of their squares
SUFFIX = {ACTIVE: "", REVERSED: "-reversed", OPEN: "-open"}


class Limit(NamedTuple):
    """weight0 p0 + weight1 p1 <= level, by snapshot and name, where the level is not NaN."""

    name: str
    weight0: Any
    weight1: Any
    level: Any

    def mirrored(self) -> "Limit":
        return Limit(self.name, self.weight1, self.weight0, self.level)

    def squared(self) -> "Limit":
        return Limit(self.name, *(each * np.abs(each) for each in self[1:]))


def define_fixed_stations(a: Assembly) -> None:
    """Those without a choice of modes."""
    names = lookup.compressors(a.n).difference(stations.with_modes(a.n), sort=False)
    if names.empty:
        return
    valve = stations.is_valve(a.n, names, a.snapshots).to_numpy()
    in_use = ~stations.is_shut(a.n, names, a.snapshots).to_numpy()
    low, high = (a.series("Link", f"ratio_{end}", names).to_numpy() for end in ("min", "max"))
    inlet, outlet = _pressures(a, names, PRESSURE)
    add_rows(a, "Link-ratio-lower", names, outlet - inlet * low, ">=", in_use)
    add_rows(a, "Link-ratio-upper", names, outlet - inlet * high, "<=", in_use)
    # A row that repeated PyPSA's own would take its dual, `mu_lower`.
    repeated = a.series("Link", "p_min_pu", names).to_numpy() == 0
    add_rows(a, "Link-one_way", names, Terms.of(a, "Link-p", names), ">=", ~valve & ~repeated)
    for limit in _working_limits(a, names):
        excess = inlet * limit.weight0 + outlet * limit.weight1 - limit.level
        mask = ~np.isnan(limit.level) & ~valve & in_use
        add_rows(a, f"Link-{limit.name}", names, excess, "<=", mask)


def _pressures(a: Assembly, names: pd.Index, variable: str) -> list[Terms]:
    return [Terms.of(a, variable, a.n.c.links.static.loc[names, bus]) for bus in ("bus0", "bus1")]


def define_switched_stations(a: Assembly) -> None:
    names = stations.with_modes(a.n)
    available = {
        k: x.to_numpy() for k, x in stations.available_modes(a.n, names, a.snapshots).items()
    }
    low, high = (a.series("Link", f"ratio_{e}", names).to_numpy() for e in ("min", "max"))
    passing = np.where(available[ACTIVE], 1, low)
    ratios = {ACTIVE: _ratios(low, high), OPEN: _ratios(passing, passing), CLOSED: []}
    ratios[REVERSED] = [each.mirrored() for each in ratios[ACTIVE]]
    working = list(_working_limits(a, names))
    own = ratios | {
        ACTIVE: ratios[ACTIVE] + working,
        REVERSED: ratios[REVERSED] + [each.mirrored() for each in working],
    }
    # An open bypass keeps a ratio of 1, so the rows of a working mode may say the same.
    turns = available[REVERSED]
    repeated = [(low == 1) | (turns & (high == 1)), (high == 1) | (turns & (low == 1))]
    ranges = _ranges(a, names)
    for mode, suffix in SUFFIX.items():
        for k, limit in enumerate(own[mode]):
            mask = available[mode] & ~np.isnan(limit.level)
            if mode == OPEN:
                mask &= ~(repeated[k] & available[ACTIVE])
            if not mask.any():
                continue
            name = f"Link-mode-{limit.name}{suffix}"
            _add(a, name, names, limit, mode, ratios, ranges, mask, squared=False)
            if SQUARED in a.model.variables and "drop" not in limit.name:
                _add(a, name + IN_SQUARES, names, limit, mode, ratios, ranges, mask, squared=True)


def _ranges(a: Assembly, names: pd.Index) -> list[list[np.ndarray]]:
    """The lowest and the highest pressure at each end."""
    ends = (pd.Index(a.n.c.links.static.loc[names, end]) for end in ("bus0", "bus1"))
    return [
        [a.series("Bus", f"pressure_{side}", nodes).to_numpy() for side in ("min", "max")]
        for nodes in ends
    ]


def _ratios(low: np.ndarray, high: np.ndarray) -> list[Limit]:
    return [Limit("ratio-lower", low, -1.0, 0.0), Limit("ratio-upper", -high, 1.0, 0.0)]


def _working_limits(a: Assembly, names: pd.Index) -> Iterator[Limit]:
    weights = (-1.0, 0.0), (0.0, 1.0), (-1.0, 1.0), (1.0, -1.0)
    for column, (inlet, outlet) in zip(stations.WORKING_LIMITS, weights, strict=True):
        level = a.series("Link", column, names).to_numpy()
        if not np.isnan(level).all():
            yield Limit(column, inlet, outlet, -level if column.endswith("min") else level)


def _add(
    a: Assembly,
    name: str,
    names: pd.Index,
    limit: Limit,
    mode: int,
    ratios: dict[int, list[Limit]],
    ranges: list[list[np.ndarray]],
    mask: np.ndarray,
    squared: bool,
) -> None:
    if squared:
        ranges = [[low**2, high**2] for low, high in ranges]
        limit, ratios = limit.squared(), {k: [x.squared() for x in v] for k, v in ratios.items()}
    wider = [[low / WIDENING, high * WIDENING] for low, high in ranges]
    level, levels = np.nan_to_num(limit.level), {}
    for other, cone in ratios.items():
        highest = _highest(limit, ranges, cone)
        # A mode that the ranges rule out may return in a diagnosis, which widens them.
        highest = np.where(highest > -np.inf, highest, _highest(limit, wider, cone))
        beyond = (highest - level).round(9).clip(min=0)
        levels[other] = level + MARGIN * beyond * (other != mode)
    first, second = _pressures(a, names, SQUARED if squared else PRESSURE)
    left = first * limit.weight0 + second * limit.weight1
    add_rows(a, name, names, left - in_mode(a, names, levels), "<=", mask)


def _highest(limit: Limit, ranges: list[list[np.ndarray]], cone: list[Limit]) -> np.ndarray:
    """The most that the limit's left side can be within the ranges and the cone: at a vertex."""
    points = list(product(*ranges))
    with np.errstate(divide="ignore", invalid="ignore"):
        for side in cone:
            points += [(p0, -p0 * side.weight0 / side.weight1) for p0 in ranges[0]]
            points += [(-p1 * side.weight1 / side.weight0, p1) for p1 in ranges[1]]
        p0, p1 = np.array(points).swapaxes(0, 1)
        inside = np.ones(p0.shape, bool)
        for level, (low, high) in zip((p0, p1), ranges, strict=True):
            inside &= (level >= low - 1e-7) & (level <= high + 1e-7)
        for side in cone:
            inside &= side.weight0 * p0 + side.weight1 * p1 <= 1e-7
        return np.where(inside, limit.weight0 * p0 + limit.weight1 * p1, -np.inf).max(axis=0)
