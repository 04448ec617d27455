"""The two `extra_functionality` hooks."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_iges.algorithms.options import Options
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.components.cautions import caution_frozen_delays, log_cautions
from pypsa_iges.components.uncertainty import HourlyUncertainty
from pypsa_iges.errors import InputError, UnsupportedError
from pypsa_iges.formulation.assembly import Assembly
from pypsa_iges.formulation.build import build
from pypsa_iges.formulation.near_optimal import mga_slack
from pypsa_iges.formulation.readiness import check_network, checked_uncertainty, load_range
from pypsa_iges.lp.clock import Clock
from pypsa_iges.plugin.heartbeat import heartbeat
from pypsa_iges.plugin.memory import refuse_too_large
from pypsa_iges.plugin.run import Request, run
from pypsa_iges.plugin.takeover import refuse_second_hook, spare_topology, take_over


def iges_dro(n: Network, snapshots: pd.Index, **options: Any) -> None:
    """Make `n.optimize` find the schedule that is cheapest under the worst error distribution.

    Its base sheds load only if no schedule serves the whole forecast.

    Pass it as `extra_functionality`, with any of these options through `functools.partial`:

    - `method`: `"auto"`, or `"paper"` for the published MILP with `breakpoints` (150) cuts.
    - `gap` (0.001) and `time_limit` in seconds bound the whole run. A large grid may take longer
      for its first schedule and its prices.
    - `foresight`: let each hour's rule see every hour's deviations.
    - `ambiguity`: `"moments"`, or `"support"` to pay for the worst single deviation in full.
    - `exact_recourse`: False lets pipes throttle under a deviation, which can understate the risk.
    - `prices`: `"paper"`, or `"robust"` for the marginal cost of load with its reserves.
    - `keep`: a solved network whose commitment, modes and pipe directions are kept.
    - `executor`: a `concurrent.futures` executor for the hourly subproblems.
    """
    _extend(n, snapshots, Options.checked(options), robust=True)


def iges_deterministic(n: Network, snapshots: pd.Index, **options: Any) -> None:
    """Make `n.optimize` find the cheapest schedule for the forecast. Options as for `iges_dro`."""
    _extend(n, snapshots, Options.checked(options), robust=False)


def _extend(n: Network, snapshots: pd.Index, options: Options, robust: bool) -> None:
    clock = Clock()
    # The solve has a heartbeat of its own: after the hook, nothing says that a solve will follow.
    with heartbeat(Outcome(clock, 0)), clock.phase("model"):
        assembly, hours = _prepare(n, snapshots, options, robust)
    take_over(n.model, partial(run, Request(assembly, hours, options, clock.elapsed)))


def _prepare(
    n: Network, snapshots: pd.Index, options: Options, robust: bool
) -> tuple[Assembly, list[HourlyUncertainty] | None]:
    if not (n.has_scenarios or isinstance(n.snapshots, pd.MultiIndex)):
        # `solve_model` of PyPSA 1.2 passes all snapshots, whichever the model was made for.
        snapshots = n.snapshots[n.snapshots.get_indexer(n.model.parameters["snapshots"].to_index())]
    check_network(n, snapshots)
    refuse_second_hook(n.model)
    log_cautions(n)
    if (slack := mga_slack()) is not None and robust:
        raise UnsupportedError(
            "`optimize_mga` and its kin are not supported with iges_dro, since their budget "
            "cannot hold the expected shedding cost. Use iges_deterministic."
        )
    if options.prices == "robust" and not robust:
        raise InputError(
            '`prices="robust"` needs iges_dro. Use that hook, or leave the option out.'
        )
    hours = checked_uncertainty(n, snapshots) if robust else None
    if hours is not None and options.ambiguity == "support":
        hours = [replace(h, ambiguity=replace(h.ambiguity, support_only=True)) for h in hours]
    refuse_too_large(n, snapshots, hours, options)
    assembly = build(
        n,
        snapshots,
        largest_load=None if hours is None else load_range(n, snapshots, hours)[1],
        breakpoints=options.breakpoints if options.method == "paper" else None,
        keep=options.keep,
        mga_slack=slack,
    )
    if robust and not options.foresight and len(snapshots) > 1:
        caution_frozen_delays(n)
    spare_topology(n)
    return assembly, hours
