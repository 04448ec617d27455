"""What the rows of a table of errors stand for: times, samples and snapshots, or just samples."""

import re

import numpy as np
import pandas as pd

from pypsa_iges.errors import InputError, name_list
from pypsa_iges.io import tables
from pypsa_iges.io.tables import as_text, has_dates

# A heading is compared without its spaces and signs, and without a time zone or remark behind it.
_HEADINGS = {
    "sample": "sample scenario run draw id index row",
    "time": "snapshot time timestamp datetime datetimeutc timeutc utc utctimestamp localtime "
    "timestep start starttime zeit uhrzeit zeitstempel heure hora hour hours hourending he "
    "stunde period t",
    "date": "date datum fecha",
    "year": "year",
    "month": "month",
    "day": "day",
}
_ROLES = {heading: role for role, headings in _HEADINGS.items() for heading in headings.split()}
_CLOCK = r"\d\d?:\d\d(:\d\d)?( ?[AaPp][Mm])?"


def as_columns(table: pd.DataFrame) -> pd.DataFrame:
    """A DataFrame laid out as a file is, with a meaningful index among its columns."""
    index = table.index
    table = table.rename(columns=str).reset_index(drop=True)
    if table.columns.has_duplicates:
        twice = name_list(table.columns[table.columns.duplicated()].unique())
        raise InputError(f"The table of errors has the column {twice} twice. Keep one.")
    if index.nlevels > 2:
        raise InputError("The table of errors has over two index levels. Give (sample, snapshot).")
    if index.nlevels == 2:
        first, second = (_role(str(name)) for name in index.names)
        swapped = second == "sample" or first == "time"
        table["sample"] = index.get_level_values(int(swapped))
        table["snapshot"] = index.get_level_values(int(not swapped))
    elif not pd.api.types.is_numeric_dtype(index) or _role(str(index.name)) == "time":
        table[""] = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    return table


def _role(heading: str) -> str | None:
    return _ROLES.get(re.sub(r"[(\[].*|[\W_]", "", tables.name_key(heading)))


def label_columns(headings: pd.Index) -> dict[str, str]:
    """The headings that label rows, by their role."""
    labels: dict[str, str] = {}
    for heading in headings:
        unnamed = heading == "" or heading.startswith("Unnamed: ")
        if role := "unnamed" if unnamed else _role(heading):
            labels.setdefault(role, heading)
    return labels


def build(
    table: pd.DataFrame,
    labels: dict[str, str],
    snapshots: pd.Index,
    origin: str,
    dayfirst: bool | None,
    notes: list[str],
) -> pd.Index:
    """The index for these rows."""
    cells = {role: table[heading] for role, heading in labels.items()}
    if {"year", "month", "day"} <= cells.keys():
        year, month, day = (as_text(cells[part]) for part in ("year", "month", "day"))
        cells["date"] = (year + "-" + month + "-" + day).rename(labels["day"])
    elif "day" in cells:
        cells.setdefault("date" if has_dates(cells["day"]) else "sample", cells["day"])
    if "unnamed" in cells and has_dates(cells["unnamed"]):
        cells.setdefault("date" if "time" in cells else "time", cells["unnamed"])
    time, samples = cells.get("time"), cells.get("sample")
    if "date" in cells and not (time is not None and has_dates(time)):
        return _dates_with_hours(cells["date"], time, origin, dayfirst).rename("time")
    if time is None:
        return pd.RangeIndex(len(table), name="sample")
    if has_dates(time) and (samples is None or (samples.is_unique and len(snapshots) > 1)):
        return tables.parse_times(time, origin, dayfirst).rename("time")
    positions = _positions(time, snapshots, origin, dayfirst)
    if samples is None and (positions < 0).any():
        notes.append(f"{time.name!r} holds no dates or snapshots, so each row fits every hour.")
        return pd.RangeIndex(len(table), name="sample")
    return _by_sample(samples, time, positions, snapshots, origin)


def _dates_with_hours(
    dates: pd.Series, time: pd.Series | None, origin: str, dayfirst: bool | None
) -> pd.DatetimeIndex:
    if time is None:
        return tables.parse_times(dates, origin, dayfirst)
    clock = as_text(time)
    if clock.str.fullmatch(_CLOCK).all():
        text = as_text(dates).str.removesuffix(" 00:00:00") + " " + clock
        return tables.parse_times(text.rename(dates.name), origin, dayfirst)
    hours = tables.require_numbers(time, origin, ".")
    # Markets number a day's hours from 1 to 24, by their end.
    hours = hours - int(hours.min() >= 1 and hours.max() >= 24)
    for line, cell in time[~hours.between(0, 24).to_numpy()].items():
        raise InputError(
            f"{origin}, line {line}, column {time.name!r}: {cell!r} is not an hour of the day. "
            "Give 0 to 23, 1 to 24, or a time such as 13:00."
        )
    return tables.parse_times(dates, origin, dayfirst) + pd.to_timedelta(hours.to_numpy(), unit="h")


def _positions(
    time: pd.Series, snapshots: pd.Index, origin: str, dayfirst: bool | None
) -> np.ndarray:
    """Each row's snapshot by its label, its time of day or its number; -1 where there is none."""
    text = as_text(time)
    positions = pd.Index(snapshots.map(str)).get_indexer(text)
    if (positions >= 0).all():
        return positions
    numbers = pd.to_numeric(text, errors="coerce")
    for first in (0, 1):
        if set(numbers) == set(range(first, first + len(snapshots))):
            return numbers.to_numpy(int) - first
    if not isinstance(snapshots, pd.DatetimeIndex):
        return positions
    if text.str.fullmatch(_CLOCK).all():
        times = tables.parse_times("2000-01-01 " + text, origin)
    elif has_dates(time):
        times = tables.parse_times(time, origin, dayfirst)
    else:
        return positions
    clock = pd.Index(snapshots.time)
    if clock.is_unique:
        return clock.get_indexer(times.time)
    return snapshots.get_indexer(times)


def _by_sample(
    samples: pd.Series | None,
    time: pd.Series,
    positions: np.ndarray,
    snapshots: pd.Index,
    origin: str,
) -> pd.MultiIndex:
    for line, cell in time[positions < 0].items():
        raise InputError(
            f"{origin}, line {line}, column {time.name!r}: {cell!r} is not a snapshot. "
            f"Use those of the network, {name_list(snapshots, 2)}, or number them all from 0."
        )
    if samples is None:
        samples = time.groupby(positions).cumcount()
    for line in samples.index[(samples.isna() | (as_text(samples) == "")).to_numpy()]:
        raise InputError(f"{origin}, line {line}: {samples.name!r} is blank. Name it in each row.")
    if as_text(samples).str.fullmatch(r"0|[1-9]\d{0,17}").all():
        samples = as_text(samples).astype("int64")
    index = pd.MultiIndex.from_arrays([samples, snapshots[positions]], names=["sample", "snapshot"])
    for line in time.index[index.duplicated()]:
        raise InputError(f"{origin}, line {line}: this sample and snapshot come twice. Keep one.")
    return index
