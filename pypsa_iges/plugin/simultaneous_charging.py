"""PyPSA lets a storage unit charge and discharge at once, and so burn a surplus in its losses.

A real one follows the net output and keeps that energy: `loss` times the smaller of the two flows.
That is not convex, but either flow bounds it from above. So a rule holds for a real store if there
is room for `loss` times one of them, chosen for each snapshot.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pypsa_iges.algorithms.schedule import Schedule
from pypsa_iges.components import lookup
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.lp.program import picker, rows
from pypsa_iges.plugin.readable_rules import period_rules

ROUND_OFF = 1e-4  # share of a unit's energy
FEW_ROWS = 5000  # of a model that can be searched twice


class _Units(NamedTuple):
    """The storage units with losses. Columns are by snapshot and unit; -1 stands for none."""

    names: pd.Index
    out: np.ndarray
    into: np.ndarray
    level: np.ndarray
    loss: np.ndarray  # MWh for 1 MW both ways
    drift: np.ndarray
    drift_reach: np.ndarray
    departure: np.ndarray  # of a pool that the unit has to itself
    reach: np.ndarray
    max_hours: np.ndarray
    p_nom: np.ndarray  # 0 where it is chosen
    chosen: np.ndarray  # the column of `p_nom`


class Burning(NamedTuple):
    """The units that would overflow, and the flows of all that bound what they burn."""

    names: pd.Index
    units: _Units
    in_base: np.ndarray
    in_rule: np.ndarray


def burning(m: Matrices, schedule: Schedule) -> Burning | None:
    """None if real stores can follow the base schedule, and its rule on the whole support."""
    if schedule.rules is None or (units := _lossy_units(m)) is None:
        return None
    x = np.r_[schedule.x, 0]
    in_base = np.where(x[units.out] > x[units.into], units.into, units.out)
    in_rule, (highest, beyond) = in_base.copy(), np.zeros((2, *in_base.shape))
    drifted = np.vstack([0 * x[units.drift_reach[0]], x[units.drift_reach]])
    for rule in period_rules(m, schedule, schedule.rules):
        kept = np.zeros((len(units.names), 1))
        for t in rule.snapshots:
            # What a unit keeps adds to its drift if it shares a pool, and else to its departure.
            moves = np.maximum(units.drift[t], units.departure[t])
            level, pooled = rule.of(units.level[t]), moves[:, None] >= 0
            state, loss = np.where(pooled, rule.of(moves), level), units.loss[t, :, None]
            by_out, by_into = (
                rule.extent(state + kept + loss * rule.of(flow[t]))[0]
                for flow in (units.out, units.into)
            )
            in_rule[t] = np.where(by_into < by_out - 1e-6, units.into[t], units.out[t])
            kept, most = kept + loss * rule.of(in_rule[t]), np.minimum(by_out, by_into)
            rest = level - state * (units.drift[t, :, None] < 0)
            highest[t] = rule.extent(rest)[0] + drifted[t] + most
            reach = x[units.reach[t]] + drifted[t + 1] - drifted[t]
            beyond[t] = (most - np.where(moves >= 0, reach, rule.extent(level)[0])).clip(min=0)
    # No later rule knows of what lies beyond its reach, so that stays in the store.
    highest += (beyond.cumsum(axis=0) - beyond) * (m.pools is not None)
    base = x[units.level] + (units.loss * x[in_base]).cumsum(axis=0)
    size = (units.p_nom + x[units.chosen]) * units.max_hours
    fullest = np.maximum(base, highest).max(axis=0)
    overflows = fullest > size + ROUND_OFF * np.maximum(size, 1)
    return Burning(units.names[overflows], units, in_base, in_rule) if overflows.any() else None


def with_room_from_the_start(m: Matrices) -> Matrices:
    """Where a second search would be dear. With pools, no bound rests on these rows."""
    dear = m.program.rows.size > FEW_ROWS or not lookup.node_linepack(m.n).empty
    units = _lossy_units(m) if dear and m.pools is not None else None
    return m if units is None else _with_room(m, units, units.out)


def without_burning(m: Matrices, found: Burning) -> Matrices:
    """A copy in which the base only charges or discharges, and the rule keeps room."""
    barred = found.in_base.ravel()
    index = m.column_index.take(barred, "StorageUnit-one_way")
    m = m.with_rows(rows(picker(barred, m.program.width), upper=0), index, base_only=True)
    return _with_room(m, found.units, found.in_rule)


def _with_room(m: Matrices, units: _Units, flows: np.ndarray) -> Matrices:
    def terms(columns: np.ndarray, weight: Any = 1.0) -> sparse.csr_array:
        weights = (weight * (columns >= 0)).ravel()
        return picker(columns.clip(min=0).ravel(), m.program.width, weights)

    kept, shape = terms(flows, units.loss), units.level.shape
    if m.pools is None:  # one rule knows the whole day
        so_far = sparse.kron(np.tri(shape[0]), sparse.eye_array(shape[1]), "csr") @ kept
        size = terms(np.broadcast_to(units.chosen, shape), units.max_hours)
        fixed = np.tile(units.p_nom * units.max_hours, shape[0])
        room = rows(terms(units.level) + so_far - size, upper=fixed)
    else:
        before = np.vstack([np.full(shape[1], -1), units.drift_reach[:-1]])
        allowed = terms(units.reach) + terms(units.drift_reach) - terms(before)
        # A unit in no pool cannot leave its base schedule.
        moves = np.maximum(units.departure, units.drift).ravel() >= 0
        used = terms(units.departure) + terms(units.drift) + kept
        room = rows(used - allowed, upper=np.where(moves, 0, np.inf))
    room.matrix.eliminate_zeros()
    return m.with_rows(room, m.column_index.take(units.level.ravel(), "StorageUnit-room"))


def _lossy_units(m: Matrices) -> _Units | None:
    if (names := lookup.storage(m.n)["StorageUnit"]).empty:
        return None
    stored, given = (
        m.assembly.series("StorageUnit", f"efficiency_{way}", names).to_numpy()
        for way in ("store", "dispatch")
    )
    loss = (1 / given - stored).clip(min=0) * m.assembly.weights("stores").to_numpy()[:, None]
    names, loss = names[loss.any(axis=0)], loss[:, loss.any(axis=0)]
    if names.empty:
        return None
    out, into, level, chosen = (
        m.columns(f"StorageUnit-{key}", names)
        for key in ("p_dispatch", "p_store", "state_of_charge", "p_nom")
    )
    pooled = np.full((4, *level.shape), -1)
    if (pools := m.pools) is not None:
        at = pd.Index(pools.levels[0]).get_indexer(level[0])
        pooled[:2] = pools.drift[:, at], pools.drift_reach[:, at]
        unit, pool = np.nonzero(pools.shares[at] * (pooled[0, 0] < 0)[:, None])
        pooled[2:, :, unit] = pools.departure[:, pool], pools.reach[:, pool]
    hours, p_nom = (
        lookup.static(m.n, "StorageUnit", key)[names].to_numpy() for key in ("max_hours", "p_nom")
    )
    chosen = np.atleast_2d(chosen)[0]
    fixed = np.where(chosen < 0, p_nom, 0)
    return _Units._make([names, out, into, level, loss, *pooled, hours, fixed, chosen])
