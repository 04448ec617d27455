"""On/off statuses, their history and their minimum times."""

import numpy as np
import pandas as pd

from pypsa_iges.results.validation.findings import Check, Checks
from pypsa_iges.results.validation.tables import DISPATCH, Tables


def committed(t: Tables) -> dict[str, pd.Index]:
    """The committable names of each component that has any."""
    names = {component: t.flagged(component, "committable") for component in DISPATCH}
    return {component: found for component, found in names.items() if len(found)}


def status(
    t: Tables, component: str, names: pd.Index, snapshots: pd.Index | None = None
) -> pd.DataFrame:
    """1 or 0 for a committable unit, the number running for a modular one, and 1 for any other."""
    values = t.series(component, "status", names, snapshots).round()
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
    """Starts and stops. Where the earlier status is unknown, the network's own are taken."""
    change = status(t, component, names) - previous_status(t, component, names)
    starts = change.clip(lower=0).fillna(t.series(component, "start_up", names))
    return starts, (-change).clip(lower=0).fillna(t.series(component, "shut_down", names))


def statuses(t: Tables) -> Checks:
    """Statuses are 0 or 1, and each lasts its minimum time."""
    for component, names in committed(t).items():
        names = names[t.static(component, "p_nom_mod", names) == 0]
        yield binary(component, "status", t.series(component, "status", names))
        timeline = status(t, component, names, t.earlier.append(t.snapshots))
        lasted = time_before_switch(timeline, *initial_state(t, component, names))
        for side, new_status in (("up", 0), ("down", 1)):
            short = t.static(component, f"min_{side}_time", names) - lasted
            short = short.where(timeline == new_status).loc[t.snapshots]
            yield Check(component, f"minimum {side} time", short, unit="snapshots")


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
