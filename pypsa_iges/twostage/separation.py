"""Where on the support an affine rule breaks a row or a parabola."""

import numpy as np

from pypsa_iges.ambiguity.support import Support
from pypsa_iges.lp.outer_approximation import ROW_TOLERANCE, Parabolas
from pypsa_iges.lp.program import INF, Rows
from pypsa_iges.twostage.affine_rule import RuleForm
from pypsa_iges.twostage.scenarios import CURVE_TOLERANCE


def broken_rows(
    form: RuleForm, centre: np.ndarray, slopes: np.ndarray
) -> tuple[Rows, np.ndarray, np.ndarray]:
    """The broken sides of rows, their exposure, and for each the point where it is worst."""
    limits, support = form.inequalities, form.support
    directions = limits.matrix @ slopes - form.exposure
    level = limits.matrix @ centre - form.exposure @ support.centre
    varying = np.abs(directions).max(axis=1, initial=0) > 1e-12
    found = []
    for sign, limit in ((1, limits.upper), (-1, limits.lower)):
        which = np.flatnonzero(np.isfinite(limit) & varying)
        points = support.furthest(sign * directions[which])
        reached = level[which] + (directions[which] * (points - support.centre)).sum(axis=1)
        broken = sign * (reached - limit[which]) > ROW_TOLERANCE
        found.append((which[broken], points[broken], np.full(broken.sum(), sign)))
    which, points, signs = (np.concatenate(part) for part in zip(*found, strict=True))
    matrix, lower, upper = limits.take(which)
    sides = Rows(matrix, np.where(signs < 0, lower, -INF), np.where(signs > 0, upper, INF))
    return sides, form.exposure[which], points


def worst_points(
    parabolas: Parabolas, support: Support, centre: np.ndarray, slopes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The parabolas that an affine rule breaks somewhere, a point where it does, and the root.

    The largest excess is the most, over t, of h(t) - t^2, where h(t) is the most of
    2 t root - height on the support. As h is convex, its chord bounds it on each interval of t.
    """
    shrink = np.sqrt(1 - CURVE_TOLERANCE)
    root_slopes, height_slopes = shrink * (parabolas.root @ slopes), parabolas.height @ slopes
    root = shrink * (parabolas.root @ centre) - root_slopes @ support.centre
    height = parabolas.height @ centre + parabolas.offset - height_slopes @ support.centre
    worst = np.full(parabolas.size, ROW_TOLERANCE)
    where, roots = np.zeros((parabolas.size, support.dimension)), np.zeros(parabolas.size)

    def probe(which: np.ndarray, t: np.ndarray) -> np.ndarray:
        points = support.furthest(2 * t[:, None] * root_slopes[which] - height_slopes[which])
        roots_there = root[which] + (root_slopes[which] * points).sum(axis=1)
        heights = height[which] + (height_slopes[which] * points).sum(axis=1)
        excess = np.maximum(roots_there, 0) ** 2 - heights
        order = np.argsort(excess)
        order = order[excess[order] > worst[which[order]]]
        at = which[order]
        worst[at], where[at], roots[at] = excess[order], points[order], roots_there[order]
        return 2 * t * roots_there - heights

    which = np.arange(parabolas.size)
    low = np.maximum(root - support.largest(-root_slopes), 0)
    high = np.maximum(root + support.largest(root_slopes), 0)
    at_low, at_high = probe(which, low), probe(which, high)
    while True:
        chord = (at_high - at_low) / np.maximum(high - low, 1e-12)
        peak = np.clip(chord / 2, low, high)
        # Any point within a factor of 2 of the worst makes as good a cut.
        still = at_low + chord * (peak - low) - peak**2 > 2 * worst[which]
        if not (still := still & (high - low > 1e-6)).any():
            break
        which, low, high, at_low, at_high = (a[still] for a in (which, low, high, at_low, at_high))
        middle = (low + high) / 2
        at_middle = probe(which, middle)
        which, low, high = np.tile(which, 2), np.r_[low, middle], np.r_[middle, high]
        at_low, at_high = np.r_[at_low, at_middle], np.r_[at_middle, at_high]
    broken = np.flatnonzero(worst > ROW_TOLERANCE)
    return broken, where[broken], np.maximum(roots[broken], 0) / shrink
