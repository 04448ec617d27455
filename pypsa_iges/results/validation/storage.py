"""Storage units and stores."""

import pandas as pd

from pypsa_iges.results.validation import linepack
from pypsa_iges.results.validation.selection import Selection, Solved
from pypsa_iges.results.validation.violations import Checks

# The columns of the level, of its initial value, and of whether it is cyclic.
LEVELS = {
    "StorageUnit": ("state_of_charge", "state_of_charge_initial", "cyclic_state_of_charge"),
    "Store": ("e", "e_initial", "e_cyclic"),
}


def storage_units(solved: Solved) -> Checks:
    """Power and energy limits, and the state of charge from one snapshot to the next."""
    if not (units := solved.active("StorageUnit")):
        return
    power, get = units.capacity(), units.series
    level, out, into = get("state_of_charge"), get("p_dispatch"), get("p_store")
    yield from units.within("discharge", out, 0, get("p_max_pu") * power)
    yield from units.within("charge", into, 0, -get("p_min_pu") * power)
    yield from units.within("spill", get("spill"), 0, get("inflow").clip(lower=0))
    yield from units.within("state of charge", level, 0, get("max_hours") * power, "MWh")
    yield units.equal("p is not discharge less charge", get("p"), out - into)
    yield units.equal("set point", get("p"), get("p_set"))
    yield units.equal("set discharge", out, get("p_dispatch_set"))
    yield units.equal("set charge", into, get("p_store_set"))
    yield units.equal("set level", level, get("state_of_charge_set"), "MWh")
    gain = into * get("efficiency_store") - out / get("efficiency_dispatch")
    yield from _continuity(units, gain + (get("inflow") - get("spill")))


def stores(solved: Solved) -> Checks:
    """Energy limits, and the level from one snapshot to the next."""
    if not (units := solved.active("Store").without(linepack.stores(solved).names)):
        return
    size, get = units.capacity(), units.series
    low, high = get("e_min_pu") * size, get("e_max_pu") * size
    yield from units.within("level", get("e"), low, high, "MWh")
    yield units.equal("set point", get("p"), get("p_set"))
    yield units.equal("set level", get("e"), get("e_set"), "MWh")
    yield from _continuity(units, -get("p"))


def _continuity(units: Selection, gain: pd.DataFrame) -> Checks:
    solved, (column, _, cyclic) = units.solved, LEVELS[units.component]
    level, is_cyclic = units.series(column), units.static(cyclic) == 1
    hours = solved.weights["stores"]
    before = level.shift()
    before.loc[~solved.snapshots.isin(solved.window), is_cyclic] = float("nan")
    if solved.covers_window:
        end, free = level.loc[solved.window[-1]], units.series(f"{column}_set").isna()
        opening = units.noted("opening").fillna(end).where(is_cyclic)
        before.loc[solved.window[0]] = opening
        closing = end.where(free.loc[solved.window[-1]])
        if units.component == "Store":
            limits = (units.series(f"e_{x}_pu").loc[solved.window[-1]] for x in ("min", "max"))
            opening = opening.clip(*(each * units.capacity() for each in limits))
        yield units.equal("cyclic level", closing, opening, "MWh")
    # PyPSA takes no standing loss from a level that is given, as to each of its windows.
    carried = before * (1 - units.series("standing_loss")).pow(hours, axis=0)
    carried = units.given_state(is_cyclic).fillna(carried)
    yield units.equal("energy balance", level, carried + gain.mul(hours, axis=0), "MWh")
