"""Reading a network's tables, without the helpers that the model uses."""

import re
from collections.abc import Sequence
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

    def names(self, component: str) -> pd.Index:
        """The active ones."""
        table = self.n.c[component].static
        return table.index[table["active"].astype(bool)] if "active" in table else table.index

    def flagged(self, component: str, column: str) -> pd.Index:
        """The active names for which a yes-or-no column says yes."""
        names = self.names(component)
        return names[self.static(component, column, names).fillna(0) != 0]

    def having(self, component: str, column: str) -> pd.Index:
        """The active names with a value in this column."""
        names = self.names(component)
        return names[self.series(component, column, names).notna().any()]

    def static(self, component: str, column: str, names: pd.Index) -> pd.Series:
        """A column as floats. An absent one is PyPSA's default, or NaN."""
        c = self.n.c[component]
        if column in c.static:
            return pd.to_numeric(c.static[column][names], errors="coerce").astype(float)
        return pd.Series(c.defaults["default"].get(column, np.nan), names, dtype=float)

    def series(
        self, component: str, column: str, names: pd.Index, snapshots: pd.Index | None = None
    ) -> pd.DataFrame:
        """Values by snapshot and name. Saving drops a series that equals its default."""
        snapshots = self.snapshots if snapshots is None else snapshots
        values = np.tile(self.static(component, column, names).to_numpy(), (len(snapshots), 1))
        varying = self.n.c[component].dynamic.get(column)
        if varying is not None and (given := names.isin(varying.columns)).any():
            values[:, given] = varying[names[given]].reindex(snapshots).to_numpy(float)
        return pd.DataFrame(values, snapshots, names)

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
