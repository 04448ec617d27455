"""The model under construction, and what the second stage must know about its rows."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_iges.components import lookup


class Exposure(NamedTuple):
    """Rows whose limit rises by `share` for each MW that a load or a generator strays.

    `labels` and `share` have a row for each snapshot and a column for each of `sources`.
    """

    labels: np.ndarray
    component: str
    sources: pd.Index
    share: np.ndarray


@dataclass
class Assembly:
    """PyPSA's linopy model while our variables and constraints go in."""

    n: Network
    snapshots: pd.Index
    exposures: list[Exposure] = field(default_factory=list)
    base_only: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.model = self.n.model

    def series(self, component: str, column: str, names: pd.Index) -> pd.DataFrame:
        return lookup.series(self.n, component, column, names, self.snapshots)

    def weights(self, kind: str) -> xr.DataArray:
        values = self.n.snapshot_weightings[kind].loc[self.snapshots].to_numpy(float)
        return xr.DataArray(values, [self.snapshots.rename("snapshot")])

    def array(self, values: Any, names: pd.Index) -> xr.DataArray:
        """Values by snapshot and name, and by segment if they have a third axis."""
        values = np.asarray(values)
        coords = [self.snapshots.rename("snapshot"), names.rename("name")]
        if values.ndim == 3:
            coords.append(pd.RangeIndex(1, values.shape[2] + 1, name="segment"))
        return xr.DataArray(np.broadcast_to(values, [len(each) for each in coords]).copy(), coords)

    def variable(self, variable: str, names: Any, relabelled: pd.Index | None = None) -> Any:
        """Some names of a variable as an expression, under other names if these are given."""
        expression = 1 * self.model[variable].sel(name=list(names))
        labels = names if relabelled is None else relabelled
        return expression.assign_coords(name=labels.rename("name"))

    def add(self, name: str, constraint: Any, mask: Any = None, base_only: bool = False) -> None:
        """Add a constraint. Unless it is for the base alone, it holds in the second stage too."""
        if mask is None or mask.any():
            self.model.add_constraints(constraint, name=name, mask=mask)
        if base_only:
            self.base_only.add(name)

    def add_cost(self, expression: Any) -> None:
        total = self.model.objective.expression + (expression * self.weights("objective")).sum()
        self.model.add_objective(total, overwrite=True)

    def rewrite(self, name: str, labels: Any, rhs: Any, sign: str | None = None) -> None:
        """Change the limit of some rows of one of PyPSA's own constraints."""
        constraints = self.model.constraints
        constraint = constraints.data[name] = constraints[name].mutable()
        present = np.asarray(labels) >= 0
        at = np.asarray(labels)[present] - constraint.range[0]
        changes = {}
        for key, new in (("rhs", rhs), ("sign", sign)):
            if new is not None:
                old = getattr(constraint, key).broadcast_like(constraint.labels)
                old = old.transpose(*constraint.labels.dims)
                values = old.to_numpy().astype(float if key == "rhs" else "<U2").ravel()
                values[at] = np.broadcast_to(new, present.shape)[present]
                changes[key] = old.copy(data=values.reshape(old.shape))
        constraint.update(**changes)

    def row_labels(self, name: str, names: Any) -> np.ndarray:
        """A constraint's labels by snapshot and name; -1 where there is no row."""
        if name not in self.model.constraints:
            return np.full((len(self.snapshots), len(names)), -1)
        return by_name(self.model.constraints[name].labels, names)

    def balance_labels(self, buses: Any) -> np.ndarray:
        """PyPSA spreads the balances over several constraints, by the number of terms."""
        names = [name for name in self.model.constraints if name.endswith("nodal_balance")]
        return np.max([self.row_labels(name, buses) for name in names], axis=0)

    def expose(self, labels: np.ndarray, component: str, sources: pd.Index, share: Any) -> None:
        share = np.broadcast_to(np.asarray(share, float), labels.shape)
        self.exposures.append(Exposure(labels, component, sources, share))

    def previous(self, component: str, column: str, names: pd.Index) -> pd.DataFrame:
        """A result in the snapshots before this window, as far back as it is known."""
        before = self.n.snapshots[: self.n.snapshots.get_loc(self.snapshots[0])]
        table = self.n.c[component].dynamic.get(column, pd.DataFrame())
        return table.reindex(index=before, columns=names).astype(float)


def by_name(labels: xr.DataArray, names: Any) -> np.ndarray:
    """Labels with `name` as the last axis, in this order; -1 for an absent name."""
    found = labels.indexes["name"].get_indexer(pd.Index(names, dtype=object))
    values = labels.transpose(..., "name").to_numpy().astype(int)
    return np.concatenate([values, np.full((*values.shape[:-1], 1), -1)], axis=-1)[..., found]
