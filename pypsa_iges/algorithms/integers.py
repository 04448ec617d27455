"""The first stage's integer columns, by how they are decided."""

from typing import NamedTuple

import numpy as np

from pypsa_iges.lp.program import Program, entries
from pypsa_iges.twostage.subproblem import Subproblem

INTEGER_TOLERANCE = 1e-6


class Integers(NamedTuple):
    """`directions` follow the flows, `rounded` follow the dispatch, and a MILP sets `branched`."""

    all: np.ndarray
    directions: np.ndarray
    rounded: np.ndarray
    branched: np.ndarray
    commitments: np.ndarray  # among the branched
    modes: np.ndarray  # the same

    @classmethod
    def of(
        cls,
        program: Program,
        declared: np.recarray,
        directions: np.ndarray,
        subproblems: list[Subproblem],
    ) -> "Integers":
        """A binary is rounded only if it costs nothing and shares no row with another integer."""
        shared = entries(program.rows.matrix, program.integer) > 1
        free = (entries(program.rows.matrix.T.tocsr(), shared) == 0) & (program.cost == 0)
        free &= (program.lower == 0) & (program.upper == 1)
        for subproblem in subproblems:
            free[subproblem.linking] = False
        rounded = np.flatnonzero(declared.rounded & free[: len(declared)])
        every = np.flatnonzero(program.integer)
        branched = np.setdiff1d(every, np.r_[rounded, directions])
        commitments = np.intersect1d(branched, np.flatnonzero(declared.commitment))
        modes = np.flatnonzero(declared.mode)
        return cls(every, directions, rounded, branched, commitments, modes)


def fractions(x: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """How far each of these columns is from a whole number, or 0 within the tolerance."""
    distance = np.abs(x[columns] - x[columns].round())
    return distance * (distance > INTEGER_TOLERANCE)


def nearest(x: np.ndarray, columns: np.ndarray, program: Program) -> np.ndarray:
    """The nearest whole values within the bounds, which may stand for rows that presolve took."""
    lower, upper = program.lower[columns], program.upper[columns]
    return (
        x[columns]
        .round()
        .clip(np.ceil(lower - INTEGER_TOLERANCE), np.floor(upper + INTEGER_TOLERANCE))
    )


def assignment(values: np.ndarray) -> bytes:
    """A key under which to remember that these integer values have been tried."""
    return values.round().astype(int).tobytes()
