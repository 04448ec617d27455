"""Tables of errors as one array, by sample, snapshot and source."""

import logging
import os

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.errors import InputError, name_list
from pypsa_iges.io.errors_table import read_errors
from pypsa_iges.io.tables import Source

logger = logging.getLogger("pypsa_iges")


def as_days(
    n: Network, samples: Source, snapshots: pd.Index, sources: pd.MultiIndex
) -> tuple[pd.Index, np.ndarray]:
    """The samples' names, and their MW. A load or generator without a column has no error."""
    if _needs_reading(n, samples):
        samples = read_errors(samples, n, gaps="raise")
    if not isinstance(samples, pd.DataFrame) or samples.empty:
        raise InputError(
            "`samples` must be a table of errors in MW with a column for each load, or its file."
        )
    samples = samples.rename(columns=str)
    values = _by_source(n, samples, sources)
    if samples.index.nlevels == 1:
        if isinstance(snapshots, pd.DatetimeIndex) and len(snapshots) > 1:
            _warn_of_one_day(samples.index, snapshots)
        shape = (len(samples), len(snapshots), len(sources))
        return samples.index.rename("sample"), np.broadcast_to(values[:, None], shape)
    if samples.index.nlevels > 2 or samples.index.has_duplicates:
        raise InputError("`samples` needs one row for each (sample, snapshot). Correct its index.")
    swapped = samples.index.names[0] == "snapshot" or samples.index.names[1] == "sample"
    sample, names = pd.factorize(samples.index.get_level_values(int(swapped)))
    when = samples.index.get_level_values(int(not swapped))
    hour = _hours(when, snapshots)
    days = np.full((len(names), len(snapshots), len(sources)), np.nan)
    days[sample[hour >= 0], hour[hour >= 0]] = values[hour >= 0]
    if (missing := np.isnan(days).any(axis=2)).any():
        raise InputError(
            f"Sample {name_list(names[missing.any(axis=1)])} has no row for the snapshot "
            f"{name_list(snapshots[missing.any(axis=0)])}. Give every snapshot of the schedule, "
            "or a plain table whose rows each apply to every hour."
        )
    return names.rename("sample"), days


def _needs_reading(n: Network, samples: object) -> bool:
    """Whether this is more than numbers under the network's names, on the snapshots' own times."""
    if not isinstance(samples, pd.DataFrame):
        return isinstance(samples, str | os.PathLike | pd.Series)
    is_named = (
        samples.columns.map(str).isin([*n.c.loads.static.index, *n.c.generators.static.index]).all()
    )
    if not (is_named and all(dtype.kind in "iuf" for dtype in samples.dtypes)):
        return not samples.empty
    index = samples.index
    if index.nlevels != 2 or not isinstance(n.snapshots, pd.DatetimeIndex):
        return False
    swapped = index.names[0] == "snapshot" or index.names[1] == "sample"
    when = index.unique(int(not swapped))
    # With one row for each sample there are no steps to fit to the snapshots.
    if pd.api.types.is_numeric_dtype(when) or index.get_level_values(int(swapped)).is_unique:
        return False
    if isinstance(when, pd.DatetimeIndex):
        is_coarser = len(when) > 1 and not n.snapshots.isin(when).all()
        return is_coarser or not when.isin(n.snapshots).all()
    return not pd.Index(when.map(str)).isin(n.snapshots.map(str)).all()


def _warn_of_one_day(index: pd.Index, snapshots: pd.Index) -> None:
    if isinstance(index, pd.DatetimeIndex) and set(index) == set(snapshots):
        logger.warning(
            "Each row of `samples` is a sample of its own, and applies to every hour. To replay "
            "the rows as one day, index them by (sample, snapshot)."
        )


def _hours(when: pd.Index, snapshots: pd.Index) -> np.ndarray:
    """By label, by the label's text, or by position if the labels are numbers and ours are not."""
    counted = pd.api.types.is_integer_dtype(when) and not pd.api.types.is_numeric_dtype(snapshots)
    if counted and when.nunique() == len(snapshots) == when.max() - when.min() + 1:
        return (when - when.min()).to_numpy()
    if isinstance(snapshots, pd.DatetimeIndex) and not pd.api.types.is_numeric_dtype(when):
        return snapshots.get_indexer(pd.to_datetime(when, errors="coerce"))
    return snapshots.map(str).get_indexer(when.map(str))


def _by_source(n: Network, samples: pd.DataFrame, sources: pd.MultiIndex) -> np.ndarray:
    names = samples.columns
    unknown = ~names.isin(n.c.loads.static.index) & ~names.isin(n.c.generators.static.index)
    if unknown.any() or names.has_duplicates:
        raise InputError(
            f"`samples`: the column {name_list(names[unknown | names.duplicated()])} is repeated, "
            "or names no load or generator. Rename or drop it."
        )
    plants = n.c.generators.static.loc[names.difference(n.c.loads.static.index)]
    if (sized := plants.committable.astype(bool) | plants.p_nom_extendable.astype(bool)).any():
        raise InputError(
            f"Generator {name_list(plants.index[sized])}: errors in available output cannot be "
            "replayed where `committable` or `p_nom_extendable` is set. Drop the column."
        )
    numbers = samples.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    if (wrong := ~np.isfinite(numbers).all(axis=0)).any():
        raise InputError(
            f"`samples`: the column {name_list(names[wrong])} has a gap or text. Fill it, "
            "drop those samples, or pass the table through read_errors."
        )
    at = sources.get_indexer(
        [("Load" if c in n.c.loads.static.index else "Generator", c) for c in names]
    )
    values = np.zeros((len(samples), len(sources)))
    values[:, at[at >= 0]] = numbers[:, at >= 0]
    return values
