"""Splitting long pipes, so that linepack has more than one cell in each."""

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup
from pypsa_iges.components.checks import check_components, refuse
from pypsa_iges.components.editing import all_or_nothing, as_numbers, set_columns, set_series
from pypsa_iges.components.linepack import chosen_pipes
from pypsa_iges.components.lookup import Names, as_names
from pypsa_iges.errors import InputError

MOST_PARTS = 1000
# What the parts share between them, and what lies on a line between the pipe's ends.
_SHARED = ["length", "linepack_per_bar", "loss_coefficient"]
_SHARED += ["marginal_cost", "marginal_cost_quadratic"]
_INTERPOLATED = ("x", "y", "height", "temperature")


def split_pipes(
    n: Network,
    pipes: Names | None = None,
    parts: int | None = None,
    *,
    max_length: float | None = None,
) -> pd.Index:
    """Replace pipes, by default all, by equal `parts`, or by parts of at most `max_length` km.

    Steady flows and pressures stay as they were. Pipe `P` becomes `P part 1`, `P part 2` and so
    on, joined at `P node 1` and so on. Returns the new pipes. Solve again afterwards.
    """
    counts = _counts(n, chosen_pipes(n, pipes), parts, max_length)
    counts = counts[counts > 1]
    sized = n.c.links.static.p_nom_extendable[counts.index]
    refuse("Link", sized, "its parts would each be sized alone. Set `p_nom_extendable` to False.")
    added: list[str] = []
    with all_or_nothing(n):
        check_components(n, "Link", counts.index)
        for pipe, count in counts.items():
            added += _add_parts(n, pipe, _add_nodes(n, pipe, count))
        n.remove("Link", counts.index)
    return as_names(added)


def _counts(n: Network, pipes: pd.Index, parts: int | None, max_length: float | None) -> pd.Series:
    if (parts is None) == (max_length is None):
        raise InputError("Give either `parts` or `max_length`.")
    if parts is None:
        longest = as_numbers(max_length, pipes, "max_length")
        refuse("Link", ~(longest > 0), "`max_length` must be above 0. Give it in km.")
        length = lookup.static(n, "Link", "length")[pipes]
        is_valve = lookup.static(n, "Link", "loss_coefficient")[pipes] > 0
        refuse("Link", ~(length > 0) & ~is_valve, "it has no `length`. Set it, or give `parts`.")
        counts = np.ceil(length / longest - 1e-9).clip(lower=1)
    else:
        counts = as_numbers(parts, pipes, "parts")
    wrong = ~counts.between(1, MOST_PARTS) | (counts % 1 != 0)
    refuse("Link", wrong, f"its `parts` must be a whole number from 1 to {MOST_PARTS}.")
    return counts.astype(int)


def _free_names(n: Network, component: str, stem: str, count: int) -> pd.Index:
    names = as_names(f"{stem} {k + 1}" for k in range(count))
    taken = names.intersection(n.c[component].static.index)
    refuse(component, taken, "a split pipe needs this name. Rename it.")
    return names


def _add_nodes(n: Network, pipe: str, count: int) -> list[str]:
    """Returns the chain from `bus0` to `bus1`. The new nodes' limits are as wide as both ends'."""
    ends = as_names(n.c.links.static.loc[pipe, ["bus0", "bus1"]])
    names, along = _free_names(n, "Bus", f"{pipe} node", count - 1), np.arange(1, count) / count
    n.add("Bus", names, carrier=n.c.buses.static.carrier[ends[0]])
    for column in _INTERPOLATED:
        if column in n.c.buses.static:
            at_ends = lookup.static(n, "Bus", column)[ends]
            n.c.buses.static.loc[names, column] = np.interp(along, [0, 1], at_ends)
    states = {}
    for column in ("pressure_initial", "pressure_final"):
        squares = lookup.static(n, "Bus", column)[ends] ** 2
        states[column] = np.interp(along, [0, 1], squares) ** 0.5 if squares.count() == 2 else None
    set_columns(
        n,
        "Bus",
        names,
        pressure_min=lookup.series(n, "Bus", "pressure_min", ends).min(axis=None) * _dip(n, pipe),
        pressure_max=lookup.series(n, "Bus", "pressure_max", ends).max(axis=None) / _dip(n, pipe),
        **states,
    )
    return [ends[0], *names, ends[1]]


def _dip(n: Network, pipe: str) -> float:
    """On a slope, the pressure between the ends may lie beyond both by up to this factor."""
    factor = lookup.series(n, "Link", "elevation_factor", as_names(pipe)).to_numpy()
    return float(np.sqrt(np.minimum(factor, 1 / factor).min()))


def _add_parts(n: Network, pipe: str, chain: list[str]) -> list[str]:
    count, links, whole = len(chain) - 1, n.c.links, as_names(pipe)
    names = _free_names(n, "Link", f"{pipe} part", count)
    table = links.static.loc[[pipe] * count].set_axis(names).assign(bus0=chain[:-1], bus1=chain[1:])
    table[table.columns.intersection(_SHARED)] /= count
    links.static = pd.concat([links.static, table])
    inputs = links.defaults.index[links.defaults.status.str.startswith("Input")]
    for column, series in list(links.dynamic.items()):
        if pipe in series.columns and column in inputs:
            own = series[pipe] / (count if column in _SHARED else 1)
            set_series(n, "Link", column, pd.DataFrame(dict.fromkeys(names, own)))
    # Along the chain, each part's drop counts with the elevation factors of those before it.
    climb = lookup.series(n, "Link", "elevation_factor", whole)[pipe] ** (1 / count)
    constant = lookup.series(n, "Link", "weymouth", whole)[pipe]
    constant = constant * np.sqrt(sum(climb**k for k in range(count)))
    for column, own in (("weymouth", constant), ("elevation_factor", climb)):
        if column in links.static or column in links.dynamic:
            value = own.iloc[0] if own.nunique() == 1 else pd.DataFrame(dict.fromkeys(names, own))
            set_columns(n, "Link", names, **{column: value})
    return list(names)
