"""How one call to `n.optimize` comes to run our loop.

PyPSA calls the hook, then `solve` on the linopy model that it already holds, and then copies that
model's solution into the network. So the hook gives this one model object a subclass whose `solve`
is ours. Constraints that the caller adds after the hook are in the model by then.
"""

from collections.abc import Callable
from typing import Any

import linopy
import numpy as np
import pypsa
from linopy.constants import Result, Solution, Status

from pypsa_iges.errors import InputError
from pypsa_iges.formulation.matrices import Matrices

Solve = Callable[[str | None, dict[str, Any]], tuple[str, str]]
_MANY_BUSES = 20


def refuse_second_hook(model: linopy.Model) -> None:
    if hasattr(model, "taken_over"):
        raise InputError(
            "This model has been through iges_dro or iges_deterministic already. Call one hook, "
            "once; to solve again, call n.optimize."
        )


def take_over(model: linopy.Model, run: Solve) -> None:
    class TakenOver(linopy.Model):
        __slots__ = ()  # the same layout, or Python would refuse the change of class
        taken_over = True

        def solve(self, solver_name: str | None = None, **options: Any) -> tuple[str, str]:
            return run(solver_name, options)

        def format_infeasibilities(self, *_: Any, **__: Any) -> str:
            """For PyPSA's `compute_infeasibilities`. No solver holds the whole problem."""
            return "pypsa_iges.diagnose(n) lists the limits that would have to give."

        def __reduce_ex__(self, protocol: Any) -> Any:
            """A pickled or copied model is a plain one."""
            return (object.__new__, (linopy.Model,), *super().__reduce_ex__(2)[2:])

    model.__class__ = TakenOver


def hand_back(
    m: Matrices, condition: str, x: np.ndarray, duals: np.ndarray, objective: float
) -> tuple[str, str]:
    """Put a solution where PyPSA will look for it."""

    def by_label(containers: Any, labels: np.ndarray, values: np.ndarray) -> np.ndarray:
        spread = np.full(max(each.range[1] for _, each in containers.items()), np.nan)
        spread[labels] = values[: len(labels)]
        return spread

    primal = by_label(m.model.variables, m.column_labels, x)
    dual = by_label(m.model.constraints, m.row_labels, duals)
    if np.isnan(duals).all():  # PyPSA would write 0 for each
        dual, buses = np.zeros(0), m.n.c.buses
        for tables in (component.dynamic for component in m.n.components):
            for column in (each for each in tables if each.startswith("mu_")):
                tables[column].loc[m.snapshots] = np.nan
        prices = buses.dynamic["marginal_price"].reindex(columns=buses.static.index)
        prices.loc[m.snapshots] = np.nan
        buses.dynamic["marginal_price"] = prices
    return m.model.assign_result(
        Result(Status.process("ok", condition), Solution(primal, dual, objective))
    )


def hand_back_nothing(model: linopy.Model, condition: str) -> tuple[str, str]:
    return model.assign_result(Result(Status.process("warning", condition)))


def spare_topology(n: pypsa.Network) -> None:
    """With no sub-network at all, PyPSA would build one for each bus after the solve, slowly."""
    if n.c.sub_networks.static.empty and len(n.c.buses.static) > _MANY_BUSES:
        label = n.c.buses.static.sub_network.iloc[0] or "0"
        n.c.buses.static.loc[n.c.buses.static.index[0], "sub_network"] = label
        n.add("SubNetwork", label, carrier=n.c.buses.static.carrier.iloc[0])
        n.c.sub_networks.static["obj"] = [part := pypsa.SubNetwork(n, label)]
        part.find_bus_controls()
