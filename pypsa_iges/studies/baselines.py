"""A schedule beside the same study without its uncertainty, and without its demand response."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup, meta
from pypsa_iges.components.copying import detached_copy
from pypsa_iges.components.uncertainty import hourly_uncertainty
from pypsa_iges.errors import InputError, UnsupportedError
from pypsa_iges.io.tables import Source
from pypsa_iges.results.out_of_sample import THIS_SCHEDULE
from pypsa_iges.results.summary import run_info, stored_result, summary, uncertainty_has_changed
from pypsa_iges.results.validation import validate
from pypsa_iges.studies.evaluate import evaluate, require_choices
from pypsa_iges.studies.optimizing import optimize
from pypsa_iges.studies.rebuild import rebuild_model

logger = logging.getLogger("pypsa_iges")

WITHOUT_ROBUSTNESS, WITHOUT_RESPONSE = "without robustness", "without response"
_FIGURES = ["objective", "penalty", "bound", "gap", "unit_hours"]
_STRESS = ["stress_shed", "stress_cost", "stress_unbalanced"]


@dataclass(frozen=True)
class Baselines:
    """`table` has a row for each schedule, and `evaluations` its result of `evaluate`, by name.

    The columns are the run's `condition`, and `objective`, `penalty`, `bound`, `gap` and
    `unit_hours` as in `summary`. A robust study adds a stress test on two days, with net load at
    the top and at the bottom of the support in every hour: the most MWh shed on either
    (`stress_shed`), what that costs (`stress_cost`), and how many cannot be balanced
    (`stress_unbalanced`). Those days and the samples were balanced by `redispatch`.
    """

    table: pd.DataFrame
    evaluations: dict[str, pd.DataFrame]
    redispatch: str = "causal"


def baselines(
    n: Network,
    samples: Source | None = None,
    *,
    redispatch: str = "causal",
    flow: str = "exact",
    progress: bool = True,
    extra_functionality: Callable | None = None,
    **options: Any,
) -> Baselines:
    """Solve a solved study again without its uncertainty, and again without its demand response.

    Each run keeps the schedule's own options, unless keywords replace them; `solver_name` and
    `solver_options` choose the solver. With `samples`, every schedule is also evaluated out of
    sample, with `redispatch` and `flow` as in `evaluate`. Constraints of your own go in
    `extra_functionality`. The network itself is not changed.
    """
    require_choices(redispatch, flow)
    if redispatch == "rule":
        raise InputError("A deterministic schedule has no rule. Use redispatch='causal'.")
    result, run = stored_result(n), run_info(n)
    if len(result["pieces"]) > 1:
        raise UnsupportedError("A schedule solved in pieces has no baselines. Solve it whole.")
    if "mga_objective" in result["summary"]:
        raise UnsupportedError("A schedule from MGA is not the cheapest, so it has no baselines.")
    if run["options"].pop("keep", False) and "keep" not in options:
        raise InputError("The schedule kept another's commitment. Give the same `keep` again.")
    options = run["options"] | options
    if uncertainty_has_changed(n) or len(validate(n)):
        raise InputError("The schedule does not fit the network as it is now. Solve it again.")
    linearized = bool(result.get("linearized"))
    model = {"snapshots": run["snapshots"], "linearized_unit_commitment": linearized}
    rebuild_model(n, run["snapshots"], result, extra_functionality, {})  # for its refusal
    outages = result.get("outages", [])
    stress = stress_days(n, run["snapshots"]) if run["robust"] else None
    rows: dict[str, dict[str, Any]] = {}
    evaluations = {}

    def record(name: str, solved: Network, condition: str) -> None:
        rows[name] = {"condition": condition, **summary(solved)[_FIGURES]}
        how = (redispatch, flow, None, progress, extra_functionality)
        if stress is not None:
            rows[name] |= _stress_figures(evaluate(solved, stress, *how))
        if samples is not None:
            evaluations[name] = evaluate(solved, samples, *how)

    record(THIS_SCHEDULE, n, run["condition"])
    responders = lookup.responders(n)
    for name in [WITHOUT_ROBUSTNESS] * run["robust"] + [WITHOUT_RESPONSE] * bool(len(responders)):
        logger.info("Solving %s.", name)
        copy, robust = detached_copy(n), run["robust"] and name != WITHOUT_ROBUSTNESS
        if name == WITHOUT_RESPONSE:
            copy.remove("Generator", responders)
        condition = optimize(
            copy, robust, options | {"prices": "paper"}, extra_functionality, model, outages
        )
        if meta.read(copy, "result") is None:
            rows[name] = {"condition": condition}
        else:
            record(name, copy, condition)
    columns = ["condition", *_FIGURES, *_STRESS * (stress is not None)]
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="schedule"), columns)
    return Baselines(table, evaluations, redispatch)


def stress_days(n: Network, snapshots: pd.Index) -> pd.DataFrame | None:
    """MW of error by sample and snapshot, at the corners with the most and the least net load."""
    days = {}
    for snapshot, hour in zip(snapshots, hourly_uncertainty(n, snapshots), strict=True):
        moved, support = pd.concat([hour.loads, hour.generators]), hour.ambiguity
        rises = (hour.loads.sum() - hour.generators.sum()).to_numpy() >= 0
        for sample, side in (("high", rises), ("low", ~rises)):
            days[sample, snapshot] = moved @ np.where(side, support.upper, support.lower)
    table = pd.DataFrame(days, dtype=float).T.fillna(0.0).rename_axis(["sample", "snapshot"])
    return None if table.empty else table


def _stress_figures(days: pd.DataFrame) -> dict[str, float]:
    figures = days.energy_shed.max(), days.shedding_cost.max(), int((days.status != "ok").sum())
    return dict(zip(_STRESS, figures, strict=True))
