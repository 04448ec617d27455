"""Fuel curves."""

import numpy as np
import pandas as pd

from pypsa_iges.results.validation import curves
from pypsa_iges.results.validation.commitment import in_part, status, switches
from pypsa_iges.results.validation.selection import Tables, fill_segments
from pypsa_iges.results.validation.violations import Check, Checks


def fuel_curves(t: Tables) -> Checks:
    """`<unit> fuel` carries exactly what the unit burns beyond its first heat rate."""
    for component in ("Generator", "Link"):
        if "heat_rate_1" not in t.n.c[component].static:
            continue
        names = t.having(component, "heat_rate_1")
        on_segments = _on_segments(t, component, names)
        extra = on_segments - output(t, component, names) * t.static(
            component, "heat_rate_1", names
        )
        if component == "Link":  # a generator pays for these through PyPSA's own cost columns
            extra += _fixed_fuel(t, component, names)
        drawn = _fuel_generators(t, names)
        yield Check(component, "fuel curve", (drawn - extra).abs(), on_segments + extra)
        curved = t.n.c[component].static["heat_rate_1"].dropna().index
        idle = _fuel_generators(t, curved.difference(names))
        yield Check(component, "inactive but burning fuel", idle.abs())


def burnt(t: Tables, component: str, names: pd.Index) -> pd.DataFrame:
    """All the fuel of each unit in MW, from its output and status."""
    if component == "Link":
        total = t.series("Link", "p0", names)
    else:
        total = curves.converted(t, component, "efficiency", t.series(component, "p", names), -1)
    if len(curved := names.intersection(t.having(component, "heat_rate_1"))):
        total[curved] = _on_segments(t, component, curved) + _fixed_fuel(t, component, curved)
    return total


def _fuel_generators(t: Tables, units: pd.Index) -> pd.DataFrame:
    names = pd.Index([f"{unit} fuel" for unit in units], dtype=object)
    drawn = t.series("Generator", "p", names.intersection(t.n.c.generators.static.index))
    return drawn.reindex(columns=names, fill_value=0.0).set_axis(units, axis=1)


def output(t: Tables, component: str, names: pd.Index) -> pd.DataFrame:
    """What each unit makes in MW, before any delay."""
    if component == "Link":
        return t.series("Link", "p0", names) * t.series("Link", "efficiency", names)
    return t.series(component, "p", names)


def _on_segments(t: Tables, component: str, names: pd.Index) -> pd.DataFrame:
    made = output(t, component, names)
    module = t.static(component, "p_nom_mod", names)
    counted = (module > 0) & in_part(t, component, names)
    rating = module.where(counted, t.capacity(component, "p_nom", names))
    if component == "Link":
        rating = rating / t.static(component, "heat_rate_1", names)
    running, rates, ends = status(t, component, names) * rating, [], []
    for k in t.numbered(component, "heat_rate"):
        rates.append(t.static(component, f"heat_rate_{k}", names).fillna(0))
        end = running * t.static(component, f"segment_end_{k}", names)
        end.loc[:, t.static(component, f"heat_rate_{k + 1}", names).isna()] = np.inf
        ends.append(end)
    segments = fill_segments(made, ends)
    return sum((part * rate for part, rate in zip(segments, rates, strict=True)), 0 * made)


def _fixed_fuel(t: Tables, component: str, names: pd.Index) -> pd.DataFrame:
    no_load, start_up, shut_down = (
        t.static(component, f"{kind}_fuel", names).fillna(0)
        for kind in ("no_load", "start_up", "shut_down")
    )
    starts, stops = switches(t, component, names)
    energy = starts * start_up + stops * shut_down
    return status(t, component, names) * no_load + energy.div(t.weights("generators"), axis=0)
