"""A piece of a horizon takes its state from the snapshots before it, and leaves those after it the
state that they were planned from. Linepack's start and response's energy are in their own files.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_iges.components import lookup, pieces, stations
from pypsa_iges.components.checks import refuse
from pypsa_iges.components.pieces import STATES
from pypsa_iges.errors import UnsupportedError
from pypsa_iges.formulation.assembly import Assembly
from pypsa_iges.formulation.pressure import PRESSURE
from pypsa_iges.formulation.stations.modes import MODES, in_mode
from pypsa_iges.formulation.storage import balances
from pypsa_iges.formulation.terms import add_rows

# PyPSA's limits on a sum over time, which hold for each horizon.
SUMS = ("Generator-e_sum_", "GlobalConstraint-")
_PAID_FOR_SWITCHING = ("start_up_cost", "shut_down_cost", "start_up_fuel", "shut_down_fuel")
_RAMPS = tuple(f"ramp_limit_{kind}" for kind in ("up", "down", "start_up", "shut_down"))


def define_handover(a: Assembly) -> None:
    books = a.books
    _refuse_what_wraps(a)
    for component, names in lookup.storage(a.n).items():
        if len(names):
            _carry_levels(a, component, names)
    if books.kept:
        _share_sums(a)
        _keep_capacities(a)
    if len(books.after):
        _leave_gas_grid(a)
        for component in lookup.COMMITTABLE:
            _leave_units(a, component)
        responders = lookup.responders(a.n)
        least = [lookup.static(a.n, "Generator", f"dr_min_{x}_time") for x in ("off", "on")]
        _leave_status(a, "Generator", "curtailed", responders, least, switching_matters=False)


def _refuse_what_wraps(a: Assembly) -> None:
    """PyPSA ties these to the ends of whatever it solves."""
    horizons = {tuple(pieces.horizon(piece)) for piece in a.books.replayed}
    if len(horizons) < 2 and not (a.books.kept and len(a.books.horizon) > len(a.snapshots)):
        return
    remedy = "Solve all its snapshots at once."
    for component in lookup.COMMITTABLE:
        table = lookup.active_table(a.n, component).filter(regex=r"^(maintainable|delay\d*)$")
        problem = f"`maintainable` and `delay` are not supported in a part of a horizon. {remedy}"
        refuse(component, (table.astype(float) > 0).any(axis=1), problem, UnsupportedError)


def _carry_levels(a: Assembly, component: str, names: pd.Index) -> None:
    """PyPSA starts any solve from the initial level, or makes it cyclic by itself."""
    books, level = a.books, STATES[component]
    loss = a.series(component, "standing_loss", names).to_numpy()
    kept = (1 - loss) ** a.weights("stores").to_numpy()[:, None]
    start, cyclic = books.start(component), books.cyclic(component).to_numpy()
    opened = cyclic & start.notna().to_numpy()
    # As in PyPSA, a level that is given has no standing loss.
    gain = np.zeros(kept.shape)
    gain[0] = books.given(component).fillna(start * kept[0]).fillna(0)
    gain[0] -= pieces.initial(a.n, component, names) * ~cyclic
    if books.replayed:
        given = pieces.given_states(a.n, books.replayed, component, names).loc[a.snapshots]
        planned = books.planned(component, level, names, a.snapshots).shift()
        gain += (given - planned * kept).fillna(0).to_numpy()
    rows = f"{component}-energy_balance"
    if gain.any():
        constraint = a.model.constraints[rows]
        limit = constraint.rhs.broadcast_like(constraint.labels).sel(name=list(names))
        limit = limit.transpose("snapshot", "name").to_numpy()
        a.rewrite(rows, balances(a, component, names), limit - gain)
    variable = f"{component}-{level}"
    if opened.any():
        closing = next(each for each in a.closings if each.variable == variable)
        first = np.arange(len(kept))[:, None] == 0
        wraps = a.variable(variable, names).roll(snapshot=1) * a.array(
            first * closing.weight * opened, names
        )
        every = a.model.constraints[rows].labels.indexes["name"]
        a.add_terms(rows, -wraps.reindex(name=every).fillna(0))
        closing.weight[opened] = 0
    if len(books.after):
        end = books.planned(component, level, names, a.snapshots[-1:]).iloc[0]
    else:
        free = a.series(component, f"{level}_set", names).iloc[-1].isna()
        end = books.opening(component).where(opened & free)
        if component == "Store":  # limits that vary may not allow that level where a window ends
            low, high = (a.series("Store", f"e_{x}_pu", names).iloc[-1] for x in ("min", "max"))
            table = a.n.c.stores.static.loc[names]
            size = table["e_nom"].mask(table["e_nom_extendable"])
            end = end.clip(low * size, high * size)
    _at_end(a, f"{component}-handover-level", variable, "=", end)


def _at_end(a: Assembly, name: str, variable: str, sign: str, limit: pd.Series) -> None:
    """Limit a variable in the last snapshot, for the names that have a limit."""
    if len(limit := limit.dropna()):
        last = a.variable(variable, limit.index).isel(snapshot=[-1])
        values = xr.DataArray(limit.to_numpy(float), [limit.index.rename("name")])
        a.add(name, last.to_constraint(sign, values), base_only=True)


def _share_sums(a: Assembly) -> None:
    for key, used in a.books.used().items():
        family, _, name = str(key).partition(": ")
        if family.startswith(SUMS) and family in a.model.constraints:
            row = a.model.constraints[family]
            if "name" not in row.labels.dims:
                a.rewrite(family, row.labels.to_numpy().ravel(), row.rhs.item() - used)
            elif name in row.labels.indexes["name"]:
                a.rewrite(
                    family, a.row_labels(family, [name]), row.rhs.sel(name=name).item() - used
                )


def _keep_capacities(a: Assembly) -> None:
    """The snapshots that stand count on what was built for them."""
    for component, (variable, names) in a.extendable().items():
        built = lookup.static(a.n, component, variable.partition("-")[2] + "_opt")[names]
        least = xr.DataArray(built.fillna(0).to_numpy(), [names])
        a.add(f"{component}-handover-capacity", a.model[variable] >= least, base_only=True)


def _leave_gas_grid(a: Assembly) -> None:
    last = a.snapshots[-1:]
    pressures = a.books.planned("Bus", "pressure", a.books.names("Bus"), last).iloc[0]
    _at_end(a, "Bus-handover-linepack-final", PRESSURE, "=", pressures)
    names = stations.with_modes(a.n)
    if len(names := names[lookup.static(a.n, "Link", "switching_cost")[names] > 0]):
        planned = a.books.planned("Link", "mode", names, a.snapshots).to_numpy()
        same = in_mode(a, names, {mode: 1.0 * (planned == mode) for mode in MODES})
        held = a.snapshots.isin(last)[:, None] & ~np.isnan(planned)
        add_rows(a, "Link-handover-mode", names, same - 1, "=", held)


def _leave_units(a: Assembly, component: str) -> None:
    names, committed = lookup.active(a.n, component), lookup.committed(a.n, component)
    if names.empty:
        return
    following, seam = a.books.after[:1], a.snapshots[-1:].append(a.books.after[:1])

    def value(column: str) -> pd.Series:
        return lookup.series(a.n, component, column, names, following).iloc[0]

    ramped = pd.concat(map(value, _RAMPS), axis=1).notna().any(axis=1)
    paid = pd.concat(map(value, _PAID_FOR_SWITCHING), axis=1).fillna(0).any(axis=1)
    least = [lookup.static(a.n, component, f"min_{side}_time") for side in ("up", "down")]
    _leave_status(a, component, "status", committed, least, (ramped | paid)[committed].to_numpy())
    # A ramp may be as steep as its limit. Beside a start or a stop it stays as it was.
    column = "p0" if component == "Link" else "p"
    was, then = (row for _, row in a.books.planned(component, column, names, seam).iterrows())
    status = a.books.planned(component, "status", committed, seam).round(6)
    running = status.min().where(status.nunique() == 1, 0).reindex(names, fill_value=1)
    size = lookup.static(a.n, component, "p_nom_opt")[names] * running.clip(upper=1)
    up, down = (value(f"ramp_limit_{side}").fillna(1) * size for side in ("up", "down"))
    lowest, highest = np.minimum(was, then - up), np.maximum(was, then + down)
    _at_end(a, f"{component}-handover-ramp-up", f"{component}-p", ">=", lowest[ramped])
    _at_end(a, f"{component}-handover-ramp-down", f"{component}-p", "<=", highest[ramped])


def _leave_status(
    a: Assembly,
    component: str,
    column: str,
    names: pd.Index,
    least: list[pd.Series],
    switching_matters: Any,
) -> None:
    """The last status stays, for as many snapshots as the next switch needs before it.

    `least` has the minimum times at 1 and at 0.
    """
    if names.empty:
        return
    own, later = (
        a.books.planned(component, column, names, x) for x in (a.snapshots, a.books.after)
    )
    last, times = own.iloc[-1], np.array([each[names] for each in least])
    switched = (later - last).abs().to_numpy() > 1e-6
    lasts = np.where(switched.any(axis=0), switched.argmax(axis=0), np.inf)
    count = np.where(last > 0.5, *times) - lasts
    whole = pd.concat([own, later]).round(6).isin([0, 1]).all()  # no modules, and no fractions
    count = np.where(whole, count, times.max(axis=0))
    count = count.clip(min=1) * ((times.max(axis=0) > 1) | switching_matters)
    held = (np.arange(len(own), 0, -1)[:, None] <= count) & own.notna().to_numpy()
    same = a.variable(f"{component}-{column}", names) == a.array(own.fillna(0).round(9), names)
    a.add(f"{component}-handover-{column}", same, mask=a.array(held, names))
