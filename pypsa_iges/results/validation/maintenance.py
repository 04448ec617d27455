"""Maintenance, which PyPSA schedules from 1.4."""

import numpy as np
import pandas as pd

from pypsa_iges.results.validation.selection import DISPATCH, Selection, Solved
from pypsa_iges.results.validation.violations import Checks


def availability(units: Selection) -> pd.DataFrame:
    """The share of each unit's limits that maintenance leaves."""
    lost = units.series("maintenance") * units.static("maintenance_pu")
    return 1 - lost.fillna(0) * (units.static("maintainable") == 1)


def events(solved: Solved) -> Checks:
    """In each horizon, each event takes place and lasts its hours."""
    for units in (each for part in solved.horizons for each in part.present(DISPATCH)):
        window = units.solved.window
        if not (units := units.flagged("maintainable")):
            continue
        starts = units.series("maintenance_start", window).round()
        ongoing = units.series("maintenance", window).round()
        count = units.static("maintenance_events")
        yield units.equal("number of maintenance events", starts.sum(), count, "")
        hours = solved.weights["generators"][window].to_numpy()
        begins, expected = hours.cumsum() - hours, 0 * starts
        duration = units.static("maintenance_duration").to_numpy() * (1 - 1e-6)
        for row, column in np.argwhere(starts.to_numpy() > 0):
            elapsed = begins - begins[row]
            expected.iloc[:, column] += (elapsed >= 0) & (elapsed < duration[column])
        yield units.equal("maintenance outside its events", ongoing, expected, "")
        missing = count * duration - ongoing.mul(hours, axis=0).sum()
        yield units.check("maintenance too short", missing, unit="h")
