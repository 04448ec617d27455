"""Fuel curves (7)-(8), (15).

The first heat rate is the unit's own `efficiency` or `marginal_cost`. The rest of the fuel is the
output of the generator `<unit> fuel`.
"""

from typing import Any

import numpy as np
import pandas as pd

from pypsa_iges.components import lookup
from pypsa_iges.components.lookup import FUEL
from pypsa_iges.model.assembly import Assembly
from pypsa_iges.model.commitment import committed, define_exact_transitions

ORDER = "_segment_full"


def define_fuel(a: Assembly, component: str, in_order: bool) -> None:
    """With `in_order`, a segment stays empty until the one below is full, even if gas is free."""
    units = lookup.fuelled(a.n, component)
    if units.empty:
        return
    for side, limit in (("lower", 0.0), ("upper", np.inf)):
        name = f"Generator-fix-p-{side}"
        a.rewrite(name, a.row_labels(name, units + FUEL), limit)
    balance = a.variable("Generator-p", units + FUEL, units)
    burnt = [_segment_fuel(a, component, units, in_order)]
    if component == "Link":
        burnt.append(_fixed_fuel(a, units))
    for part in burnt:
        if part is not None:
            balance = balance - part.reindex(name=units).fillna(0)
    # Bought fuel is only a cost, and the second stage counts none but shedding.
    a.add(f"{component}-fuel", balance == 0, base_only=component == "Generator")


def _segment_fuel(a: Assembly, component: str, units: pd.Index, in_order: bool) -> Any:
    rates, ends = (
        np.column_stack(
            [lookup.static(a.n, component, c)[units] for c in lookup.numbered(a.n, component, stem)]
        )
        for stem in ("heat_rate", "segment_end")
    )
    stepped = np.isfinite(rates).sum(axis=1) > 1
    if not stepped.any():
        return None
    units, rates, ends = units[stepped], rates[stepped], ends[stepped, : rates.shape[1]]
    exists = np.isfinite(rates)
    last = (np.arange(len(units)), exists.sum(axis=1) - 1)
    ends[last] = np.maximum(ends[last], a.series(component, "p_max_pu", units).max())
    size = a.n.c[component].static.p_nom[units].to_numpy()[:, None]
    width = a.array(np.nan_to_num(np.diff(ends, prepend=0) * size)[None], units)
    stem, bought = component.lower(), component == "Generator"
    output = a.model.add_variables(0 * width, width, name=f"{stem}_segment")
    total = a.variable(f"{component}-p", units)
    a.add(f"{component}-segments", output.sum("segment") - total == 0, base_only=bought)
    if len(switched := units.intersection(committed(a, component))):
        on = a.variable(f"{component}-status", switched) * width.sel(name=switched)
        limit = a.variable(f"{stem}_segment", switched) - on <= 0
        a.add(f"{component}-segment-upper", limit, base_only=True)
    if in_order:
        _define_order(a, component, output, width)
    extra = np.nan_to_num(rates - rates[:, :1]) / (1 if bought else rates[:, :1])
    return (output * a.array(extra[None], units)).sum("segment")


def _define_order(a: Assembly, component: str, output: Any, width: Any) -> None:
    below, above = slice(None, -1), slice(1, None)
    low_width = width.isel(segment=below)
    high_width = width.isel(segment=above).assign_coords(segment=low_width.segment)
    high = (1 * output.isel(segment=above)).assign_coords(segment=low_width.segment)
    name = component.lower() + ORDER
    full = a.model.add_variables(binary=True, coords=low_width.coords, name=name)
    filled = output.isel(segment=below) - full * low_width >= 0
    a.add(f"{component}-segment-full", filled, base_only=True)
    a.add(f"{component}-segment-order", high - full * high_width <= 0, base_only=True)


def _fixed_fuel(a: Assembly, units: pd.Index) -> Any:
    units = units.intersection(committed(a, "Link"))
    if units.empty:
        return None
    no_load, start, stop = (
        a.array(lookup.static(a.n, "Link", f"{key}_fuel")[units], units)
        for key in ("no_load", "start_up", "shut_down")
    )
    if len(switching := units[((start + stop) > 0).any("snapshot").to_numpy()]):
        define_exact_transitions(a, "Link", switching)
    hours = a.weights("generators")
    hours = hours.where(hours > 0, 1.0)
    return (
        a.variable("Link-status", units) * no_load
        + a.variable("Link-start_up", units) * (start / hours)
        + a.variable("Link-shut_down", units) * (stop / hours)
    )
