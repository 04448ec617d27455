"""Where a table starts among a file's lines, and what its columns are called."""

import re
from collections import Counter
from typing import Any

import pandas as pd

from pypsa_iges.errors import InputError, name_key
from pypsa_iges.io.tables.names import repeated
from pypsa_iges.io.tables.stated_units import split_heading

Rows = dict[int, list[Any]]

TOP_ROWS = 50
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "average", "mean"}


def matches(rows: Rows, keys: set[str]) -> dict[int, int]:
    """How many of the expected headings each of the top rows holds."""

    def spellings(cell: Any) -> set[str]:
        return {name_key(cell), name_key(split_heading(str(cell))[0])}

    top = list(rows)[:TOP_ROWS]
    return {line: len(keys & set().union(*map(spellings, rows[line]))) for line in top}


def _is_wording(cell: Any) -> bool:
    return isinstance(cell, str) and re.match(r"[^\W\d]", cell) is not None


def header_line(rows: Rows, keys: set[str]) -> int:
    """The line with the most of the expected headings, or else the first that spans the table."""
    found = matches(rows, keys)
    filled = {line: sum(cell != "" for cell in row[1:]) for line, row in rows.items()}
    worded = [x for x in found if all(_is_wording(cell) for cell in rows[x] if cell != "")]
    if any(found.values()):
        best = max(found, key=lambda line: (found[line], filled[line] > 0))
        others = [x for x in rows[best] if x != "" and not matches({best: [x]}, keys)[best]]
        above = [line for line in found if line < best and filled[line] >= max(filled[best], 1)]
        if all(map(_is_wording, others)) or not above:
            return best
        # Names beside numbers are data, as in a table in long form.
        return next((x for x in above if x in worded and x - 1 not in rows), above[0])
    # Titles fill fewer cells than the table, or have a blank line and the header below them.
    usual = Counter(list(filled.values())[::-1]).most_common(1)[0][0]
    wide = [line for line in found if filled[line] >= usual] or list(found)
    worded = [x for x in wide if x in worded]
    has_numbers = max(rows) not in worded and len(worded) < len(wide)
    return next((x for x in worded if has_numbers and x - 1 not in rows), wide[0])


def _is_row_numbers(column: pd.Series) -> bool:
    """Whether this is the index that pandas writes, wherever it has been moved to."""
    numbers = {str(k) for k in range(len(column) - 1)}
    return column.iloc[0] == "" and len(numbers) > 1 and set(column.iloc[1:].map(str)) == numbers


def below_header(rows: Rows, first: int, origin: str) -> pd.DataFrame:
    """The cells by line number and heading, without blank columns."""
    lines = [line for line in rows if line >= first]
    table = pd.DataFrame([rows[line] for line in lines], pd.Index(lines, name="line"), dtype=object)
    table = table.where(table.notna(), "")
    table = table.loc[:, (table != "").any()]
    table = table[sorted(table.columns, key=lambda k: not _is_row_numbers(table[k]))]
    headings, body = pd.Index([str(cell) for cell in table.iloc[0]], dtype=object), table.iloc[1:]
    # Only the first column may lack a heading: pandas writes its index so.
    for position in (k for k, heading in enumerate(headings) if k and not heading):
        stray = body.iloc[:, position][lambda cells: cells != ""]
        raise InputError(
            f"{origin}, line {stray.index[0]}: {stray.iloc[0]!r} stands in a column that has no "
            f"heading on line {first}. Add one; with decimal commas, separate by semicolons."
        )
    if twice := repeated(headings):
        raise InputError(f"{origin}, line {first}: the column {twice} comes twice. Keep one.")
    last = [cell for cell in rows[lines[-1]] if cell != ""]
    if len(last) > 1 and name_key(last[0]) in _TOTALS and not any(map(_is_wording, last[1:])):
        raise InputError(f"{origin}, line {lines[-1]}: {last[0]!r} is a row of totals. Delete it.")
    return body.set_axis(headings, axis=1)
