"""On/off statuses, their history and their minimum times."""

import numpy as np
import pandas as pd

from pypsa_iges.results.validation.selection import DISPATCH, Selection, Solved
from pypsa_iges.results.validation.violations import Check, Checks


def committed(solved: Solved) -> list[Selection]:
    """The committable units of each component that has any."""
    return [found for units in solved.present(DISPATCH) if (found := units.flagged("committable"))]


def _modular(units: Selection) -> pd.Series:
    return (units.static("p_nom_mod") > 0) & (units.static("committable") == 1)


def in_part(units: Selection) -> pd.Series:
    """Flags for the units whose status counts modules or is a fraction."""
    return _modular(units) | ((units.static("committable") == 1) & units.solved.linearized)


def rating(units: Selection) -> pd.Series:
    """The MW that a status of 1 stands for."""
    return units.static("p_nom_mod").where(_modular(units), units.capacity())


def status(units: Selection, snapshots: pd.Index | None = None) -> pd.DataFrame:
    """How much of a committable unit runs: 1 or 0, modules, or a fraction. 1 for any other."""
    values = units.series("status", snapshots)
    values = values if units.solved.linearized else values.round()
    values.loc[:, units.static("committable") != 1] = 1.0
    return values


def _initial_state(units: Selection) -> tuple[pd.Series, pd.Series]:
    """The status before any solved snapshot, and how long it had lasted; NaN where unknown."""
    up, down = units.static("up_time_before"), units.static("down_time_before")
    # PyPSA's releases disagree on a unit that was both up and down, and on unsolved snapshots.
    known = ~((up > 0) & (down > 0)) & units.solved.from_the_start
    on = (up > 0).astype(float).where(known)
    return on.mask(units.static("committable") != 1, 1.0), (up + down).where(known)


def previous_status(units: Selection) -> pd.DataFrame:
    """The status one snapshot earlier."""
    previous, last = status(units).shift(), units.solved.earlier[-1:]
    previous.iloc[0] = status(units, last).iloc[0] if len(last) else _initial_state(units)[0]
    return previous


def switches(units: Selection) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Starts and stops. Where the statuses do not tell, the network's own are taken."""
    change = status(units) - previous_status(units)
    change.loc[:, in_part(units)] = np.nan  # one part may start as another stops
    starts = change.clip(lower=0).fillna(units.series("start_up"))
    return starts, (-change).clip(lower=0).fillna(units.series("shut_down"))


def statuses(solved: Solved) -> Checks:
    """Each status is possible, and lasts its minimum time."""
    for units in committed(solved):
        if partial := units.only(in_part(units)):
            yield from _partial_statuses(partial)
        whole = units.only(~in_part(units))
        yield binary(whole, "status")
        timeline = status(whole, solved.earlier.append(solved.snapshots))
        lasted = time_before_switch(timeline, *_initial_state(whole))
        yield minimum_time(whole, "up", "min_up_time", lasted.where(timeline == 0))
        yield minimum_time(whole, "down", "min_down_time", lasted.where(timeline == 1))


def _partial_statuses(units: Selection) -> Checks:
    on, module = units.series("status"), units.static("p_nom_mod")
    most = (units.capacity() / module).where(module > 0, 1)
    yield from units.within("status", on, 0, most, "")
    if not units.solved.linearized:
        yield units.equal("status is not a whole number", on, on.round(), "")
    change = on - previous_status(units)
    sides = (("up", "start_up", change, on), ("down", "shut_down", -change, most - on))
    for side, switch, step, room in sides:
        missing = step - units.series(switch)
        yield units.check(f"{switch} below the change of status", missing, unit="")
        switched, least = step.clip(lower=0).fillna(0), units.static(f"min_{side}_time")
        recent = (switched.shift(k, fill_value=0) * (k < least) for k in range(int(least.max())))
        yield units.check(f"minimum {side} time", sum(recent, 0 * on) - room, unit="")


def binary(units: Selection, column: str) -> Check:
    """Each value is 0 or 1."""
    values = units.series(column)
    distance = np.minimum(values.abs(), (values - 1).abs())
    return units.check(f"{column} is not 0 or 1", distance, unit="")


def minimum_time(units: Selection, side: str, column: str, lasted: pd.DataFrame) -> Check:
    """Each spell has lasted as long as the column asks."""
    short = units.static(column) - lasted.loc[units.solved.snapshots]
    return units.check(f"minimum {side} time", short, unit="snapshots")


def time_before_switch(timeline: pd.DataFrame, state: pd.Series, age: pd.Series) -> pd.DataFrame:
    """At each change of status, how long the old one had lasted; NaN elsewhere and if unknown."""
    lasted = np.full(timeline.shape, np.nan)
    before, ages = state.to_numpy(), age.where(age > 0).to_numpy()
    for row, now in enumerate(timeline.to_numpy()):
        changed = np.abs(now - before) > 0
        lasted[row, changed] = ages[changed]
        before, ages = now, np.where(changed, 1, ages + 1)
    return pd.DataFrame(lasted, timeline.index, timeline.columns)
