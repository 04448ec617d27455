"""The figures of an out-of-sample evaluation, from the table that `evaluate` returns."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from pypsa_iges.errors import InputError, name_list

Evaluations: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame]
THIS_SCHEDULE = "this schedule"
COLUMNS = ("total_cost", "energy_shed")
NO_SHEDDING = 1e-4  # MWh; less is solver noise
WHAT_WAS_KNOWN = {
    "optimal": "Redispatch in these tests has perfect foresight, so real days may shed more.",
    "causal": "Redispatch in these tests knows only the errors so far, and pays for its fuel.",
}
LABELS = {
    "samples": "samples",
    "samples_with_shedding": "with shedding",
    "samples_not_balanced": "not balanced",
    "mean_energy_shed": "mean shed, MWh",
    "most_energy_shed": "most shed, MWh",
    "mean_redispatch_cost": "mean redispatch cost",
    "mean_cost": "mean cost",
    "highest_cost": "highest cost",
}


def by_name(replay: Evaluations) -> dict[str, pd.DataFrame]:
    """One or several results of `evaluate`, checked and by name."""
    tables = dict(replay) if isinstance(replay, Mapping) else {THIS_SCHEDULE: replay}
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


def evaluation_figures(table: pd.DataFrame) -> dict[str, float]:
    """Samples without a cost are not in the means, and like any not "ok", not balanced."""
    samples = costed(table)
    shed, cost = samples["energy_shed"].astype(float), samples["total_cost"].astype(float)
    balanced = (samples["status"] == "ok").sum() if "status" in samples else len(samples)
    return {
        "samples": len(table),
        "samples_with_shedding": int((shed > NO_SHEDDING).sum()),
        "samples_not_balanced": len(table) - int(balanced),
        "mean_energy_shed": shed.mean(),
        "most_energy_shed": shed.max(),
        "mean_redispatch_cost": samples.reindex(columns=["redispatch_cost"]).mean().item(),
        "mean_cost": cost.mean(),
        "highest_cost": cost.max(),
    }
