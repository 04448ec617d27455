"""The corners of the support at which real pipes come nearest to their limits.

With many factors the corners cannot be listed. The pipe law, linearised at the mean, says which way
each factor moves each flow and each difference of two pressures.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from pypsa_iges.formulation.exact_flow import ExactFlow
from pypsa_iges.formulation.weymouth.newton import GasFlow
from pypsa_iges.lp.program import picker, scaled

MOST_CORNERS = 8
LEAK = 1e-9  # share of a node's conductance, which gives each grid a level of pressure


def critical_corners(flow: ExactFlow, by_rule: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """`by_rule` gives the program's columns at points of the support."""
    program, box, pipes = flow.subproblem.program, flow.subproblem.support.ambiguity, flow.law.pipes
    factors = np.eye(len(box.mean), dtype=bool)
    errors = (box.lower < box.upper)[: len(factors) - len(flow.subproblem.incoming.rows)].sum()
    if not pipes.size or 2**errors <= flow.subproblem.scenarios.corners:
        return np.zeros((0, len(factors)))
    high, low = (by_rule(np.where(factors, end, box.mean)) for end in (box.upper, box.lower))
    x = GasFlow(program, pipes).solve(by_rule(box.mean[None])[0])
    nodes = np.union1d(pipes.inlet, pipes.outlet)
    ends = (picker(pipes.inlet, program.width) - picker(pipes.outlet, program.width))[:, nodes]
    conductance = 1 / (pipes.tangent(x)[0] * pipes.weight)
    driven = scaled(pipes.drop_matrix(program.width)[:, nodes], conductance)
    laplacian = ends.T @ driven
    laplacian = sparse.csc_array(laplacian + sparse.diags_array(LEAK * laplacian.diagonal()))
    squares = splu(laplacian).solve(ends.T @ (high - low)[:, pipes.flow].T / 2)

    # A node reaches one limit once the node that is nearest to the other can give way no more.
    below, above = x[nodes] - program.lower[nodes], program.upper[nodes] - x[nodes]
    grid, flows = pipes.grids(program.width)[nodes], x[pipes.flow]
    lowest, highest = (pd.Series(room).groupby(grid).transform("idxmin") for room in (below, above))
    limits = (
        (below + above[highest], squares[highest] - squares),
        (above + below[lowest], squares - squares[lowest]),
        (program.upper[pipes.flow] - flows, driven @ squares),
        (flows - program.lower[pipes.flow], -driven @ squares),
    )
    room, towards = (np.concatenate(each) for each in zip(*limits, strict=True))
    order = np.argsort(room / np.abs(towards).sum(axis=1).clip(min=1e-12), kind="stable")
    corners = np.where(towards[order] > 0, box.upper, box.lower)
    return corners[np.sort(np.unique(corners, axis=0, return_index=True)[1])[:MOST_CORNERS]]
