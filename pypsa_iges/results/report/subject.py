"""What the report is about, read from the network once."""

from dataclasses import dataclass
from typing import Any, Self

import pandas as pd
from pypsa import Network

from pypsa_iges.results.explain import binding_limits
from pypsa_iges.results.out_of_sample import Replays, named_replays
from pypsa_iges.results.summary import run_info, summary
from pypsa_iges.results.validation import validate
from pypsa_iges.results.view import ScheduleView


@dataclass(frozen=True)
class Subject:
    """The last solve. `limits` has a row for each limit that binds, the most valuable first."""

    n: Network
    schedule: ScheduleView
    summary: pd.Series
    run: dict[str, Any]
    limits: pd.DataFrame
    violations: pd.DataFrame
    replays: dict[str, pd.DataFrame]

    @classmethod
    def of(cls, n: Network, replay: Replays | None) -> Self:
        replays = {} if replay is None else named_replays(replay)
        figures, limits = summary(n), _over_time(binding_limits(n))
        return cls(n, ScheduleView(n), figures, run_info(n), limits, validate(n), replays)


def _over_time(limits: pd.DataFrame) -> pd.DataFrame:
    limits = limits.assign(shadow_price=limits.shadow_price.astype(float).abs())
    ranked = limits.sort_values("shadow_price", ascending=False, kind="stable")
    groups = ranked.groupby(["component", "name", "limit", "unit"], sort=False, dropna=False)
    table = groups.agg(
        snapshots=("shadow_price", "size"),
        highest=("shadow_price", "first"),
        at=("snapshot", "first"),
        total=("shadow_price", "sum"),
    )
    return table.sort_values("total", ascending=False, kind="stable").reset_index()
