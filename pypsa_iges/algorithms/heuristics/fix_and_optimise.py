"""Fix and optimise: each window is solved again, with the rest of the schedule as it is.

Every other window runs at the same time. Those that share a row split its slack, so that their
results fit together. The windows that lie furthest above the relaxation go first.

Helber and Sahling, "A fix-and-optimize approach for the multi-level capacitated lot sizing
problem", Int. J. Prod. Econ. 123(2), 2010.
"""

from concurrent.futures import Executor

import numpy as np

from pypsa_iges.algorithms.heuristics.window_search import Patchwork, WindowSearch
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.windows import Horizon, Window
from pypsa_iges.lp.program import Rows
from pypsa_iges.lp.workers import run_all


def fix_and_optimise(
    patchwork: Patchwork,
    spans: list[range],
    search: WindowSearch,
    with_milp: bool,
    outcome: Outcome,
    executor: Executor | None,
) -> None:
    clock = outcome.clock

    def promise(span: range) -> float:
        return -sum(patchwork.excess[t] for t in span)

    batches = (sorted(spans[k::2], key=promise) for k in (0, 1) if spans[k::2])
    for batch in sorted(batches, key=lambda each: promise(each[0])):
        windows = _windows(patchwork.horizon, batch, patchwork.x)
        jobs = [(w.problem, patchwork.x[w.columns], with_milp, clock.for_worker()) for w in windows]
        with clock.phase("commitment"):
            parts = run_all(search.better, jobs, executor, worth_threads=True)
            for window, part in zip(windows, parts, strict=True):
                if part is not None:
                    patchwork.take(window, part)
                    outcome.offer(patchwork.schedule(), "fix and optimise")
                if outcome.done:
                    return


def _windows(horizon: Horizon, batch: list[range], x: np.ndarray) -> list[Window]:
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
        constant = horizon.share(span, x) - program.cost @ (x * horizon.within(span))
        fixed = horizon.shared(span)
        windows.append(horizon.window(span, x, limits.take(rows), program.cost, constant, fixed))
    return windows
