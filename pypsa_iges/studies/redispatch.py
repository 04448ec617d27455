"""The whole day's second stage at a fixed schedule, solved for one sample after another."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.program import label_range
from pypsa_iges.studies.dispatcher import Dispatcher, Stage
from pypsa_iges.studies.running_cost import RunningCost
from pypsa_iges.studies.stored_energy import StoredEnergy
from pypsa_iges.twostage.scenarios import solve_scenarios

NO_ENERGY = 1e-4  # MW below which a figure is the solver's round-off


class Day(NamedTuple):
    """One sample's errors, and the bounds that a rule puts on the redispatch."""

    errors: np.ndarray
    held: np.ndarray = np.zeros(0, int)
    lower: np.ndarray = np.zeros(0)
    upper: np.ndarray = np.zeros(0)


class Row(NamedTuple):
    energy_shed: float = np.nan
    surplus: float = np.nan
    shedding_cost: float = np.nan
    redispatch_cost: float = np.nan
    status: str = "ok"


@dataclass(frozen=True)
class Redispatch(Stage):
    """`shed`, `short` and `surplus` are columns.

    `origin`, their place in the model, and `snapshot`, `hours` and `places` describe all columns.
    """

    shed: np.ndarray
    short: np.ndarray
    surplus: np.ndarray
    origin: np.ndarray
    snapshot: np.ndarray
    hours: np.ndarray
    places: np.ndarray
    short_cost: np.ndarray
    running: RunningCost
    stored: StoredEnergy

    @property
    def links_snapshots(self) -> bool:
        first, last = label_range(self.program.rows.matrix, self.snapshot)
        return bool((first < last).any())

    def row(self, x: np.ndarray | None) -> Row:
        Clock().check()  # for Ctrl-C, since pricing a concave curve takes a solve
        if x is None:
            failure = "no redispatch" if self.law is None else "no exact pipe flow was found that"
            return Row(status=f"cannot be balanced: {failure} meets the schedule's limits")
        x = x[: len(self.base)]
        shed, short, surplus = (
            x[at] * (x[at] > NO_ENERGY) for at in (self.shed, self.short, self.surplus)
        )
        cost = self.program.cost[self.shed] @ shed + self.short_cost[short > 0] @ short[short > 0]
        fuel = self.running.beyond_base(self.origin, x) + self.stored.cost(x - self.base)
        notes = [
            f"{what} at {self.places[columns[amounts.argmax()]]}"
            for what, columns, amounts in (
                ("short beyond the load that can be shed", self.short, short),
                ("surplus", self.surplus, surplus),
            )
            if amounts.any()
        ]
        energy = self.hours[self.shed] @ shed + self.hours[self.short] @ short
        return Row(energy, self.hours[self.surplus] @ surplus, cost, fuel, "; ".join(notes) or "ok")


def solve_days(stage: Redispatch, days: list[Day]) -> list[Row]:
    """One live program for all of them, so that each starts from the last one's basis."""
    last = stage.stored.levels[-1]
    program = stage.stored.priced(stage.program, last, stage.base[last], stage.fuel_weight)
    dispatcher = Dispatcher(stage, program)

    def row(k: int) -> Row:
        dispatcher.lp.set_bounds(days[k].held, days[k].lower, days[k].upper)
        return stage.row(dispatcher.solve())

    errors = (day.errors.ravel() for day in days)
    return list(
        solve_scenarios(dispatcher.lp, stage.program.rows, stage.uncertain_rhs, errors, row)
    )
