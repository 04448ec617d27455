"""The best affine rule of one block at given first-stage values: an upper bound on its worst case.

Rows enter only at the points of the support where they are broken, until none is broken anywhere.
"""

from typing import NamedTuple

import numpy as np

from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.cushions import Cushions
from pypsa_iges.lp.live import Solution
from pypsa_iges.lp.program import INF, Program, Rows, picker, rows
from pypsa_iges.twostage.affine_rule import RuleForm
from pypsa_iges.twostage.counterpart import everywhere
from pypsa_iges.twostage.decomposition import Block
from pypsa_iges.twostage.scenarios import NO_COST, Cut
from pypsa_iges.twostage.separation import broken_rows, worst_points
from pypsa_iges.twostage.subproblem import LinkedLP

MOST_POINTWISE = 4  # terms of a rule
MOVE_COST = 1e-5  # of the cheapest lost load
CUSHION_SHARE = 1e-5  # of the rule's cost, that one cushion may add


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
    program, moves = _with_moves(form, base)
    linked = LinkedLP(program, len(links), clock)
    lazy = _LazyRows(form, linked, narrow)
    flows = np.maximum(block.parabolas.root @ np.r_[links, base], 0)
    which = np.flatnonzero(flows)
    lazy.cushions.add(block.parabolas.tangents(which, flows[which]), which, flows[which])
    verdict = None
    if hopeful:
        shed = form.columns[:, block.program.cost[form.links :] != 0].ravel()
        linked.lp.set_bounds(shed, np.maximum(program.lower[shed], 0), 0)
        linked.lp.persistent = False
        verdict = linked.cost_at(links, lambda found: found.optimal and lazy.refine(found))
        linked.lp.persistent = True
        linked.lp.set_bounds(shed, program.lower[shed], program.upper[shed])
    if not (verdict := verdict or linked.judge(links, lazy.refine)).feasible:
        if narrow and not verdict.gradient[~block.program.integer[: form.links]].any():
            # No other dispatch would suit the narrow rule either.
            return certify(block, links, base, False, hopeful, clock)
        return Certificate(INF, [Cut(*verdict[:4], None, form.growth(verdict.row_duals))], None)
    value, rule = form.cost(verdict.x), form.coefficients(verdict.x)
    if value <= NO_COST:
        return Certificate(0.0, [], rule)
    # A cut must count neither moves nor cushions. Lazy rows that are missing leave it valid.
    linked.lp.set_costs(moves, 0)
    lazy.cushions.strip(True)
    verdict = linked.judge(links, lambda _: False)
    return Certificate(value, [Cut(*verdict[:4], None, form.growth(verdict.row_duals))], rule)


class _LazyRows:
    """Adds each broken row at its worst point, or with many terms for the whole support at once."""

    def __init__(self, form: RuleForm, linked: LinkedLP, narrow: bool) -> None:
        self._form, self._linked = form, linked
        self.cushions = Cushions(linked.lp, form.block.parabolas.size)
        listed = not form.dual.equal.any()
        self._at_once = listed and not narrow and form.support.dimension > MOST_POINTWISE

    def refine(self, found: Solution) -> bool:
        if not found.optimal:
            return self.cushions.ease(found, 0)
        form, parabolas = self._form, self._form.block.parabolas
        value = found.objective if self._linked.measuring else form.cost(found.x)
        eased = value > NO_COST and self.cushions.ease(
            found, 0 if self._linked.measuring else CUSHION_SHARE * value
        )
        centre, slopes = found.x[: form.block.program.width], form.slopes(found.x)
        added = self._linked.lp.add_rows(self._held(*broken_rows(form, centre, slopes)))
        which, points, roots = worst_points(parabolas, form.support, centre, slopes)
        self.cushions.add(
            self._held(parabolas.tangents(which, roots), 0 * points, points), which, roots
        )
        return eased or len(added) + len(which) > 0

    def _held(self, limits: Rows, exposure: np.ndarray, points: np.ndarray) -> Rows:
        if not limits.size:
            return limits
        if self._at_once:
            found, floor = everywhere(self._form, limits, exposure, self._linked.lp.width)
            self._linked.lp.add_columns(len(floor), floor)
            return found
        shift = (exposure * points).sum(axis=1)
        return self._form.at_points(
            Rows(limits.matrix, limits.lower + shift, limits.upper + shift), points
        )


def _with_moves(form: RuleForm, base: np.ndarray) -> tuple[Program, np.ndarray]:
    """A slight cost on each move keeps reserves narrow, and the solver from wandering."""
    block = form.block
    cost, weights = block.program.cost, block.steered[block.steered > 0]
    steered = form.columns[:, block.steered > 0]
    level = np.zeros(steered.shape)
    level[0] = base[block.steered > 0]
    price = MOVE_COST * np.min(cost[cost > 0], initial=1 / MOVE_COST)
    costs = price * np.tile(weights, 2 * len(steered))
    program, moves = form.program.with_columns(2 * steered.size, 0, cost=costs)
    up, down = (picker(each, program.width) for each in moves.reshape(2, -1))
    moved = picker(steered.ravel(), program.width) - up + down
    return program.with_rows(rows(moved, level.ravel(), level.ravel())), moves
