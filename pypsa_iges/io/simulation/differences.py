"""How the simulators differ from the schedule, and the limits that they find broken."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

_WHERE = ["snapshot", "simulator", "component", "name"]
_DIFFERENCES = [*_WHERE, "quantity", "scheduled", "simulated", "difference", "unit"]
_VIOLATIONS = [*_WHERE, "limit", "value", "bound", "unit"]
_ROUNDING = 1e-6  # MW, bar or per unit; what a limit of 0 may be missed by


@dataclass(frozen=True, repr=False)
class Simulation:
    """`differences` has a row for each pressure and flow, `violations` for each broken limit.

    A run that finds no solution is a violation whose `limit` is "no solution".
    """

    differences: pd.DataFrame
    violations: pd.DataFrame

    @property
    def largest(self) -> pd.DataFrame:
        """The row of `differences` that is farthest off, for each simulator and quantity."""
        keys = ["simulator", "quantity"]
        ranked = self.differences.sort_values("difference", key=abs, ascending=False)
        return ranked.drop_duplicates(keys).set_index(keys).sort_index()

    def __repr__(self) -> str:
        largest = self.largest[["snapshot", "name", "difference", "unit"]]
        broken = self.violations.groupby(["simulator", "limit"]).size()
        limits = f"Broken limits:\n{broken.to_string()}" if len(broken) else "No limit is broken."
        return f"Largest differences, simulated less scheduled:\n{largest.to_string()}\n{limits}"


@dataclass
class Findings:
    """Collects the rows, run by run."""

    tolerance: float
    run: dict[str, Any] = field(default_factory=dict)
    differences: list[pd.DataFrame] = field(default_factory=list)
    violations: list[pd.DataFrame] = field(default_factory=list)

    def start(self, snapshot: Any, simulator: str) -> None:
        """Say which run the next rows belong to."""
        self.run = {"snapshot": snapshot, "simulator": simulator}

    def _rows(self, component: Any, **columns: Any) -> pd.DataFrame:
        rows = pd.DataFrame(columns).assign(component=component, **self.run)
        return rows.rename_axis("name").reset_index()

    def compare(
        self, component: Any, quantity: str, scheduled: pd.Series, simulated: pd.Series, unit: str
    ) -> None:
        """Set simulated values beside the scheduled ones."""
        rows = self._rows(component, scheduled=scheduled, simulated=simulated)
        difference = rows.simulated - rows.scheduled
        self.differences.append(rows.assign(quantity=quantity, difference=difference, unit=unit))

    def limit(
        self,
        component: Any,
        value: pd.Series,
        unit: str,
        lower: pd.Series | None,
        upper: pd.Series | None,
    ) -> None:
        """Note the values beyond a limit, which goes by the name of its Series."""
        for sign, bound in ((-1, lower), (1, upper)):
            if bound is not None:
                rows = self._rows(component, value=value, bound=bound)
                excess = sign * (rows.value - rows.bound)
                broken = excess > self.tolerance * rows.bound.abs() + _ROUNDING
                self.violations.append(rows[broken].assign(limit=bound.name, unit=unit))

    def no_solution(self, grid: str) -> None:
        """Note that the run failed."""
        rows = self._rows("Network", value=pd.Series({grid: np.nan}), bound=np.nan)
        self.violations.append(rows.assign(limit="no solution", unit=""))

    def result(self) -> Simulation:
        """All rows so far."""
        return Simulation(
            _joined(self.differences, _DIFFERENCES), _joined(self.violations, _VIOLATIONS)
        )


def _joined(parts: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    filled = [part[columns] for part in parts if len(part)]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame(columns=columns)
