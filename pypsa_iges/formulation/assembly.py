"""The model under construction, and what the second stage must know about it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_iges.components import lookup
from pypsa_iges.components.books import Books
from pypsa_iges.twostage.recourse import Declaration

# PyPSA would take the dual of `Link-ratio-upper` for its own `links_t.mu_upper`.
PREFIX = "iges-"


class UncertainRhs(NamedTuple):
    """Rows whose limit rises by `share` for each MW that a load or a generator strays.

    `labels` and `share` have a row for each snapshot and a column for each of `sources`.
    """

    labels: np.ndarray
    component: str
    sources: pd.Index
    share: np.ndarray


class Closing(NamedTuple):
    """The terms that close a cyclic day: for each of `names`, an early row takes `weight` times
    `variable` in a later `snapshot`, by default the last.
    """

    labels: np.ndarray
    variable: str
    names: pd.Index
    weight: np.ndarray
    snapshot: Any = -1


@dataclass
class Assembly:
    """PyPSA's linopy model while our variables and constraints go in."""

    n: Network
    snapshots: pd.Index
    replay: bool = False  # whether this is a model of the stored schedule, to evaluate it
    uncertain_rhs: list[UncertainRhs] = field(default_factory=list)
    # A variable, what it is, and the names for which it is so, or None for all.
    declarations: list[tuple[str, Declaration, Any]] = field(default_factory=list)
    base_only: set[str] = field(default_factory=set)
    base_only_rows: list[int] = field(default_factory=list)  # single ones, by their labels
    closings: list[Closing] = field(default_factory=list)
    # For a port or a global constraint, the links whose whole fuel or output we have added to it.
    counted: dict[str, list[str]] = field(default_factory=dict)
    ports: dict[str, list[Any]] = field(default_factory=dict)  # see `show_at_port`
    last_segments: list[int] = field(default_factory=list)  # of fuel curves, as variables' labels
    budget: str | None = None  # the constraint that holds the costs, if the objective does not

    def __post_init__(self) -> None:
        self.model, self.books = self.n.model, Books(self.n, self.snapshots, self.replay)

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

    def add_variables(self, name: str, declaration: Declaration, *bounds: Any, **more: Any) -> Any:
        """The other arguments are linopy's."""
        self.declare(name, declaration)
        return self.model.add_variables(*bounds, name=name, **more)

    def declare(self, variable: str, declaration: Declaration, names: Any = None) -> None:
        self.declarations.append((variable, declaration, names))

    def add(self, name: str, constraint: Any, mask: Any = None, base_only: bool = False) -> None:
        """Add a constraint. Unless it is for the base alone, it holds in the second stage too."""
        if mask is None or mask.any():
            self.model.add_constraints(constraint, name=PREFIX + name, mask=mask)
        if base_only:
            self.base_only.add(name)

    def add_cost(self, expression: Any) -> None:
        cost = (expression * self.weights("objective")).sum()
        if self.budget is None:
            self.model.add_objective(self.model.objective.expression + cost, overwrite=True)
        else:
            self.add_terms(self.budget, cost)

    def add_terms(self, name: str, expression: Any) -> None:
        """Add to the left side of one of PyPSA's own constraints."""
        constraint = self._mutable(name)
        constraint.update(lhs=constraint.lhs + expression)

    def add_to_balances(self, supply: Any, buses: pd.Series) -> None:
        """Feed an expression by snapshot and name into each name's bus."""
        for name in self._balances:
            balanced = self.model.constraints[name].labels.indexes["name"]
            if len(here := buses[buses.isin(balanced)]):
                groups = xr.DataArray(
                    here.to_numpy(object), [here.index.rename("name")], name="bus"
                )
                by_bus = supply.sel(name=list(here.index)).groupby(groups).sum().rename(bus="name")
                self.add_terms(name, by_bus.reindex(name=balanced).fillna(0))

    def show_at_port(self, port: str, withdrawal: Any) -> None:
        """What some links take from a port's bus, in place of the figure that PyPSA works out."""
        self.ports.setdefault(port, []).append(withdrawal)

    def define_ports(self) -> None:
        """PyPSA writes a variable such as `Link-p2` over its own figure in `links_t`."""
        for port, parts in self.ports.items():
            withdrawal = linopy.merge(parts, dim="name") if len(parts) > 1 else parts[0]
            coords = self.array(0, withdrawal.indexes["name"]).coords
            flow = self.add_variables(f"Link-p{port}", Declaration(stage=2), coords=coords)
            self.add(f"Link-port{port}", flow - withdrawal == 0, base_only=True)

    def add_supply(self, supply: np.ndarray, buses: pd.Index) -> None:
        """Feed constant MW, by snapshot and bus."""
        for name in self._balances:
            constraint, labels = self.model.constraints[name], self.row_labels(name, buses)
            demand = constraint.rhs.broadcast_like(constraint.labels).transpose("snapshot", "name")
            self.rewrite(name, labels, demand.reindex(name=buses).to_numpy() - supply)

    @property
    def _balances(self) -> list[str]:
        """PyPSA spreads the balances over several constraints, by the number of terms."""
        return [name for name in self.model.constraints if name.endswith("nodal_balance")]

    def _mutable(self, name: str) -> Any:
        constraints = self.model.constraints
        constraint = constraints.data[name] = constraints[name].mutable()
        return constraint

    def rewrite(self, name: str, labels: Any, rhs: Any, sign: str | None = None) -> None:
        """Change the limit of some rows of one of PyPSA's own constraints."""
        constraint = self._mutable(name)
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
        for key in (name, PREFIX + name):
            if key in self.model.constraints:
                return by_name(self.model.constraints[key].labels, names)
        return np.full((len(self.snapshots), len(names)), -1)

    def balance_labels(self, buses: Any) -> np.ndarray:
        return np.max([self.row_labels(name, buses) for name in self._balances], axis=0)

    def extendable(self) -> dict[str, tuple[str, pd.Index]]:
        """For each component whose capacity is a variable: that variable, and its names."""
        return {
            name.partition("-")[0]: (name, variable.indexes["name"])
            for name, variable in self.model.variables.items()
            if name.endswith(("-p_nom", "-s_nom", "-e_nom"))
        }

    def add_uncertain_rhs(
        self, labels: np.ndarray, component: str, sources: pd.Index, share: Any
    ) -> None:
        share = np.broadcast_to(np.asarray(share, float), labels.shape)
        self.uncertain_rhs.append(UncertainRhs(labels, component, sources, share))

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
