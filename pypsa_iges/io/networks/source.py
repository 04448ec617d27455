"""What a CSV folder and a workbook have in common: named tables, and perhaps a manifest."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_iges.errors import InputError, did_you_mean, name_key
from pypsa_iges.io import tables
from pypsa_iges.io.networks import manifest
from pypsa_iges.io.networks.contents import components

logger = logging.getLogger("pypsa_iges")

_GENERAL = ("network", "snapshots", "investment_periods", "scenarios")


def table_names(n: Network) -> list[str]:
    return [*_GENERAL, *components(n)]


class Source(ABC):
    """`titles` has the name of the file or sheet for each table's key, such as `loads-p_set`."""

    suffix = ""

    def __init__(self, path: Path, entries: dict[str, manifest.Entry]) -> None:
        self.path = path
        self.entries = {name_key(title): entry for title, entry in entries.items()}
        self.titles: dict[str, str] = {}
        self.listed: dict[str, manifest.Entry] = {}

    def find(self, n: Network, stems: dict[str, str]) -> None:
        """Take up the tables among these titles, each with its name in PyPSA's layout."""
        known = table_names(n)
        for title, stem in stems.items():
            entry = self.entries.get(name_key(Path(title).stem if self.suffix else title))
            first, dash, rest = stem.partition("-")
            key = entry["key"] if entry else name_key(first) + dash + rest.strip()
            if key.partition("-")[0] not in known:
                self.pass_over(n, title, stem)
                continue
            for other in self.titles:
                if other == key or (not entry and name_key(other) == name_key(key)):
                    raise InputError(
                        f"{self.origin(self.titles[other])} and {title} are the same table. "
                        "Remove one."
                    )
            self.titles[key] = title
        self.listed = {entry["key"]: entry for entry in self.entries.values()}
        for key, title in self.titles.items():
            if (static := key.partition("-")[0]) not in self.titles:
                raise InputError(
                    f"{self.origin(title)} needs {static}{self.suffix} beside it. Restore that."
                )
        for key in sorted(self.listed.keys() - self.titles.keys()):
            logger.warning(
                "%s was saved with %s%s, which is gone. The network is read without it.",
                self.path,
                key,
                self.suffix,
            )

    def pass_over(self, n: Network, title: str, stem: str) -> None:
        """Warn of a name that is close to a table's."""
        expected = [*table_names(n), "loads-p_set", "generators-p_max_pu"]
        if nearest := did_you_mean(stem, expected, 0.75):
            hint = f"{nearest[:-2]}{self.suffix}'?"
            logger.warning("%s was not read.%s", self.origin(title), hint)

    def is_unedited(self, key: str) -> bool:
        if key not in self.titles or key not in self.listed:
            return False
        return self.checksum(self.titles[key]) == self.listed[key]["checksum"]

    @abstractmethod
    def origin(self, title: str) -> str:
        """How a message names the table."""

    @abstractmethod
    def checksum(self, title: str) -> str: ...

    @abstractmethod
    def rows(self, title: str) -> manifest.Rows:
        """The cells as text, from a table that is as a program wrote it."""

    @abstractmethod
    def sheet(self, title: str, headings: Iterable[str]) -> tables.Sheet:
        """The cells of a table that a person may have saved."""

    @abstractmethod
    def curves(self, title: str) -> tables.Sheet:
        """Piecewise curves: a row for each breakpoint, a column for each (name, attribute)."""

    @abstractmethod
    def settings(self, name: str) -> dict[str, Any]:
        """`meta` or `crs`."""


def curve_columns(pairs: Iterable[tuple[Any, Any]]) -> pd.MultiIndex:
    labels = [(str(name), str(attribute)) for name, attribute in pairs]
    return pd.MultiIndex.from_tuples(labels, names=["name", "attribute"])
