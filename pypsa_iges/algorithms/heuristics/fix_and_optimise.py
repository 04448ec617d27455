"""Fix and optimise: each window is solved again, with the rest of the schedule as it is.

Every other window runs at the same time. Those that share a row split its slack, so that their
results fit together. The windows that lie furthest above the relaxation go first.

Helber and Sahling, "A fix-and-optimize approach for the multi-level capacitated lot sizing
problem", Int. J. Prod. Econ. 123(2), 2010.
"""

from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Protocol

import numpy as np

from pypsa_iges.algorithms.heuristics.gas_horizon import GasHorizon
from pypsa_iges.algorithms.heuristics.window_search import Part, Patchwork
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.problem import Problem
from pypsa_iges.algorithms.windows import Horizon, Window
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.program import Rows, stacked
from pypsa_iges.lp.slack_columns import Slacks
from pypsa_iges.lp.workers import run_all

STEP = "fix and optimise"


class Improver(Protocol):
    def better(self, problem: Problem, x: np.ndarray, with_milp: bool, clock: Clock) -> Part | None:
        """None if it finds nothing cheaper than the window's schedule x."""


def fix_and_optimise(
    patchwork: Patchwork,
    spans: list[range],
    search: Improver,
    with_milp: bool,
    outcome: Outcome,
    executor: Executor | None,
) -> None:
    """Each window's gain is offered at once."""
    for _ in _improvements(patchwork, spans, search, with_milp, outcome, executor, None):
        outcome.offer(patchwork.schedule(), STEP)
        if outcome.done:
            return


def with_loose_linepack(
    best: Patchwork,
    spans: list[range],
    search: Improver,
    with_milp: bool,
    outcome: Outcome,
    executor: Executor | None,
    guided: tuple[GasHorizon, np.ndarray],
) -> Patchwork | None:
    """A better patchwork, if any, whose linepack is still to be closed.

    `guided` holds the gas grid, and the relaxation's duals, which price a window's last pressures.
    """
    found = best.copy()
    gains = list(_improvements(found, spans, search, with_milp, outcome, executor, guided))
    return found if gains else None


def _improvements(
    patchwork: Patchwork,
    spans: list[range],
    search: Improver,
    with_milp: bool,
    outcome: Outcome,
    executor: Executor | None,
    guided: tuple[GasHorizon, np.ndarray] | None,
) -> Iterator[Window]:
    """Yields each window once the patchwork has taken its better schedule."""
    clock = outcome.clock

    def promise(span: range) -> float:
        return -sum(patchwork.excess[t] for t in span)

    batches = (sorted(spans[k::2], key=promise) for k in (0, 1) if spans[k::2])
    for batch in sorted(batches, key=lambda each: promise(each[0])):
        windows = _windows(patchwork.horizon, batch, patchwork.x, guided)
        jobs = [(w.problem, patchwork.x[w.columns], with_milp, clock.for_worker()) for w in windows]
        with clock.phase("commitment"):
            parts = run_all(search.better, jobs, executor, worth_threads=True)
            for window, part in zip(windows, parts, strict=True):
                if part is not None:
                    patchwork.take(window, part)
                    yield window


def _windows(
    horizon: Horizon,
    batch: list[range],
    x: np.ndarray,
    guided: tuple[GasHorizon, np.ndarray] | None,
) -> list[Window]:
    program, touching = horizon.program, [horizon.touching(span) for span in batch]
    matrix, lower, upper = program.rows
    level, count = matrix @ x, np.maximum(np.sum(touching, axis=0), 1)
    # A row that spans windows holds now, but for round-off.
    below, above = (level - lower).clip(min=0) / count, (upper - level).clip(min=0) / count
    windows = []
    for span, rows in zip(batch, touching, strict=True):
        own = horizon.contained(span)
        limits = Rows(
            matrix, np.where(own, lower, level - below), np.where(own, upper, level + above)
        )
        cost, fixed, slacks = program.cost, horizon.shared(span), []
        if guided is None:
            limits = limits.take(rows)
        else:
            gas, duals = guided
            cost = cost - matrix.T @ (duals * gas.crossing(span))
            limits, straying = gas.loosened(span, x, limits, np.zeros(limits.size))
            totals, missing = gas.same_total(span, x)
            limits = stacked(limits.take(rows), totals)
            slacks = [Slacks(np.r_[straying[rows], missing])]
            fixed &= ~(horizon.within(span) & gas.pressures)
        constant = horizon.share(span, x) - cost @ (x * horizon.within(span))
        windows.append(horizon.window(span, x, limits, cost, constant, fixed, slacks))
    return windows
