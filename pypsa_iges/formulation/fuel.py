"""Fuel curves (7)-(8), (15).

The first heat rate is the unit's own `efficiency` or `marginal_cost`. The rest of the fuel is the
output of the generator `<unit> fuel`. Each module of a modular unit has the curve in small.
"""

from typing import Any

import numpy as np
import pandas as pd

from pypsa_iges.components import accounting, lookup
from pypsa_iges.components.lookup import FUEL
from pypsa_iges.formulation.assembly import Assembly
from pypsa_iges.formulation.commitment import define_exact_transitions, is_linearized
from pypsa_iges.twostage.recourse import Declaration

ORDER = "_segment_full"


def define_fuel(a: Assembly, component: str, in_order: bool) -> None:
    """With `in_order`, a segment stays empty until the one below is full, even if gas is free."""
    units = lookup.fuelled(a.n, component)
    if units.empty:
        return
    for side, limit in (("lower", 0.0), ("upper", np.inf)):
        name = f"Generator-fix-p-{side}"
        a.rewrite(name, a.row_labels(name, units + FUEL), limit)
    # Unless a cap counts it, bought fuel is only a cost, and the second stage has none of those.
    only_cost = component == "Generator" and not _is_capped(a)
    balance = a.variable("Generator-p", units + FUEL, units)
    burnt = [_segment_fuel(a, component, units, in_order, only_cost)]
    if component == "Link":
        burnt.append(fixed_fuel(a, component, units))
    for part in burnt:
        if part is not None:
            balance = balance - part.reindex(name=units).fillna(0)
    a.add(f"{component}-fuel", balance == 0, base_only=only_cost)
    start, stop = (lookup.static(a.n, component, f"{k}_fuel") for k in ("start_up", "shut_down"))
    if not only_cost and len(switching := units[(start + stop)[units] > 0]):
        define_exact_transitions(a, component, switching)


def _is_capped(a: Assembly) -> bool:
    caps = accounting.constraints(a.n, accounting.PRIMARY_ENERGY)
    weights = (accounting.carrier_weights(a.n, cap) for _, cap in caps.iterrows())
    units = lookup.fuelled(a.n, "Generator")
    return any(len(accounting.counted_generators(a.n, each, units)) for each in weights)


def _segment_fuel(
    a: Assembly, component: str, units: pd.Index, in_order: bool, only_cost: bool
) -> Any:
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
    last = (np.arange(len(units)), np.isfinite(rates).sum(axis=1) - 1)
    ends[last] = np.maximum(ends[last], a.series(component, "p_max_pu", units).max())
    shares = np.nan_to_num(np.diff(ends, prepend=0))[None]
    width = a.array(shares * a.n.c[component].static.p_nom[units].to_numpy()[:, None], units)
    output = a.add_variables(f"{component.lower()}_segment", Declaration(stage=2), 0 * width, width)
    a.last_segments += output.labels.to_numpy()[:, *last].ravel().tolist()
    total = a.variable(f"{component}-p", units)
    a.add(f"{component}-segments", output.sum("segment") - total == 0, base_only=only_cost)
    running = a.array(shares * lookup.rating(a.n, component)[units].to_numpy()[:, None], units)
    idle = _define_running_width(a, component, output, running, width, only_cost)
    if in_order:
        _define_order(a, component, output, width, idle)
    extra = np.nan_to_num(rates - rates[:, :1]) / (rates[:, :1] if component == "Link" else 1)
    return (output * a.array(extra[None], units)).sum("segment")


def _define_running_width(
    a: Assembly, component: str, output: Any, for_status: Any, width: Any, only_cost: bool
) -> Any:
    """Only what runs has segments. Returns the width that stands idle in units that run in part."""
    units = width.indexes["name"]
    if (switched := units.intersection(lookup.committed(a.n, component))).empty:
        return None
    in_part = (
        switched if is_linearized(a) else switched.intersection(lookup.modular(a.n, component))
    )
    running = a.variable(f"{component}-status", switched) * for_status.sel(name=switched)
    limit = a.variable(output.name, switched) - running <= 0
    # With a status of 0 or 1, the limit on the total says as much.
    a.add(f"{component}-segment-upper", limit, base_only=only_cost or in_part.empty)
    if in_part.empty:
        return None
    return (width.sel(name=in_part) - running.sel(name=in_part)).reindex(name=units).fillna(0)


def _define_order(a: Assembly, component: str, output: Any, width: Any, idle: Any) -> None:
    below, above = slice(None, -1), slice(1, None)
    low_width = width.isel(segment=below)
    high_width = width.isel(segment=above).assign_coords(segment=low_width.segment)
    high = (1 * output.isel(segment=above)).assign_coords(segment=low_width.segment)
    name, declaration = component.lower() + ORDER, Declaration(stage=1, rounded=True)
    full = a.add_variables(name, declaration, binary=True, coords=low_width.coords)
    no_room = output if idle is None else output + idle
    filled = no_room.isel(segment=below) - full * low_width >= 0
    a.add(f"{component}-segment-full", filled, base_only=True)
    a.add(f"{component}-segment-order", high - full * high_width <= 0, base_only=True)


def fixed_fuel(a: Assembly, component: str, units: pd.Index) -> Any:
    """No-load, start-up and shut-down fuel in MW, or None if no unit is committable."""
    units = units.intersection(lookup.committed(a.n, component))
    if units.empty:
        return None
    no_load, start, stop = (
        a.array(lookup.static(a.n, component, f"{key}_fuel")[units], units)
        for key in ("no_load", "start_up", "shut_down")
    )
    hours = a.weights("generators")
    hours = hours.where(hours > 0, 1.0)
    return (
        a.variable(f"{component}-status", units) * no_load
        + a.variable(f"{component}-start_up", units) * (start / hours)
        + a.variable(f"{component}-shut_down", units) * (stop / hours)
    )
