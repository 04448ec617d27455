"""The summary's figures, worked out again."""

from functools import partial

import numpy as np
import pandas as pd

from pypsa_iges.results.validation import curves, demand, gas, station_modes
from pypsa_iges.results.validation.commitment import committed, status, switches
from pypsa_iges.results.validation.selection import DISPATCH, NOMINAL, Solved
from pypsa_iges.results.validation.violations import Check, Checks

PARTS = ["production_cost", "demand_response_cost", "shedding_cost", "penalty"]
# What each cost column is paid on.
RUNNING_COSTS = (
    *((component, "marginal_cost", column) for component, column in DISPATCH.items()),
    ("StorageUnit", "marginal_cost", "p_dispatch"),
    ("StorageUnit", "marginal_cost_storage", "state_of_charge"),
    ("StorageUnit", "spill_cost", "spill"),
    ("Store", "marginal_cost", "p"),
    ("Store", "marginal_cost_storage", "e"),
)


def summary_figures(solved: Solved) -> Checks:
    """The stored summary agrees with the tables and with itself."""
    if not solved.covers_window:
        return
    n, stored = solved.n, pd.Series(solved.result["summary"], dtype=float)
    costs, others = _costs(solved, stored), _other_figures(solved, stored)
    last = solved.result["pieces"][-1]["summary"]
    solved_for = last.get("mga_objective", last.get("objective", np.nan))
    if "mga_objective" in stored:
        others = others.drop("dr_payment")
    needed = stored.reindex([*costs.index, *others.index.difference(["gap"]), "penalty"])
    yield Check("summary", "no result", needed.isna(), unit="")
    stored = stored.reindex([*needed.index, "gap", "bound"])
    scale = max(abs(stored["objective"]), stored[PARTS].abs().sum())
    in_currency = partial(Check, "summary", size=scale, unit="currency")
    yield in_currency("differs from the tables", (stored[costs.index] - costs).abs())
    claimed = stored[others.index]
    yield Check("summary", "differs from the tables", (claimed - others).abs(), claimed, "")
    # PyPSA's iterative expansion moves a cost from the constant to the objective afterwards.
    native = n.objective + (n.objective_constant or 0) if n.is_solved else np.nan
    apart = pd.Series({"objective": abs(solved_for + _constant(solved) - native)})
    yield in_currency("differs from n.objective", apart)
    yield in_currency("above the objective", stored[["bound"]] - stored["objective"])
    yield in_currency("negative", -stored[["penalty"]])


def _constant(solved: Solved) -> float:
    return float(solved.result.get("objective_constant", solved.n.objective_constant) or 0)


def _costs(solved: Solved, stored: pd.Series) -> pd.Series:
    shedders = demand.shedders(solved)
    shedding = _sum(solved, shedders.series("marginal_cost") * shedders.series("p"))
    production = _running(solved) - shedding + _commitment(solved) + _investment(solved)
    production += station_modes.switching_cost(solved)
    return pd.Series(
        {
            "objective": stored.reindex(PARTS).sum(),
            "production_cost": production,
            "demand_response_cost": _sum(solved, demand.value_lost(demand.responders(solved))),
            "shedding_cost": shedding,
        }
    )


def _other_figures(solved: Solved, stored: pd.Series) -> pd.Series:
    responders, pipes = demand.responders(solved), solved.active("Link").having("weymouth")
    load = demand.forecast(responders, " DR") - responders.series("p")
    prices = solved.active("Bus").series("marginal_price")[responders.text("bus")].to_numpy()
    largest, error = (
        np.abs(table.loc[solved.window].to_numpy()).max(initial=0)
        for table in (pipes.series("p0"), gas.flow_error(pipes))
    )
    objective, bound = stored.reindex(["objective", "bound"])
    return pd.Series(
        {
            "dr_payment": _sum(solved, load * prices),
            "unit_hours": sum(solved.total(status(units)).sum() for units in committed(solved)),
            "weymouth_error": error / largest if largest > solved.tolerance else np.nan,
            "gap": (objective - bound) / abs(objective) if abs(objective) > 1 else np.nan,
        }
    )


def _sum(solved: Solved, rate: pd.DataFrame) -> float:
    return float(solved.total(rate, "objective").sum(skipna=False))


def _running(solved: Solved) -> float:
    total = 0.0
    for component, cost, column in RUNNING_COSTS:
        if units := solved.active(component):
            amount = units.series(column)
            total += _sum(solved, curves.paid(units, cost, amount, units.series(cost)))
            if cost == "marginal_cost":
                total += _sum(solved, units.series(f"{cost}_quadratic").fillna(0) * amount**2)
    return total


def _commitment(solved: Solved) -> float:
    total = 0.0
    for units in committed(solved):
        total += _sum(solved, units.series("stand_by_cost") * status(units))
        for cost, count in zip(("start_up_cost", "shut_down_cost"), switches(units), strict=True):
            total += (units.series(cost) * count).loc[solved.window].to_numpy().sum()
    return total


def _investment(solved: Solved) -> float:
    """Capital costs, less those of existing capacity where PyPSA left them out."""
    total = -_constant(solved)
    for assets in solved.present(NOMINAL):
        if sized := assets.extendable():
            price = solved.n.c[sized.component].periodized_cost.sel(name=sized.names).to_numpy()
            built = sized.capacity().to_frame().T
            total += curves.paid(sized, "capital_cost", built, price).to_numpy().sum()
    return total
