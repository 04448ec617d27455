"""The tables that a CSV folder or a workbook gets, and the manifest that goes with them.

The manifest holds each column's type and each table's checksum. A table that nobody has edited is
read by it, without the guesses that a person's table needs.
"""

import hashlib
import re
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from pypsa_iges.io.networks import dtypes
from pypsa_iges.io.networks.contents import Contents

NAME = "iges-manifest"

Rows = list[list[Any]]
Entry = dict[str, Any]


def checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def listed(entries: dict[str, Any]) -> list[str]:
    """The titles of the tables that were saved."""
    return [title for title, x in entries.items() if isinstance(x, dict) and "checksum" in x]


def tables(
    contents: Contents, curve_rows: Callable[[pd.DataFrame], Rows]
) -> Iterator[tuple[str, Rows, Entry]]:
    """Each table's key in PyPSA's layout, its rows and its entry. A format lays out its curves."""
    attributes = pd.DataFrame([contents.attributes])
    general = {"network": attributes, "investment_periods": contents.periods}
    for key, table in {**general, "snapshots": contents.snapshots, **contents.static}.items():
        if table is not None:
            rows = _rows(table, "" if key == "snapshots" else "name")
            rows = [row[1:] for row in rows] if key in general else rows
            yield key, rows, {"columns": dtypes.describe_all(table)}
    for (list_name, attribute), table in contents.series.items():
        entry = {"columns": dtypes.describe_all(table, floats=False), "attribute": attribute}
        entry["names"] = list(map(str, table.columns))
        yield f"{list_name}-{attribute}", _rows(table, ""), entry
    for (list_name, attribute), table in contents.curves.items():
        yield f"{list_name}-{attribute}-pw", curve_rows(table), {}


def _rows(table: pd.DataFrame, corner: str) -> Rows:
    cells = table.astype(object).to_numpy().tolist()
    return [
        [corner, *map(str, table.columns)],
        *([name, *row] for name, row in zip(table.index, cells, strict=True)),
    ]


def title(entry: Entry, wanted: str, taken: list[str], longest: int) -> str:
    """A name for the file or sheet: the one wanted if it is valid and new, else a numbered one."""
    is_valid = re.fullmatch(r"[\w-]+( [\w-]+)*", wanted) and len(wanted) <= longest
    passes_for_curves = "attribute" in entry and wanted.endswith("-pw")
    if is_valid and not passes_for_curves and wanted.casefold() not in map(str.casefold, taken):
        return wanted
    suffix = f"~{len(taken)}"
    return re.sub(r"[^\w-]", "_", wanted)[: longest - len(suffix)] + suffix


def restore(key: str, rows: Rows, entry: Entry) -> pd.DataFrame:
    """A table from its cells as text. Components are indexed by name, all else by number."""
    width = len(rows[0])
    body = [row + [""] * (width - len(row)) for row in rows[1:]]
    cells = pd.DataFrame(body, columns=pd.Index(rows[0], dtype=object), dtype=object)
    if key not in ("network", "investment_periods"):
        names, cells = cells.iloc[:, 0], cells.iloc[:, 1:]
        if key != "snapshots" and "attribute" not in entry:
            cells = cells.set_axis(pd.Index(names.tolist(), name="name"))
    return dtypes.restore_all(cells, entry["columns"])
