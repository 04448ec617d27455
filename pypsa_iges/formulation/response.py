"""Demand response (16)-(23), (33)-(40)."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_iges.components import lookup
from pypsa_iges.components.lookup import RESPONSE
from pypsa_iges.components.uncertainty import has_uncertainty, hourly_uncertainty
from pypsa_iges.formulation.assembly import Assembly
from pypsa_iges.formulation.readiness import load_range
from pypsa_iges.twostage.recourse import Declaration

CURTAILED, SEGMENT = "Generator-curtailed", "response_segment"


def define_response(a: Assembly, largest_load: pd.DataFrame) -> None:
    names = lookup.responders(a.n)
    if names.empty:
        return
    loads = lookup.served_loads(names, RESPONSE)
    load = lookup.forecast(a.n, loads, a.snapshots).clip(lower=0).to_numpy()
    share = a.series("Generator", "dr_share", names).to_numpy() * (load > 0)
    ceiling = a.series("Generator", "dr_load_max", names).to_numpy()
    room = np.where(np.isnan(ceiling), share * load, np.maximum(ceiling - load, 0))
    room_share = np.divide(room, load, out=np.zeros_like(room), where=load > 0)
    for side, limit, per_mw in (("upper", share * load, share), ("lower", -room, -room_share)):
        labels = a.row_labels(f"Generator-fix-p-{side}", names)
        a.rewrite(f"Generator-fix-p-{side}", labels, limit)
        a.add_uncertain_rhs(labels, "Load", loads, per_mw)
    _release_set_point(a, names)
    _define_energy(a, names)
    _define_bids(a, names, share * load, room)
    extra = largest_load[loads].to_numpy() - load
    _define_status(a, names, share * (load + extra), room + room_share * extra)


def _release_set_point(a: Assembly, names: pd.Index) -> None:
    """A static `p_set` of 0 keeps the generator idle in plain PyPSA. Any other is the user's."""
    idle = names[
        (a.n.c.generators.static.p_set[names] == 0)
        & ~names.isin(a.n.c.generators.dynamic.p_set.columns)
    ]
    if len(idle):
        a.rewrite("Generator-p_set", a.row_labels("Generator-p_set", idle), np.inf, "<=")


def _define_energy(a: Assembly, names: pd.Index) -> None:
    """`Emax`, less what the other pieces of the schedule have used of it."""
    most = lookup.static(a.n, "Generator", "dr_max_curtailed")[names].dropna()
    if most.empty:
        return
    given_up = (a.variable("Generator-p", most.index) * a.weights("generators")).sum("snapshot")
    others = a.books.before.append(a.books.after)
    used = a.books.planned("Generator", "p", most.index, others).fillna(0)
    used = a.n.snapshot_weightings["generators"][others].to_numpy(float) @ used.to_numpy()
    lower, upper = -used, most.to_numpy() - used
    owed = np.clip(0, lower, upper)
    eased = owed * (1 - _sure_share(a, most.index)) if owed.any() else 0 * owed

    def add(name: str, lower: np.ndarray, upper: np.ndarray, base_only: bool) -> None:
        low, high = (xr.DataArray(x, [most.index.rename("name")]) for x in (lower, upper))
        a.add(f"{name}-lower", given_up >= low, base_only=base_only)
        a.add(f"{name}-upper", given_up <= high, np.isfinite(high), base_only)

    add("Generator-response-energy", lower - eased.clip(min=0), upper - eased.clip(max=0), False)
    if eased.any():
        add("Generator-response-energy-handover", lower, upper, True)


def _sure_share(a: Assembly, names: pd.Index) -> np.ndarray:
    """The share of its debt that a load has room to settle, however low it comes in."""
    if not has_uncertainty(a.n):
        return np.ones(len(names))
    loads = lookup.served_loads(names, RESPONSE)
    least = load_range(a.n, a.snapshots, hourly_uncertainty(a.n, a.snapshots))[0][loads]
    load = lookup.forecast(a.n, loads, a.snapshots)
    return (least / load).where(load > 0, 1.0).min().clip(lower=0).to_numpy()


def _define_bids(a: Assembly, names: pd.Index, less: np.ndarray, more: np.ndarray) -> None:
    """Each segment is measured from what the forecast takes of it, so no response costs 0."""
    columns = lookup.numbered(a.n, "Generator", "dr_bid")
    bids = np.stack([a.series("Generator", column, names) for column in columns], axis=-1)
    widths = [column.replace("bid", "width") for column in columns]
    width = np.stack([a.series("Generator", column, names) for column in widths], axis=-1)
    width = width * np.isfinite(bids)
    width *= ((less + more) / width.sum(axis=-1))[..., None]
    taken = np.clip(less[..., None] - (width.cumsum(axis=-1) - width), 0, width)
    limits = (a.array(taken - width, names), a.array(taken, names))
    given_up = a.add_variables(SEGMENT, Declaration(stage=2), *limits)
    total = given_up.sum("segment") - a.variable("Generator-p", names)
    a.add("Generator-response-segments", total == 0, base_only=True)
    a.add_cost(given_up * a.array(np.nan_to_num(bids), names))


def _define_status(a: Assembly, names: pd.Index, less: np.ndarray, more: np.ndarray) -> None:
    """`less` and `more` are the widest responses at any load, and so the smallest big-Ms."""
    most_less, most_more = a.array(less, names), a.array(more, names)
    declaration = Declaration(stage=1, rounded=True)
    curtailed = a.add_variables(CURTAILED, declaration, binary=True, coords=most_less.coords)
    response = a.variable("Generator-p", names)
    a.add("Generator-response-curtailed", response - curtailed * most_less <= 0)
    a.add("Generator-response-restored", response - curtailed * most_more >= -most_more)
    before = a.previous("Generator", "curtailed", names).to_numpy()
    _define_least_time(a, names, "off", 1 * curtailed, before)
    _define_least_time(a, names, "on", 1 - curtailed, 1 - before)


def _define_least_time(
    a: Assembly, names: pd.Index, kind: str, state: Any, before: np.ndarray
) -> None:
    """A state that begins holds for its least time. With no history a load starts restored."""
    least = lookup.static(a.n, "Generator", f"dr_min_{kind}_time")[names].to_numpy()
    if not (least > 1).any():
        return
    count = len(a.snapshots)
    unknown = float(kind == "on")
    history = np.vstack([np.full((int(least.max()), len(names)), unknown), before])
    history = np.nan_to_num(history, nan=unknown)
    initial = np.zeros((count, len(names)))
    initial[0] = history[-1]
    begins = state - state.shift(snapshot=1).fillna(0) - a.array(initial, names)
    step = np.arange(count)[:, None]
    for lag in range(1, min(int(least.max()), count)):
        holds = state.shift(snapshot=-lag).fillna(0) - begins >= 0
        mask = a.array((lag < least) & (step + lag < count), names)
        a.add(f"Generator-response-min_{kind}_time-{lag}", holds, mask=mask)
    held = history[::-1].cumprod(axis=0).sum(axis=0)
    owed = a.array((held > 0) & (step < least - held), names)
    a.add(f"Generator-response-min_{kind}_time-carried", state >= 1, mask=owed)
