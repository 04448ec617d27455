"""Pressures, pipes and compressors."""

import numpy as np
import pandas as pd

from pypsa_iges.results.validation.findings import Check, Checks, within
from pypsa_iges.results.validation.tables import Tables

WEYMOUTH_FACTOR = 10  # the pipe law is held to this many times the tolerance


def pressures(t: Tables) -> Checks:
    """Each node's pressure lies within its limits."""
    nodes = t.having("Bus", "pressure_max")
    columns = ("pressure", "pressure_min", "pressure_max")
    pressure, low, high = (t.series("Bus", column, nodes) for column in columns)
    yield from within("Bus", "pressure", pressure, low, high, "bar")


def _end_pressures(t: Tables, names: pd.Index) -> tuple[pd.DataFrame, pd.DataFrame]:
    pressure = t.series("Bus", "pressure", t.names("Bus"))
    inlet, outlet = (pressure[t.n.links[end][names]] for end in ("bus0", "bus1"))
    return inlet.set_axis(names, axis=1), outlet.set_axis(names, axis=1)


class Pipes:
    """Flows, constants and end pressures, with the height difference taken into `p1`."""

    def __init__(self, t: Tables) -> None:
        self.names = t.having("Link", "weymouth")
        self.flow = t.series("Link", "p0", self.names)
        self.constant = t.series("Link", "weymouth", self.names)
        self.p0, outlet = _end_pressures(t, self.names)
        self.p1 = outlet * np.sqrt(t.series("Link", "elevation_factor", self.names).fillna(1))

    def error(self) -> pd.DataFrame:
        """MW between each flow and the one that its end pressures give."""
        drive = (self.p0 - self.p1) * (self.p0 + self.p1)
        return (self.flow - np.sign(drive) * self.constant * np.sqrt(drive.abs())).abs()


def pipes(t: Tables) -> Checks:
    """The Weymouth equation, or after the paper's method its Taylor cuts."""
    pipe = Pipes(t)
    if pipe.names.empty:
        return
    direction = t.series("Link", "direction", pipe.names)
    size = WEYMOUTH_FACTOR * pipe.flow.abs().max().max()
    yield Check("Link", "direction is not 1 or -1", (direction.abs() - 1).abs(), unit="")
    yield Check("Link", "flow against direction", -direction * pipe.flow, size)
    if t.result["method"] != "paper":
        # The square root magnifies the last digits of two equal pressures.
        rounding = pipe.constant * pipe.p0 * np.sqrt(4 * np.finfo(float).eps)
        error = pipe.error()
        yield Check("Link", "Weymouth equation", error.where(error > rounding), size)
        return
    upstream, downstream = (
        pipe.p0.where(direction > 0, pipe.p1),
        pipe.p1.where(direction > 0, pipe.p0),
    )
    yield Check("Link", "pressure rises along the flow", downstream - upstream, upstream, "bar")
    breakpoints = t.result.get("options", {}).get("breakpoints", 150)
    limit = pipe.constant * _taylor_limit(upstream, downstream, breakpoints)
    yield Check("Link", "flow above the Taylor cuts", pipe.flow.abs() - limit, size)


def _taylor_limit(upstream: pd.DataFrame, downstream: pd.DataFrame, count: int) -> pd.DataFrame:
    """The lowest tangent of sqrt(upstream^2 - downstream^2); it is next to the ratio's angle."""
    if count < 2:
        return upstream * np.inf
    step = np.pi / 2 / count
    below = np.floor(np.arccos((downstream / upstream).clip(0, 1)) / step)
    angles = (step * index.clip(1, count - 1) for index in (below, below + 1))
    return np.minimum(*((upstream - downstream * np.cos(a)) / np.sin(a) for a in angles))


def compressors(t: Tables) -> Checks:
    """Pressure ratios, and one-way flow through anything but an open valve."""
    names = t.having("Link", "ratio_max")
    low, high = (t.series("Link", column, names) for column in ("ratio_min", "ratio_max"))
    inlet, outlet = _end_pressures(t, names)
    yield from within("Link", "pressure ratio", outlet, low * inlet, high * inlet, "bar")
    backward = -t.series("Link", "p0", names)
    yield Check("Link", "compressor runs backwards", backward.mask((low == 1) & (high == 1)))
