"""The branch outages of PyPSA's `optimize_security_constrained`, which no network holds."""

from typing import Any

from pypsa_iges.formulation.angles import BRANCHES


def secured_outages(model: Any) -> list[list[str]]:
    """The component and the name of each branch whose outage this linopy model guards against."""
    found = {
        (component, str(name))
        for _, constraint in model.constraints.items()
        for component in BRANCHES
        for name in constraint.labels.indexes.get(f"{component}-outage", ())
    }
    return [list(each) for each in sorted(found)]
