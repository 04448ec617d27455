"""Everything that is checked before a solve."""

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup, meta
from pypsa_iges.components.checks import check_components, refuse
from pypsa_iges.components.lookup import RESPONSE, SHED
from pypsa_iges.components.uncertainty import HourlyUncertainty, has_uncertainty, hourly_uncertainty
from pypsa_iges.errors import InputError, UnsupportedError


def check(n: Network, robust: bool | None = None) -> None:
    """Raise an InputError for the first thing that would stop a solve.

    `robust` says which hook is meant; by default `iges_dro` if the network has an uncertainty.
    """
    check_network(n, n.snapshots)
    if has_uncertainty(n) if robust is None else robust:
        checked_uncertainty(n, n.snapshots)


def check_network(n: Network, snapshots: pd.Index) -> None:
    meta.read(n, "format_version")
    _refuse_unsupported(n)
    weights = n.snapshot_weightings.loc[snapshots].astype(float)
    wrong = ~(np.isfinite(weights) & (weights >= 0)).all(axis=1) | ~(weights["objective"] > 0)
    refuse("Snapshot", wrong, "a weighting is NaN, negative or 0. Correct n.snapshot_weightings.")
    for component in ("Bus", "Load", "Generator", "Link"):
        check_components(n, component, n.c[component].static.index)


def _refuse_unsupported(n: Network) -> None:
    if n.has_scenarios:
        raise UnsupportedError(
            "PyPSA's scenarios are not supported. Take one with n.get_scenario(name), and state "
            "the spread with set_uncertainty."
        )
    if n.has_investment_periods or isinstance(n.snapshots, pd.MultiIndex):
        raise UnsupportedError(
            "Investment periods are not supported. Solve each period as a network of its own."
        )
    for component in lookup.UNIT_COMPONENTS:
        names = lookup.active(n, component)
        quadratic = lookup.series(n, component, "marginal_cost_quadratic", names)
        switched = n.c[component].static.committable[names].astype(bool)
        problem = (
            "a quadratic cost (`marginal_cost_quadratic`) on a committable unit is not supported. "
            "Give it segments with set_fuel_curve."
        )
        refuse(component, (quadratic != 0).any() & switched, problem, UnsupportedError)
        problem = "`marginal_cost_quadratic` is negative. Give 0 or more."
        refuse(component, quadratic < 0, problem)
    gas_links = lookup.pipelines(n).union(lookup.compressors(n))
    for column in ("committable", "maintainable", "delay"):
        used = lookup.static(n, "Link", column)[gas_links].fillna(0) != 0
        problem = f"`{column}` on a pipeline, compressor or valve is not supported. Reset it."
        refuse("Link", used, problem, UnsupportedError)


def checked_uncertainty(n: Network, snapshots: pd.Index) -> list[HourlyUncertainty]:
    """The uncertainty of each snapshot, if a robust schedule can be made with it."""
    hours = hourly_uncertainty(n, snapshots)
    if lookup.shedders(n).empty:
        raise InputError(
            "iges_dro needs a value of lost load, and no load has one. Call add_load_shedding."
        )
    smallest, _ = load_range(n, snapshots, hours)
    flexible = [*lookup.served_loads(lookup.shedders(n), SHED)]
    flexible += [*lookup.served_loads(lookup.responders(n), RESPONSE)]
    turns = (smallest < -1e-6) & (lookup.forecast(n, n.loads.index, snapshots) >= 0)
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
    forecast = lookup.forecast(n, n.loads.index, snapshots)
    least, most = np.zeros(forecast.shape), np.zeros(forecast.shape)
    for t, hour in enumerate(hours):
        ends = [hour.loads.to_numpy() * end for end in (hour.ambiguity.lower, hour.ambiguity.upper)]
        at = forecast.columns.get_indexer(hour.loads.index)
        least[t, at], most[t, at] = np.minimum(*ends).sum(axis=1), np.maximum(*ends).sum(axis=1)
    return forecast + np.minimum(least, 0), forecast + np.maximum(most, 0)
