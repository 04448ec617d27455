"""Pessimisation: where on the support an affine decision rule most violates each constraint."""

import numpy as np

from pypsa_iges.ambiguity.support import Support
from pypsa_iges.lp.outer_approximation import (
    LEAST_DIVISOR,
    ROW_TOLERANCE,
    SQUARE_TOLERANCE,
    OuterApproximation,
)
from pypsa_iges.lp.program import INF, Rows
from pypsa_iges.twostage.affine_rule import AffineRule


def violated_rows(
    rule: AffineRule, centre: np.ndarray, slopes: np.ndarray
) -> tuple[Rows, np.ndarray, np.ndarray]:
    """The violated sides of rows, their uncertain part, and the worst point of each."""
    limits, support = rule.inequalities, rule.support
    directions = limits.matrix @ slopes - rule.uncertain_rhs
    level = limits.matrix @ centre - rule.uncertain_rhs @ support.centre
    varying = np.abs(directions).max(axis=1, initial=0) > 1e-12
    found = []
    for sign, limit in ((1, limits.upper), (-1, limits.lower)):
        which = np.flatnonzero(np.isfinite(limit) & varying)
        points = support.furthest(sign * directions[which])
        reached = level[which] + (directions[which] * (points - support.centre)).sum(axis=1)
        violated = sign * (reached - limit[which]) > ROW_TOLERANCE
        found.append((which[violated], points[violated], np.full(violated.sum(), sign)))
    which, points, signs = (np.concatenate(part) for part in zip(*found, strict=True))
    matrix, lower, upper = limits.take(which)
    sides = Rows(matrix, np.where(signs < 0, lower, -INF), np.where(signs > 0, upper, INF))
    return sides, rule.uncertain_rhs[which], points


def violated_convex(
    convex: OuterApproximation, support: Support, centre: np.ndarray, slopes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The constraints that an affine rule violates somewhere, a point where it does, and where the
    tangent there lies.

    With K the largest divisor, the largest excess is the most, over t, of h(t) - K t^2, where h(t)
    is the most of 2 t root - height + t^2 (K - divisor) on the support. As h is convex, its chord
    bounds it on each interval of t.
    """
    shrink = np.sqrt(1 - SQUARE_TOLERANCE)
    root_slopes, height_slopes = shrink * (convex.root @ slopes), convex.height @ slopes
    divisor_slopes = convex.divisor @ slopes
    root = shrink * (convex.root @ centre) - root_slopes @ support.centre
    height = convex.height @ centre + convex.offset - height_slopes @ support.centre
    divisor = least = most = convex.divisors(centre) - divisor_slopes @ support.centre
    if convex.divisor.nnz:
        least = np.maximum(divisor - support.largest(-divisor_slopes), LEAST_DIVISOR)
        most = np.maximum(divisor + support.largest(divisor_slopes), LEAST_DIVISOR)
    worst = np.full(convex.size, ROW_TOLERANCE)
    where, touching = np.zeros((convex.size, support.dimension)), np.zeros(convex.size)

    def probe(which: np.ndarray, t: np.ndarray) -> np.ndarray:
        rise = t[:, None] * (2 * root_slopes[which] - t[:, None] * divisor_slopes[which])
        points = support.furthest(rise - height_slopes[which])
        roots, heights, divisors = (
            level[which] + (slope[which] * points).sum(axis=1)
            for level, slope in (
                (root, root_slopes),
                (height, height_slopes),
                (divisor, divisor_slopes),
            )
        )
        # A rule that still breaks its bounds may pass a cone's apex, where no tangent is the best.
        at = np.where(divisors < LEAST_DIVISOR, t, roots.clip(0) / divisors.clip(LEAST_DIVISOR))
        order = np.argsort(excess := at * (2 * roots - at * divisors) - heights)
        order = order[excess[order] > worst[which[order]]]
        worse = which[order]
        worst[worse], where[worse], touching[worse] = excess[order], points[order], at[order]
        return 2 * t * roots - heights + t**2 * (most[which] - divisors)

    which = np.arange(convex.size)
    low = np.maximum(root - support.largest(-root_slopes), 0) / most
    high = np.maximum(root + support.largest(root_slopes), 0) / least
    at_low, at_high = probe(which, low), probe(which, high)
    while True:
        chord = (at_high - at_low) / np.maximum(high - low, 1e-12)
        peak = np.clip(chord / (2 * most[which]), low, high)
        # Any point within a factor of 2 of the worst makes as good a cut.
        still = at_low + chord * (peak - low) - most[which] * peak**2 > 2 * worst[which]
        if not (still := still & (high - low > 1e-6)).any():
            break
        which, low, high, at_low, at_high = (a[still] for a in (which, low, high, at_low, at_high))
        middle = (low + high) / 2
        at_middle = probe(which, middle)
        which, low, high = np.tile(which, 2), np.r_[low, middle], np.r_[middle, high]
        at_low, at_high = np.r_[at_low, at_middle], np.r_[at_middle, at_high]
    violated = np.flatnonzero(worst > ROW_TOLERANCE)
    return violated, where[violated], touching[violated] / shrink
