"""Pressures, pipes and compressors."""

import numpy as np
import pandas as pd

from pypsa_iges.results.validation.selection import Tables
from pypsa_iges.results.validation.violations import Check, Checks, within

WEYMOUTH_FACTOR = 10  # the pipe law is held to this many times the tolerance
VALVE_RATIO = 0.1  # a fixed ratio further than this from 1 is a compressor's or a regulator's


def pressures(t: Tables) -> Checks:
    """Each node's pressure lies within its limits."""
    nodes = t.having("Bus", "pressure_max")
    columns = ("pressure", "pressure_min", "pressure_max")
    pressure, low, high = (t.series("Bus", column, nodes) for column in columns)
    yield from within("Bus", "pressure", pressure, low, high, "bar")


def _at_ends(t: Tables, names: pd.Index, column: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    pressure = t.series("Bus", column, t.names("Bus"))
    inlet, outlet = (pressure[t.n.c.links.static[end][names]] for end in ("bus0", "bus1"))
    return inlet.set_axis(names, axis=1), outlet.set_axis(names, axis=1)


class Pipes:
    """Flows, constants and end pressures, with the height difference taken into `p1`."""

    def __init__(self, t: Tables) -> None:
        self.t, self.names = t, t.having("Link", "weymouth")
        self.flow = t.series("Link", "p0", self.names)
        self.constant = t.series("Link", "weymouth", self.names)
        self.direction = t.series("Link", "direction", self.names)
        self.p0, self.p1 = self._ends("pressure")

    def _ends(self, column: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        first, second = _at_ends(self.t, self.names, column)
        climb = self.t.series("Link", "elevation_factor", self.names).fillna(1)
        return first, second * np.sqrt(climb)

    def along(self, column: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A pressure or its limit, upstream and downstream."""
        (first, second), forward = self._ends(column), self.direction > 0
        return first.where(forward, second), second.where(forward, first)

    def error(self) -> pd.DataFrame:
        """MW between each flow and the one that its end pressures give."""
        drive = (self.p0 - self.p1) * (self.p0 + self.p1)
        return (self.flow - np.sign(drive) * self.constant * np.sqrt(drive.abs())).abs()


def pipes(t: Tables) -> Checks:
    """The Weymouth equation, or after the paper's method its Taylor cuts."""
    pipe = Pipes(t)
    if pipe.names.empty:
        return
    direction = pipe.direction
    size = WEYMOUTH_FACTOR * pipe.flow.abs().max().max()
    yield Check("Link", "direction is not 1 or -1", (direction.abs() - 1).abs(), unit="")
    yield Check("Link", "flow against direction", -direction * pipe.flow, size)
    if t.result["method"] != "paper":
        # The square root magnifies the last digits of two equal pressures.
        rounding = pipe.constant * pipe.p0 * np.sqrt(4 * np.finfo(float).eps)
        error = pipe.error()
        yield Check("Link", "Weymouth equation", error.where(error > rounding), size)
        return
    upstream, downstream = pipe.along("pressure")
    yield Check("Link", "pressure rises along the flow", downstream - upstream, upstream, "bar")
    limit = pipe.constant * _taylor_limit(pipe, t.result["options"]["breakpoints"])
    yield Check("Link", "flow above the Taylor cuts", pipe.flow.abs() - limit, size)


def _taylor_limit(pipe: Pipes, count: int) -> pd.DataFrame:
    """The lowest tangent of sqrt(upstream^2 - downstream^2); it is next to the ratio's angle.

    The tangents' angles run evenly from 0 to the widest that the pressure limits allow.
    """
    upstream, downstream = pipe.along("pressure")
    highest, lowest = pipe.along("pressure_max")[0], pipe.along("pressure_min")[1]
    widest = np.arccos((lowest / highest).clip(upper=1))
    largest = highest * np.sin(widest)
    if count < 2:
        return largest
    step = widest / (count - 1)
    below = np.floor(np.arccos((downstream / upstream).clip(0, 1)) / step)
    angles = (step * index.clip(1, count - 1) for index in (below, below + 1))
    tangents = ((upstream - downstream * np.cos(a)) / np.sin(a) for a in angles)
    return np.fmin(largest, np.minimum(*tangents).clip(lower=0))


def compressors(t: Tables) -> Checks:
    """Pressure ratios, and one-way flow through anything but an open valve."""
    if (names := t.having("Link", "ratio_max")).empty:
        return
    low, high = (t.series("Link", column, names) for column in ("ratio_min", "ratio_max"))
    inlet, outlet = _at_ends(t, names, "pressure")
    yield from within("Link", "pressure ratio", outlet, low * inlet, high * inlet, "bar")
    backward = -t.series("Link", "p0", names)
    # Between two heights a valve's ratio is fixed, but not 1.
    lossless = t.series("Link", "efficiency", names) == 1
    valve = (low == high) & ((low - 1).abs() < VALVE_RATIO) & lossless
    yield Check("Link", "compressor runs backwards", backward.mask(valve))
