"""Numbers with a decimal point or comma, grouped digits, and the usual ways to write a minus."""

import re
import unicodedata
from dataclasses import replace
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pypsa_iges.errors import InputError
from pypsa_iges.io.tables.cells import Sheet

_GAPS = {"", "-", "--", "na", "n/a", "n.a.", "nan", "none", "null"}
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]?")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(([1-9]\d?\d?([{group} '\u2019]\d\d\d)+|\d+)([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_PLAIN = re.compile(r"-?\d+(\.\d+)?")
_SIGN_BEHIND = re.compile(r"\(([\d.,' ]+)\)|([\d.,' ]+)-")


def _readings(cell: Any) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a number or a gap."""
    if not isinstance(cell, str):
        if isinstance(cell, Real) and not isinstance(cell, bool):
            return dict.fromkeys(_NUMBER, float(cell))
        return dict.fromkeys(_NUMBER, np.nan) if pd.isna(cell) else {}
    text = unicodedata.normalize("NFKC", cell).strip().lower()
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    if text in _GAPS or _SPREADSHEET_ERROR.fullmatch(cell):
        return dict.fromkeys(_NUMBER, np.nan)
    if text.lstrip("+") in ("inf", "-inf", "infinity", "-infinity"):
        return dict.fromkeys(_NUMBER, float(text))
    if behind := _SIGN_BEHIND.fullmatch(text):
        text = "-" + (behind[1] or behind[2])
    return {
        mark: float(re.sub(rf"[^\de+\-{mark}]", "", text).replace(",", "."))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(text)
    }


def with_decimal(sheet: Sheet, cells: pd.DataFrame | None = None) -> Sheet:
    """With the mark that the user gave, or else the one that all of these cells agree on."""
    if sheet.decimal is not None:
        return sheet
    cells, marks = sheet.cells if cells is None else cells, set[str]()
    for cell in pd.unique(cells.to_numpy().ravel()):
        # Only a cell with a mark not yet seen can say anything new.
        unseen = isinstance(cell, str) and any(m in cell for m in _NUMBER if m not in marks)
        if unseen and len(readings := _readings(cell)) == 1:
            marks.update(readings)
    if not marks and sheet.separator == "," and not cells.map(_has_comma).any(axis=None):
        marks.add(".")
    return replace(sheet, decimal=marks.pop() if len(marks) == 1 else None)


def _has_comma(cell: Any) -> bool:
    return isinstance(cell, str) and "," in cell and bool(_readings(cell))


def parse_numbers(cells: pd.Series, sheet: Sheet | None = None) -> tuple[pd.Series, pd.Series]:
    """A column as floats with NaN for gaps, and which of its cells are text instead.

    The sheet's decimal mark settles cells such as 1,234. Without a sheet the point does.
    """
    mark = sheet.decimal if sheet else "."
    if mark not in (None, *_NUMBER):
        raise InputError(f"`decimal` is {mark!r}. Give '.' or ','.")
    if cells.dtype.kind in "iuf" or (
        mark == "." and all(isinstance(x, str) and _PLAIN.fullmatch(x) for x in cells)
    ):
        return cells.astype(float), pd.Series(False, cells.index)
    readings = [_readings(cell) for cell in cells]
    is_text = pd.Series([not each for each in readings], cells.index, dtype=bool)
    if sheet and mark is None and not is_text.any():
        doubtful = [len(each) == 2 and abs(each["."] - each[","]) > 0 for each in readings]
        for each in compress(readings, doubtful):
            remedy = "Give `decimal`, or save with decimal points and commas between the cells."
            sheet.refuse(cells, doubtful, f"may be {each['.']:g} or {each[',']:g}. {remedy}")
    values = [each.get(mark or ".", next(iter(each.values()), np.nan)) for each in readings]
    return pd.Series(values, cells.index, dtype=float, name=cells.name), is_text


def require_numbers(cells: pd.Series, sheet: Sheet) -> pd.Series:
    """A column as floats with NaN for gaps. Text is refused by its line."""
    numbers, is_text = parse_numbers(cells, sheet)
    remedy = "Correct the cell, or delete the line if it holds units or remarks."
    sheet.refuse(cells, is_text, f"is not a number. {remedy}")
    return numbers
