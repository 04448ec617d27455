"""What every builder needs: all-or-nothing edits, and arguments as columns."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup, meta
from pypsa_iges.components.attributes import find_input
from pypsa_iges.components.checks import check_components, refuse_buses
from pypsa_iges.errors import InputError, name_list

_NEVER_EMPTY = ("p_nom", "p_min_pu", "p_max_pu", "marginal_cost", "efficiency")
_BUILT = ("Bus", "Carrier", "Generator", "Link", "Load")


@contextmanager
def all_or_nothing(n: Network, touched: Iterable[str] = _BUILT) -> Iterator[None]:
    """If the body raises, undo its changes to these components, the snapshots and `n.meta`."""
    components = [n.c[name] for name in touched]
    statics = [c.static.copy() for c in components]
    stores = [store for c in components for store in (c.dynamic, getattr(c, "piecewise", {}))]
    tables = [{key: table.copy() for key, table in store.items()} for store in stores]
    saved_meta, snapshots, weightings = n.meta, n.snapshots, n.snapshot_weightings.copy()
    try:
        yield
        meta.write(n)
    except BaseException:
        for c, static in zip(components, statics, strict=True):
            c.static = static
        if not n.snapshots.equals(snapshots):
            n.set_snapshots(snapshots)
            n.snapshot_weightings = weightings
        for store, saved in zip(stores, tables, strict=True):
            store.clear()
            store.update(saved)
        n.meta = saved_meta
        raise


def require_existing(n: Network, component: str, names: pd.Index) -> None:
    """Refuse names that the network lacks, or that come twice."""
    missing = names[~names.isin(n.c[component].static.index)]
    if len(missing):
        raise InputError(
            f"{component} {name_list(missing)} is not in the network. "
            f"Use a name from n.{n.c[component].list_name}.index, or add it first."
        )
    _require_unique(component, names)


def _require_unique(component: str, names: pd.Index) -> None:
    if names.has_duplicates:
        twice = name_list(names[names.duplicated()].unique())
        raise InputError(f"{component} {twice} is named twice. Name each once.")


def per_name(value: Any, names: pd.Index, argument: str) -> pd.Series:
    """One value for all, or a list, mapping or Series with one for each name."""
    if isinstance(value, Mapping | pd.Series):
        given = pd.Series(value).rename(index=str)
        if len(missing := names.difference(given.index)):
            raise InputError(f"`{argument}` has no value for {name_list(missing)}. Add one.")
        return given.loc[names]
    if np.ndim(value) and np.shape(value) != (len(names),):
        raise InputError(
            f"`{argument}` has {np.size(value)} values for {name_list(names)}. "
            "Give one value, or one for each name."
        )
    return pd.Series(np.asarray(value) if np.ndim(value) else value, index=names)


def as_numbers(value: Any, names: pd.Index, argument: str) -> pd.Series:
    """Like `per_name`, as floats."""
    given = per_name(value, names, argument)
    try:
        return given.astype(float)
    except (TypeError, ValueError):
        raise InputError(
            f"`{argument}` of {name_list(names)} is not a number: {value!r}. Give a number."
        ) from None


def _by_snapshot(n: Network, value: Any, names: pd.Index, argument: str) -> pd.DataFrame | None:
    """The value as a table by snapshot and name, if it varies in time."""
    if isinstance(value, pd.Series) and not names.isin(value.index.astype(str)).all():
        if not n.snapshots.isin(value.index).any():
            return None
        value = pd.DataFrame(dict.fromkeys(names, value))
    elif np.ndim(value) == 1 and len(names) != len(value) == len(n.snapshots):
        value = pd.DataFrame({name: list(value) for name in names}, index=n.snapshots)
    if not isinstance(value, pd.DataFrame):
        return None
    table = value.rename(columns=str).reindex(index=n.snapshots, columns=names)
    table = table.apply(pd.to_numeric, errors="coerce").astype(float)
    if table.isna().any().any():
        raise InputError(
            f"`{argument}` lacks numbers for {name_list(names[table.isna().any()])}. "
            "Give a row for each of n.snapshots and a column for each name."
        )
    return table


def set_columns(n: Network, component: str, names: pd.Index, **columns: Any) -> None:
    """Write our own columns. A value by snapshot goes to the time series; None empties."""
    c = n.c[component]
    for column, value in columns.items():
        attribute = find_input(component, column)
        table = _by_snapshot(n, value, names, column) if attribute and attribute.varying else None
        if column in c.dynamic:
            c.dynamic[column] = c.dynamic[column].drop(columns=names, errors="ignore")
        if table is not None:
            c.dynamic[column] = pd.concat([c.dynamic.get(column), table], axis=1).rename_axis(
                index="snapshot", columns="name"
            )
            value = table.mean()
        if value is None and column not in c.static:
            continue
        if column not in c.static:
            c.static[column] = 0.0 if attribute and attribute.flag else np.nan
        elif attribute and attribute.flag:
            c.static[column] = lookup.static(n, component, column)
        c.static.loc[names, column] = np.nan if value is None else as_numbers(value, names, column)


def set_series(n: Network, component: str, column: str, values: pd.DataFrame) -> None:
    """Write a series for each name in `values`, in place of any that it had."""
    if len(values.columns):
        dynamic = n.c[component].dynamic
        kept = dynamic[column].drop(columns=values.columns, errors="ignore")
        joined = pd.concat([kept, values.set_axis(n.snapshots)], axis=1)
        dynamic[column] = joined.set_axis(n.snapshots).rename_axis(columns="name")


def set_constants(n: Network, component: str, names: pd.Index, **columns: Any) -> None:
    """Write PyPSA's own columns, and drop the series and curves that would override them."""
    c = n.c[component]
    for column, value in columns.items():
        c.static.loc[names, column] = value
        for store in (c.dynamic, getattr(c, "piecewise", {})):
            if column in store:
                table = store[column]
                store[column] = table.loc[:, ~table.columns.get_level_values(0).isin(names)]


def add(n: Network, component: str, names: pd.Index, **attributes: Any) -> pd.Index:
    """`n.add` with our own columns, a carrier that exists, and our checks."""
    _require_unique(component, names)
    taken = names.intersection(n.c[component].static.index)
    if len(taken) and not attributes.get("overwrite"):
        raise InputError(
            f"{component} {name_list(taken)} exists already. Choose another name, or remove it."
        )
    ours = {key: attributes.pop(key) for key in list(attributes) if find_input(component, key)}
    for key in [key for key in attributes if key in ("bus", "bus0", "bus1", "bus2")]:
        attributes[key] = per_name(attributes[key], names, key).astype(str)
        unknown = attributes[key][~attributes[key].isin([*n.c.buses.static.index, ""])]
        refuse_buses(component, key, unknown, "is not a bus. Add the bus first.")
    if names.empty:
        return names
    attributes = {key: _native(n, value, names, key) for key, value in attributes.items()}
    if len(names) == 1:
        # With a single name PyPSA reads every sequence as a time series.
        attributes = {key: _only(value, names[0]) for key, value in attributes.items()}
    n.add(component, names[0] if len(names) == 1 else names, **attributes)
    carriers = pd.Index(n.c[component].static.loc[names, "carrier"].unique())
    if len(new := carriers.difference([*n.c.carriers.static.index, ""])):
        n.add("Carrier", new)
    set_columns(n, component, names, **ours)
    check_components(n, component, names)
    return names


def is_by_snapshot(n: Network, value: Any) -> bool:
    """Whether this is a Series over the network's snapshots."""
    return isinstance(value, pd.Series) and bool(n.snapshots.isin(value.index).all())


def for_each_name(n: Network, value: Any, names: pd.Index) -> Any:
    """A Series by snapshot as a table with a column for each name; anything else as it is."""
    if is_by_snapshot(n, value) and not names.isin(value.index).all():
        return pd.DataFrame(dict.fromkeys(names, value))
    return value


def _native(n: Network, value: Any, names: pd.Index, argument: str) -> Any:
    """A value for one of PyPSA's own columns, in a shape that `n.add` reads."""
    by_name = isinstance(value, Mapping)
    value = per_name(value, names, argument) if by_name else for_each_name(n, value, names)
    # PyPSA would put its default in place of NaN.
    if argument in _NEVER_EMPTY and pd.isna(pd.to_numeric(np.ravel(value), errors="coerce")).any():
        raise InputError(f"`{argument}` of {name_list(names)} is NaN or text. Give a number.")
    return value


def _only(value: Any, name: str) -> Any:
    if isinstance(value, pd.DataFrame) or (isinstance(value, pd.Series) and name in value.index):
        return value[name]
    return value[0] if isinstance(value, list | np.ndarray) and len(value) == 1 else value
