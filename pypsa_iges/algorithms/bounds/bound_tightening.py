"""Optimisation-based bound tightening: the least and the most that a flow can be in any point of
the relaxation that beats the best schedule. A narrower range has a tighter hull.

Gleixner, Berthold, Müller and Weltge, "Three enhancements for optimization-based bound tightening",
J. Glob. Optim. 67, 2017.
"""

import numpy as np

from pypsa_iges.algorithms.bounds.node_relaxation import Box, NodeRelaxation

MARGIN = 1e-6  # bar, by which each new bound gives way to the LP's tolerances


def tightened(lp: NodeRelaxation, box: Box, curves: np.ndarray, cutoff: float) -> Box | None:
    """The box with narrower ranges for these curves, or None if it has no point below `cutoff`."""
    law, count = lp.problem.law, len(lp.spatial)
    margin = np.r_[MARGIN / law.weight, np.full(count - law.size, MARGIN / 100)]
    margin[law.size :] *= np.maximum(box.upper[law.size : count], 1)
    untried = {sign: np.ones(count, bool) for sign in (1, -1)}
    for k in curves.tolist():
        ends = {1: box.lower[k], -1: box.upper[k]}
        for sign in (1, -1):
            if not untried[sign][k]:
                continue
            found = lp.extreme(lp.spatial[k], sign, cutoff)
            if found.condition == "infeasible":
                return None
            if found.optimal:
                flows = found.x[lp.spatial]
                ends[sign] = np.clip(flows[k] - sign * margin[k], box.lower[k], box.upper[k])
                # A bound that some point reaches cannot be tightened.
                untried[1] &= flows > box.lower[:count] + margin
                untried[-1] &= flows < box.upper[:count] - margin
        lp.enter(box := box.with_range(k, *sorted(ends.values())))
    return box
