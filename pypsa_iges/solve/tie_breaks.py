"""Tiny costs that choose, among equally cheap schedules, the one with most room to react.

Without them the master would leave each reserve band empty until a cut forced it open.
"""

import numpy as np

from pypsa_iges.lp.live import LiveLP
from pypsa_iges.lp.program import Program, picker, rows, stacked
from pypsa_iges.robust.stages import Allowances

REWARD = 2e-5  # of a typical price, for each MW of band
TIERS = (0.1, 0.3, 1.0)  # shares of a unit's range; the nearer a MW of band, the more it earns


def add_tie_breaks(lp: LiveLP, master: Program, bands: Allowances) -> np.ndarray:
    """Add their columns and rows. Returns the costs, for a typical price of 1."""
    span = (master.upper - master.lower)[bands.base]
    constant = bands.low == bands.high
    base, copies = bands.base[constant], bands.low[constant]
    apart = lp.add_columns(2 * len(base), 0).reshape(2, -1)
    open_ = ~constant & bands.spanning
    gaps = lp.add_columns(2 * open_.sum(), 0).reshape(2, -1)
    width = lp.width
    lp.add_rows(
        stacked(
            rows(
                picker(copies, width)
                - picker(base, width)
                - picker(apart[0], width)
                + picker(apart[1], width),
                0,
                0,
            ),
            rows(
                picker(bands.high[open_], width)
                - picker(bands.base[open_], width)
                + picker(gaps[0], width),
                0,
            ),
            rows(
                picker(bands.base[open_], width)
                - picker(bands.low[open_], width)
                + picker(gaps[1], width),
                0,
            ),
        )
    )
    cost = np.zeros(width)
    cost[apart] = 2 * REWARD
    cost[gaps] = 3 * REWARD
    matrix = master.rows.matrix.tocsc()
    cost[bands.high[~constant]] = -REWARD
    cost[bands.low[~constant]] = REWARD
    return cost
