"""From a file to its cells: encoding, separator, and where the header is."""

import codecs
import csv
import io
import logging
import os
import re
import zipfile
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pypsa_iges.errors import InputError, name_list
from pypsa_iges.io.tables.names import name_key

logger = logging.getLogger("pypsa_iges")

Rows = dict[int, list[Any]]

_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
# On a tie the comma loses, since it may be a decimal comma.
_SEPARATORS = ("\t", ";", ",", "|")
_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "average", "mean"}
_TOP_ROWS = 50


@dataclass(frozen=True)
class Sheet:
    """Trimmed cells by line number and heading. Only Excel gives cells that are not text."""

    origin: str
    cells: pd.DataFrame
    separator: str | None


def _read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def read_text(path: Path, encoding: str | None = None) -> str:
    """A text file with Unix line ends, and without a code fence that was copied with it."""
    data = _read_bytes(path)
    encoding = next((name for marks, name in _MARKS if data.startswith(marks)), encoding)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding) if encoding else _decode_unmarked(data, path)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"Cannot decode {path}: {error}. Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as text, in UTF-8.")
    return _FENCE.sub("", text.replace("\r\n", "\n").replace("\r", "\n"))


def _decode_unmarked(data: bytes, path: Path) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        text = data.decode("cp1252")
    if "\0" not in text:
        logger.warning(
            "%s is not UTF-8, and was read as Windows-1252. If names such as %s look wrong, "
            "save it as UTF-8 or give its `encoding`.",
            path,
            name_list(dict.fromkeys(re.findall(r"\w*[^\x00-\x7f]\w*", text)), 3),
        )
    return text


def read_sheet(
    source: str | os.PathLike[str],
    names: Iterable[str] = (),
    *,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Sheet:
    """The table in a CSV or Excel file, without titles, blank rows and blank columns."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A table is a DataFrame or a file's path, not a {type(source).__name__}.")
    path, keys = Path(source), {name_key(name) for name in names}
    if path.suffix.lower() in (".xls", ".xlsb", ".ods", ".numbers"):
        raise InputError(f"{path}: this format is not read. Save it as .xlsx or CSV.")
    if path.suffix.lower() in (".xlsx", ".xlsm") or zipfile.is_zipfile(path):
        rows, separator = _excel_rows(path, sheet, keys), None
    else:
        rows, separator = _text_rows(read_text(path, encoding), path)
    if not rows:
        raise InputError(f"{path} is empty. Export the table again.")
    return Sheet(str(path), _below_header(rows, keys, path), separator)


def _filled(rows: Iterable[tuple[int, Iterable[Any]]]) -> Rows:
    trimmed = {
        line: [
            cell.strip() if isinstance(cell, str) else "" if cell is None else cell for cell in r
        ]
        for line, r in rows
    }
    return {line: row for line, row in trimmed.items() if any(cell != "" for cell in row)}


def _text_rows(text: str, path: Path) -> tuple[Rows, str]:
    told = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    if told:
        text = text[told.end() - 1 :]
    try:
        separator = told[1] if told else _separator(text)
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        rows = _filled((reader.line_num, row) for row in reader)
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}. Check its quotation marks.") from None
    return rows, separator


def _separator(text: str) -> str:
    lines = [line for line in text.split("\n", 4 * _TOP_ROWS)[: 4 * _TOP_ROWS] if line.strip()]
    if lines and "," not in lines[0] and all(re.fullmatch(r"[-\d]+,?\d*", x) for x in lines[1:]):
        return ";"  # One column, with decimal commas.

    def rows_alike(separator: str) -> int:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        return max(Counter(len(row) for row in reader if len(row) > 1).values(), default=0)

    best = max(_SEPARATORS, key=rows_alike)
    return best if rows_alike(best) >= min(2, len(lines)) else ","


def _excel_rows(path: Path, sheet: str | None, keys: set[str]) -> Rows:
    import openpyxl

    data = io.BytesIO(_read_bytes(path))
    try:
        book = openpyxl.load_workbook(data, data_only=True)
    except Exception as error:  # A damaged workbook fails in zipfile, an XML parser or openpyxl.
        raise InputError(f"{path} is not an Excel workbook ({error}). Save it again.") from None
    sheets = {
        each.title: _filled(enumerate(each.iter_rows(values_only=True), 1))
        for each in book.worksheets
    }
    if sheet is not None:
        if sheet not in sheets:
            raise InputError(f"{path} has no sheet {sheet!r}. Choose from {name_list(sheets)}.")
        return sheets[sheet]
    used = [title for title, rows in sheets.items() if rows]
    likely = [title for title in used if any(_matches(sheets[title], keys).values())] or used
    if len(likely) > 1:
        raise InputError(f"{path} has tables on {name_list(likely)}. Choose one with `sheet`.")
    return sheets[likely[0]] if likely else {}


def _matches(rows: Rows, keys: set[str]) -> dict[int, int]:
    """How many of the expected headings each of the top rows holds."""
    return {line: len(keys & set(map(name_key, rows[line]))) for line in list(rows)[:_TOP_ROWS]}


def _is_wording(cell: Any) -> bool:
    return isinstance(cell, str) and re.match(r"[^\W\d]", cell) is not None


def _header_line(rows: Rows, keys: set[str]) -> int:
    matches = _matches(rows, keys)
    if any(matches.values()):
        return max(matches, key=matches.__getitem__)
    # Titles fill fewer cells than the table, or have a blank line and the header below them.
    filled = {line: sum(cell != "" for cell in row[1:]) for line, row in rows.items()}
    usual = Counter(list(filled.values())[::-1]).most_common(1)[0][0]
    wide = [line for line in matches if filled[line] >= usual] or list(matches)
    worded = [x for x in wide if all(_is_wording(cell) for cell in rows[x] if cell != "")]
    has_numbers = max(rows) not in worded and len(worded) < len(wide)
    return next((x for x in worded if has_numbers and x - 1 not in rows), wide[0])


def _is_row_numbers(column: pd.Series) -> bool:
    """Whether this is the index that pandas writes, wherever it has been moved to."""
    numbers = {str(k) for k in range(len(column) - 1)}
    return column.iloc[0] == "" and len(numbers) > 1 and set(column.iloc[1:].map(str)) == numbers


def _below_header(rows: Rows, keys: set[str], path: Path) -> pd.DataFrame:
    first = _header_line(rows, keys)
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
            f"{path}, line {stray.index[0]}: {stray.iloc[0]!r} stands in a column that has no "
            f"heading on line {first}. Add one; with decimal commas, separate by semicolons."
        )
    if headings.has_duplicates:
        twice = name_list(headings[headings.duplicated()].unique())
        raise InputError(f"{path}, line {first}: the column {twice} comes twice. Keep one.")
    last = [cell for cell in rows[lines[-1]] if cell != ""]
    if len(last) > 1 and name_key(last[0]) in _TOTALS and not any(map(_is_wording, last[1:])):
        raise InputError(f"{path}, line {lines[-1]}: {last[0]!r} is a row of totals. Delete it.")
    return body.set_axis(headings, axis=1)
