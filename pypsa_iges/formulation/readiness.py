"""Everything that is checked before a solve."""

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup, meta, omissions
from pypsa_iges.components.cautions import log_cautions
from pypsa_iges.components.checks import check_components, check_linepack, refuse
from pypsa_iges.components.lookup import RESPONSE, SHED
from pypsa_iges.components.uncertainty import (
    HourlyUncertainty,
    has_uncertainty,
    hourly_uncertainty,
    log_suspect_shares,
)
from pypsa_iges.errors import InputError
from pypsa_iges.formulation.unsupported import (
    refuse_in_second_stage,
    refuse_unsupported,
    refuse_what_stops_pypsa,
)


def check(n: Network, robust: bool | None = None) -> None:
    """Raise an InputError for the first thing that would stop a solve.

    Input that can be solved but is likely a slip, such as per cent for a share, is logged.

    `robust` says which hook is meant; by default `iges_dro` if the network has an uncertainty.
    """
    check_network(n, n.snapshots)
    refuse_what_stops_pypsa(n)
    omissions.refuse_lawless(omissions.lawless_links(n))
    log_cautions(n)
    if has_uncertainty(n) if robust is None else robust:
        checked_uncertainty(n, n.snapshots)


def check_network(n: Network, snapshots: pd.Index) -> None:
    meta.read(n, "format_version")
    refuse_unsupported(n)
    weights = n.snapshot_weightings.loc[snapshots].astype(float)
    wrong = ~(np.isfinite(weights) & (weights >= 0)).all(axis=1) | ~(weights["objective"] > 0)
    refuse("Snapshot", wrong, "a weighting is NaN, negative or 0. Correct n.snapshot_weightings.")
    for component in ("Bus", "Load", *lookup.COMMITTABLE, "StorageUnit", "Store"):
        check_components(n, component, n.c[component].static.index)
    check_linepack(n, snapshots)
    omissions.refuse_omissions(n)


def checked_uncertainty(n: Network, snapshots: pd.Index) -> list[HourlyUncertainty]:
    """The uncertainty of each snapshot, if a robust schedule can be made with it."""
    hours = hourly_uncertainty(n, snapshots)
    refuse_in_second_stage(n)
    log_suspect_shares(n)
    if lookup.shedders(n).empty:
        raise InputError(
            "iges_dro needs a value of lost load, and no load has one. Call add_load_shedding."
        )
    smallest, _ = load_range(n, snapshots, hours)
    flexible = [*lookup.served_loads(lookup.shedders(n), SHED)]
    flexible += [*lookup.served_loads(lookup.responders(n), RESPONSE)]
    turns = (smallest < -1e-6) & (lookup.forecast(n, n.c.loads.static.index, snapshots) >= 0)
    refuse(
        "Load",
        turns.loc[:, turns.columns.isin(flexible)],
        "the uncertainty lets it fall below 0, where shedding and response have no meaning. "
        "Narrow the deviation.",
    )
    return hours


def load_range(
    n: Network, snapshots: pd.Index, hours: list[HourlyUncertainty]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The least and the most that each load can draw, the forecast included."""
    forecast = lookup.forecast(n, n.c.loads.static.index, snapshots)
    least, most = np.zeros(forecast.shape), np.zeros(forecast.shape)
    for t, hour in enumerate(hours):
        ends = [hour.loads.to_numpy() * end for end in (hour.ambiguity.lower, hour.ambiguity.upper)]
        at = forecast.columns.get_indexer(hour.loads.index)
        least[t, at], most[t, at] = np.minimum(*ends).sum(axis=1), np.maximum(*ends).sum(axis=1)
    return forecast + np.minimum(least, 0), forecast + np.maximum(most, 0)
