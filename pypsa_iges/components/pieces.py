"""A schedule that was solved in pieces: their records, and the one record that they add up to.

The last solve's record is the entry `result` of our `n.meta`. The entry `pieces` holds those of
earlier solves, each with the labels of the snapshots that are still its own under `kept`. Together
they cover one unbroken run of snapshots.
"""

from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import meta
from pypsa_iges.components.packing import unpack

Record = dict[str, Any]

# For each component that stores energy: the result that it carries from snapshot to snapshot.
STATES = {"Bus": "pressure", "Store": "e", "StorageUnit": "state_of_charge"}
COSTS = ["production_cost", "demand_response_cost", "shedding_cost", "penalty"]
_PENALTY_CHECKS = ("relaxed pipe law", "checked at points", "proven")  # the weakest first


def records(n: Network) -> list[Record]:
    """In the order in which they were solved. After a failed solve, those that it has left."""
    last, earlier = meta.read(n, "result"), list(meta.read(n, "pieces") or [])
    if last is None:
        return earlier
    return [*earlier * ("books" in last), last | {"kept": last["snapshots"]}]


def labels(snapshots: pd.Index) -> list[str]:
    return [str(snapshot) for snapshot in snapshots]


def covered(n: Network, pieces: list[Record]) -> list[str]:
    """The labels of these pieces' snapshots, in the network's order."""
    order = {label: k for k, label in enumerate(labels(n.snapshots))}
    return sorted((x for piece in pieces for x in piece["kept"]), key=lambda x: order.get(x, -1))


def horizon(piece: Record) -> list[str]:
    """The labels of the solve that this piece has replanned a part of, or else its own."""
    return piece.get("books", {}).get("horizon", piece["snapshots"])


def ledger(pieces: list[Record]) -> pd.DataFrame:
    """Costs and other sums by the label of each snapshot, from the solve that stands for it."""
    parts = [unpack(x["tables"]["ledger"]).set_axis(x["snapshots"]).loc[x["kept"]] for x in pieces]
    return pd.concat(parts).fillna(0.0)


def weymouth_error(most: pd.Series) -> float:
    """From the ledger's largest entries."""
    if most["largest_flow"] > 1e-5:
        return most["flow_error"] / most["largest_flow"]
    # With every pipe idle there is no flow to compare with: the pressures agree, or they do not.
    return float(most["largest_drop"] > 1e-6)


def noted(piece: Record, key: str, component: str, names: pd.Index) -> pd.Series:
    """One of the states that `Books.as_json` has noted; NaN where it has none."""
    values = piece.get("books", {}).get(key, {}).get(component, {})
    return pd.Series(values, dtype=float).reindex(names)


def given_states(n: Network, pieces: list[Record], component: str, names: pd.Index) -> pd.DataFrame:
    """By snapshot: the state that a piece was told to start from, rather than carried over."""
    table, at = np.full((len(n.snapshots), len(names)), np.nan), pd.Index(labels(n.snapshots))
    for piece in pieces:
        if (first := piece["snapshots"][0]) in piece["kept"]:
            table[at.get_loc(first)] = noted(piece, "given", component, names)
    return pd.DataFrame(table, n.snapshots, names)


def initial(n: Network, component: str, names: pd.Index) -> pd.Series:
    """The column `pressure_initial`, `e_initial` or `state_of_charge_initial`."""
    column = n.c[component].static.reindex(names, columns=[f"{STATES[component]}_initial"])
    return pd.to_numeric(column.iloc[:, 0], errors="coerce").astype(float)


def joined(n: Network, pieces: list[Record]) -> Record:
    """The last solve's record, with what concerns the whole schedule taken from all pieces."""
    last: Record = pieces[-1] | {"pieces": pieces}
    if len(pieces) == 1:
        return last
    worst = next((x for x in pieces[::-1] if x["condition"] != "optimal"), last)
    cuts = [x["options"]["breakpoints"] for x in pieces if x["method"] == "paper"]
    checks = {x.get("penalty_check") for x in pieces}
    return last | {
        "penalty_check": next((each for each in _PENALTY_CHECKS if each in checks), None),
        "snapshots": covered(n, pieces),
        "summary": _summary(pieces),
        "condition": worst["condition"],
        "open_gap": worst["open_gap"],
        "robust": all(x["robust"] for x in pieces),
        "method": "paper" if cuts else last["method"],
        "options": last["options"] | ({"breakpoints": min(cuts)} if cuts else {}),
        **{key: any(x.get(key) for x in pieces) for key in ("linearized", "short")},
    }


def _summary(pieces: list[Record]) -> dict[str, float]:
    hours, figures = ledger(pieces), dict(pieces[-1]["summary"])
    left_open = figures["objective"] - figures["bound"]
    # What has no snapshot: capital costs, of which the last solve's count, and a penalty that
    # cannot be divided, which counts for as long as any of its snapshots stands.
    whole = [x | {"kept": x["snapshots"]} for x in pieces]
    rest = [pd.Series(x["summary"])[COSTS] - ledger([x])[COSTS].sum() for x in whole]
    costs = hours[COSTS].sum() + rest[-1]
    costs["penalty"] += sum(each["penalty"] for each in rest[:-1])
    figures |= {**costs, "objective": costs.sum(), "unit_hours": hours["unit_hours"].sum()}
    figures["weymouth_error"] = weymouth_error(hours.max())
    if "linepack_error" in figures:
        figures["linepack_error"] = max(x["summary"].get("linepack_error", 0.0) for x in pieces)
    if "mga_objective" not in figures:
        # No solve of a rolling horizon has seen all snapshots, so none has bounded their cost.
        replanned = all(horizon(x) == horizon(pieces[0]) for x in pieces)
        left_open = left_open if replanned else np.inf
        figures["bound"] = figures["objective"] - left_open
        figures["gap"] = max(left_open, 0.0) / max(abs(figures["objective"]), 1.0)
        figures["dr_payment"] = hours["dr_payment"].sum()
    return {key: float(value) for key, value in figures.items()}
