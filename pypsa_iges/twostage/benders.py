"""What the master knows of the second stage: the worst-case dual (66), and cuts under it."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np
from scipy import sparse

from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.live import LiveLP, RowGroup
from pypsa_iges.lp.program import INF, Rows, rows
from pypsa_iges.lp.workers import run_all
from pypsa_iges.twostage.decomposition import Block
from pypsa_iges.twostage.scenarios import Cut, Examination, Scenarios, Tangents, examine
from pypsa_iges.twostage.verification import Certificate, certify

MOST_FULL_COEFFICIENTS = 4000  # in one block's rule, above which the narrow rule takes over
THREADS_FROM = 150  # columns in a block


class Benders:
    """Scenario cuts hold for any recourse. Rule cuts hold only for affine recourse, so they are
    switched off while the master gives a lower bound.
    """

    def __init__(
        self,
        lp: LiveLP,
        blocks: list[Block],
        scenarios: list[Scenarios],
        clock: Clock,
        executor: Executor | None,
        full_rule: bool,
    ) -> None:
        self.lp, self.blocks, self.scenarios = lp, blocks, scenarios
        self.clock, self.executor, self.full_rule = clock, executor, full_rule
        self.rule_cuts = RowGroup(lp)
        self.penalties = lp.add_columns(len(blocks), 0, INF, 1)
        self._duals = [self._add_moment_dual(k) for k in range(len(blocks))]
        self.examinations: dict[int, tuple[np.ndarray, Examination]] = {}
        self.certificates: dict[int, tuple[np.ndarray, Certificate]] = {}
        self.history: list[tuple[int, int, np.ndarray]] = []  # each cut's row, block and growth

    def _add_moment_dual(self, k: int) -> np.ndarray:
        """eta, rho and beta: an affine function of (xi, phi) that lies above the cost."""
        ambiguity = self.blocks[k].support.ambiguity
        lower, upper = ambiguity.multiplier_bounds
        columns = self.lp.add_columns(1 + len(lower), np.r_[-INF, lower], np.r_[INF, upper])
        points = ambiguity.lifted(self.scenarios[k].points)
        self.lp.add_rows(self._rows(columns, np.column_stack([np.ones(len(points)), points]), 0))
        mean = np.r_[1, -1, -ambiguity.mean, -ambiguity.gamma]
        self.lp.add_rows(self._rows(np.r_[self.penalties[k], columns], mean[None], 0))
        return columns

    def _rows(self, columns: np.ndarray, weights: np.ndarray, lower: Any) -> Rows:
        row, at = np.nonzero(weights)
        shape = (len(weights), self.lp.width)
        return rows(sparse.csr_array((weights[row, at], (row, columns[at])), shape), lower)

    def examine(self, x: np.ndarray) -> float:
        """Add scenario cuts. Returns how much more the scenarios cost than the master thinks."""

        def job(k: int, links: np.ndarray) -> tuple:
            known = self.examinations[k][1].tangents if k in self.examinations else Tangents()
            return self.blocks[k], self.scenarios[k], links, known, self.clock

        with self.clock.phase("scenarios"):
            return self.update(x, examine, job, self.examinations, bounding=True)

    def certify(self, x: np.ndarray) -> float:
        """The same for the affine rules. The point must have been examined."""

        def job(k: int, links: np.ndarray) -> tuple:
            block, hopeful = self.blocks[k], self.examinations[k][1].value == 0
            dimension = block.support.dimension
            large = dimension > 4 and len(block.copied) * dimension > MOST_FULL_COEFFICIENTS
            return block, links, x[block.copied], large and not self.full_rule, hopeful, self.clock

        with self.clock.phase("affine rule"):
            return self.update(x, certify, job, self.certificates, bounding=False)

    def update(
        self, x: np.ndarray, task: Callable, job: Callable, latest: dict, bounding: bool
    ) -> float:
        """Run `task(*job(k, links))` for each block whose links have moved, and add its cuts."""
        links = [x[block.links] for block in self.blocks]
        stale = [
            k
            for k, point in enumerate(links)
            if k not in latest or not np.allclose(latest[k][0], point, 0, 1e-7, equal_nan=True)
        ]
        large = self.blocks[0].program.width > THREADS_FROM and len(stale) > 1
        results = run_all(task, [job(k, links[k]) for k in stale], self.executor, large)
        for k, result in zip(stale, results, strict=True):
            latest[k] = (links[k], result)
        for k, (point, result) in latest.items():
            if result.cuts and result.value > x[self.penalties[k]] + 1e-6:
                self._add_cuts(k, result.cuts, bounding)
                latest[k] = (point, result._replace(cuts=[]))
        values = np.array([latest[k][1].value for k in range(len(links))])
        return float(np.maximum(values - x[self.penalties], 0).sum())

    def _add_cuts(self, k: int, cuts: list[Cut], bounding: bool) -> None:
        """Deviations often give the same plane, which is long, so it goes in once."""
        block, planes = self.blocks[k], dict[bytes, list[Cut]]()
        for cut in cuts:
            key = np.r_[cut.feasible, cut.gradient, cut.growth * self.full_rule].round(7) + 0.0
            planes.setdefault(key.tobytes(), []).append(cut)
        for same in planes.values():
            cut = max(same, key=lambda each: each.constant)
            # In MW, so that the solver's tolerance means the same in all rows.
            continuous = ~block.program.integer[: len(block.links)]
            size = np.abs(cut.gradient[continuous]).max(initial=1)
            if not cut.feasible:
                columns, weights = np.zeros(0, int), np.zeros(0)
            elif cut.xi is None:
                columns, weights = self.penalties[[k]], np.ones(1) / size
            else:
                columns, weights = self.lp.add_columns(1), np.ones(1)
                points = block.support.ambiguity.lifted(np.array([each.xi for each in same]))
                above = np.column_stack([np.ones(len(same)), points, np.full(len(same), -size)])
                below = np.array([each.constant - cut.constant for each in same])
                self.lp.add_rows(
                    self._rows(np.r_[self._duals[k], columns], above / size, below / size)
                )
            weights = np.r_[weights, -cut.gradient / size][None]
            row = self._rows(np.r_[columns, block.links], weights, cut.constant / size)
            added = self.lp.add_rows(row) if bounding else self.rule_cuts.add(row)
            self.history.append((added[0], k, cut.growth / size))
