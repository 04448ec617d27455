"""One comparison, and the table of those that fail."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

COLUMNS = ["snapshot", "component", "name", "check", "amount", "unit"]


class Check(NamedTuple):
    """By how much a rule is broken, by snapshot and name, or by name alone for a sum over time.

    NaN passes: it stands for a limit that is not set, and NaN results have a check of their own.
    """

    component: str
    rule: str
    excess: Any
    size: Any = 1.0
    unit: str = "MW"


Checks = Iterator[Check]


def within(component: str, rule: str, value: Any, low: Any, high: Any, unit: str = "MW") -> Checks:
    """`low <= value <= high`."""
    yield Check(component, f"{rule} below minimum", low - value, value, unit)
    yield Check(component, f"{rule} above maximum", value - high, value, unit)


def equal(component: str, rule: str, value: Any, expected: Any, unit: str = "MW") -> Check:
    """`value == expected`."""
    return Check(component, rule, abs(value - expected), value, unit)


def tabulate(checks: Iterable[Check], tolerance: float) -> pd.DataFrame:
    """A row for each snapshot and name that fails a check."""
    rows = [row for check in checks for row in _failures(check, tolerance)]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"amount": float})


def _failures(check: Check, tolerance: float) -> Iterator[tuple]:
    timed = isinstance(check.excess, pd.DataFrame)
    names = check.excess.columns if timed else check.excess.index
    excess = np.atleast_2d(check.excess.to_numpy(float))
    allowed = tolerance * np.fmax(np.abs(np.asarray(check.size, float)), 1.0)
    for row, column in np.argwhere(excess > allowed):
        snapshot = check.excess.index[row] if timed else None
        yield snapshot, check.component, names[column], check.rule, excess[row, column], check.unit
