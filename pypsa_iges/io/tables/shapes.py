"""Tables in long form, or with a row for each name, laid out with a column for each name."""

import pandas as pd

from pypsa_iges.errors import InputError, name_key, name_list
from pypsa_iges.io.tables import labels
from pypsa_iges.io.tables.cells import Sheet
from pypsa_iges.io.tables.names import match_names
from pypsa_iges.io.tables.numbers import parse_numbers
from pypsa_iges.io.tables.stated_units import named, split_heading
from pypsa_iges.io.tables.times import as_text, has_clocks, has_dates

_UNIT_HEADINGS = ("unit", "units", "einheit")
_VALUE_HEADINGS = ("value", "error", "wert", "fehler")
_REMARK_HEADINGS = ("remark", "comment", "note", "bemerkung", "kommentar")


def holds_numbers(cells: pd.Series) -> bool:
    """Whether this is more than a column of remarks, in which a number may stray."""
    if name_key(cells.name).startswith(_REMARK_HEADINGS):
        return False
    bare = cells.astype(object).map(lambda x: x.rstrip("%kMGWh ") or x if isinstance(x, str) else x)
    numbers, is_text = parse_numbers(bare)
    return numbers.notna().any() and numbers.notna().sum() >= is_text.sum()


def pop_units(table: pd.DataFrame) -> pd.Series:
    """Take out the column that gives each row's unit. All are blank if there is none."""
    heading = next((x for x in table if name_key(x) in _UNIT_HEADINGS), None)
    return pd.Series("", table.index) if heading is None else table.pop(heading).fillna("").map(str)


def _share_of_names(cells: pd.Series, known: list[str]) -> float:
    """Of the distinct cells, those that are a name, with or without a unit."""
    given = [x for x in as_text(cells.drop_duplicates()) if x][:200]
    bare = [split_heading(x)[0] if not x[-1].isdigit() else x for x in given]
    found = match_names([*given, *bare], known)
    count = sum(x in found or y in found for x, y in zip(given, bare, strict=True))
    return count / max(len(given), 1)


def name_column(table: pd.DataFrame, known: list[str], headed: list[str]) -> str | None:
    """The column whose cells are names, if the table is not one with a column for each name.

    `headed` are the headings that are names. In long form the values' heading may be one by chance.
    """
    if len(headed) > 1 or table.shape[1] < 2:
        return None
    shares = {}
    for heading, cells in table.items():
        is_text = cells.dtype.kind == "O" and not holds_numbers(cells[:200])
        if is_text and name_key(heading).startswith(_REMARK_HEADINGS):
            continue
        is_headed = name_key(heading) in ("name", "load", "generator", "id", "variable")
        if is_text or (is_headed and not headed):
            shares[heading] = _share_of_names(cells, known)
    # On a tie the column with more names wins: that of the loads over that of their carriers.
    best = max(shares, key=lambda x: (shares[x], table[x].nunique()), default=None)
    if best is None or not shares[best]:
        return None
    if headed and best != headed[0] and (shares[best] < 1 or table[best].nunique() < 2):
        return None
    return best


def widen(table: pd.DataFrame, by: str, known: list[str], sheet: Sheet) -> pd.DataFrame:
    """A column for each name in the column `by`. Units go along in the headings."""
    names = as_text(table[by]) if table[by].dtype.kind == "f" else table[by].map(str).str.strip()
    spelt = match_names(names.unique(), known)
    names = names.map(lambda name: spelt.get(name, name))
    rest = table.drop(columns=by)
    stated = pop_units(rest)
    times = [x for x in rest if has_clocks(pd.Series([x])) or has_dates(pd.Series([x]))]
    if len(times) > 1:
        if skipped := [x for x in rest if x not in times and x != ""]:
            sheet.note(f"Skipped the column {name_list(skipped)}: no time.")
        wide = rest[times].T.set_axis(map(_heading, names, stated), axis=1)
        return wide.reset_index(names="time").set_axis(range(1, len(wide) + 1))
    keys = [x for x in rest if labels.is_label(rest[x])]
    value = _value_column(rest.drop(columns=keys), by, sheet)
    is_value = (names != "") & table[by].notna()
    for line, cell in rest[value][~is_value].items():
        if line != rest.index[0] or not parse_numbers(pd.Series([cell]))[1].all():
            raise InputError(f"{sheet.origin}, line {line}: {by!r} is blank. Name it in each row.")
        stated = stated.where(stated != "", cell)  # a row of units
    unit = value if named(value) else split_heading(value)[1] or ""
    if unit and (other := (stated != "") & (stated.map(named) != named(unit))).any():
        both = name_list([unit, stated[other].iloc[0]])
        where = f"{sheet.origin}, column {value!r}"
        raise InputError(f"{where} is said to be in {both}. Keep one unit.")
    rest, names = rest[is_value], names[is_value]
    stated = stated[is_value].where(lambda x: x != "", unit)
    # The numbers that pandas writes in front of the rows label nothing.
    numbering = [x for x in keys if labels.role(x) in ("unnamed", "sample")]
    keys = [x for x in keys if not (x in numbering and _counts_rows(rest[x], names))]
    # A time comes twice where clocks change, and a bare time once in each day.
    moment = [rest[x].map(str) for x in keys]
    turn = names.groupby([names, *moment]).cumcount()
    rows = pd.Series(pd.MultiIndex.from_arrays([*moment, turn]).factorize()[0], rest.index)
    first = ~rows.duplicated()
    columns = {}
    for name, cells in rest[value].astype(object).groupby(names, sort=False):
        own = stated[cells.index]
        if own.nunique() > 1:
            cells = cells.map(str) + " " + own
        column = cells.set_axis(rows[cells.index]).reindex(rows[first])
        columns[_heading(name, own.iloc[0] if own.nunique() == 1 else "")] = column.to_numpy()
    return pd.concat([rest.loc[first, keys], pd.DataFrame(columns, rest.index[first])], axis=1)


def _counts_rows(cells: pd.Series, names: pd.Series) -> bool:
    return cells.is_unique and names.nunique() > 1 and not (has_dates(cells) or has_clocks(cells))


def _heading(name: str, unit: str) -> str:
    return f"{name} [{str(unit).strip('[]()')}]" if unit else name


def _value_column(rest: pd.DataFrame, by: str, sheet: Sheet) -> str:
    numeric = [x for x in rest if holds_numbers(rest[x])]
    headed = [x for x in numeric if name_key(split_heading(x)[0]) in _VALUE_HEADINGS]
    if len(chosen := headed or numeric) != 1:
        found = f"the columns {name_list(chosen)} all hold" if chosen else "no column holds"
        raise InputError(
            f"{sheet.origin} has its names in the column {by!r}, and {found} numbers. Head the "
            "one to use 'value'."
        )
    if skipped := [x for x in rest if x != chosen[0]]:
        sheet.note(f"Skipped the column {name_list(skipped)}: the values are in {chosen[0]!r}.")
    return chosen[0]
