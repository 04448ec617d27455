"""What the network holds already, so that a section changes only the keys that it gives."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup, meta
from pypsa_iges.components.editing import set_columns, set_series
from pypsa_iges.components.uncertainty.values import as_argument
from pypsa_iges.errors import InputError, name_list

logger = logging.getLogger("pypsa_iges")

Settings = dict[str, Any]
_RESPONSE_LIMITS = ("max_curtailed", "min_on_time", "min_off_time", "load_max")
_STATED = ("mean", "q", "by", "loads", "generators", "generator_deviation")


@contextmanager
def response(n: Network, loads: pd.Index, given: Settings) -> Iterator[None]:
    """Put back what a new demand response of these loads resets without naming it."""
    held = (
        lookup.static(n, "Generator", "dr_share")
        .dropna()
        .index.intersection(loads + lookup.RESPONSE)
    )
    columns = [f"dr_{key}" for key in _RESPONSE_LIMITS if key not in given]
    if "widths" not in given:
        columns += _widths(n, held, given["bids"])
    static = {x: lookup.static(n, "Generator", x)[held] for x in columns}
    dynamic = n.c.generators.dynamic
    series = {x: dynamic[x].filter(list(held)) for x in columns if x in dynamic}
    yield
    if len(held):
        set_columns(n, "Generator", held, **{x: kept.to_numpy() for x, kept in static.items()})
    for column, table in series.items():
        set_series(n, "Generator", column, table)


def _widths(n: Network, held: pd.Index, bids: Any) -> list[str]:
    columns = lookup.numbered(n, "Generator", "dr_width")
    counts = n.c.generators.static.reindex(held, columns=columns).notna().sum(axis=1)
    segments = len(bids) if isinstance(bids, list) else 1
    if segments == 1:
        return []
    if len(other := held[~counts.isin([0, segments])]):
        raise InputError(
            f"`bids` has {segments} segments, and the network has `widths` for another number at "
            f"{name_list(lookup.served_loads(other, lookup.RESPONSE), 3)}. Give `widths` too."
        )
    return columns


def uncertainty(n: Network, given: Settings) -> Settings:
    """The given keys, and the network's own for the others if its uncertainty is of their kind."""
    if (held := meta.read(n, "uncertainty")) is None:
        return given
    if "errors" in given or held["kind"] == "fitted":
        logger.warning("[uncertainty] replaces the network's own %s uncertainty.", held["kind"])
        keeps_hours = "errors" in given and held.get("by_hour")
        return {"by_hour": True} | given if keeps_hours else given
    kept = {key: as_argument(held[key]) for key in _STATED if key in held}
    if "functions" in held and "g" not in given:
        kept |= {key: held["functions"][key] for key in ("g", "q")}
    if not given.get("generators", held["generators"]):
        kept |= {"generators": None, "generator_deviation": None}
    return kept | given
