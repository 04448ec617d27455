"""What PyPSA's unit commitment (2)-(5) needs from us.

A status is 0 or 1, or counts the running modules of a unit with a `p_nom_mod`, or is a fraction
under `linearized_unit_commitment`.
"""

import numpy as np
import pandas as pd
import pypsa
from packaging.version import Version

from pypsa_iges.components import lookup
from pypsa_iges.formulation.assembly import Assembly


def is_linearized(a: Assembly) -> bool:
    """Whether statuses may be fractions."""
    statuses = {f"{component}-status" for component in lookup.COMMITTABLE}
    return not statuses.isdisjoint(a.model.variables.continuous)


def mend_commitment(a: Assembly, component: str) -> None:
    """The slips of PyPSA before 1.4."""
    names = lookup.committed(a.n, component)
    if names.empty or Version(pypsa.__version__) >= Version("1.4"):
        return

    def rewrite(rows: str, units: pd.Index, limit: float, sign: str | None = None) -> None:
        if len(units) and (name := f"{component}-com-{rows}") in a.model.constraints:
            a.rewrite(name, a.row_labels(name, units), limit, sign)

    # It holds each module to the limits of the whole unit, and a unit that stays up to one module.
    modular = lookup.modular(a.n, component)
    rewrite("p-lower", modular, -np.inf)
    rewrite("p-upper", modular, np.inf)
    rewrite("status-min_up_time_must_stay_up", modular, 1, ">=")
    # It tightens the linearised commitment of an extendable unit by the old `p_nom`.
    sized = names[a.n.c[component].static["p_nom_extendable"][names].to_numpy(bool)]
    for rows in ("p-before", "p-current", "partly-start-up", "partly-shut-down"):
        rewrite(rows, sized, np.inf)
    # It forgets, between two windows, how much of a unit was on, and since when.
    if len(before := a.previous(component, "status", names).fillna(1.0)):
        for change, sign in (("start-up", -1), ("shut-down", 1)):
            name = f"{component}-com-transition-{change}"
            a.rewrite(name, a.row_labels(name, names)[0], sign * before.iloc[-1].to_numpy())
        _carry_minimum_times(a, component, before[names if is_linearized(a) else modular])


def _carry_minimum_times(a: Assembly, component: str, before: pd.DataFrame) -> None:
    """What has started in an earlier window stays up, and what has stopped stays down."""
    if (names := before.columns).empty:
        return
    table, status = a.n.c[component].static.loc[names], a.variable(f"{component}-status", names)
    changes = np.diff(before, axis=0, prepend=[1.0 * (table["up_time_before"] > 0)])[::-1]
    age = np.add.outer(np.arange(len(a.snapshots)), np.arange(len(changes)) + 1)[..., None]
    for side, switch, sign, room in (
        ("up", "start_up", 1, status),
        ("down", "shut_down", -1, 1 - status),
    ):
        least = table[f"min_{side}_time"].to_numpy()
        owed = a.array(((sign * changes).clip(min=0) * (age < least)).sum(axis=1), names)
        switched = a.variable(f"{component}-{switch}", names)
        for lag in range(min(least.max(), len(a.snapshots))):
            room = room - switched.shift(snapshot=lag).fillna(0) * a.array(lag < least, names)
        if side == "up" or is_linearized(a):  # several modules have no minimum down time
            a.add(f"{component}-com-{side}-time-carried", room >= owed, mask=owed > 0)


def define_exact_transitions(a: Assembly, component: str, names: pd.Index) -> None:
    """PyPSA bounds starts from below only, which would let a unit burn gas on a false start."""
    status, start, stop = (
        a.variable(f"{component}-{key}", names) for key in ("status", "start_up", "shut_down")
    )
    # PyPSA's releases differ on the status before the window. Its own row holds it, and then 0.
    initial = a.model.constraints[f"{component}-com-transition-shut-down"].rhs
    initial = a.array(initial.sel(name=list(names)).transpose("snapshot", "name"), names)
    previous = status.shift(snapshot=1).fillna(0)
    a.add(f"{component}-com-transition-exact", status - previous - start + stop == initial)
    a.add(f"{component}-com-transition-running", start - status <= 0)
    table = a.n.c[component].static.loc[names]
    modular = names.isin(lookup.modular(a.n, component))
    sized = modular & table["p_nom_extendable"].to_numpy(bool)
    modules = np.where(modular, table["p_nom"] / table["p_nom_mod"].where(modular), 1) * ~sized
    on_or_starting = previous + start
    if sized.any():
        built = a.variable(f"{component}-n_mod", names[sized])
        on_or_starting -= built.reindex(name=names).fillna(0)
    # What ran before the window need not be built again.
    idle = a.array(modules, names) - initial.where(~a.array(sized, names), 0)
    a.add(f"{component}-com-transition-idle", on_or_starting <= idle)
