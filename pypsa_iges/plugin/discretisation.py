"""The error of one linepack cell to a pipe, estimated by refining each pipe between its ends."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pypsa_iges.components import lookup, stations
from pypsa_iges.components.cautions import caution
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.weymouth.law import signed_root, signed_square
from pypsa_iges.plugin.linepack import Pressures

CELLS = 4  # the error falls with the square of a cell's length, so these show 15 / 16 of it
TOLERATED = 0.02  # share of the largest flow
BISECTIONS = 40


class _Pipes(NamedTuple):
    """By snapshot and pipe. `inlet` and `outlet` begin with the pressure before the first."""

    inlet: np.ndarray
    outlet: np.ndarray
    constant: np.ndarray
    elevation: np.ndarray
    rate: np.ndarray  # MW for a rise of 1 bar along the whole pipe
    cyclic: np.ndarray  # by pipe


def linepack_error(m: Matrices, x: np.ndarray) -> float:
    """The most by which a pipe's end flows would change if it were split, as a share of the
    largest flow. Warns of the pipes for which that matters. Those that are ever shut are left out.
    """
    per_bar, pressures = lookup.pipe_linepack(m.n), Pressures.of(m, x)
    per_bar = per_bar[~stations.is_shut(m.n, per_bar.index, m.snapshots).any()]
    if per_bar.empty:
        return 0.0
    links, history = per_bar.index, pd.concat([pressures.start.iloc[:1], pressures.end])
    inlets, outlets = (m.n.c.links.static.loc[links, end] for end in ("bus0", "bus1"))
    pipes = _Pipes(
        history[inlets].to_numpy(),
        history[outlets].to_numpy(),
        m.assembly.series("Link", "weymouth", links).to_numpy(),
        m.assembly.series("Link", "elevation_factor", links).to_numpy(),
        per_bar.to_numpy() / m.assembly.weights("stores").to_numpy()[:, None],
        pressures.cyclic[inlets].to_numpy() & pressures.cyclic[outlets].to_numpy(),
    )
    coarse, fine = _end_flows(pipes, 1), _end_flows(pipes, CELLS)
    error = pd.Series(np.abs(fine - coarse).max(axis=(0, 1)) / max(np.abs(coarse).max(), 1), links)
    caution(
        "Link",
        error > TOLERATED,
        f"with one linepack cell, the flow at its ends is off by up to {error.max():.1%} of the "
        "largest flow. Split it with split_pipes, and solve again.",
    )
    return float(error.max())


def _end_flows(pipes: _Pipes, cells: int) -> np.ndarray:
    """What enters and what leaves, by snapshot. A cyclic pipe first runs through the day once."""
    along = np.linspace(0, 1, cells + 1)[:, None]
    steady = np.sqrt((1 - along) * pipes.inlet[0] ** 2 + along * pipes.outlet[0] ** 2)
    profile, flows = steady, np.zeros((len(pipes.rate), 2, len(pipes.cyclic)))
    for _ in range(1 + bool(pipes.cyclic.any())):
        profile = np.where(pipes.cyclic, profile, steady)
        for t in range(len(flows)):
            profile, flows[t] = _step(pipes, t, profile)
    return flows


def _step(pipes: _Pipes, t: int, before: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By shooting: the more flows through the first cell, the lower the pressure at the end."""
    cells, inlet, outlet = len(before) - 1, pipes.inlet[t + 1], pipes.outlet[t + 1]
    climb, rate = pipes.elevation[t] ** (1 / cells), pipes.rate[t] / cells
    constant = pipes.constant[t] * np.sqrt(sum(climb**k for k in range(cells)))

    def march(flow: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        profile = [inlet]
        for k in range(cells):
            flow = flow - rate * (profile[k] - before[k]) * (k > 0)
            square = signed_square(profile[k]) - signed_square(flow / constant)
            profile.append(signed_root(square / climb))
        return profile, flow

    reach = 2 * constant * np.maximum(before.max(axis=0), np.maximum(inlet, outlet))
    first = np.zeros(len(inlet))
    for _ in range(BISECTIONS):
        reach = reach / 2
        first += np.where(march(first)[0][-1] > outlet, reach, -reach)
    profile, last = march(first)
    ends = first + rate * (inlet - before[0]) / 2, last - rate * (outlet - before[-1]) / 2
    return np.array(profile), np.array(ends)
