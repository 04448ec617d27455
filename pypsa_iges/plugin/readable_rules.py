"""Each period's decision rule for the model's own columns, with levels in place of pools."""

from typing import NamedTuple

import numpy as np

from pypsa_iges.algorithms.schedule import DecisionRules, Schedule
from pypsa_iges.ambiguity.support import Support
from pypsa_iges.components import lookup
from pypsa_iges.formulation.linepack import packing_rates
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import PRESSURE
from pypsa_iges.twostage.pools import Pools
from pypsa_iges.twostage.subproblem import LEAST_REACH, LINKING_TOLERANCE

LEAST_RESERVE = 3 * LINKING_TOLERANCE  # MW; less is the play that a subproblem may take


class PeriodRule(NamedTuple):
    """A row of `coefficients` for each of `columns`: the constant, and the slopes along z.

    The columns are those of the period, and the levels of the snapshot before it. The last factors
    of z are the incoming departures, as shares of their `reach`.
    """

    snapshots: range
    support: Support
    columns: np.ndarray
    coefficients: np.ndarray
    reach: np.ndarray

    @property
    def memory(self) -> slice:
        """The incoming departures' place in z."""
        return slice(self.support.factors - len(self.reach), self.support.factors)

    def of(self, columns: np.ndarray) -> np.ndarray:
        return self.coefficients[np.searchsorted(self.columns, columns)]

    def at(self, columns: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The columns' values, by point of the support."""
        coefficients = self.of(columns)
        return coefficients[:, 0] + self.support.ambiguity.lifted(points) @ coefficients[:, 1:].T

    def per_mwh(self) -> np.ndarray:
        """For each coordinate of z, what turns a slope into one along MWh of departure."""
        factors = np.ones(self.support.dimension)
        factors[self.memory] = (self.reach > LEAST_REACH) / self.reach.clip(min=LEAST_REACH)
        return factors

    def extent(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The most and the least that each of these affine functions reaches."""
        above, below = (self.support.largest(sign * coefficients[:, 1:]) for sign in (1, -1))
        return coefficients[:, 0] + above, coefficients[:, 0] - below


def period_rules(m: Matrices, schedule: Schedule, rules: DecisionRules) -> list[PeriodRule]:
    hour, x, found = m.column_index.hour, schedule.point[: m.program.width].copy(), []
    base, values = (each[::-1] for each in rules.nonadjustable)  # outages' own copies come later
    x[base] = values
    for subproblem, given in rules.intact:
        period, reach = subproblem.key.period, np.zeros(0)
        columns = np.union1d(subproblem.copied, base[np.isin(hour[base], period)])
        if m.pools is not None and period.start:
            columns = np.union1d(columns, m.pools.levels[period.start - 1])
            reach = rules.first_stage[m.pools.reach[period.start - 1]]
        coefficients = np.zeros((len(columns), given.shape[1]))
        coefficients[:, 0] = x[columns]
        coefficients[np.searchsorted(columns, subproblem.copied)] = given
        rule = PeriodRule(period, subproblem.support, columns, coefficients, reach)
        coefficients[:, 1:] *= rule.per_mwh() > 0
        if m.pools is not None:
            _add_departures(rule, m.pools)
        found.append(rule)
    return found


def _add_departures(rule: PeriodRule, pools: Pools) -> None:
    t = rule.snapshots.start
    for when, departure in ((t, pools.departure), (t - 1, pools.incoming))[: 1 + bool(t)]:
        moved = pools.shares @ rule.of(departure[t])
        rule.coefficients[np.searchsorted(rule.columns, pools.levels[when])] += moved


def storage_reserves(
    m: Matrices, schedule: Schedule, rules: list[PeriodRule]
) -> dict[str, np.ndarray]:
    """The most that the rule raises and lowers the output of each storage unit, and of the
    linepack of each node, by snapshot.
    """
    units, rates = lookup.storage(m.n)["StorageUnit"], packing_rates(m.assembly).to_numpy()
    out, into = (m.columns(f"StorageUnit-p_{way}", units) for way in ("dispatch", "store"))
    pressure = m.columns(PRESSURE, lookup.node_linepack(m.n).index)
    # Before the first snapshot both stages have the same pressure, so it drops out.
    known = np.arange(len(m.snapshots))[:, None] > 0
    outputs = {
        "StorageUnit": ((out, 1.0), (into, -1.0)),
        "linepack": ((np.roll(pressure, 1, 0), rates * known), (pressure, -rates)),
    }
    found = {}
    for key, terms in outputs.items():
        room = np.zeros((2, *terms[0][0].shape))
        for rule, t in ((each, t) for each in rules for t in each.snapshots):
            change = np.zeros((room.shape[2], rule.coefficients.shape[1]))
            for columns, weight in terms:
                weight = np.broadcast_to(weight, columns.shape)[t]
                at = columns[t, weight != 0]
                own = rule.of(at)
                own[:, 0] -= schedule.x[at]
                change[weight != 0] += own * weight[weight != 0, None]
            highest, lowest = rule.extent(change)
            room[:, t] = highest, -lowest
        found[key] = room * (room > LEAST_RESERVE)
    return found
