"""The summary's figures, worked out again."""

import numpy as np
import pandas as pd

from pypsa_iges.results.validation import curves
from pypsa_iges.results.validation.commitment import committed, status, switches
from pypsa_iges.results.validation.demand import Responders
from pypsa_iges.results.validation.gas import Pipes
from pypsa_iges.results.validation.selection import DISPATCH, NOMINAL, Tables
from pypsa_iges.results.validation.violations import Check, Checks, equal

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


def summary_figures(t: Tables) -> Checks:
    """The stored summary agrees with the tables and with itself."""
    if not t.covers_window:
        return
    stored = pd.Series(t.result["summary"], dtype=float)
    costs, others = _costs(t, stored), _other_figures(t, stored)
    solved_for = stored.get("mga_objective", stored.get("objective", np.nan))
    if "mga_objective" in stored:
        others = others.drop("dr_payment")
    needed = stored.reindex([*costs.index, *others.index.difference(["gap"]), "penalty"])
    yield Check("summary", "no result", needed.isna(), unit="")
    stored = stored.reindex([*needed.index, "gap", "bound"])
    scale = max(abs(stored["objective"]), stored[PARTS].abs().sum())
    rule = "differs from the tables"
    yield Check("summary", rule, (stored[costs.index] - costs).abs(), scale, "currency")
    yield equal("summary", rule, stored[others.index], others, "")
    objective = stored[["objective"]]
    # PyPSA's iterative expansion moves a cost from the constant to the objective afterwards.
    native = t.n.objective + (t.n.objective_constant or 0) if t.n.is_solved else np.nan
    apart = pd.Series({"objective": abs(solved_for + _constant(t) - native)})
    yield Check("summary", "differs from n.objective", apart, scale, "currency")
    yield Check(
        "summary", "above the objective", stored[["bound"]] - objective.iloc[0], scale, "currency"
    )
    yield Check("summary", "negative", -stored[["penalty"]], scale, "currency")


def _constant(t: Tables) -> float:
    return float(t.result.get("objective_constant", t.n.objective_constant) or 0)


def _costs(t: Tables, stored: pd.Series) -> pd.Series:
    responders, shedders = Responders(t), t.flagged("Generator", "sheds_load")
    value, shed = (t.series("Generator", column, shedders) for column in ("marginal_cost", "p"))
    shedding = _sum(t, value * shed)
    return pd.Series(
        {
            "objective": stored.reindex(PARTS).sum(),
            "production_cost": _running(t) - shedding + _commitment(t) + _investment(t),
            "demand_response_cost": _sum(t, responders.value_lost()),
            "shedding_cost": shedding,
        }
    )


def _other_figures(t: Tables, stored: pd.Series) -> pd.Series:
    responders, pipes = Responders(t), Pipes(t)
    buses = pd.Index(t.n.c.generators.static.bus[responders.names])
    prices = t.series("Bus", "marginal_price", t.names("Bus"))[buses].to_numpy()
    on = [status(t, component, names) for component, names in committed(t).items()]
    largest, error = (
        np.abs(table.loc[t.window].to_numpy()).max(initial=0)
        for table in (pipes.flow, pipes.error())
    )
    objective, bound = stored.reindex(["objective", "bound"])
    return pd.Series(
        {
            "dr_payment": _sum(t, (responders.load - responders.p) * prices),
            "unit_hours": sum(t.total(table, "generators").sum() for table in on),
            "weymouth_error": error / largest if largest > t.tolerance else np.nan,
            "gap": (objective - bound) / abs(objective) if abs(objective) > 1 else np.nan,
        }
    )


def _sum(t: Tables, rate: pd.DataFrame) -> float:
    return float(t.total(rate, "objective").sum(skipna=False))


def _running(t: Tables) -> float:
    total = 0.0
    for component, cost, column in RUNNING_COSTS:
        if (names := t.names(component)).empty:
            continue
        amount = t.series(component, column, names)
        rates = t.series(component, cost, names) * amount
        rates.update(curves.paid(t, component, cost, amount))
        total += _sum(t, rates)
        if cost == "marginal_cost":
            total += _sum(
                t, t.series(component, "marginal_cost_quadratic", names).fillna(0) * amount**2
            )
    return total


def _commitment(t: Tables) -> float:
    total = 0.0
    for component, names in committed(t).items():
        total += _sum(t, t.series(component, "stand_by_cost", names) * status(t, component, names))
        costs = (t.series(component, f"{kind}_cost", names) for kind in ("start_up", "shut_down"))
        for cost, count in zip(costs, switches(t, component, names), strict=True):
            total += (cost * count).loc[t.window].to_numpy().sum()
    return total


def _investment(t: Tables) -> float:
    """Capital costs, less those of existing capacity where PyPSA left them out."""
    total = -_constant(t)
    for component, column in NOMINAL.items():
        if len(names := t.extendable(component)):
            built = t.capacity(component, column, names).to_frame().T
            costs = built * t.n.c[component].periodized_cost.sel(name=names).to_numpy()
            costs.update(curves.paid(t, component, "capital_cost", built))
            total += costs.to_numpy().sum()
    return total
