"""The whole day's second stage at a fixed schedule, solved for one sample after another."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_iges.algorithms.heuristics import slp
from pypsa_iges.formulation.stations.power_law import PowerLaw
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.lp import outer_approximation
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.program import Program
from pypsa_iges.twostage.scenarios import solve_scenarios
from pypsa_iges.twostage.subproblem import NO_COST

TOLERANCE = 1e-6  # share by which a squared flow may pass its limit
NO_ENERGY = 1e-4  # MW below which a figure is the solver's round-off


class Day(NamedTuple):
    """One sample's errors, and the bounds that a rule puts on the redispatch."""

    errors: np.ndarray
    held: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class Row(NamedTuple):
    energy_shed: float = np.nan
    surplus: float = np.nan
    shedding_cost: float = np.nan
    status: str = "ok"


@dataclass(frozen=True)
class Redispatch:
    """`law` is given for exact pipe flow, and `convex` for the Taylor cuts.

    `shed`, `short` and `surplus` are columns; `snapshot`, `hours` and `places` describe them all.
    """

    program: Program
    uncertain_rhs: sparse.csr_array
    convex: outer_approximation.OuterApproximation
    law: PipeLaw | None
    power: PowerLaw
    base: np.ndarray
    shed: np.ndarray
    short: np.ndarray
    surplus: np.ndarray
    snapshot: np.ndarray
    hours: np.ndarray
    places: np.ndarray
    short_cost: np.ndarray
    price: float

    def row(self, x: np.ndarray | None) -> Row:
        if x is None:
            failure = "no redispatch" if self.law is None else "no exact pipe flow was found that"
            return Row(status=f"cannot be balanced: {failure} meets the schedule's limits")
        shed, short, surplus = (
            x[at] * (x[at] > NO_ENERGY) for at in (self.shed, self.short, self.surplus)
        )
        cost = self.program.cost[self.shed] @ shed + self.short_cost[short > 0] @ short[short > 0]
        notes = [
            f"{what} at {self.places[columns[amounts.argmax()]]}"
            for what, columns, amounts in (
                ("short beyond the load that can be shed", self.short, short),
                ("surplus", self.surplus, surplus),
            )
            if amounts.any()
        ]
        energy = self.hours[self.shed] @ shed + self.hours[self.short] @ short
        return Row(energy, self.hours[self.surplus] @ surplus, cost, "; ".join(notes) or "ok")


def solve_days(stage: Redispatch, days: list[Day]) -> list[Row]:
    """One live program for all of them, so that each starts from the last one's basis."""
    lp = LiveLP(stage.program, Clock())
    solve = solver_for(lp, stage)

    def row(k: int) -> Row:
        lp.set_bounds(days[k].held, days[k].lower, days[k].upper)
        return stage.row(solve())

    errors = (day.errors.ravel() for day in days)
    return list(solve_scenarios(lp, stage.program.rows, stage.uncertain_rhs, errors, row))


def solver_for(lp: LiveLP, stage: Redispatch) -> Callable[[], np.ndarray | None]:
    """What solves the live program of this stage as it then stands, pipes included."""
    if stage.law is None:
        within = outer_approximation.WithinLimits(lp, stage.convex, stage.base, TOLERANCE, NO_COST)
        if not stage.power.size:
            return lambda: found.x if (found := within.solve()).optimal else None
    certain = stage.program.rows.take(np.diff(stage.uncertain_rhs.indptr) == 0)
    program, law = replace(stage.program, rows=certain), stage.law or PipeLaw.none()
    method = slp.SLP(lp, program, law, stage.price, slp.Settings(), stage.power)
    if stage.law is None:
        method.solve = within.solve
    return partial(method.local_optimum, stage.base)
