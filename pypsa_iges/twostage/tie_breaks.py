"""Tiny costs that choose, among equally cheap schedules, the one with most room to react.

Without them the master would leave each reserve band empty until a cut forced it open.
"""

from typing import NamedTuple

import numpy as np

from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.program import picker, rows
from pypsa_iges.twostage.decomposition import Allowances

REWARD = 2e-5  # of a typical price, for each MW of band


class TieBreaks(NamedTuple):
    """`apart` are the columns by which second-stage constants lie above and below the base."""

    cost: np.ndarray
    apart: np.ndarray


def add_tie_breaks(lp: LiveLP, bands: Allowances, price: float) -> TieBreaks:
    """Wide bands, bands that hold the base dispatch, and constants that equal it."""
    constant = bands.low == bands.high
    spanning = ~constant & bands.spanning
    apart = lp.add_columns(2 * constant.sum(), 0).reshape(2, -1)
    outside = lp.add_columns(2 * spanning.sum(), 0).reshape(2, -1)

    def difference(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return picker(first, lp.width) - picker(second, lp.width)

    lp.add_rows(
        rows(difference(bands.low[constant], bands.base[constant]) - difference(*apart), 0, 0)
    )
    base, low, high = (each[spanning] for each in bands[:3])
    for room, slack in zip((difference(high, base), difference(base, low)), outside, strict=True):
        lp.add_rows(rows(room + picker(slack, lp.width), 0))
    cost = np.zeros(lp.width)
    cost[bands.high[~constant]], cost[bands.low[~constant]] = -1, 1
    cost[apart], cost[outside] = 2, 3
    return TieBreaks(REWARD * price * cost, apart)
