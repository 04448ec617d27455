"""Reading a network's tables, without the helpers that the model uses."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import meta
from pypsa_iges.errors import InputError, NotSolvedError, name_list

# Components with a dispatch `p_nom` that can be committed and ramped, and the result that holds it.
DISPATCH = {"Generator": "p", "Link": "p0", "Process": "p"}
BRANCHES = ("Line", "Transformer")
NOMINAL = {
    **dict.fromkeys((*DISPATCH, "StorageUnit"), "p_nom"),
    **dict.fromkeys(BRANCHES, "s_nom"),
    "Store": "e_nom",
}


class Tables:
    """A solved network over the snapshots to check. `window` holds those of the last solve."""

    def __init__(self, n: Network, tolerance: float, snapshots: Sequence | None) -> None:
        self.n, self.tolerance = n, tolerance
        self.result = meta.read(n, "result")
        if self.result is None:
            raise NotSolvedError(
                "The network holds no result to validate. Solve it with "
                "n.optimize(extra_functionality=iges_dro) or iges_deterministic."
            )
        self.window = _find(n, self.result["snapshots"], "Solve the network again.")
        self.snapshots = self.window
        if snapshots is not None:
            self.snapshots = _find(n, snapshots, "Give `snapshots` from n.snapshots.")
        self.covers_window = bool(self.window.isin(self.snapshots).all())
        self.linearized = bool(self.result.get("linearized"))
        self._names: dict[str, pd.Index] = {}

    def names(self, component: str) -> pd.Index:
        """The active ones."""
        if component not in self._names:
            table = self.n.c[component].static
            active = table["active"].to_numpy(bool) if "active" in table else slice(None)
            self._names[component] = table.index[active]
        return self._names[component]

    def present(self, components: Iterable[str]) -> list[str]:
        """Those of which the network has an active one."""
        return [component for component in components if len(self.names(component))]

    def flagged(self, component: str, column: str) -> pd.Index:
        """The active names for which a yes-or-no column says yes."""
        names = self.names(component)
        return names[np.nan_to_num(self._numbers(component, column, names)) != 0]

    def having(self, component: str, column: str) -> pd.Index:
        """The active names with a value in this column."""
        names = self.names(component)
        return names[self.series(component, column, names).notna().any()]

    def static(self, component: str, column: str, names: pd.Index) -> pd.Series:
        """A column as floats. An absent one is PyPSA's default, or NaN."""
        return pd.Series(self._numbers(component, column, names), names)

    def _numbers(self, component: str, column: str, names: pd.Index) -> np.ndarray:
        c = self.n.c[component]
        if column not in c.static:
            return np.full(len(names), c.defaults["default"].get(column, np.nan), float)
        values = pd.to_numeric(c.static[column].to_numpy(), errors="coerce").astype(float)
        return values[[c.static.index.get_loc(name) for name in names]]

    def series(
        self, component: str, column: str, names: pd.Index, snapshots: pd.Index | None = None
    ) -> pd.DataFrame:
        """Values by snapshot and name. Saving drops a series that equals its default."""
        snapshots = self.snapshots if snapshots is None else snapshots
        values = np.tile(self._numbers(component, column, names), (len(snapshots), 1))
        varying = self.n.c[component].dynamic.get(column)
        if varying is not None and varying.shape[1]:
            at = varying.columns.get_indexer(names)
            values[:, at >= 0] = varying.reindex(snapshots).to_numpy(float)[:, at[at >= 0]]
        return pd.DataFrame(values, snapshots, names)

    def extendable(self, component: str) -> pd.Index:
        """The active names that the last solve has sized."""
        if "extendable" not in self.result:
            return self.flagged(component, f"{NOMINAL[component]}_extendable")
        names = self.names(component)
        return names[names.isin(self.result["extendable"].get(component, []))]

    def counted(self, place: str) -> pd.Index:
        """The active links that count in full at a port, such as `bus2`, or in a constraint."""
        names = self.names("Link")
        return names[names.isin(self.result.get("counted", {}).get(place, []))]

    def capacity(self, component: str, column: str, names: pd.Index) -> pd.Series:
        """`p_nom`, `s_nom` or `e_nom`, as built."""
        extendable = self.static(component, f"{column}_extendable", names) == 1
        built = self.static(component, f"{column}_opt", names)
        return built.where(extendable, self.static(component, column, names))

    def weights(self, kind: str) -> pd.Series:
        """The snapshot weightings `objective`, `generators` or `stores`."""
        return self.n.snapshot_weightings[kind].loc[self.snapshots].astype(float)

    def total(self, table: pd.DataFrame, kind: str) -> pd.Series:
        """The weighted sum over the last solve."""
        return table.mul(self.weights(kind), axis=0).loc[self.window].sum(skipna=False)

    def ports(self, component: str) -> dict[str, pd.Series]:
        """For each port of a branch, such as `"0"`, the bus of each name that uses it."""
        if not self.present([component]):
            return {}
        table = self.n.c[component].static.loc[self.names(component)]
        columns = [column for column in table if re.fullmatch(r"bus\d+", str(column))]
        return {column[3:]: table[column][table[column].fillna("") != ""] for column in columns}

    def numbered(self, component: str, stem: str) -> range:
        """The k for which a column `stem_k` exists."""
        c, count = self.n.c[component], 0
        while f"{stem}_{count + 1}" in (*c.static.columns, *c.dynamic):
            count += 1
        return range(1, count + 1)

    @cached_property
    def earlier(self) -> pd.Index:
        """The unbroken run of solved snapshots just before those to check."""
        before = self.n.snapshots[: self.n.snapshots.get_loc(self.snapshots[0])]
        # PyPSA fills unsolved snapshots with defaults; only solving gives a load a result.
        solved = np.zeros(len(before), bool)
        for component in ("Load", "Generator"):
            p = self.series(component, "p", self.names(component), before)
            solved |= (p.fillna(0) != 0).any(axis=1).to_numpy()
        return before[len(before) - int(np.cumprod(solved[::-1]).sum()) :]

    @cached_property
    def from_the_start(self) -> bool:
        """Whether `up_time_before` and the like describe the time before `earlier`."""
        first = self.earlier[0] if len(self.earlier) else self.snapshots[0]
        return bool(first == self.n.snapshots[0])


def _find(n: Network, wanted: Sequence, remedy: str) -> pd.Index:
    positions = {str(snapshot): i for i, snapshot in enumerate(n.snapshots)}
    labels = [str(snapshot) for snapshot in wanted]
    unknown = [label for label in labels if label not in positions]
    if unknown or not labels:
        raise InputError(f"Snapshots [{name_list(unknown)}] are not in the network. {remedy}")
    return n.snapshots[[positions[label] for label in dict.fromkeys(labels)]]


def fill_segments(amount: pd.DataFrame, ends: list) -> list[pd.DataFrame]:
    """Split an amount over segments from 0 with these rising ends, the first segment first."""
    filled = [0.0 * amount, *(amount - (amount - end).clip(lower=0) for end in ends)]
    return [upper - lower for lower, upper in pairwise(filled)]
