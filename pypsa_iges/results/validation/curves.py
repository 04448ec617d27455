"""Piecewise curves: our segments, and PyPSA's own from 1.4."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from pypsa_iges.results.validation.selection import NOMINAL, Selection


def fill_segments(amount: pd.DataFrame, ends: list) -> list[pd.DataFrame]:
    """Split an amount over segments from 0 with these rising ends, the first segment first."""
    filled = [0.0 * amount, *(amount - (amount - end).clip(lower=0) for end in ends)]
    return [upper - lower for lower, upper in pairwise(filled)]


def _curves(units: Selection, column: str) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each curve's breakpoints, in MW or MWh, and its values there."""
    table = getattr(units.solved.n.c[units.component], "piecewise", {}).get(column, pd.DataFrame())
    for name in units.names.intersection(table.columns.get_level_values(0)):
        if (points := table[name].dropna()).empty:
            continue
        x = points.drop(columns=column).iloc[:, 0]
        scale = units.table.at[name, NOMINAL[units.component]] if x.name.endswith("_pu") else 1
        yield name, x.to_numpy(float) * scale, points[column].to_numpy(float)


def paid(units: Selection, column: str, amount: pd.DataFrame, price: object) -> pd.DataFrame:
    """The amount times its price, or the area under a curve of slopes up to each breakpoint."""
    found = amount * price
    for name, x, slope in _curves(units, column):
        found[name] = np.interp(amount[name], x, np.r_[0, np.cumsum(slope[1:] * np.diff(x))])
    return found


def converted(units: Selection, column: str, amount: pd.DataFrame, power: int = 1) -> pd.DataFrame:
    """The amount times the column to this power: exactly so at breakpoints, linear between."""
    found = amount * units.series(column) ** power
    for name, x, factor in _curves(units, column):
        found[name] = np.interp(amount[name], x, x * np.where(x == 0, 1, factor) ** power)
    return found
