"""A table of values by name and time, as profiles and forecast errors are kept."""

import logging
import re
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from pypsa_iges.errors import InputError, did_you_mean, name_key, name_list
from pypsa_iges.io.tables import clock_changes, labels, quantities, shapes
from pypsa_iges.io.tables.cells import Sheet, read_sheet
from pypsa_iges.io.tables.labels import Labels
from pypsa_iges.io.tables.names import match_names, repeated
from pypsa_iges.io.tables.numbers import parse_numbers, with_decimal
from pypsa_iges.io.tables.stated_units import ENERGY, Unit, in_title, named, split_heading
from pypsa_iges.io.tables.time_axis import HOUR, Times, read_times

logger = logging.getLogger("pypsa_iges")


@dataclass(frozen=True, kw_only=True)
class Table(Sheet):
    """A sheet with a column for each name, whose numbers and labels have been read.

    `values` are by line and heading, in the base of their `units` where the table states any, with
    energy as power where `times` say how long a row lasts. `names` has the known name for each of
    these headings, and `unknown` the other headings that stand over numbers.
    """

    values: pd.DataFrame
    names: dict[str, str]
    units: dict[str, set[Unit]] = field(default_factory=dict)
    unknown: list[str] = field(default_factory=list)
    labels: Labels = field(default_factory=Labels)
    times: Times | None = None

    @property
    def energies(self) -> list[str]:
        """The headings of the columns that still hold energy, for lack of times."""
        has_lengths = self.times is not None and pd.notna(self.times.step)
        return [] if has_lengths else self.in_unit(ENERGY)

    def require_distinct_names(self) -> None:
        """Refuse two headings that mean one name."""
        names = pd.Series(self.names, dtype=object)
        if twice := name_list(names.index[names.duplicated(keep=False)]):
            raise InputError(f"{self.origin}: the columns {twice} repeat a name. Keep one.")

    def nearest(self, known: list[str]) -> str:
        """The sentence that offers a name for the first unknown heading, if one is near."""
        return "".join(did_you_mean(split_heading(x)[0], known) for x in self.unknown[:1])

    def log_notes(self) -> None:
        """Warn of what was assumed or left out."""
        for note in self.notes:
            logger.warning("%s: %s", self.origin, note)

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
        found = Sheet(f"The table of {what}", source)
    else:
        found = read_sheet(source, known, sheet=sheet, encoding=encoding)
    found = replace(found, decimal=decimal, dayfirst=dayfirst, timezone=timezone)
    cells = _without_footer(found, known)
    footer = found.cells.iloc[len(cells) :, :1].to_numpy().ravel()
    _require_unique(cells, found)
    names, stated = _names(cells.columns, known)
    if cells.empty:
        return Table(found.origin, cells, values=cells[list(names)], names=names)
    if (by := shapes.name_column(cells, known, list(names))) is not None:
        _require_unique(cells := shapes.widen(cells, by, known, found), found)
        names, stated = _names(cells.columns, known)
    cells = _without_unit_row(cells, stated)
    rest = cells.drop(columns=list(names))
    by_row = shapes.pop_units(rest)
    row_labels, unknown = _labels_and_unknown(rest, found)
    split = {x: quantities.split_cells(cells[x], found) for x in names}
    if not isinstance(source, pd.DataFrame):
        found = with_decimal(found, pd.concat([*(x[0] for x in split.values()), rest], axis=1))
    corner = [x.name for x in row_labels if x is not None]
    around = "\n".join(map(str, [found.title, *footer, *corner]))
    values, found_units = {}, {}
    for x, (numbers, own) in split.items():
        own = own.where(own != "", by_row)
        whole = stated[x] if stated[x] or (own != "").any() else _unit_around(around, found)
        values[x], found_units[x] = quantities.convert(numbers, own, whole, found)
    table = Table(
        **vars(replace(found, cells=cells)),
        values=pd.DataFrame(values, cells.index),
        names=names,
        units=found_units,
        unknown=unknown,
        labels=row_labels,
    )
    return _with_times(table) if names and len(cells) else table


def _labels_and_unknown(rest: pd.DataFrame, sheet: Sheet) -> tuple[Labels, list[str]]:
    """Among the columns that no name heads: the rows' labels, and the headings over numbers."""
    labelling = [x for x in rest if labels.is_label(rest[x])]
    row_labels, unused = labels.find(rest[labelling])
    unknown = [x for x in rest if x not in labelling and shapes.holds_numbers(rest[x])]
    if remarks := [x for x in rest if x not in (*labelling, *unknown)]:
        sheet.note(f"Skipped the column {name_list(remarks)}: it holds no values.")
    if unused:
        sheet.note(f"Skipped the column {name_list(unused)}: others label the rows.")
    return row_labels, unknown


def as_columns(table: pd.DataFrame, headings: list[str]) -> pd.DataFrame:
    """A DataFrame laid out as a file is, with the levels of its index under these headings."""
    index = table.index
    if table.columns.nlevels == 2 and all(map(named, table.columns.unique(1))):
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


def _require_unique(cells: pd.DataFrame, sheet: Sheet) -> None:
    if twice := repeated(cells.columns):
        raise InputError(f"{sheet.origin} has the column {twice} twice. Keep one.")


def _names(headings: pd.Index, known: list[str]) -> tuple[dict[str, str], dict[str, list[str]]]:
    """The known name for each heading that has one, and the unit that the heading states."""
    whole = match_names(headings, known)
    split = {x: (x, None) if x in whole else split_heading(x) for x in headings}
    found = match_names([name for name, _ in split.values()], known)
    # `time [h]` is no load, even if one is called `time`.
    names = {
        x: found[name]
        for x, (name, unit) in split.items()
        if name in found and (unit is None or named(unit) or not labels.role(x))
    }
    return names, {x: [unit] if (unit := split[x][1]) else [] for x in names}


def _without_footer(sheet: Sheet, known: list[str]) -> pd.DataFrame:
    """Lines such as `Source: ...` below the table."""
    cells = sheet.cells
    while len(cells) > 1 and cells.shape[1] > 1:
        first, *others = cells.iloc[-1]
        is_alone = all(isinstance(x, str) and not x for x in others)
        is_remark = isinstance(first, str) and re.match(r"[#*]|[^\W\d]+:? [^\W\d]", first)
        if not (is_alone and is_remark) or name_key(first) in map(name_key, known):
            break
        sheet.note(f"Skipped line {cells.index[-1]}, {first!r}: it holds no values.")
        cells = cells[:-1]
    return cells


def _without_unit_row(cells: pd.DataFrame, stated: dict[str, list[str]]) -> pd.DataFrame:
    """Take the units from a first row without numbers, if it has a unit or lacks a time."""
    first = cells[list(stated)].iloc[0].astype(object)
    numbers, is_text = parse_numbers(first)
    texts = first[is_text]
    is_unit = any(named(x) or re.fullmatch(r"[(\[].*[)\]]", str(x)) for x in texts)
    beside = cells.drop(columns=list(stated)).iloc[0].tolist()
    is_unit |= len(texts) > 0 and set(map(str, beside)) == {""}
    if numbers.notna().any() or not is_unit:
        return cells
    for heading, text in texts.items():
        stated[heading].append(str(text))
    return cells[1:]


def _unit_around(text: str, sheet: Sheet) -> list[str]:
    """The unit in a title, a footnote, or the heading of the times."""
    mentioned = in_title(text)
    if len(mentioned) > 1:
        raise InputError(
            f"{sheet.origin}: the lines around the table mention {name_list(mentioned)}. Put each "
            "column's unit into its heading, as in 'town [kW]'."
        )
    for unit in set(mentioned) - {"MW"}:
        sheet.note(f"The values were taken to be in {unit}, as a title or note says.")
    return mentioned


def _with_times(table: Table) -> Table:
    values, row_labels = table.values.copy(), table.labels
    is_blank = values.isna().all(axis=1).to_numpy()
    if is_blank.any() and not is_blank.all():
        # Some tables keep an empty row for the hour that the clocks skip.
        times = read_times(row_labels, replace(table, timezone=None, notes=[]))
        if times is not None and times.has_dates:
            keep = ~(is_blank & clock_changes.is_skipped(times.clock, table.timezone))
            values = values[keep].copy()
            row_labels = Labels(*(None if x is None else x[keep] for x in row_labels))
    times, energies = read_times(row_labels, table), table.in_unit(ENERGY)
    if energies and times is not None and pd.notna(times.step):
        hours = (times.over_midnight().lengths() / HOUR).to_numpy()
        values[energies] = values[energies].div(hours, axis=0)
    return replace(table, values=values, labels=row_labels, times=times)
