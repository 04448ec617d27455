"""Quadratic costs as columns that lie above their parabolas."""

import numpy as np
from scipy import sparse

from pypsa_iges.lp.outer_approximation import Parabolas
from pypsa_iges.lp.program import Program, picker

COST_TOLERANCE = 1e-9  # share by which a quadratic cost may be understated
FIRST_TANGENTS = 9
FAR = 1e4  # stands in for an infinite bound when the first tangents are placed


def with_epigraphs(program: Program, quadratic: np.ndarray) -> tuple[Program, Parabolas]:
    """The program with a column for each cost `quadratic` x^2, and what refines those columns."""
    curved = np.flatnonzero(quadratic)
    program, heights = program.with_columns(len(curved), lower=0, cost=1)
    size = np.sqrt(quadratic[curved])
    root, height = picker(curved, program.width, size), picker(heights, program.width)
    parabolas = Parabolas(
        sparse.vstack([root, -root], format="csr"),
        sparse.vstack([height, height], format="csr"),
        np.zeros(2 * len(curved)),
    )
    reach = np.concatenate([program.upper[curved], -program.lower[curved]]).clip(0, FAR)
    which = np.repeat(np.flatnonzero(reach), FIRST_TANGENTS)
    steps = np.resize(np.arange(1, FIRST_TANGENTS + 1) / FIRST_TANGENTS, len(which))
    at = (reach * np.tile(size, 2))[which] * steps
    return program.with_rows(parabolas.tangents(which, at)), parabolas
