"""The convex hull of each pipe's law over its range of flows: a relaxation without binaries."""

import numpy as np

from pypsa_iges.formulation.weymouth.law import PipeLaw, signed_square
from pypsa_iges.lp.program import INF, Rows, stacked

TOUCH = np.sqrt(2) - 1  # the line from (-a, -a^2) touches g^2 at g = TOUCH a


def first_touch(low: np.ndarray) -> np.ndarray:
    """Where the lower envelope of g |g| begins to follow the curve, in a range from `low`."""
    return np.maximum(low, -TOUCH * low)


def support(low: np.ndarray, high: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slope and the level of the line that touches the lower envelope of g |g| at a flow."""
    first, end = first_touch(low), np.maximum(high, low + 1e-7)
    at, curved = np.maximum(at, first), first < high
    slope = np.where(curved, 2 * at, (signed_square(end) - signed_square(low)) / (end - low))
    return slope, np.where(curved, -(at**2), signed_square(low) - slope * low - 1e-7)


class Hull:
    """Each side is the lower envelope of g |g|; the upper one is the same with signs turned."""

    def __init__(self, law: PipeLaw, lower: np.ndarray, upper: np.ndarray, width: int) -> None:
        self._law, self._width = law, width
        low, high = law.g(lower), law.g(upper)
        self._ranges = {1: (low, high), -1: (-high, -low)}

    def _side(self, sign: int, which: np.ndarray, slope: np.ndarray, level: np.ndarray) -> Rows:
        lower, upper = (level, INF) if sign > 0 else (-INF, -level)
        return self._law.take(which).lines(slope, lower, upper, self._width)

    def outline(self) -> Rows:
        """The straight part of each side, and tangents at the ends of its curved part."""
        parts = []
        for sign, (low, high) in self._ranges.items():
            first = first_touch(low)
            curved, straight = (np.flatnonzero(is_so) for is_so in (first < high, first >= high))
            for which, at in ((curved, first), (curved, high), (straight, high)):
                parts.append(self._side(sign, which, *support(low[which], high[which], at[which])))
        return stacked(*parts)

    def separate(self, x: np.ndarray, tolerance: float) -> Rows:
        """The tangents that cut x off."""
        parts = []
        for sign, (low, high) in self._ranges.items():
            g, d, first = sign * self._law.g(x), sign * self._law.d(x), first_touch(low)
            short = g**2 - d > tolerance * (g**2 + 10)
            which = np.flatnonzero(short & (g > first) & (first < high))
            parts.append(self._side(sign, which, 2 * g[which], -(g[which] ** 2)))
        return stacked(*parts)
