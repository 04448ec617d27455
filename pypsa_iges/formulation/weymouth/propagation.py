"""Bound propagation: the ranges of flows and pressures that the rows and the pipes leave."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pypsa_iges.ambiguity.sets import AmbiguitySet
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.lp.presolve import fold_single_rows, implied_bounds
from pypsa_iges.lp.program import Program, Rows


def propagated(program: Program, law: PipeLaw, throttling: bool = False) -> Program:
    program = law.with_flow_ranges(fold_single_rows(program)[0], throttling)
    lower, upper = implied_bounds(program)
    # Crossed bounds mean that there is no schedule, which the first LP will prove.
    return program if (lower > upper + 1e-5).any() else replace(program, lower=lower, upper=upper)


def in_either_stage(
    systems: list[Matrices], law: PipeLaw, uncertain_rhs: sparse.csr_array, box: AmbiguitySet
) -> Program:
    """Bounds that the base and each system's second stage all keep, whatever the deviation."""
    box = replace(box, lower=np.minimum(box.lower, 0), upper=np.maximum(box.upper, 0))
    (least, most), found = box.range_of(uncertain_rhs), []
    for m in systems:
        matrix, lower, upper = m.program.rows
        opened = np.diff(m.closing.indptr) == 0
        shared = Rows(matrix, lower + least, upper + most).take(~m.base_only & opened)
        found.append(propagated(replace(m.program, rows=shared), law, throttling=True))
    lower, upper = (
        np.min([x.lower for x in found], axis=0),
        np.max([x.upper for x in found], axis=0),
    )
    return replace(found[0], lower=lower, upper=upper)
