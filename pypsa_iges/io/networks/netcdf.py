"""netCDF files in PyPSA's layout, with a manifest that makes them exact."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_iges.components.copying import detached_copy
from pypsa_iges.io.networks import dtypes
from pypsa_iges.io.networks.contents import (
    Contents,
    as_dataset,
    components,
    fill,
    gather,
    is_plain,
    require_curves,
)

_MANIFEST = "iges_manifest"


def write(n: Network, path: Path) -> None:
    try:
        _write(n, path)
    except (RuntimeError, PermissionError) as error:  # The library's two words for a full disk.
        raise OSError(f"the disk may be full ({getattr(error, 'strerror', error)})") from error


def _write(n: Network, path: Path) -> None:
    if n.has_scenarios:
        _without_default_series(n).export_to_netcdf(path)
        return
    contents = gather(n)
    assert contents.snapshots is not None
    manifest: dict[str, Any] = {"static": {}, "series": []}
    manifest["snapshots"] = dtypes.describe_all(contents.snapshots)
    static, series = {}, {}
    for list_name, table in contents.static.items():
        manifest["static"][list_name] = dtypes.describe_all(table)
        static[list_name] = _storable(table).set_axis(_variables(list(table)), axis=1)
    keys = list(contents.series)
    for key, name in zip(keys, _variables([key[1] for key in keys]), strict=True):
        columns = dtypes.describe_all(table := contents.series[key], floats=False)
        manifest["series"].append([*key, columns])
        if columns and len(set(table.dtypes)) + (table.dtypes.iloc[0].kind not in "biuf") > 1:
            table = _storable(table)
            numeric = all(x.dtype.kind in "biuf" and _fits_floats(x) for _, x in table.items())
            table = table.astype(float) if numeric else table.map(dtypes.text).astype(object)
        series[key[0], name] = table
    # netCDF has no attributes of type bool.
    attributes = {
        key: int(x) if isinstance(x, bool | np.bool_) else x
        for key, x in contents.attributes.items()
    }
    snapshots = _storable(contents.snapshots)
    saved = replace(
        contents, attributes=attributes, snapshots=snapshots, static=static, series=series
    )
    with pd.option_context("future.infer_string", False):
        dataset = as_dataset(saved).assign_attrs({_MANIFEST: json.dumps(manifest)})
        numbers = [name for name, x in dataset.data_vars.items() if x.dtype.kind in "biuf"]
        dataset.to_netcdf(path, encoding={x: {"zlib": True, "complevel": 4} for x in numbers})


def _without_default_series(n: Network) -> Network:
    """PyPSA drops a series that equals the default throughout, so the static value stands in."""
    n = detached_copy(n)
    for c in components(n).values():
        for attribute in c.static.columns.intersection(c.defaults.index).intersection(
            list(c.dynamic)
        ):
            table, default = c.dynamic[attribute], c.defaults.default[attribute]
            is_default = (table.isna() if pd.isna(default) else table == default).all()
            c.static.loc[c.static.index.isin(table.columns[is_default]), attribute] = default
    return n


def _variables(names: list[str]) -> list[str]:
    return [name if is_plain(name) else f"column_{k}_" for k, name in enumerate(names)]


def _fits_floats(column: pd.Series) -> bool:
    """Not if it holds an integer with more digits than a float keeps."""
    return dtypes.describe(column)["holds"] != "integer" or bool(
        column.dropna().between(-(2**53), 2**53).all()
    )


def _storable(table: pd.DataFrame) -> pd.DataFrame:
    """Each column as numbers, times in UTC, or text."""

    def storable(column: pd.Series) -> pd.Series:
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufM":
            return column
        holds = dtypes.describe(column)["holds"]
        if holds == "time":
            return column.dt.tz_convert(None)
        if holds == "text" or not _fits_floats(column):
            return pd.Series(list(map(dtypes.text, column)), column.index, dtype=object)
        return column.astype(object).where(column.notna(), np.nan).astype(float)

    return pd.DataFrame({name: storable(column) for name, column in table.items()}, table.index)


def read(n: Network, path: Path) -> None:
    with pd.option_context("future.infer_string", False), xr.open_dataset(path) as dataset:
        curves = [str(name) for name, x in dataset.data_vars.items() if "breakpoint" in x.dims]
        require_curves(n, curves)
        contents = _contents(dataset, curves) if _MANIFEST in dataset.attrs else None
    if contents is None or not contents.static.keys() <= components(n).keys():
        n.import_from_netcdf(path)
    else:
        fill(n, contents)


def _contents(dataset: xr.Dataset, curves: list[str]) -> Contents | None:
    """None if another program has added or removed variables, so that the manifest is stale."""
    attrs, manifest = dataset.attrs, json.loads(dataset.attrs[_MANIFEST])
    periods = [str(x) for x in dataset.data_vars if str(x).startswith("investment_periods_")]
    tables = {"snapshots": manifest["snapshots"], **manifest["static"]}
    variables = {
        prefix: {x: f"{prefix}_{y}" for x, y in zip(names, _variables(list(names)), strict=True)}
        for prefix, names in tables.items()
    }
    stored = _variables([attribute for _, attribute, _ in manifest["series"]])
    series = [f"{x[0]}_t_{name}" for x, name in zip(manifest["series"], stored, strict=True)]
    listed = [name for each in variables.values() for name in each.values()]
    if {*listed, *series, *curves, *periods} != set(dataset.data_vars):
        return None

    def labels(axis: str) -> pd.Index:
        return pd.Index(dataset[axis].to_numpy().tolist(), name="name")

    def table(prefix: str, index: pd.Index) -> pd.DataFrame:
        columns = {
            name: dtypes.restore(dataset[variable].to_numpy(), tables[prefix][name], index)
            for name, variable in variables[prefix].items()
        }
        return pd.DataFrame(columns, index)

    contents = Contents(
        attributes={k.removeprefix("network_"): x for k, x in attrs.items() if k[:8] == "network_"},
        meta=json.loads(attrs["meta"]),
        crs=json.loads(attrs["crs"]),
        snapshots=table("snapshots", pd.RangeIndex(dataset.sizes["snapshots"])),
        static={name: table(name, labels(f"{name}_i")) for name in manifest["static"]},
    )
    if periods:
        found = dataset[periods].to_dataframe().rename_axis("period").reset_index()
        contents.periods = found.rename(columns=lambda x: x.removeprefix("investment_periods_"))
    for (list_name, attribute, columns), name in zip(manifest["series"], series, strict=True):
        found = pd.DataFrame(dataset[name].to_numpy(), columns=labels(f"{name}_i"))
        contents.series[list_name, attribute] = (
            dtypes.restore_all(found, columns) if columns else found
        )
    for name in curves:
        list_name, _, attribute = name.partition("_pw_")
        axes = [labels(f"{name}_i"), labels(f"{name}_attr_i")]
        contents.curves[list_name, attribute] = pd.DataFrame(
            dataset[name].to_numpy().reshape(dataset.sizes["breakpoint"], -1),
            columns=pd.MultiIndex.from_product(axes, names=["name", "attribute"]),
        )
    contents.exact = {*contents.static, *contents.series}
    return contents
