"""A column of numbers in the units that its cells or its heading state."""

import re

import pandas as pd

from pypsa_iges.errors import InputError, name_list
from pypsa_iges.io.tables.cells import Percentage, Sheet
from pypsa_iges.io.tables.numbers import parse_numbers, require_numbers
from pypsa_iges.io.tables.stated_units import SHARE, Unit, named

_IN_CELL = re.compile(r"(.*\d)\s*([^\d\s.,)-][^\d\s]*)")


def split_cells(cells: pd.Series, sheet: Sheet) -> tuple[pd.Series, pd.Series]:
    """The cells without their units, and those units, if every value but 0 has one."""
    none = pd.Series("", cells.index, dtype=object)
    if cells.dtype.kind != "O":
        return cells, none
    bare, stated = cells.tolist(), [""] * len(cells)
    for k, cell in enumerate(cells):
        if isinstance(cell, Percentage):
            stated[k] = "factor"
        elif not isinstance(cell, str) or cell[-1:].isdigit():
            continue
        elif (found := _IN_CELL.fullmatch(cell)) and named(found[2]):
            bare[k], stated[k] = found[1], found[2]
    if not any(stated):
        return cells, none
    units = pd.Series(stated, cells.index, dtype=object)
    if (parse_numbers(cells[(units == "").to_numpy()])[0].fillna(0) != 0).any():
        shown = cells.map(lambda cell: f"{cell:.0%}" if isinstance(cell, Percentage) else cell)
        remedy = "Give a unit to every cell of the column, or to none."
        sheet.refuse(shown, units != "", f"is not a number like the others. {remedy}")
    return pd.Series(bare, cells.index, dtype=object, name=cells.name), units


def convert(
    cells: pd.Series, by_row: pd.Series, stated: list[str], sheet: Sheet
) -> tuple[pd.Series, set[Unit]]:
    """The numbers in their base unit, and the units that they came in.

    `by_row` has each cell's own unit or "", and `stated` what is said of the whole column.
    """
    where = f"{sheet.origin}, column {cells.name!r}"
    own = [x for x in by_row.unique() if x]
    for text in (x for x in (*stated, *own) if named(x) is None):
        raise InputError(
            f"{where}: {text!r} is no unit that can be converted. Give the values in MW, kW or "
            "MWh, and say so."
        )
    whole, each = ({x for x in map(named, texts) if x} for texts in (stated, own))
    # Excel keeps 70% as 0.7, whatever the heading says.
    are_shares = each and {x.base for x in whole | each} == {SHARE}
    is_mixed = len(whole | each) > 1 and whole and not are_shares
    if is_mixed or len({x.base for x in each}) > 1:
        raise InputError(f"{where} is said to be in {name_list([*stated, *own])}. Keep one unit.")
    numbers = require_numbers(cells, sheet)
    units = each or whole
    if not units:
        return numbers, units
    per = {text: unit.per for text in own if (unit := named(text))} | {"": min(units).per}
    return numbers / by_row.map(per).to_numpy(float), units
