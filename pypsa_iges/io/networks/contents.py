"""A network as plain tables, which every format saves, and those tables as a network again."""

import json
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pypsa
import xarray as xr
from pypsa import Network

from pypsa_iges.errors import InputError, UnsupportedError, name_list

WEIGHTINGS = ("objective", "stores", "generators")
_PORT = re.compile(r"bus\d+")
# PyPSA takes `t_` for a series, `pw_` for a curve and `i` for the names.
_PLAIN = re.compile(r"(?!t_|pw_|i$)\w+( \w+)*", re.ASCII)

Key = tuple[str, str]


@dataclass
class Contents:
    """Series and piecewise curves go by list name and attribute.

    `exact` holds the keys of tables that are as they were in the network. In the others, PyPSA's
    defaults fill the blanks.
    """

    attributes: dict[str, Any] = field(default_factory=dict)
    meta: dict[str, Any] = field(default_factory=dict)
    crs: dict[str, Any] = field(default_factory=dict)
    snapshots: pd.DataFrame | None = None
    periods: pd.DataFrame | None = None
    static: dict[str, pd.DataFrame] = field(default_factory=dict)
    series: dict[Key, pd.DataFrame] = field(default_factory=dict)
    curves: dict[Key, pd.DataFrame] = field(default_factory=dict)
    exact: set[str | Key] = field(default_factory=set)


def components(n: Network) -> dict[str, Any]:
    """Every kind of component by its list name, buses and carriers first."""
    names = dict.fromkeys(["Bus", "Carrier", *sorted(n.all_components)])
    return {n.c[name].list_name: n.c[name] for name in names}


def table_names(n: Network) -> list[str]:
    """In PyPSA's layout, apart from those of series and curves."""
    return ["network", "snapshots", "investment_periods", "scenarios", *components(n)]


def is_plain(name: object) -> bool:
    """Whether this can be part of a netCDF variable's name."""
    return isinstance(name, str) and _PLAIN.fullmatch(name) is not None


def gather(n: Network) -> Contents:
    """Unlike PyPSA, keep a series that equals the default: it overrides the static value."""
    # The network's scalars, such as its objective, under the names that PyPSA saves them by.
    scalars = {k: x for k, x in vars(n).items() if isinstance(x, float | int | str | np.generic)}
    public = {"name": n.name, "pypsa_version": pypsa.__version__}
    contents = Contents(
        attributes=public | {k: x for k, x in scalars.items() if k.lstrip("_") not in public},
        meta=_as_json(n.meta),
        crs={} if n.crs is None else {"_crs": n.crs.to_wkt()},
        snapshots=n.snapshot_weightings.set_axis(n.snapshots).reset_index(),
        periods=n.investment_period_weightings.reset_index() if n.has_periods else None,
    )
    for list_name, c in components(n).items():
        if (static := _static(n, c)).index.empty:
            continue
        contents.static[list_name] = static
        for attribute, table in c.dynamic.items():
            if not table.empty:
                if len(table) != len(n.snapshots) or n.snapshots.isin(table.index).any():
                    table = table.reindex(n.snapshots)
                contents.series[list_name, attribute] = table.reset_index(drop=True)
        for attribute, table in getattr(c, "piecewise", {}).items():
            if not table.empty:
                contents.curves[list_name, attribute] = table
    return contents


def _as_json(meta: dict[str, Any]) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, np.generic | np.ndarray) and value.dtype.kind in "biufU":
            return value.tolist()
        raise TypeError(f"a {type(value).__name__}")

    try:
        return json.loads(json.dumps(meta, default=plain))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"n.meta cannot be saved ({error}). Keep to text, numbers, lists and dicts."
        ) from None


def _static(n: Network, c: Any) -> pd.DataFrame:
    table = pd.DataFrame(c.static)
    if c.name == "Shape":
        table = table.assign(geometry=c.static.geometry.to_wkt())
    if c.name in n.standard_type_components:
        standard = c.standard_types.reindex(table.index)
        shared = standard.columns.intersection(table.columns)
        same = (table[shared] == standard[shared]) | standard[shared].isna()
        table = table[~(table.index.isin(c.standard_types.index) & same.all(axis=1))]

    def says_nothing(name: str) -> bool:
        if name not in c.defaults.index or _PORT.fullmatch(name):
            return False
        default, column = c.defaults.default[name], table[name]
        is_default = column.isna() if pd.isna(default) else column.isin([default])
        return bool(is_default.all()) or (c.name, name) == ("SubNetwork", "obj")

    return table.drop(columns=list(filter(says_nothing, table.columns))).rename(columns=str)


def as_dataset(contents: Contents) -> xr.Dataset:
    """In PyPSA's netCDF layout."""
    variables: dict[str, Any] = {}
    periods = None if contents.periods is None else contents.periods.set_index("period")
    tables = {"snapshots": contents.snapshots, "investment_periods": periods, **contents.static}
    for prefix, table in tables.items():
        if table is not None:
            axis = f"{prefix}_i" if prefix in contents.static else prefix
            variables[axis] = (axis, _labels(table.index))
            variables |= {f"{prefix}_{x}": (axis, table[x].to_numpy()) for x in table.columns}
    for (list_name, attribute), table in contents.series.items():
        name = f"{list_name}_t_{attribute}"
        variables[f"{name}_i"] = (f"{name}_i", _labels(table.columns))
        variables[name] = (("snapshots", f"{name}_i"), table.to_numpy())
    for (list_name, attribute), table in contents.curves.items():
        name = f"{list_name}_pw_{attribute}"
        names, axes = (table.columns.unique(level) for level in (0, 1))
        points = pd.RangeIndex(max(map(len, contents.curves.values())))  # shared by all curves
        every = pd.MultiIndex.from_product([names, axes])
        values = table.reset_index(drop=True).reindex(points, columns=every).to_numpy(float)
        labels = {"breakpoint": points, f"{name}_i": names, f"{name}_attr_i": axes}
        variables |= {axis: (axis, _labels(index)) for axis, index in labels.items()}
        variables[name] = (tuple(labels), values.reshape(len(points), len(names), len(axes)))
    attrs = {f"network_{key}": value for key, value in contents.attributes.items()}
    attrs |= {"meta": json.dumps(contents.meta), "crs": json.dumps(contents.crs)}
    return xr.Dataset(variables, attrs=attrs)


def _labels(index: pd.Index) -> np.ndarray:
    """xarray refuses a mix of NumPy's strings and Python's."""
    is_text = index.dtype.kind == "O"
    return np.array(list(map(str, index)), dtype=object) if is_text else index.to_numpy()


def require_curves(n: Network, names: list[str]) -> None:
    """Refuse piecewise curves that this PyPSA would lose."""
    if names and not hasattr(n.c["Generator"], "piecewise"):
        raise UnsupportedError(
            f"The network has the piecewise curves {name_list(names)}, which PyPSA "
            f"{pypsa.__version__} lacks. Upgrade PyPSA."
        )


def fill(n: Network, contents: Contents) -> None:
    """Fill an empty network.

    PyPSA's importers for CSV and Excel guess types, and turn the names 007 and NA into 7 and NaN.
    The one for netCDF takes tables as they are, so every format goes through that.
    """
    require_curves(n, ["-".join(key) for key in contents.curves])
    kinds = components(n)
    _set_snapshots(n, contents)
    static = {}
    for list_name, table in contents.static.items():
        c = kinds[list_name]
        if len(redefined := c.static.index.intersection(table.index)):
            n.remove(c.name, redefined)
        known = c.defaults.index[c.defaults.static]
        if list_name in contents.exact:
            static[list_name] = table[[x for x in table if x in known or _PORT.fullmatch(x)]]
        else:
            static[list_name] = table[list(filter(is_plain, table.columns))]
    attributes = contents.attributes | {"pypsa_version": pypsa.__version__}
    general = Contents(attributes, contents.meta, contents.crs)
    n.import_from_netcdf(as_dataset(replace(general, static=static, curves=contents.curves)))
    for list_name, table in contents.static.items():
        c = kinds[list_name]
        for name, column in table.items():
            is_exact = list_name in contents.exact and name != "geometry"
            if name not in c.defaults.index or (is_exact and len(table) == len(c.static)):
                c.static[name] = column.reindex(c.static.index)
    for (list_name, attribute), table in contents.series.items():
        c = kinds[list_name]
        if (list_name, attribute) not in contents.exact and not c.defaults.static.get(attribute, 1):
            # PyPSA saves no column of results that equals the default.
            table = table.reindex(columns=c.static.index, fill_value=c.defaults.default[attribute])
        names = pd.Index(table.columns, dtype=c.static.index.dtype, name="name")
        c.dynamic[attribute] = table.set_axis(n.snapshots).set_axis(names, axis=1)
    for (list_name, attribute), table in contents.curves.items():
        curves = kinds[list_name].piecewise
        curves[attribute] = curves[attribute].reindex(columns=table.columns).dropna(how="all")


def _set_snapshots(n: Network, contents: Contents) -> None:
    if (table := contents.snapshots) is None:
        return
    table = table.set_index([x for x in ("period", "timestep", "snapshot") if x in table])
    index = table.index
    if isinstance(index, pd.DatetimeIndex) and index.tz is None:
        index = pd.DatetimeIndex(index, freq="infer")
    # PyPSA takes times with a zone only as a list.
    n.set_snapshots(list(index) if getattr(index, "tz", None) else index)
    weightings = {name: table.get(name, table.get("weightings", 1.0)) for name in WEIGHTINGS}
    own = table.drop(columns=[*WEIGHTINGS, "weightings"], errors="ignore")
    n.snapshot_weightings = pd.DataFrame(weightings, table.index).join(own).set_axis(n.snapshots)
    if contents.periods is not None and n.has_periods:
        n.investment_period_weightings = contents.periods.set_index("period").reindex(n.periods)
