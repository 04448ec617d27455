"""A network as a folder of CSV files, in PyPSA's layout."""

import csv
import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_iges.errors import InputError, name_key
from pypsa_iges.io import tables
from pypsa_iges.io.networks import dtypes, manifest
from pypsa_iges.io.networks.contents import Contents
from pypsa_iges.io.networks.source import Source, curve_columns, table_names
from pypsa_iges.io.tables.cells import read_rows
from pypsa_iges.io.tables.writing import guarded, unguarded

_SUFFIXES = (".csv", ".xlsx")


def is_network_file(file: Path, n: Network) -> bool:
    """Whether this file would be read as one of a network's tables."""
    table = name_key(file.stem.partition("-")[0])
    return file.is_file() and file.suffix.lower() in _SUFFIXES and table in table_names(n)


def write(contents: Contents, path: Path) -> None:
    entries: dict[str, manifest.Entry] = {}
    for table in (*manifest.tables(contents), *_curve_tables(contents)):
        title = manifest.title(table, table.key, list(entries), 120)
        with (file := path / f"{title}.csv").open("w", encoding="utf-8", newline="") as stream:
            rows = [[_cell(x) for x in row] for row in table.rows]
            # The writer quotes a line feed, but not a carriage return.
            has_return = any("\r" in cell for row in rows for cell in row)
            quoting: Any = csv.QUOTE_ALL if has_return else csv.QUOTE_MINIMAL
            csv.writer(stream, lineterminator="\n", quoting=quoting).writerows(rows)
        checksum = manifest.checksum(file.read_bytes())
        entries[title] = table.entry | {"key": table.key, "checksum": checksum}
    for name, value in (("meta", contents.meta), ("crs", contents.crs), (manifest.NAME, entries)):
        (path / f"{name}.json").write_text(json.dumps(value), "utf-8")


def _cell(value: Any) -> str:
    return dtypes.text(value) if isinstance(value, float) else guarded(dtypes.text(value))


def _curve_tables(contents: Contents) -> Iterable[manifest.Table]:
    for (list_name, attribute), table in contents.curves.items():
        rows = [
            ["name", *table.columns.get_level_values(0)],
            ["attribute", *table.columns.get_level_values(1)],
            ["breakpoint", *[""] * table.shape[1]],
            *([k, *row] for k, row in enumerate(table.to_numpy(float).tolist())),
        ]
        yield manifest.Table(f"{list_name}-{attribute}-pw", rows, {})


class Folder(Source):
    suffix = ".csv"

    def __init__(self, path: Path, n: Network, encoding: str | None) -> None:
        self.path, self.encoding = path, encoding
        super().__init__(path, self.settings(manifest.NAME))
        files = [x for x in sorted(path.iterdir()) if not x.name.startswith((".", "~$"))]
        for file in files:
            if file.suffix.lower() == ".txt":
                self.pass_over(n, file.name, file.stem)
        self.find(
            n, {x.name: x.stem for x in files if x.is_file() and x.suffix.lower() in _SUFFIXES}
        )
        if "buses" not in self.titles:
            raise InputError(f"{path} has no buses.csv. Give a PyPSA network's own folder.")

    def origin(self, title: str) -> str:
        return str(self.path / title)

    def checksum(self, title: str) -> str:
        return manifest.checksum((self.path / title).read_bytes())

    def rows(self, title: str) -> manifest.Rows:
        cells = pd.read_csv(
            self.path / title, header=None, dtype=object, na_filter=False, skip_blank_lines=False
        )
        return [list(map(unguarded, row)) for row in cells.to_numpy().tolist()]

    def sheet(self, title: str, headings: Iterable[str]) -> tables.Sheet:
        headings = list(headings)
        expected = [*headings, *map(guarded, headings)]
        sheet = tables.read_sheet(self.path / title, expected, encoding=self.encoding)
        return replace(sheet, cells=sheet.cells.map(unguarded).rename(columns=unguarded))

    def curves(self, title: str) -> tables.Sheet:
        rows, separator = read_rows(self.path / title, encoding=self.encoding)
        cells = pd.DataFrame.from_dict(rows, orient="index", dtype=object)
        cells = cells.where(cells.notna(), "").map(unguarded)
        first = cells.pop(0).map(name_key)
        if first[:2].tolist() != ["name", "attribute"]:
            raise InputError(
                f"{self.origin(title)} must start with the rows 'name' and 'attribute'. Add them."
            )
        body = cells[~first.isin(["name", "attribute", "breakpoint"])]
        columns = curve_columns(zip(cells.iloc[0], cells.iloc[1], strict=True))
        return tables.Sheet(self.origin(title), body.set_axis(columns, axis=1), separator)

    def settings(self, name: str) -> dict[str, Any]:
        if not (file := self.path / f"{name}.json").is_file():
            return {}
        try:
            found = json.loads(tables.read_text(file, self.encoding).strip() or "{}")
        except json.JSONDecodeError as error:
            raise InputError(
                f"{file} is not JSON, and may be cut off: {error}. Correct it."
            ) from None
        if not isinstance(found, dict):
            raise InputError(f"{file} must hold one JSON object, in braces. Correct it.")
        return found
