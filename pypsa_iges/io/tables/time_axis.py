"""When each row of a table starts, and how long it lasts."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pypsa_iges.errors import name_list
from pypsa_iges.io.tables import clock_changes
from pypsa_iges.io.tables.cells import Sheet
from pypsa_iges.io.tables.labels import Labels, marks_end
from pypsa_iges.io.tables.numbers import require_numbers
from pypsa_iges.io.tables.times import (
    as_clock,
    has_clocks,
    has_dates,
    parse_clocks,
    parse_offsets,
    parse_times,
    split_intervals,
)

ZERO, HOUR, DAY = pd.Timedelta(0), pd.Timedelta(hours=1), pd.Timedelta(days=1)
ANY_DAY = pd.Timestamp("2000-01-01")


@dataclass(frozen=True)
class Times:
    """Starts by the table's own clock, or by that of `timezone`. Bare times are on `ANY_DAY`.

    `offset` is from UTC if `has_zone`; otherwise only its changes mean anything. `stated` holds the
    lengths of intervals, or NaT. `moved` is how far times that looked like ends were moved back.
    """

    clock: pd.DatetimeIndex
    offset: pd.TimedeltaIndex
    stated: pd.TimedeltaIndex
    has_dates: bool = True
    has_zone: bool = False
    moved: pd.Timedelta = ZERO

    @classmethod
    def plain(cls, clock: pd.DatetimeIndex, length: pd.Timedelta = pd.NaT) -> "Times":
        """Times without offsets, whose rows all have this stated length."""
        none = pd.TimedeltaIndex([ZERO] * len(clock))
        return cls(clock, none, none + length)

    def __getitem__(self, rows: np.ndarray) -> "Times":
        return replace(self, **{x: getattr(self, x)[rows] for x in ("clock", "offset", "stated")})

    @property
    def instants(self) -> pd.DatetimeIndex:
        return self.clock - self.offset

    @property
    def step(self) -> pd.Timedelta:
        """The usual length of a row; NaT for a single time."""
        return usual_step(self.instants) if self.stated.hasnans else _most_common(self.stated)

    def lengths(self) -> pd.TimedeltaIndex:
        """A row lasts until the next, unless rows are missing there."""
        if not self.stated.hasnans:
            return self.stated
        starts, step = self.instants.unique().sort_values(), self.step
        gaps = until_next(starts)
        is_step = (gaps < 1.5 * step) | (gaps == gaps.shift(1)) | (gaps == gaps.shift(-1))
        lengths = gaps.where(is_step, step)
        if len(starts) > 1:
            lengths.iloc[-1] = lengths.iloc[-2] if lengths.iloc[-2] >= 1.5 * step else step
        return pd.TimedeltaIndex(lengths.to_numpy()[starts.get_indexer(self.instants)])

    def missing(self) -> list[str]:
        """The times at which a row ends and no other starts, before the last."""
        lengths = self.lengths()
        ends = self.instants + lengths
        is_hole = ~ends.isin(self.instants) & (ends < self.instants.max())
        return self.spelt((self.clock + lengths)[is_hole].unique().sort_values())

    def spelt(self, clock: pd.DatetimeIndex) -> list[str]:
        """For a message."""
        return list(clock.strftime("%Y-%m-%d %H:%M" if self.has_dates else "%H:%M"))

    def listed(self, rows: Any, most: int = 3) -> str:
        """The times of these rows, for a message. Empty if there are none."""
        return name_list(self.spelt(self.clock[rows].unique()), most)

    def over_midnight(self) -> "Times":
        """Bare times that follow one another go on into the next day."""
        if self.has_dates or len(self.clock) < 2:
            return self
        steps = pd.Series(self.clock).diff()
        is_back = steps < ZERO
        clock = self.clock + pd.to_timedelta(is_back.cumsum().to_numpy(), unit="D")
        is_unsorted = self.clock.is_unique and clock[-1] - clock[0] > DAY
        if is_unsorted or (steps[is_back] + DAY > DAY / 2).any():
            return self
        return replace(self, clock=clock)


def _most_common(steps: pd.Index) -> pd.Timedelta:
    return pd.Series(steps).mode().min()


def until_next(times: pd.Index) -> pd.Series:
    """The distance from each time to the next; NaT for the last."""
    return pd.Series(times).diff().shift(-1)


def usual_step(times: pd.DatetimeIndex) -> pd.Timedelta:
    """The commonest distance between neighbours, and the shortest of those on a tie."""
    times = times.unique().sort_values()
    return _most_common(times[1:] - times[:-1])


def duration(length: pd.Timedelta) -> str:
    """For a message."""
    hours = length / HOUR
    return f"{hours:g} h" if hours >= 1 else f"{60 * hours:g} min"


def read_times(labels: Labels, sheet: Sheet) -> Times | None:
    """None if the rows have neither dates nor times of day."""
    if labels.time is None:
        return None
    start, end = (labels.time, labels.end)
    if end is None:
        start, end = split_intervals(start, sheet)
    days = None if labels.date is None else parse_times(labels.date, sheet).normalize()
    headings = " ".join(str(x.name) for x in (labels.date, labels.time) if x is not None)
    zone = clock_changes.zone_in(headings)
    if has_clocks(start):
        clock = (ANY_DAY if days is None else days) + parse_clocks(start, sheet)
        times = replace(Times.plain(clock), has_dates=days is not None)
    elif has_dates(start):
        times = Times.plain(_to_seconds(parse_times(start, sheet)))
    elif days is not None:
        times = _numbered(days, start, zone or sheet.timezone, sheet)
    else:
        return None
    if end is not None:
        times = replace(times, stated=_until(times.clock, start, end, sheet))
    elif times.stated.hasnans:
        times = _from_ends(times, start, sheet)
    if times.has_dates:
        times = _with_offsets(times, start, zone, sheet)
    if sheet.timezone is not None and times.has_zone:
        clock = times.instants.tz_localize("UTC").tz_convert(sheet.timezone).tz_localize(None)
        times = replace(times, clock=clock, offset=clock - times.instants, has_zone=False)
    return times if end is None else _checked_lengths(times, end, sheet)


def _to_seconds(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Times that were filled down in a spreadsheet drift by some milliseconds."""
    rounded = times.round("s")
    return rounded if rounded.nunique() == times.nunique() else times


def _numbered(days: pd.DatetimeIndex, cells: pd.Series, zone: str | None, sheet: Sheet) -> Times:
    """Hours, half hours or quarters of an hour within their day."""
    numbers = require_numbers(cells, replace(sheet, decimal="."))
    most, is_hour = numbers.max(), re.search("hour(?<!quarterhour)|^he$", str(cells.name).lower())
    per_day = next((k for k in (48, 96, 288) if abs(most - k) <= k / 24 and not is_hour), 24)
    step = DAY / per_day
    # Markets number a day's hours from 1 to 24, by their end.
    from_one = numbers.min() >= 1 and (most >= 24 or marks_end(cells.name))
    counts = numbers.to_numpy() - int(numbers.min() >= 1)
    found = None if numbers.hasnans else clock_changes.counted(days, counts, step, zone)
    if found is not None:
        if zone is None:
            sheet.note(f"{cells.name!r} was taken to count through a clock change.")
        clock = found.tz_localize(None)
        return replace(Times.plain(clock, step), offset=clock - found.tz_convert(None))
    counts = numbers - int(from_one)
    is_inside = counts.between(0, per_day, inclusive="left" if from_one else "both")
    remedy = "Give 0 to 23, 1 to 24, or a time such as 13:00."
    sheet.refuse(cells, ~is_inside, f"is not an hour of the day. {remedy}")
    if numbers.min() == 1 and not from_one:
        sheet.note(
            f"1 in {cells.name!r} was taken as 01:00. If it is the day's first hour, head the "
            "column 'hour ending'."
        )
    clock = days + pd.to_timedelta((counts * step.total_seconds()).round().to_numpy(), unit="s")
    return Times.plain(clock, step if from_one else pd.NaT)


def _until(
    clock: pd.DatetimeIndex, start: pd.Series, end: pd.Series, sheet: Sheet
) -> pd.TimedeltaIndex:
    if has_clocks(end):
        lengths = (parse_clocks(end, sheet) - (clock - clock.normalize())) % DAY
        return lengths.where(lengths > ZERO, DAY)
    if not has_dates(start):
        return parse_times(end, sheet) - clock
    # Together, since the starts may settle whether the day or the month comes first.
    both = _to_seconds(parse_times(pd.concat([start, end]).rename(end.name), sheet))
    return both[len(start) :] - both[: len(start)]


def _checked_lengths(times: Times, end: pd.Series, sheet: Sheet) -> Times:
    order = times.instants.argsort()
    lengths, step = pd.Series(times.stated[order]), times.step
    gaps = until_next(times.instants[order])
    # An interval over a clock change is written an hour too long or too short.
    changes = until_next(times.offset[order]).fillna(ZERO) != ZERO
    lengths = lengths.mask(changes & ((lengths - gaps).abs() % DAY).isin([HOUR, DAY - HOUR]), gaps)
    # 00:00 - 00:14 includes its last minute.
    if (short := usual_step(times.instants) - step) in (HOUR / 60, HOUR / 3600):
        lengths += short
    stated = pd.TimedeltaIndex(lengths)[order.argsort()]
    sheet.refuse(end, stated <= ZERO, "ends an interval, and is not after its start. Correct it.")
    return replace(times, stated=stated)


def _from_ends(times: Times, cells: pd.Series, sheet: Sheet) -> Times:
    """Meters stamp an interval with its end, so that a day runs from 00:15 to 24:00."""
    step, first = times.step, times.clock.min()
    if pd.isna(step):
        return times
    if marks_end(cells.name):
        return replace(times, clock=times.clock - step)
    if first - first.normalize() != step or cells.dtype.kind == "M":
        return times
    if not as_clock(cells).str.contains(r"(?:^|[ T])24:00").any():
        return times
    sheet.note(
        f"{cells.name!r} runs from {first:%H:%M} to 24:00, so each time was taken as the end of "
        "its interval."
    )
    return replace(times, clock=times.clock - step, moved=step)


def _with_offsets(times: Times, cells: pd.Series, zone: str | None, sheet: Sheet) -> Times:
    written = parse_offsets(cells)
    if not written.hasnans:
        return replace(times, offset=written, has_zone=True)
    if (times.offset != ZERO).any():
        return replace(times, has_zone=zone is not None)
    # Some tables give an offset only to the hour that comes twice.
    if written.notna().any() and zone is None and clock_changes.guess(times.clock) is None:
        problem = "has no offset from UTC, and other times have one. Give it to all or to none."
        sheet.refuse(cells, written.isna(), problem)
    if own := zone or sheet.timezone:
        offset = written.where(written.notna(), clock_changes.offsets_in(times.clock, own))
        if offset.hasnans:
            sheet.note(
                f"{times.listed(offset.isna(), 2)} does not exist in {own}, so the table was taken "
                "to keep standard time all year."
            )
            offset = pd.TimedeltaIndex([offset.min()] * len(offset)).fillna(ZERO)
        return replace(times, offset=offset, has_zone=zone is not None)
    if (offset := clock_changes.guess(times.clock)) is None:
        return times
    order = (times.clock - offset).argsort()
    changes = times.listed(order[1:][offset[order][1:] != offset[order][:-1]], 4)
    sheet.note(
        f"The clocks were taken to have changed just before {changes}, which is why an hour is "
        "skipped or repeated there. Give `timezone` to be sure."
    )
    return replace(times, offset=offset)
