"""Tiny costs that choose, among equally cheap schedules, the one with most room to react.

Without them the master would leave each reserve band empty until a cut forced it open.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pypsa_iges.lp.program import Program, picker, rows
from pypsa_iges.twostage.decomposition import ReserveBands


@dataclass(frozen=True)
class Settings:
    # For 1 MW of band, as a multiple of a typical price.
    reward: float = 2e-5


class TieBreaks(NamedTuple):
    """`offsets` are the columns by which non-adjustable copies lie above and below the base."""

    columns: np.ndarray
    cost: np.ndarray
    offsets: np.ndarray


def with_tie_breaks(
    program: Program, bands: ReserveBands, reward: float, weights: Any = 1.0
) -> tuple[Program, TieBreaks]:
    """For wide bands, bands that hold the base dispatch, and non-adjustable copies that equal it.

    `reward` is for 1 MW of band. The program gets the columns and rows, but not the costs.
    `weights` are the MW that each non-adjustable copy moves for each unit of its own.
    """
    fixed = bands.nonadjustable
    spanning = ~fixed & bands.spanning
    program, offsets = program.with_columns(2 * fixed.sum(), 0)
    program, outside = program.with_columns(2 * spanning.sum(), 0)
    above, below = outside.reshape(2, -1)

    def difference(first: np.ndarray, second: np.ndarray) -> sparse.csr_array:
        return picker(first, program.width) - picker(second, program.width)

    apart = difference(bands.low[fixed], bands.base[fixed]) - difference(*offsets.reshape(2, -1))
    base, low, high = (each[spanning] for each in (bands.base, bands.low, bands.high))
    program = program.with_rows(
        rows(apart, 0, 0),
        rows(difference(high, base) + picker(above, program.width), 0),
        rows(difference(base, low) + picker(below, program.width), 0),
    )
    cost = np.zeros(program.width)
    cost[bands.high[~fixed]], cost[bands.low[~fixed]] = -1, 1
    # Dearer than the width that they could buy, on one side of a band or on both.
    cost[offsets.reshape(2, -1)], cost[outside] = 2 * weights, 3
    columns = np.flatnonzero(cost)
    return program, TieBreaks(columns, reward * cost[columns], offsets.reshape(2, -1))
