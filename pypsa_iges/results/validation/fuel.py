"""Fuel curves."""

import numpy as np
import pandas as pd

from pypsa_iges.results.validation.commitment import status, switches
from pypsa_iges.results.validation.findings import Check, Checks
from pypsa_iges.results.validation.tables import Tables, fill_segments


def fuel_curves(t: Tables) -> Checks:
    """`<unit> fuel` carries exactly what the unit burns beyond its first heat rate."""
    for component in ("Generator", "Link"):
        if "heat_rate_1" not in t.n.c[component].static:
            continue
        names = t.having(component, "heat_rate_1")
        burnt = _on_segments(t, component, names)
        extra = burnt - _output(t, component, names) * t.static(component, "heat_rate_1", names)
        if component == "Link":  # a generator pays for these through PyPSA's own cost columns
            extra += _fixed_fuel(t, names)
        drawn = _fuel_generators(t, names)
        yield Check(component, "fuel curve", (drawn - extra).abs(), burnt + extra)
        curved = t.n.c[component].static["heat_rate_1"].dropna().index
        idle = _fuel_generators(t, curved.difference(names))
        yield Check(component, "inactive but burning fuel", idle.abs())


def _fuel_generators(t: Tables, units: pd.Index) -> pd.DataFrame:
    names = pd.Index([f"{unit} fuel" for unit in units], dtype=object)
    drawn = t.series("Generator", "p", names.intersection(t.n.generators.index))
    return drawn.reindex(columns=names, fill_value=0.0).set_axis(units, axis=1)


def _output(t: Tables, component: str, names: pd.Index) -> pd.DataFrame:
    return (
        t.series(component, "p", names) if component != "Link" else -t.series("Link", "p1", names)
    )


def _on_segments(t: Tables, component: str, names: pd.Index) -> pd.DataFrame:
    capacity = t.capacity(component, "p_nom", names)
    if component == "Link":
        capacity = capacity / t.static(component, "heat_rate_1", names)
    rates, ends = [], []
    for k in t.numbered(component, "heat_rate"):
        rates.append(t.static(component, f"heat_rate_{k}", names).fillna(0))
        last = t.static(component, f"heat_rate_{k + 1}", names).isna()
        ends.append((t.static(component, f"segment_end_{k}", names) * capacity).mask(last, np.inf))
    output = _output(t, component, names)
    segments = fill_segments(output, ends)
    return sum((part * rate for part, rate in zip(segments, rates, strict=True)), 0 * output)


def _fixed_fuel(t: Tables, names: pd.Index) -> pd.DataFrame:
    no_load, start_up, shut_down = (
        t.static("Link", f"{kind}_fuel", names).fillna(0)
        for kind in ("no_load", "start_up", "shut_down")
    )
    starts, stops = switches(t, "Link", names)
    energy = starts * start_up + stops * shut_down
    return status(t, "Link", names) * no_load + energy.div(t.weights("generators"), axis=0)
