"""pandapipes and pandapower nets: opening them, and reading, checking and filling their tables."""

import copy
import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pypsa_iges.errors import InputError, name_list

_READERS = {
    "pandapipesNet": "from_pandapipes",
    "pandapowerNet": "from_pandapower",
    "MultiNet": "from_multinet",
}


def require_extra(module: str) -> Any:
    """Import pandapipes or pandapower, or say how to get them."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which cannot be imported ({error}). "
            "Install pypsa-iges[pandapipes]; in a checkout: pip install '.[pandapipes]'"
        ) from None


@contextmanager
def quiet_simulators() -> Iterator[None]:
    """Hold back the simulators' advice on numba and the like, which they repeat at every run."""
    loggers = [logging.getLogger(name) for name in ("pandapipes", "pandapower")]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.CRITICAL)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def kind_of(net: Any) -> str:
    """The name of the net's class in its library."""
    names = [cls.__name__ for cls in type(net).__mro__]
    return next((name for name in names if name in _READERS), names[0])


def open_net(source: Any, kind: str) -> Any:
    """A copy of a net that is ours to change, from an object or a JSON path."""
    library = require_extra("pandapower" if kind == "pandapowerNet" else "pandapipes")
    is_path = isinstance(source, str | PathLike)
    net = _read_json(Path(source).expanduser(), library) if is_path else source
    if (found := kind_of(net)) != kind:
        given = f"{source} holds" if is_path else "This is"
        remedy = f"Use {_READERS[found]}" if found in _READERS else "Give one, or its JSON file"
        raise InputError(f"{given} a {found}, not a {kind}. {remedy}.")
    return net if is_path else copy.deepcopy(net)


def _read_json(path: Path, library: Any) -> Any:
    if not path.is_file():
        raise InputError(f"There is no file {path}. Give a net, or the path of its JSON file.")
    try:
        text = path.read_bytes()
        encoding = "utf-16" if text.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
        with quiet_simulators():
            return library.from_json_string(text.decode(encoding), convert=True)
    except Exception as error:  # the decoders raise whatever the damage happens to cause
        raise InputError(
            f"{path} is damaged, or is no {library.__name__} JSON file ({error}). "
            f"Save the net again with {library.__name__}.to_json."
        ) from error


def filled_tables(net: Any) -> list[str]:
    """The net's input tables that have rows."""
    return [
        key
        for key, table in net.items()
        if isinstance(table, pd.DataFrame) and len(table) and not key.startswith(("res_", "_"))
    ]


def of_table(rows: pd.DataFrame, table: str) -> pd.DataFrame:
    """Of rows by table and index, those of one table, if any."""
    return rows[rows.index.isin([table], level="table")].droplevel("table")


def refuse_rows(table: str, wrong: pd.Series, problem: str) -> None:
    """Raise for the flagged rows of a table of the source net."""
    if wrong.any():
        raise InputError(f"net.{table}, index {name_list(wrong.index[wrong])}: {problem}")


def numbers(rows: pd.DataFrame, column: str, default: Any = np.nan) -> pd.Series:
    """An optional numeric column, with a default where it is empty or absent."""
    if column not in rows:
        return pd.Series(default, index=rows.index, dtype=float)
    values = pd.to_numeric(rows[column], errors="coerce").astype(float)
    text = values.isna() & rows[column].notna() & (rows[column].astype(str).str.strip() != "")
    if text.any():
        raise InputError(
            f"Column `{column}`, index {name_list(rows.index[text])}: "
            f"{name_list(rows[column][text].unique())} is not a number. Write it as 1234.5."
        )
    return values.fillna(default)


def flags(rows: pd.DataFrame, column: str, default: bool) -> pd.Series:
    """An optional boolean column, with a default where it is empty or absent."""
    return numbers(rows, column, float(default)) != 0


def setting(rows: pd.DataFrame, column: str, argument: Any, default: Any = np.nan) -> pd.Series:
    """A value for each row: from its extra column, else from the argument, else the default.

    The argument is one number, or a mapping by the rows' index or name.
    """
    try:
        if isinstance(argument, Mapping | pd.Series):
            by_key = pd.Series(argument, dtype=float)
            unknown = [k for k in by_key.index if k not in {*rows.index, *rows["name"]}]
            given = rows["name"].map(by_key).fillna(rows.index.to_series().map(by_key))
        else:
            unknown, given = [], np.nan if argument is None else float(argument)
    except (TypeError, ValueError):
        raise InputError(
            f"`{column}` is {argument!r}. Give a number, or a mapping by index or name."
        ) from None
    if unknown:
        raise InputError(f"`{column}`: {name_list(unknown)} is no index or name in its table.")
    return numbers(rows, column).fillna(given).fillna(default)


def extra_columns(rows: pd.DataFrame, columns: tuple[str, ...]) -> pd.DataFrame:
    """Those of these optional numeric columns that the source table has."""
    return pd.DataFrame({c: numbers(rows, c) for c in columns if c in rows}, index=rows.index)


def check_table(
    net: Any, table: str, finite: tuple[str, ...] = (), links_to: dict[str, str] | None = None
) -> None:
    """Refuse a repeated index, missing numbers, and rows that point at nothing."""
    if table not in net or net[table].empty:
        return
    rows = net[table]
    if missing := [column for column in (*finite, *(links_to or {})) if column not in rows]:
        raise InputError(f"net.{table} lacks the column {name_list(missing)}. Restore it.")
    repeated = pd.Series(rows.index.duplicated(), rows.index)
    refuse_rows(table, repeated, "the index comes twice. Give each row its own.")
    for column in finite:
        empty = ~np.isfinite(numbers(rows, column)) & flags(rows, "in_service", True)
        refuse_rows(table, empty, f"`{column}` is NaN or infinite. Give a number.")
    for column, target in (links_to or {}).items():
        loose = ~rows[column].isin(net[target].index)
        refuse_rows(table, loose, f"`{column}` is not in net.{target}. Correct or drop the row.")


def create(function: Any, net: Any, names: Any, *columns: Any, **named: Any) -> None:
    """Add elements, if any, by one of the libraries' `create_...` functions, which take arrays."""

    def plain(value: Any) -> Any:
        return value.to_numpy() if isinstance(value, pd.Series | pd.Index) else value

    if len(names):
        keywords = {key: plain(value) for key, value in named.items()}
        function(net, *map(plain, columns), name=plain(names), **keywords)
