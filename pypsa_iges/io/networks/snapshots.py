"""The table of snapshots, and the rows of the time series."""

import numpy as np
import pandas as pd

from pypsa_iges.errors import InputError, name_key
from pypsa_iges.io.networks import contents, dtypes
from pypsa_iges.io.networks.columns import values
from pypsa_iges.io.tables.cells import Sheet
from pypsa_iges.io.tables.times import as_text, has_dates, parse_times

WEIGHTINGS = (*contents.WEIGHTINGS, "weightings")


def snapshot_table(sheet: Sheet, described: dict[str, dtypes.Description]) -> pd.DataFrame:
    """The column `snapshot` and the weightings, indexed by the labels that the series repeat."""
    cells, origin = sheet.cells.rename(columns=name_key), sheet.origin
    if cells.empty:
        raise InputError(f"{origin} has no rows. Add one for each snapshot.")
    first = cells.iloc[:, 0]
    level = "timestep" if {"period", "timestep"} <= set(cells.columns) else "snapshot"
    given = cells.get(level, first)
    if given.name in WEIGHTINGS:
        raise InputError(f"{origin} has no column 'snapshot'. Add it.")
    labels = _as_saved(given, described.get(level))
    table = pd.DataFrame({level: _labels(given, sheet) if labels is None else labels}, cells.index)
    if level == "timestep":
        table.insert(0, "period", values(cells.period, int, sheet).astype(int))
    twice = table.duplicated()
    sheet.refuse(given, twice, "comes twice. Give each snapshot once, in UTC if needed.")
    for name in cells.columns.intersection(WEIGHTINGS):
        table[name] = values(cells[name], float, sheet)
        sheet.refuse(cells[name], table[name].isna(), "is no weighting. Give 1 for an hour.")
    if first.name != "" or (numbers := _row_numbers(first)) is None:
        return table.reset_index(drop=True)
    # The numbers undo any sorting in a spreadsheet.
    return table.set_axis(numbers).sort_index()


def _as_saved(cells: pd.Series, description: dtypes.Description | None) -> pd.Series | None:
    """Text stays text, even if it looks like a date, and times keep their zone."""
    if description is None or (cells == "").any():
        return None
    if description["holds"] == "time" and "," not in description["dtype"]:
        return None
    try:
        return dtypes.restore(cells, description, cells.index)
    except ValueError:
        return None


def _row_numbers(cells: pd.Series) -> pd.Index | None:
    text = as_text(cells)
    return pd.Index(text.astype("int64")) if text.str.fullmatch(r"-?\d{1,9}").all() else None


def _labels(cells: pd.Series, sheet: Sheet) -> pd.Index:
    sheet.refuse(cells, cells == "", "is no snapshot. Fill it, or delete the line.")
    if (numbers := _row_numbers(cells)) is not None:
        return numbers
    if has_dates(cells):
        return parse_times(cells, sheet)
    return pd.Index(cells.map(str))


def row_order(labels: pd.Series, snapshots: pd.DataFrame, sheet: Sheet) -> np.ndarray:
    """The row of each snapshot. PyPSA goes by position alone, which sorting would upset."""
    if "timestep" in snapshots and _row_numbers(labels) is None:
        return np.arange(len(labels))
    given = _labels(labels, sheet)
    sheet.refuse(labels, given.duplicated(), "comes twice. Give each snapshot one row.")
    own, count = pd.Index(snapshots.get("snapshot", snapshots.index)), len(snapshots)
    for known in (snapshots.index, own, pd.RangeIndex(count), pd.RangeIndex(1, count + 1)):
        if known.is_unique and (rows := given.get_indexer(known)).min() >= 0:
            return rows
    stray = ~given.isin(snapshots.index if given.dtype.kind == "i" else own)
    sheet.refuse(labels, stray, "is not in snapshots.csv. Use its numbers or its times.")
    raise InputError(f"{sheet.origin}: its rows do not match the snapshots. Number them from 0.")
