"""Numbers, snapshots and tables as the report and the command line print them."""

import math
from dataclasses import dataclass
from numbers import Real

import pandas as pd

COST_PARTS = {
    "production_cost": "Suppliers and units",
    "demand_response_cost": "Value lost by response",
    "shedding_cost": "Shedding at the forecast",
    "penalty": "Worst-case expected shedding",
}
MOST_ROWS = 500


def number(value: float) -> str:
    """Two decimals, or three significant digits where those would hide the value."""
    if math.isnan(value):
        return ""
    if 1e-6 < abs(value) < 0.1:
        return f"{value:.3g}"
    return f"{round(value, 2) + 0.0:,.2f}"


def percent(share: float) -> str:
    """A share, to three significant digits."""
    figure = float(f"{round(100 * share, 4) + 0.0:.3g}")
    return f"{figure:,g}\N{NO-BREAK SPACE}%"


def count(amount: int, noun: str) -> str:
    """An amount of something whose plural ends in s."""
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def cell(value: object) -> str:
    """Any value of a table."""
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d %H:%M}"
    if isinstance(value, float):
        return number(value)
    return str(value)


@dataclass(frozen=True)
class Table:
    """A table of the page. `numeric` tells for each column whether it holds numbers."""

    title: str
    note: str
    columns: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    length: int


def table(title: str, frame: pd.DataFrame, note: str = "") -> Table:
    """A frame as text, without its index and without empty columns."""
    frame = frame.dropna(axis=1, how="all")
    if len(frame) > MOST_ROWS:
        note += f" These are the first {MOST_ROWS} of {len(frame):,} rows."
    rows = frame.head(MOST_ROWS).astype(object).to_numpy()
    numeric = [all(isinstance(value, Real) for value in column) for column in rows.T]
    printed = [[cell(value) for value in row] for row in rows]
    return Table(
        title, note.strip(), [cell(c) for c in frame.columns], numeric, printed, len(frame)
    )
