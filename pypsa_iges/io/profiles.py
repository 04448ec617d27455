"""Time series for loads and generators, from a table."""

from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup
from pypsa_iges.components.editing import set_series
from pypsa_iges.errors import InputError, name_key, name_list
from pypsa_iges.io.pandapipes.fluid import stored_fluids
from pypsa_iges.io.solved_snapshot import text_column
from pypsa_iges.io.tables import profile_table
from pypsa_iges.io.tables.series import Table
from pypsa_iges.io.tables.stated_units import ENERGY, POWER, SHARE, named

UNITS = ("MW", "kW", "kg/s", "factor")
USUAL_FACTOR, LARGEST_FACTOR = 2, 10  # upper ends, for a load's profile


def attach_profiles(
    n: Network, profiles: Any, unit: str | None = None, *, component: str = "Load", **reading: Any
) -> pd.Index:
    """Give loads their time series from a DataFrame, a Series, or a CSV or Excel file.

    A row is a snapshot; a network that has none yet takes them from the table. A column is headed
    by a load's name, by a value of `n.loads.profile`, or by a carrier such as "gas" or
    "electricity"; the narrowest heading wins. `unit` is "MW", "kW", "kg/s", or "factor" for a
    multiple of the static `p_set`. The members of a group share its total as their `p_set` do.
    With `component="Generator"` the table is available output, and "factor" a share of `p_nom`.

    The table may state its own units, be in long form, and have other steps than the snapshots.
    Whatever is assumed is logged as a warning. `reading` takes `sheet`, `encoding`, `decimal`,
    `dayfirst`, and `timezone`, the zone of the snapshots. Returns the names that changed.
    """
    if component not in ("Load", "Generator"):
        raise InputError(f"`component` is {component!r}. Give 'Load' or 'Generator'.")
    if unit not in (None, *UNITS):
        raise InputError(f"`unit` is {unit!r}. Give one of {name_list(UNITS)}.")
    headings = _headings(n, component)
    known = [each for each in pd.unique(headings.to_numpy().ravel()) if each]
    table = profile_table.read(profiles, known, **reading)
    columns = _columns(table, headings, known, component)
    values, hours = profile_table.on_snapshots(table, n.snapshot_weightings["stores"])
    columns["unit"] = columns.heading.map(_units(table, unit))
    power = _in_megawatts(n, component, values, columns)
    if component == "Generator":
        _check_available(n, power)
    else:
        _note_odd_sizes(n, table, power, columns)
    table.log_notes()
    if hours is not None:
        n.set_snapshots(hours.index)
        for column, weightings in n.snapshot_weightings.items():
            if hours.notna().all() and (weightings == 1).all():
                n.snapshot_weightings[column] = hours.to_numpy()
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
        headings["bus carrier"] = table.bus.map(n.c.buses.static.carrier)
        headings["kind"] = table.bus.map(lookup.bus_carriers(n))
        # The losses of imported shunts and DC lines follow no consumer.
        losses = text_column(table, "source_table").isin(["shunt", "dcline"])
        for key in ("bus carrier", "kind"):
            headings[key] = headings[key].mask(losses, "")
    return pd.DataFrame(headings, dtype=object)


def _columns(
    table: Table, headings: pd.DataFrame, known: list[str], component: str
) -> pd.DataFrame:
    """For each name that has a column: its `heading`, and the `name` or group that this means."""
    if table.unknown:
        raise InputError(
            f"{table.origin}: the column {name_list(table.unknown)} is no name, `profile` or "
            f"carrier of a {component}. Rename or drop it.{table.nearest(known)}"
        )
    table.require_distinct_names()
    given, matches = table.values.columns, table.names
    by_known = {meant: heading for heading, meant in matches.items()}
    narrowest = [next((by_known[x] for x in row if x in by_known), None) for row in headings.values]
    columns = pd.Series(narrowest, headings.index, dtype=object).dropna()
    if len(idle := given.difference(columns)):
        raise InputError(
            f"{table.origin}: the column {name_list(idle)} would go unused, since each of its "
            "members has a narrower column. Drop it."
        )
    return pd.DataFrame({"heading": columns, "name": columns.map(matches)})


def _units(table: Table, unit: str | None) -> dict[str, str | None]:
    """What each column's values are in by now. Those that state a unit are in its base."""
    found: dict[str, str | None] = {}
    given = named(unit)
    for heading, stated in table.units.items():
        bases = {POWER if x.base == ENERGY else x.base for x in stated}
        # Per cent are factors, and MWh in an hour are MW.
        agrees = given is None or all(x.base == SHARE or x.per == given.per for x in stated)
        if given and stated and not (agrees and bases == {given.base}):
            raise InputError(
                f"{table.origin}: the column {heading!r} states its own unit, and `unit` is "
                f"{unit!r}, which is another. Leave `unit` out."
            )
        found[heading] = bases.pop() if bases else unit
    return found


def _in_megawatts(
    n: Network, component: str, table: pd.DataFrame, matches: pd.DataFrame
) -> pd.DataFrame:
    columns, static = matches.heading, n.c[component].static.loc[matches.index]
    unit, base = matches.unit, static["p_set" if component == "Load" else "p_nom"]
    grouped = matches["name"].map(name_key) != matches.index.map(name_key)
    if (unclear := grouped & unit.isna()).any():
        raise InputError(
            f"Column {name_list(columns[unclear].unique())} of the profiles stands for a group. "
            "Say what it holds: `unit='factor'` for multiples, or `unit='MW'` for the total."
        )
    values = table[columns.to_numpy()].set_axis(columns.index, axis=1)
    weight = base.where(static.active, 0.0)
    total = weight.groupby(columns).transform("sum")
    if (empty := (total == 0) & (grouped | (unit == "factor")) & static.active).any():
        raise InputError(
            f"{component} {name_list(columns.index[empty])}: its static `{base.name}` is 0, so "
            "there is nothing to scale. Drop the column, or give the profile by name and in MW."
        )
    scale = (weight / total).fillna(0).where(grouped, 1.0).mask(unit == "factor", base)
    if (is_flow := unit == "kg/s").any():
        scale[is_flow] *= _heating_values(n, component, static[is_flow])
    return values * scale / (unit == "kW").map({True: 1e3, False: 1.0})


def _note_odd_sizes(n: Network, table: Table, power: pd.DataFrame, columns: pd.DataFrame) -> None:
    """Factors taken for MW, or the reverse, make loads of another order of magnitude."""
    for heading, group in columns.groupby("heading"):
        static = abs(n.c.loads.static.p_set[group.index].sum())
        peak, is_factor = power[group.index].sum(axis=1).abs().max(), group.unit.iloc[0] == "factor"
        given = table.values[heading].abs().max()
        if is_factor and given > LARGEST_FACTOR:
            advice = "If the column holds MW, give `unit='MW'`."
        elif not is_factor and 0 < given <= USUAL_FACTOR and static > LARGEST_FACTOR * peak:
            advice = "If the column holds factors, give `unit='factor'`."
        else:
            continue
        table.note(
            f"The column {heading!r} gives a peak of {peak:,.4g} MW to loads whose static `p_set` "
            f"is {static:,.4g} MW. {advice}"
        )


def _heating_values(n: Network, component: str, static: pd.DataFrame) -> pd.Series:
    by_net = {name: fluid.hhv for name, fluid in stored_fluids(n).items()}
    hhv = static.bus.map(text_column(n.c.buses.static, "source_net")).map(by_net).astype(float)
    if hhv.isna().any():
        raise InputError(
            f"{component} {name_list(hhv.index[hhv.isna()])} is on no gas net from pandapipes, "
            "so its heating value is unknown. Give its profile in MW."
        )
    return hhv


def _write_loads(n: Network, power: pd.DataFrame) -> None:
    """Loads keep their power factor."""
    loads = n.c.loads.static.loc[power.columns]
    reactive = loads.index[(loads.q_set != 0) & (loads.p_set != 0)]
    set_series(n, "Load", "p_set", power)
    set_series(n, "Load", "q_set", power[reactive] * (loads.q_set / loads.p_set)[reactive])


def _check_available(n: Network, power: pd.DataFrame) -> None:
    outside = (power < 0) | (power > n.c.generators.static.p_nom[power.columns] * (1 + 1e-9))
    if outside.any(axis=None):
        raise InputError(
            f"Generator {name_list(power.columns[outside.any()])}: its profile leaves the range "
            "from 0 to `p_nom`. Check `unit`, or raise `p_nom`."
        )


def _write_generators(n: Network, power: pd.DataFrame) -> None:
    """A generator that is held at a set point is held at its profile."""
    units = n.c.generators.static.loc[power.columns]
    share = (power / units.p_nom).fillna(0.0)
    set_series(n, "Generator", "p_max_pu", share)
    set_series(n, "Generator", "p_min_pu", share.loc[:, units.p_min_pu == units.p_max_pu])
    set_series(n, "Generator", "p_set", power.loc[:, units.p_set.notna()])
