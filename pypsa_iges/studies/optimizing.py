"""One solve within a study of several."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_iges.algorithms.options import Options
from pypsa_iges.plugin.hooks import iges_deterministic, iges_dro

_SOLVER = ("solver_name", "solver_options")


def hook_options(options: dict[str, Any]) -> dict[str, Any]:
    """The keywords that are not the solver's, checked."""
    ours = {key: value for key, value in options.items() if key not in _SOLVER}
    Options.checked(ours)
    return ours


def call_pypsa(
    n: Network, hook: Callable, outages: Sequence, model_options: dict[str, Any], **solver: Any
) -> str:
    """`n.optimize`, or its security-constrained kin if there are outages. Returns the condition."""
    model = {"include_objective_constant": False} | model_options
    if not outages:
        return n.optimize(extra_functionality=hook, **model, **solver)[1]
    branches = pd.MultiIndex.from_tuples(map(tuple, outages))
    return n.optimize.optimize_security_constrained(
        model.pop("snapshots", None), branches, False, model, extra_functionality=hook, **solver
    )[1]


def optimize(
    n: Network,
    robust: bool,
    options: dict[str, Any],
    extra_functionality: Callable | None = None,
    model_options: dict[str, Any] | None = None,
    outages: Sequence = (),
) -> str:
    """Solve in place, and return the condition."""

    def hook(n: Network, snapshots: pd.Index) -> None:
        (iges_dro if robust else iges_deterministic)(n, snapshots, **hook_options(options))
        if extra_functionality is not None:
            extra_functionality(n, snapshots)

    solver = {key: options[key] for key in _SOLVER if key in options}
    condition = call_pypsa(n, hook, outages, model_options or {}, **solver)
    if condition == "user_interrupt":
        raise KeyboardInterrupt  # or the next schedule would simply begin
    return condition
