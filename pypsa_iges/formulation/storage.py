"""PyPSA's storage in the second stage: the condition that closes the day binds the base alone."""

import numpy as np
import pandas as pd

from pypsa_iges.components import lookup
from pypsa_iges.formulation.assembly import Assembly, Closing

# For each component: its level, whether that is cyclic, and the constraint that sets it.
LEVELS = {
    "StorageUnit": ("state_of_charge", "cyclic_state_of_charge", "state_of_charge_set"),
    "Store": ("e", "e_cyclic", "e_set"),
}


def mark_closing_conditions(a: Assembly) -> None:
    first_hours = float(a.weights("stores")[0])
    for component, names in lookup.storage(a.n).items():
        if names.empty:
            continue
        level, cyclic, target = LEVELS[component]
        loss = a.series(component, "standing_loss", names).to_numpy()[0]
        kept = (1 - loss) ** first_hours * a.n.c[component].static[cyclic][names].to_numpy(bool)
        first = balances(a, component, names)[0]
        a.closings.append(Closing(first, f"{component}-{level}", names, kept))
        a.base_only_rows += list(a.row_labels(f"{component}-{target}", names)[-1])


def balances(a: Assembly, component: str, names: pd.Index) -> np.ndarray:
    """The labels of the rows that carry each level from one snapshot to the next."""
    return a.row_labels(f"{component}-energy_balance", names)
