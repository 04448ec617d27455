"""Tables as people save them: any common separator, encoding, number format or spreadsheet."""

import os
from typing import TypeAlias

import pandas as pd

from pypsa_iges.errors import did_you_mean as suggestion
from pypsa_iges.errors import name_key
from pypsa_iges.io.tables.cells import Sheet, read_sheet, read_text
from pypsa_iges.io.tables.names import match_names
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
    "read_text",
    "require_numbers",
    "suggestion",
]

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
