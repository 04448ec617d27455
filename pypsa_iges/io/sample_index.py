"""What the rows of a table of errors stand for: times, samples and snapshots, or just samples."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pypsa_iges.errors import InputError, name_list
from pypsa_iges.io.tables import labels, resampling, series
from pypsa_iges.io.tables.series import Table
from pypsa_iges.io.tables.time_axis import DAY, Times, duration
from pypsa_iges.io.tables.times import as_text


def as_columns(table: pd.DataFrame, known: list[str]) -> pd.DataFrame:
    """A DataFrame laid out as a file is, with a meaningful index among its columns."""
    index = table.index
    if index.nlevels == 1:
        counts = pd.api.types.is_numeric_dtype(index) and labels.role(str(index.name)) != "time"
        return series.as_columns(table, [] if counts else series.level_headings(table, known, [""]))
    headings = series.level_headings(table, known, ["sample", "snapshot"])
    if len(others := [k for k, heading in enumerate(headings) if heading != "name"]) > 2:
        raise InputError("The table of errors has over two index levels. Give (sample, snapshot).")
    roles = [labels.role(str(index.names[k])) for k in others]
    if len(others) == 2 and roles != ["date", "time"]:
        sample, snapshot = others[::-1] if roles[1] == "sample" or roles[0] == "time" else others
        own = index.names[snapshot]
        headings[sample] = "sample"
        headings[snapshot] = own if labels.role(str(own)) == "time" else "time"
    return series.as_columns(table, headings)


def in_megawatts(table: Table, hours: pd.Series) -> pd.DataFrame:
    """The values under the index for their rows. `hours` are the snapshots' weightings."""
    samples, date, time, *_ = table.labels
    hours = resampling.true_hours(hours)
    times, snapshots, target = table.times, hours.index, resampling.snapshot_times(hours)
    values = table.values.copy()
    if energies := table.energies:
        values[energies] /= _snapshot_length(table, hours)
    if time is None:
        return values.set_axis(pd.RangeIndex(len(values), name="sample"))
    is_history = samples is None or date is not None or (samples.is_unique and len(snapshots) > 1)
    if times is not None and times.has_dates and is_history:
        return _history(values, times, target, table)
    positions = _positions(time, times, snapshots, target)
    if times is not None and target is not None:
        differs = len(snapshots) > 1 and pd.notna(times.step) and times.step != target.step
        differs |= samples is not None and bool((positions < 0).any())
        if differs and (found := _resampled(values, table, target, snapshots)) is not None:
            return found
    if samples is None and (positions < 0).any():
        table.note(f"{time.name!r} holds no dates or snapshots, so each row fits every hour.")
        return values.set_axis(pd.RangeIndex(len(values), name="sample"))
    if times is not None and times.has_zone:
        table.note("The times were taken as written. Give the snapshots' `timezone`.")
    return values.set_axis(_by_sample(time, positions, snapshots, table))


def _snapshot_length(table: Table, hours: pd.Series) -> float:
    """In hours, for energies in rows that have no length of their own."""
    columns = name_list(table.energies)
    if hours.nunique() != 1 or not hours.iloc[0] > 0:
        raise InputError(
            f"{table.origin}: the column {columns} holds energy, and nothing says how long a row "
            "lasts. Add a column of times, or give MW."
        )
    table.note(f"{columns} was taken as energy in {hours.iloc[0]:g} h, a snapshot.")
    return hours.iloc[0]


def _history(
    values: pd.DataFrame, times: Times, snapshots: Times | None, table: Table
) -> pd.DataFrame:
    """By time. A snapshot's error is the mean over its length, so shorter rows are averaged."""
    values = values.set_axis(times.clock.rename("time"))
    if twice := times.listed(times.instants.duplicated()):
        table.note(f"The time {twice} comes more than once. Each row counts as a sample.")
    missing = times.missing()
    # Samples that were picked here and there have no step.
    if pd.isna(times.step) or len(missing) > len(times.clock) / 2:
        return values
    if missing:
        table.note(f"There is no row for {name_list(missing, 3)}. Nothing was filled in.")
    if snapshots is None or not times.step < snapshots.step <= DAY:
        return values
    table.note(f"Rows of {duration(times.step)} were averaged over {duration(snapshots.step)}.")
    starts = times.clock - (times.clock - snapshots.clock[0]) % snapshots.step
    repeats = values.groupby(times.instants).cumcount().to_numpy()
    keys = [starts, times.offset, repeats]
    has_gap = values.isna().groupby(keys, sort=False).any()
    means = values.groupby(keys, sort=False).mean().mask(has_gap)
    return means.set_axis(means.index.get_level_values(0).rename("time"))


def _positions(
    time: pd.Series, times: Times | None, snapshots: pd.Index, target: Times | None
) -> np.ndarray:
    """Each row's snapshot by its label, its time of day or its number; -1 where there is none."""
    text = as_text(time)
    positions = pd.Index(snapshots.map(str)).get_indexer(text)
    if times is not None and target is not None:
        if times.has_zone and target.has_zone:
            return target.instants.get_indexer(times.instants)
        if (clock := pd.Index(target.clock.time)).is_unique:
            return clock.get_indexer(times.clock.time)
        if times.has_dates and target.clock.is_unique:
            return target.clock.get_indexer(times.clock)
    if (positions >= 0).all():
        return positions
    numbers = pd.to_numeric(text, errors="coerce")
    for first in (0, 1):
        if set(numbers) == set(range(first, first + len(snapshots))):
            return numbers.to_numpy(int) - first
    return positions


def _resampled(
    values: pd.DataFrame, table: Table, target: Times, snapshots: pd.Index
) -> pd.DataFrame | None:
    """Each sample on the snapshots, or None if one does not cover them."""
    assert table.times is not None
    samples = table.labels.sample
    if samples is None:
        samples = pd.Series(0, values.index).groupby(table.times.clock.to_numpy()).cumcount()
    names, found, trial = _sample_names(samples, table), {}, replace(table, notes=[])
    for name in names.unique():
        rows = np.flatnonzero(names == name)
        times = table.times[rows]
        # A sample from another day goes by its times of day.
        is_other_day = not times.clock.normalize().isin(target.clock.normalize()).any()
        times = replace(times, has_dates=times.has_dates and not is_other_day)
        try:
            means = resampling.onto(values.iloc[rows], times, target, trial)
        except InputError:
            return None
        found[name] = pd.DataFrame(means, snapshots, values.columns)
    table.notes.extend(trial.notes or ["Left out the rows that are in no snapshot."])
    return pd.concat(found, names=["sample", "snapshot"])


def _sample_names(samples: pd.Series, table: Table) -> pd.Series:
    blank = samples.isna() | (as_text(samples) == "")
    table.refuse(samples, blank, "names no sample. Name it in each row.")
    if as_text(samples).str.fullmatch(r"0|[1-9]\d{0,17}").all():
        return as_text(samples).astype("int64")
    return samples


def _by_sample(
    time: pd.Series, positions: np.ndarray, snapshots: pd.Index, table: Table
) -> pd.MultiIndex:
    remedy = f"Use those of the network, {name_list(snapshots, 2)}, or number them all from 0."
    table.refuse(time, positions < 0, f"is not a snapshot. {remedy}")
    given = table.labels.sample
    samples = _sample_names(time.groupby(positions).cumcount() if given is None else given, table)
    index = pd.MultiIndex.from_arrays([samples, snapshots[positions]], names=["sample", "snapshot"])
    table.refuse(time, index.duplicated(), "has come for this sample already. Keep one row.")
    return index
