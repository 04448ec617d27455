"""One block's scenarios with pipes that cannot throttle."""

from dataclasses import replace

import numpy as np

from pypsa_iges.algorithms.heuristics.exact import ExactLP
from pypsa_iges.ambiguity.distribution import worst_on_points
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.program import INF
from pypsa_iges.twostage.decomposition import Block
from pypsa_iges.twostage.scenarios import Cut, Examination, Scenarios, Tangents
from pypsa_iges.twostage.subproblem import LinkedLP

NO_COST = 1e-2  # above the cost that the linearisation puts on its own last step


def law_of(block: Block, law: PipeLaw) -> PipeLaw:
    """The block's own pipes, in its columns."""
    own = np.isin(law.flow, block.copied) & (law.climb > 0)
    position = np.zeros(block.copied.max() + 1, int)
    position[block.copied] = len(block.links) + np.arange(len(block.copied))
    return law.take(own).relocated(position)


def examine_exactly(
    block: Block, law: PipeLaw, scenarios: Scenarios, start: np.ndarray, price: float, clock: Clock
) -> Examination:
    """`start` has the links and the base values. The law is curved, so cuts hold only near it."""
    links, limits = start[: len(block.links)], block.program.rows
    linked = LinkedLP(block.program, len(links), clock)
    exposed = np.diff(block.exposure.indptr) > 0
    exact = ExactLP(linked.lp, replace(block.program, rows=limits.take(~exposed)), law, price)
    costs, cuts = [], []
    for xi in scenarios.points:
        shift = block.exposure @ xi
        linked.lp.set_row_bounds(
            np.flatnonzero(exposed), *((end + shift)[exposed] for end in limits[1:])
        )
        linked.hold(links)
        met = exact.solve(start) is not None
        verdict = linked.judge(links, lambda _: False)
        costs.append(verdict.value * (verdict.value > NO_COST) if met else INF)
        if costs[-1] > 0:
            cuts.append(Cut(*verdict[:4], xi, verdict.row_duals[: limits.size] * shift))
    if INF in costs:
        return Examination(INF, cuts, None, Tangents())
    worst = worst_on_points(block.support.ambiguity, scenarios.points, np.array(costs))
    return Examination(worst.value, cuts, worst, Tangents())
