"""Commitment, pipe directions and modes kept from an earlier result (the paper's study 2)."""

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup, stations
from pypsa_iges.components.checks import refuse
from pypsa_iges.formulation.assembly import Assembly
from pypsa_iges.formulation.commitment import is_linearized
from pypsa_iges.formulation.pressure import FORWARD
from pypsa_iges.formulation.stations.modes import MODES, in_mode
from pypsa_iges.formulation.terms import add_rows

STATUS_TOLERANCE = 1e-4  # how far a solver may leave a status from a whole number


def _earlier(
    a: Assembly, earlier: Network, component: str, column: str, names: pd.Index
) -> pd.DataFrame:
    table = lookup.result(earlier, component, column, names, a.snapshots)
    unsolved = all(earlier.c[c].dynamic["p"].empty for c in (*lookup.COMMITTABLE, "Load"))
    refuse(
        component,
        table.isna() | unsolved | ~names.isin(earlier.c[component].static.index),
        f"the network in `keep` has no `{column}` for these snapshots. "
        "Solve it with one of our hooks first.",
    )
    return table


def keep_commitment(a: Assembly, earlier: Network) -> None:
    for component in lookup.COMMITTABLE:
        if (units := lookup.committed(a.n, component)).empty:
            continue
        status = _earlier(a, earlier, component, "status", units)
        if not is_linearized(a):
            refuse(
                component,
                (status - status.round()).abs() > STATUS_TOLERANCE,
                "its `status` in `keep` is a fraction. Solve both networks with "
                "`linearized_unit_commitment`, or neither.",
            )
            status = status.round()
        kept = a.variable(f"{component}-status", units) == a.array(status, units)
        a.add(f"{component}-status-kept", kept)


def keep_directions(a: Assembly, earlier: Network) -> None:
    pipes = lookup.pipelines(a.n)
    if pipes.empty:
        return
    direction = a.array(_earlier(a, earlier, "Link", "direction", pipes).round(), pipes)
    if FORWARD in a.model.variables:
        kept = a.variable(FORWARD, pipes) == (direction + 1) / 2
    else:
        kept = a.variable("Link-p", pipes) * direction >= 0
    a.add(
        "Link-direction-kept",
        kept,
        a.array(_open_in_both(a, earlier, pipes), pipes),
        base_only=True,
    )


def keep_modes(a: Assembly, earlier: Network) -> None:
    if (names := stations.with_modes(a.n)).empty:
        return
    kept = _earlier(a, earlier, "Link", "mode", names).round()
    available = stations.available_modes(a.n, names, a.snapshots)
    chosen = _open_in_both(a, earlier, names)
    refuse(
        "Link",
        (sum((kept == mode) & available[mode] for mode in MODES) == 0) & chosen,
        "its `mode` in `keep` is one that it cannot take here. Give both networks the same "
        "`switchable`, `bypass` and `reversible`.",
    )
    same = in_mode(a, names, {mode: kept == mode for mode in MODES})
    add_rows(a, "Link-mode-kept", names, same - 1, "=", chosen)


def _open_in_both(a: Assembly, earlier: Network, names: pd.Index) -> np.ndarray:
    """What is shut has no choice to keep, and leaves none."""
    return ~np.any([stations.is_shut(n, names, a.snapshots) for n in (a.n, earlier)], axis=0)
