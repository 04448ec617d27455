"""The time series that `ConstControl`s feed into a pandapower or pandapipes net."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components.editing import set_series
from pypsa_iges.errors import InputError, name_list
from pypsa_iges.io.conversion import Conversion
from pypsa_iges.io.import_report import CONVERTED, LEFT_OUT
from pypsa_iges.io.sources import flags, numbers
from pypsa_iges.io.tables.names import repeated
from pypsa_iges.io.tables.time_axis import HOUR, until_next

# By table and column, the values by snapshot and by the table's index.
Series = dict[tuple[str, str], pd.DataFrame]
_FLOW, _POWER = ("mdot_kg_per_s", "scaling"), ("p_mw", "q_mvar", "scaling")
_FOLLOWED = {"sink": _FLOW, "source": _FLOW, "load": _POWER, "sgen": _POWER, "gen": _POWER}


def read_controllers(source: Conversion, wanted: bool) -> Series:
    """The series, if `wanted`, on the snapshots, which they may set. The rest is reported."""
    controllers = source.table("controller")
    live = flags(controllers, "in_service", True)
    source.leave_out("controller", ~live, "out of service")
    # Where two write to one cell, the later one wins.
    order = [column for column in ("level", "order") if column in controllers]
    ranked = controllers[live].sort_values(order, kind="stable", key=lambda c: c.map(np.max))
    found: dict[tuple[str, str], dict[Any, pd.Series]] = {}
    skipped: Counter[str] = Counter()
    for index, control in ranked.get("object", pd.Series()).items():
        if why := _obstacle(control, wanted):
            skipped[why] += 1
            continue
        where = f"net.controller, index {index}"
        table = _on_snapshots(source, _values(source, control, where), where)
        found.setdefault((control.element, control.variable), {}).update(table.items())
    for why, count in skipped.items():
        source.note(LEFT_OUT, "controller", count, why)
    source.note(CONVERTED, "controller", len(ranked) - skipped.total(), "time series")
    return {key: pd.DataFrame(columns) for key, columns in found.items()}


def _obstacle(control: Any, wanted: bool) -> str | None:
    kind = type(control).__name__
    if kind != "ConstControl":
        return f"{kind} is not run; its elements stay as they stand"
    what = f"ConstControl of {control.element}.{control.variable}"
    if control.variable not in _FOLLOWED.get(control.element, ()):
        return f"{what}, which is no set point of a load or a unit"
    if type(control.data_source).__name__ != "DFData":
        return f"{what} has no DFData; give time series to attach_profiles"
    return None if wanted else f"{what}; give `time_series=True`, or use attach_profiles"


def _values(source: Conversion, control: Any, where: str) -> pd.DataFrame:
    """One controller's series, with a column for each of its elements."""
    elements, data = pd.Index(np.ravel(control.element_index)), control.data_source.df
    if len(unknown := elements.difference(source.net[control.element].index)):
        raise InputError(f"{where}: net.{control.element} has no {name_list(unknown)}. Correct it.")
    try:
        names = control.profile_name
        chosen = data[list(names) if pd.api.types.is_list_like(names) else [names]]
        values = chosen.to_numpy(float) * np.asarray(control.scale_factor, float)
        values = np.broadcast_to(values, (len(data), len(elements)))
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{where}: `profile_name` is {names!r}. Name a column of numbers for each element."
        ) from None
    return pd.DataFrame(values, data.index, elements)


def _on_snapshots(source: Conversion, table: pd.DataFrame, where: str) -> pd.DataFrame:
    n, steps = source.n, _steps(source, table.index)
    if twice := repeated(steps):
        raise InputError(
            f"{where}: its data has the row {twice} twice. Keep one; where clocks change, give the "
            "times their time zone."
        )
    table = table.set_axis(steps)
    if list(n.snapshots) == ["now"] and len(steps):
        _set_snapshots(source, steps)
    counted = steps.equals(pd.RangeIndex(len(n.snapshots))) and not n.snapshots.isin(steps).any()
    table = table.set_axis(n.snapshots) if counted else table.reindex(n.snapshots)
    if len(gaps := n.snapshots[~np.isfinite(table).all(axis=1)]):
        raise InputError(
            f"{where}: its data has no number for the snapshot {name_list(gaps, 3)}. "
            "Give a row for each of n.snapshots, which are in UTC where times have a zone."
        )
    return table


def _steps(source: Conversion, steps: pd.Index) -> pd.Index:
    """Times with a zone or an offset become UTC, since PyPSA's snapshots can have neither."""
    if isinstance(steps, pd.PeriodIndex):
        return steps.to_timestamp()
    if steps.inferred_type not in ("datetime", "datetime64", "string"):
        return steps
    try:
        times = pd.to_datetime(steps, utc=True, format="ISO8601").tz_convert(None)
    except ValueError:
        return steps
    zoned = {pd.Timestamp(step).tz is not None for step in steps}
    if len(zoned) > 1:
        raise InputError("net.controller: only some times have an offset from UTC. Give all one.")
    detail = "their times have a time zone or an offset, so the snapshots are in UTC"
    if True in zoned and not any(note.detail == detail for note in source.notes):
        source.caution("controller", detail)
    return times


def _set_snapshots(source: Conversion, steps: pd.Index) -> None:
    n: Network = source.n
    if not isinstance(steps, pd.DatetimeIndex):
        n.set_snapshots(steps)
        source.caution("controller", "each time step is an hour; else set n.snapshot_weightings")
        return
    n.set_snapshots(steps.sort_values())
    hours = (until_next(n.snapshots) / HOUR).ffill().fillna(1.0)
    for column in n.snapshot_weightings:
        n.snapshot_weightings[column] = hours.to_numpy()
    if hours.nunique() > 1:
        detail = "uneven steps, each lasting until the next; if clocks change, give a time zone"
        source.caution("controller", detail)


def write_series(source: Conversion, series: Series, megawatts: float = 1.0) -> None:
    """Give the components their series. `megawatts` is the MW in one unit of the net's flows."""
    for table in dict.fromkeys(table for table, _ in series):
        elements = [i for (other, _), part in series.items() if other == table for i in part]
        rows, moved = source.net[table], pd.Index(elements).unique()
        values = {}
        for column in _FOLLOWED[table]:
            static = numbers(rows, column, float(column == "scaling"))[moved]
            given = series.get((table, column), pd.DataFrame(index=source.n.snapshots))
            values[column] = given.reindex(columns=moved).fillna(static)
        power = values[_FOLLOWED[table][0]] * values["scaling"] * megawatts
        loads, units = (_names(source, c, table, moved) for c in ("Load", "Generator"))
        units = units[units.index.isin(source.held.get(table, []))]
        _write(source.n, "Load", "p_set", power, loads)
        _hold(source.n, power, units)
        if "q_mvar" in values:
            for component, names in (("Load", loads), ("Generator", units)):
                _write(source.n, component, "q_set", values["q_mvar"] * values["scaling"], names)
        rest = pd.Series(~moved.isin([*loads.index, *units.index]), moved)
        why = "their time series, as they are scheduled, coupled or cut off"
        source.leave_out(table, rest, why)


def _names(source: Conversion, component: str, table: str, index: pd.Index) -> pd.Series:
    """The components that stand for these rows, by the rows' index."""
    columns = ["source_net", "source_table", "source_index"]
    trail = source.n.c[component].static.reindex(columns=columns)
    ours = (trail.source_net == source.name) & (trail.source_table == table)
    trail = trail[ours & trail.source_index.isin(index)]
    return pd.Series(trail.index, trail.source_index.to_numpy(int), dtype=object)


def _hold(n: Network, power: pd.DataFrame, units: pd.Series) -> None:
    """Hold Generators at their series, and make them large enough for it."""
    if units.empty:
        return
    table = n.c.generators.static.loc[units].set_axis(units.index)
    size = np.maximum(power[units.index].abs().max(), table.p_nom)
    n.c.generators.static.loc[units, "p_nom"] = size.to_numpy()
    for column in ("p_min_pu", "p_max_pu"):
        rescaled = (table[column] * table.p_nom / size).fillna(0.0)
        n.c.generators.static.loc[units, column] = rescaled.to_numpy()
        _write(n, "Generator", column, (power / size).fillna(0.0), units)
    _write(n, "Generator", "p_set", power, units[table.p_set.notna()])


def _write(n: Network, component: str, column: str, values: pd.DataFrame, names: pd.Series) -> None:
    set_series(n, component, column, values[names.index].set_axis(list(names), axis=1))
