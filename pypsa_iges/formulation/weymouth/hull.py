"""The convex hull of each pipe's law over its range of flows: a relaxation without binaries."""

import numpy as np

from pypsa_iges.formulation.weymouth.law import PipeLaw, signed_square
from pypsa_iges.lp.program import INF, Rows, stacked

TOUCH = np.sqrt(2) - 1  # the line from (-a, -a^2) touches g^2 at g = TOUCH a


class Hull:
    """Each side is the lower envelope of g |g|; the upper one is the same with signs turned."""

    def __init__(self, law: PipeLaw, lower: np.ndarray, upper: np.ndarray, width: int) -> None:
        self._law, self._width = law, width
        low, high = law.g(lower), law.g(upper)
        self._ranges = {1: (low, high), -1: (-high, -low)}

    def _side(self, sign: int, which: np.ndarray, slope: np.ndarray, level: np.ndarray) -> Rows:
        lower, upper = (level, INF) if sign > 0 else (-INF, -level)
        return self._law.take(which).lines(slope, lower, upper, self._width)

    def _first_touch(self, sign: int) -> np.ndarray:
        low, _ = self._ranges[sign]
        return np.maximum(low, -TOUCH * low)

    def outline(self) -> Rows:
        """The straight part of each side, and tangents at the ends of its curved part."""
        parts = []
        for sign, (low, high) in self._ranges.items():
            first = self._first_touch(sign)
            curved, straight = (np.flatnonzero(is_so) for is_so in (first < high, first >= high))
            parts += [
                self._side(sign, curved, 2 * at, -(at**2)) for at in (first[curved], high[curved])
            ]
            low, high = low[straight], np.maximum(high[straight], low[straight] + 1e-7)
            slope = (signed_square(high) - signed_square(low)) / (high - low)
            parts.append(self._side(sign, straight, slope, signed_square(low) - slope * low - 1e-7))
        return stacked(*parts)

    def separate(self, x: np.ndarray, tolerance: float) -> Rows:
        """The tangents that cut x off."""
        parts = []
        for sign, (_, high) in self._ranges.items():
            g, d, first = sign * self._law.g(x), sign * self._law.d(x), self._first_touch(sign)
            short = g**2 - d > tolerance * (g**2 + 10)
            which = np.flatnonzero(short & (g > first) & (first < high))
            parts.append(self._side(sign, which, 2 * g[which], -(g[which] ** 2)))
        return stacked(*parts)
