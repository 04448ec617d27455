"""Reading the tables that `evaluate` returns."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from pypsa_iges.errors import InputError, name_list

Replays: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame]
COLUMNS = ("total_cost", "energy_shed")
NO_SHEDDING = 1e-4  # MWh; less is solver noise


def named_replays(replay: Replays) -> dict[str, pd.DataFrame]:
    """One or several results of `evaluate`, checked and by name."""
    tables = dict(replay) if isinstance(replay, Mapping) else {"this schedule": replay}
    if not tables or not all(
        isinstance(table, pd.DataFrame) and len(table) and set(COLUMNS) <= set(table.columns)
        for table in tables.values()
    ):
        raise InputError(
            f"`replay` needs a row for each sample and the columns {name_list(COLUMNS)}. "
            "Give the table that evaluate returns, or a mapping of such tables by name."
        )
    return tables


def costed(table: pd.DataFrame) -> pd.DataFrame:
    """The samples that have a cost."""
    return table[np.isfinite(table["total_cost"].astype(float))]


def unbalanced(table: pd.DataFrame) -> int:
    """How many samples failed: they have no cost, or a status other than "ok"."""
    fine = costed(table)
    return len(table) - int((fine["status"] == "ok").sum() if "status" in fine else len(fine))


def replay_figures(table: pd.DataFrame) -> dict[str, float]:
    """Samples without a cost are not in the means."""
    shed, cost = (costed(table)[key].astype(float) for key in ("energy_shed", "total_cost"))
    return {
        "samples": len(table),
        "samples_with_shedding": int((shed > NO_SHEDDING).sum()),
        "samples_not_balanced": unbalanced(table),
        "mean_energy_shed": shed.mean(),
        "most_energy_shed": shed.max(),
        "mean_cost": cost.mean(),
        "highest_cost": cost.max(),
    }
