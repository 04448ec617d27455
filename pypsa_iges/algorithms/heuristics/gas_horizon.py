"""The gas grid over the whole horizon, for a schedule that is otherwise made by time windows.

A few hours cannot steer every node to a given pressure, and a cyclic day begins where it ends. So
a window's last pressures are only drawn towards their targets, and afterwards SLP on the gas grid
alone makes all hours fit together.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from pypsa_iges.algorithms.heuristics import slp
from pypsa_iges.algorithms.heuristics.gas_columns import gas_columns
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.windows import Horizon
from pypsa_iges.components.zones import gas_systems
from pypsa_iges.lp.epigraph import COST_TOLERANCE
from pypsa_iges.lp.perturbed import PerturbedLP
from pypsa_iges.lp.presolve import fold_single_rows
from pypsa_iges.lp.program import INF, Program, Rows, entries, label_range, picker, rows
from pypsa_iges.lp.slack_columns import Slacks

# Multiples of a typical price, for 1 MW.
STRAYING_COST = 0.1  # by which a window's last pressures miss the next hour's balance
SHORTFALL_COST = 10  # that a guide does not deliver, or a window does not give back
STEP_COST = 1e-3  # by which a flow changes, since the rules were made for the flows as they are
ROUGH = 1e3  # times the tolerances on the limits, for a guide


class GasHorizon:
    def __init__(self, horizon: Horizon, settings: slp.Settings, outcome: Outcome) -> None:
        self._horizon, self._outcome = horizon, outcome
        self._settings = replace(settings, step_cost=STEP_COST)
        problem, matrix = horizon.problem, horizon.program.rows.matrix
        law, width = problem.law, horizon.program.width
        packed = np.isin(np.arange(width), law.flow[law.packing > 0])
        flow_hours = np.where(np.isin(np.arange(width), law.pipes.flow), horizon.snapshot, -1)
        self.pressures = packed
        # For each balance with linepack its snapshot, and -1 for any other row.
        self._balance = np.where(entries(matrix, packed), label_range(matrix, flow_hours)[1], -1)
        self._columns = np.pad(gas_columns(problem.m), (0, width - problem.m.program.width))
        costs = problem.quadratic_costs
        self._curved = np.flatnonzero(entries(costs.root, self._columns[: costs.root.shape[1]]))
        self._columns[costs.take(self._curved).height.indices] = True

    def loosened(
        self, span: range, x: np.ndarray, limits: Rows, slack_cost: np.ndarray
    ) -> tuple[Rows, np.ndarray]:
        """The master's rows and the cost of missing them, with the window's last pressures only
        drawn towards those in x.
        """
        crossing, level = self.crossing(span), limits.matrix @ x
        lower, upper = (np.where(crossing, level, end) for end in (limits.lower, limits.upper))
        cost = np.where(crossing, STRAYING_COST * self._horizon.problem.price, slack_cost)
        return Rows(limits.matrix, lower, upper), cost

    def same_total(self, span: range, x: np.ndarray) -> tuple[Rows, np.ndarray]:
        """Rows that leave each gas system as much gas as x does, and the cost of missing them.

        Closing the day then only has to move gas, and not to find it.
        """
        horizon, law = self._horizon, self._horizon.problem.law
        m = horizon.problem.m
        last = law.take((law.packing > 0) & (horizon.snapshot[law.flow] == span.stop - 1))
        system, names = pd.factorize(gas_systems(m.n)[m.column_index.name[last.flow]])
        totals = picker(system, len(names)).T @ picker(last.flow, len(x), last.packing)
        cost = np.full(len(names), SHORTFALL_COST * horizon.problem.price)
        return rows(totals, totals @ x, totals @ x), cost

    def crossing(self, span: range) -> np.ndarray:
        """Flags for the other snapshots' balances that read the window's pressures."""
        return self._horizon.touching(span) & (self._balance >= 0) & ~self.own(span)

    def own(self, span: range) -> np.ndarray:
        """Flags for the window's own balances with linepack."""
        return (self._balance >= span.start) & (self._balance < span.stop)

    def guide(self, x: np.ndarray) -> np.ndarray:
        """The relaxation's point with pressures that its flows would really cause."""
        program, problem = self._horizon.program, self._horizon.problem
        left_out = (np.arange(program.width) >= problem.implied.width) & ~self._columns
        left_out[problem.integers.rounded] = True
        matrix, lower, upper = program.rows
        fed = (lower == upper) & (entries(matrix, ~self._columns) > 0)
        slack_cost = SHORTFALL_COST * problem.price * fed
        found = self._solve(_without(program, left_out), self._columns, slack_cost, x, ROUGH)
        return x if found is None else found

    def fitted(
        self, x: np.ndarray, program: Program, also: np.ndarray, expected: np.ndarray
    ) -> np.ndarray | None:
        """With every balance met. The columns `also` may move, within the bounds of `program`.

        Pressures are drawn to those that the rules have `expected`, where that is not NaN. Failing
        that, `also` may go beyond those bounds, and at last all that is continuous in the base.
        """
        problem, law = self._horizon.problem, self._horizon.problem.law
        base = np.pad(problem.m.declared.stage == 2, (0, program.width - problem.m.program.width))
        ties = np.isin(np.arange(program.width), problem.ties.columns) & ~also
        read = law.take((law.packing > 0) & ~np.isnan(expected[law.flow]))
        slack_cost = np.r_[
            np.zeros(program.rows.size), STRAYING_COST * problem.price * read.packing
        ]
        drawn = rows(picker(read.flow, program.width), expected[read.flow], expected[read.flow])
        program = _without(program, ties).with_rows(drawn)
        whole = self._horizon.program
        loose = replace(program, lower=whole.lower, upper=whole.upper)
        # A pipe that turns round would void its hour's rule.
        careful = [problem.directions.along(program, x), program] * problem.robust
        attempts = [(each, self._columns) for each in (*careful, loose)]
        attempts.append((loose, self._columns | base))
        for limits, columns in attempts:
            if (found := self._solve(limits, columns | also, slack_cost, x, 1)) is not None:
                return found
        return None

    def _solve(
        self, whole: Program, free: np.ndarray, slack_cost: np.ndarray, x: np.ndarray, rough: float
    ) -> np.ndarray | None:
        """SLP in the `free` columns. `rough` widens its tolerances."""
        problem, outcome, columns = self._horizon.problem, self._outcome, np.flatnonzero(free)
        which = np.flatnonzero(entries(whole.rows.matrix, free))
        elastic = Slacks(slack_cost[which]).added_to(whole.part(columns, which, x))
        (program, left), position = fold_single_rows(elastic), np.full(whole.width, -1)
        position[columns] = np.arange(len(columns))
        costs = problem.quadratic_costs.take(self._curved)
        costs = costs.mapped(picker(columns, whole.width).T.tocsr()[: costs.root.shape[1]])
        # Newton's method leaves the slacks alone, so it cannot be held to their rows.
        limits = replace(program, rows=program.rows.take(slack_cost[which[left]] == 0))
        lp, law = PerturbedLP(program, outcome.clock), problem.law.relocated(position)
        lp.use_interior_point()  # linepack makes every basis dense
        power = problem.power.relocated(position)
        method = slp.SLP(lp, limits, law, problem.price, self._settings, power)
        tolerance, slacks = outcome.tolerance(problem.master.cost(x)), program.width - len(columns)
        lp.perturb(self._settings.perturbation * tolerance / max(np.abs(x).sum(), 1))
        method.linearise(method.gas_flow.solve(np.pad(x[columns], (0, slacks))))

        def refine(point: np.ndarray) -> bool:
            return len(lp.add_rows(costs.separate(point, COST_TOLERANCE))) > 0 and rough == 1

        with outcome.clock.phase("pipe flow"):
            points = method.points(lambda _: tolerance, refine, tolerance_factor=rough)
            if (found := next(points, None)) is None:
                return None
        x = x.copy()
        x[columns] = found[: len(columns)]
        problem.directions.follow(x)
        return x


def _without(program: Program, columns: np.ndarray) -> Program:
    """With no limits on the rows that use these columns."""
    matrix, lower, upper = program.rows
    used = entries(matrix, columns) > 0
    return replace(
        program, rows=Rows(matrix, np.where(used, -INF, lower), np.where(used, INF, upper))
    )
