"""The whole day's second stage at a fixed schedule, solved for one sample after another."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_iges.gasflow.law import PipeLaw
from pypsa_iges.gasflow.linearisation import Linearisation
from pypsa_iges.gasflow.newton import GasFlow
from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.parabolas import Parabolas
from pypsa_iges.lp.program import Program
from pypsa_iges.robust.scenarios import CURVE_TOLERANCE

MOST_STEPS, PATIENCE = 80, 12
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
    lp, limits = LiveLP(replay.program), replay.program.rows
    exposed = np.flatnonzero(np.diff(replay.exposure.indptr))
    solver = _WithCuts(lp, replay) if replay.law is None else _Exact(lp, replay, replay.law)
    found = []
    for day in days:
        shift = replay.exposure @ day.errors.ravel()
        lp.set_row_bounds(exposed, *((end + shift)[exposed] for end in limits[1:]))
        lp.set_bounds(day.held, day.lower, day.upper)
        x = solver.solve()
        found.append(Row(status=x) if isinstance(x, str) else replay.row(x))
    return found


UNBALANCED = "cannot be balanced: no redispatch meets the schedule's own limits"


class _WithCuts:
    def __init__(self, lp: LiveLP, replay: Replay) -> None:
        self._lp, self._parabolas = lp, replay.parabolas
        flows = np.maximum(self._parabolas.root @ replay.base, 0)
        lp.add_rows(self._parabolas.tangents(np.arange(len(flows)), flows))

    def solve(self) -> np.ndarray | str:
        previous = np.zeros(0)
        while (found := self._lp.solve()).optimal:
            broken = self._parabolas.broken(found.x, 10 * CURVE_TOLERANCE)
            if not broken.size or np.array_equal(previous, found.x):
                return found.x
            self._lp.add_rows(broken)
            previous = found.x
        return UNBALANCED


class _Exact:
    def __init__(self, lp: LiveLP, replay: Replay, law: PipeLaw) -> None:
        self._lp, self._replay = lp, replay
        self._linearisation = Linearisation(lp, law, replay.price)
        # Newton's method keeps the balances, whose limits move with each sample.
        steady = replay.program.rows.take(np.diff(replay.exposure.indptr) == 0)
        self._flow = GasFlow(replace(replay.program, rows=steady), law)

    def solve(self) -> np.ndarray | str:
        cost, previous = self._replay.program.cost, np.inf
        self._linearisation.start(self._replay.base, firm=True)
        for step in range(MOST_STEPS):
            if not (found := self._lp.solve()).optimal:
                return UNBALANCED
            x = self._flow.settle(found.x)
            value = cost @ x[: len(cost)]
            if (
                self._flow.excess(x) <= 1
                and min(value, abs(value - previous)) <= 1e-5 * value + 1e-3
            ):
                return x
            previous = value
            self._linearisation.advance(x, hurry=step > PATIENCE)
        return "cannot be balanced: no exact pipe flow within the pressure limits was found"
