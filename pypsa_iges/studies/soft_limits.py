"""Limits that a program may pass, at a price."""

from typing import Any

import numpy as np

from pypsa_iges.lp.program import Program, Rows, filled, picker, widened


def with_soft_limits(program: Program, limits: Rows, below: Any, above: Any) -> Program:
    """With these rows last, and these costs for each unit by which one ends too low or too high."""
    cost = np.r_[filled(below, limits.size), filled(above, limits.size)]
    program, slacks = program.with_columns(len(cost), 0, cost=cost)
    added, taken = (picker(each, program.width) for each in np.split(slacks, 2))
    matrix = widened(limits.matrix, program.width) + added - taken
    return program.with_rows(limits._replace(matrix=matrix))
