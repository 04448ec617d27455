"""Several schedules of one network, solved side by side."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup, meta
from pypsa_iges.components.copying import detached_copy
from pypsa_iges.components.uncertainty import has_uncertainty
from pypsa_iges.errors import InputError
from pypsa_iges.formulation.readiness import check
from pypsa_iges.formulation.uncertain_rhs import sources
from pypsa_iges.io.errors_table import read_errors
from pypsa_iges.io.tables import Source
from pypsa_iges.lp.workers import run_all
from pypsa_iges.results.out_of_sample import costed, evaluation_figures
from pypsa_iges.results.summary import summary
from pypsa_iges.studies.evaluate import evaluate, require_choices
from pypsa_iges.studies.optimizing import hook_options, optimize
from pypsa_iges.studies.rebuild import rebuild_model
from pypsa_iges.studies.samples import as_days

TAIL = 0.05
STANCES = {"deterministic": None, "robust": "moments", "worst-case robust": "support"}


def _worth_threads(n: Network) -> bool:
    """Below this size most time goes to building models, which threads cannot share."""
    return len(n.c.buses.static) * len(n.snapshots) > 1000


def _sweep_row(n: Network, options: dict[str, Any]) -> dict[str, Any]:
    condition = optimize(n, has_uncertainty(n), options)
    figures = {} if n.objective is None else summary(n).to_dict()
    return figures | {"condition": condition}


def sweep(
    n: Network,
    change: Callable[[Network, Any], Any],
    values: Iterable[Any],
    executor: Executor | None = None,
    **options: Any,
) -> pd.DataFrame:
    """For each value, call `change(copy, value)` on a copy of the network, and solve the copy.

    Returns a row of `summary` for each value, with the run's `condition`. A copy is solved by
    `iges_dro` if it has an uncertainty. Other keywords are the hooks' options, `solver_name` and
    `solver_options`.
    """
    hook_options(options)
    values, jobs = list(values), []
    for value in values:
        change(copy := detached_copy(n), value)
        check(copy)
        jobs.append((copy, options))
    found = list(run_all(_sweep_row, jobs, executor, _worth_threads(n)))
    return pd.DataFrame(found, pd.Index(values, name="value", tupleize_cols=False))


def _compared_row(
    n: Network,
    stance: str,
    samples: pd.DataFrame,
    evaluation: dict[str, Any],
    options: dict[str, Any],
    outages: list[list[str]],
) -> dict[str, Any]:
    robust = STANCES[stance] is not None
    options = options | ({"ambiguity": STANCES[stance]} if robust else {"prices": "paper"})
    condition = optimize(n, robust, options, evaluation["extra_functionality"], outages=outages)
    if n.objective is None:
        return {"condition": condition}
    figures, days = summary(n), evaluate(n, samples, **evaluation)
    costs, outcomes = costed(days)["total_cost"], evaluation_figures(days)
    return {
        "base_cost": figures["objective"] - figures["penalty"],
        "penalty": figures["penalty"],
        "redispatch_cost": outcomes["mean_redispatch_cost"],
        "mean_cost": outcomes["mean_cost"],
        "tail_cost": costs.nlargest(int(np.ceil(TAIL * len(costs)))).mean(),
        "energy_shed": outcomes["mean_energy_shed"],
        "shed_chance": outcomes["samples_with_shedding"] / len(costs) if len(costs) else np.nan,
        "unbalanced": outcomes["samples_not_balanced"],
        "gap": figures["gap"],
        "condition": condition,
    }


def _kept_outages(n: Network, extra_functionality: Callable | None) -> list[list[str]]:
    """Those of the network's last solve. Refuses to leave out that solve's other constraints."""
    if (result := meta.read(n, "result")) is None:
        return []
    rebuild_model(n, n.snapshots, result, extra_functionality, {})
    return result.get("outages", [])


def compare(
    n: Network,
    samples: Source,
    executor: Executor | None = None,
    flow: str = "exact",
    progress: bool = True,
    redispatch: str = "causal",
    extra_functionality: Callable | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Solve for the forecast, the worst distribution and the worst deviation, and evaluate each.

    Each is solved without and, if the network has any, with demand response. `tail_cost` is the
    mean of the dearest 5 % of samples; `redispatch_cost` and `energy_shed` are means of all.
    `unbalanced` counts the samples whose `status` in `evaluate` is not `"ok"`; those without a
    cost are left out of the means.

    `flow` and `redispatch` go to `evaluate`. Constraints of your own go in
    `extra_functionality`, and the outages of a security-constrained solve are kept.
    Other keywords are as in `sweep`. The network itself is not changed.
    """
    hook_options(options)
    require_choices(redispatch, flow)
    if redispatch == "rule":
        raise InputError("A deterministic schedule has no rule. Use redispatch='causal'.")
    check(n, robust=True)
    if not isinstance(samples, pd.DataFrame):  # another machine may not see the file
        samples = read_errors(samples, n, gaps="raise")
    as_days(n, samples, n.snapshots, sources(n))
    outages = _kept_outages(n, extra_functionality)
    evaluation = {"redispatch": redispatch, "flow": flow, "progress": progress}
    how = samples, evaluation | {"extra_functionality": extra_functionality}, options, outages
    responders, jobs = lookup.responders(n), {}
    for stance in STANCES:
        for response in (False, True)[: 1 + bool(len(responders))]:
            copy = detached_copy(n)
            if not response:
                copy.remove("Generator", responders)
            jobs[stance + ", with response" * response] = (copy, stance, *how)
    found = list(run_all(_compared_row, jobs.values(), executor, _worth_threads(n)))
    columns = ["base_cost", "penalty", "redispatch_cost", "mean_cost", "tail_cost", "energy_shed"]
    index = pd.Index(list(jobs), name="schedule")
    return pd.DataFrame(found, index, [*columns, "shed_chance", "unbalanced", "gap", "condition"])
