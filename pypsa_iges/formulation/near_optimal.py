"""PyPSA's modelling to generate alternatives (MGA): another objective, and the cost as a budget."""

import traceback

from pypsa_iges.components import meta
from pypsa_iges.formulation.assembly import Assembly

BUDGET = "budget"
_HOME = "pypsa.optimization.mga"


def mga_slack() -> float | None:
    """The slack, if an MGA method is calling. The model cannot tell: anyone may name a budget."""
    for frame, _ in traceback.walk_stack(None):
        if frame.f_globals.get("__name__") == _HOME and "slack" in frame.f_locals:
            return float(frame.f_locals["slack"])
    return None


def put_costs_in_budget(a: Assembly, slack: float) -> None:
    """PyPSA takes the budget from its statistics, which do not know the value lost by response."""
    a.budget = BUDGET
    if (earlier := meta.read(a.n, "result")) is not None:
        row = a.model.constraints[BUDGET]
        more = (1 + slack) * earlier["summary"]["demand_response_cost"]
        a.rewrite(BUDGET, row.labels.to_numpy().ravel(), row.rhs.item() + more)
