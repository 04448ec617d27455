"""Tables of errors as one array, by sample, snapshot and source."""

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.errors import InputError, name_list


def as_days(
    n: Network, samples: pd.DataFrame, snapshots: pd.Index, sources: pd.MultiIndex
) -> tuple[pd.Index, np.ndarray]:
    """The samples' names, and their MW. A load or generator without a column has no error."""
    if not isinstance(samples, pd.DataFrame) or samples.empty:
        raise InputError(
            "`samples` must be a table of errors in MW with a column for each load. "
            "Read a file with read_errors."
        )
    samples = samples.rename(columns=str)
    values = _by_source(n, samples, sources)
    if samples.index.nlevels == 1:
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
    unknown = ~names.isin(n.loads.index) & ~names.isin(n.generators.index)
    if unknown.any() or names.has_duplicates:
        raise InputError(
            f"`samples`: the column {name_list(names[unknown | names.duplicated()])} is repeated, "
            "or names no load or generator. Rename or drop it."
        )
    plants = n.generators.loc[names.difference(n.loads.index)]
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
    at = sources.get_indexer([("Load" if c in n.loads.index else "Generator", c) for c in names])
    values = np.zeros((len(samples), len(sources)))
    values[:, at[at >= 0]] = numbers[:, at >= 0]
    return values
