"""What the energy in storage and linepack is worth, where a plan ends off the base schedule."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pypsa import Network

from pypsa_iges.components import lookup, meta
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import PRESSURE
from pypsa_iges.formulation.storage import LEVELS
from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.program import Program, picker, rows
from pypsa_iges.studies.soft_limits import with_soft_limits

MARGIN = 2e-3  # of a price: at equal cost, fuel is burnt and stored energy is left alone


class StoredEnergy(NamedTuple):
    """`levels` are columns, by snapshot and store. The rest is by store, for one unit of a level.

    A shortfall costs the most that it could have saved in any snapshot, and an excess earns the
    least that it could have cost. So no gain comes from leaving an optimal schedule.
    """

    levels: np.ndarray
    energy: np.ndarray
    shortfall_price: np.ndarray
    excess_price: np.ndarray

    def cost(self, change: np.ndarray) -> float:
        """Of this change in the columns, at the end of the day."""
        more = change[self.levels[-1]]
        return float(-more @ np.where(more < 0, self.shortfall_price, self.excess_price))

    def priced(self, program: Program, at: np.ndarray, base: np.ndarray, weight: float) -> Program:
        """With that cost, times `weight`, on one snapshot's levels, `at` these columns."""
        below, above = (
            weight * (price + MARGIN * np.abs(price))
            for price in (self.shortfall_price, -self.excess_price)
        )
        return with_soft_limits(program, rows(picker(at, program.width), base, base), below, above)


def stored_energy(n: Network, m: Matrices, base: np.ndarray) -> StoredEnergy:
    per_bar, storage = lookup.node_linepack(n), lookup.storage(n)
    levels = [m.columns(f"{c}-{LEVELS[c][0]}", names) for c, names in storage.items()]
    levels.append(m.columns(PRESSURE, per_bar.index))
    buses = [bus for c, names in storage.items() for bus in n.c[c].static.bus[names]]
    energy = np.r_[np.ones(len(buses)), per_bar]
    if not len(energy):
        return StoredEnergy(np.hstack(levels), energy, energy, energy)

    def series(column: str, default: float) -> np.ndarray:
        parts = [m.assembly.series(c, column, names) for c, names in storage.items()]
        table = np.hstack([*parts, np.full((len(m.snapshots), len(per_bar)), default)])
        return np.nan_to_num(table.astype(float), nan=default)

    hours = m.assembly.weights("stores").to_numpy()[:, None]
    kept = ((1 - series("standing_loss", 0)) ** hours)[::-1]
    kept = (np.cumprod(kept, axis=0) / kept.clip(min=1e-9))[::-1]  # until the end of the day
    prices = _prices(n, m, base, [*buses, *per_bar.index]) * energy
    saved = (prices * series("efficiency_dispatch", 1) / kept.clip(min=0.1)).max(axis=0)
    efficiency = series("efficiency_store", 1)
    paid = (prices / np.where(efficiency > 0, efficiency, 1)).min(axis=0)
    # An inflow that the schedule spills fills a store for nothing.
    free = np.where(series("inflow", 0).any(axis=0), 0, np.inf)
    excess_price = np.minimum.reduce([saved, paid, free])
    return StoredEnergy(np.hstack(levels), energy, np.maximum(saved, paid), excess_price)


def _prices(n: Network, m: Matrices, base: np.ndarray, buses: list[str]) -> np.ndarray:
    """The schedule's own. Plain PyPSA has none after a MILP, and MGA's are not in currency."""
    result = meta.read(n, "result")
    if result is not None and "mga_objective" not in result["summary"]:
        table = lookup.result(n, "Bus", "marginal_price", n.c.buses.static.index, m.snapshots)
        return np.nan_to_num(table[buses].to_numpy())
    fixed = np.flatnonzero((m.declared.stage == 1) & ~np.isnan(base))
    program = m.program.with_bounds(fixed, base[fixed], base[fixed])
    in_base = ~m.row_index.of("Generator-shed-none")
    found = LiveLP(replace(program, rows=program.rows.take(in_base))).solve()
    duals = np.zeros(len(in_base))
    duals[in_base] = found.row_duals
    return duals[m.balances(buses)] / m.assembly.weights("objective").to_numpy()[:, None]
