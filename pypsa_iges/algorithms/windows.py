"""Time windows: a few snapshots of the master, as a problem of their own."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_iges.algorithms.integers import Integers
from pypsa_iges.algorithms.problem import Problem, WholeProblem
from pypsa_iges.formulation.weymouth.directions import FlowDirections
from pypsa_iges.lp.presolve import without_redundant_rows
from pypsa_iges.lp.program import Program, Rows, entries, label_range, picker, widened
from pypsa_iges.lp.slack_columns import Slacks
from pypsa_iges.twostage.decomposition import Decomposition, ReserveBands
from pypsa_iges.twostage.master import MasterProblem
from pypsa_iges.twostage.subproblem import Subproblem
from pypsa_iges.twostage.tie_breaks import TieBreaks


@dataclass(frozen=True)
class Settings:
    # Rows of the master in one of the first windows. A pivot's time grows in proportion.
    rows: float = 7000
    # A master is split only if it makes more windows than this.
    fewest: float = 4
    # Times as much a row counts where the second stage has linepack, for its scenarios' copies.
    linepack_weight: float = 2.5
    # With linepack, the most pipes and nodes in a window, over all its snapshots.
    curves: float = 1000


class Window(NamedTuple):
    """`problem` begins with these of the whole master's columns, and has these subproblems."""

    problem: Problem
    columns: np.ndarray
    subproblems: np.ndarray

    def cost(self, x: np.ndarray) -> float:
        """At a point of the whole master, without any slacks. The last column is a constant."""
        cost = self.problem.master.program.cost
        return float(cost[: len(self.columns)] @ x[self.columns] + cost[-1])


class Horizon:
    """The snapshot of each of the master's columns, and the first and last of each row."""

    def __init__(self, problem: WholeProblem) -> None:
        self.problem, self.program = problem, problem.master.program
        self.length = len(problem.m.snapshots)
        self.snapshot = _snapshots(problem)
        self.first, self.last = label_range(self.program.rows.matrix, self.snapshot)
        # The columns by which a snapshot's storage binds the next one's second stage.
        self.handed_on = _handed_on(problem)

    @property
    def divisible(self) -> bool:
        """Not where a capacity is chosen for all snapshots, or one rule sees them all."""
        timeless = (self.snapshot < 0) & (self.program.lower < self.program.upper)
        used = self.program.integer.copy()
        used[self.program.rows.matrix.indices] = True
        return not (timeless & used).any() and all(
            map(self._splits, self.problem.master.subproblems)
        )

    def _splits(self, subproblem: Subproblem) -> bool:
        """It may read a later level, as of a cyclic store, but no later integer."""
        period, linking = subproblem.key.period, subproblem.linking
        later = self.snapshot[linking] >= period.stop
        return len(period) == 1 and not self.program.integer[linking[later]].any()

    def spans(self, length: int, shift: int = 0) -> list[range]:
        """Consecutive windows over the horizon. The first has only `shift` snapshots, if any."""
        ends = sorted({0, *range(shift, self.length, length), self.length})
        return [range(*pair) for pair in pairwise(ends)]

    def within(self, span: range) -> np.ndarray:
        return (self.snapshot >= span.start) & (self.snapshot < span.stop)

    def share(self, span: range, x: np.ndarray) -> float:
        """The window's share of the whole cost. A window's own gap is measured against it."""
        return abs(self.problem.master.cost(x)) * len(span) / self.length

    def touching(self, span: range) -> np.ndarray:
        """Flags for the rows with a column in the window."""
        return entries(self.program.rows.matrix, self.within(span)) > 0

    def contained(self, span: range) -> np.ndarray:
        """Flags for the rows with no column in another window."""
        return (self.first >= span.start) & (self.last < span.stop)

    def shared(self, span: range) -> np.ndarray:
        """Flags for the columns that a subproblem reads across the window's ends."""
        inside, shared = self.within(span), np.zeros(self.program.width, bool)
        for each in self.problem.master.subproblems:
            shared[each.linking] |= inside[each.linking] != (each.key.period.start in span)
        return shared

    def window(
        self,
        span: range,
        x: np.ndarray,
        limits: Rows,
        cost: np.ndarray,
        constant: float,
        fixed: np.ndarray,
        slacks: Iterable[Slacks] = (),
    ) -> Window:
        """With these rows and costs over the master's columns.

        Columns outside, and those flagged as `fixed`, stay at x.
        """
        inside, whole = self.within(span), self.program.with_bounds(fixed, x[fixed], x[fixed])
        present = inside | self.shared(span)
        columns = np.flatnonzero(present)
        matrix = sparse.csr_array(limits.matrix[:, columns].multiply(inside[None, columns]))
        matrix.eliminate_zeros()
        limits = limits.shifted(-(limits.matrix @ (x * ~inside)))._replace(matrix=matrix)
        own = (cost * inside, whole.lower, whole.upper, whole.integer & inside)
        program = Program(limits, *(each[columns] for each in own))
        for each in slacks:
            program = each.added_to(program)
        program = without_redundant_rows(program.with_columns(1, 1, 1, constant)[0])
        subproblems = self.problem.master.subproblems
        which = np.flatnonzero([each.key.period.start in span for each in subproblems])
        return Window(_restricted(self.problem, program, columns, inside, which), columns, which)


def _snapshots(problem: WholeProblem) -> np.ndarray:
    master, bands = problem.master, problem.decomposition.bands
    snapshot, own = np.full(master.program.width, -1), problem.squared.m.column_index.hour
    snapshot[: len(own)] = own
    snapshot[problem.directions.binaries] = own[problem.directions.open.flow]
    snapshot[bands.low] = snapshot[bands.high] = own[bands.base]
    for k, each in enumerate(master.subproblems):
        added = each.linking[(each.linking >= len(own)) & (snapshot[each.linking] < 0)]
        snapshot[np.r_[added, master.penalties[k], master.duals[k]]] = each.key.period.start
    # Epigraphs and tie-breaks belong with the columns that they share a row with.
    entry = master.program.rows.matrix.tocoo()
    first, last = label_range(master.program.rows.matrix, snapshot)
    follows = (snapshot[entry.col] < 0) & (entry.col >= len(own)) & (first == last)[entry.row]
    snapshot[entry.col[follows]] = first[entry.row[follows]]
    return snapshot


def _handed_on(problem: WholeProblem) -> np.ndarray:
    if (pools := problem.m.pools) is None:
        return np.zeros(0, int)
    bands = problem.decomposition.bands
    planned = bands.low[np.isin(bands.base, pools.levels)]
    return np.r_[planned, pools.reach.ravel(), pools.drift_reach[pools.drift_reach >= 0]]


def _restricted(
    whole: Problem, program: Program, columns: np.ndarray, inside: np.ndarray, which: np.ndarray
) -> Problem:
    """The parts of the problem that lie `inside`, for a program that begins with `columns`."""
    position = np.full(len(inside), -1)
    position[columns] = np.arange(len(columns))

    def kept(some: np.ndarray) -> np.ndarray:
        return position[some[inside[some]]]

    subproblems = [
        replace(each, linking=position[each.linking], copied=position[each.copied])
        for each in (whole.master.subproblems[k] for k in which)
    ]
    flows = [whole.exact_flows[k] for k in which] if whole.exact_flows else []
    duals = [position[whole.master.duals[k]] for k in which]
    bands, ties, ways = whole.decomposition.bands, whole.ties, whole.directions
    pipes, modelled = inside[ways.law.flow], columns[columns < whole.implied.width]
    costs = whole.quadratic_costs
    width = costs.root.shape[1]
    into = widened(picker(columns, len(inside)).T.tocsr()[:width], program.width)
    own = np.arange(len(modelled))
    return Problem(
        law=whole.law.restricted(inside, position),
        exact_flows=[replace(each, held=position[each.held]) for each in flows],
        power=whole.power.restricted(inside, position),
        recourse_power=whole.recourse_power.restricted(inside, position),
        implied=program.with_bounds(
            own, whole.implied.lower[modelled], whole.implied.upper[modelled]
        ),
        directions=FlowDirections(
            ways.law.restricted(inside, position),
            ways.fixed[pipes],
            kept(ways.binaries),
            ways.least[pipes],
            ways.most[pipes],
            (ways.drop_range[0][pipes], ways.drop_range[1][pipes]),
        ),
        decomposition=Decomposition(
            program,
            subproblems,
            ReserveBands(
                kept(bands.base),
                kept(bands.low),
                kept(bands.high),
                bands.spanning[inside[bands.base]],
            ),
        ),
        first_stage=program,
        integers=Integers(*map(kept, whole.integers)),
        quadratic_costs=costs.take(np.flatnonzero(entries(costs.root, inside[:width]))).mapped(
            into
        ),
        ties=TieBreaks(
            kept(ties.columns),
            ties.cost[inside[ties.columns]],
            np.array([kept(side) for side in ties.offsets]),
        ),
        master=MasterProblem(program, subproblems, kept(whole.master.penalties), duals),
        component=whole.component[columns[columns < len(whole.component)]],
        price=whole.price,
        robust=whole.robust,
    )
