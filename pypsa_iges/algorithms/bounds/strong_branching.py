"""Strong branching: try some splits, and take the one that raises both children's bounds most.

Achterberg, Koch and Martin, "Branching rules revisited", Oper. Res. Lett. 33(1), 2005.
"""

import numpy as np

from pypsa_iges.algorithms.bounds.node_relaxation import Box, NodeRelaxation, off_law
from pypsa_iges.algorithms.integers import fractions
from pypsa_iges.lp.program import INF

LEAST_SHARE = 0.2  # of a flow's range, that each child gets
LEAST_GAIN = 1e-8  # share of the bound; anything less is round-off


def largest(values: np.ndarray, most: int) -> np.ndarray:
    """The positions of the largest values above 0."""
    order = np.argsort(-values, kind="stable")[:most]
    return order[values[order] > 0]


def children(
    lp: NodeRelaxation, box: Box, x: np.ndarray, value: float, cutoff: float, most: int
) -> list[tuple[float, Box]]:
    """Two parts of the box with their bounds, or none if its point x is integral and on the law."""
    first, size = len(lp.spatial), max(abs(value), 1.0)
    candidates = (first + largest(fractions(x, lp.integers), most)).tolist()
    # Until the modes are whole, the flows are far from real ones.
    if not fractions(x, lp.problem.integers.modes).any():
        candidates += largest(off_law(lp.problem, x) * _widths(lp, box), most).tolist()
    best, chosen = -INF, []
    for k in candidates:
        low, high, at = box.lower[k], box.upper[k], x[lp.columns[k]]
        below, above = (np.floor(at), np.ceil(at)) if k >= first else [_cut(low, high, at)] * 2
        parts = box.with_range(k, low, below), box.with_range(k, above, high)
        bounds = [_bound(lp, part) for part in parts]
        if max(bounds) >= cutoff:
            return list(zip(bounds, parts, strict=True))
        if (score := np.maximum(np.subtract(bounds, value), LEAST_GAIN * size).prod()) > best:
            best, chosen = score, list(zip(bounds, parts, strict=True))
    return chosen


def _widths(lp: NodeRelaxation, box: Box) -> np.ndarray:
    """1 for a pipe. A product's factors share its violation, by what is left of their ranges."""
    now, first = ((upper - lower)[: len(lp.spatial)] for lower, upper in (box, lp.root))
    shares = now / first.clip(min=1e-9)
    shares[: lp.problem.law.size] = 1
    return shares


def _cut(low: float, high: float, flow: float) -> float:
    """At 0, where the curve turns from concave to convex, or else near the flow."""
    low, high = low + LEAST_SHARE * (high - low), high - LEAST_SHARE * (high - low)
    return 0.0 if low < 0 < high else min(max(flow, low), high)


def _bound(lp: NodeRelaxation, box: Box) -> float:
    lp.enter(box)
    found = lp.solve()
    return found.objective if found.optimal or found.condition == "infeasible" else -INF
