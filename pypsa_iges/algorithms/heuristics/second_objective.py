"""What tells equally cheap schedules apart: compression, changes of mode, and gas that circles."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_iges.components import lookup, stations
from pypsa_iges.components.zones import zones
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import PRESSURE, SQUARED
from pypsa_iges.formulation.stations.modes import MODE, SWITCH, free_at_start, take_modes
from pypsa_iges.lp.program import Program, Rows, picker, rows, stacked, widened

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
    """`program` is the one given, with these costs and with columns for them."""

    def __init__(self, m: Matrices, scale: np.ndarray, program: Program, x: np.ndarray) -> None:
        kinds = _lifts(m, scale, program, x), _circling(m, program, x), _changes(m, program)
        starts = program.width + np.cumsum([0, *(len(each.cost) for each in kinds)])
        self._limits = stacked(*(each.limits for each in kinds), width=int(starts[-1]))
        self._columns = np.concatenate(
            [k.column + at for k, at in zip(kinds, starts, strict=False)]
        )
        cost, own = np.zeros(program.width), np.flatnonzero(m.column_index.of(SWITCH))
        cost[own] = PAID_CHANGE_COST
        wider, self._added = program.with_columns(starts[-1] - starts[0], lower=0)
        matrix = self._limits.matrix - picker(self._columns, wider.width)
        self.program = Program(
            wider.with_rows(self._limits._replace(matrix=matrix)).rows,
            np.concatenate([cost, *(each.cost for each in kinds)]),
            wider.lower,
            wider.upper,
            wider.integer,
        )
        hour = np.pad(m.column_index.hour, (0, program.width - m.program.width), constant_values=-1)
        self.hour = np.concatenate([hour, *(each.hour for each in kinds)])
        self.added = np.arange(wider.width) >= program.width
        self.changes = np.arange(wider.width) >= starts[2]
        self.changes[own] = True
        self._m = m

    def completed(self, x: np.ndarray) -> np.ndarray:
        """With the new columns at their least."""
        x = np.pad(x[: self.program.width - len(self._added)], (0, len(self._added)))
        np.maximum.at(x, self._columns, self._limits.matrix @ x - self._limits.upper)
        return x

    def modes_beside(self, x: np.ndarray, step: int) -> np.ndarray:
        """With each snapshot's modes taken from the one so many later, if there is one."""
        at = self._m.columns_along(MODE, "mode", stations.with_modes(self._m.n))
        beside, x = at[:, (np.arange(at.shape[1]) + step).clip(0, at.shape[1] - 1)], x.copy()
        take_modes(x, at, beside, self.program)
        return x


def _hours(columns: np.ndarray) -> np.ndarray:
    """For a table by snapshot and name, flattened."""
    return np.repeat(np.arange(len(columns)), columns.shape[1])


def _lifts(m: Matrices, scale: np.ndarray, program: Program, x: np.ndarray) -> _Maxima:
    """By how much each working compressor raises the pressure, weighted by its flow in x."""
    names, width = stations.compressing(m.n), program.width
    variable, exponent = (SQUARED, 2) if SQUARED in m.model.variables else (PRESSURE, 1)
    ends = [
        m.columns(variable, m.n.c.links.static.loc[names, bus]).ravel() for bus in ("bus0", "bus1")
    ]
    flows = m.columns("Link-p", names)
    level = np.minimum(*(x[at] / scale[at] for at in ends)).clip(min=1e-2)
    modes = np.full((2, flows.size), -1)
    if MODE in m.model.variables:
        modes = m.columns_along(MODE, "mode", names)[:2].reshape(2, -1)
    parts, columns = [], []
    for working, (suction, discharge), always in zip(
        modes, (ends, ends[::-1]), (True, False), strict=True
    ):
        weights = [100 / exponent / level / scale[at] for at in (suction, discharge)]
        rise = picker(discharge, width, weights[1]) - picker(suction, width, weights[0])
        most = weights[1] * program.upper[discharge] - weights[0] * program.lower[suction]
        most = most.clip(min=0) * (working >= 0)
        which = np.flatnonzero((working >= 0) | always)
        parts.append(rows(rise + picker(working.clip(min=0), width, most), upper=most).take(which))
        columns.append(which)
    flow = np.abs(x[flows]).ravel()
    cost = IDLE_WEIGHT + flow / max(flow.sum() / max(flow.size, 1), 1e-3)
    return _Maxima(stacked(*parts), np.concatenate(columns), cost, _hours(flows))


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
