"""Storage units and stores."""

import pandas as pd

from pypsa_iges.results.validation.selection import Tables
from pypsa_iges.results.validation.violations import Check, Checks, equal, within


def storage_units(t: Tables) -> Checks:
    """Power and energy limits, and the state of charge from one snapshot to the next."""
    c, names = "StorageUnit", t.names("StorageUnit")
    if names.empty:
        return

    def get(column: str) -> pd.DataFrame:
        return t.series(c, column, names)

    power, level = t.capacity(c, "p_nom", names), get("state_of_charge")
    out, into = get("p_dispatch"), get("p_store")
    yield from within(c, "discharge", out, 0, get("p_max_pu") * power)
    yield from within(c, "charge", into, 0, -get("p_min_pu") * power)
    yield from within(c, "spill", get("spill"), 0, get("inflow").clip(lower=0))
    yield from within(c, "state of charge", level, 0, get("max_hours") * power, "MWh")
    yield equal(c, "p is not discharge less charge", get("p"), out - into)
    yield equal(c, "set point", get("p"), get("p_set"))
    yield equal(c, "set discharge", out, get("p_dispatch_set"))
    yield equal(c, "set charge", into, get("p_store_set"))
    yield equal(c, "set level", level, get("state_of_charge_set"), "MWh")
    gain = into * get("efficiency_store") - out / get("efficiency_dispatch")
    gain += get("inflow") - get("spill")
    yield _continuity(t, c, level, gain, "state_of_charge_initial", "cyclic_state_of_charge")


def stores(t: Tables) -> Checks:
    """Energy limits, and the level from one snapshot to the next."""
    c, names = "Store", t.names("Store")
    if names.empty:
        return
    level, p = t.series(c, "e", names), t.series(c, "p", names)
    low, high = (
        t.series(c, limit, names) * t.capacity(c, "e_nom", names)
        for limit in ("e_min_pu", "e_max_pu")
    )
    yield from within(c, "level", level, low, high, "MWh")
    yield equal(c, "set point", p, t.series(c, "p_set", names))
    yield equal(c, "set level", level, t.series(c, "e_set", names), "MWh")
    yield _continuity(t, c, level, -p, "e_initial", "e_cyclic")


def _continuity(
    t: Tables, component: str, level: pd.DataFrame, gain: pd.DataFrame, initial: str, cyclic: str
) -> Check:
    names, hours = level.columns, t.weights("stores")
    is_cyclic = t.static(component, cyclic, names) == 1
    carried = level.shift() * (1 - t.series(component, "standing_loss", names)).pow(hours, axis=0)
    # Earlier windows of a rolling horizon were each cyclic, between boundaries that are lost.
    carried.loc[~t.snapshots.isin(t.window), is_cyclic] = float("nan")
    if t.covers_window:
        first, last = t.window[0], t.window[-1]
        kept = (1 - t.series(component, "standing_loss", names).loc[first]) ** hours[first]
        # PyPSA takes no standing loss from the initial level.
        start = t.static(component, initial, names)
        carried.loc[first] = start.mask(is_cyclic, level.loc[last] * kept)
    return equal(component, "energy balance", level, carried + gain.mul(hours, axis=0), "MWh")
