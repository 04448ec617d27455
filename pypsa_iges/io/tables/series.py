"""A table of values by name and time, as profiles and forecast errors are kept."""

import os
import re
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from pypsa_iges.errors import InputError, name_key, name_list
from pypsa_iges.io.tables import clock_changes, labels, quantities, shapes, units
from pypsa_iges.io.tables.cells import Sheet, read_sheet
from pypsa_iges.io.tables.labels import Labels
from pypsa_iges.io.tables.names import match_names
from pypsa_iges.io.tables.numbers import decimal_mark, parse_numbers
from pypsa_iges.io.tables.time_axis import Times, read_times
from pypsa_iges.io.tables.units import Unit


@dataclass(frozen=True)
class Table:
    """`values` are by line and heading, in the base of their `units` where the table states any.

    `names` has the known name for each of these headings, and `unknown` the other headings that
    stand over numbers. `notes` say what was assumed or left out.
    """

    origin: str
    headings: list[str]
    values: pd.DataFrame
    names: dict[str, str]
    units: dict[str, set[Unit]]
    unknown: list[str]
    labels: Labels
    times: Times | None
    notes: list[str]

    def in_unit(self, base: str) -> list[str]:
        """The headings of the columns whose values are in this base unit."""
        return [x for x, found in self.units.items() if any(unit.base == base for unit in found)]


def read_series(
    source: Any,
    known: list[str],
    what: str,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
) -> Table:
    """From a file, or from a DataFrame that has its labels among its columns (see `as_columns`)."""
    clock_changes.require_zone(timezone)
    if isinstance(source, pd.DataFrame):
        found = Sheet(f"The table of {what}", source, None)
    else:
        found = read_sheet(source, known, sheet=sheet, encoding=encoding)
    origin, notes = found.origin, list[str]()
    cells = _without_footer(found.cells, known, notes)
    footer = found.cells.iloc[len(cells) :, :1].to_numpy().ravel()
    _require_unique(cells, origin)
    if cells.empty:
        names = _names(cells.columns, known)[0]
        return Table(origin, list(cells), cells[list(names)], names, {}, [], Labels(), None, notes)
    if (by := shapes.name_column(cells, known, list(_names(cells.columns, known)[0]))) is not None:
        _require_unique(cells := shapes.widen(cells, by, known, origin, notes), origin)
    names, stated = _names(cells.columns, known)
    cells = _without_unit_row(cells, stated, origin)
    rest = cells.drop(columns=list(names))
    unit_column = next((x for x in rest if name_key(x) in shapes.UNIT_HEADINGS), None)
    by_row = "" if unit_column is None else rest.pop(unit_column).fillna("").map(str)
    labelling = [x for x in rest if labels.is_label(rest[x])]
    row_labels, unused = labels.find(rest[labelling])
    others = [x for x in rest if x not in labelling]
    unknown = [x for x in others if shapes.holds_numbers(rest[x])]
    if remarks := [x for x in others if x not in unknown]:
        notes.append(f"Skipped the column {name_list(remarks)}: it holds no values.")
    if unused:
        notes.append(f"Skipped the column {name_list(unused)}: others label the rows.")
    split = {x: quantities.split_cells(cells[x], origin) for x in names}
    bare = pd.DataFrame({x: split[x][0] for x in names}, cells.index)
    if decimal is None and isinstance(source, str | os.PathLike):
        decimal = decimal_mark([replace(found, cells=pd.concat([bare, rest], axis=1))])
    corner = [x.name for x in row_labels if x is not None]
    around = "\n".join(map(str, [found.title, *footer, *corner]))
    values, found_units = {}, {}
    for heading, (numbers, own) in split.items():
        own = own.where(own != "", by_row)
        if not stated[heading] and not (own != "").any():
            stated[heading] = _unit_around(around, origin, notes)
        values[heading], found_units[heading] = quantities.convert(
            numbers, own, stated[heading], decimal, origin
        )
    numbers = pd.DataFrame(values, cells.index)
    table = Table(
        origin, list(cells), numbers, names, found_units, unknown, row_labels, None, notes
    )
    return _with_times(table, dayfirst, timezone) if names and len(cells) else table


def as_columns(table: pd.DataFrame, headings: list[str]) -> pd.DataFrame:
    """A DataFrame laid out as a file is, with the levels of its index under these headings."""
    index = table.index
    if table.columns.nlevels == 2 and all(map(units.named, table.columns.unique(1))):
        table = table.set_axis([f"{name} [{unit}]" for name, unit in table.columns], axis=1)
    table = table.rename(columns=str).reset_index(drop=True)
    for level, heading in enumerate(headings):
        cells = index.get_level_values(level)
        cells = cells.to_timestamp() if isinstance(cells, pd.PeriodIndex) else cells
        if heading not in table or not table[heading].equals(pd.Series(cells)):
            table.insert(level, heading, cells, allow_duplicates=True)
    return table.astype({x: object for x, dtype in table.dtypes.items() if dtype == "category"})


def level_headings(table: pd.DataFrame, known: list[str], defaults: list[str]) -> list[str]:
    """For the levels of an index: `name` for one of names, and else the last of `defaults`."""
    index, headings = table.index, []
    is_wide = bool(_names(table.columns.map(str), known)[0])
    for level in reversed(range(index.nlevels)):
        own, cells = index.names[level], index.unique(level)
        is_text = pd.api.types.infer_dtype(cells) == "string"
        if is_text and not is_wide and match_names(cells, known):
            headings.append("name")
        else:
            *defaults, default = defaults or [f"level {level}"]
            is_telling = isinstance(own, str) and (labels.role(own) or clock_changes.zone_in(own))
            headings.append(own if is_telling else default)
    return headings[::-1]


def _require_unique(cells: pd.DataFrame, origin: str) -> None:
    if cells.columns.has_duplicates:
        twice = name_list(cells.columns[cells.columns.duplicated()].unique())
        raise InputError(f"{origin} has the column {twice} twice. Keep one.")


def _names(headings: pd.Index, known: list[str]) -> tuple[dict[str, str], dict[str, list[str]]]:
    """The known name for each heading that has one, and the unit that the heading states."""
    whole = match_names(headings, known)
    split = {x: (x, None) if x in whole else units.split_heading(x) for x in headings}
    found = match_names([name for name, _ in split.values()], known)
    # `time [h]` is no load, even if one is called `time`.
    names = {
        x: found[name]
        for x, (name, unit) in split.items()
        if name in found and (unit is None or units.named(unit) or not labels.role(x))
    }
    return names, {x: [unit] if (unit := split[x][1]) else [] for x in names}


def _without_footer(cells: pd.DataFrame, known: list[str], notes: list[str]) -> pd.DataFrame:
    """Lines such as `Source: ...` below the table."""
    while len(cells) > 1 and cells.shape[1] > 1:
        first, *others = cells.iloc[-1]
        is_alone = all(isinstance(x, str) and not x for x in others)
        if not (
            is_alone and isinstance(first, str) and re.match(r"[#*]|[^\W\d]+:? [^\W\d]", first)
        ):
            break
        if name_key(first) in map(name_key, known):
            break
        notes.append(f"Skipped line {cells.index[-1]}, {first!r}: it holds no values.")
        cells = cells[:-1]
    return cells


def _without_unit_row(
    cells: pd.DataFrame, stated: dict[str, list[str]], origin: str
) -> pd.DataFrame:
    """Take the units from a first row without numbers, if it has a unit or lacks a time."""
    first = cells[list(stated)].iloc[0].astype(object)
    numbers, is_text = parse_numbers(first, ".", origin)
    texts = first[is_text]
    is_unit = any(units.named(x) or re.fullmatch(r"[(\[].*[)\]]", str(x)) for x in texts)
    beside = cells.drop(columns=list(stated)).iloc[0].tolist()
    is_unit |= len(texts) > 0 and set(map(str, beside)) == {""}
    if numbers.notna().any() or not is_unit:
        return cells
    for heading, text in texts.items():
        stated[heading].append(str(text))
    return cells[1:]


def _unit_around(text: str, origin: str, notes: list[str]) -> list[str]:
    """The unit in a title, a footnote, or the heading of the times."""
    mentioned = units.in_title(text)
    if len(mentioned) > 1:
        raise InputError(
            f"{origin}: the lines around the table mention {name_list(mentioned)}. Put each "
            "column's unit into its heading, as in 'town [kW]'."
        )
    for unit in set(mentioned) - {"MW"}:
        if (
            note := f"The values were taken to be in {unit}, as a title or note says."
        ) not in notes:
            notes.append(note)
    return mentioned


def _with_times(table: Table, dayfirst: bool | None, timezone: str | None) -> Table:
    is_blank = table.values.isna().all(axis=1).to_numpy()
    if is_blank.any() and not is_blank.all():
        # Some tables keep an empty row for the hour that the clocks skip.
        times = read_times(table.labels, table.origin, dayfirst, None, [])
        if times is not None and times.has_dates:
            zones = [timezone] if timezone else clock_changes.COMMON
            keep = ~(is_blank & clock_changes.is_skipped(times.clock, zones))
            kept = Labels(*(None if x is None else x[keep] for x in table.labels))
            table = replace(table, values=table.values[keep], labels=kept)
    times = read_times(table.labels, table.origin, dayfirst, timezone, table.notes)
    return replace(table, times=times)
