"""What tells equally cheap schedules apart: compression, changes of mode, and gas that circles."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pypsa_iges.components import lookup, stations
from pypsa_iges.components.compression import isentropic_head
from pypsa_iges.components.zones import zones
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import SQUARED
from pypsa_iges.formulation.stations.drives import WAYS
from pypsa_iges.formulation.stations.modes import MODE, SWITCH, free_at_start, take_modes
from pypsa_iges.formulation.stations.power_law import PowerLaw, products
from pypsa_iges.lp.program import INF, Program, Rows, picker, rows, stacked, widened

# The unit is a rise of 1 % in pressure, at a compressor with the mean flow.
CHANGE_COST = 2.0  # of one station's mode
CIRCLING_COST = 1e-3  # for the mean flow, through a station in a loop of stations
IDLE_WEIGHT = 0.1  # of a compressor without flow
PAID_CHANGE_COST = 1e-3  # keeps the model's own count of changes as low as it can be


class _Maxima(NamedTuple):
    """For each new column: the most by which any of its rows exceeds its upper limit, or 0."""

    limits: Rows
    column: np.ndarray  # of each row, counted from this kind's first
    cost: np.ndarray
    hour: np.ndarray


class SecondObjective:
    """`program` is the one given, with these costs and with columns for them.

    Some of those columns are the products `compression`.
    """

    def __init__(self, m: Matrices, scale: np.ndarray, program: Program, x: np.ndarray) -> None:
        self._m, self._width = m, program.width
        hour = np.pad(m.column_index.hour, (0, program.width - m.program.width), constant_values=-1)
        self.program, self.hour = replace(program, cost=0 * program.cost), hour
        self._maxima: list[tuple[Rows, np.ndarray]] = []
        self.compression = self._add_compression(scale, x)
        self._add_maxima(_circling(m, program, x))
        changes = self._add_maxima(_changes(m, program))
        self.added = np.arange(self.program.width) >= program.width
        paid = np.flatnonzero(m.column_index.of(SWITCH))
        self.program.cost[paid] = PAID_CHANGE_COST
        self.changes = np.isin(np.arange(self.program.width), np.r_[changes, paid])

    def _add_columns(self, hour: np.ndarray, *bounds_and_cost: Any) -> np.ndarray:
        self.program, columns = self.program.with_columns(len(hour), *bounds_and_cost)
        self.hour = np.r_[self.hour, hour]
        return columns

    def _add_maxima(self, maxima: _Maxima) -> np.ndarray:
        columns = self._add_columns(maxima.hour, 0, INF, maxima.cost)
        limits, own = stacked(maxima.limits, width=self.program.width), columns[maxima.column]
        self._maxima.append((limits, own))
        matrix = limits.matrix - picker(own, self.program.width)
        self.program = self.program.with_rows(limits._replace(matrix=matrix))
        return columns

    def _add_compression(self, scale: np.ndarray, x: np.ndarray) -> PowerLaw:
        """Each compressor's power, whether or not the model has it, and a little for its head."""
        m, names = self._m, stations.compressing(self._m.n)
        available = stations.available_modes(m.n, names, m.snapshots)
        used = np.array([available[way].to_numpy(bool) for way in WAYS])

        def each(values: Any) -> np.ndarray:
            return np.broadcast_to(values, used.shape)[used]

        flows, hour = m.columns("Link-p", names), each(np.arange(len(m.snapshots))[:, None])
        along = picker(each(flows), self._width, each(WAYS.to_numpy()[:, None, None]))
        k = lookup.static(m.n, "Link", "heat_capacity_ratio")[names].to_numpy()
        per_head = 100 * k / (k - 1)
        highest = isentropic_head(m.n, m.assembly.series("Link", "ratio_max", names))
        columns = np.full((4, *used.shape), -1)
        columns[:, used] = [
            self._add_maxima(_Maxima(rows(along, upper=0), np.arange(len(hour)), 0 * hour, hour)),
            self._add_columns(hour, 0, 2 * each(highest), IDLE_WEIGHT * each(per_head)),
            self._add_columns(hour, 0, INF, 1),
            self._add_columns(hour),
        ]
        mean = max(np.abs(x[flows]).sum() / max(flows.size, 1), 1e-3)
        in_squares = SQUARED in m.model.variables
        law = products(m, names, scale if in_squares else None, list(columns), per_head / mean, 1.0)
        # An idle compressor's pressures are free.
        own, width = law.powers, self.program.width
        idle = picker(own.slack, width) + picker(own.working.clip(min=0), width, own.working >= 0)
        self.program = self.program.with_rows(rows(idle, upper=own.working >= 0))
        return law

    def completed(self, x: np.ndarray) -> np.ndarray:
        """With the new columns at their true values."""
        x = np.pad(x[: self._width], (0, self.program.width - self._width))
        for limits, columns in self._maxima:
            np.maximum.at(x, columns, limits.matrix @ x[: limits.matrix.shape[1]] - limits.upper)
        self.compression.satisfy(x)
        return x

    def modes_beside(self, x: np.ndarray, step: int) -> np.ndarray:
        """With each snapshot's modes taken from the one so many later, if there is one."""
        at = self._m.columns_along(MODE, "mode", names := stations.with_modes(self._m.n))
        beside, x = at[:, (np.arange(at.shape[1]) + step).clip(0, at.shape[1] - 1)], x.copy()
        take_modes(x, at, beside, self.program)
        if step < 0:  # an earlier solve may have left one before the first
            first, unchanged = at[:, 0], free_at_start(self._m.assembly, names)
            x[first[first >= 0]] = ((x[first] + 2 * unchanged) / 3)[first >= 0]
            take_modes(x, first, first, self.program)
        return x


def _hours(columns: np.ndarray) -> np.ndarray:
    """For a table by snapshot and name, flattened."""
    return np.repeat(np.arange(len(columns)), columns.shape[1])


def _circling(m: Matrices, program: Program, x: np.ndarray) -> _Maxima:
    """The flows of stations that form loops, where no pipe resists."""
    links = m.n.c.links.static.loc[lookup.compressors(m.n)]
    group = zones(lookup.gas_nodes(m.n), links)
    own = links["bus0"].map(group)
    looped = own.map(own.value_counts()) >= own.map(group.value_counts())
    flows = m.columns("Link-p", links.index[looped.to_numpy(bool)])
    either_way = sparse.vstack([picker(flows.ravel(), program.width, sign) for sign in (1, -1)])
    pipes = np.abs(x[m.columns("Link-p", lookup.pipelines(m.n))])
    cost = np.full(flows.size, max(CIRCLING_COST / max(pipes.sum() / max(pipes.size, 1), 1), 1e-5))
    return _Maxima(
        rows(either_way, upper=0), np.tile(np.arange(flows.size), 2), cost, _hours(flows)
    )


def _changes(m: Matrices, program: Program) -> _Maxima:
    """1 for each mode that a station enters, also from the last snapshot of an earlier solve."""
    names, width = stations.with_modes(m.n), program.width
    if names.empty:
        return _Maxima(rows((0, width)), *np.zeros((3, 0), int))
    at = m.columns_along(MODE, "mode", names)
    hour = np.broadcast_to(np.arange(at.shape[1])[:, None], at.shape)[at >= 0]
    before = np.where(hour > 0, np.roll(at, 1, axis=1)[at >= 0], -1)
    entered = picker(at[at >= 0], width) - picker(before.clip(min=0), width, before >= 0)
    kept = np.broadcast_to(free_at_start(m.assembly, names)[:, None], at.shape)[at >= 0]
    limits = rows(widened(entered, width), upper=kept * (hour == 0))
    return _Maxima(limits, np.arange(limits.size), np.full(limits.size, CHANGE_COST), hour)
