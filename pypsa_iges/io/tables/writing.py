"""Tables for a spreadsheet to open. No name in them is ever run as a formula."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

# The quotation marks are matched too, so that `unguarded` undoes `guarded` for every name.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_SIGNED_NUMBER = re.compile(r"[+-](inf|\d+\.?\d*(e[+-]?\d+)?)")


def guarded(cell: str) -> str:
    """The cell, behind an apostrophe if a spreadsheet would take it for a formula."""
    return f"'{cell}" if _FORMULA.match(cell) and not _SIGNED_NUMBER.fullmatch(cell) else cell


def unguarded(cell: Any) -> Any:
    """The cell as it was before `guarded`."""
    is_guarded = isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell)
    return cell[1:] if is_guarded else cell


def write_rows(rows: Iterable[Iterable[str]], path: Path) -> None:
    """A CSV file with every cell guarded."""
    cells = [list(map(guarded, row)) for row in rows]
    # The writer quotes a line feed, but not a carriage return.
    has_return = any("\r" in cell for row in cells for cell in row)
    quoting: Any = csv.QUOTE_ALL if has_return else csv.QUOTE_MINIMAL
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n", quoting=quoting).writerows(cells)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """One table as a CSV file."""
    write_rows(csv.reader(io.StringIO(table.to_csv(lineterminator="\r\n"), newline="")), path)


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Tables as the sheets of an Excel workbook, with all text stored as text."""
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        for title, table in sheets.items():
            table.to_excel(writer, sheet_name=title, merge_cells=False, freeze_panes=(1, 0))
            for column in writer.sheets[title].iter_cols():
                texts = [cell for cell in column if isinstance(cell.value, str)]
                for cell in texts:
                    cell.data_type, cell.number_format = "s", "@"
                # Dates show as #### in a column of the default width.
                width = min(max((len(cell.value) + 2 for cell in texts), default=0), 60)
                size = writer.sheets[title].column_dimensions[column[0].column_letter]
                size.width = max(width, 20 if column[-1].is_date else 12)
