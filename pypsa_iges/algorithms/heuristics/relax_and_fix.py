"""Relax and fix: a schedule window by window, between a fixed past and the relaxation's future.

A row that reaches into the future is priced by the relaxation's dual. If it is continuous, as a
store's balance is, it is also held: prices alone would let the first window use up the store. One
with an integer cannot be held, since the future's integers are still fractions.

Pochet and Wolsey, "Production Planning by Mixed Integer Programming", 2006, section 3.6.1.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pypsa_iges.algorithms.heuristics.gas_horizon import GasHorizon
from pypsa_iges.algorithms.heuristics.pace import Pace
from pypsa_iges.algorithms.heuristics.rounding import Rounding
from pypsa_iges.algorithms.heuristics.window_search import Patchwork, WindowSearch
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.problem import Problem
from pypsa_iges.algorithms.windows import Horizon, Window
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.interior_point import NearOptimum
from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.presolve import activity_range
from pypsa_iges.lp.program import Rows, entries, stacked
from pypsa_iges.lp.slack_columns import Slacks

SLACK_COST = 1e3  # for 1 MW that a window leaves to the next, as a multiple of a typical price
LOAN_COST = 0.2  # the same for 1 MWh that it borrows
STORAGE_LOAN_COST = 0.05  # the same for 1 MWh by which it may leave storage off its base
LOAN_SHARE = 0.5  # of what the later hours could repay
IDLE = 1e-3  # MW
LONGEST = 4  # windows that may be joined into one
OVERDRAFT = 0.1  # share of the gap that the windows so far may take beyond their own


class RelaxAndFix:
    """`second_stage` says whether the relaxation had one."""

    def __init__(
        self,
        horizon: Horizon,
        relaxed: NearOptimum,
        second_stage: bool,
        outcome: Outcome,
        gas: GasHorizon | None,
    ) -> None:
        self._gas = gas
        self._horizon, self._duals, self._outcome = horizon, relaxed.row_duals, outcome
        with outcome.clock.phase("model"):
            self._guide = _completed(horizon, relaxed.x, second_stage, outcome.clock)
        self._cost = abs(horizon.problem.master.cost(relaxed.x))
        self._second_stage = second_stage
        self._has_integer = entries(horizon.program.rows.matrix, horizon.program.integer) > 0

    def run(
        self,
        length: int,
        search: WindowSearch,
        executor: Executor | None,
        give_up: Callable[[], None] | None = None,
    ) -> Patchwork | None:
        """A window without a schedule is joined with the one before. None if that does not help.

        Once the windows so far have used up their part of the gap, `give_up` is called, if
        there is one, and the others are hasty.
        """
        horizon, outcome, guide = self._horizon, self._outcome, self._guide
        patchwork = Patchwork(horizon, guide.copy())
        pace = Pace(outcome.clock, overtime=outcome.schedule is None)
        spans, k, misguided = horizon.spans(length), 0, False
        while k < len(spans):
            span, later = spans[k], horizon.snapshot >= spans[k].start
            patchwork.x[later] = guide[later]
            aim = self._cost * len(span) / horizon.length
            window = self._window(span, patchwork.x, aim)
            job = patchwork.continued(window), guide[window.columns], aim, outcome.clock, executor
            thorough, hasty = partial(search.first, *job), partial(search.hasty().first, *job)
            left = len(spans) - k
            part = pace.hurry(hasty, left) if misguided else pace.run(thorough, hasty, left)
            outcome.cut_short |= pace.pressed
            if part is not None:
                patchwork.take(window, part)
                patchwork.excess |= dict.fromkeys(
                    span, (window.cost(patchwork.x) - aim) / len(span)
                )
                overdrawn = sum(patchwork.excess.values()) > self._allowance(span)
                if give_up is not None and overdrawn and not pace.pressed:
                    misguided = True
                    give_up()
                outcome.log(f"snapshots to {span.stop}")
                k += 1
                continue
            k = max(k - 1, 0)
            spans[k : k + 2] = [range(spans[k].start, spans[k + 1].stop)]
            if len(spans) == 1 or len(spans[k]) > LONGEST * length:
                return None
        return patchwork

    def _allowance(self, last: range) -> float:
        share = last.stop / self._horizon.length + OVERDRAFT
        return share * self._outcome.target_gap * self._cost

    def _window(self, span: range, x: np.ndarray, aim: float) -> Window:
        """Its relaxed cost is about `aim`, so that a gap means in it what it does in the whole."""
        horizon, duals = self._horizon, self._duals
        program, inside, touching = horizon.program, horizon.within(span), horizon.touching(span)
        ahead = touching & (horizon.last >= span.stop)
        cost = program.cost - program.rows.matrix.T @ (duals * ahead)
        held = touching & ~(ahead & self._has_integer)
        limits, slack_cost = program.rows, SLACK_COST * horizon.problem.price * ahead
        fixed = horizon.shared(span) & ~(inside & program.integer)
        if (gas := self._gas) is not None:
            own, crossing = gas.own(span), gas.crossing(span)
            cost += program.rows.matrix.T @ (duals * (ahead & own) - duals * (crossing & ~ahead))
            limits, slack_cost = gas.loosened(span, x, limits, slack_cost * ~own)
            held, fixed = held | own | crossing, fixed & ~(inside & gas.pressures)
        fixed[horizon.handed_on] &= ~inside[horizon.handed_on]
        cost += self._storage_loans(span)
        limits, slacks = limits.take(held), [Slacks(slack_cost[held])]
        if gas is not None and span.stop == horizon.length:
            totals, cost_of_missing = gas.same_total(span, x)
            limits = stacked(limits, totals)
            slacks = [Slacks(np.r_[slacks[0].cost, cost_of_missing])]
        if not self._second_stage:
            slacks.append(self._loans(limits, span))
        constant = aim - cost[inside] @ x[inside]
        constant += (duals * held) @ (program.rows.matrix @ (x - self._guide))
        return horizon.window(span, x, limits, cost, constant, fixed, slacks)

    def _storage_loans(self, span: range) -> np.ndarray:
        """A cost on what a window's second stage takes from the later hours' stores."""
        problem, cost = self._horizon.problem, np.zeros(self._horizon.program.width)
        if (pools := problem.m.pools) is None or span.stop == self._horizon.length:
            return cost
        bands, last, law = problem.decomposition.bands, span.stop - 1, problem.law
        energy = np.zeros((2, len(cost)))  # for 1 above the base, and for 1 below
        energy[:, pools.levels[last]] = 1
        pressures = law.take(np.isin(law.flow, pools.levels[last]))
        energy[:, pressures.flow] = 0 * pressures.packing, pressures.packing
        cost[problem.ties.offsets] = energy[:, bands.base[bands.nonadjustable]]
        reach = np.r_[pools.reach[last], pools.drift_reach[last]]
        cost[reach[reach >= 0]] = 1
        return cost * STORAGE_LOAN_COST * problem.price

    def _loans(self, limits: Rows, span: range) -> Slacks:
        """What a window that is short of reserves may borrow from the later hours' response.

        Only the second stage's energy budgets lend, whose course the relaxation has not chosen.
        """
        program, problem, x = self._horizon.program, self._horizon.problem, self._guide
        is_copy = np.isin(np.arange(program.width), problem.decomposition.bands.copies)
        later = np.flatnonzero(self._horizon.snapshot >= span.stop)
        terms, x = limits.matrix[:, later], x[later]
        is_budget = (entries(limits.matrix, ~is_copy) == 0) & (np.diff(terms.indptr) > 1)
        # A copy keeps its sign, which a status ties to that of the base.
        lower = np.where(x > IDLE, 0, program.lower[later])
        upper = np.where(x < -IDLE, 0, program.upper[later])
        least, most = activity_range(terms, lower, upper) - terms @ x
        rooms = (LOAN_SHARE * room.clip(min=0) for room in (most, -least))
        return Slacks(LOAN_COST * problem.price * is_budget, *rooms)


def _within_copies_limits(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Each component's whole course, scaled down until its non-adjustable copy can follow it.

    The nearest course that the copy can take would make up for all hours in a few.
    """
    bands, program, x = problem.decomposition.bands, problem.master.program, x.copy()
    base, copies = bands.base[bands.nonadjustable], bands.copies
    allowed = x[base].clip(program.lower[copies], program.upper[copies])
    share = np.divide(allowed, x[base], out=np.ones(len(base)), where=np.abs(x[base]) > IDLE)
    x[base] *= pd.Series(share.clip(0, 1)).groupby(problem.component[base]).transform("min")
    return x


def _completed(horizon: Horizon, x: np.ndarray, second_stage: bool, clock: Clock) -> np.ndarray:
    """With values to suit x in the columns that the relaxation left out, such as reserve bands."""
    problem, program, x = horizon.problem, horizon.program, x.copy()
    added = np.arange(program.width) >= problem.implied.width
    plain = program.rows.take(second_stage | (entries(program.rows.matrix, added) == 0))
    Rounding(plain, problem.integers.rounded, problem.decomposition.bands.copies).round(x)
    x[problem.directions.binaries] = x[problem.directions.open.flow] >= 0
    if not problem.master.subproblems:
        return x
    added[problem.directions.binaries] = False
    which = entries(program.rows.matrix, added) > 0
    mixed = entries(program.rows.matrix, ~added)[which] > 0
    ties = np.bincount(problem.ties.columns, problem.ties.cost, program.width)
    cost = program.cost + ties / np.abs(ties).max(initial=1e-12) * problem.price
    bands = problem.decomposition.bands
    base = x.copy() if second_stage else _within_copies_limits(problem, x)
    if second_stage:
        base[bands.base[bands.nonadjustable]] = x[bands.copies]
    own = replace(program, cost=cost).part(np.flatnonzero(added), which, base)
    found = LiveLP(Slacks(SLACK_COST * problem.price * mixed).added_to(own), clock).solve()
    if found.optimal:
        x[added] = found.x[: own.width]
    return x
