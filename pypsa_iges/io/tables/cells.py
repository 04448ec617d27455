"""From a file to its cells: the encoding, the separator, and the sheet."""

import codecs
import csv
import io
import logging
import os
import re
import zipfile
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pypsa_iges.errors import InputError, name_key, name_list
from pypsa_iges.io.tables.header import TOP_ROWS, Rows, below_header, header_line, matches

logger = logging.getLogger("pypsa_iges")

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
# On a tie the comma loses, since it may be a decimal comma.
_SEPARATORS = ("\t", ";", ",", "|")
_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
# A sign in quotes or behind a backslash is only printed, and does not scale the number.
_PERCENT_FORMAT = re.compile(r'([^"\\%]|"[^"]*"|\\.)*%')


@dataclass(frozen=True)
class Sheet:
    """A table's cells, what the user has settled about reading them, and what was assumed.

    The cells are trimmed, by line number and heading. Only Excel gives any that are not text.
    """

    origin: str
    cells: pd.DataFrame
    separator: str | None = None
    title: str = ""
    decimal: str | None = None
    dayfirst: bool | None = None
    timezone: str | None = None
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Keep what was assumed or left out, once."""
        if text not in self.notes:
            self.notes.append(text)

    def refuse(self, column: pd.Series, wrong: Any, problem: str) -> None:
        """Raise for the first flagged cell, if there is one."""
        for line, cell in column[np.asarray(wrong, bool)].items():
            what = "an empty cell" if str(cell) == "" else repr(cell)
            raise InputError(
                f"{self.origin}, line {line}, column {column.name!r}: {what} {problem}"
            )


class Percentage(float):
    """A share, such as 0.7, in a cell that Excel shows as 70%."""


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
    source: Any, names: list[str], *, sheet: str | None = None, encoding: str | None = None
) -> Sheet:
    """The table in a CSV or Excel file, without titles, blank rows and blank columns."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A table is a DataFrame or a file's path, not a {type(source).__name__}.")
    rows, separator = read_rows(Path(source).expanduser(), names, sheet=sheet, encoding=encoding)
    return as_sheet(rows, names, str(Path(source)), separator)


def read_rows(
    path: Path, names: Iterable[str] = (), *, sheet: str | None = None, encoding: str | None = None
) -> tuple[Rows, str | None]:
    """The lines that are not blank, and the separator if the file is text."""
    if path.suffix.lower() in (".xls", ".xlsb", ".ods", ".numbers"):
        raise InputError(f"{path}: this format is not read. Save it as .xlsx or CSV.")
    if path.suffix.lower() in (".xlsx", ".xlsm") or zipfile.is_zipfile(path):
        return _excel_rows(path, sheet, set(map(name_key, names))), None
    return _text_rows(read_text(path, encoding), path)


def as_sheet(rows: Rows, names: Iterable[str], origin: str, separator: str | None = None) -> Sheet:
    """The table among these lines. `names` are the headings expected."""
    if not rows:
        raise InputError(f"{origin} is empty. Export the table again.")
    keys = set(map(name_key, names))
    first = header_line(rows, keys)
    above = [str(cell) for line, row in rows.items() if line < first for cell in row if cell != ""]
    return Sheet(origin, below_header(rows, first, origin), separator, "\n".join(above))


def filled(rows: Iterable[tuple[int, Iterable[Any]]]) -> Rows:
    """Trimmed cells by line number, without the blank lines."""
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
    # A shape's outline can be longer than the default limit.
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    try:
        separator = told[1] if told else _separator(text)
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        rows = filled((reader.line_num, row) for row in reader)
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}. Check its quotation marks.") from None
    return rows, separator


def _separator(text: str) -> str:
    lines = [line for line in text.split("\n", 4 * TOP_ROWS)[: 4 * TOP_ROWS] if line.strip()]
    if lines and "," not in lines[0] and all(re.fullmatch(r"[-\d]+,?\d*", x) for x in lines[1:]):
        return ";"  # One column, with decimal commas.

    def rows_alike(separator: str) -> int:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        return max(Counter(len(row) for row in reader if len(row) > 1).values(), default=0)

    best = max(_SEPARATORS, key=rows_alike)
    return best if rows_alike(best) >= min(2, len(lines)) else ","


def read_workbook(path: Path) -> dict[str, list[list[Any]]]:
    """The values on each sheet, with None in empty cells."""
    import openpyxl

    data = io.BytesIO(_read_bytes(path))
    try:
        book = openpyxl.load_workbook(data, data_only=True)
    except Exception as error:  # A damaged workbook fails in zipfile, an XML parser or openpyxl.
        raise InputError(
            f"{path} is not an Excel workbook, or is cut off ({error}). Save it again."
        ) from None

    def value(cell: Any) -> Any:
        is_share = type(cell.value) in (int, float) and _PERCENT_FORMAT.match(cell.number_format)
        return Percentage(cell.value) if is_share else cell.value

    return {
        each.title: [list(map(value, row)) for row in each.iter_rows()] for each in book.worksheets
    }


def _excel_rows(path: Path, sheet: str | None, keys: set[str]) -> Rows:
    sheets = {title: filled(enumerate(rows, 1)) for title, rows in read_workbook(path).items()}
    if sheet is not None:
        if sheet not in sheets:
            raise InputError(f"{path} has no sheet {sheet!r}. Choose from {name_list(sheets)}.")
        return sheets[sheet]
    used = [title for title, rows in sheets.items() if rows]
    likely = [title for title in used if any(matches(sheets[title], keys).values())] or used
    if len(likely) > 1:
        raise InputError(f"{path} has tables on {name_list(likely)}. Choose one with `sheet`.")
    return sheets[likely[0]] if likely else {}
