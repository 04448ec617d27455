"""The columns that say what a row stands for: a sample, a date, a time, the end of an interval."""

import re
from typing import NamedTuple

import pandas as pd

from pypsa_iges.errors import name_key
from pypsa_iges.io.tables.times import as_clock, as_text, has_clocks, has_dates

# A heading is compared without its spaces and signs, and without a time zone or remark behind it.
_HEADINGS = {
    "sample": "sample scenario run draw id index row",
    "time": "snapshot time timestamp datetime datetimeutc timeutc utc utctimestamp localtime "
    "timestep start starttime zeit uhrzeit zeitstempel heure hora hour hours hourending he "
    "hourbeginning stunde period settlementperiod interval quarterhour viertelstunde mtu t",
    "date": "date datum fecha",
    "year": "year",
    "month": "month",
    "day": "day",
    "minute": "minute minutes",
}
_ROLES = {heading: role for role, headings in _HEADINGS.items() for heading in headings.split()}
_END = re.compile(
    r"(?<![a-z])(to|until|end|ending|endtime|enddate|hourending|he|bis|ende)(?![a-z])"
)


class Labels(NamedTuple):
    """`time` holds whatever names the row's snapshot; with a `date`, the time within that day."""

    sample: pd.Series | None = None
    date: pd.Series | None = None
    time: pd.Series | None = None
    end: pd.Series | None = None
    other: pd.Series | None = None


def role(heading: str) -> str | None:
    if heading == "" or heading.startswith("Unnamed: "):
        return "unnamed"
    return _ROLES.get(re.sub(r"[(\[].*|[\W_]", "", name_key(heading)))


def marks_end(heading: object) -> bool:
    """Whether the heading says that its times are the ends of their intervals."""
    return _END.search(name_key(re.sub("(?<=[a-z])(?=[A-Z])", " ", str(heading)))) is not None


def _is_written_time(cells: pd.Series) -> bool:
    """Whether the cells show by themselves that they are times, unlike a date's serial number."""
    some = as_clock(cells[:50])
    is_text = pd.to_numeric(some.str.replace(r"[., %]", "", regex=True), errors="coerce").isna()
    is_time = some.str.contains(r"\d:\d\d|\d[./-]\w+[./-]\d")
    is_date = some.str.fullmatch(r"\d\d?\.\d\d?\.\d{4}")
    return ((is_text & is_time) | is_date).mean() > 0.5 and (has_dates(cells) or has_clocks(cells))


def is_label(cells: pd.Series) -> bool:
    return role(str(cells.name)) is not None or _is_written_time(cells)


def find(table: pd.DataFrame) -> tuple[Labels, list[str]]:
    """The labels among columns that each pass `is_label`, and the headings that went unused."""
    by_role: dict[str | None, pd.Series] = {}
    for heading, cells in table.items():
        by_role.setdefault(role(heading), cells)
    sample, day = by_role.get("sample"), by_role.get("day")
    used = []
    # A column headed as a time goes before one that only looks like it.
    columns = sorted((table[x] for x in table), key=lambda cells: role(cells.name) is None)
    columns = [x for x in columns if role(x.name) not in ("sample", "year", "month", "minute")]
    ends = [x for x in columns if marks_end(x.name) and (has_dates(x) or has_clocks(x))]
    starts = [x for x in columns if x.name not in [end.name for end in ends]]
    date = next(filter(has_dates, starts), None)
    if date is None and day is not None:
        if {"year", "month"} <= by_role.keys():
            year, month = by_role["year"], by_role["month"]
            date = (as_text(year) + "-" + as_text(month) + "-" + as_text(day)).rename(day.name)
            used += [year, month]
        elif sample is None:
            sample = day
    if date is None and "date" in by_role and not has_clocks(by_role["date"]):
        date = by_role["date"]
    time = next(filter(has_clocks, starts), None)
    if time is None:
        time = next((x for x in starts if role(x.name) == "time" and not has_dates(x)), None)
    if date is not None and _has_time_of_day(date):
        date, time = None, date
    end = next((x for x in ends if has_clocks(x) or _has_time_of_day(x)), next(iter(ends), None))
    if time is None and end is not None and (date is None or has_clocks(end)):
        time, end = end, None
    if time is None:
        date, time = None, date
    minute = by_role.get("minute")
    if time is not None and minute is not None and as_text(time).str.fullmatch(r"\d\d?").all():
        time = (as_text(time) + ":" + as_text(minute).str.zfill(2)).rename(time.name)
        used.append(minute)
    # A count of rows, or of months, may be all that labels them.
    other = next((by_role[x] for x in ("minute", "month", "year", "unnamed") if x in by_role), None)
    used.append(by_role.get("unnamed"))
    labels = Labels(sample, date, time, end, other)
    headings = [cells.name for cells in (*labels, *used) if cells is not None]
    return labels, [x for x in table.columns if x not in headings]


def _has_time_of_day(cells: pd.Series) -> bool:
    """Excel gives a date the time 00:00, so only another time counts."""
    texts = as_clock(cells).str.replace(r"[ T]00:00(:00)?(Z|[+-]\d\d:?\d\d)?$", "", regex=True)
    return texts.str.contains(r"\d:\d\d|^\d{5}[.,]\d*[1-9]|^\d{9,}").any()
