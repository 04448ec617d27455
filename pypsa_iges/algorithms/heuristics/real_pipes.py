"""One subproblem under the exact pipe law, checked at points of the support.

First SLP looks for real gas flows that suit the decision rule's power grid and shedding, at all
points in one LP. Where it finds them, the rule's cost stands. Elsewhere each point gets its own
cheapest redispatch. The law is curved, so those cuts hold only near their point, and never count
towards a bound.
"""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pypsa_iges.algorithms.heuristics import slp
from pypsa_iges.algorithms.heuristics.critical_corners import critical_corners
from pypsa_iges.algorithms.schedule import RealFlows
from pypsa_iges.ambiguity.distribution import Distribution, worst_for_planes, worst_on_points
from pypsa_iges.formulation.exact_flow import ExactFlow
from pypsa_iges.formulation.stations.power_law import PowerLaw
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.formulation.weymouth.newton import GasFlow
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.program import INF, Program, Rows, entries, picker, rows
from pypsa_iges.twostage.benders import Evaluation
from pypsa_iges.twostage.scenarios import MOST_SCENARIOS
from pypsa_iges.twostage.subproblem import Cut, SubproblemLP

ROUND_OFF = 1e-4  # MW of shedding, by which SLP and a rule may differ
FEW_STEPS = 8  # of SLP, for flows that suit the rule
OVERSHOOT = 0.05  # of a cut that ends an infeasibility, which would else only shrink it
REFILL = 1e3  # times a move's cost, for each MW by which the linepack falls short of the rule's
MOST_ROUNDS = 3  # of further points, where the vertices are too many to list


class Redispatch(NamedTuple):
    """At one point. `cost` is infinite if no flow within the limits was found."""

    cost: float
    x: np.ndarray
    cut: Cut | None
    slope: np.ndarray  # of the cost, along each factor


@dataclass(frozen=True)
class RealPipes:
    """`start` has the linking variables, and each copy at its base value. `before` is the last
    snapshot's result, where its linepack carries over.
    """

    flow: ExactFlow
    start: np.ndarray
    rule: np.ndarray
    before: RealFlows | None
    price: float
    settings: slp.Settings
    clock: Clock | None

    @property
    def tolerance(self) -> float:
        return ROUND_OFF * self.flow.subproblem.program.cost.max(initial=0)

    def by_rule(self, points: np.ndarray, offsets: Any = 0.0) -> np.ndarray:
        """The program's columns at each point, with the flows that the rule would have."""
        subproblem = self.flow.subproblem
        copies = self.rule[:, 0] + subproblem.support.ambiguity.lifted(points) @ self.rule[:, 1:].T
        linking = np.tile(self.start[: len(subproblem.linking)], (len(points), 1))
        return self.flow.completed(np.hstack([linking, copies]), offsets)

    def _starts(self, points: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        """By the rule, from the pressures that the most alike of the last snapshot's points left.

        `earlier` is that snapshot's deviation, as a point of this one.
        """
        if self.before is None:
            return self.by_rule(points)
        wanted, known = self._sides(earlier), self.before.sides
        size = min(wanted.shape[1], known.shape[1])
        distance = np.abs(wanted[:, None, :size] - known[:, :size]).sum(axis=2)
        return self.by_rule(points, self.before.offsets[distance.argmin(axis=1)])

    def _sides(self, points: np.ndarray) -> np.ndarray:
        subproblem = self.flow.subproblem
        errors = subproblem.support.factors - len(subproblem.incoming.rows)
        return np.sign((points - subproblem.support.ambiguity.mean).round(9))[:, :errors]

    def _found(
        self, points: np.ndarray, found: list[Redispatch], worst: Distribution | None = None
    ) -> RealFlows:
        x, own = (
            np.array([each.x for each in found]),
            slice(len(self.flow.subproblem.linking), len(self.start)),
        )
        offsets = x @ self.flow.linepack.offsets.T
        return RealFlows(points, x[:, own], worst, self._sides(points), offsets)

    def worst_case(self) -> Evaluation[RealFlows | None]:
        """Where nothing is shed at the corners, they stand for the points between them."""
        subproblem = self.flow.subproblem
        scenarios, support = subproblem.scenarios, subproblem.support
        corners, between = np.split(scenarios.points, [scenarios.corners])
        points = np.vstack([corners, critical_corners(self.flow, self.by_rule)])
        points = earlier = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
        if self.before is not None:  # errors last, or swing from one extreme to the other
            ends = scenarios.points[[scenarios.peak, scenarios.opposite]]
            points, earlier = np.vstack([points, ends]), np.vstack([points, ends[::-1]])
        found = self._at(points, earlier)
        if len(between) and 0 < max(each.cost for each in found) < INF:
            points, found = np.vstack([points, between]), found + self._at(between, between)
        allowed = self.by_rule(points) @ subproblem.program.cost + self.tolerance
        if all(each.cost <= most for each, most in zip(found, allowed, strict=False)):
            return Evaluation(0.0, [], self._found(points, found))
        # The rule's cost no longer stands, so each point needs its least.
        for k, each in enumerate(found):
            if each.cut is None and 0 < each.cost < INF:
                found[k] = self.redispatch(points[k], each.x)
        for _ in range(MOST_ROUNDS * (support.vertices(MOST_SCENARIOS) is None)):
            if not _feasible(found) or not len(more := self._worse_points(points, found)):
                break
            points = np.vstack([points, more])
            found += map(self.redispatch, more, self._starts(more, more))
        cuts = [each.cut for each in found if each.cut is not None]
        if len(self.flow.linepack.pressures):
            # They would ask for planned pressures that real pipes ignore; see `throttling.py`.
            cuts = [cut for cut in cuts if cut.xi is None]
        if not _feasible(found):
            return Evaluation(INF, cuts, None)
        worst = worst_on_points(support.ambiguity, points, np.array([x.cost for x in found]))
        return Evaluation(worst.value, cuts, self._found(points, found, worst))

    def _at(self, points: np.ndarray, earlier: np.ndarray) -> list[Redispatch]:
        """Real flows that shed as the rule does, or else least. It stops where there are none."""
        ruled, found = self._starts(points, earlier), list[Redispatch]()
        for xi, start, x, off in zip(points, ruled, *self._real_flows(points, ruled), strict=True):
            cost = float(self.flow.subproblem.program.cost @ x)
            as_ruled = Redispatch(cost * (cost > self.tolerance), x, None, 0 * xi)
            found.append(self.redispatch(xi, start) if off else as_ruled)
            if found[-1].cost == INF:
                break
        return found

    def _worse_points(self, points: np.ndarray, found: list[Redispatch]) -> np.ndarray:
        """Those of the worst distribution for the cost's tangent planes that are still to try."""
        support = self.flow.subproblem.support
        slopes, costs = np.array([x.slope for x in found]), np.array([x.cost for x in found])
        levels = costs - (slopes * points).sum(axis=1)
        slopes = np.pad(slopes, ((0, 0), (0, support.dimension - support.factors)))
        worst = worst_for_planes(support, slopes, levels, points)
        known = worst_on_points(support.ambiguity, points, costs).value
        new = [not np.isclose(points, xi).all(axis=1).any() for xi in worst.points]
        return worst.points[np.array(new) & (worst.value > known + self.tolerance)]

    def _real_flows(self, points: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
        if self.before is not None:
            # The plan sets how much gas the last snapshot leaves, but not where.
            gradient = flow.linepack.by_zone(result.gradient)
            constant = result.constant + (result.gradient - gradient) @ np.nan_to_num(linking)
            result = result._replace(constant=constant, gradient=gradient)
        duals = result.row_duals[: program.rows.size]
        slope = duals @ subproblem.uncertain_rhs
        if len(subproblem.incoming.rows):
            carried, reach = subproblem.incoming
            slope[-len(carried) :] = duals[carried] * linking[reach]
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


def _feasible(found: list[Redispatch]) -> bool:
    return all(each.cost < INF for each in found)
