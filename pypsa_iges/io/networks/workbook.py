"""A network as an Excel workbook, in PyPSA's layout."""

import json
import math
import zipfile
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pypsa_iges.errors import InputError, name_list
from pypsa_iges.io.networks import dtypes, manifest
from pypsa_iges.io.networks.contents import Contents
from pypsa_iges.io.tables.cells import Sheet, as_sheet, filled, read_workbook

_CELL, _TITLE, _ROWS, _COLUMNS = 32_767, 31, 1_048_576, 16_384  # Excel's limits
_SETTINGS = ("meta", "crs", manifest.NAME)
_REMEDY = "Save the network as .nc, or as a folder of CSV files."
# PyPSA's names for sheets that would be too long.
_SHORT = {
    "storage_units-state_of_charge_set": "storage_units-soc_set",
    "storage_units-efficiency_dispatch": "storage_units-eff_dispatch",
    **{
        f"{name}-{cost}_cost_piecewise": f"{name}-{cost}_cost_pw"
        for name in ("generators", "processes", "storage_units", "transformers")
        for cost in ("marginal", "capital")
    },
}
_LONG = {short: long for long, short in _SHORT.items()}


def require_own(path: Path) -> None:
    """Refuse to replace a workbook that has other sheets than those of an earlier save."""
    import openpyxl

    if not zipfile.is_zipfile(path):
        return
    with path.open("rb") as file:
        try:
            book = openpyxl.load_workbook(file, read_only=True)
            rows = list(book[manifest.NAME].values) if manifest.NAME in book else []
        except Exception:  # It fails in zipfile, an XML parser or openpyxl.
            raise InputError(f"{path} is damaged. Delete it, or choose another name.") from None
    listed = [*_SETTINGS, *(row[0] for row in rows[1:] if row)] if rows else []
    if others := [title for title in book.sheetnames if title not in listed]:
        raise InputError(
            f"Cannot save a network as {path}: it has the sheets {name_list(others)}, which "
            "pypsa-iges did not save with a network, and which would be lost. Choose another name."
        )


def write(contents: Contents, path: Path) -> None:
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    entries: dict[str, manifest.Entry] = {}
    for key, rows, entry in manifest.tables(contents, _curve_rows):
        title = manifest.title(entry, _SHORT.get(key, key), list(entries), _TITLE)
        _add_sheet(book, title, rows)
        entries[title] = entry | {"key": key, "checksum": _checksum(rows)}
    _add_sheet(book, "crs", [["Key", "Value"], *map(list, contents.crs.items())])
    for name, values in (("meta", contents.meta), (manifest.NAME, entries)):
        rows = [[key, *_pieces(json.dumps(value))] for key, value in values.items()]
        _add_sheet(book, name, [["Key", "Value"], *rows])
    book[manifest.NAME].sheet_state = "hidden"
    book.save(path)


def _pieces(text: str) -> list[str]:
    """Text that is too long goes on in the next cell."""
    return [text[start : start + _CELL] for start in range(0, len(text), _CELL)]


def _curve_rows(table: pd.DataFrame) -> manifest.Rows:
    names, axes = (table.columns.unique(level) for level in (0, 1))
    rows = [["breakpoint", "attribute", *names]]
    for k, (_, point) in enumerate(table.iterrows()):
        rows += [[k, axis, *(float(point[name, axis]) for name in names)] for axis in axes]
    return rows


def _add_sheet(book: Any, title: str, rows: manifest.Rows) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if len(rows) > _ROWS or len(rows[0]) > _COLUMNS:
        raise InputError(f"The table {title!r} is larger than an Excel sheet. {_REMEDY}")
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "B2"
    for line, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            if not (text := dtypes.text(value)):
                continue
            if len(text) > _CELL or "\r" in text or ILLEGAL_CHARACTERS_RE.search(text):
                heading = rows[0][min(column, len(rows[0])) - 1]
                raise InputError(
                    f"{title}, row {row[0]!r}, column {heading!r}: an Excel cell holds no control "
                    f"characters and no more than {_CELL:,} others. {_REMEDY}"
                )
            _set(sheet.cell(line, column), value, text)
    if title == "snapshots":  # Dates show as #### in a column of the default width.
        sheet.column_dimensions["B"].width = 20


def _set(cell: Any, value: Any, text: str) -> None:
    if isinstance(value, bool | np.bool_):
        cell.value = bool(value)
    elif isinstance(value, datetime) and len(text) == 19 and value.year > 1900:
        cell.value = datetime.fromisoformat(text)  # It has no zone, and whole seconds.
    elif isinstance(value, int | float | np.number) and math.isfinite(value):
        # As text, since openpyxl would round a number to 16 digits.
        cell.value, cell.data_type = text, "n"
    else:
        cell.value, cell.data_type, cell.number_format = text, "s", "@"


def _texts(rows: manifest.Rows) -> manifest.Rows:
    texts = [list(map(dtypes.text, row)) for row in rows]
    for row in texts:
        while row and not row[-1]:
            row.pop()
    return texts


def _checksum(rows: manifest.Rows) -> str:
    return manifest.checksum(json.dumps(_texts(rows)).encode())


class Workbook:
    """The sheets, as a `Catalogue` reads them. `stems` has each one's name in PyPSA's layout."""

    suffix = ""

    def __init__(self, path: Path) -> None:
        self.path, self.sheets = path, read_workbook(path)
        entries = self.settings(manifest.NAME)
        self.entries = {title: x for title, x in entries.items() if isinstance(x, dict)}
        self.stems = {x: _LONG.get(x, x) for x in self.sheets if x not in _SETTINGS}
        self.unreadable: dict[str, str] = {}

    def origin(self, title: str) -> str:
        return f"{self.path}, sheet {title!r}"

    def checksum(self, title: str) -> str:
        return _checksum(self.sheets[title])

    def rows(self, title: str) -> manifest.Rows:
        return _texts(self.sheets[title])

    def sheet(self, title: str, headings: list[str]) -> Sheet:
        return as_sheet(filled(enumerate(self.sheets[title], 1)), headings, self.origin(title))

    def curves(self, title: str) -> Sheet:
        header, *body = (row for row in self.sheets[title] if any(x is not None for x in row))
        if header[:2] != ["breakpoint", "attribute"]:
            raise InputError(
                f"{self.origin(title)} must start with the columns 'breakpoint' and 'attribute'. "
                "Restore them."
            )
        points: dict[Any, dict[tuple[Any, Any], Any]] = {}
        for k, axis, *values in body:
            for name, value in zip(header[2:], values, strict=True):
                points.setdefault(k, {})[name, axis] = value
        axes = dict.fromkeys(row[1] for row in body)
        pairs = [(name, axis) for name in header[2:] if name is not None for axis in axes]
        cells = [[point.get(pair) for pair in pairs] for point in points.values()]
        table = pd.DataFrame(cells, list(points), pd.MultiIndex.from_tuples(pairs), dtype=object)
        return Sheet(self.origin(title), table)

    def settings(self, name: str) -> dict[str, Any]:
        found = {}
        for key, *cells in self.sheets.get(name, [])[1:]:
            values = [cell for cell in cells if cell is not None]
            value = "".join(map(str, values)) if len(values) > 1 else next(iter(values), None)
            with suppress(json.JSONDecodeError):  # PyPSA writes text as it is.
                value = json.loads(value) if isinstance(value, str) else value
            if key is not None:
                found[str(key)] = value.isoformat() if isinstance(value, datetime) else value
        return found
