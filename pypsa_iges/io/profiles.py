"""Time series for loads and generators, from a table."""

from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup
from pypsa_iges.errors import InputError, name_list
from pypsa_iges.io import sample_index, tables
from pypsa_iges.io.pandapipes.fluid import stored_fluids
from pypsa_iges.io.schedule import text_column

UNITS = ("MW", "kW", "kg/s", "factor")
_HOUR = pd.Timedelta(hours=1)


def attach_profiles(
    n: Network, profiles: Any, unit: str | None = None, *, component: str = "Load", **reading: Any
) -> pd.Index:
    """Give loads their time series from a DataFrame, a Series, or a CSV or Excel file.

    A row is a snapshot; a network that has none yet takes them from the table. A column is headed
    by a load's name, by a value of `n.loads.profile`, or by a carrier such as "gas" or
    "electricity"; the narrowest heading wins. `unit` is "MW", "kW", "kg/s", or "factor" for a
    multiple of the static `p_set`. The members of a group share its total as their `p_set` do.
    With `component="Generator"` the table is available output, and "factor" a share of `p_nom`.
    `reading` takes `sheet`, `encoding`, `decimal` and `dayfirst`. Returns the names that changed.
    """
    if component not in ("Load", "Generator"):
        raise InputError(f"`component` is {component!r}. Give 'Load' or 'Generator'.")
    if unit not in (None, *UNITS):
        raise InputError(f"`unit` is {unit!r}. Give one of {name_list(UNITS)}.")
    headings = _headings(n, component)
    table = _read(profiles, list(pd.unique(headings.to_numpy().ravel())), **reading)
    columns = _columns(table.columns, headings, component)
    snapshots, table = _on_snapshots(n, table)
    power = _in_megawatts(n, component, table, columns, unit)
    if component == "Generator":
        _check_available(n, power)
    if not snapshots.equals(n.snapshots):
        _set_snapshots(n, snapshots)
    if component == "Load":
        _write_loads(n, power)
    else:
        _write_generators(n, power)
    return power.columns


def _headings(n: Network, component: str) -> pd.DataFrame:
    """The headings that each name answers to, from the narrowest to the widest."""
    table = n.c[component].static
    if component == "Generator":
        table = table.loc[lookup.plants(n)]
    headings = {
        "name": table.index.to_series(),
        "profile": text_column(table, "profile"),
        "carrier": text_column(table, "carrier"),
    }
    if component == "Load":
        headings["bus carrier"] = table.bus.map(n.buses.carrier)
        headings["kind"] = table.bus.map(lookup.bus_carriers(n))
        # The losses of imported shunts and DC lines follow no consumer.
        losses = text_column(table, "source_table").isin(["shunt", "dcline"])
        for key in ("bus carrier", "kind"):
            headings[key] = headings[key].mask(losses, "")
    return pd.DataFrame(headings, dtype=object)


def _read(source: Any, known: list[str], dayfirst: bool | None = None, **reading: Any) -> Any:
    """The table as floats, indexed by its labels for the rows, or else by a RangeIndex."""
    if isinstance(source, pd.Series | dict):
        source = pd.DataFrame(source)
    in_memory = isinstance(source, pd.DataFrame)
    origin = "The table of profiles" if in_memory else str(source)
    table = tables.read_table(source, filter(None, known), **reading).rename(columns=str)
    if table.columns.has_duplicates:
        twice = name_list(table.columns[table.columns.duplicated()].unique())
        raise InputError(f"{origin} has the column {twice} twice. Keep one.")
    labels = sample_index.label_columns(table.columns.difference(list(filter(None, known))))
    if len(table) == 0 or len(labels) == len(table.columns):
        raise InputError(f"{origin} holds no profile. Give a row a snapshot and a column a load.")
    values = table.drop(columns=list(labels.values())).apply(tables.require_numbers, args=(origin,))
    for heading in values.columns[~np.isfinite(values).all()]:
        row = values.index[~np.isfinite(values[heading])][0]
        raise InputError(
            f"{origin}, {'row' if in_memory else 'line'} {row}, column {heading!r}: "
            "the value is missing or infinite. Fill in every snapshot."
        )
    if not labels:
        return values if in_memory else values.reset_index(drop=True)
    return values.set_axis(_row_labels(table, labels, origin, dayfirst))


def _row_labels(
    table: pd.DataFrame, labels: dict[str, str], origin: str, dayfirst: bool | None
) -> pd.Index:
    if len(labels) > 1:  # such as a date and a time of day
        times = sample_index.build(table, labels, pd.Index([]), origin, dayfirst, [])
        if not isinstance(times, pd.DatetimeIndex):
            raise InputError(
                f"{origin}: {name_list(labels.values())} all label the rows. Keep one of them."
            )
        return times
    cells = table[next(iter(labels.values()))]
    if tables.has_dates(cells):
        return tables.parse_times(cells, origin, dayfirst)
    whole = pd.api.types.is_numeric_dtype(cells) and (cells % 1 == 0).all()
    return pd.Index(cells.astype(int) if whole else cells)


def _columns(given: pd.Index, headings: pd.DataFrame, component: str) -> pd.Series:
    """The table's column for each name that has one."""
    known = [each for each in pd.unique(headings.to_numpy().ravel()) if each]
    matches = tables.match_names(given, known)
    if unknown := [heading for heading in given if heading not in matches]:
        raise InputError(
            f"Column {name_list(unknown)} of the profiles is no name, `profile` or carrier of a "
            f"{component}. Rename or drop it.{tables.suggestion(unknown[0], known)}"
        )
    by_known = {meant: heading for heading, meant in matches.items()}
    if len(by_known) < len(matches):
        twice = [heading for heading, meant in matches.items() if by_known[meant] != heading]
        raise InputError(f"Column {name_list(twice)} of the profiles comes twice. Keep one.")
    chosen = (
        next((by_known[heading] for heading in row if heading in by_known), None)
        for row in headings.itertuples(index=False)
    )
    columns = pd.Series(list(chosen), headings.index, dtype=object).dropna()
    if len(idle := given.difference(columns)):
        raise InputError(
            f"Column {name_list(idle)} of the profiles would go unused, since each of its members "
            "has a narrower column. Drop it."
        )
    return columns


def _on_snapshots(n: Network, table: pd.DataFrame) -> tuple[pd.Index, pd.DataFrame]:
    """The snapshots that the network is to have, and the table on them."""
    index = table.index.to_timestamp() if isinstance(table.index, pd.PeriodIndex) else table.index
    if getattr(index, "tz", None) is not None:
        raise InputError(
            "PyPSA's snapshots have no time zone. Drop it with profiles.tz_convert(None)."
        )
    if index.has_duplicates:
        raise InputError(
            f"The profiles have the row {name_list(index[index.duplicated()].unique())} twice. "
            "Keep one; where clocks change, use UTC."
        )
    if list(n.snapshots) == ["now"]:
        table = table.set_axis(index.rename("snapshot"))
        table = table.sort_index() if isinstance(index, pd.DatetimeIndex) else table
        return table.index, table
    if n.snapshots.isin(index).all():
        return n.snapshots, table.set_axis(index).loc[n.snapshots]
    counted = pd.api.types.is_integer_dtype(index) and index[0] in (0, 1)
    if counted and len(index) == len(n.snapshots) and (np.diff(index) == 1).all():
        return n.snapshots, table.set_axis(n.snapshots)
    raise InputError(
        f"The profiles have no row for the snapshot {name_list(n.snapshots.difference(index), 3)}. "
        f"Give a row for each of the {len(n.snapshots)} n.snapshots, or call n.set_snapshots first."
    )


def _set_snapshots(n: Network, snapshots: pd.Index) -> None:
    """Times also say how many hours each snapshot stands for."""
    n.set_snapshots(snapshots)
    if isinstance(snapshots, pd.DatetimeIndex) and len(snapshots) > 1:
        hours = (snapshots.to_series().diff().shift(-1) / _HOUR).ffill()
        for column in n.snapshot_weightings:
            n.snapshot_weightings[column] = hours.to_numpy()


def _in_megawatts(
    n: Network, component: str, table: pd.DataFrame, columns: pd.Series, unit: str | None
) -> pd.DataFrame:
    static = n.c[component].static.loc[columns.index]
    base = static["p_set" if component == "Load" else "p_nom"]
    grouped = columns.map(tables.name_key) != columns.index.map(tables.name_key)
    if unit is None and grouped.any():
        raise InputError(
            f"Column {name_list(columns[grouped].unique())} of the profiles stands for a group. "
            "Say what it holds: `unit='factor'` for multiples, or `unit='MW'` for the total."
        )
    values = table[columns.to_numpy()].set_axis(columns.index, axis=1)
    weight = base.where(static.active, 0.0)
    total = weight.groupby(columns).transform("sum")
    if (empty := (total == 0) & (grouped | (unit == "factor")) & static.active).any():
        raise InputError(
            f"{component} {name_list(columns.index[empty])}: its static `{base.name}` is 0, so "
            "there is nothing to scale. Set it, or give the profile by name and in MW."
        )
    if unit == "factor":
        return values * base
    values = values * (weight / total).fillna(0).where(grouped, 1.0)
    if unit == "kg/s":
        return values * _heating_values(n, component, static)
    return values / 1e3 if unit == "kW" else values


def _heating_values(n: Network, component: str, static: pd.DataFrame) -> pd.Series:
    by_net = {name: fluid.hhv for name, fluid in stored_fluids(n).items()}
    hhv = static.bus.map(text_column(n.buses, "source_net")).map(by_net).astype(float)
    if hhv.isna().any():
        raise InputError(
            f"{component} {name_list(hhv.index[hhv.isna()])} is on no gas net from pandapipes, "
            "so its heating value is unknown. Give its profile in MW."
        )
    return hhv


def _write(n: Network, component: str, column: str, values: pd.DataFrame) -> None:
    if len(values.columns):
        dynamic = n.c[component].dynamic
        kept = dynamic[column].drop(columns=values.columns, errors="ignore")
        joined = pd.concat([kept, values.set_axis(n.snapshots)], axis=1)
        dynamic[column] = joined.rename_axis(index="snapshot", columns="name")


def _write_loads(n: Network, power: pd.DataFrame) -> None:
    """Loads keep their power factor."""
    loads = n.loads.loc[power.columns]
    reactive = loads.index[(loads.q_set != 0) & (loads.p_set != 0)]
    _write(n, "Load", "p_set", power)
    _write(n, "Load", "q_set", power[reactive] * (loads.q_set / loads.p_set)[reactive])


def _check_available(n: Network, power: pd.DataFrame) -> None:
    outside = (power < 0) | (power > n.generators.p_nom[power.columns] * (1 + 1e-9))
    if outside.any(axis=None):
        raise InputError(
            f"Generator {name_list(power.columns[outside.any()])}: its profile leaves the range "
            "from 0 to `p_nom`. Check `unit`, or raise `p_nom`."
        )


def _write_generators(n: Network, power: pd.DataFrame) -> None:
    """A generator that is held at a set point is held at its profile."""
    units = n.generators.loc[power.columns]
    share = (power / units.p_nom).fillna(0.0)
    _write(n, "Generator", "p_max_pu", share)
    _write(n, "Generator", "p_min_pu", share.loc[:, units.p_min_pu == units.p_max_pu])
    _write(n, "Generator", "p_set", power.loc[:, units.p_set.notna()])
