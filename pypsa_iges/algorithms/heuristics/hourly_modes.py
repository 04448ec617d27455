"""First modes for a whole day, by a local search in one snapshot after another.

The dearest snapshot goes first. Each other one begins with its neighbour's modes, and mostly keeps
them. A snapshot is taken in its steady state, with commitments relaxed, and with all that joins it
to the others as the relaxation had it.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pypsa_iges.algorithms.heuristics.gas_columns import transport_columns
from pypsa_iges.algorithms.heuristics.local_search import LocalSearch
from pypsa_iges.algorithms.heuristics.subprogram import Subprogram
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.problem import WholeProblem
from pypsa_iges.components import lookup, stations
from pypsa_iges.formulation.pressure import PRESSURE
from pypsa_iges.formulation.stations.modes import MODE, SWITCH, take_modes
from pypsa_iges.formulation.stations.power_law import NO_POWER
from pypsa_iges.lp.mip import MipSolver
from pypsa_iges.lp.program import INF, Program, entries, label_range
from pypsa_iges.lp.slack_columns import Slacks

ROUGH = 1e3  # times the tolerances on the limits
SHORTFALL_COST = 3  # for 1 MW by which a snapshot misses a row, times the dearest cost
TIME_SHARE = 0.4  # of the time left, after which a snapshot takes its neighbour's modes as they are
STEP = "modes"


def with_hourly_modes(
    problem: WholeProblem, relaxed: np.ndarray, solver: MipSolver, outcome: Outcome
) -> np.ndarray:
    """The relaxation's point with whole modes, and with flows and pressures that suit them."""
    with outcome.clock.phase(STEP):
        x = _Hours(problem, relaxed, solver, outcome).run()
    outcome.log(STEP)
    return x


class _Hours:
    def __init__(
        self, problem: WholeProblem, relaxed: np.ndarray, solver: MipSolver, outcome: Outcome
    ) -> None:
        self._problem, self._solver, self._outcome = problem, solver, outcome
        self._m = m = problem.staged
        self._relaxed, self._x = relaxed, relaxed[: m.program.width].copy()
        self._hour, self._switches = m.column_index.hour, m.column_index.of(SWITCH)
        cost = m.program.cost + 2 * m.quadratic * self._x
        self._program = replace(_in_steady_state(problem), cost=cost, integer=m.declared.mode)
        matrix = self._program.rows.matrix
        self._first, self._last = label_range(matrix, self._hour)
        self._of_switches = entries(matrix, self._switches) > 0
        self._soft = (self._first < self._last) & ~self._of_switches
        self._soft[(balances := m.balances(lookup.gas_nodes(m.n)))[balances >= 0]] = True
        self._modes = m.columns_along(MODE, "mode", stations.with_modes(m.n))
        self._decided = np.zeros(len(m.snapshots), bool)
        self._due = outcome.clock.elapsed + TIME_SHARE * outcome.clock.remaining
        self._transport, self._milp_pays = transport_columns(m), True

    def run(self) -> np.ndarray:
        timed, count = self._hour >= 0, len(self._decided)
        costs = np.bincount(self._hour[timed], (self._program.cost * self._x)[timed], count)
        peak = int(costs.argmax())
        for t in (*range(peak, count), *range(peak - 1, -1, -1)):
            self._decide(t, t - int(np.sign(t - peak)), abs(costs).sum() / count)
        binaries = self._problem.directions.binaries
        self._x[binaries] = self._x[self._problem.directions.open.flow] >= 0
        return np.r_[self._x, self._relaxed[len(self._x) :]]

    def _decide(self, t: int, beside: int, typical_cost: float) -> None:
        clock, tolerance = self._outcome.clock, self._outcome.tolerance(typical_cost)
        part, own = self._part(t, tolerance), self._modes[:, t]
        start = part.of(self._x)
        floor = float(part.program.cost @ start)
        search = LocalSearch(
            part, part.program, part.integers, floor, tolerance, self._solver, clock
        )
        if beside != t:
            self._copy_transport(t, beside)
            take_modes(self._x, own, self._modes[:, beside], self._problem.first_stage)
            search.offer(part.of(self._x))
        if not search.done and (clock.elapsed < self._due or search.cost == INF):
            start, value = part.relaxed(start)
            search.floor = value if value < INF else floor
            # Where the last MILPs gained nothing, others run only once the modes stop suiting.
            if search.one_opt() or self._milp_pays or search.cost == INF:
                self._milp_pays = search.by_milps(start if search.cost == INF else search.best)
        found = search.best if search.cost < INF else start
        kept = self._hour[part.columns] == t
        self._x[part.columns[kept]] = found[: len(kept)][kept]
        take_modes(self._x, own, own, self._problem.first_stage)
        self._decided[t] = True

    def _copy_transport(self, t: int, beside: int) -> None:
        """Real flows are the better start, and like pressures are what linepack will need."""
        own, others = (np.flatnonzero(self._transport & (self._hour == k)) for k in (t, beside))
        if len(own) == len(others):
            self._x[own] = self._x[others]

    def _part(self, t: int, tolerance: float) -> Subprogram:
        program, problem, known = self._program, self._problem, self._decided.copy()
        known[t] = True
        free = (self._hour == t) | (self._switches & (self._hour == t + 1))
        # A change of mode counts only against a snapshot that has one.
        counts = ~self._of_switches | (known[self._first] & known[self._last])
        which = np.flatnonzero((entries(program.rows.matrix, self._hour == t) > 0) & counts)
        dearest = np.abs(program.cost[~program.integer & ~self._switches]).max(
            initial=problem.price
        )
        own = program.part(np.flatnonzero(free), which, self._x)
        own = Slacks(SHORTFALL_COST * dearest * self._soft[which]).added_to(own)
        steady = replace(problem.law, packing=0 * problem.law.packing)
        laws, clock = (steady, problem.power, NO_POWER), self._outcome.clock
        return Subprogram(own, free, laws, problem.price, lambda _: tolerance, clock, ROUGH)


def _in_steady_state(problem: WholeProblem) -> Program:
    """The base schedule's program, in which no node packs gas or releases it."""
    m, start = problem.staged, problem.m.assembly.books.start("Bus")
    if start.empty:
        return m.program
    level, packed = np.zeros(m.program.width), m.columns(PRESSURE, start.index)
    level[packed] = start.fillna(0).to_numpy()
    is_packed = np.isin(np.arange(m.program.width), packed)
    stores = m.row_index.ending("nodal_balance", "linepack-final")
    terms = sparse.csr_array(m.program.rows.matrix.multiply(stores[:, None]).multiply(is_packed))
    matrix = m.program.rows.matrix - terms
    matrix.eliminate_zeros()
    return replace(m.program, rows=m.program.rows.shifted(-(terms @ level))._replace(matrix=matrix))
