"""A table's rows on a network's snapshots, whose steps or clock may differ."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from pypsa_iges.errors import InputError, name_list
from pypsa_iges.io.tables.cells import Sheet
from pypsa_iges.io.tables.labels import Labels
from pypsa_iges.io.tables.time_axis import DAY, HOUR, ZERO, Times, duration, read_times, until_next
from pypsa_iges.io.tables.times import has_clocks


def snapshot_times(hours: pd.Series) -> Times | None:
    """The snapshots as times, if they are any. `hours` are their weightings."""
    snapshots = hours.index
    if isinstance(snapshots, pd.DatetimeIndex):
        times = Times.plain(snapshots.tz_localize(None).as_unit("ns"))
        if snapshots.tz is not None:
            times = replace(times, offset=times.clock - snapshots.tz_convert(None), has_zone=True)
    elif snapshots.nlevels == 1 and has_clocks(cells := pd.Series(snapshots)):
        try:
            found = read_times(Labels(time=cells), Sheet("", cells.to_frame()))
        except InputError:
            return None
        assert found is not None
        times = found.over_midnight()
    else:
        return None
    # A weighting is the snapshot's length, unless it also counts how often the snapshot recurs.
    weighted = pd.Series(pd.to_timedelta((hours.to_numpy(float).clip(0, 1e5) * 3600).round(), "s"))
    gaps = until_next(times.instants)
    is_length = (weighted == gaps) | (gaps.isna() & (weighted == gaps)[:-1].all())
    capped = pd.concat([weighted, pd.Series(times.lengths())], axis=1).min(axis=1)
    spans = weighted.where(is_length, capped).clip(lower=pd.Timedelta(1))
    return replace(times, stated=pd.TimedeltaIndex(spans))


def true_hours(hours: pd.Series) -> pd.Series:
    """The weightings, or the snapshots' lengths if PyPSA's default of 1 would make them overlap."""
    times = snapshot_times(hours) if (hours == 1).all() else None
    if times is None or not times.step < HOUR:
        return hours
    return pd.Series(times.stated / HOUR, hours.index)


def onto(values: pd.DataFrame, times: Times, snapshots: Times, sheet: Sheet) -> np.ndarray:
    """Each snapshot's mean of the rows that it overlaps."""
    times, failures = times.over_midnight(), []
    lengths, numbers = times.lengths(), values.to_numpy(float)
    for rows, starts, note in _readings(times, snapshots):
        try:
            means, notes = _means(numbers[rows], starts, lengths[rows], times.has_zone, snapshots)
        except InputError as error:
            failures.append(error)
            continue
        for text in filter(None, [note, *notes]):
            sheet.note(text)
        return means
    raise InputError(f"{sheet.origin} has {failures[0]}")


def _readings(times: Times, snapshots: Times) -> Iterator[tuple[np.ndarray, pd.DatetimeIndex, str]]:
    """The ways to put the rows on the snapshots' clock, the likeliest first."""
    rows, clock, first = np.arange(len(times.clock)), times.clock, snapshots.clock.min()
    if times.has_zone and snapshots.has_zone:
        yield rows, times.instants, ""
        return
    if not (times.has_dates and snapshots.has_dates):
        if times.has_dates and clock.max() - clock.min() >= DAY:
            yield rows, clock, ""  # Nothing says which of its days is meant.
            return
        clock = clock + (first.normalize() - clock.min().normalize())
        yield rows, clock, ""
        yield rows, clock - DAY, ""
        if clock.max() - clock.min() < DAY:
            days = range(-1, (snapshots.clock.max() - first).days + 2)
            repeated = pd.DatetimeIndex(np.concatenate([clock + k * DAY for k in days]))
            yield np.tile(rows, len(days)), repeated, "The times of day were used for every day."
        return
    remedy = " Give the snapshots' `timezone` to be sure." if times.has_zone else ""
    own = "The times have a time zone and the snapshots have none, so the snapshots were taken to"
    yield rows, clock, f"{own} be on the table's clock.{remedy}" if times.has_zone else ""
    if times.offset.nunique() > 1:
        offset = times.offset[np.argmin(abs(clock - first))]
        note = "The clocks change in the table. The snapshots were taken to keep the time of"
        yield rows, times.instants + offset, f"{note} {first} throughout.{remedy}"
    if times.has_zone:
        yield rows, times.instants, f"{own} be in UTC.{remedy}"
    if times.moved > ZERO:
        yield rows, clock + times.moved, "The snapshots were taken to be ends too."


def _means(
    values: np.ndarray,
    starts: pd.DatetimeIndex,
    lengths: pd.TimedeltaIndex,
    has_zone: bool,
    snapshots: Times,
) -> tuple[np.ndarray, list[str]]:
    """The values by snapshot, and notes on how they were found."""
    target = snapshots.instants if has_zone and snapshots.has_zone else snapshots.clock
    order = starts.argsort(kind="stable")
    values, starts, lengths = values[order], starts[order], lengths[order]
    begin, opens = (x.as_unit("ns").asi8 for x in (starts, target))
    # A lone row has no length, and fits only its own time.
    end = begin + lengths.fillna(pd.Timedelta(1)).as_unit("ns").asi8
    closes = opens + snapshots.stated.as_unit("ns").asi8
    lows = np.searchsorted(np.maximum.accumulate(end), opens, "right")
    highs = np.searchsorted(begin, closes)
    means = np.empty((len(target), values.shape[1]))
    absent, partial, averaged, held, notes = [], [], [], [], []
    for k, (low, high) in enumerate(zip(lows, highs, strict=True)):
        rows = np.arange(low, high)
        rows = rows[end[rows] > opens[k]]
        if (overlaps := begin[rows][1:] < end[rows][:-1]).any():
            raise InputError(
                f"the row {str(starts[rows[1:][overlaps][0]])!r} twice, or within another. Keep "
                "one; where clocks change, give `timezone`."
            )
        shares = np.minimum(end[rows], closes[k]) - np.maximum(begin[rows], opens[k])
        if shares.sum() < closes[k] - opens[k]:
            if not len(rows) or begin[rows[0]] != opens[k]:
                absent.append(k)
                continue
            partial += [k] * (not lengths.hasnans)
        means[k] = values[rows[0]] if len(rows) == 1 else shares @ values[rows] / shares.sum()
        if len(rows) > 1:
            averaged.append(rows[0])
        elif begin[rows[0]] != opens[k]:
            held.append(rows[0])
    if absent:
        missing = snapshots.clock[absent]
        raise InputError(
            "no row for the snapshot "
            f"{name_list(missing if snapshots.has_dates else snapshots.spelt(missing), 3)}. Give a "
            f"row for each of the {len(target)} n.snapshots, or call n.set_snapshots first."
        )
    if averaged:
        notes.append(f"Rows of {duration(lengths[averaged[0]])} were averaged over each snapshot.")
    if held:
        notes.append(f"Rows of {duration(lengths[held[0]])} were held for every snapshot in them.")
    if short := snapshots.listed(partial):
        notes.append(f"Rows are missing within the snapshot {short}. It got the mean of the rest.")
    return means, notes


def as_snapshots(times: Times, labels: pd.Series, sheet: Sheet) -> pd.DataFrame:
    """For a network that has none yet: each snapshot's `row` in the table, and its `hours`."""
    times = times.over_midnight()
    if twice := times.listed(times.instants.duplicated(), 8):
        raise InputError(
            f"{sheet.origin} has the row {twice} twice. "
            "Keep one; where clocks change, give dates and `timezone`."
        )
    rows = times.instants.argsort()
    times = times[rows]
    lengths, missing = pd.Series(times.lengths()), name_list(times.missing(), 3)
    gaps = until_next(times.instants).fillna(lengths)
    if times.stated.hasnans:
        # A jump of a day or more, in a table of hours, parts one typical day from the next.
        is_break = (gaps >= DAY) & (times.step < DAY)
        if after := times.listed(is_break):
            sheet.note(f"The times jump after {after}. The time between counts for nothing.")
        hours = gaps.mask(is_break, times.step)
        is_closed = re.search(r"(^|[ T])24:00", str(labels.iloc[rows[-1]])) and len(rows) > 1
        if times.clock[0] == times.clock[0].normalize() and is_closed:
            sheet.note(
                f"The row for 24:00 stands for a further {duration(times.step)}. Delete it, if it "
                "only closes the day."
            )
        if len(longer := np.flatnonzero(hours >= 1.5 * times.step)):
            starts, skipped = (times.spelt(times.clock[longer] + x) for x in (ZERO, times.step))
            sheet.note(
                f"There is no row for {name_list(skipped, 3)}. Each snapshot lasts until the next, "
                f"so {starts[0]} stands for {duration(hours[longer[0]])}. Add any missing rows."
            )
        elif len(shorter := np.flatnonzero(hours <= times.step / 1.5)):
            sheet.note(
                "The steps are uneven. Each snapshot lasts until the next, so "
                f"{times.spelt(times.clock[shorter])[0]} stands for {duration(hours[shorter[0]])}."
            )
    else:
        if first := times.listed(gaps < lengths):
            problem = f"the interval from {first} overlaps the next"
            raise InputError(f"{sheet.origin}: {problem}. Correct it.")
        if missing:
            sheet.note(f"There is no row for {missing}. That time is left out of the snapshots.")
        hours = lengths
    table = pd.DataFrame({"row": rows, "hours": (hours / HOUR).fillna(1.0)})
    return table.set_axis(_labels(times, labels.iloc[rows], sheet).rename("snapshot"))


def _labels(times: Times, given: pd.Series, sheet: Sheet) -> pd.Index:
    clock = times.clock
    if not times.has_dates:
        if given.is_unique:
            return pd.Index(given.tolist())
        hours = (clock - clock[0].normalize()) // HOUR  # A second day's midnight is 24:00.
        return pd.Index([f"{hour:02}:{x:%M}" for hour, x in zip(hours, clock, strict=True)])
    if clock.is_unique and clock.is_monotonic_increasing:
        return clock
    sheet.note(
        "The clocks go back, and no snapshot can come twice. So the snapshots keep the time of "
        f"{times.spelt(clock[:1])[0]} throughout."
    )
    return times.instants + times.offset[0]
