"""A file's tables on their way into a network, with errors that name the line."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_iges.components.lookup import FUEL
from pypsa_iges.errors import InputError, name_list
from pypsa_iges.formulation.unsupported import inactive_that_stop_pypsa
from pypsa_iges.io.conversion import Conversion, importing
from pypsa_iges.io.import_report import LEFT_OUT, Note


def as_path(given: Any, argument: str = "path") -> Path:
    if not isinstance(given, str | PathLike):
        raise InputError(f"`{argument}` is a {type(given).__name__}. Give the path of a file.")
    return Path(given).expanduser()


@contextmanager
def importing_files(n: Network | None) -> Iterator[tuple[Network, list[Note]]]:
    """As `importing`. What is out of service is left out where PyPSA would fail on it."""
    with importing(n) as (n, notes):
        yield n, notes
        nets = {note.net for note in notes}
        for component, names in inactive_that_stop_pypsa(n).items():
            rows = n.c[component].static.loc[names].reindex(columns=["source_net", "source_table"])
            for (net, table), own in rows[rows.source_net.isin(nets)].groupby(list(rows)):
                n.remove(component, own.index)
                n.remove("Generator", n.c.generators.static.index.intersection(own.index + FUEL))
                why = "out of service, which with a status or a quadratic cost needs PyPSA 1.4"
                notes.append(Note(net, LEFT_OUT, table, len(own), f"{why}: {name_list(own.index)}"))


def error_at(
    origin: object, line: int, problem: str, kind: type[InputError] = InputError
) -> InputError:
    return kind(f"{origin}, line {line}: {problem}")


def refuse_first(
    rows: pd.DataFrame,
    table: str,
    wrong: pd.Series,
    problem: str,
    kind: type[InputError] = InputError,
) -> None:
    """Raise for the first flagged row. The rows have the columns `origin`, `line` and `label`."""
    if wrong.any():
        row = rows.loc[wrong.index[wrong.to_numpy(bool)]].iloc[0]
        raise error_at(row.origin, row.line, f"{table} {row.label}: {problem}", kind)


@dataclass
class FileImport(Conversion):
    """`net` holds a table for each kind of element, with the columns of `refuse_first`."""

    def refuse(
        self, table: str, wrong: pd.Series, problem: str, kind: type[InputError] = InputError
    ) -> None:
        refuse_first(self.net[table], table, wrong, problem, kind)

    def warn(self, table: str, flagged: pd.Series, detail: str) -> None:
        super().warn(table, self._by_label(table, flagged), detail)

    def leave_out(self, table: str, flagged: pd.Series, why: str) -> None:
        super().leave_out(table, self._by_label(table, flagged), why)

    def _by_label(self, table: str, flagged: pd.Series) -> pd.Series:
        return flagged.astype(bool).set_axis(self.net[table].label[flagged.index])

    def attached(self, table: str, *ends: str) -> pd.DataFrame:
        """The rows whose buses were imported and differ. The others go into the report."""
        rows = self.table(table)
        if rows.empty:
            return rows
        kept = rows[list(ends)].isin(self.buses.index).all(axis=1)
        self.leave_out(table, ~kept, "at a node that is out of service")
        if len(ends) == 2:
            looped = kept & (rows[ends[0]] == rows[ends[1]])
            self.leave_out(table, looped, "both ends are at one node")
            kept &= ~looped
        return rows[kept]
