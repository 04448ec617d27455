"""A table of profiles, and which of its rows belongs to which snapshot."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pypsa_iges.errors import InputError, name_list
from pypsa_iges.io.tables import labels, resampling, series
from pypsa_iges.io.tables.names import repeated
from pypsa_iges.io.tables.numbers import parse_numbers
from pypsa_iges.io.tables.series import Table
from pypsa_iges.io.tables.times import as_clock

_INDEX = "Unnamed: index"
_PER_HOUR = {
    r"hours?|stunde|.*[(\[](h|hours?)[)\]]": 1,
    r"quarter.?hour|viertelstunde": 4,
    r"minutes?|.*[(\[]min(utes)?[)\]]": 60,
}
# The rows in a day, a week or a year of quarter-hours, a day of 5 min, or a year of half-hours.
_SHORT_STEPS = (96, 672, 35_040, 35_136, 288, 17_520, 17_568)


def read(source: Any, known: list[str], **reading: Any) -> Table:
    """From a file, a DataFrame, a Series or a dict."""
    index = None
    if isinstance(source, pd.DataFrame | pd.Series | dict):
        source = pd.DataFrame(source)
        headings = series.level_headings(source, known, [_INDEX])
        roles = [labels.role(x) for x in headings]
        is_numeric = pd.api.types.is_numeric_dtype(source.index)
        if "name" not in headings and roles != ["date", "time"]:
            index = source.index
            if index.nlevels > 1 or (is_numeric and roles != ["time"]):
                headings = []
        source = series.as_columns(source, headings)
    table = series.read_series(source, known, "profiles", **reading)
    values, in_memory = table.values, isinstance(source, pd.DataFrame)
    if values.empty and not table.unknown:
        raise InputError(
            f"{table.origin} holds no profile. Give a row a snapshot and a column a load."
        )
    for heading in values.columns[~np.isfinite(values).all()]:
        row = values.index[~np.isfinite(values[heading])][0]
        when = "" if table.labels.time is None else f" at {table.labels.time[row]}"
        raise InputError(
            f"{table.origin}, {'row' if in_memory else 'line'} {row}, column {heading!r}: "
            f"the value is missing or infinite{when}. Fill in every snapshot."
        )
    if table.labels.time is not None and table.labels.sample is not None and table.times is None:
        both = name_list([table.labels.sample.name, table.labels.time.name])
        raise InputError(f"{table.origin}: {both} all label the rows. Keep one of them.")
    is_unlabelled = all(x is None or x.name == _INDEX for x in table.labels) and table.times is None
    if index is not None and len(index) == len(values) and is_unlabelled:
        return replace(table, values=values.set_axis(index))
    return replace(table, values=values.set_axis(_row_labels(table)))


def _row_labels(table: Table) -> pd.Index:
    choices = (table.labels.time, table.labels.sample, table.labels.other)
    if (cells := next((x for x in choices if x is not None), None)) is None:
        return pd.RangeIndex(len(table.values))
    if table.times is None:
        numbers, is_text = parse_numbers(cells)
        if not (is_text | numbers.isna()).any():
            return pd.Index(numbers.astype(int) if (numbers % 1 == 0).all() else numbers)
    if table.times is not None and table.times.has_dates and cells.dtype.kind == "M":
        return pd.Index(cells)
    return pd.Index(as_clock(cells).tolist(), name=cells.name)


def on_snapshots(table: Table, hours: pd.Series) -> tuple[pd.DataFrame, pd.Series | None]:
    """The values by snapshot, with energy as power. `hours` are the snapshots' weightings.

    A network without snapshots also gets them here, with their hours or NaN. One whose snapshots
    are too short to count as an hour each gets their hours.
    """
    values, new = table.values.copy(), None
    if list(hours.index) == ["now"]:
        rows = _new_snapshots(table)
        values, new = values.iloc[rows.row].set_axis(rows.index), rows.hours
        hours = new.fillna(1.0)
    else:
        if ((lengths := resampling.true_hours(hours)) != hours).any():
            hours = new = lengths
            table.note(f"The snapshots' weightings were 1, and were set to {hours.min():g} h.")
        values = _on_existing(table, values, hours)
    if energies := table.energies:
        values[energies] = values[energies].div(hours.to_numpy(), axis=0)
        table.note(f"{name_list(energies)} was taken as the energy in each snapshot.")
    return values, new


def _new_snapshots(table: Table) -> pd.DataFrame:
    index = table.values.index
    if table.times is not None:
        return resampling.as_snapshots(table.times, pd.Series(index), table)
    _require_unique(table)
    named = index if index.nlevels > 1 else index.rename("snapshot")
    rows = pd.DataFrame({"row": range(len(index)), "hours": np.nan}, named)
    if len(index) < 2:
        return rows
    if not pd.api.types.is_numeric_dtype(index):
        if index.nlevels > 1:
            return rows
        first = str(index[0])
        if re.search(r"\d[:h.]\d\d", first) or len(index) in _SHORT_STEPS:
            raise _untimed(table, f"labels such as {first!r} were not read as times")
        if re.search(r"\d", first):
            table.note(f"Labels such as {first!r} are no times, so each row counts as one hour.")
        return rows
    rows = rows[::-1] if index.is_monotonic_decreasing and len(index) > 2 else rows
    steps, heading = np.diff(rows.index), str(index.name).strip().lower()
    per_hour = next((k for x, k in _PER_HOUR.items() if re.fullmatch(x, heading)), None)
    counts = pd.Series(np.diff(np.sort(index))).mode().min() == 1
    is_short = len(index) in _SHORT_STEPS or (len(index) == 48 and "period" in heading)
    if per_hour is None and (is_short or not counts):
        raise _untimed(table, f"its {len(index):,} rows have no times, and may not be hours")
    if per_hour == 1:
        steps = np.where((steps < -12) & (index.max() <= 24), steps + 24, steps)  # over midnight
    if (steps <= 0).any():
        if not counts or per_hour not in (None, 1):
            raise InputError(f"{table.origin}: the rows are out of order. Sort them.")
        table.note("The rows are out of order, and stay so. Each counts as one hour.")
        return rows
    if per_hour is not None:
        rows = rows.assign(hours=np.append(steps, pd.Series(steps).mode().min()) / per_hour)
    if not np.allclose(steps, steps[0]):
        jump = rows.index[np.argmax(steps)]
        lasts = "until the next" if per_hour else "one hour"
        table.note(f"The rows jump after {jump}. Each snapshot lasts {lasts}.")
    return rows


def _untimed(table: Table, problem: str) -> InputError:
    return InputError(
        f"{table.origin}: {problem}, so the length of a snapshot is unknown. Label the rows with "
        "times such as 2026-01-15 13:00, or with numbers under 'hour' or 'minute'."
    )


def _require_unique(table: Table) -> None:
    if twice := repeated(table.values.index):
        raise InputError(f"{table.origin} has the row {twice} twice. Keep one.")


def _on_existing(table: Table, values: pd.DataFrame, hours: pd.Series) -> pd.DataFrame:
    snapshots, index = hours.index, values.index
    target = None if table.times is None else resampling.snapshot_times(hours)
    has_same_labels = target is not None and not target.has_dates and set(index) == set(snapshots)
    if table.times is not None and target is not None and not has_same_labels:
        means = resampling.onto(values, table.times, target, table)
        return pd.DataFrame(means, snapshots, values.columns)
    _require_unique(table)
    if (rows := index.map(str).get_indexer(snapshots.map(str))).min() >= 0:
        return values.iloc[rows].set_axis(snapshots)
    if snapshots.isin(index).all():
        return values.loc[snapshots]
    is_counted = pd.api.types.is_integer_dtype(index) and index.min() in (0, 1)
    if is_counted and len(index) == len(snapshots) == index.max() - index.min() + 1:
        return values.sort_index().set_axis(snapshots)
    missing = snapshots[len(index) :] if is_counted else snapshots[rows < 0]
    raise InputError(
        f"{table.origin} has {len(index)} rows"
        + (f", and no row for the snapshot {name_list(missing, 3)}" if len(missing) else "")
        + f". Give a row for each of the {len(snapshots)} n.snapshots, or call n.set_snapshots."
    )
