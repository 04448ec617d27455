"""One comparison, and the rows of the table for where it fails."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

COLUMNS = ["snapshot", "component", "name", "check", "amount", "unit"]


class Check(NamedTuple):
    """By how much a limit is broken, by snapshot and name, or by name alone for a sum over time.

    NaN passes: it stands for a limit that is not set, and NaN results have a check of their own.
    """

    component: str
    name: str
    excess: Any
    size: Any = 1.0
    unit: str = "MW"

    def violations(self, tolerance: float) -> Iterator[tuple]:
        """A row for each snapshot and name that fails."""
        timed = isinstance(self.excess, pd.DataFrame)
        names = self.excess.columns if timed else self.excess.index
        excess = np.atleast_2d(self.excess.to_numpy(float))
        allowed = tolerance * np.fmax(np.abs(np.asarray(self.size, float)), 1.0)
        for row, column in np.argwhere(excess > allowed):
            snapshot = self.excess.index[row] if timed else None
            yield snapshot, self.component, names[column], self.name, excess[row, column], self.unit


Checks = Iterator[Check]
