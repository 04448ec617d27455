"""Spatial branching: binaries that split the ranges of flows, so that the relaxation closes in.

Nagarajan, Lu, Wang, Bent and Sundar, "An adaptive, multivariate partitioning algorithm for global
optimization of nonconvex programs", J. Glob. Optim. 74, 2019.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pypsa_iges.formulation.weymouth.law import PipeLaw, signed_square
from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.program import INF, Program, Rows, picker, rows, stacked

LEAST_VIOLATION = 1e-2  # bar^2


@dataclass(frozen=True)
class Settings:
    # Pipes that one round splits, the most violated first.
    splits_at_once: int = 6
    # The share of an interval that is cut out on each side of the flow found.
    neighbourhood: float = 0.15
    # Beyond this many, each MILP takes longer than the bound gains.
    most_binaries: int = 150


class Partition:
    """Between two split points a drop is at most the chord's. The other side is convex already."""

    def __init__(self, lp: LiveLP, law: PipeLaw, bounds: Program, settings: Settings) -> None:
        self._lp, self._law, self._settings = lp, law, settings
        self._low, self._high = law.g(bounds.lower), law.g(bounds.upper)
        self._drops = law.drop_range(bounds.lower, bounds.upper)
        self._splits: dict[int, dict[float, int]] = {}  # curve: split point: "flow is above" binary
        self.binaries = np.zeros(0, int)

    def split(self, x: np.ndarray) -> bool:
        """Add binaries round the flows whose drops are most overstated. Were there any?"""
        if len(self.binaries) > self._settings.most_binaries:
            return False
        g, parts = self._law.g(x), [rows((0, 0))]
        violation = np.abs(self._law.d(x)) - g**2
        for curve in np.argsort(-violation)[: self._settings.splits_at_once]:
            if violation[curve] > LEAST_VIOLATION:
                parts += self._split(curve, g[curve])
        return len(self._lp.add_rows(stacked(*parts))) > 0

    def _split(self, curve: int, at: float) -> list[Rows]:
        low, high = self._low[curve], self._high[curve]
        splits = self._splits.setdefault(curve, {})
        old = np.array([low, *sorted(splits), high])
        k = np.clip(np.searchsorted(old, at), 1, len(old) - 1)
        reach = self._settings.neighbourhood * (old[k] - old[k - 1])
        parts, new = [], []
        for point in (0.0, at - reach, at + reach):
            if low < point < high and min(abs(point - p) for p in (low, high, *splits)) > 1e-6:
                splits[point] = int(self._lp.add_columns(1, 0, 1)[0])
                self.binaries = np.append(self.binaries, splits[point])
                new.append(point)
                flow = picker(self._law.flow[[curve]], self._lp.width, self._law.weight[curve])
                parts.append(rows(flow - self._times(splits[point], high - point), upper=point))
                parts.append(rows(flow - self._times(splits[point], point - low), lower=low))
        ends = [low, *sorted(splits), high]
        pieces = pairwise(ends)
        return parts + [
            self._chord(curve, a, b) for a, b in pieces if (a in new or b in new) and a * b >= 0
        ]

    def _times(self, column: int, weight: float) -> np.ndarray:
        return picker(np.array([column]), self._lp.width, weight)

    def _chord(self, curve: int, a: float, b: float) -> Rows:
        """sign (d - chord) <= 0, unless a binary puts the flow below a or above b."""
        sign, slope, splits = np.sign(a + b), abs(a + b), self._splits[curve]
        level = signed_square(np.array(a)) - slope * a
        drops, flows = [end[curve] for end in self._drops], (self._low[curve], self._high[curve])
        big_m = max(0, *(sign * (d - slope * g - level) for d in drops for g in flows))
        line = self._law.take(np.array([curve])).lines(np.array([slope]), -INF, INF, self._lp.width)
        matrix, limit = sign * line.matrix, sign * level
        if a in splits:
            matrix, limit = matrix + self._times(splits[a], big_m), limit + big_m
        if b in splits:
            matrix = matrix - self._times(splits[b], big_m)
        return rows(matrix, upper=limit + 1e-7)
