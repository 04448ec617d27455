"""A table of forecast errors in MW, matched to a network's loads and generators."""

import logging
import re
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup
from pypsa_iges.errors import InputError, name_list
from pypsa_iges.io import sample_index, tables

logger = logging.getLogger("pypsa_iges")

_IN_MW = re.compile(r"\s*[(\[]\s*MW\s*[)\]]$", re.IGNORECASE)


def read_errors(
    source: tables.Source,
    n: Network,
    *,
    unknown: str = "raise",
    gaps: str = "drop",
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> pd.DataFrame:
    """Actual minus forecast MW, a column for each load or generator, from a file or a DataFrame.

    Rows are indexed by time, by (sample, snapshot), or by number, as the table's other columns
    allow. A column of numbers that matches no name is refused, unless `unknown="ignore"`. A sample
    with a gap is dropped, or with `gaps="raise"` refused. Whatever is left out is logged as a
    warning, and listed in `attrs["notes"]`.
    """
    for argument, value, other in (("unknown", unknown, "ignore"), ("gaps", gaps, "drop")):
        if value not in ("raise", other):
            raise InputError(f"`{argument}` is {value!r}. Give 'raise' or {other!r}.")
    ours = [*lookup.responders(n), *lookup.shedders(n), *lookup.fuel_generators(n)]
    known = list(dict.fromkeys([*n.loads.index, *n.generators.index.drop(ours)]))
    if isinstance(source, pd.DataFrame):
        table, origin = sample_index.as_columns(source), "The table of errors"
    else:
        expected = [f"{name}{unit}" for name in known for unit in ("", " [MW]", " (MW)")]
        found = tables.read_sheet(source, expected, sheet=sheet, encoding=encoding)
        table, origin = found.cells, found.origin
        decimal = decimal or tables.decimal_mark([found])
    notes: list[str] = []
    names = _match_columns(table, known, origin)
    labels = sample_index.label_columns(table.columns.drop(list(names)))
    _pass_over(table.drop(columns=[*names, *labels.values()]), known, unknown, origin, notes)
    table = _without_units(table, list(names))
    if table.empty:
        raise InputError(f"{origin} has a header and no rows. Add a row for each sample.")
    errors = pd.DataFrame(
        {
            name: tables.require_numbers(table[heading], origin, decimal)
            for heading, name in names.items()
        }
    )
    _check_values(errors, gaps, origin)
    errors.index = sample_index.build(table, labels, n.snapshots, origin, dayfirst, notes)
    errors = _without_gaps(errors[[name for name in known if name in errors]], origin, notes)
    if both := [name for name in errors if name in n.loads.index and name in n.generators.index]:
        notes.append(f"A load and a generator are called {name_list(both)}; the load was taken.")
    for note in notes:
        logger.warning("%s: %s", origin, note)
    errors.attrs = {"notes": notes}
    return errors.rename_axis(columns="name")


def _match_columns(table: pd.DataFrame, known: list[str], origin: str) -> dict[str, str]:
    """The network's name for each heading that has one."""
    bare = {heading: _IN_MW.sub("", heading) for heading in table.columns}
    matches = tables.match_names([*bare, *bare.values()], known)
    names = {
        heading: matches[heading if heading in matches else short]
        for heading, short in bare.items()
        if heading in matches or short in matches
    }
    if not names:
        raise InputError(
            f"{origin}: none of the columns {name_list(table.columns)} is a load or a generator. "
            f"Head the columns with the network's names, such as {name_list(known, 3)}."
        )
    matched = pd.Series(names)
    if len(twice := matched[matched.duplicated(keep=False)]):
        raise InputError(f"{origin}: the columns {name_list(twice.index)} repeat a name. Keep one.")
    return names


def _pass_over(
    rest: pd.DataFrame, known: list[str], unknown: str, origin: str, notes: list[str]
) -> None:
    """Remarks may be skipped, but numbers under an unknown name are likely a misspelt load's."""
    for heading, cells in rest.items():
        if unknown == "raise" and tables.parse_numbers(cells, ".", origin)[0].notna().any():
            raise InputError(
                f"{origin}: the column {heading!r} is not a load or a generator of the network."
                f"{tables.suggestion(heading, known)} Rename or delete it, or give "
                "unknown='ignore'."
            )
    if len(rest.columns):
        notes.append(f"Skipped the column {name_list(rest.columns)}: no load or generator.")


def _without_units(table: pd.DataFrame, headings: list[Any]) -> pd.DataFrame:
    """Drop a first row that says MW. Any other unit is refused later, as text."""
    units = {tables.name_key(cell).strip("[]()") for cell in table[headings][:1].to_numpy().flat}
    return table.iloc[1:] if units == {"mw"} else table


def _check_values(errors: pd.DataFrame, gaps: str, origin: str) -> None:
    if len(empty := errors.columns[errors.isna().all()]):
        raise InputError(f"{origin}: the column {name_list(empty)} is empty. Fill or delete it.")
    for wrong, problem in (
        (np.isinf(errors), "is infinite"),
        (errors.isna() & (gaps == "raise"), "has no value"),
    ):
        for row, column in np.argwhere(wrong.to_numpy()):
            raise InputError(
                f"{origin}, line {errors.index[row]}: {errors.columns[column]!r} {problem}. "
                "Correct the cell, or delete the line."
            )


def _without_gaps(errors: pd.DataFrame, origin: str, notes: list[str]) -> pd.DataFrame:
    """Filling a gap would invent a sample, and hide how the columns move together."""
    holed = errors.isna().any(axis=1).to_numpy()
    if not holed.any():
        return errors
    if errors.index.nlevels > 1:
        samples = errors.index.get_level_values("sample")
        holed = samples.isin(samples[holed])
    counts = errors.isna().sum().sort_values(ascending=False, kind="stable")
    where = f"{holed.sum()} of {len(errors)} rows for gaps in {name_list(counts.index[counts > 0])}"
    if holed.mean() > 0.5:
        raise InputError(
            f"{origin} would lose {where}. Fill them, or delete the first column named."
        )
    notes.append(f"Dropped {where}.")
    return errors[~holed]
