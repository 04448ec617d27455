"""What a column holds. No format keeps that by itself for flags with blanks, or for text like 1."""

import json
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

Description = dict[str, Any]
FLOATS: Description = {"dtype": "float64", "holds": "number"}

_HOLDS = {
    "boolean": "flag",
    "integer": "integer",
    "floating": "number",
    "mixed-integer-float": "number",
    "datetime64": "time",
}
_FROM_TEXT: dict[str, Callable[[str], Any]] = {
    "number": float,
    "integer": lambda cell: int(float(cell) if "e" in cell else cell.removesuffix(".0")),
    "flag": lambda cell: bool(["False", "True", "0.0", "1.0"].index(cell) % 2),
}


def text(cell: Any) -> str:
    """A cell as a CSV file has it. Numbers keep every digit."""
    if isinstance(cell, float):
        return "" if cell != cell else repr(float(cell))
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    return cell.isoformat(" ") if isinstance(cell, datetime) else str(cell)


def describe(column: pd.Series) -> Description:
    """What `restore` needs besides the cells."""
    values = column.astype(object) if column.dtype == "category" else column
    holds = _HOLDS.get(pd.api.types.infer_dtype(values, skipna=True), "text")
    description: Description = {"dtype": str(column.dtype), "holds": holds}
    if holds == "text":
        description["blank"] = blank = None if column.isna().any() else ""
        others = {
            str(name): cell.item() if isinstance(cell, np.generic) else cell
            for name, cell in column.dropna().items()
            if not isinstance(cell, str) or (cell == "" and blank is None)
        }
        if others := {name: cell for name, cell in others.items() if _is_json(cell)}:
            description["others"] = others
    return description


def describe_all(table: pd.DataFrame, floats: bool = True) -> dict[str, Description]:
    """Each column's description, with or without those of plain floats."""
    names = table.columns if floats else table.columns[table.dtypes != "float64"]
    return {str(name): describe(table[name]) for name in names}


def _is_json(value: Any) -> bool:
    try:
        json.dumps(value)
    except (TypeError, ValueError):
        return False
    return True


def restore(cells: Iterable[Any], description: Description, index: pd.Index) -> pd.Series:
    """The column from its cells, as text or as values. ValueError if they are of another kind."""
    holds, dtype = description["holds"], description["dtype"]
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf" and cells.dtype == dtype:
        return pd.Series(cells, index)
    if holds == "time":
        zone = getattr(pd.api.types.pandas_dtype(dtype), "tz", None)
        times = pd.to_datetime(pd.Series(cells, index), format="ISO8601", utc=True)
        return times.dt.tz_convert(zone).astype(dtype)
    texts = list(map(text, cells))
    if holds == "text":
        blank = np.nan if description["blank"] is None else ""
        others = description.get("others", {})
        values = [
            others[name] if name in others and text(others[name]) == cell else cell or blank
            for name, cell in zip(map(str, index), texts, strict=True)
        ]
    else:
        values = [_FROM_TEXT[holds](cell) if cell else np.nan for cell in texts]
        if "" in texts and dtype == "bool":
            dtype = "object"
    column = pd.Series(values, index, dtype=object)
    # In pandas 2, `str` is no dtype, and would spell out NaN.
    return column.infer_objects() if dtype == "str" else column.astype(dtype)


def restore_all(cells: pd.DataFrame, columns: dict[str, Description]) -> pd.DataFrame:
    """A table whose columns are floats, unless they are described."""
    restored = {
        name: restore(column.to_numpy(), columns.get(str(name), FLOATS), cells.index)
        for name, column in cells.items()
    }
    return pd.DataFrame(restored, cells.index)
