"""PyPSA lets a storage unit charge and discharge at once, and so burn energy in its losses."""

import numpy as np
import pandas as pd

from pypsa_iges.algorithms.schedule import DecisionRules
from pypsa_iges.components import lookup
from pypsa_iges.components.cautions import caution
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.plugin.readable_rules import PeriodRule

NOTICEABLE = 0.01  # share of a unit's energy


def caution_burnt_energy(m: Matrices, rules: DecisionRules, readable: list[PeriodRule]) -> None:
    """Of the units that would overflow if they kept what the rule burns in some scenario."""
    if (units := lookup.storage(m.n)["StorageUnit"]).empty:
        return
    into, out, level = (
        m.columns(f"StorageUnit-{key}", units)
        for key in ("p_store", "p_dispatch", "state_of_charge")
    )
    kept, given = (
        m.assembly.series("StorageUnit", f"efficiency_{way}", units).to_numpy()
        for way in ("store", "dispatch")
    )
    loss = (1 / given - kept) * m.assembly.weights("stores").to_numpy()[:, None]
    burnt, highest = np.zeros((2, *level.shape))
    for rule, (subproblem, _) in zip(readable, rules.intact, strict=True):
        for t in rule.snapshots:
            flows = (rule.at(each[t], subproblem.scenarios.points) for each in (into, out))
            burnt[t] = np.minimum(*flows).max(axis=0) * loss[t]
            highest[t] = rule.extent(rule.of(level[t]))[0]
    size, so_far = _energy(m, rules, units), burnt.cumsum(axis=0)
    overflow = np.minimum(so_far, highest + so_far - size).max(axis=0)
    matters = pd.Series(overflow > NOTICEABLE * size, units)
    caution(
        "StorageUnit",
        matters,
        "the rule charges and discharges it at once, as PyPSA allows. If it cannot do both, it may "
        f"lack room for up to {overflow[matters].max(initial=0):.3g} MWh of surplus. Let other "
        "units move further down, or let the surplus be spilled.",
    )


def _energy(m: Matrices, rules: DecisionRules, units: pd.Index) -> np.ndarray:
    power, hours = (
        lookup.static(m.n, "StorageUnit", key)[units].to_numpy() for key in ("p_nom", "max_hours")
    )
    chosen = np.atleast_2d(m.columns("StorageUnit-p_nom", units))[0]
    return np.where(chosen >= 0, rules.first_stage[chosen], power) * hours
