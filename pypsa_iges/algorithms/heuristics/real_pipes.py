"""Real gas flows for one subproblem, at given points of the support.

First SLP looks for flows that suit the decision rule's power grid and shedding, at all points in
one LP. A point that has none gets its own cheapest redispatch. The law is curved, so that cut holds
only near its point, and never counts towards a bound.
"""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pypsa_iges.algorithms.heuristics import slp
from pypsa_iges.formulation.exact_flow import ExactFlow
from pypsa_iges.formulation.stations.power_law import PowerLaw
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.formulation.weymouth.newton import GasFlow
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.program import INF, Program, Rows, entries, picker, rows
from pypsa_iges.twostage.subproblem import Cut, SubproblemLP

ROUND_OFF = 1e-4  # MW of shedding, by which SLP and a rule may differ
FEW_STEPS = 8  # of SLP, for flows that suit the rule
OVERSHOOT = 0.05  # of a cut that ends an infeasibility, which would else only shrink it
REFILL = 1e3  # times a move's cost, for each MW by which the linepack falls short of the rule's


class Redispatch(NamedTuple):
    """At one point. `cost` is infinite if no flow within the limits was found."""

    cost: float
    x: np.ndarray
    cut: Cut | None
    slope: np.ndarray  # of the cost, along each factor


@dataclass(frozen=True)
class RealPipes:
    """`start` has the linking variables, and each copy at its base value."""

    flow: ExactFlow
    start: np.ndarray
    carried: bool  # whether the last snapshot's real pressures are given
    price: float
    settings: slp.Settings
    clock: Clock | None

    @property
    def tolerance(self) -> float:
        return ROUND_OFF * self.flow.subproblem.program.cost.max(initial=0)

    def near(self, points: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row of x on the pipe law, by moves in the gas grid alone that shed no more, and
        flags for those that then break a limit.
        """
        flow, subproblem = self.flow, self.flow.subproblem
        program = subproblem.program
        # Newton's method keeps the balances, and no direction binds it.
        lifted = np.isin(np.arange(program.width), subproblem.directions)
        certain = np.diff(subproblem.uncertain_rhs.indptr) == 0
        certain &= entries(program.rows.matrix, lifted) == 0
        newton = GasFlow(replace(program, rows=program.rows.take(certain)), flow.law, flow.power)
        x = np.array([newton.solve(each) for each in x])
        if (off := np.array([newton.violation(each) > 1 for each in x])).any():
            x[off] = self._within_limits(points[off], x[off])
            off[off] = [newton.violation(each) > 1 for each in x[off]]
        return x, off

    def _within_limits(self, points: np.ndarray, x: np.ndarray) -> np.ndarray:
        flow, subproblem, count = self.flow, self.flow.subproblem, len(points)
        program, free = subproblem.program, self._gas_columns()
        which = entries(program.rows.matrix, free) > 0
        limits, shifts = program.rows.take(which), (subproblem.uncertain_rhs[which] @ points.T).T
        shifts = shifts - (limits.matrix @ (x * ~free).T).T
        present = free.copy()
        present[flow.power.working[flow.power.working >= 0]] = True
        matrix = sparse.csr_array(limits.matrix.multiply(free[None, :]))[:, present]
        matrix.eliminate_zeros()
        bounds = (
            np.where(free, end, x)[:, present].ravel() for end in (program.lower, program.upper)
        )
        every, _ = Program.empty().with_columns(count * present.sum(), *bounds)
        every = every.with_rows(
            Rows(
                sparse.block_diag([matrix] * count, "csr"),
                *((end + shifts).ravel() for end in (limits.lower, limits.upper)),
            )
        )
        places = np.arange(count)[:, None] * present.sum() + present.cumsum() - 1
        law = reduce(PipeLaw.joined, map(flow.law.relocated, places))
        power = reduce(PowerLaw.joined, map(flow.power.relocated, places))
        settings = replace(self.settings, most_steps=FEW_STEPS)
        lp, start = LiveLP(every, self.clock), x[:, present].ravel()
        method = slp.SLP(lp, every, law, self.price, settings, power)
        self._stay_near(lp, places, x, free)
        method.last, x = start, x.copy()
        method.local_optimum(start)
        x[:, present] = method.last.reshape(count, -1)
        return x

    def _stay_near(self, lp: LiveLP, places: np.ndarray, x: np.ndarray, free: Any) -> None:
        """A tiny cost on each move of what an operator sets, so that no reserve is used for
        nothing. Each row of x lies at a row of `places` in the LP.
        """
        flow, subproblem, x = self.flow, self.flow.subproblem, x.copy()
        weights = np.zeros(subproblem.program.width)
        weights[len(subproblem.linking) : len(self.start)] = subproblem.declared.move_weight
        # Offsets count from the rule's own departure.
        weights[np.unique(flow.linepack.offsets.indices)] *= REFILL**2
        weights[np.r_[flow.law.flow, flow.law.inlet, flow.law.outlet]] = 0
        weights[flow.linepack.surplus], x[:, flow.linepack.surplus] = REFILL, 0
        steered = (weights > 0) & free
        columns, values = places[:, steered].ravel(), x[:, steered].ravel()
        upward = weights.copy()
        upward[flow.linepack.surplus] = np.sqrt(REFILL)  # too much gas is the lesser risk
        cost = np.tile([upward[steered], weights[steered]], len(x)).ravel()
        cost *= self.settings.step_cost * self.price
        moves = lp.add_columns(len(cost), 0, cost=cost)
        up, down = (picker(each, lp.width) for each in moves.reshape(2, -1))
        lp.add_rows(rows(picker(columns, lp.width) - up + down, values, values))

    def _gas_columns(self) -> np.ndarray:
        """Flags for the columns under a law, and for those without a cost that rows join to them.

        The search ends at units and suppliers, and so stays out of the power grid.
        """
        flow, subproblem = self.flow, self.flow.subproblem
        program, law = subproblem.program, flow.law
        curved = np.r_[law.flow, law.inlet, law.outlet, flow.power.columns]
        curved, matrix = np.isin(np.arange(program.width), curved), program.rows.matrix
        movable = (program.cost == 0) & (program.lower < program.upper)
        movable[: len(subproblem.linking)] = False
        movable[matrix[subproblem.incoming.rows].indices] = False
        onward = movable.copy()
        onward[len(subproblem.linking) : len(self.start)] &= subproblem.declared.move_weight < 1
        linked = abs(matrix[:, onward]).T @ abs(matrix[:, onward])
        group = connected_components(linked, directed=False)[1]
        reached = curved.copy()
        reached[onward] |= np.isin(group, group[curved[onward]])
        free = (entries(matrix.T.tocsr(), entries(matrix, reached) > 0) > 0) & movable
        free[subproblem.directions] = True
        return free | curved

    def redispatch(self, xi: np.ndarray, ruled: np.ndarray) -> Redispatch:
        """The cheapest that SLP finds from the rule's flows, or else from the base schedule's."""
        found = self._local_optimum(xi, ruled, ruled)
        if found.cost <= self.flow.subproblem.program.cost @ ruled + self.tolerance:
            return found
        base = ruled.copy()
        base[: len(self.start)] = self.start
        other = self._local_optimum(xi, ruled, base)
        return other if other.cost < found.cost - self.tolerance else found

    def _local_optimum(self, xi: np.ndarray, ruled: np.ndarray, start: np.ndarray) -> Redispatch:
        flow, subproblem = self.flow, self.flow.subproblem
        program = replace(subproblem.program, rows=subproblem.rows_at(xi))
        given = flow.linepack.incoming[program.upper[flow.linepack.incoming] < INF]
        program = program.with_bounds(given, ruled[given], ruled[given])
        linking = subproblem.either_way(self.start[: len(subproblem.linking)])
        lp = SubproblemLP(program, linking, self.clock)
        method = slp.SLP(lp, program, flow.law, self.price, self.settings, flow.power)
        self._stay_near(lp, np.arange(program.width)[None], ruled[None], True)
        method.solve = lp.solve_with_play
        x = method.local_optimum(method.gas_flow.solve(start))
        result = lp.result()
        if self.carried:
            # The plan sets how much gas the last snapshot leaves, but not where.
            gradient = flow.linepack.by_zone(result.gradient)
            constant = result.constant + (result.gradient - gradient) @ np.nan_to_num(linking)
            result = result._replace(constant=constant, gradient=gradient)
        duals = result.row_duals[: program.rows.size]
        slope = duals @ subproblem.uncertain_rhs
        if len(subproblem.incoming.rows):
            incoming, reach = subproblem.incoming
            slope[-len(incoming) :] = duals[incoming] * linking[reach]
        sensitivity = (duals * (subproblem.uncertain_rhs @ xi))[: len(subproblem.origin)]
        if x is None:
            # SLP's penalty on the law steers the schedule, however unlikely this point is.
            cut = result.cut(None, sensitivity)
            missed = cut.constant + cut.gradient @ np.nan_to_num(linking)
            cut = cut._replace(constant=cut.constant + OVERSHOOT * missed)
            return Redispatch(INF, start, cut if cut.gradient.any() else None, slope)
        cost = float(program.cost @ x)
        if cost <= self.tolerance:
            return Redispatch(0.0, x, None, 0 * slope)
        cut = result.cut(xi, sensitivity)._replace(constant=result.constant + cost - result.cost)
        return Redispatch(cost, x, cut if result.feasible else None, slope)
