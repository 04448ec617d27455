"""Ambiguity sets: a box, a mean, and limits on expected excesses (58), (61), (62)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag


@dataclass(frozen=True)
class AmbiguitySet:
    """Every distribution of the factors xi with

    lower <= xi <= upper,  E[xi] = mean,  E[max(g xi - q, 0)] <= gamma.
    """

    factors: tuple[str, ...]
    lower: np.ndarray
    upper: np.ndarray
    mean: np.ndarray
    g: np.ndarray
    q: np.ndarray
    gamma: np.ndarray
    support_only: bool = False  # drops the two moments, which leaves the worst single deviation
    bounded_only: int = 0  # how many of the last factors have no mean, but only their limits

    def with_bounded(self, names: list[str]) -> "AmbiguitySet":
        """With more factors, of which nothing is known but that they lie from -1 to 1."""
        ones = np.ones(len(names))
        return replace(
            self,
            factors=(*self.factors, *names),
            lower=np.r_[self.lower, -ones],
            upper=np.r_[self.upper, ones],
            mean=np.r_[self.mean, 0 * ones],
            g=np.pad(self.g, ((0, 0), (0, len(names)))),
            bounded_only=self.bounded_only + len(names),
        )

    @property
    def has_mean(self) -> np.ndarray:
        return np.arange(len(self.mean)) < len(self.mean) - self.bounded_only

    def excess(self, xi: np.ndarray) -> np.ndarray:
        """The lifted coordinates phi of one point, or of a point in each row."""
        return np.maximum(xi @ self.g.T - self.q, 0.0)

    def lifted(self, xi: np.ndarray) -> np.ndarray:
        """(xi, phi) side by side."""
        return np.concatenate([xi, self.excess(xi)], axis=-1)

    @property
    def largest_excess(self) -> np.ndarray:
        """The cap on each phi (63)."""
        return np.maximum(np.maximum(self.g * self.lower, self.g * self.upper).sum(1) - self.q, 0)

    @property
    def multiplier_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Of rho and beta in the dual (66)."""
        reach = 0.0 if self.support_only else np.inf
        lower = np.r_[np.full(len(self.mean), -reach), np.zeros(len(self.q))]
        held = np.r_[self.has_mean, np.ones(len(self.q), bool)]
        return np.where(held, lower, 0.0), np.where(held, reach, 0.0)

    def range_of(self, matrix: Any) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most of each row of a sparse `matrix` times xi."""
        up, down = matrix.maximum(0), matrix.minimum(0)
        return up @ self.lower + down @ self.upper, up @ self.upper + down @ self.lower

    def only(self, keep: np.ndarray) -> "AmbiguitySet":
        """The set of some factors. No function may join them to the others."""
        used = self.g[:, keep].any(axis=1)
        return AmbiguitySet(
            tuple(np.array(self.factors, dtype=object)[keep]),
            self.lower[keep],
            self.upper[keep],
            self.mean[keep],
            self.g[used][:, keep],
            self.q[used],
            self.gamma[used],
            self.support_only,
            int((~self.has_mean[keep]).sum()),
        )


def product(sets: list[AmbiguitySet]) -> AmbiguitySet:
    """Several sets as one, with any dependence between them allowed."""
    joined = {
        field: np.concatenate([getattr(each, field) for each in sets])
        for field in ("lower", "upper", "mean", "q", "gamma")
    }
    factors = tuple(name for each in sets for name in each.factors)
    g = block_diag(*(each.g for each in sets))
    return AmbiguitySet(factors, g=g, support_only=sets[0].support_only, bounded_only=0, **joined)
