"""Out-of-sample evaluation of a schedule, against samples of forecast errors."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network
from tqdm.auto import tqdm

from pypsa_iges.components import lookup
from pypsa_iges.components.checks import refuse
from pypsa_iges.errors import NotSolvedError, UnsupportedError, require_choice
from pypsa_iges.formulation import uncertain_rhs
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.unsupported import refuse_in_second_stage
from pypsa_iges.io.tables import Source
from pypsa_iges.lp.workers import run_all
from pypsa_iges.results.summary import solved_snapshots, stored_result
from pypsa_iges.studies.causal import Operator
from pypsa_iges.studies.following import days_by_rule
from pypsa_iges.studies.rebuild import prepare, rebuild_model
from pypsa_iges.studies.redispatch import Day, Redispatch, Row, solve_days
from pypsa_iges.studies.rule import Rule, read_rule
from pypsa_iges.studies.samples import as_days

BATCH = 50  # samples that share one program; fixed, so that the executor cannot change a result


def evaluate(
    n: Network,
    samples: Source,
    redispatch: str = "causal",
    flow: str = "exact",
    executor: Executor | None = None,
    progress: bool = True,
    extra_functionality: Callable | None = None,
    **model_options: Any,
) -> pd.DataFrame:
    """Evaluate the network's schedule against errors in MW, and return a row for each sample.

    `samples` is a table or its file, with a column for each load, or for a generator's available
    output. Its rows are indexed by sample and snapshot, or each applies to every hour.

    `redispatch` is `"causal"`, which moves hour by hour and knows only the errors so far;
    `"optimal"`, which knows the sample's whole day; or `"rule"`. `flow` is `"exact"`, or `"cuts"`
    for pipes that may throttle. Constraints of your own go in `extra_functionality`; other
    keywords go to PyPSA's `create_model`.

    The columns are `energy_shed` and `surplus` in MWh, `shedding_cost`, `redispatch_cost`,
    `total_cost`, and `status`, which is `"ok"` or says what could not be balanced.
    """
    require_choices(redispatch, flow)
    try:
        result = stored_result(n)
    except NotSolvedError:
        result = {}  # perhaps a schedule from plain PyPSA
    snapshots = solved_snapshots(n, result["snapshots"]) if result else n.snapshots
    base_cost = _base_cost(n, result)
    if result:
        _check_solved_pipes(n, snapshots)
    sources = uncertain_rhs.sources(n)
    names, errors = as_days(n, samples, snapshots, sources)
    errors = _within_availability(n, errors, snapshots, sources)
    by_own_cuts = flow == "cuts" and result.get("method") == "paper"
    breakpoints = result["options"]["breakpoints"] if by_own_cuts else None
    largest = _largest_load(n, errors, snapshots)
    refuse_in_second_stage(n)
    m = rebuild_model(
        n, snapshots, result, extra_functionality, model_options, largest, breakpoints
    )
    robust, causal = bool(result.get("robust")), redispatch == "causal"
    stage = prepare(n, m, flow == "exact", causal, robust)
    solve: Callable[[list[Day]], list[Row]] = partial(solve_days, stage)
    days = list(map(Day, errors))
    if causal:
        guided = robust and stage.links_snapshots
        solve = Operator(stage, _rule(n, m, stage) if guided else None).solve_days
    elif redispatch == "rule":
        days = list(days_by_rule(n, m, stage, _rule(n, m, stage), errors))
        solve = partial(solve_days, replace(stage, charging=stage.charging[:, :0]))
    jobs, found = [(days[start : start + BATCH],) for start in range(0, len(days), BATCH)], []
    with tqdm(
        total=len(days), desc="Evaluation", unit="sample", disable=not progress, delay=1
    ) as bar:
        for batch in run_all(solve, jobs, executor, worth_threads=len(jobs) > 1):
            found += batch
            bar.update(len(batch))
    table = pd.DataFrame(found, names)
    table.insert(4, "total_cost", base_cost + table["shedding_cost"] + table["redispatch_cost"])
    return table


def _rule(n: Network, m: Matrices, stage: Redispatch) -> Rule:
    return read_rule(n, m, stage.running.base).over(stage.origin)


def require_choices(redispatch: str, flow: str) -> None:
    require_choice("redispatch", redispatch, ("optimal", "causal", "rule"))
    require_choice("flow", flow, ("cuts", "exact"))


def _check_solved_pipes(n: Network, snapshots: pd.Index) -> None:
    """The second stage takes each pipe's direction, and the linepack, from the schedule."""
    new = lookup.result(n, "Link", "direction", lookup.pipelines(n), snapshots).isna()
    problem = "the schedule was made without this pipe, and holds no flow for it. Solve again."
    refuse("Link", new, problem, NotSolvedError)


def _base_cost(n: Network, result: dict[str, Any]) -> float:
    """Without the base's own shedding, which each sample's takes the place of."""
    if result:
        return result["summary"]["production_cost"] + result["summary"]["demand_response_cost"]
    if n.objective is None or np.isnan(n.objective) or n.c.generators.dynamic.p.isna().any().any():
        raise NotSolvedError("This network holds no schedule to evaluate. Solve it first.")
    names = lookup.shedders(n)
    shed, value = (lookup.series(n, "Generator", key, names) for key in ("p", "marginal_cost"))
    return float(n.objective - n.snapshot_weightings.objective @ (shed * value).sum(axis=1))


def _largest_load(n: Network, errors: np.ndarray, snapshots: pd.Index) -> pd.DataFrame:
    loads, largest = lookup.active(n, "Load"), lookup.forecast(n, n.c.loads.static.index, snapshots)
    largest[loads] += errors[:, :, : len(loads)].max(axis=0, initial=0)
    return largest


def _within_availability(
    n: Network, errors: np.ndarray, snapshots: pd.Index, sources: pd.MultiIndex
) -> np.ndarray:
    """An error cannot take a generator's available output below 0 or above `p_nom`."""
    plants = lookup.plants(n)
    count = len(sources) - len(plants)
    if not errors[:, :, count:].any():
        return errors
    maintained = lookup.static(n, "Generator", "maintainable")[plants] == 1
    refuse(
        "Generator",
        maintained & errors[:, :, count:].any(axis=(0, 1)),
        "errors in available output cannot be evaluated where `maintainable` is set. "
        "Drop the column.",
        UnsupportedError,
    )
    size = n.c.generators.static.p_nom[plants].to_numpy(float)
    available = lookup.series(n, "Generator", "p_max_pu", plants, snapshots).to_numpy() * size
    errors = errors.copy()
    errors[:, :, count:] = errors[:, :, count:].clip(-available, np.maximum(size - available, 0))
    return errors
