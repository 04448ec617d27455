"""Which table each of a folder's files or a workbook's sheets holds, and which were edited."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import pandas as pd
from pypsa import Network

from pypsa_iges.errors import InputError, did_you_mean, name_key
from pypsa_iges.io.networks import dtypes, manifest
from pypsa_iges.io.networks.columns import SLIP, Attributes
from pypsa_iges.io.networks.contents import components, table_names
from pypsa_iges.io.networks.folder import Folder
from pypsa_iges.io.networks.workbook import Workbook
from pypsa_iges.io.tables.cells import Sheet

logger = logging.getLogger("pypsa_iges")


class Catalogue:
    """By each table's key, such as `loads-p_set`: its file or sheet, and its manifest entry."""

    def __init__(
        self, store: Folder | Workbook, n: Network, decimal: str | None, dayfirst: bool | None
    ) -> None:
        self.store, self.decimal, self.dayfirst = store, decimal or None, dayfirst
        self.listed = {entry["key"]: entry for entry in store.entries.values()}
        self.titles = titles = _titles(store, table_names(n))
        for key in titles:
            if (static := key.partition("-")[0]) not in titles:
                needed = static + store.suffix
                raise InputError(f"{self.origin(key)} needs {needed} beside it. Restore that.")
        for key in sorted(self.listed.keys() - titles.keys()):
            gone = f"{store.path} was saved with {key}{store.suffix}, which is gone."
            if _holds_inputs(n, key, self.listed[key]):
                raise InputError(
                    f"{gone} Restore it. To do without it, delete its entry in {manifest.NAME}."
                )
            logger.warning("%s The network is read without it.", gone)
        if "buses" not in titles:
            raise InputError(
                f"{store.path} has no buses{store.suffix}, so it is no PyPSA network. "
                "Check the path."
            )
        saved = {key: entry["checksum"] for key, entry in self.listed.items() if key in titles}
        self.unedited = {key for key in saved if store.checksum(titles[key]) == saved[key]}

    def origin(self, key: str) -> str:
        """How a message names the table."""
        return self.store.origin(self.titles[key])

    def described(self, key: str) -> dict[str, dtypes.Description]:
        """The types that the table's columns were saved with."""
        return self.listed.get(key, {}).get("columns", {})

    def exact(self, key: str) -> pd.DataFrame:
        """A table that is unedited."""
        return manifest.restore(key, self.store.rows(self.titles[key]), self.listed[key])

    def sheet(self, key: str, headings: Iterable[str]) -> Sheet:
        """The cells of a table that a person may have saved."""
        sheet = self.store.sheet(self.titles[key], list(headings))
        return replace(sheet, decimal=self.decimal, dayfirst=self.dayfirst)

    def curves(self, key: str) -> Sheet:
        """Piecewise curves: a row for each breakpoint, a column for each (name, attribute)."""
        sheet = self.store.curves(self.titles[key])
        cells = sheet.cells.rename(columns=str).rename_axis(columns=["name", "attribute"])
        return replace(sheet, cells=cells, decimal=self.decimal)


def _holds_inputs(n: Network, key: str, entry: manifest.Entry) -> bool:
    list_name = key.partition("-")[0]
    if "attribute" in entry and list_name in (kinds := components(n)):
        return Attributes(kinds[list_name]).is_input(entry["attribute"])
    is_bare = key == "carriers" and not entry["columns"]
    return not is_bare and key not in ("network", "sub_networks")


def _titles(store: Folder | Workbook, known: list[str]) -> dict[str, str]:
    entries, titles = {name_key(title): x for title, x in store.entries.items()}, dict[str, str]()
    for title, stem in (store.unreadable | store.stems).items():
        entry = entries.get(name_key(Path(title).stem if store.suffix else title))
        first, dash, rest = stem.partition("-")
        key = entry["key"] if entry else name_key(first) + dash + rest.strip()
        if title in store.unreadable or key.partition("-")[0] not in known:
            expected = [*known, "loads-p_set", "generators-p_max_pu"]
            form = f"'{{}}{store.suffix}'"
            absent = set(expected) - {"scenarios", *map(name_key, store.stems.values())}
            if not entries and (meant := did_you_mean(stem, absent, SLIP, form)):
                raise InputError(
                    f"{store.origin(title)} would be ignored.{meant} Save it so, or move it away."
                )
            if nearest := did_you_mean(stem, expected, 0.75, form):
                logger.warning("%s was not read.%s", store.origin(title), nearest)
            continue
        for other in titles:
            if other == key or (not entry and name_key(other) == name_key(key)):
                both = f"{store.origin(titles[other])} and {title}"
                raise InputError(f"{both} are the same table. Remove one.")
        titles[key] = title
    return titles
