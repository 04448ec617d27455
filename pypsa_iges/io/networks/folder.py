"""A network as a folder of CSV files, in PyPSA's layout."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_iges.errors import InputError, name_key, name_list
from pypsa_iges.files import recover
from pypsa_iges.io.networks import dtypes, manifest
from pypsa_iges.io.networks.contents import Contents, table_names
from pypsa_iges.io.tables.cells import Sheet, read_rows, read_sheet, read_text
from pypsa_iges.io.tables.writing import guarded, unguarded, write_rows

_TABLES = (".csv", ".xlsx")
_SETTINGS = ("meta.json", "crs.json", f"{manifest.NAME}.json")


def _is_table(file: Path) -> bool:
    return file.is_file() and file.suffix.lower() in _TABLES


@cache
def _table_names() -> list[str]:
    return table_names(Network())


def is_network_name(file: Path) -> bool:
    """Whether a file of this name would be read as part of its folder's network."""
    if file.suffix.lower() in _TABLES:
        return name_key(file.stem.partition("-")[0]) in _table_names()
    return file.name.lower() in _SETTINGS


def network_files(path: Path) -> list[Path]:
    return list(filter(is_network_name, sorted(path.iterdir()))) if path.is_dir() else []


def own_files(path: Path) -> list[Path]:
    """The files of an earlier save. Refuses a folder where others would mix with the network's."""
    recover(path)
    try:
        titles = manifest.listed(Folder(path, None).entries) if path.is_dir() else []
    except InputError:
        titles = []
    listed = [*(f"{title}.csv" for title in titles), *_SETTINGS] if titles else []
    files = network_files(path)
    if others := [file.name for file in files if file.name not in listed or file.is_dir()]:
        raise InputError(
            f"Cannot save a network in {path}: it holds {name_list(others)}, which pypsa-iges did "
            "not save there, and which would be replaced or read as the network's own. "
            "Choose a new folder, or move those files."
        )
    return files


def write(contents: Contents, path: Path) -> None:
    entries: dict[str, manifest.Entry] = {}
    for key, rows, entry in manifest.tables(contents, _curve_rows):
        title = manifest.title(entry, key, list(entries), 120)
        write_rows((map(dtypes.text, row) for row in rows), file := path / f"{title}.csv")
        entries[title] = entry | {"key": key, "checksum": manifest.checksum(file.read_bytes())}
    for name, value in (("meta", contents.meta), ("crs", contents.crs), (manifest.NAME, entries)):
        (path / f"{name}.json").write_text(json.dumps(value), "utf-8")


def _curve_rows(table: pd.DataFrame) -> manifest.Rows:
    return [
        ["name", *table.columns.get_level_values(0)],
        ["attribute", *table.columns.get_level_values(1)],
        ["breakpoint", *[""] * table.shape[1]],
        *([k, *row] for k, row in enumerate(table.to_numpy(float).tolist())),
    ]


class Folder:
    """The files, as a `Catalogue` reads them. `stems` has each one's name in PyPSA's layout."""

    suffix = ".csv"

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path, self.encoding = path, encoding
        self.entries = self.settings(manifest.NAME)
        files = [x for x in sorted(path.iterdir()) if not x.name.startswith((".", "~$"))]
        self.stems = {x.name: x.stem for x in files if _is_table(x)}
        self.unreadable = {x.name: x.stem for x in files if x.suffix.lower() == ".txt"}

    def origin(self, title: str) -> str:
        return str(self.path / title)

    def checksum(self, title: str) -> str:
        return manifest.checksum((self.path / title).read_bytes())

    def rows(self, title: str) -> manifest.Rows:
        cells = pd.read_csv(
            self.path / title, header=None, dtype=object, na_filter=False, skip_blank_lines=False
        )
        return [list(map(unguarded, row)) for row in cells.to_numpy().tolist()]

    def sheet(self, title: str, headings: list[str]) -> Sheet:
        expected = [*headings, *map(guarded, headings)]
        sheet = read_sheet(self.path / title, expected, encoding=self.encoding)
        return replace(sheet, cells=sheet.cells.map(unguarded).rename(columns=unguarded))

    def curves(self, title: str) -> Sheet:
        rows, separator = read_rows(self.path / title, encoding=self.encoding)
        cells = pd.DataFrame.from_dict(rows, orient="index", dtype=object)
        cells = cells.where(cells.notna(), "").map(unguarded)
        first = cells.pop(0).map(name_key)
        if first[:2].tolist() != ["name", "attribute"]:
            raise InputError(
                f"{self.origin(title)} must start with the rows 'name' and 'attribute'. Add them."
            )
        body = cells[~first.isin(["name", "attribute", "breakpoint"])]
        columns = pd.MultiIndex.from_arrays(cells.iloc[:2].to_numpy().tolist())
        return Sheet(self.origin(title), body.set_axis(columns, axis=1), separator)

    def settings(self, name: str) -> dict[str, Any]:
        if not (file := self.path / f"{name}.json").is_file():
            return {}
        try:
            found = json.loads(read_text(file, self.encoding).strip() or "{}")
        except json.JSONDecodeError as error:
            raise InputError(
                f"{file} is not JSON, and may be cut off: {error}. Correct it."
            ) from None
        if not isinstance(found, dict):
            raise InputError(f"{file} must hold one JSON object, in braces. Correct it.")
        return found
