"""Numbers, snapshots and tables as the report and the command line print them."""

import math
from numbers import Real

import pandas as pd

COST_PARTS = {
    "production_cost": "Suppliers and units",
    "demand_response_cost": "Value lost by response",
    "shedding_cost": "Shedding at the forecast",
    "penalty": "Worst-case expected shedding",
}
_EARLY_ENDS = {
    "time_limit": "The run reached its time limit.",
    "user_interrupt": "The run was interrupted.",
    "suboptimal": "The bound could not be closed to the gap that was asked for.",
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


def early_end(condition: str) -> str:
    """What it means that a run ended so with a schedule; empty if it reached its gap."""
    reason = _EARLY_ENDS.get(condition)
    return f"{reason} A cheaper schedule may exist, within the gap." if reason else ""


def cell(value: object) -> str:
    """Any value of a table."""
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d %H:%M}"
    if isinstance(value, float):
        return number(value)
    return str(value)


class Table:
    """A frame as text, without its index and its empty columns. `numeric` is by column."""

    def __init__(self, title: str, frame: pd.DataFrame, note: str = "") -> None:
        frame = frame.dropna(axis=1, how="all")
        if len(frame) > MOST_ROWS:
            note += f" These are the first {MOST_ROWS} of {len(frame):,} rows."
        self.title, self.note, self.length = title, note.strip(), len(frame)
        rows = frame.head(MOST_ROWS).astype(object).to_numpy()
        self.columns = [cell(column) for column in frame.columns]
        self.numeric = [all(isinstance(value, Real) for value in column) for column in rows.T]
        self.rows = [[cell(value) for value in row] for row in rows]
