"""Reading a solved network's tables, without the helpers that the model uses."""

import copy
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import meta, pieces
from pypsa_iges.errors import InputError, NotSolvedError, name_list
from pypsa_iges.results.validation.violations import Check, Checks

# Components with a dispatch `p_nom` that can be committed and ramped, and the result that holds it.
DISPATCH = {"Generator": "p", "Link": "p0", "Process": "p"}
BRANCHES = ("Line", "Transformer")
NOMINAL = {
    **dict.fromkeys((*DISPATCH, "StorageUnit"), "p_nom"),
    **dict.fromkeys(BRANCHES, "s_nom"),
    "Store": "e_nom",
}


class Solved:
    """A solved network over the snapshots to check. `window` holds those of the schedule."""

    def __init__(self, n: Network, tolerance: float, snapshots: Sequence | None) -> None:
        self.n, self.tolerance = n, tolerance
        if meta.read(n, "result") is None:
            raise NotSolvedError(
                "The network holds no result to validate. Solve it with "
                "n.optimize(extra_functionality=iges_dro) or iges_deterministic."
            )
        self.result = pieces.joined(n, pieces.records(n))
        self.window = self._find(self.result["snapshots"], "Solve the network again.")
        self.snapshots = self.window
        if snapshots is not None:
            self.snapshots = self._find(snapshots, "Give `snapshots` from n.snapshots.")
        self.covers_window = bool(self.window.isin(self.snapshots).all())
        self.linearized = bool(self.result.get("linearized"))
        self.weights = n.snapshot_weightings.loc[self.snapshots].astype(float)

    def _find(self, wanted: Sequence, remedy: str) -> pd.Index:
        positions = {str(snapshot): i for i, snapshot in enumerate(self.n.snapshots)}
        labels = [str(snapshot) for snapshot in wanted]
        unknown = [label for label in labels if label not in positions]
        if unknown or not labels:
            raise InputError(f"Snapshots [{name_list(unknown)}] are not in the network. {remedy}")
        return self.n.snapshots[[positions[label] for label in dict.fromkeys(labels)]]

    def all(self, component: str) -> "Selection":
        """Active or not."""
        return Selection(self, component, self.n.c[component].static.index)

    def active(self, component: str) -> "Selection":
        every = self.all(component)
        return every.only(every.table["active"].to_numpy(bool)) if "active" in every else every

    def present(self, components: Iterable[str]) -> list["Selection"]:
        """The active ones of each component that has any."""
        return [found for component in components if (found := self.active(component))]

    def total(self, table: pd.DataFrame, weighting: str = "generators") -> pd.Series:
        """The weighted sum over the window."""
        return table.mul(self.weights[weighting], axis=0).loc[self.window].sum(skipna=False)

    @cached_property
    def horizons(self) -> list[Self]:
        """A copy for each horizon that stands whole among the snapshots to check.

        PyPSA's own limits over time hold in each. Its `result` is that of its last piece.
        """
        found, checked = [], set(pieces.labels(self.snapshots))
        by_horizon: dict[tuple[str, ...], list[pieces.Record]] = {}
        for piece in self.result["pieces"]:
            by_horizon.setdefault(tuple(pieces.horizon(piece)), []).append(piece)
        for labels, own in by_horizon.items():
            if set(labels) <= checked.intersection(pieces.covered(self.n, own)):
                found.append(part := copy.copy(self))
                part.window, part.result = self._find(labels, ""), self.result | own[-1]
        return found

    @cached_property
    def earlier(self) -> pd.Index:
        """The unbroken run of solved snapshots just before those to check."""
        before = self.n.snapshots[: self.n.snapshots.get_loc(self.snapshots[0])]
        # PyPSA fills unsolved snapshots with defaults; only solving gives a load a result.
        solved = np.zeros(len(before), bool)
        for each in self.present(("Load", "Generator")):
            solved |= (each.series("p", before).fillna(0) != 0).any(axis=1).to_numpy()
        return before[len(before) - int(np.cumprod(solved[::-1]).sum()) :]

    @cached_property
    def from_the_start(self) -> bool:
        """Whether `up_time_before` and the like describe the time before `earlier`."""
        return bool(self.earlier.append(self.snapshots)[0] == self.n.snapshots[0])


@dataclass(frozen=True)
class Selection:
    """Some names of one component: their columns, and checks that are reported under them."""

    solved: Solved
    component: str
    names: pd.Index

    def __len__(self) -> int:
        return len(self.names)

    def __contains__(self, column: str) -> bool:
        return column in self.table or column in self.solved.n.c[self.component].dynamic

    @property
    def table(self) -> pd.DataFrame:
        """PyPSA's static table, with the rows of all names."""
        return self.solved.n.c[self.component].static

    def only(self, chosen: Any) -> Self:
        return replace(self, names=self.names[chosen])

    def among(self, names: Iterable[str]) -> Self:
        return self.only(self.names.isin(names))

    def without(self, names: Iterable[str]) -> Self:
        return self.only(~self.names.isin(names))

    def flags(self, column: str) -> pd.Series:
        """A yes-or-no column. With blanks in it, it may come back from a file as text."""
        says = np.nan_to_num(self.static(column).to_numpy()) != 0
        if column in self.table and not pd.api.types.is_numeric_dtype(self.table[column]):
            says |= (self.text(column).str.strip().str.lower() == "true").to_numpy(bool)
        return pd.Series(says, self.names)

    def flagged(self, column: str) -> Self:
        """Those for which a yes-or-no column says yes."""
        return self.only(self.flags(column))

    def having(self, column: str) -> Self:
        """Those with a value in this column."""
        return self.only(~np.isnan(self.series(column).to_numpy()).all(axis=0))

    def extendable(self) -> Self:
        """Those that the last solve has sized."""
        if "extendable" not in self.solved.result:
            return self.flagged(f"{NOMINAL[self.component]}_extendable")
        return self.among(self.solved.result["extendable"].get(self.component, []))

    def counted(self, place: str) -> Self:
        """The links that count in full at a port, such as `bus2`, or in a constraint."""
        return self.among(self.solved.result.get("counted", {}).get(place, []))

    def text(self, column: str) -> pd.Series:
        """A column of names, such as `bus`; "" where it is empty or absent."""
        values = self.table.reindex(self.names, columns=[column])[column]
        return values.astype(str).where(values.notna(), "")

    def static(self, column: str) -> pd.Series:
        """A column as floats. An absent one is PyPSA's default, or NaN."""
        if column not in self.table:
            defaults = self.solved.n.c[self.component].defaults["default"]
            return pd.Series(defaults.get(column, np.nan), self.names, float)
        values = pd.to_numeric(self.table[column].to_numpy(), errors="coerce").astype(float)
        return pd.Series(values[self.table.index.get_indexer(self.names)], self.names)

    def series(self, column: str, snapshots: pd.Index | None = None) -> pd.DataFrame:
        """Values by snapshot and name. Saving drops a series that equals its default."""
        snapshots = self.solved.snapshots if snapshots is None else snapshots
        values = np.full((len(snapshots), len(self)), self.static(column).to_numpy())
        varying = self.solved.n.c[self.component].dynamic.get(column)
        if varying is not None and varying.shape[1]:
            at = varying.columns.get_indexer(self.names)
            values[:, at >= 0] = varying.reindex(snapshots).to_numpy(float)[:, at[at >= 0]]
        return pd.DataFrame(values, snapshots, self.names)

    def given_state(self, cyclic: Any = False) -> pd.DataFrame:
        """By snapshot: the pressure or level that a solve was told to start from, or NaN."""
        solved, known = self.solved, self.solved.result["pieces"]
        table, first = (
            pieces.given_states(solved.n, known, self.component, self.names),
            solved.window[0],
        )
        if len(known) == 1 and (self.component != "Bus" or first == solved.n.snapshots[0]):
            # The column, if it has changed since. Between pieces it is meant to.
            now = pieces.initial(solved.n, self.component, self.names)
            same = np.isclose(now, self.noted("initial"), 1e-9, 1e-9, equal_nan=True)
            table.loc[first] = table.loc[first].where(same | cyclic, now)
        return table.loc[solved.snapshots]

    def noted(self, key: str) -> pd.Series:
        """A state that the solve has noted: its `initial` column, or the schedule's `opening`."""
        return pieces.noted(self.solved.result, key, self.component, self.names)

    def capacity(self) -> pd.Series:
        """`p_nom`, `s_nom` or `e_nom`, as built."""
        column = NOMINAL[self.component]
        extendable = self.static(f"{column}_extendable") == 1
        return self.static(f"{column}_opt").where(extendable, self.static(column))

    def ports(self) -> dict[str, Self]:
        """For each port of a branch, such as `"0"`, those that use it."""
        columns = [column for column in self.table if re.fullmatch(r"bus\d+", str(column))]
        return {column[3:]: self.only(self.text(column) != "") for column in columns}

    def numbered(self, stem: str) -> range:
        """The k for which a column `stem_k` exists."""
        count = 0
        while f"{stem}_{count + 1}" in self:
            count += 1
        return range(1, count + 1)

    def check(self, name: str, excess: Any, size: Any = 1.0, unit: str = "MW") -> Check:
        """`excess <= 0`, up to the tolerance times `size`."""
        return Check(self.component, name, excess, size, unit)

    def equal(self, name: str, value: Any, expected: Any, unit: str = "MW") -> Check:
        """`value == expected`."""
        return self.check(name, abs(value - expected), value, unit)

    def within(self, name: str, value: Any, low: Any, high: Any, unit: str = "MW") -> Checks:
        """`low <= value <= high`."""
        yield self.check(f"{name} below minimum", low - value, value, unit)
        yield self.check(f"{name} above maximum", value - high, value, unit)
