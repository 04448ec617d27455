"""On/off statuses, their history and their minimum times."""

import numpy as np
import pandas as pd

from pypsa_iges.results.validation.selection import DISPATCH, Tables
from pypsa_iges.results.validation.violations import Check, Checks, equal, within


def committed(t: Tables) -> dict[str, pd.Index]:
    """The committable names of each component that has any."""
    names = {component: t.flagged(component, "committable") for component in DISPATCH}
    return {component: found for component, found in names.items() if len(found)}


def in_part(t: Tables, component: str, names: pd.Index) -> pd.Series:
    """Flags for the units whose status counts modules or is a fraction."""
    modular = t.static(component, "p_nom_mod", names) > 0
    return (modular | t.linearized) & (t.static(component, "committable", names) == 1)


def status(
    t: Tables, component: str, names: pd.Index, snapshots: pd.Index | None = None
) -> pd.DataFrame:
    """How much of a committable unit runs: 1 or 0, modules, or a fraction. 1 for any other."""
    values = t.series(component, "status", names, snapshots)
    values = values if t.linearized else values.round()
    values.loc[:, t.static(component, "committable", names) != 1] = 1.0
    return values


def initial_state(t: Tables, component: str, names: pd.Index) -> tuple[pd.Series, pd.Series]:
    """The status before any solved snapshot, and how long it had lasted; NaN where unknown."""
    up, down = (t.static(component, f"{side}_time_before", names) for side in ("up", "down"))
    # PyPSA's releases disagree on a unit that was both up and down, and on unsolved snapshots.
    known = ~((up > 0) & (down > 0)) & t.from_the_start
    on = (up > 0).astype(float).where(known)
    return on.mask(t.static(component, "committable", names) != 1, 1.0), (up + down).where(known)


def previous_status(t: Tables, component: str, names: pd.Index) -> pd.DataFrame:
    """The status one snapshot earlier."""
    previous = status(t, component, names).shift()
    if len(t.earlier):
        previous.iloc[0] = status(t, component, names, t.earlier[-1:]).iloc[0]
    else:
        previous.iloc[0] = initial_state(t, component, names)[0]
    return previous


def switches(t: Tables, component: str, names: pd.Index) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Starts and stops. Where the statuses do not tell, the network's own are taken."""
    change = status(t, component, names) - previous_status(t, component, names)
    change.loc[:, in_part(t, component, names)] = np.nan  # one part may start as another stops
    starts = change.clip(lower=0).fillna(t.series(component, "start_up", names))
    return starts, (-change).clip(lower=0).fillna(t.series(component, "shut_down", names))


def statuses(t: Tables) -> Checks:
    """Each status is possible, and lasts its minimum time."""
    for component, names in committed(t).items():
        partial = in_part(t, component, names)
        if partial.any():
            yield from _partial_statuses(t, component, names[partial])
        names = names[~partial]
        yield binary(component, "status", t.series(component, "status", names))
        timeline = status(t, component, names, t.earlier.append(t.snapshots))
        lasted = time_before_switch(timeline, *initial_state(t, component, names))
        for side, new_status in (("up", 0), ("down", 1)):
            short = t.static(component, f"min_{side}_time", names) - lasted
            short = short.where(timeline == new_status).loc[t.snapshots]
            yield Check(component, f"minimum {side} time", short, unit="snapshots")


def _partial_statuses(t: Tables, component: str, names: pd.Index) -> Checks:
    on, module = t.series(component, "status", names), t.static(component, "p_nom_mod", names)
    most = (t.capacity(component, "p_nom", names) / module).where(module > 0, 1)
    yield from within(component, "status", on, 0, most, "")
    if not t.linearized:
        yield equal(component, "status is not a whole number", on, on.round(), "")
    change = on - previous_status(t, component, names)
    for side, switch, step, room in (
        ("up", "start_up", change, on),
        ("down", "shut_down", -change, most - on),
    ):
        missing = step - t.series(component, switch, names)
        yield Check(component, f"{switch} below the change of status", missing, unit="")
        switched, least = (
            step.clip(lower=0).fillna(0),
            t.static(component, f"min_{side}_time", names),
        )
        recent = (switched.shift(k, fill_value=0) * (k < least) for k in range(int(least.max())))
        yield Check(component, f"minimum {side} time", sum(recent, 0 * on) - room, unit="")


def binary(component: str, column: str, values: pd.DataFrame) -> Check:
    """Each value is 0 or 1."""
    distance = np.minimum(values.abs(), (values - 1).abs())
    return Check(component, f"{column} is not 0 or 1", distance, unit="")


def time_before_switch(timeline: pd.DataFrame, state: pd.Series, age: pd.Series) -> pd.DataFrame:
    """At each change of status, how long the old one had lasted; NaN elsewhere and if unknown."""
    lasted = np.full(timeline.shape, np.nan)
    before, ages = state.to_numpy(), age.where(age > 0).to_numpy()
    for row, now in enumerate(timeline.to_numpy()):
        changed = np.abs(now - before) > 0
        lasted[row, changed] = ages[changed]
        before, ages = now, np.where(changed, 1, ages + 1)
    return pd.DataFrame(lasted, timeline.index, timeline.columns)
