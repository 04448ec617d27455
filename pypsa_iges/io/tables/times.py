"""A column of dates and times in any common spelling."""

import re
from datetime import date

import pandas as pd

from pypsa_iges.errors import InputError

_YEAR_LAST = re.compile(r"^(\d\d?)([./-])(\d\d?)\2(\d{4}|\d\d)(?!\d),?")
_HAS_DATE = re.compile(r"\d{4}|\d\d?[ -][^\W\d]{3,}[ -]\d\d")
_OFFSET = re.compile(r"(:\d\d(?:\.\d+)?) ?(?:Z|UTC|GMT|CES?T|[+-]\d\d(?::?\d\d)?)$")
_END_OF_DAY = re.compile(r"(?<=[ T])24(?=:00(:00)?$)")
# Spreadsheets count days from here; the ranges below span the years 1954 to 2119.
_SERIAL_ORIGIN = pd.Timestamp("1899-12-30")
_SERIAL_DAYS, _UNIX_SECONDS = (2e4, 8e4), (3e8, 1.9e9)


def as_text(cells: pd.Series) -> pd.Series:
    """Labels as text; 3.0 reads as 3."""
    return cells.astype(object).map(str).str.strip().str.replace(r"[.,]0+$", "", regex=True)


def has_dates(cells: pd.Series) -> bool:
    """Whether most cells look like dates."""
    dated = r"\d{5}|\d{4}\W\d|\d([./-])\d\d?\1\d\d|[^\W\d]{3}.*\d\d?\W+\d\d|\d\W[^\W\d]{3,}\W+\d\d"
    texts = as_text(cells).str.replace(r"^(\d{1,4})[.,]\d+$", r"\1", regex=True)
    return texts.map(lambda text: re.search(dated, text) is not None).mean() > 0.5


def parse_times(cells: pd.Series, origin: str, dayfirst: bool | None = None) -> pd.DatetimeIndex:
    """The clock times as written; an offset from UTC is dropped.

    01/02/2024 is settled by `dayfirst`, by the other dates, or by the one reading that gives even
    steps of under a day. Otherwise it is refused.
    """
    numbers = pd.to_numeric(cells.astype(str).str.replace(",", "."), errors="coerce")
    if numbers.between(*_SERIAL_DAYS).all():
        times = (_SERIAL_ORIGIN + pd.to_timedelta(numbers, unit="D")).dt.round("min")
    elif numbers.between(*_UNIX_SECONDS).all():
        times = pd.to_datetime(numbers, unit="s")
    else:
        times = _from_text(cells, origin, dayfirst)
    if times.isna().any():
        wrong = cells[times.isna().to_numpy()]
        raise InputError(
            f"{origin}, line {wrong.index[0]}, column {cells.name!r}: {wrong.iloc[0]!r} is not a "
            "date and time. Write it as 2024-01-31 13:00, or delete the line."
        )
    return pd.DatetimeIndex(times).as_unit("ns")


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = cell.isoformat() if isinstance(cell, date) else str(cell).strip()
    return _OFFSET.sub(r"\1", re.sub(r"^(\d{8})(\d\d|\d{4})$", r"\1T\2", text))


def _from_text(cells: pd.Series, origin: str, dayfirst: bool | None) -> pd.Series:
    texts = [_text(cell) for cell in cells]
    year_last = [found for text in texts if (found := _YEAR_LAST.match(text))]
    if dayfirst is not None or all(found[2] == "." for found in year_last):
        return _parse(texts, dayfirst is not False)
    readings = [_parse(texts, True), _parse(texts, False)]
    fewest = min(times.isna().sum() for times in readings)
    readings = [times for times in readings if times.isna().sum() == fewest]
    if fewest or readings[0].equals(readings[-1]):
        return readings[0]
    if len(even := [times for times in readings if _is_even(times)]) == 1:
        return even[0]
    doubtful = cells[(readings[0] != readings[1]).to_numpy()]
    raise InputError(
        f"{origin}, line {doubtful.index[0]}, column {cells.name!r}: {doubtful.iloc[0]!r} may have "
        "the day or the month first. Write dates as 2024-01-31, or give `dayfirst`."
    )


def _is_even(times: pd.Series) -> bool:
    steps = times.drop_duplicates().diff().dropna()
    return steps.nunique() == 1 and steps.abs().max() < pd.Timedelta(days=1)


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
