"""Linear expressions by snapshot and name, as plain arrays.

Each operation of linopy's aligns coordinates, which takes far longer than the arithmetic. That
counts for the stations, with their dozens of small families of rows.
"""

from dataclasses import dataclass
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from pypsa_iges.formulation.assembly import Assembly, by_name


@dataclass(frozen=True)
class Terms:
    """`labels` and `weights` have the terms on a first axis. A label of -1 is no variable."""

    labels: np.ndarray
    weights: np.ndarray
    constant: Any = 0.0

    __array_ufunc__ = None  # so that an array on the left leaves the operation to us

    @classmethod
    def of(cls, a: Assembly, variable: str, names: Any) -> "Terms":
        """With a term for each entry along a third dimension, if the variable has one."""
        if variable in a.model.variables:
            labels = by_name(a.model[variable].labels.transpose(..., "snapshot", "name"), names)
        else:
            labels = np.full((len(a.snapshots), len(names)), -1)
        labels = labels.reshape(-1, *labels.shape[-2:])
        return cls(labels, 1.0 * (labels >= 0))

    def __getitem__(self, k: int) -> "Terms":
        return Terms(self.labels[k : k + 1], self.weights[k : k + 1])

    def __add__(self, other: Any) -> "Terms":
        if not isinstance(other, Terms):
            return Terms(self.labels, self.weights, self.constant + other)
        labels, weights = np.r_[self.labels, other.labels], np.r_[self.weights, other.weights]
        return Terms(labels, weights, self.constant + other.constant)

    def __mul__(self, factor: Any) -> "Terms":
        return Terms(self.labels, self.weights * factor, self.constant * factor)

    def __sub__(self, other: Any) -> "Terms":
        return self + other * -1

    def expression(self, a: Assembly, names: pd.Index) -> Any:
        """As linopy's, without the constant."""
        used = (self.labels >= 0) & (self.weights != 0)
        parts = {"vars": np.where(used, self.labels, -1), "coeffs": np.where(used, self.weights, 0)}
        dims, coords = ("snapshot", "name", "_term"), a.array(0, names).coords
        data = {key: (dims, np.moveaxis(values, 0, -1)) for key, values in parts.items()}
        return linopy.LinearExpression(xr.Dataset(data, coords), a.model)


def add_rows(
    a: Assembly,
    name: str,
    names: pd.Index,
    terms: Terms,
    sign: str,
    mask: Any = True,
    base_only: bool = False,
) -> None:
    """The terms are at most, at least or exactly 0, where `mask` says so."""
    if np.any(mask):
        limit = a.array(np.where(mask, -terms.constant, 0.0), names)
        constraint = terms.expression(a, names).to_constraint(sign, limit)
        a.add(name, constraint, a.array(mask, names), base_only)
