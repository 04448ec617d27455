"""A compressor's power, as two products of a column and a convex function of its head.

    discharge = suction (1 + head)^exponent          power = coefficient flow head

The head is the isentropic one, ratio^((k - 1) / k) - 1, without its dimension. The envelopes are
McCormick's, "Computability of global solutions to factorable nonconvex programs", Math. Program.
10, 1976.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pypsa_iges.components import lookup, stations
from pypsa_iges.components.compression import power_coefficient
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import PRESSURE, SQUARED
from pypsa_iges.formulation.stations.drives import COMPRESSED, HEAD, POWER, SLACK, WAYS
from pypsa_iges.formulation.stations.modes import MODE
from pypsa_iges.lp.program import INF, Rows, picker, rows

POWER_WEIGHT = 100.0  # of 1 MW against 1 bar^2, so that one tolerance suits both products
PRESSURE_WEIGHT = 160.0  # the same for 1 bar, where the law is in plain pressures
PLANES = 6  # in each product's envelope
POOLED = "pooled_pressure"
_COLUMNS = ("result", "slack", "factor", "head", "working")


class Planes(NamedTuple):
    """The arguments of `PowerLaw.planes`."""

    along: np.ndarray
    rise: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


@dataclass(frozen=True)
class PowerLaw:
    """result_weight x[result] - reach x[slack] = gain x[factor] (level + x[head])^exponent.

    Each way in which a compressor can work has two entries, which share their head. `working` is
    the binary of that mode, or -1 if the compressor has no other.
    """

    result: np.ndarray
    slack: np.ndarray
    factor: np.ndarray
    head: np.ndarray
    working: np.ndarray
    result_weight: np.ndarray
    reach: np.ndarray
    gain: np.ndarray
    level: np.ndarray
    exponent: np.ndarray

    @property
    def size(self) -> int:
        return len(self.result)

    @property
    def powers(self) -> "PowerLaw":
        """The second product of each pair."""
        return self.take(self.level == 0)

    @property
    def columns(self) -> np.ndarray:
        return np.unique(np.r_[self.result, self.slack, self.factor, self.head])

    def take(self, which: np.ndarray) -> "PowerLaw":
        return PowerLaw(*(getattr(self, field.name)[which] for field in fields(self)))

    def joined(self, more: "PowerLaw") -> "PowerLaw":
        names = (field.name for field in fields(self))
        return PowerLaw(*(np.r_[getattr(self, name), getattr(more, name)] for name in names))

    def relocated(self, position: np.ndarray) -> "PowerLaw":
        """The same products in a program where column j lies at `position[j]`."""
        position = np.append(position, -1)
        moved: dict[str, Any] = {key: position[getattr(self, key)] for key in _COLUMNS}
        return replace(self, **moved)

    def restricted(self, inside: np.ndarray, position: np.ndarray) -> "PowerLaw":
        """The products in the flagged columns, relocated."""
        return self.take(inside[self.head]).relocated(position)

    def _curve(self, head: np.ndarray) -> np.ndarray:
        return self.gain * (self.level + head.clip(min=0)) ** self.exponent

    def _slope(self, head: np.ndarray) -> np.ndarray:
        return self.gain * self.exponent * (self.level + head.clip(min=0)) ** (self.exponent - 1)

    def residual(self, x: np.ndarray) -> np.ndarray:
        """0 for an idle compressor's pressures, which are free."""
        result = self.result_weight * x[self.result] - self.reach * x[self.slack]
        idle = (self.level > 0) & (self.working >= 0) & (x[self.working] < 1e-9)
        return (result - x[self.factor] * self._curve(x[self.head])) * ~idle

    def satisfy(self, x: np.ndarray) -> None:
        """Set the heads, slacks and powers in x to those of its pressures, flows and modes."""
        ratios, powers = self.take(self.level > 0), self.powers
        discharge = ratios.result_weight * x[ratios.result]
        ratio = (discharge / (ratios.gain * x[ratios.factor]).clip(min=1e-6)).clip(min=1)
        works = (ratios.working < 0) | (x[ratios.working] > 0.5)
        x[ratios.head] = (ratio ** (1 / ratios.exponent) - 1) * works
        x[ratios.slack] = (
            discharge - x[ratios.factor] * ratios._curve(x[ratios.head])
        ) / ratios.reach
        x[powers.result] = x[powers.factor] * powers._curve(x[powers.head]) / powers.result_weight

    def planes(self, along: Any, rise: Any, lower: Any, upper: Any, width: int) -> Rows:
        """lower <= the left side - along x[factor] - rise x[head] <= upper."""
        left = picker(self.result, width, self.result_weight) - picker(
            self.slack, width, self.reach
        )
        right = picker(self.factor, width, along) + picker(self.head, width, rise)
        return rows(left - right, lower, upper)

    def tangent(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`along`, `rise` and the level of each tangent plane at x."""
        head = x[self.head]
        rise = x[self.factor] * self._slope(head)
        return self._curve(head), rise, -rise * head

    def tangents(self, x: np.ndarray, width: int) -> Rows:
        along, rise, level = self.tangent(x)
        return self.planes(along, rise, level, level, width)

    def at_heads(self, x: np.ndarray, width: int) -> Rows:
        """The law, which is linear once the heads are fixed at those in x."""
        return self.planes(self._curve(x[self.head]), 0, 0, 0, width)

    def envelope(self, lower: np.ndarray, upper: np.ndarray, at: np.ndarray) -> Planes:
        """The planes that enclose each product within these bounds.

        The lower ones touch the curve at both ends, and at the heads `at`.
        """
        low, high = lower[self.head], upper[self.head]
        first, last = self._curve(low), self._curve(high)
        chord = np.where(
            high > low + 1e-9, (last - first) / (high - low).clip(min=1e-9), self._slope(high)
        )
        least, most, found = lower[self.factor], upper[self.factor], []
        unlimited = np.full(self.size, INF)
        for factor, along in ((least, last), (most, first)):
            level = factor * (first - chord * low - along)
            found.append((along, factor * chord, -unlimited, level))
        for factor, along, end in ((least, first, low), (most, last, high)):
            for head in (end, at.clip(low, high)):
                level = factor * (self._curve(head) - self._slope(head) * head - along)
                found.append((along, factor * self._slope(head), level, unlimited))
        return Planes(*(np.concatenate(each) for each in zip(*found, strict=True)))

    def below_envelope(self, x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """By how much each product misses the planes that touch its curve at the head in x."""
        if not self.size:
            return np.zeros(0)
        planes = self.repeated().planes(*self.envelope(lower, upper, x[self.head]), len(x))
        return planes.violation(x).reshape(PLANES, -1).max(axis=0)

    def repeated(self) -> "PowerLaw":
        """With an entry for each plane of `envelope`."""
        return self.take(np.tile(np.arange(self.size), PLANES))

    def envelopes(self, lower: np.ndarray, upper: np.ndarray, width: int) -> Rows:
        middle = (lower[self.head] + upper[self.head]) / 2
        return self.repeated().planes(*self.envelope(lower, upper, middle), width)


NO_POWER = PowerLaw(*[np.zeros(0, int)] * len(fields(PowerLaw)))


def pooled_pressures(m: Matrices) -> tuple[np.ndarray, np.ndarray]:
    """Columns that stand for pressures in the second stage's law, and those pressures.

    With linepack, the copy of a pressure is only its planned level.
    """
    index = m.column_index
    own = np.flatnonzero(index.of(POOLED))
    return own, m.columns(PRESSURE, index.name[own])[index.hour[own], np.arange(len(own))]


def power_law(m: Matrices, scale: np.ndarray | None) -> PowerLaw:
    """In the squares, which are the model's times `scale`, or without one in plain pressures."""
    if (names := stations.powered(m.n)).empty:
        return NO_POWER
    columns = [m.columns_along(each, "way", names) for each in (COMPRESSED, HEAD, POWER, SLACK)]
    coefficient = POWER_WEIGHT * power_coefficient(m.n, names)
    return products(m, names, scale, columns, coefficient, POWER_WEIGHT)


def products(
    m: Matrices,
    names: pd.Index,
    scale: np.ndarray | None,
    columns: list[np.ndarray],
    coefficient: Any,
    power_weight: float,
) -> PowerLaw:
    """`columns` are the flows, heads, powers and slacks, by way, snapshot and name."""
    flow, head, power, slack = columns
    ends = [pd.Index(m.n.c.links.static.loc[names, end]) for end in ("bus0", "bus1")]
    suction = np.array([m.columns(PRESSURE if scale is None else SQUARED, each) for each in ends])
    top = np.array([m.assembly.series("Bus", "pressure_max", each) for each in ends[::-1]])
    discharge, working = suction[::-1], np.full(flow.shape, -1)
    if MODE in m.model.variables:
        working = m.columns_along(MODE, "mode", names)[: len(WAYS)]
    ratio = lookup.static(m.n, "Link", "heat_capacity_ratio")[names].to_numpy()
    exponent, weight = ratio / (ratio - 1), PRESSURE_WEIGHT
    reach, gain = weight * top, weight
    if scale is not None:
        exponent, weight = 2 * exponent, 1.0
        reach, gain = top**2 * scale[discharge], scale[discharge] / scale[suction]
    pair: tuple[tuple[Any, ...], ...] = (
        (discharge, slack, suction, head, working, weight, reach, gain, 1.0, exponent),
        (power, slack, flow, head, working, power_weight, 0.0, np.asarray(coefficient), 0.0, 1.0),
    )
    return PowerLaw(
        *(
            np.concatenate([np.broadcast_to(each, flow.shape)[flow >= 0] for each in field])
            for field in zip(*pair, strict=True)
        )
    )
