"""A network from a folder's or a workbook's tables, cleaned one by one if people saved them."""

import logging
import re
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_iges.components.lookup import GAS
from pypsa_iges.errors import InputError, UnsupportedError, did_you_mean, name_key, name_list
from pypsa_iges.io import tables
from pypsa_iges.io.networks import columns, dtypes, manifest, snapshots
from pypsa_iges.io.networks.contents import Contents, components, fill
from pypsa_iges.io.networks.source import Source

logger = logging.getLogger("pypsa_iges")

_REQUIRED_BUSES = ("bus", "bus0", "bus1")


class Reader:
    """Fills the empty network `n`."""

    def __init__(
        self, source: Source, n: Network, decimal: str | None, dayfirst: bool | None
    ) -> None:
        self.source, self.n, self.decimal, self.dayfirst = source, n, decimal, dayfirst
        self.components = components(n)
        self.contents = Contents(meta=source.settings("meta"), crs=source.settings("crs"))
        self.unedited = set(filter(source.is_unedited, source.titles))

    def read(self) -> None:
        contents, titles = self.contents, self.source.titles
        if "scenarios" in titles:
            raise UnsupportedError(
                f"{self.source.origin(titles['scenarios'])}: PyPSA keeps scenarios only in netCDF. "
                "Give a .nc file, or remove this table."
            )
        if "network" in titles:
            contents.attributes = self._attributes()
        if "snapshots" in titles:
            contents.snapshots = self._snapshots()
        if "investment_periods" in titles:
            contents.periods = self._periods()
        for list_name in filter(titles.__contains__, self.components):
            # An edit to one table may break another's references to it.
            if {"buses", list_name} <= self.unedited:
                contents.static[list_name] = self._exact(list_name)
                contents.exact.add(list_name)
            else:
                contents.static[list_name] = self._static(list_name)
        for key in titles:
            if "-" in key:
                self._add_series(key)
        fill(self.n, contents)

    def _exact(self, key: str) -> pd.DataFrame:
        rows = self.source.rows(self.source.titles[key])
        return manifest.restore(key, rows, self.source.listed[key])

    def _sheet(self, key: str, headings: Any) -> tables.Sheet:
        return self.source.sheet(self.source.titles[key], headings)

    def _mark(self, sheet: tables.Sheet) -> str | None:
        return self.decimal or tables.decimal_mark([sheet])

    def _described(self, key: str) -> dict[str, dtypes.Description]:
        return self.source.listed.get(key, {}).get("columns", {})

    def _attributes(self) -> dict[str, Any]:
        if "network" in self.unedited:
            return self._exact("network").to_dict("records")[0]
        attributes = {}
        sheet = self._sheet("network", ("name", "pypsa_version", "srid"))
        for heading, cells in sheet.cells[:1].items():
            name = name_key(heading)
            if name == "pypsa_version" or not name or cells.empty or (cells == "").all():
                continue
            kind = {"name": str, "srid": int, "_multi_invest": int}.get(name)
            value = columns.values(cells, kind, self._mark(sheet) or ".", sheet.origin).iloc[0]
            if pd.notna(value):
                attributes[name] = int(value) if kind is int else value
        return attributes

    def _snapshots(self) -> pd.DataFrame:
        if "snapshots" in self.unedited:
            return self._exact("snapshots")
        sheet = self._sheet("snapshots", ("snapshot", *snapshots.WEIGHTINGS))
        described = self._described("snapshots")
        return snapshots.snapshot_table(sheet, self._mark(sheet), self.dayfirst, described)

    def _periods(self) -> pd.DataFrame:
        sheet = self._sheet("investment_periods", ("period", "objective", "years"))
        cells, mark = sheet.cells.rename(columns=name_key), self._mark(sheet)
        table = pd.DataFrame(
            {x: columns.values(cells[x], float, mark, sheet.origin) for x in cells}
        )
        return table.rename(columns={table.columns[0]: "period"}).astype({"period": int})

    def _static(self, list_name: str) -> pd.DataFrame:
        component, described = self.components[list_name], self._described(list_name)
        attributes = columns.Attributes(component)
        sheet = self._sheet(list_name, [component.name, *attributes.headings])
        meant = [x if x in described else attributes.meant(x, sheet.origin) for x in sheet.cells]
        cells = _renamed(sheet, meant)
        names = _names(cells, component.name, sheet.origin)
        mark = self._mark(replace(sheet, cells=cells.drop(columns=names.name)))
        table = pd.DataFrame(index=cells.index)
        for name in cells.columns.drop([names.name, ""], errors="ignore"):
            kind = str if name == "geometry" else attributes.type_of(name)
            if kind is None and name in described:
                table[name] = _as_saved(cells[name], described[name], names, mark, sheet.origin)
                continue
            column = columns.values(cells[name], kind, mark, sheet.origin)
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
        """The buses are read first, and need these."""
        if "carriers" not in self.source.titles:
            return ["AC", "DC", GAS]
        is_unedited = "carriers" in self.unedited
        return list((self._exact if is_unedited else self._static)("carriers").index)

    def _respelt(self, column: pd.Series, attributes: columns.Attributes, origin: str) -> pd.Series:
        """Buses and carriers, spelt as in their own tables."""
        if column.name == "carrier":
            return column.replace(tables.match_names(column, self.carriers))
        if not (re.fullmatch(r"bus\d*", column.name) and attributes.type_of(column.name)):
            return column
        is_required = attributes.defaults.status.get(column.name) == "Input (required)"
        if is_required and (blank := column == "").any():
            columns.refuse_cell(column, blank, origin, "names no bus. Fill it in.")
        buses = self.contents.static["buses"].index
        return columns.references(column, buses, f"buses{self.source.suffix}", origin)

    def _add_series(self, key: str) -> None:
        list_name, _, heading = key.partition("-")
        title, contents = self.source.titles[key], self.contents
        attributes = columns.Attributes(self.components[list_name])
        name = self.source.listed.get(key, {}).get("attribute")
        if name is None and key.casefold().endswith("-pw"):
            name = attributes.meant(heading[:-3], self.source.origin(title))
            contents.curves[list_name, name] = self._curves(title, list_name)
        elif {key, list_name, "snapshots"} <= self.unedited and name is not None:
            contents.series[list_name, name] = self._exact(key)
            contents.exact.add((list_name, name))
        else:
            name = name or attributes.meant(heading, self.source.origin(title))
            is_needed = attributes.needs_every_value(name)
            contents.series[list_name, name] = self._series(key, list_name, is_needed)

    def _curves(self, title: str, list_name: str) -> pd.DataFrame:
        sheet = self.source.curves(title)
        known, given = self.contents.static[list_name].index, sheet.cells.columns.unique(0)
        names = tables.match_names(given, known)
        for name in given.difference(list(names)):
            raise InputError(
                f"{sheet.origin}: {name!r} is not in {list_name}{self.source.suffix}."
                + (did_you_mean(name, known) or " Delete its curve.")
            )
        mark = self._mark(sheet)
        table = sheet.cells.apply(columns.values, args=(float, mark, sheet.origin))
        return table.rename(columns=names, level=0).reset_index(drop=True)

    def _series(self, key: str, list_name: str, needs_every_value: bool) -> pd.DataFrame:
        known, suffix = self.contents.static[list_name].index, self.source.suffix
        sheet, times = self._sheet(key, known), self.contents.snapshots
        cells, origin = sheet.cells, sheet.origin
        if times is None:
            times = pd.DataFrame({"snapshot": self.n.snapshots})
        if len(cells) != len(times):
            has = len(times) if "snapshots" in self.source.titles else "none"
            raise InputError(
                f"{origin} has {len(cells)} rows of values, and snapshots{suffix} has {has}. "
                "Give both a row for each snapshot."
            )
        names = tables.match_names(cells.columns, known)
        if (first := cells.columns[0]) not in names:
            cells = cells.iloc[snapshots.row_order(cells[first], times, origin, self.dayfirst), 1:]
        for heading in cells.columns.difference(list(names)):
            problem = f"{origin}: the column {heading!r} is not in {list_name}{suffix}."
            if tables.parse_numbers(cells[heading], ".", origin)[0].notna().any():
                raise InputError(problem + (did_you_mean(heading, known) or " Delete it."))
            logger.warning("%s It holds no numbers, and was skipped.", problem)
            cells = cells.drop(columns=heading)
        cells = _renamed(replace(sheet, cells=cells), [names[x] for x in cells.columns])
        mark, described = self._mark(sheet), self._described(key)
        table = pd.DataFrame(
            {
                x: _as_saved(cells[x], described[x], range(len(cells)), mark, origin)
                if x in described and not needs_every_value
                else columns.values(cells[x], float, mark, origin)
                for x in cells
            },
            cells.index,
        )
        for name in table.columns[table.isna().any() & needs_every_value]:
            columns.refuse_cell(cells[name], table[name].isna(), origin, "is a gap. Fill it in.")
        return table


def _as_saved(
    cells: pd.Series, description: dtypes.Description, names: Any, mark: str | None, origin: str
) -> pd.Series:
    """A column of the type that it was saved with, unless its cells have since become another."""
    kind = {"flag": bool, "integer": float, "number": float}.get(description["holds"], str)
    with suppress(ValueError):
        values = columns.values(cells, kind, mark, origin)
        with suppress(ValueError):
            return dtypes.restore(values, description, pd.Index(names)).set_axis(cells.index)
        return values
    return columns.values(cells, None, mark, origin)


def _renamed(sheet: tables.Sheet, names: list[str]) -> pd.DataFrame:
    if (twice := pd.Index(names).duplicated(keep=False)).any():
        headings = name_list(sheet.cells.columns[twice])
        raise InputError(f"{sheet.origin}: the columns {headings} mean the same. Keep one.")
    return sheet.cells.set_axis(names, axis=1)


def _names(cells: pd.DataFrame, component: str, origin: str) -> pd.Series:
    """The column `name`, or else the first, which is the one that PyPSA takes."""
    first = cells.columns[0]
    is_first = "name" not in cells or name_key(first) == component.casefold()
    names = cells[first if is_first else "name"].map(str)
    if (blank := names == "").any():
        columns.refuse_cell(names, blank, origin, "is no name. Fill it in, or delete the line.")
    if (twice := names.duplicated()).any():
        columns.refuse_cell(names, twice, origin, "comes twice. Give each row its own name.")
    return names
