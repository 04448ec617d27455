"""What PyPSA's unit commitment (2)-(5) needs from us."""

import numpy as np
import pandas as pd

from pypsa_iges.components import lookup
from pypsa_iges.model.assembly import Assembly


def committed(a: Assembly, component: str) -> pd.Index:
    names = lookup.active(a.n, component)
    return names[a.n.c[component].static.committable[names].to_numpy(bool)]


def initial_status(a: Assembly, component: str, names: pd.Index) -> np.ndarray:
    """1 for a unit that is on just before this window."""
    before = a.previous(component, "status", names)
    if len(before):
        return before.iloc[-1].fillna(1.0).to_numpy()
    return (a.n.c[component].static.up_time_before[names] > 0).to_numpy(float)


def continue_commitment(a: Assembly, component: str) -> None:
    """PyPSA 1.2 forgets, between two windows, that a unit with no minimum up time was on."""
    names = committed(a, component)
    if names.empty or a.snapshots[0] == a.n.snapshots[0]:
        return
    was_on = initial_status(a, component, names)
    for change, sign in (("start-up", -1), ("shut-down", 1)):
        name = f"{component}-com-transition-{change}"
        if name in a.model.constraints:
            a.rewrite(name, a.row_labels(name, names)[0], sign * was_on)


def define_exact_transitions(a: Assembly, component: str, names: pd.Index) -> None:
    """PyPSA bounds starts from below only, which would let a unit burn gas on a false start."""
    status, start, stop = (
        a.variable(f"{component}-{key}", names) for key in ("status", "start_up", "shut_down")
    )
    initial = np.zeros((len(a.snapshots), len(names)))
    initial[0] = initial_status(a, component, names)
    change = status - status.shift(snapshot=1).fillna(0)
    a.add(f"{component}-com-transition-exact", change - start + stop == a.array(initial, names))
    a.add(f"{component}-com-transition-single", start + stop <= 1)
