"""Polishing: among schedules that cost no more, one that compresses and switches least.

Pressure is free unless a drive draws for it, and so is a change of mode without a
`switching_cost`, so the search leaves both to chance. This is the second step of a lexicographic
optimisation, on the gas grid alone. A change that a decision rule reads needs a new rule, which
must shed no more.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pypsa_iges.algorithms.heuristics import slp
from pypsa_iges.algorithms.heuristics.gas_columns import gas_columns, transport_columns
from pypsa_iges.algorithms.heuristics.second_objective import CHANGE_COST, SecondObjective
from pypsa_iges.algorithms.schedule import DecisionRules
from pypsa_iges.components import lookup
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import FORWARD
from pypsa_iges.formulation.stations.power_law import PowerLaw
from pypsa_iges.formulation.weymouth.directions import FlowDirections
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.lp.clock import Clock, OutOfTime
from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.presolve import fold_single_rows
from pypsa_iges.lp.program import Program, entries, rows
from pypsa_iges.twostage.benders import Separator
from pypsa_iges.twostage.subproblem import NO_COST

LEAST_GAIN = 1e-4  # in the second objective
PRECISION = 1e-3  # share of the second objective, to which SLP and a MILP go
ROUND_OFF = 1e-7  # in a value that a rule reads, and as a share of a rule's cost
MOST_NODES = 50
MOST_STEPS = 30  # of SLP, after which a proposal is given up
FEW_CHANGES = 6  # between two snapshots, which are then also tried one by one
DENSE_FROM = 5000  # rows with linepack, from which an interior-point method is faster


class Model(NamedTuple):
    """`program` begins with the columns of `m`, which are the model's times `scale`.

    The paper's method has no `directions`, since its rows hold them.
    """

    m: Matrices
    scale: np.ndarray
    program: Program
    law: PipeLaw
    power: PowerLaw
    directions: FlowDirections | None


@dataclass(frozen=True)
class Point:
    x: np.ndarray
    rules: DecisionRules | None


class Polishing:
    """The first of the `verifiers` bounds a rule's cost from below, and the second finds rules."""

    def __init__(
        self,
        model: Model,
        start: Point,
        verifiers: list[Separator],
        solver: MipSolver,
        clock: Clock,
    ) -> None:
        m, program = model.m, model.program
        self._model, self._verifiers, self._solver, self._clock = model, verifiers, solver, clock
        self._start, self._length = start.x, len(m.snapshots)
        self._goal = goal = SecondObjective(m, model.scale, program, start.x)
        self._best = replace(start, x=goal.completed(start.x))

        def wide(flags: np.ndarray) -> np.ndarray:
            return np.pad(flags, (0, goal.program.width - len(flags)))

        self._modes = wide(m.declared.mode) & (goal.program.lower < goal.program.upper)
        self._integers = self._modes | wide(m.column_index.of(FORWARD) & (model.directions is None))
        self._transport = wide(transport_columns(m)) | goal.added
        self._all = self._transport | wide(gas_columns(m)) | self._integers | goal.changes
        self._held = wide(m.quadratic != 0)
        for each in start.rules.decomposition.subproblems if start.rules else ():
            self._held[each.linking] |= ~program.integer[each.linking]
        self._cost = wide(program.cost)

    def run(self) -> Point | None:
        """None if nothing was gained. The modes get only the time that is left."""
        first = self._best
        self._compress_least()
        with suppress(OutOfTime):
            for spans, weights in self._passes() if self._modes.any() else ():
                before = self._best
                for span in spans:
                    self._choose_modes(span, weights)
                if self._value(self._best.x) > self._value(before.x):
                    self._best = before
        if self._best is first:
            return None
        width = self._model.program.width
        return replace(self._best, x=np.r_[self._best.x[:width], self._start[width:]])

    def _value(self, x: np.ndarray) -> float:
        return float(self._goal.program.cost @ x)

    @property
    def _coupled(self) -> bool:
        return not lookup.node_linepack(self._model.m.n).empty

    def _passes(self) -> Iterator[tuple[list[range], tuple[int, int]]]:
        """Spans, and the weights of the changes into each and out of it.

        Each snapshot follows the one before, and then the one after. A change that is not needed
        thereby moves on until it meets another, or an end of the day.
        """
        hours = [range(t, t + 1) for t in range(self._length)]
        if self._coupled:
            yield [range(self._length)], (1, 1)
            return
        yield hours, (1, 0)
        yield hours[-2::-1], (0, 1)

    def _compress_least(self) -> None:
        """With the injections, the modes and the pipes' directions as they are."""
        cost, x = self._goal.program.cost * ~self._goal.changes, self._best.x
        whole, hours = range(self._length), self._goal.hour

        def improved(span: range) -> bool:
            if (cost * x)[np.isin(hours, span)].sum() <= LEAST_GAIN:
                return True
            part = self._part(span, self._transport, cost, self._along_directions(), Clock())
            return (found := part.solved(part.start)) is not None and (
                self._take(part, found) or True
            )

        if not improved(whole) and not self._coupled and self._length > 1:
            for t in whole:
                improved(range(t, t + 1))

    def _along_directions(self) -> Program:
        program, directions = self._goal.program, self._model.directions
        if directions is None or self._best.rules is None:
            return program
        return directions.along(program, self._best.x)

    def _choose_modes(self, span: range, weights: tuple[int, int]) -> None:
        goal = self._goal
        cost = goal.program.cost.copy()
        for t, weight in zip((span.start, span.stop), weights, strict=True):
            cost[goal.changes & goal.added & (goal.hour == t)] *= weight
        forward = weights[0] > 0  # the second pass has only changes to save
        inside = np.isin(goal.hour, span) | (goal.changes & (goal.hour == span.stop))
        counted = inside & (goal.changes | forward)
        if (cost * self._best.x)[counted].sum() < CHANGE_COST / 2:
            return
        part = self._part(span, self._all, cost, goal.program, self._clock)
        for proposal in self._proposals(part, span, forward):
            if (found := part.solved(proposal)) is not None and self._take(part, found):
                part.start = self._best.x[part.columns]

    def _proposals(self, part: "_Part", span: range, forward: bool) -> Iterator[np.ndarray]:
        """A neighbour's modes, those of a MILP on the tangents, and then one station at a time."""
        modes, names = self._modes[part.columns], self._model.m.column_index.name
        wanted = self._goal.modes_beside(self._best.x, -1 if forward else 1)[part.columns]

        def differing() -> np.ndarray:
            at = np.flatnonzero(modes & (np.abs(wanted - part.start) > 0.5))
            return np.unique(names[part.columns[at]]) if len(span) == 1 else names[:0]

        def with_modes_of(stations: np.ndarray) -> np.ndarray:
            at = np.flatnonzero(modes)
            at = at[np.isin(names[part.columns[at]], stations)]
            x = part.start.copy()
            x[at] = wanted[at]
            return part.completed(x, self._solver)

        if len(followed := differing()):
            yield with_modes_of(followed)
            if not len(differing()):
                return
        if (found := part.by_milp(self._solver)) is not None:
            yield found
        if len(followed) > 1 and len(left := differing()) <= FEW_CHANGES:
            yield from (with_modes_of(np.array([name])) for name in left)

    def _part(
        self, span: range, free: np.ndarray, cost: np.ndarray, whole: Program, clock: Clock
    ) -> "_Part":
        goal, x, model = self._goal, self._best.x, self._model
        free = free & (np.isin(goal.hour, span) | (goal.changes & (goal.hour == span.stop)))
        columns, held = np.flatnonzero(free), self._held
        whole = replace(whole, cost=cost).with_bounds(held, x[held], x[held])
        program = whole.part(columns, np.flatnonzero(entries(whole.rows.matrix, free)), x)
        paid = self._cost[columns] / np.abs(self._cost[columns]).max(initial=1e-9)
        program = fold_single_rows(program.with_rows(rows(paid[None], upper=paid @ x[columns])))[0]
        position = np.where(free, free.cumsum() - 1, -1)
        law = model.law.take(free[model.law.flow]).relocated(position)
        power = model.power.take(free[model.power.head]).relocated(position)
        return _Part(program, columns, x[columns], law, power, self._modes[columns], clock)

    def _take(self, part: "_Part", found: np.ndarray) -> bool:
        """If it is better, and every rule that reads a change has a new one that is as cheap."""
        best, x = self._best, self._best.x.copy()
        x[part.columns] = found
        x = self._goal.completed(x)
        if part.program.cost @ (best.x - x)[part.columns] <= LEAST_GAIN:
            return False
        if (directions := self._model.directions) is not None:
            directions.follow(x)
            turned = np.isin(np.arange(len(x)), directions.binaries) & (x != best.x)
            limits = self._goal.program.rows.take(
                entries(self._goal.program.rows.matrix, turned) > 0
            )
            if limits.violation(x).max(initial=0) > NO_COST:
                return False
        rules = best.rules
        for k, each in enumerate(rules.decomposition.subproblems if rules else ()):
            if rules and not np.allclose(x[each.linking], best.x[each.linking], 0, ROUND_OFF):
                rules = self._with_new_rule(rules, k, x)
        if rules is None and best.rules is not None:
            return False
        self._best = Point(x, rules)
        return True

    def _with_new_rule(self, rules: DecisionRules, k: int, x: np.ndarray) -> DecisionRules | None:
        found, most = [], rules.penalties[k] * (1 + ROUND_OFF) + NO_COST
        for verifier in self._verifiers:
            found.append(verifier.evaluate_one(k, x))
            if found[-1].cost > most:
                return None
        coefficients, penalties = list(rules.coefficients), rules.penalties.copy()
        coefficients[k], penalties[k] = found[1].found, max(each.cost for each in found[1:])
        return rules._replace(coefficients=coefficients, penalties=penalties)


class _Part:
    """Some of the columns, in a live program."""

    def __init__(
        self,
        program: Program,
        columns: np.ndarray,
        start: np.ndarray,
        law: PipeLaw,
        power: PowerLaw,
        modes: np.ndarray,
        clock: Clock,
    ) -> None:
        self.program, self.columns, self.start = program, columns, start
        self._integers, self._modes, self._clock = np.flatnonzero(program.integer), modes, clock
        self._lp = LiveLP(program, clock)
        if law.packing.any() and program.rows.size > DENSE_FROM:
            self._lp.use_interior_point()
        settings = slp.Settings(most_steps=MOST_STEPS)
        self._slp = slp.SLP(self._lp, program, law, power, 1.0, settings)

    def solved(self, x: np.ndarray) -> np.ndarray | None:
        """By SLP, with the integers as in x."""
        values = x[self._integers].round()
        self._lp.set_bounds(self._integers, values, values)
        self._slp.linearise(x)
        return next(self._slp.points(lambda cost: PRECISION * abs(cost) + LEAST_GAIN), None)

    def by_milp(self, solver: MipSolver, fixed: np.ndarray | None = None) -> np.ndarray | None:
        """On the tangents at the start. None unless it has other modes."""
        program, at = self.program, self._integers
        self._lp.set_bounds(at, program.lower[at], program.upper[at])
        self._slp.linearise(self.start)
        self._slp.drop_trust_region()
        milp, start = self._lp.program(at), self.start
        if fixed is not None:
            values = fixed[self._modes]
            milp, start = milp.with_bounds(np.flatnonzero(self._modes), values, values), fixed
        found = solver.solve(milp, 10 * PRECISION, self._clock, start=start, nodes=MOST_NODES).x
        if found is None or np.allclose(
            found[: len(start)][self._modes], self.start[self._modes], 0, 0.5
        ):
            return None
        return found[: program.width]

    def completed(self, x: np.ndarray, solver: MipSolver) -> np.ndarray:
        """With the other integers, if there are any, to suit these modes."""
        found = self.by_milp(solver, x) if len(self._integers) > self._modes.sum() else None
        return x if found is None else found
