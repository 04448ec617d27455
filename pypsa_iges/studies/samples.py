"""Tables of errors as one array, by sample, snapshot and source."""

import logging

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
    if not _is_plain(n, samples):
        samples = read_errors(samples, n, gaps="raise")
    assert isinstance(samples, pd.DataFrame)
    values = _by_source(n, samples.rename(columns=str), sources)
    if samples.index.nlevels == 1:
        is_hourly = isinstance(snapshots, pd.DatetimeIndex) and len(snapshots) > 1
        if is_hourly and set(samples.index) == set(snapshots):
            logger.warning(
                "Each row of `samples` is a sample of its own, and applies to every hour. To "
                "evaluate the rows as one day, index them by (sample, snapshot)."
            )
        shape = (len(samples), len(snapshots), len(sources))
        return samples.index.rename("sample"), np.broadcast_to(values[:, None], shape)
    if samples.index.nlevels > 2 or samples.index.has_duplicates:
        raise InputError("`samples` needs one row for each (sample, snapshot). Correct its index.")
    which, when = _levels(samples.index)
    (sample, names), hour = pd.factorize(which), _hours(when, snapshots)
    days = np.full((len(names), len(snapshots), len(sources)), np.nan)
    days[sample[hour >= 0], hour[hour >= 0]] = values[hour >= 0]
    if (missing := np.isnan(days).any(axis=2)).any():
        raise InputError(
            f"Sample {name_list(names[missing.any(axis=1)])} has no row for the snapshot "
            f"{name_list(snapshots[missing.any(axis=0)])}. Give every snapshot of the schedule, "
            "or a plain table whose rows each apply to every hour."
        )
    return names.rename("sample"), days


def _is_plain(n: Network, samples: object) -> bool:
    """Whether these are MW by name and snapshot, which need no reading and keep their labels."""
    if not isinstance(samples, pd.DataFrame) or samples.empty:
        return False
    names, known = samples.columns.map(str), [*n.c.loads.static.index, *n.c.generators.static.index]
    are_numbers = all(dtype.kind in "iuf" for dtype in samples.dtypes)
    if not (are_numbers and names.is_unique and names.isin(known).all()):
        return False
    if samples.index.nlevels != 2 or not isinstance(n.snapshots, pd.DatetimeIndex):
        return True
    which, when = _levels(samples.index)
    # With one row for each sample there are no steps to fit to the snapshots.
    if pd.api.types.is_numeric_dtype(when) or which.is_unique:
        return True
    if isinstance(when := when.unique(), pd.DatetimeIndex):
        return when.isin(n.snapshots).all() and len(when) in (1, len(n.snapshots))
    return when.map(str).isin(n.snapshots.map(str)).all()


def _levels(index: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Each row's sample and its snapshot."""
    swapped = index.names[0] == "snapshot" or index.names[1] == "sample"
    return index.get_level_values(int(swapped)), index.get_level_values(int(not swapped))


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
    plants = n.c.generators.static.loc[names.difference(n.c.loads.static.index)]
    if (sized := plants.committable.astype(bool) | plants.p_nom_extendable.astype(bool)).any():
        raise InputError(
            f"Generator {name_list(plants.index[sized])}: errors in available output cannot be "
            "evaluated where `committable` or `p_nom_extendable` is set. Drop the column."
        )
    numbers = samples.to_numpy(float, na_value=np.nan)
    if (wrong := ~np.isfinite(numbers).all(axis=0)).any():
        raise InputError(
            f"`samples`: the column {name_list(names[wrong])} has a gap. Fill it, "
            "drop those samples, or pass the table through read_errors."
        )
    keys = [("Load" if name in n.c.loads.static.index else "Generator", name) for name in names]
    by_key = pd.DataFrame(numbers, columns=pd.MultiIndex.from_tuples(keys))
    return by_key.reindex(columns=sources, fill_value=0.0).to_numpy()
