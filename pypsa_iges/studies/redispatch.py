"""The whole day's second stage at a fixed schedule, solved for one sample after another."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_iges.algorithms.heuristics.exact import ExactLP
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.cushions import Cushions
from pypsa_iges.lp.live import LiveLP, Solution
from pypsa_iges.lp.outer_approximation import Parabolas
from pypsa_iges.lp.program import Program
from pypsa_iges.twostage.scenarios import NO_COST

TOLERANCE = 1e-6  # share by which a squared flow may pass its parabola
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
class Replay:
    """`law` is given for exact pipe flow, and `parabolas` for the Taylor cuts.

    `shed`, `short` and `surplus` are columns; `hours` and `places` describe every column.
    """

    program: Program
    exposure: sparse.csr_array
    parabolas: Parabolas
    law: PipeLaw | None
    base: np.ndarray
    shed: np.ndarray
    short: np.ndarray
    surplus: np.ndarray
    hours: np.ndarray
    places: np.ndarray
    short_cost: np.ndarray
    price: float

    def row(self, x: np.ndarray) -> Row:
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


def replay_days(replay: Replay, days: list[Day]) -> list[Row]:
    """One live program for all of them, so that each starts from the last one's basis."""
    lp, limits = LiveLP(replay.program, Clock()), replay.program.rows
    exposed = np.diff(replay.exposure.indptr) > 0
    solve = _solver(lp, replay, exposed)
    failure = "no redispatch" if replay.law is None else "no exact pipe flow was found that"
    found = []
    for day in days:
        shift = replay.exposure @ day.errors.ravel()
        lp.set_row_bounds(np.flatnonzero(exposed), *((end + shift)[exposed] for end in limits[1:]))
        lp.set_bounds(day.held, day.lower, day.upper)
        if (x := solve()) is None:
            found.append(Row(status=f"cannot be balanced: {failure} meets the schedule's limits"))
        else:
            found.append(replay.row(x))
    return found


def _solver(lp: LiveLP, replay: Replay, exposed: np.ndarray) -> Callable[[], np.ndarray | None]:
    if replay.law is not None:
        steady = replace(replay.program, rows=replay.program.rows.take(~exposed))
        return partial(ExactLP(lp, steady, replay.law, replay.price).solve, replay.base)
    parabolas, cushions = replay.parabolas, Cushions(lp, replay.parabolas.size)

    def add_tangents(which: np.ndarray, at: np.ndarray) -> bool:
        cushions.add(parabolas.tangents(which, at), which, at)
        return len(which) > 0

    def refine(found: Solution) -> bool:
        eased = found.objective > NO_COST and cushions.ease(found, NO_COST)
        return (found.optimal and add_tangents(*parabolas.violated(found.x, TOLERANCE))) or eased

    def solve() -> np.ndarray | None:
        cushions.strip(False)
        return found.x if (found := lp.converge(refine)).optimal else None

    add_tangents(np.arange(parabolas.size), np.maximum(parabolas.root @ replay.base, 0))
    return solve
