"""A starting basis for a large LP whose snapshots only a few rows join.

With those rows priced by an interior-point method, each snapshot is a small LP. Their optimal bases
together are nearly optimal for the whole, so few of its slow pivots are left.
"""

from dataclasses import replace
from typing import NamedTuple

import highspy
import numpy as np

from pypsa_iges.lp import interior_point
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.live import Basis, LiveLP
from pypsa_iges.lp.program import Program, label_range
from pypsa_iges.lp.workers import run_all

ACCURACY = 1e-3  # of the interior-point method; the simplex method makes up the rest


class Crash(NamedTuple):
    """`program` has the joining equalities priced into its costs, which moves no optimum.

    Add `shift` to its duals for those of the program that was given.
    """

    program: Program
    shift: np.ndarray
    basis: Basis


def has_budgets(program: Program, snapshot: np.ndarray) -> bool:
    """Whether a row sums over many snapshots. If none does, a cold start is the faster."""
    matrix = program.rows.matrix
    first, last = label_range(matrix, np.where(program.lower < program.upper, snapshot, -1))
    return bool(((last > first + 1) & (np.diff(matrix.indptr) > last - first)).any())


def crash(program: Program, guide: Program, snapshot: np.ndarray, clock: Clock) -> Crash | None:
    """`guide` is the program with any other limits that suit an interior-point method better."""
    if (near := interior_point.solve(guide, ACCURACY, clock)) is None:
        return None
    matrix, lower, upper = program.rows
    first, last = label_range(matrix, np.where(program.lower < program.upper, snapshot, -1))
    shift = near.row_duals * (first < last) * (lower == upper)
    program = replace(program, cost=program.cost - matrix.T @ shift)
    parts = [
        (np.flatnonzero(snapshot == t), np.flatnonzero((first == t) & (last == t)))
        for t in range(snapshot.max() + 1)
    ]
    status = highspy.HighsBasisStatus
    columns = np.full(program.width, status.kLower, object)
    limits = np.full(program.rows.size, status.kBasic, object)
    jobs = ((program.part(*part, near.x),) for part in parts)
    for (own, rows), basis in zip(parts, run_all(_basis, jobs, None, True), strict=True):
        if basis is not None:
            columns[own], limits[rows] = basis
    return Crash(program, shift, (list(columns), list(limits)))


def _basis(program: Program) -> Basis | None:
    lp = LiveLP(program, Clock())
    return lp.basis(lp.width, lp.height) if lp.solve().optimal else None
