"""A column of dates and times in any common spelling."""

import re
from datetime import date, datetime, time, timedelta

import pandas as pd

from pypsa_iges.io.tables.cells import Sheet

_YEAR_LAST = re.compile(r"^(\d\d?)([./-])(\d\d?)\2(\d{4}|\d\d)(?!\d),?")
_HAS_DATE = re.compile(r"\d{4}|\d\d?[ -][^\W\d]{3,}[ -]\d\d")
# Hours ahead of UTC. Abbreviations that several zones share, such as IST, are left out.
_ZONES = {
    **dict.fromkeys(("Z", "UTC", "GMT", "WET"), 0),
    **dict.fromkeys(("CET", "MEZ", "BST", "WEST"), 1),
    **dict.fromkeys(("CEST", "MESZ", "EET"), 2),
    **{"EEST": 3, "EDT": -4, "EST": -5, "CDT": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8},
}
_OFFSET = re.compile(
    r"(:\d\d(?:\.\d+)?(?: ?[AaPp][Mm])?) ?\(?"
    rf"(?:({'|'.join(_ZONES)})|(?:UTC|GMT)? ?([+-])(\d\d?)(?::?(\d\d))?)\)?$"
)
_CLOCK = r"\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?"
_RANGE = re.compile(r"(.*\d.*?)(?: +(?:-|to|bis) +| *[\u2013\u2014] *)(.*\d.*)")
_ISO_RANGE = re.compile(r"(\d{4}-[^/]+)/(\d{4}-[^/]+)")
_TIGHT_RANGE = re.compile(rf"(.*?{_CLOCK})[-/]((?:\S+[ T])?{_CLOCK}.*)")
_END_OF_DAY = re.compile(r"(?<=[ T])24(?=:00(:00)?$)")
# Spreadsheets count days from here; the ranges below span the years 1954 to 2119.
_SERIAL_ORIGIN = pd.Timestamp("1899-12-30")
_SERIAL_DAYS, _UNIX_SECONDS = (2e4, 8e4), (3e8, 1.9e9)


def as_text(cells: pd.Series) -> pd.Series:
    """Labels as text; 3.0 reads as 3."""
    return cells.astype(object).map(str).str.strip().str.replace(r"[.,]0+$", "", regex=True)


def has_dates(cells: pd.Series) -> bool:
    """Whether most cells look like dates."""
    if pd.api.types.is_datetime64_any_dtype(cells):
        return True
    cells = cells.iloc[:: 1 + len(cells) // 500]
    numbers = pd.to_numeric(as_text(cells).str.replace(",", "."), errors="coerce")
    if numbers.notna().all() and numbers.min() < _SERIAL_DAYS[0]:
        return False  # Rows that are counted.
    dated = r"\d{5}|\d{4}\W\d|\d([./-])\d\d?\1\d\d|[^\W\d]{3}.*\d\d?\W+\d\d|\d\W[^\W\d]{3,}\W+\d\d"
    texts = as_text(cells).str.replace(r"^(\d{1,4})[.,]\d+$", r"\1", regex=True)
    return texts.map(lambda text: re.search(dated, text) is not None).mean() > 0.5


def as_clock(cells: pd.Series) -> pd.Series:
    """Cells as text, with Excel's times of day and durations written as 13:00."""

    def text(cell: object) -> str:
        if isinstance(cell, datetime) and cell.year <= 1900:  # Excel's 24:00 is a date in 1900.
            cell = cell - datetime(1899, 12, 31)
        if isinstance(cell, pd.Interval):
            return f"{cell.left} - {cell.right}"
        if isinstance(cell, time):
            cell = datetime.combine(date.min, cell, None) - datetime.min
        if isinstance(cell, timedelta):
            minutes, seconds = divmod(round(cell.total_seconds()), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
        return str(cell).strip().removesuffix(" Uhr")

    return cells.astype(object).map(text)


def has_clocks(cells: pd.Series) -> bool:
    """Whether most cells are times of day without a date, or start with one as intervals do."""
    return as_clock(cells.iloc[:: 1 + len(cells) // 500]).str.match(_CLOCK).mean() > 0.5


def parse_clocks(cells: pd.Series, sheet: Sheet) -> pd.TimedeltaIndex:
    """Times of day as the time since midnight."""
    texts = as_clock(cells).str.replace(_OFFSET, r"\1", regex=True).str.lower()
    parts = texts.str.extract(r"^(\d\d?):([0-5]\d)(?::([0-5]\d))? ?(am|pm)?$")
    remedy = "Write it as 13:00, or delete the line."
    sheet.refuse(cells, parts[0].isna(), f"is not a time of day. {remedy}")
    hours, minutes, seconds = (parts[k].astype(float).fillna(0) for k in range(3))
    hours = hours.where(parts[3].isna(), hours % 12 + 12 * (parts[3] == "pm"))
    return pd.to_timedelta((hours * 3600 + minutes * 60 + seconds).to_numpy(), unit="s")


def split_intervals(cells: pd.Series, sheet: Sheet) -> tuple[pd.Series, pd.Series | None]:
    """The starts and the ends of cells such as 00:00 - 00:15, or the cells and None."""
    if cells.dtype.kind != "O":
        return cells, None
    texts = as_clock(cells)
    for pattern in (_RANGE, _ISO_RANGE, _TIGHT_RANGE):
        parts = texts.str.extract(f"^{pattern.pattern}$")
        if parts[0].notna().mean() <= 0.5:
            continue
        start, end = (parts[k].fillna(texts).rename(cells.name) for k in (0, 1))
        if has_dates(start) and has_clocks(end) and pattern is _TIGHT_RANGE:
            # In 2026-01-15 00:00-01:00 an end moves on with the start. An offset from UTC does not.
            times = [x.str.extract(f"({_CLOCK})")[0].dropna() for x in (start, end)]
            if len(times[0]) != len(times[1]) or end.nunique() == 1:
                break
            lengths = pd.Series(parse_clocks(times[1], sheet) - parse_clocks(times[0], sheet))
            if (lengths % pd.Timedelta(days=1)).value_counts(normalize=True).max() <= 0.5:
                break
        # In 15.01.2026 - 00:00 the dash only parts the date from the time.
        if has_clocks(end) and not start.str.contains(":").any():
            return (start + " " + end).rename(cells.name), None
        return start, end
    return cells, None


def parse_offsets(cells: pd.Series) -> pd.TimedeltaIndex:
    """How far each time is ahead of UTC; NaT where it does not say."""
    if pd.api.types.is_datetime64_any_dtype(cells):
        times = pd.DatetimeIndex(cells)
        if times.tz is None:
            return pd.TimedeltaIndex([pd.NaT] * len(times))
        return times.tz_localize(None) - times.tz_convert(None)

    def minutes(cell: object) -> float | None:
        if (found := _OFFSET.search(_written(cell))) is None:
            return None
        if found[2]:
            return 60 * _ZONES[found[2]]
        return int(found[3] + "1") * (60 * int(found[4]) + int(found[5] or 0))

    return pd.to_timedelta(pd.Index(map(minutes, cells), dtype=float), unit="min")


def parse_times(cells: pd.Series, sheet: Sheet) -> pd.DatetimeIndex:
    """The clock times as written; an offset from UTC is dropped.

    01/02/2024 is settled by `dayfirst`, by the other dates, or by the one reading that gives even
    steps of under a day. Otherwise it is refused.
    """
    if pd.api.types.is_datetime64_any_dtype(cells) and cells.notna().all():
        return pd.DatetimeIndex(cells).tz_localize(None).as_unit("ns")
    numbers = pd.to_numeric(cells.astype(str).str.replace(",", "."), errors="coerce")
    if numbers.between(*_SERIAL_DAYS).all():
        times = (_SERIAL_ORIGIN + pd.to_timedelta(numbers, unit="D")).dt.round("min")
    elif numbers.between(*_UNIX_SECONDS).all():
        times = pd.to_datetime(numbers, unit="s")
    else:
        times = _from_text(cells, sheet)
    remedy = "Write it as 2024-01-31 13:00, or delete the line."
    sheet.refuse(cells, times.isna(), f"is not a date and time. {remedy}")
    return pd.DatetimeIndex(times).as_unit("ns")


def _written(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return cell.isoformat() if isinstance(cell, date) else str(cell).strip().removesuffix(" Uhr")


def _from_text(cells: pd.Series, sheet: Sheet) -> pd.Series:
    texts = [re.sub(r"^(\d{8})(\d\d|\d{4})$", r"\1T\2", _written(cell)) for cell in cells]
    texts = [_OFFSET.sub(r"\1", text) for text in texts]
    year_last = [found for text in texts if (found := _YEAR_LAST.match(text))]
    if sheet.dayfirst is not None or all(found[2] == "." for found in year_last):
        return _parse(texts, sheet.dayfirst is not False)
    readings = [_parse(texts, True), _parse(texts, False)]
    fewest = min(times.isna().sum() for times in readings)
    readings = [times for times in readings if times.isna().sum() == fewest]
    if fewest or readings[0].equals(readings[-1]):
        return readings[0]
    if len(even := [times for times in readings if _is_even(times)]) != 1:
        problem = "may have the day or the month first. Write dates as 2024-01-31"
        sheet.refuse(cells, readings[0] != readings[1], f"{problem}, or give `dayfirst`.")
    return even[0]


def _is_even(times: pd.Series) -> bool:
    """Whether the times run on without a jump, though a row may be missing or the clocks change."""
    steps = times.drop_duplicates().sort_values().diff().dropna()
    return len(steps) > 0 and steps.max() < pd.Timedelta(days=1)


def _parse(texts: list[str], dayfirst: bool) -> pd.Series:
    def year_first(found: re.Match[str]) -> str:
        day, month = (found[1], found[3]) if dayfirst else (found[3], found[1])
        year = found[4] if len(found[4]) == 4 else ("20" if found[4] < "69" else "19") + found[4]
        return f"{year}-{month:0>2}-{day:0>2}" if int(month) <= 12 else "no date"

    texts = [_YEAR_LAST.sub(year_first, text) for text in texts]
    # pandas would fill a missing date with today's.
    dated = pd.Series([_END_OF_DAY.sub("00", x) if _HAS_DATE.search(x) else None for x in texts])
    times = pd.to_datetime(dated, format="mixed", errors="coerce", utc=True).dt.tz_localize(None)
    return times + pd.to_timedelta([int(bool(_END_OF_DAY.search(x))) for x in texts], unit="D")
