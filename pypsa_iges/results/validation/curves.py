"""PyPSA's piecewise curves, from 1.4."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pypsa_iges.results.validation.selection import NOMINAL, Tables


def _curves(
    t: Tables, component: str, column: str, names: pd.Index
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each curve's breakpoints, in MW or MWh, and its values there."""
    table = getattr(t.n.c[component], "piecewise", {}).get(column, pd.DataFrame())
    for name in names.intersection(table.columns.get_level_values(0)):
        if (points := table[name].dropna()).empty:
            continue
        x = points.drop(columns=column).iloc[:, 0]
        size = t.n.c[component].static.at[name, NOMINAL[component]]
        scale = size if x.name.endswith("_pu") else 1
        yield name, x.to_numpy(float) * scale, points[column].to_numpy(float)


def paid(t: Tables, component: str, column: str, amount: pd.DataFrame) -> pd.DataFrame:
    """The area under each cost curve; a value is the slope up to its breakpoint."""
    found = amount.iloc[:, :0].copy()
    for name, x, slope in _curves(t, component, column, amount.columns):
        found[name] = np.interp(amount[name], x, np.r_[0, np.cumsum(slope[1:] * np.diff(x))])
    return found


def converted(
    t: Tables, component: str, column: str, amount: pd.DataFrame, power: int = 1
) -> pd.DataFrame:
    """The amount times the column to this power: exactly so at breakpoints, linear between."""
    found = amount * t.series(component, column, amount.columns) ** power
    for name, x, factor in _curves(t, component, column, amount.columns):
        found[name] = np.interp(amount[name], x, x * np.where(x == 0, 1, factor) ** power)
    return found
