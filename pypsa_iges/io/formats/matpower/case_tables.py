"""The tables of a MATPOWER case, with named columns and checked cells.

The text is scanned by `matlab`, since the reader of matpowercaseframes names no line and passes
over code that changes a table. That library then gives the tables MATPOWER's columns.
"""

import numpy as np
import pandas as pd
from matpowercaseframes import CaseFrames

from pypsa_iges.io.formats.file_import import refuse_first
from pypsa_iges.io.formats.matlab import Struct, Table

# The columns that each table needs, and those that are read.
_WIDTHS = {"bus": (13, 13), "gen": (10, 10), "branch": (11, 13), "dcline": (17, 17)}
_MAY_BE_INFINITE = ("MAX", "MIN", "RATE_")
_STATUS = {"gen": "GEN_STATUS", "branch": "BR_STATUS", "dcline": "BR_STATUS"}
PQ, PV, REFERENCE, ISOLATED = BUS_TYPES = (1, 2, 3, 4)
READ = (*_WIDTHS, "gencost", "dclinecost", "genfuel", "bus_geo")
READ += tuple(f"{table}_name" for table in _WIDTHS)


def read_tables(struct: Struct) -> dict[str, pd.DataFrame]:
    """Buses by their number, and the other elements by their row, from 1."""
    if "junction" in struct.tables and "bus" not in struct.tables:
        raise struct.error(struct.lines["junction"], "this is a matgas file. Use from_matgas.")
    for name in ("bus", "gen", "branch"):
        struct.require("MATPOWER", name)
    matrices = {name: _matrix(struct, name) for name in _WIDTHS}
    frames = CaseFrames(matrices, update_index=False)
    tables = {name: _checked(struct, name, getattr(frames, name)) for name in _WIDTHS}
    buses = tables["bus"]
    whole = (buses.BUS_I % 1 == 0) & (buses.BUS_I.abs() < 2**53)
    refuse_first(buses, "bus", ~whole, "its number is not whole. Correct it.")
    refuse_first(buses, "bus", buses.BUS_I.duplicated(), "its number comes twice. Correct it.")
    refuse_first(buses, "bus", ~buses.BUS_TYPE.isin(BUS_TYPES), "its type is none of 1 to 4.")
    if not buses.in_service.any():
        raise struct.error(struct.lines["bus"], "no bus is in service. Add one.")
    for column, ours in (("longitude", "x"), ("latitude", "y")):
        buses[ours] = pd.to_numeric(_extra(struct, "bus_geo", column, buses.index), errors="coerce")
    tables["bus"] = buses.set_axis(buses.BUS_I.to_numpy(np.int64))
    for name, rows in tables.items():
        for column in rows.columns.intersection(["GEN_BUS", "F_BUS", "T_BUS"]):
            loose = ~rows[column].isin(buses.BUS_I)
            refuse_first(rows, name, loose, f"`{column}` is no bus's number. Correct it.")
            rows[column] = rows[column].astype(np.int64)
    fuel = _extra(struct, "genfuel", None, tables["gen"].index)
    tables["gen"]["fuel"] = fuel.fillna(_extra(struct, "gen_name", "fuel_type", fuel.index))
    return tables


def numeric_rows(struct: Struct, name: str) -> list[list[float]]:
    """The rows of a table that may hold no text and no NaN; none if it is absent."""
    table = struct.tables.get(name, Table(0, ""))
    for line, row in zip(table.lines, table.rows, strict=True):
        for cell in row:
            if isinstance(cell, str) or cell != cell:
                raise struct.error(line, f"{cell!r} in `{name}` is not a number. Give one.")
    return [[float(cell) for cell in row] for row in table.rows]


def _matrix(struct: Struct, name: str) -> np.ndarray:
    least, most = _WIDTHS[name]
    rows = numeric_rows(struct, name)
    if not rows:
        return np.zeros((0, most))
    widths = pd.Series([len(row) for row in rows])
    usual = max(least, widths.mode().max())
    for position in widths.index[widths != usual]:
        problem = f"this row of `{name}` has {widths[position]} values, and needs {usual}."
        raise struct.error(struct.tables[name].lines[position], f"{problem} Correct it.")
    return np.pad(np.array(rows)[:, :most], ((0, 0), (0, max(0, most - usual))))


def _checked(struct: Struct, name: str, frame: pd.DataFrame) -> pd.DataFrame:
    rows = frame.astype(float).set_axis(pd.RangeIndex(1, len(frame) + 1))
    numbers = rows.BUS_I if name == "bus" else rows.index
    given = _extra(struct, f"{name}_name", None, rows.index)
    rows = rows.assign(
        origin=str(struct.path),
        line=struct.tables.get(name, Table(0, "")).lines,
        label=[f"{number:.15g}" for number in numbers],
        in_service=rows.BUS_TYPE != ISOLATED if name == "bus" else rows[_STATUS[name]] > 0,
        # A name such as '32' would pass for the number of another row.
        name=given.where(pd.to_numeric(given, errors="coerce").isna()),
    )
    for column in frame.columns:
        if not any(part in column for part in _MAY_BE_INFINITE):
            refuse_first(rows, name, np.isinf(rows[column]), f"`{column}` is infinite. Correct it.")
    return rows


def _extra(struct: Struct, name: str, column: str | None, index: pd.Index) -> pd.Series:
    """A named column, or the first, of an optional table with a row for each element."""
    table = struct.tables.get(name)
    if not table or not table.rows or (column and column not in table.heading):
        return pd.Series(np.nan, index, dtype=object)
    place = table.heading.index(column) if column else 0
    cells = [row[place] if place < len(row) else np.nan for row in table.rows]
    if len(table.rows) == 1 and not column and len(index) > 1:
        cells = list(table.rows[0])
    if len(cells) != len(index):
        problem = f"`{name}` has {len(cells)} rows for {len(index)} elements."
        raise struct.error(table.line, f"{problem} Give each one, or remove the table.")
    return pd.Series(cells, index, dtype=object)
