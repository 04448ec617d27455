"""Maintenance, which PyPSA schedules from 1.4."""

import numpy as np
import pandas as pd

from pypsa_iges.results.validation.selection import DISPATCH, Tables
from pypsa_iges.results.validation.violations import Check, Checks, equal


def availability(t: Tables, component: str, names: pd.Index) -> pd.DataFrame:
    """The share of each unit's limits that maintenance leaves."""
    lost = t.series(component, "maintenance", names) * t.static(component, "maintenance_pu", names)
    return 1 - lost.fillna(0) * (t.static(component, "maintainable", names) == 1)


def events(t: Tables) -> Checks:
    """In the last solve, each event takes place and lasts its hours."""
    for component in t.present(DISPATCH) if t.covers_window else ():
        if (names := t.flagged(component, "maintainable")).empty:
            continue
        starts, ongoing = (
            t.series(component, column, names, t.window).round()
            for column in ("maintenance_start", "maintenance")
        )
        count = t.static(component, "maintenance_events", names)
        yield equal(component, "number of maintenance events", starts.sum(), count, "")
        hours = t.weights("generators")[t.window].to_numpy()
        begins, expected = hours.cumsum() - hours, 0 * starts
        duration = t.static(component, "maintenance_duration", names).to_numpy() * (1 - 1e-6)
        for row, column in np.argwhere(starts.to_numpy() > 0):
            elapsed = begins - begins[row]
            expected.iloc[:, column] += (elapsed >= 0) & (elapsed < duration[column])
        yield equal(component, "maintenance outside its events", ongoing, expected, "")
        missing = count * duration - ongoing.mul(hours, axis=0).sum()
        yield Check(component, "maintenance too short", missing, unit="h")
