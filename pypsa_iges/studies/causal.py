"""Redispatch without hindsight, on a receding horizon.

In each snapshot the operator knows the errors so far, plans the next few snapshots on the forecast
at least cost, and carries out the first alone. Under a robust schedule they leave the next snapshot
a state from which its rule still works, unless that would shed load.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_iges.lp.program import entries, label_range, picker, rows, scaled
from pypsa_iges.studies.dispatcher import Dispatcher, Stage
from pypsa_iges.studies.redispatch import Day, Redispatch, Row
from pypsa_iges.studies.rule import Rule
from pypsa_iges.studies.soft_limits import with_soft_limits
from pypsa_iges.twostage.scenarios import solve_scenarios

LOOK_AHEAD = 6  # snapshots, the present one included
# As shares of the cheapest lost load.
RETURN_COST = 1e-6  # for each MWh and snapshot off the base
IMPATIENCE = 1e-3  # by which shedding costs more at the start of the day, so that it is put off
# For each MWh off the state that later snapshots need: above fuel, and below lost load.
OFF_RULE, OFF_BASE = 0.05, 0.5
BY_RULE = 0.02  # for each MWh that the rule sheds too: between fuel and the above


class Handover(NamedTuple):
    """What a snapshot leaves to later ones: `matrix` times the columns, in MWh.

    The later ones work if that lies between `lower` and `upper`, and also where the rule has it.
    Each MWh beyond costs `price`.
    """

    matrix: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray
    price: np.ndarray


class Operator:
    """`rule` is over the stage's columns. Without one, the base schedule takes its place."""

    def __init__(self, stage: Redispatch, rule: Rule | None) -> None:
        self._stage, self._rule = stage, rule
        self._price = stage.lost_load * (OFF_BASE if rule is None else OFF_RULE)
        matrix, levels = stage.program.rows.matrix, stage.stored.levels
        self._first, self._last = label_range(matrix, stage.snapshot)
        self._is_level = np.isin(np.arange(matrix.shape[1]), levels)
        self._hours, linked = len(levels), self._first < self._last
        self._span = LOOK_AHEAD if linked.any() else 1
        among = self._is_level | np.isin(np.arange(matrix.shape[1]), matrix[linked].indices)
        self._extent = np.tile(stage.base, (2, 1)) if rule is None else rule.extent(among)

    def solve_days(self, days: list[Day]) -> list[Row]:
        """Snapshot by snapshot, so that one live program serves all the days."""
        done = {k: self._stage.base.copy() for k in range(len(days))}
        for t in range(self._hours):
            known = [days[k].errors * (np.arange(self._hours) <= t)[:, None] for k in done]
            for k, x in zip(list(done), self._step(t, known, list(done.values())), strict=True):
                if x is None:
                    del done[k]
                else:
                    done[k] = x
        return [self._stage.row(done.get(k)) for k in range(len(days))]

    def _step(
        self, t: int, errors: list[np.ndarray], done: list[np.ndarray]
    ) -> list[np.ndarray | None]:
        """For each day, what has been done before snapshot t, and the plan from there."""
        stage, rule, end = self._stage, self._rule, min(t + self._span, self._hours) - 1
        plan, columns = self._ahead(t, end)
        parts = [self._room_to_move(end)]
        if rule is not None and t < self._hours - 1:
            parts += [self._room_to_move(t), self._energy_in_store(t)]
            parts.append(shedding := self._shedding_by_rule(t))
            cost = plan.program.cost - (shedding.price @ shedding.matrix)[columns]
            plan = replace(plan, program=replace(plan.program, cost=cost))
        matrices, *ends = zip(*parts, strict=True)
        handover = Handover(sparse.vstack(matrices, "csr"), *map(np.concatenate, ends))
        drawn = np.flatnonzero(cost := self._handed_on()[columns] * RETURN_COST * stage.lost_load)
        at_base = rows(picker(drawn, len(columns)), plan.base[drawn], plan.base[drawn])
        program = with_soft_limits(plan.program, at_base, *[stage.fuel_weight * cost[drawn]] * 2)
        last = stage.stored.levels[end]
        program = stage.stored.priced(
            program, np.searchsorted(columns, last), stage.base[last], stage.fuel_weight
        )
        held = program.rows.size + np.arange(len(handover.lower))
        program = with_soft_limits(
            program, rows(handover.matrix[:, columns]), *[handover.price] * 2
        )
        dispatcher = Dispatcher(plan, program)
        past = (stage.snapshot >= 0) & (stage.snapshot < t)
        courses = [stage.base if rule is None else rule.weights @ rule.terms(x) for x in errors]
        expected = [np.where(past, x, course) for x, course in zip(done, courses, strict=True)]

        def solve(k: int) -> np.ndarray | None:
            ruled, spent = handover.matrix @ courses[k], handover.matrix @ (done[k] * past)
            lower, upper = np.minimum(handover.lower, ruled), np.maximum(handover.upper, ruled)
            dispatcher.lp.set_row_bounds(held, lower - spent, upper - spent)
            if (found := dispatcher.solve()) is None:
                return None
            expected[k][columns] = found[: len(columns)]
            return expected[k]

        points = (np.r_[each.ravel(), x] for each, x in zip(errors, expected, strict=True))
        limits = plan.program.rows
        return list(solve_scenarios(dispatcher.lp, limits, plan.uncertain_rhs, points, solve))

    def _ahead(self, t: int, end: int) -> tuple[Stage, np.ndarray]:
        """The plan for these snapshots, and its columns. All others' values follow the errors.

        A sum over many snapshots counts on the rule, or the base, for those beyond the plan.
        """
        stage, first, last = self._stage, self._first, self._last
        snapshot, matrix, width = stage.snapshot, stage.program.rows.matrix, stage.program.width
        inside = (snapshot < 0) | (snapshot >= t) & (snapshot <= end)
        is_sum = (last > first + 1) & (entries(matrix, inside & ~self._is_level) > 0)
        which = (entries(matrix, inside) > 0) & ((last <= end) | is_sum)
        inside[np.intersect1d(matrix[which].indices, np.r_[stage.short, stage.surplus])] = True
        columns, position = np.flatnonzero(inside), np.where(inside, inside.cumsum() - 1, -1)
        cost = stage.program.cost.copy()
        cost[stage.lost] *= 1 + IMPATIENCE * (1 - snapshot[stage.lost] / self._hours)
        moved = sparse.hstack([stage.uncertain_rhs[which], -matrix[which].multiply(~inside)], "csr")
        moved.eliminate_zeros()
        curved = np.flatnonzero(entries(stage.convex.root, inside))
        plan = replace(
            stage,
            program=replace(stage.program, cost=cost).part(columns, which, np.zeros(width)),
            quadratic=stage.quadratic[columns],
            uncertain_rhs=moved,
            convex=stage.convex.take(curved).mapped(picker(columns, width).T.tocsr()),
            law=stage.law and stage.law.restricted(inside, position),
            power=stage.power.restricted(inside, position),
            base=stage.base[columns],
            lost=position[stage.lost[inside[stage.lost]]],
            charging=position[stage.charging[:, inside[stage.charging[0]]]],
        )
        return plan, columns

    def _room_to_move(self, t: int) -> Handover:
        """Ramps and sums that reach beyond t hold, whatever the rule does later."""
        stage = self._stage
        now = (stage.snapshot == t) & ~self._is_level
        which = (entries(stage.program.rows.matrix, now) > 0) & (self._last > t)
        matrix, lower, upper = stage.program.rows.take(which)
        later, (least, most) = matrix.multiply(stage.snapshot > t).tocsr(), self._extent
        middle, reach = later @ (least + most) / 2, abs(later) @ (most - least) / 2
        size = abs(matrix.multiply(now / stage.hours.clip(min=1e-6))).max(axis=1).toarray().ravel()
        limits = (lower - middle + reach) / size, (upper - middle - reach) / size
        return Handover(scaled(matrix - later, 1 / size), *limits, np.full(len(size), self._price))

    def _energy_in_store(self, t: int) -> Handover:
        """The rule's, or up to the base's where that is more and within the rule's range."""
        stage, levels = self._stage, self._stage.stored.levels[t]
        matrix = picker(levels, stage.program.width, stage.stored.energy)
        most = matrix @ np.minimum(stage.base, self._extent[1])
        return Handover(matrix, np.full(len(most), np.inf), most, np.full(len(most), self._price))

    def _shedding_by_rule(self, t: int) -> Handover:
        """The rule may shed a cheap load to keep something back for a dearer one.

        So that much is no reason to leave the rule: most of its cost falls only on what is beyond.
        """
        stage, shed = self._stage, self._stage.shed[self._stage.hours[self._stage.shed] > 0]
        values = stage.program.cost[shed] / stage.hours[shed]
        cheap = (stage.snapshot[shed] == t) & (values < values.max(initial=0) * (1 - 1e-9))
        matrix = picker(shed[cheap], stage.program.width, stage.hours[shed[cheap]])
        price = (values[cheap] - BY_RULE * stage.lost_load).clip(min=0)
        only_by_rule = np.full(len(price), -np.inf)
        return Handover(matrix, only_by_rule, only_by_rule, price)

    def _handed_on(self) -> np.ndarray:
        """For each column, its largest entry in a row that reaches a later snapshot."""
        entry, snapshot = self._stage.program.rows.matrix.tocoo(), self._stage.snapshot
        passes, weights = snapshot[entry.col] < self._last[entry.row], np.zeros(len(snapshot))
        np.maximum.at(weights, entry.col[passes], np.abs(entry.data[passes]))
        return weights
