"""Quadratic costs as columns that lie above their curves."""

import numpy as np
from scipy import sparse

from pypsa_iges.lp.outer_approximation import OuterApproximation
from pypsa_iges.lp.program import Program, picker

COST_TOLERANCE = 1e-9  # share by which a quadratic cost may be understated
FIRST_TANGENTS = 9


def with_epigraphs(program: Program, quadratic: np.ndarray) -> tuple[Program, OuterApproximation]:
    """The program with a column for each cost `quadratic` x^2, and what refines those columns."""
    curved = np.flatnonzero(quadratic)
    program, heights = program.with_columns(len(curved), lower=0, cost=1)
    size = np.sqrt(quadratic[curved])
    root, height = picker(curved, program.width, size), picker(heights, program.width)
    costs = OuterApproximation.of_squares(
        sparse.vstack([root, -root], format="csr"),
        sparse.vstack([height, height], format="csr"),
        np.zeros(2 * len(curved)),
    )
    # The first tangents span the bounds, or 10 GW where there is none.
    reach = np.concatenate([program.upper[curved], -program.lower[curved]]).clip(0, 1e4)
    which = np.repeat(np.flatnonzero(reach), FIRST_TANGENTS)
    steps = np.resize(np.arange(1, FIRST_TANGENTS + 1) / FIRST_TANGENTS, len(which))
    at = (reach * np.tile(size, 2))[which] * steps
    return program.with_rows(costs.tangents(which, at)), costs
