"""Builders for load shedding and demand response."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup
from pypsa_iges.components.checks import refuse
from pypsa_iges.components.editing import (
    add,
    all_or_nothing,
    as_numbers,
    is_by_snapshot,
    require_existing,
)
from pypsa_iges.components.lookup import RESPONSE, SHED, Names, as_names
from pypsa_iges.errors import InputError


def add_load_shedding(
    n: Network, electricity: Any = 1000, gas: Any = 4000, loads: Names | None = None
) -> pd.Index:
    """Let every load, or the named `loads`, be shed at its value of lost load for each MWh.

    A second call changes the value, as does `marginal_cost` on the generator `<load> shed`.
    Loads that are not gas, such as heat, take the value of electricity. Those that are no energy,
    such as CO2, are left out unless named.
    """
    names = as_names(lookup.energy_loads(n) if loads is None else loads)
    require_existing(n, "Load", names)
    is_gas = lookup.load_carriers(n)[names] == lookup.GAS
    value = pd.Series(np.nan, index=names)
    for argument, given, chosen in (("electricity", electricity, ~is_gas), ("gas", gas, is_gas)):
        if chosen.any():
            value[chosen] = as_numbers(given, names[chosen], argument)
        wrong = chosen & ~((value > 0) & np.isfinite(value))
        refuse("Load", wrong, f"the value of lost load, `{argument}`, must be above 0.")
    with all_or_nothing(n):
        return _replace(
            n, names, SHED, carrier="load shedding", marginal_cost=value.to_numpy(), sheds_load=1.0
        )


def add_demand_response(
    n: Network,
    loads: Names,
    share: Any,
    bids: Any,
    max_curtailed: Any = 0,
    min_on_time: Any = 1,
    min_off_time: Any = 1,
    load_max: Any = None,
    widths: Any = None,
    **kwargs: Any,
) -> pd.Index:
    """Let loads follow prices along a falling, stepwise bid curve.

    `share` and `load_max` (MW) are a number, one for each load, a Series by snapshot, or a table by
    snapshot and load. `bids` is a list with such a value for each segment, or a table by snapshot
    and segment. `widths` are the segments' relative sizes. `max_curtailed` is the net MWh that a
    load may give up; at 0 its demand only moves in time. A second call replaces the first.
    """
    names = as_names(loads)
    require_existing(n, "Load", names)
    segments = _segments(n, bids)
    if not segments or (widths is not None and len(widths) != len(segments)):
        refuse("Load", names, "give at least one of `bids`, and as many `widths`, if any.")
    columns = {
        "dr_share": share,
        "dr_load_max": load_max,
        **{f"dr_bid_{k}": bid for k, bid in enumerate(segments, 1)},
        **{f"dr_width_{k}": w for k, w in enumerate([] if widths is None else widths, 1)},
    }
    columns = {key: _for_generators(value, names) for key, value in columns.items()}
    for argument, value in (
        ("max_curtailed", max_curtailed),
        ("min_on_time", min_on_time),
        ("min_off_time", min_off_time),
    ):
        columns[f"dr_{argument}"] = numbers = as_numbers(value, names, argument).to_numpy()
        refuse("Load", names[~(numbers >= 0)], f"`{argument}` must be a number, 0 or more.")
    # p_set keeps the generator idle in a run without our hook, which knows no bids.
    native = {"carrier": "demand response", "p_min_pu": -1.0, "p_set": 0.0}
    with all_or_nothing(n):
        added = _replace(n, names, RESPONSE, **(native | columns | kwargs))
        last_bid = f"dr_bid_{len(segments)}"
        for argument, column in (("share", "dr_share"), ("bids", last_bid)):
            empty = lookup.static(n, "Generator", column)[added].isna()
            refuse("Load", names[empty], f"NaN in `{argument}`. Give a number.")
    return added


def _segments(n: Network, bids: Any) -> list[Any]:
    """The bids as a list with one value for each segment."""
    if isinstance(bids, Mapping):
        raise InputError("`bids` is a list by segment. Call once for each load's own curve.")
    if isinstance(bids, np.ndarray) and bids.ndim == 2:
        if len(bids) != len(n.snapshots):
            raise InputError("`bids` needs a row for each snapshot and a column for each segment.")
        bids = pd.DataFrame(bids, n.snapshots)
    if isinstance(bids, pd.DataFrame):
        return [column for _, column in bids.items()]
    if is_by_snapshot(n, bids) and not isinstance(bids.index, pd.RangeIndex):
        return [bids]
    return list(bids) if np.iterable(bids) and not isinstance(bids, str) else [bids]


def _for_generators(value: Any, loads: pd.Index) -> Any:
    """Relabel a value given by load for the loads' generators."""
    renamed = dict(zip(loads, loads + RESPONSE, strict=True))
    if isinstance(value, pd.DataFrame):
        return value.rename(columns=renamed)
    if isinstance(value, Mapping | pd.Series):
        return pd.Series(value).rename(index=renamed)
    return value


def _replace(n: Network, loads: pd.Index, suffix: str, **attributes: Any) -> pd.Index:
    """Add a generator beside each load, in place of our earlier one."""
    names = loads + suffix
    if names.empty:
        return names
    marker = lookup.static(n, "Generator", "dr_share" if suffix == RESPONSE else "sheds_load")
    n.remove("Generator", marker.dropna().index.intersection(names))
    peak = lookup.forecast(n, loads).max().clip(lower=0).fillna(0).to_numpy()
    bus = n.c.loads.static.bus[loads].to_numpy()
    return add(n, "Generator", names, **{"bus": bus, "p_nom": peak, **attributes})
