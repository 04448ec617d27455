"""Polishing: among schedules that cost no more, one that compresses and switches least.

Pressure is free unless a drive draws for it, and so is a change of mode without a
`switching_cost`, so the search leaves both to chance. This is the second step of a lexicographic
optimisation, on the gas grid alone. A change that a decision rule reads needs a new rule, which
must shed no more.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pypsa_iges.algorithms.heuristics.gas_columns import (
    gas_columns,
    large_zone_columns,
    transport_columns,
)
from pypsa_iges.algorithms.heuristics.local_search import MOST_MODES, MOST_NODES, LocalSearch
from pypsa_iges.algorithms.heuristics.second_objective import CHANGE_COST, SecondObjective
from pypsa_iges.algorithms.heuristics.subprogram import DENSE_FROM, Subprogram
from pypsa_iges.algorithms.schedule import DecisionRules
from pypsa_iges.components import lookup
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import FORWARD
from pypsa_iges.formulation.stations.power_law import PowerLaw
from pypsa_iges.formulation.weymouth.directions import FlowDirections
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.lp.clock import Clock, OutOfTime
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.program import INF, Program, entries, rows
from pypsa_iges.twostage.benders import Separator
from pypsa_iges.twostage.subproblem import NO_COST

LEAST_GAIN = 1e-4  # in the second objective
PRECISION = 1e-3  # share of the second objective, to which SLP and a MILP go
COARSE = 0.05  # the same where each of SLP's steps is dear
NODE_ROWS = 2  # roughly, for a gas node and its pipes in one snapshot
OVERTIME, LEAST_SECONDS = 0.1, 5  # share of the time limit that compression may take beyond it
ROUND_OFF = 1e-7  # in a value that a rule reads, and as a share of a rule's cost


class Model(NamedTuple):
    """`program` begins with the columns of `m`, which are the model's times `scale`.

    The paper's MILP has no `directions`, since its rows hold them.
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
        self._integers = self._modes | wide(
            m.column_index.of(FORWARD) & (FORWARD in m.model.variables)
        )
        self._transport = wide(transport_columns(m)) | goal.added
        self._all = self._transport | wide(gas_columns(m)) | self._integers | goal.changes
        self._held = wide(m.quadratic != 0)
        for each in start.rules.decomposition.subproblems if start.rules else ():
            self._held[each.linking] |= ~program.integer[each.linking]
        self._cost, self._milp_pays = wide(program.cost), True

    def run(self) -> Point | None:
        """None if nothing was gained. The modes get only the time that is left."""
        first = self._best
        # The schedule is valid after each step, so a solver's failure only ends the polishing.
        with suppress(OutOfTime, ArithmeticError):
            self._compress_least()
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
        cost = self._goal.program.cost * ~self._goal.changes
        whole, hours = range(self._length), self._goal.hour
        clock = Clock(max(self._clock.remaining, OVERTIME * self._clock.limit, LEAST_SECONDS))

        def improved(span: range, resting: np.ndarray | None = None) -> bool:
            if (cost * self._best.x)[np.isin(hours, span)].sum() <= LEAST_GAIN:
                return True
            part = self._part(span, self._transport, cost, self._along_directions(), clock, resting)
            if part.dense and resting is None and not self._worth_dear_steps(part):
                return True
            found, value = part.settled(part.of(self._best.x))
            if value < INF:
                self._take(part, found)
            return value < INF

        if self._coupled:
            large = large_zone_columns(self._model.m, DENSE_FROM / NODE_ROWS / self._length)
            if large.any():  # the small ones take cheap steps
                improved(whole, np.pad(large, (0, len(cost) - len(large))))
        if not improved(whole) and not self._coupled and self._length > 1:
            for t in whole:
                improved(range(t, t + 1))

    def _worth_dear_steps(self, part: Subprogram) -> bool:
        """Pipes that may not turn round keep SLP from settling in the few steps that it gets."""
        return self._held_directions is None and part.promises(part.of(self._best.x))

    @property
    def _held_directions(self) -> FlowDirections | None:
        """Those that the rules were made for, if any were open."""
        directions = self._model.directions
        if self._best.rules is None or directions is None or not len(directions.binaries):
            return None
        return directions

    def _along_directions(self) -> Program:
        program, directions = self._goal.program, self._held_directions
        return program if directions is None else directions.along(program, self._best.x)

    def _choose_modes(self, span: range, weights: tuple[int, int]) -> None:
        goal = self._goal
        cost = goal.program.cost.copy()
        for t, weight in zip((span.start, span.stop), weights, strict=True):
            cost[goal.changes & goal.added & (goal.hour == t)] *= weight
        forward = weights[0] > 0  # the second pass has only changes to save
        counted = self._inside(span) & (goal.changes | forward)
        if (cost * self._best.x)[counted].sum() < CHANGE_COST / 2:
            return
        part = self._part(span, self._all, cost, goal.program, self._clock)
        if part.dense:
            return  # each proposal would take as long as the search did
        modes = np.flatnonzero(self._modes[part.columns])
        checked = _Checked(part, self._take, modes, self._solver, self._clock)
        # First the same modes with the directions and suppliers free, and then a neighbour's.
        if forward:
            checked.settled(part.of(self._best.x))
        wanted = part.of(goal.completed(goal.modes_beside(self._best.x, -1 if forward else 1)))
        if len(span) == 1 and (wanted != part.of(self._best.x))[modes].any():
            checked.settled(wanted)
        x = part.of(self._best.x)
        least = max(PRECISION * (value := float(part.program.cost @ x)), CHANGE_COST / 10)
        search = LocalSearch(checked, part.program, modes, 0, least, self._solver, self._clock)
        search.best, search.cost = x, value
        # Where the last MILPs gained nothing, others run only for changes of mode.
        changes = part.program.cost @ (x * goal.changes[part.columns]) > CHANGE_COST / 2
        few = len(span) == 1 or len(modes) <= MOST_MODES
        if (search.one_opt() | changes or self._milp_pays) and few:
            self._milp_pays = search.by_milps(search.best)

    def _inside(self, span: range) -> np.ndarray:
        """Flags for the span's columns, and for the changes of mode after it."""
        hour = self._goal.hour
        return np.isin(hour, span) | (self._goal.changes & (hour == span.stop))

    def _part(
        self,
        span: range,
        free: np.ndarray,
        cost: np.ndarray,
        whole: Program,
        clock: Clock,
        resting: np.ndarray | None = None,
    ) -> Subprogram:
        """The `resting` ones among the `free` columns are there only for the laws to read."""
        x, model, free = self._best.x, self._model, free & self._inside(span)
        columns = np.flatnonzero(free)
        held, moving = self._held, free
        if resting is not None:
            held, moving = held | resting, free & ~resting
        whole = replace(whole, cost=cost).with_bounds(held, x[held], x[held])
        program = whole.part(columns, np.flatnonzero(entries(whole.rows.matrix, moving)), x)
        if resting is not None:  # too little is left free to mend round-off
            program = program.admitting(x[columns])
        paid = self._cost[columns] / np.abs(self._cost[columns]).max(initial=1e-9)
        program = program.with_rows(rows(paid[None], upper=paid @ x[columns]))
        share = COARSE if self._coupled and program.rows.size > DENSE_FROM else PRECISION
        laws = model.law, model.power, self._goal.compression
        return Subprogram(
            program,
            free,
            laws,
            1.0,
            lambda value: share * abs(value) + LEAST_GAIN,
            clock,
            few_steps=resting is not None,
        )

    def _take(self, part: Subprogram, found: np.ndarray) -> np.ndarray | None:
        """The part's new best point, if `found` is better and the rules are no dearer for it."""
        best, x, program = self._best, self._best.x.copy(), self._goal.program
        x[part.columns] = found
        x = self._goal.completed(x)
        if part.program.cost @ part.of(best.x - x) <= LEAST_GAIN:
            return None
        if (directions := self._model.directions) is not None:
            directions.follow(x)
            turned = np.isin(np.arange(len(x)), directions.binaries) & (x != best.x)
            if (
                program.rows.violation(x)[entries(program.rows.matrix, turned) > 0] > NO_COST
            ).any():
                return None
        if (rules := best.rules) is not None:
            for k, each in enumerate(rules.decomposition.subproblems):
                moved = not np.allclose(x[each.linking], best.x[each.linking], 0, ROUND_OFF)
                if moved and (rules := self._with_new_rule(rules, k, x)) is None:
                    return None
        self._best = Point(x, rules)
        return part.of(x)

    def _with_new_rule(self, rules: DecisionRules, k: int, x: np.ndarray) -> DecisionRules | None:
        found, most = [], rules.penalties[k] * (1 + ROUND_OFF) + NO_COST
        for verifier in self._verifiers:
            found.append(verifier.evaluate_one(k, x))
            if found[-1].cost > most:
                return None
        coefficients, penalties = list(rules.coefficients), rules.penalties.copy()
        coefficients[k], penalties[k] = found[1].found, max(each.cost for each in found[1:])
        real_flows = list(rules.real_flows)
        real_flows[k : k + 1] = [each.found for each in found[2:]]
        return rules._replace(coefficients=coefficients, penalties=penalties, real_flows=real_flows)


class _Checked:
    """A part in which a point counts only once `take` has accepted it."""

    def __init__(
        self,
        part: Subprogram,
        take: Callable[[Subprogram, np.ndarray], np.ndarray | None],
        modes: np.ndarray,
        solver: MipSolver,
        clock: Clock,
    ) -> None:
        self._part, self._take, self._solver, self._clock = part, take, solver, clock
        self._others, self.lp = np.setdiff1d(part.integers, modes), part.lp

    def on_tangents(self, x: np.ndarray) -> None:
        self._part.on_tangents(x)
        at, program = self._others, self._part.program
        self.lp.set_bounds(at, program.lower[at], program.upper[at])

    def settled(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        """The paper's direction binaries first have to suit the modes."""
        if len(self._others):
            self.on_tangents(x)
            milp = self.lp.program(self._others)
            if (
                found := self._solver.solve(milp, PRECISION, self._clock, nodes=MOST_NODES).x
            ) is None:
                return x, INF
            x = found[: len(x)]
        x, cost = self._part.settled(x)
        taken = self._take(self._part, x) if cost < INF else None
        return (x, INF) if taken is None else (taken, float(self._part.program.cost @ taken))
