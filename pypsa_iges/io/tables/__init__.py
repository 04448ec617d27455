"""Tables as people save them: any common separator, encoding, number format or spreadsheet."""

import os
from collections.abc import Iterable
from typing import TypeAlias

import pandas as pd

from pypsa_iges.io.tables.cells import Sheet, read_sheet, read_text
from pypsa_iges.io.tables.names import match_names, name_key, suggestion
from pypsa_iges.io.tables.numbers import decimal_mark, parse_numbers, require_numbers
from pypsa_iges.io.tables.times import as_text, has_dates, parse_times

__all__ = [
    "Sheet",
    "Source",
    "as_text",
    "decimal_mark",
    "has_dates",
    "match_names",
    "name_key",
    "parse_numbers",
    "parse_times",
    "read_sheet",
    "read_table",
    "read_text",
    "require_numbers",
    "suggestion",
]

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


def read_table(
    source: Source,
    names: Iterable[str] = (),
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """A CSV or Excel file as a table, indexed by its line numbers. A DataFrame is copied.

    A column of numbers comes as floats, with NaN for gaps. Any other stays text (see `parse_times`
    and `require_numbers`). `names` are the headings expected, which help to find the header.
    """
    if isinstance(source, pd.DataFrame):
        return source.copy()
    found = read_sheet(source, names, sheet=sheet, encoding=encoding)
    mark = decimal or decimal_mark([found])
    columns = {}
    for heading, cells in found.cells.items():
        numbers, is_text = parse_numbers(cells, mark, found.origin)
        columns[heading] = cells if is_text.any() else numbers
    return pd.DataFrame(columns)
