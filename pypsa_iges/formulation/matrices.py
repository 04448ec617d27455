"""The finished linopy model as a sparse program, with a name for each row and column."""

import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pypsa_iges.components.omissions import lawless_links, refuse_lawless
from pypsa_iges.errors import InputError, UnsupportedError, name_list
from pypsa_iges.formulation.assembly import PREFIX, Assembly, by_name
from pypsa_iges.lp.live import LARGEST_COEFFICIENT
from pypsa_iges.lp.program import INF, Program, Rows
from pypsa_iges.twostage.pools import Pools
from pypsa_iges.twostage.recourse import Declaration, declarations

_PIECEWISE_COST = "marginal_cost_piecewise"


class Index(NamedTuple):
    """For each row or column: its constraint or variable, its component's name, and its hour."""

    family: np.ndarray
    name: np.ndarray
    hour: np.ndarray  # -1 without a snapshot

    def of(self, *families: str) -> np.ndarray:
        """Flags for the members of these families."""
        return pd.Series(self.family).isin(families).to_numpy(copy=True)

    def ending(self, *suffixes: str) -> np.ndarray:
        return self.of(*(name for name in pd.unique(self.family) if name.endswith(suffixes)))

    def take(self, which: np.ndarray, family: str) -> "Index":
        """For a new family, with the names and hours of these members."""
        return Index(np.full(len(which), family, object), self.name[which], self.hour[which])

    def joined(self, more: "Index") -> "Index":
        return Index(*(np.concatenate(pair) for pair in zip(self, more, strict=True)))


class Matrices:
    """Read after the hook has returned, so that the caller's later constraints are in."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly = assembly
        self.n, self.snapshots, model = assembly.n, assembly.snapshots, assembly.model
        self.model = model
        if len(model.variables.sos):
            model.apply_sos_reformulation()
        raw = model.matrices
        _refuse_unsupported(model, raw)
        matrix = sparse.csr_array(raw.A)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        limits = np.where(raw.sense == "<", -INF, raw.b), np.where(raw.sense == ">", INF, raw.b)
        limits = (
            np.where(np.isnan(raw.b), -INF, limits[0]),
            np.where(np.isnan(raw.b), INF, limits[1]),
        )
        self.program = Program(Rows(matrix, *limits), raw.c, raw.lb, raw.ub, raw.vtypes != "C")
        self.quadratic = np.zeros(len(raw.c)) if raw.Q is None else raw.Q.diagonal() / 2
        self.column_labels, self.row_labels = raw.vlabels, raw.clabels
        self._column_at, self._row_at = _positions(raw.vlabels), _positions(raw.clabels)
        self.column_index = self._index(model.variables, self._column_at)
        self.row_index = self._index(model.constraints, self._row_at)
        self.declared = self._declared()
        only_cost = [family for family in self.constraints if _PIECEWISE_COST in family]
        self.base_only = self.row_index.of(*assembly.base_only, *only_cost)
        self.base_only |= np.isin(raw.clabels, assembly.base_only_rows)
        self.pools: Pools | None = None  # see `pooling.py`
        self._refuse_huge_numbers()
        self._refuse_lawless_links()

    def with_rows(self, more: Rows, index: Index, base_only: bool = False) -> "Matrices":
        """A copy with rows that the linopy model does not have."""
        m = copy.copy(self)
        m.program, m.row_index = m.program.with_rows(more), m.row_index.joined(index)
        m.base_only = np.r_[m.base_only, np.full(more.size, base_only)]
        return m

    def with_columns(
        self, index: Index, declaration: Declaration, terms: Any = None, **properties: Any
    ) -> tuple["Matrices", np.ndarray]:
        """A copy with more columns, and their positions. `terms` are their entries in the rows."""
        m, count = copy.copy(self), len(index.name)
        m.program, columns = self.program.with_columns(count, **properties)
        if terms is not None:
            matrix = sparse.hstack([self.program.rows.matrix, terms], format="csr")
            m.program = replace(m.program, rows=m.program.rows._replace(matrix=matrix))
        m.quadratic, m.column_index = np.pad(m.quadratic, (0, count)), m.column_index.joined(index)
        m.declared = np.concatenate([m.declared, declarations(declaration, count)]).view(
            np.recarray
        )
        return m, columns

    @property
    def constraints(self) -> list[str]:
        """The families of rows."""
        return [name.removeprefix(PREFIX) for name in self.model.constraints]

    @property
    def closing(self) -> sparse.csr_array:
        """The terms by which the first snapshot of a cyclic day begins where the last one ends."""
        total = sparse.csr_array(self.program.rows.matrix.shape)
        for labels, variable, names, weight, snapshot in self.assembly.closings:
            columns = self.columns(variable, names)[snapshot, np.arange(len(names))]
            at = self.rows(labels)[weight != 0], columns[weight != 0]
            total = total + sparse.csr_array((weight[weight != 0], at), total.shape)
        return total

    def objective(self, x: np.ndarray) -> np.ndarray:
        """What each column adds to the objective."""
        x = x[: self.program.width]
        return self.program.cost * x + self.quadratic * x**2

    def cost(self, x: np.ndarray) -> np.ndarray:
        """What each column costs. That is the objective, except under MGA."""
        if self.assembly.budget is None:
            return self.objective(x)
        budget = self.program.rows.matrix[self.row_index.of(self.assembly.budget)]
        return budget.toarray()[0] * x[: self.program.width]

    def columns(self, variable: str, names: Any) -> np.ndarray:
        """Positions by snapshot, if the variable has one, and by name; -1 where there is none."""
        if variable not in self.model.variables:
            return np.full((len(self.snapshots), len(names)), -1)
        return _look_up(self._column_at, by_name(self.model.variables[variable].labels, names))

    def columns_along(self, variable: str, dim: str, names: Any) -> np.ndarray:
        """The same for a variable with a third dimension, which comes first."""
        labels = self.model.variables[variable].labels.transpose(dim, ...)
        return _look_up(self._column_at, by_name(labels, names))

    def rows(self, labels: np.ndarray) -> np.ndarray:
        return _look_up(self._row_at, labels)

    def balances(self, buses: Any) -> np.ndarray:
        """The rows of these buses, by snapshot and bus; -1 where there is none."""
        return self.rows(self.assembly.balance_labels(buses))

    def callers_decisions(self) -> np.ndarray:
        """Flags for the first-stage columns that are in none of the network's tables, nor ours."""
        ours = {variable for variable, *_ in self.assembly.declarations}
        theirs = [
            name
            for name in self.model.variables
            if name not in ours
            and name.partition("-")[0] not in self.n.all_components
            and not name.startswith(("_sos_", "objective_constant"))
        ]
        return self.column_index.of(*theirs) & (self.declared.stage == 1)

    def _declared(self) -> np.recarray:
        """What nobody has declared is decided again if it is continuous and has a snapshot."""
        declared = declarations(Declaration(stage=2), self.program.width)
        declared.stage[self.program.integer | (self.column_index.hour < 0)] = 1
        for variable, declaration, names in self.assembly.declarations:
            if names is None:
                declared[self.column_index.of(variable)] = declaration
            else:
                at = self.columns(variable, names)
                declared[at[at >= 0]] = declaration
        return declared

    def _index(self, containers: Any, position: np.ndarray) -> Index:
        size = int((position >= 0).sum())
        index = Index(np.full(size, "", object), np.full(size, "", object), np.full(size, -1))
        for family, container in containers.items():
            labels = container.labels
            at = _look_up(position, labels.to_numpy().astype(int))
            used = at >= 0
            index.family[at[used]] = family.removeprefix(PREFIX)
            for dim, target in (("name", index.name), ("snapshot", index.hour)):
                if dim in labels.indexes:
                    values = labels.indexes[dim]
                    values = self.snapshots.get_indexer(values) if dim == "snapshot" else values
                    target[at[used]] = np.asarray(values)[np.nonzero(used)[labels.dims.index(dim)]]
        return index

    def _refuse_lawless_links(self) -> None:
        """Unless a constraint of the caller's gives them a law."""
        if (links := lawless_links(self.n)).empty:
            return
        known = {*self.n.all_components, PREFIX.removesuffix("-")}
        theirs = [name for name in self.model.constraints if name.partition("-")[0] not in known]
        used = self.program.rows.matrix[self.row_index.of(*theirs)].indices
        refuse_lawless(links[~np.isin(self.columns("Link-p", links), used).any(axis=0)])

    def _refuse_huge_numbers(self) -> None:
        program, (matrix, lower, upper) = self.program, self.program.rows
        huge = ~(np.abs(matrix.data) < LARGEST_COEFFICIENT)
        rows = (lower >= LARGEST_COEFFICIENT) | (upper <= -LARGEST_COEFFICIENT)
        rows[np.repeat(np.arange(len(rows)), np.diff(matrix.indptr))[huge]] = True
        columns = ~(np.abs(program.cost) + self.quadratic < LARGEST_COEFFICIENT)
        for what, index, wrong in (
            ("The constraint", self.row_index, rows),
            ("The cost of", self.column_index, columns),
        ):
            if wrong.any():
                family = index.family[wrong][0]
                names = pd.unique(index.name[wrong & index.of(family)])
                raise InputError(
                    f"{what} `{family}` has a huge, infinite or undefined number for "
                    f"{name_list(names)}, which no solver takes. Give each capacity, limit and "
                    "cost there its real size."
                )


def _positions(labels: np.ndarray) -> np.ndarray:
    """Label to position. The last entry is -1, for the label -1."""
    position = np.full(int(labels.max(initial=0)) + 2, -1)
    position[labels] = np.arange(len(labels))
    return position


def _look_up(position: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return position[np.minimum(labels, len(position) - 1)]


def _refuse_unsupported(model: Any, raw: Any) -> None:
    coupled = raw.Q is not None and (sparse.triu(raw.Q, 1).nnz or (raw.Q.diagonal() < 0).any())
    found = {
        "A maximised objective": model.objective.sense != "min",
        "A semi-continuous variable": (raw.vtypes == "S").any(),
        "An indicator constraint": raw.indicator_A is not None,
        "A quadratic cost that is concave or joins two variables": coupled,
        "linopy's scaling of variables or of the objective": (raw.var_scaling != 1).any()
        or model.objective.scaling != 1,
    }
    for feature, present in found.items():
        if present:
            raise UnsupportedError(f"{feature} is not supported. Write it in plain linear terms.")
