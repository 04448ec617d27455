"""The figures and settings of the stored schedule."""

import copy
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import meta, pieces
from pypsa_iges.errors import NotSolvedError


def stored_result(n: Network) -> dict[str, Any]:
    """The record of all snapshots that stand. Those of its single solves are under `pieces`."""
    if meta.read(n, "result") is None:
        raise NotSolvedError(
            "This network holds no schedule. Solve it with n.optimize(extra_functionality=...) "
            "and iges_dro or iges_deterministic; after an infeasible run, see diagnose(n)."
        )
    *earlier, last = pieces.records(n)
    return pieces.joined(n, [*earlier, _as_pypsa_left_it(n, last)])


def _as_pypsa_left_it(n: Network, result: dict[str, Any]) -> dict[str, Any]:
    figures = result["summary"]
    ours = figures.get("mga_objective", figures["objective"])
    shift, tolerance = (n.objective - ours if n.is_solved else 0), 1e-9 * max(abs(ours), 1)
    if abs(shift) <= tolerance:
        return result
    # PyPSA's iterative expansion moves the lines' cost from the constant to the objective. Any
    # other change is from a solve of PyPSA's own, which keeps `meta` and so our stale figures.
    moved = result.get("objective_constant", np.nan) - (n.objective_constant or 0)
    if not np.isclose(shift, moved, 1e-9, tolerance):
        raise NotSolvedError("This network has since been solved without our hook. Solve again.")
    figures = figures | {k: figures[k] + shift for k in ("objective", "production_cost", "bound")}
    figures["gap"] = (figures["objective"] - figures["bound"]) / max(abs(figures["objective"]), 1)
    return result | {"summary": figures, "shift": shift}


def uncertainty_has_changed(n: Network) -> bool:
    """Since the robust solve. An earlier release kept no record of it."""
    return stored_result(n).get("uncertainty") not in (None, meta.digest(n, "uncertainty"))


def solved_snapshots(n: Network, labels: list[str]) -> pd.Index:
    at = pd.Index([str(snapshot) for snapshot in n.snapshots]).get_indexer(labels)
    if (at < 0).any():
        raise NotSolvedError("The snapshots have changed since the last run. Solve again.")
    return n.snapshots[at]


def summary(n: Network) -> pd.Series:
    """The objective and its parts, the bound and gap, and the paper's other figures.

    They cover all snapshots of a schedule that was solved in pieces, each once.
    """
    return pd.Series(stored_result(n)["summary"], dtype=float, name="summary")


def run_info(n: Network) -> dict[str, Any]:
    """The last run's `method`, `robust`, `condition`, `options`, `snapshots` and `seconds`.

    `convergence` is a table of both bounds over time. `open_gap` says what kept the gap open, and
    is None if it was closed. `short` says that no robust schedule could serve the whole forecast.
    `penalty_check` says how far the penalty is known to hold under the exact pipe law.

    `pieces` has a row for each solve that makes up the schedule. `snapshots`, `condition` and
    `robust` are those of all pieces together.
    """
    result = stored_result(n)
    info = {key: result[key] for key in ("method", "robust", "condition")}
    info |= {"short": bool(result.get("short")), "penalty_check": result.get("penalty_check")}
    info |= {key: dict(result[key]) for key in ("options", "seconds")}
    info["snapshots"] = solved_snapshots(n, result["snapshots"])
    # A network from an earlier release has neither.
    info["convergence"] = _convergence(result.get("convergence"), result.get("shift", 0.0))
    info["pieces"] = pd.DataFrame([_piece(n, piece) for piece in result["pieces"]])
    return info | {"open_gap": copy.deepcopy(result.get("open_gap"))}


def _piece(n: Network, piece: dict[str, Any]) -> dict[str, Any]:
    first, last = solved_snapshots(n, [piece["snapshots"][0], piece["snapshots"][-1]])
    row = {"first": first, "last": last, "kept": len(piece["kept"])}
    row |= {key: piece[key] for key in ("robust", "condition")}
    return row | {key: piece["summary"][key] for key in ("objective", "bound", "gap")}


def _convergence(columns: dict[str, list[Any]] | None, shift: float) -> pd.DataFrame:
    table = pd.DataFrame(columns, columns=["seconds", "phase", "bound", "objective"])
    table = table.astype(dict.fromkeys(["seconds", "bound", "objective"], float))
    bound, objective = table["bound"] + shift, table["objective"] + shift
    gap = (objective - bound).clip(lower=0) / objective.abs().clip(lower=1)
    return table.assign(bound=bound, objective=objective, gap=gap)
