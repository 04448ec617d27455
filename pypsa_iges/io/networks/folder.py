"""A CSV folder as people save it, cleaned table by table on its way into PyPSA's importer."""

import json
import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pypsa
from pypsa import Network

# The public importer guesses types, and would turn the names 007 and NA into 7 and NaN.
from pypsa.network.io import _ImporterCSV

from pypsa_iges.components.lookup import GAS
from pypsa_iges.errors import InputError, name_list
from pypsa_iges.io import tables
from pypsa_iges.io.networks import columns, snapshots
from pypsa_iges.io.tables.writing import unguarded

logger = logging.getLogger("pypsa_iges")

_GENERAL = ("network", "snapshots", "investment_periods", "scenarios")
_SUFFIXES = (".csv", ".xlsx")
_REQUIRED_BUSES = ("bus", "bus0", "bus1")


def _table_names(n: Network) -> list[str]:
    return [*_GENERAL, *(n.c[name].list_name for name in n.all_components)]


def is_network_file(file: Path, n: Network) -> bool:
    """Whether this file would be read as one of a network's tables."""
    table = tables.name_key(file.stem).partition("-")[0]
    return file.is_file() and file.suffix.lower() in _SUFFIXES and table in _table_names(n)


class SavedFolder(_ImporterCSV):
    """Fills the empty network `n` from a folder."""

    def __init__(
        self,
        path: Path,
        n: Network,
        encoding: str | None,
        decimal: str | None,
        dayfirst: bool | None,
    ) -> None:
        super().__init__(path, encoding, '"')
        self.n, self.decimal, self.dayfirst = n, decimal, dayfirst
        self.components = {n.c[name].list_name: n.c[name] for name in n.all_components}
        self.files = self._find_files()
        self.snapshots = pd.DataFrame({"snapshot": n.snapshots})

    def read(self) -> None:
        if "buses" not in self.files:
            raise InputError(f"{self.path} has no buses.csv. Give a PyPSA network's own folder.")
        if {"scenarios", "investment_periods"} & self.files.keys():
            self.n.import_from_csv_folder(self.path, encoding=self.encoding)
        else:
            self.n._import_from_importer(self, basename=self.path.name)

    def _find_files(self) -> dict[str, Path]:
        files: dict[str, Path] = {}
        expected = [*_table_names(self.n), "loads-p_set", "generators-p_max_pu"]
        for file in sorted(self.path.iterdir()):
            key = tables.name_key(file.stem)
            if key.startswith((".", "~$")) or file.suffix.lower() not in (*_SUFFIXES, ".txt"):
                continue
            if not is_network_file(file, self.n):
                if nearest := tables.suggestion(key, expected, 0.75):
                    logger.warning("%s was not read.%s", file, nearest[:-2] + ".csv'?")
            elif (other := files.setdefault(key, file)) != file:
                raise InputError(f"{other} and {file.name} are the same table. Remove one.")
        for key, file in files.items():
            if (static := key.partition("-")[0]) not in files:
                raise InputError(f"{file} needs {static}.csv beside it. Restore that file.")
        return files

    def _sheet(self, key: str, headings: Iterable[str]) -> tables.Sheet:
        sheet = tables.read_sheet(self.files[key], headings, encoding=self.encoding)
        return replace(sheet, cells=sheet.cells.map(unguarded).rename(columns=unguarded))

    def _mark(self, sheet: tables.Sheet) -> str | None:
        return self.decimal or tables.decimal_mark([sheet])

    def _json(self, name: str) -> dict[str, Any]:
        if not (file := self.path / name).is_file():
            return {}
        try:
            found = json.loads(tables.read_text(file, self.encoding).strip() or "{}")
        except json.JSONDecodeError as error:
            raise InputError(f"{file} is not JSON: {error}. Correct it.") from None
        if not isinstance(found, dict):
            raise InputError(f"{file} must hold one JSON object, in braces. Correct it.")
        return found

    def get_meta(self) -> dict[str, Any]:
        return self._json("meta.json")

    def get_crs(self) -> dict[str, Any]:
        return self._json("crs.json")

    def get_attributes(self) -> dict[str, Any]:
        attributes: dict[str, Any] = {"pypsa_version": pypsa.__version__}
        if "network" not in self.files:
            return attributes
        sheet = self._sheet("network", ("name", "pypsa_version", "srid"))
        for heading, cells in sheet.cells[:1].items():
            name = tables.name_key(heading)
            if name == "pypsa_version" or not name or cells.empty or (cells == "").all():
                continue
            kind = {"name": str, "srid": int, "_multi_invest": int}.get(name)
            value = columns.values(cells, kind, self._mark(sheet) or ".", sheet.origin).iloc[0]
            if pd.notna(value):
                attributes[name] = int(value) if kind is int else value
        return attributes

    def get_snapshots(self) -> pd.DataFrame | None:
        if "snapshots" not in self.files:
            return None
        sheet = self._sheet("snapshots", ("snapshot", *snapshots.WEIGHTINGS))
        self.snapshots = snapshots.snapshot_table(sheet, self._mark(sheet), self.dayfirst)
        return self.snapshots

    def get_static(self, list_name: str) -> pd.DataFrame | None:
        if list_name not in self.files:
            return None
        if list_name == "shapes":
            return super().get_static(list_name)
        component = self.components[list_name]
        attributes = columns.Attributes(component)
        sheet = self._sheet(list_name, [component.name, *attributes.headings])
        cells = _renamed(sheet, [attributes.meant(x, sheet.origin) for x in sheet.cells.columns])
        names = _names(cells, component.name, sheet.origin)
        mark = self._mark(replace(sheet, cells=cells.drop(columns=names.name)))
        table = pd.DataFrame(index=cells.index)
        for name in cells.columns.drop([names.name, ""], errors="ignore"):
            column = columns.values(cells[name], attributes.type_of(name), mark, sheet.origin)
            if column.isna().any() and attributes.needs_every_value(name):
                logger.warning(
                    "%s: %r is empty for %s, so PyPSA's default, %s, applies.",
                    sheet.origin,
                    name,
                    name_list(names[column.isna()]),
                    attributes.defaults.default[name],
                )
            table[name] = self._respelt(column, attributes, sheet.origin)
        required = attributes.defaults.index.intersection(_REQUIRED_BUSES)
        if len(missing := required.difference(table.columns)) and list_name != "global_constraints":
            raise InputError(f"{sheet.origin} has no column {name_list(missing)}. Add it.")
        return table.set_axis(pd.Index(names.to_numpy(), name="name"))

    @cached_property
    def carriers(self) -> list[str]:
        """PyPSA reads the buses first, so these cannot come from the network."""
        own = self.get_static("carriers")
        return list(("AC", "DC", GAS) if own is None else own.index)

    def _respelt(self, column: pd.Series, attributes: columns.Attributes, origin: str) -> pd.Series:
        """Buses and carriers, spelt as in their own tables."""
        if column.name == "carrier":
            return column.replace(tables.match_names(column, self.carriers))
        if not (re.fullmatch(r"bus\d*", column.name) and attributes.type_of(column.name)):
            return column
        is_required = attributes.defaults.status.get(column.name) == "Input (required)"
        if is_required and (blank := column == "").any():
            columns.refuse_cell(column, blank, origin, "names no bus. Fill it in.")
        return columns.references(column, self.n.buses.index, "buses.csv", origin)

    def get_series(self, list_name: str) -> Iterator[tuple[str, pd.DataFrame]]:
        attributes = columns.Attributes(self.components[list_name])
        for key, file in self.files.items():
            if key.startswith(f"{list_name}-") and not key.endswith("-pw"):
                name = attributes.meant(file.stem.partition("-")[2], str(file))
                yield name, self._series(key, list_name, attributes.needs_every_value(name))

    def _series(self, key: str, list_name: str, needs_every_value: bool) -> pd.DataFrame:
        known = self.components[list_name].static.index
        sheet = self._sheet(key, known)
        cells, origin = sheet.cells, sheet.origin
        if len(cells) != len(self.snapshots):
            has = len(self.snapshots) if "snapshots" in self.files else "none"
            raise InputError(
                f"{origin} has {len(cells)} rows of values, and snapshots.csv has {has}. "
                "Give both a row for each snapshot."
            )
        names = tables.match_names(cells.columns, known)
        if (first := cells.columns[0]) not in names:
            cells = cells.iloc[
                snapshots.row_order(cells[first], self.snapshots, origin, self.dayfirst), 1:
            ]
        for heading in cells.columns.difference(list(names)):
            problem = f"{origin}: the column {heading!r} is not in {list_name}.csv."
            if tables.parse_numbers(cells[heading], ".", origin)[0].notna().any():
                raise InputError(problem + (tables.suggestion(heading, known) or " Delete it."))
            logger.warning("%s It holds no numbers, and was skipped.", problem)
            cells = cells.drop(columns=heading)
        cells = _renamed(replace(sheet, cells=cells), [names[x] for x in cells.columns])
        mark = self._mark(sheet)
        table = pd.DataFrame({x: columns.values(cells[x], float, mark, origin) for x in cells})
        for name in table.columns[table.isna().any() & needs_every_value]:
            columns.refuse_cell(cells[name], table[name].isna(), origin, "is a gap. Fill it in.")
        return table


def _renamed(sheet: tables.Sheet, names: list[str]) -> pd.DataFrame:
    if (twice := pd.Index(names).duplicated(keep=False)).any():
        headings = name_list(sheet.cells.columns[twice])
        raise InputError(f"{sheet.origin}: the columns {headings} mean the same. Keep one.")
    return sheet.cells.set_axis(names, axis=1)


def _names(cells: pd.DataFrame, component: str, origin: str) -> pd.Series:
    """The column `name`, or else the first, which is the one that PyPSA takes."""
    first = cells.columns[0]
    is_first = "name" not in cells or tables.name_key(first) == component.casefold()
    names = cells[first if is_first else "name"].map(str)
    if (blank := names == "").any():
        columns.refuse_cell(names, blank, origin, "is no name. Fill it in, or delete the line.")
    if (twice := names.duplicated()).any():
        columns.refuse_cell(names, twice, origin, "comes twice. Give each row its own name.")
    return names
