"""The pipe law as curves g |g| = d, with g a scaled flow and d a drop in squared pressure."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pypsa_iges.lp.program import Program, Rows, picker, rows

LEAST_SLOPE = 2e-3  # of a tangent, so that an idle pipe in a loop still has one flow


def signed_square(values: np.ndarray) -> np.ndarray:
    return values * np.abs(values)


def signed_root(values: np.ndarray) -> np.ndarray:
    return np.sign(values) * np.sqrt(np.abs(values))


@dataclass(frozen=True)
class PipeLaw:
    """g = weight x[flow] and d = x[inlet] - elevation x[outlet], for each open pipe and hour.

    A curve with an `elevation` of 0 is a tie: its `flow` is a pressure, and `inlet` that squared.
    At a node with linepack, the tie's `packing` is the MW that go into store for each bar by which
    that pressure lies above the one in column `before`. That is -1 where the earlier one is given.
    """

    flow: np.ndarray
    weight: np.ndarray
    inlet: np.ndarray
    outlet: np.ndarray
    elevation: np.ndarray
    packing: np.ndarray
    before: np.ndarray

    @classmethod
    def of(cls, flow: np.ndarray, *others: np.ndarray) -> "PipeLaw":
        """From the first five fields, without linepack."""
        weight, inlet, outlet, elevation = others
        none = np.zeros(len(flow)), np.full(len(flow), -1)
        return cls(flow, weight, inlet, outlet, elevation, *none)

    @classmethod
    def none(cls) -> "PipeLaw":
        return cls(*[np.zeros(0, int)] * len(fields(cls)))

    @property
    def size(self) -> int:
        return len(self.flow)

    @property
    def pipes(self) -> "PipeLaw":
        return self.take(self.elevation > 0)

    def take(self, which: np.ndarray) -> "PipeLaw":
        return PipeLaw(*(getattr(self, field.name)[which] for field in fields(self)))

    def joined(self, more: "PipeLaw") -> "PipeLaw":
        names = (field.name for field in fields(self))
        return PipeLaw(*(np.r_[getattr(self, name), getattr(more, name)] for name in names))

    def relocated(self, position: np.ndarray) -> "PipeLaw":
        """The same curves in a program where column j lies at `position[j]`."""
        moved: dict[str, Any] = {k: position[getattr(self, k)] for k in ("flow", "inlet", "outlet")}
        before = np.append(position, -1)[np.where(self.before < len(position), self.before, -1)]
        return replace(self, before=before, **moved)

    def restricted(self, inside: np.ndarray, position: np.ndarray) -> "PipeLaw":
        """The curves in the flagged columns, relocated."""
        return self.take(inside[self.flow]).relocated(position)

    def g(self, x: np.ndarray) -> np.ndarray:
        return self.weight * x[self.flow]

    def d(self, x: np.ndarray) -> np.ndarray:
        return x[self.inlet] - self.elevation * x[self.outlet]

    def drop_matrix(self, width: int) -> sparse.csr_array:
        return picker(self.inlet, width) - picker(self.outlet, width, self.elevation)

    def lines(self, slope: np.ndarray, lower: Any, upper: Any, width: int) -> Rows:
        """lower <= d - slope g <= upper."""
        along = picker(self.flow, width, slope * self.weight)
        return rows(self.drop_matrix(width) - along, lower, upper)

    def tangent(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slope and the level of each curve's tangent at the flows in x."""
        g = self.g(x)
        slope = np.maximum(2 * np.abs(g), LEAST_SLOPE)
        return slope, signed_square(g) - slope * g

    def drop_range(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        inlet, outlet, elevation = self.inlet, self.outlet, self.elevation
        return lower[inlet] - elevation * upper[outlet], upper[inlet] - elevation * lower[outlet]

    def with_flow_ranges(self, program: Program, throttling: bool) -> Program:
        """No pipe carries more than its widest drop drives, nor, unless it throttles, less."""
        drops = self.drop_range(program.lower, program.upper)
        least, most = (signed_root(d) / self.weight for d in drops)
        if throttling:
            least, most = np.minimum(least, 0), np.maximum(most, 0)
        lower, upper = program.lower[self.flow], program.upper[self.flow]
        return program.with_bounds(self.flow, np.maximum(lower, least), np.minimum(upper, most))

    def grids(self, width: int) -> np.ndarray:
        """A label for each column, shared by the pressures that pipes join in one hour."""
        joins = sparse.coo_array((np.ones(self.size), (self.inlet, self.outlet)), (width, width))
        return connected_components(joins, directed=False)[1]
