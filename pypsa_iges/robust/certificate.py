"""The best affine rule of one block at given first-stage values: an upper bound on its worst case.

Rows enter only at the points of the support where they are broken, until none is broken anywhere.
"""

from typing import NamedTuple

import numpy as np

from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.parabolas import ROW_TOLERANCE, Parabolas
from pypsa_iges.lp.program import INF, Program, Rows, picker, rows, stacked
from pypsa_iges.robust.linked import LinkedLP
from pypsa_iges.robust.rule import RuleForm
from pypsa_iges.robust.scenarios import CURVE_TOLERANCE, NO_COST, Cut
from pypsa_iges.robust.stages import Block
from pypsa_iges.robust.support import Support

MOVE_COST = 1e-5  # of the cheapest lost load


class Certificate(NamedTuple):
    """`value` is infinite, and there are no `coefficients`, if no rule exists."""

    value: float
    cuts: list[Cut]
    coefficients: np.ndarray | None


def certify(
    block: Block,
    links: np.ndarray,
    base: np.ndarray,
    narrow: bool,
    hopeful: bool,
    clock: Clock | None,
) -> Certificate:
    """With `hopeful`, first try the much easier program of rules that never shed."""
    form = RuleForm(block, base if narrow else None)

    def refine(x: np.ndarray) -> Rows:
        centre, slopes = x[: block.program.width], form.slopes(x)
        return stacked(_broken_rows(form, centre, slopes), _broken_curves(form, centre, slopes))

    flows = np.maximum(block.parabolas.root @ np.r_[links, base], 0)
    which = np.flatnonzero(flows)
    program, moves = _with_moves(form, base)
    linked = LinkedLP(
        program.with_rows(block.parabolas.tangents(which, flows[which])), len(links), clock
    )
    verdict = None
    if hopeful:
        shed = form.columns[:, block.program.cost[form.links :] != 0].ravel()
        linked.lp.set_bounds(shed, np.maximum(program.lower[shed], 0), 0)
        verdict = linked.cost_at(links, refine)
        linked.lp.set_bounds(shed, program.lower[shed], program.upper[shed])
    if not (verdict := verdict or linked.judge(links, refine)).feasible:
        return Certificate(INF, [Cut(*verdict[:4], None, form.growth(verdict.row_duals))], None)
    value, rule = form.program.cost @ verdict.x[: form.program.width], form.coefficients(verdict.x)
    if value <= NO_COST:
        return Certificate(0.0, [], rule)
    # A cut must not count the moves. Lazy rows that are still missing leave it valid.
    linked.lp.set_costs(moves, 0)
    verdict = linked.judge(links, lambda _: rows((0, 0)))
    return Certificate(value, [Cut(*verdict[:4], None, form.growth(verdict.row_duals))], rule)


def _with_moves(form: RuleForm, base: np.ndarray) -> tuple[Program, np.ndarray]:
    """A slight cost on each unit's moves keeps reserves narrow, and the solver from wandering."""
    block = form.block
    steered, cost = form.columns[:, block.steered], block.program.cost
    level = np.zeros(steered.shape)
    level[0] = base[block.steered]
    price = MOVE_COST * np.min(cost[cost > 0], initial=1 / MOVE_COST)
    program, moves = form.program.with_columns(2 * steered.size, 0, cost=price)
    up, down = (picker(each, program.width) for each in moves.reshape(2, -1))
    moved = picker(steered.ravel(), program.width) - up + down
    return program.with_rows(rows(moved, level.ravel(), level.ravel())), moves


def _broken_rows(form: RuleForm, centre: np.ndarray, slopes: np.ndarray) -> Rows:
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
        found.append((which[broken], points[broken]))
    which, points = (np.concatenate(part) for part in zip(*found, strict=True))
    shift = (form.exposure[which] * points).sum(axis=1)
    part = limits.take(which)
    return form.at_points(rows(part.matrix, part.lower + shift, part.upper + shift), points)


def _broken_curves(form: RuleForm, centre: np.ndarray, slopes: np.ndarray) -> Rows:
    parabolas = form.block.parabolas
    which, points, roots = worst_points(parabolas, form.support, centre, slopes)
    return form.at_points(parabolas.tangents(which, roots), points)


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
