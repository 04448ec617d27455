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
from pypsa_iges.io.networks import columns, dtypes, snapshots
from pypsa_iges.io.networks.catalogue import Catalogue
from pypsa_iges.io.networks.contents import Contents, components, fill
from pypsa_iges.io.tables.cells import Sheet
from pypsa_iges.io.tables.names import match_names
from pypsa_iges.io.tables.numbers import parse_numbers, with_decimal

logger = logging.getLogger("pypsa_iges")

_REQUIRED_BUSES = ("bus", "bus0", "bus1")


class Reader:
    """Fills the empty network `n`."""

    def __init__(self, saved: Catalogue, n: Network) -> None:
        self.saved, self.n, self.components = saved, n, components(n)
        self.contents = Contents(meta=saved.store.settings("meta"), crs=saved.store.settings("crs"))

    def read(self) -> None:
        contents, saved = self.contents, self.saved
        if "scenarios" in saved.titles:
            raise UnsupportedError(
                f"{saved.origin('scenarios')}: PyPSA keeps scenarios only in netCDF. "
                "Give a .nc file, or remove this table."
            )
        if "network" in saved.titles:
            contents.attributes = self._attributes()
        if "snapshots" in saved.titles:
            contents.snapshots = self._snapshots()
        if "investment_periods" in saved.titles:
            contents.periods = self._periods()
        for list_name in filter(saved.titles.__contains__, self.components):
            # An edit to one table may break another's references to it.
            if {"buses", list_name} <= saved.unedited:
                contents.static[list_name] = saved.exact(list_name)
                contents.exact.add(list_name)
            else:
                contents.static[list_name] = self._static(list_name)
        for key in saved.titles:
            if "-" in key:
                self._add_series(key)
        fill(self.n, contents)

    def _attributes(self) -> dict[str, Any]:
        if "network" in self.saved.unedited:
            return self.saved.exact("network").to_dict("records")[0]
        sheet = with_decimal(self.saved.sheet("network", ("name", "pypsa_version", "srid")))
        sheet, attributes = replace(sheet, decimal=sheet.decimal or "."), {}
        for heading, cells in sheet.cells[:1].items():
            if (name := name_key(heading)) in ("pypsa_version", "") or (cells == "").all():
                continue
            kind = {"name": str, "srid": int, "_multi_invest": int}.get(name)
            if pd.notna(value := columns.values(cells, kind, sheet).iloc[0]):
                attributes[name] = int(value) if kind is int else value
        return attributes

    def _snapshots(self) -> pd.DataFrame:
        if "snapshots" in self.saved.unedited:
            return self.saved.exact("snapshots")
        sheet = with_decimal(self.saved.sheet("snapshots", ("snapshot", *snapshots.WEIGHTINGS)))
        return snapshots.snapshot_table(sheet, self.saved.described("snapshots"))

    def _periods(self) -> pd.DataFrame:
        sheet = self.saved.sheet("investment_periods", ("period", "objective", "years"))
        cells = sheet.cells.rename(columns=name_key)
        table = cells.apply(columns.values, args=(float, with_decimal(sheet)))
        return table.rename(columns={table.columns[0]: "period"}).astype({"period": int})

    def _static(self, list_name: str) -> pd.DataFrame:
        component, described = self.components[list_name], self.saved.described(list_name)
        attributes = columns.Attributes(component)
        sheet = self.saved.sheet(list_name, [component.name, *attributes.headings])
        meant = [
            x if x in described else attributes.meant(x, sheet.origin, sheet.cells)
            for x in sheet.cells
        ]
        cells = _renamed(sheet.cells, meant, sheet)
        names = _names(cells, component.name, sheet)
        sheet = with_decimal(sheet, cells.drop(columns=names.name))
        table = pd.DataFrame(index=cells.index)
        for name in cells.columns.drop([names.name, ""], errors="ignore"):
            kind = str if name == "geometry" else attributes.type_of(name)
            if kind is None and name in described:
                table[name] = _as_saved(cells[name], described[name], names, sheet)
                continue
            column = columns.values(cells[name], kind, sheet)
            if column.isna().any() and attributes.needs_every_value(name):
                empty, default = name_list(names[column.isna()]), attributes.defaults.default[name]
                message = "%s: %r is empty for %s, so PyPSA's default, %s, applies."
                logger.warning(message, sheet.origin, name, empty, default)
            table[name] = self._respelt(column, attributes, sheet)
        required = attributes.defaults.index.intersection(_REQUIRED_BUSES)
        if len(missing := required.difference(table.columns)) and list_name != "global_constraints":
            raise InputError(f"{sheet.origin} has no column {name_list(missing)}. Add it.")
        return table.set_axis(pd.Index(names.to_numpy(), name="name"))

    @cached_property
    def carriers(self) -> list[str]:
        """The buses are read first, and need these."""
        if "carriers" not in self.saved.titles:
            return ["AC", "DC", GAS]
        is_unedited = "carriers" in self.saved.unedited
        return list((self.saved.exact if is_unedited else self._static)("carriers").index)

    def _respelt(
        self, column: pd.Series, attributes: columns.Attributes, sheet: Sheet
    ) -> pd.Series:
        """Buses and carriers, spelt as in their own tables."""
        if column.name == "carrier":
            return column.replace(match_names(column, self.carriers))
        if not (re.fullmatch(r"bus\d*", column.name) and attributes.type_of(column.name)):
            return column
        if attributes.defaults.status.get(column.name) == "Input (required)":
            sheet.refuse(column, column == "", "names no bus. Fill it in.")
        buses = self.contents.static["buses"].index
        return columns.references(column, buses, f"buses{self.saved.store.suffix}", sheet)

    def _add_series(self, key: str) -> None:
        list_name, _, heading = key.partition("-")
        saved, contents = self.saved, self.contents
        attributes = columns.Attributes(self.components[list_name])
        name = saved.listed.get(key, {}).get("attribute")
        if name is None and key.casefold().endswith("-pw"):
            name = attributes.meant(heading[:-3], saved.origin(key), ())
            contents.curves[list_name, name] = self._curves(key, list_name)
        elif {key, list_name, "snapshots"} <= saved.unedited and name is not None:
            contents.series[list_name, name] = saved.exact(key)
            contents.exact.add((list_name, name))
        else:
            if name is None:
                beside = [
                    x.partition("-")[2] for x in saved.titles if x.startswith(f"{list_name}-")
                ]
                name = attributes.meant(heading, saved.origin(key), beside)
                if saved.listed and attributes.type_of(name) is None:
                    logger.warning("%s is no table of the network.", saved.origin(key))
                    return
            table = self._series(key, list_name, attributes.needs_every_value(name))
            had = pd.Index(saved.listed.get(key, {}).get("names", []))
            lost = had.intersection(contents.static[list_name].index).difference(table.columns)
            if len(lost) and attributes.is_input(name):
                raise InputError(
                    f"{saved.origin(key)} was saved with a column for {name_list(lost)}, which is "
                    "gone. Restore it; for a constant value, give that in every row."
                )
            contents.series[list_name, name] = table

    def _curves(self, key: str, list_name: str) -> pd.DataFrame:
        sheet = with_decimal(self.saved.curves(key))
        known, given = self.contents.static[list_name].index, sheet.cells.columns.unique(0)
        names = match_names(given, known)
        for name in given.difference(list(names)):
            raise InputError(
                f"{sheet.origin}: {name!r} is not in {list_name}{self.saved.store.suffix}."
                + (did_you_mean(name, known) or " Delete its curve.")
            )
        table = sheet.cells.apply(columns.values, args=(float, sheet))
        return table.rename(columns=names, level=0).reset_index(drop=True)

    def _series(self, key: str, list_name: str, needs_every_value: bool) -> pd.DataFrame:
        known, suffix = self.contents.static[list_name].index, self.saved.store.suffix
        sheet, times = with_decimal(self.saved.sheet(key, known)), self.contents.snapshots
        cells, described = sheet.cells, self.saved.described(key)
        if times is None:
            times = pd.DataFrame({"snapshot": self.n.snapshots})
        if len(cells) != len(times):
            has = len(times) if "snapshots" in self.saved.titles else "none"
            raise InputError(
                f"{sheet.origin} has {len(cells)} rows of values, and snapshots{suffix} has {has}. "
                "Give both a row for each snapshot."
            )
        names = match_names(cells.columns, known)
        if (first := cells.columns[0]) not in names:
            cells = cells.iloc[snapshots.row_order(cells[first], times, sheet), 1:]
        for heading in cells.columns.difference(list(names)):
            problem = f"{sheet.origin}: the column {heading!r} is not in {list_name}{suffix}."
            if parse_numbers(cells[heading])[0].notna().any():
                raise InputError(problem + (did_you_mean(heading, known) or " Delete it."))
            logger.warning("%s It holds no numbers, and was skipped.", problem)
            cells = cells.drop(columns=heading)
        table = {}
        for name, column in _renamed(cells, [names[x] for x in cells.columns], sheet).items():
            if name in described and not needs_every_value:
                table[name] = _as_saved(column, described[name], range(len(cells)), sheet)
            else:
                table[name] = columns.values(column, float, sheet)
            if needs_every_value:
                sheet.refuse(column, table[name].isna(), "is a gap. Fill it in.")
        return pd.DataFrame(table, cells.index)


def _as_saved(cells: pd.Series, saved: dtypes.Description, names: Any, sheet: Sheet) -> pd.Series:
    """A column of the type that it was saved with, unless its cells have since become another."""
    kind = {"flag": bool, "integer": float, "number": float}.get(saved["holds"], str)
    with suppress(ValueError):
        values = columns.values(cells, kind, sheet)
        with suppress(ValueError):
            return dtypes.restore(values, saved, pd.Index(names)).set_axis(cells.index)
        return values
    return columns.values(cells, None, sheet)


def _renamed(cells: pd.DataFrame, names: list[str], sheet: Sheet) -> pd.DataFrame:
    if headings := name_list(cells.columns[pd.Index(names).duplicated(keep=False)]):
        raise InputError(f"{sheet.origin}: the columns {headings} mean the same. Keep one.")
    return cells.set_axis(names, axis=1)


def _names(cells: pd.DataFrame, component: str, sheet: Sheet) -> pd.Series:
    """The column `name`, or else the first, which is the one that PyPSA takes."""
    first = cells.columns[0]
    is_first = "name" not in cells or name_key(first) == component.casefold()
    names = cells[first if is_first else "name"].map(str)
    sheet.refuse(names, names == "", "is no name. Fill it in, or delete the line.")
    sheet.refuse(names, names.duplicated(), "comes twice. Give each row its own name.")
    return names
