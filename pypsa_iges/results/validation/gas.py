"""Pressures and pipes."""

import numpy as np
import pandas as pd

from pypsa_iges.results.validation.selection import Selection, Solved
from pypsa_iges.results.validation.violations import Checks

WEYMOUTH_FACTOR = 10  # the pipe law is held to this many times the tolerance
NO_CAPACITY = 1e-6  # MW; what a solver may leave of one that is not built


def pressures(solved: Solved) -> Checks:
    """Each node's pressure lies within its limits."""
    nodes = solved.active("Bus").having("pressure_max")
    low, high = nodes.series("pressure_min"), nodes.series("pressure_max")
    yield from nodes.within("pressure", nodes.series("pressure"), low, high, "bar")


def at_ends(links: Selection, column: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    pressure = links.solved.active("Bus").series(column)
    first, second = pressure[links.text("bus0")], pressure[links.text("bus1")]
    return first.set_axis(links.names, axis=1), second.set_axis(links.names, axis=1)


def shut(links: Selection, snapshots: pd.Index | None = None) -> pd.DataFrame:
    """Whether both limits on the flow are 0."""
    least, most = (links.series(f"p_{end}_pu", snapshots) for end in ("min", "max"))
    return ((least == 0) & (most == 0)) | (links.capacity() < NO_CAPACITY)


def _levelled(pipes: Selection, column: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A pressure or its limit at both ends, with the height difference taken into the second."""
    first, second = at_ends(pipes, column)
    return first, second * np.sqrt(pipes.series("elevation_factor").fillna(1))


def _along(pipes: Selection, column: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A pressure or its limit, upstream and downstream."""
    (first, second), forward = _levelled(pipes, column), pipes.series("direction") > 0
    return first.where(forward, second), second.where(forward, first)


def flow_error(pipes: Selection) -> pd.DataFrame:
    """MW between each flow and the one that its end pressures give, which is 0 if it is shut."""
    p0, p1 = _levelled(pipes, "pressure")
    drive = (p0 - p1) * (p0 + p1)
    implied = np.sign(drive) * pipes.series("weymouth") * np.sqrt(drive.abs())
    return (pipes.series("p0") - implied.mask(shut(pipes), 0.0)).abs()


def pipe_law(solved: Solved) -> Checks:
    """The Weymouth equation, or after the paper's method its Taylor cuts."""
    if not (pipes := solved.active("Link").having("weymouth")):
        return
    flow, constant, direction = map(pipes.series, ("p0", "weymouth", "direction"))
    size = WEYMOUTH_FACTOR * flow.abs().max().max()
    yield pipes.check("direction is not 1 or -1", (direction.abs() - 1).abs(), unit="")
    yield pipes.check("flow against direction", -direction * flow, size)
    if solved.result["method"] != "paper":
        # The square root magnifies the last digits of two equal pressures.
        rounding = constant * at_ends(pipes, "pressure")[0] * np.sqrt(4 * np.finfo(float).eps)
        error = flow_error(pipes)
        yield pipes.check("Weymouth equation", error.where(error > rounding), size)
        return
    upstream, downstream = _along(pipes, "pressure")
    rise = (downstream - upstream).mask(shut(pipes))
    yield pipes.check("pressure rises along the flow", rise, upstream, "bar")
    limit = constant * _taylor_limit(pipes, solved.result["options"]["breakpoints"])
    yield pipes.check("flow above the Taylor cuts", flow.abs() - limit, size)


def _taylor_limit(pipes: Selection, count: int) -> pd.DataFrame:
    """The lowest tangent of sqrt(upstream^2 - downstream^2); it is next to the ratio's angle.

    The tangents' angles run evenly from 0 to the widest that the pressure limits allow.
    """
    upstream, downstream = _along(pipes, "pressure")
    highest, lowest = _along(pipes, "pressure_max")[0], _along(pipes, "pressure_min")[1]
    widest = np.arccos((lowest / highest).clip(upper=1))
    largest = highest * np.sin(widest)
    if count < 2:
        return largest
    step = widest / (count - 1)
    below = np.floor(np.arccos((downstream / upstream).clip(0, 1)) / step)
    angles = (step * index.clip(1, count - 1) for index in (below, below + 1))
    tangents = ((upstream - downstream * np.cos(a)) / np.sin(a) for a in angles)
    return np.fmin(largest, np.minimum(*tangents).clip(lower=0))
