"""Fuel curves."""

import numpy as np
import pandas as pd

from pypsa_iges.results.validation import curves
from pypsa_iges.results.validation.commitment import rating, status, switches
from pypsa_iges.results.validation.selection import Selection, Solved
from pypsa_iges.results.validation.violations import Checks


def _with_curves(solved: Solved) -> list[Selection]:
    """Active or not."""
    every = (solved.all("Generator"), solved.all("Link"))
    return [curved for units in every if (curved := units.having("heat_rate_1"))]


def generator_names(solved: Solved) -> list[str]:
    """Each `<unit> fuel`."""
    return [f"{name} fuel" for units in _with_curves(solved) for name in units.names]


def fuel_curves(solved: Solved) -> Checks:
    """`<unit> fuel` carries exactly what the unit burns beyond its first heat rate."""
    for curved in _with_curves(solved):
        drawn = solved.all("Generator").series("p")
        drawn = drawn.reindex(columns=curved.names + " fuel", fill_value=0.0)
        drawn.columns = curved.names
        units = solved.active(curved.component).among(curved.names)
        on_segments = _on_segments(units)
        extra = on_segments - output(units) * units.static("heat_rate_1")
        if units.component == "Link":  # a generator pays for these through PyPSA's own columns
            extra += _fixed_fuel(units)
        yield units.check("fuel curve", (drawn[units.names] - extra).abs(), on_segments + extra)
        yield curved.check("inactive but burning fuel", drawn.drop(columns=units.names).abs())


def burnt(units: Selection) -> pd.DataFrame:
    """All the fuel of each unit in MW, from its output and status."""
    if units.component == "Link":
        total = units.series("p0")
    else:
        total = curves.converted(units, "efficiency", units.series("p"), -1)
    if curved := units.having("heat_rate_1"):
        total[curved.names] = _on_segments(curved) + _fixed_fuel(curved)
    return total


def output(units: Selection) -> pd.DataFrame:
    """What each unit makes in MW, before any delay."""
    if units.component == "Link":
        return units.series("p0") * units.series("efficiency")
    return units.series("p")


def _on_segments(units: Selection) -> pd.DataFrame:
    first = units.static("heat_rate_1") if units.component == "Link" else 1
    made, running, rates, ends = output(units), status(units) * (rating(units) / first), [], []
    for k in units.numbered("heat_rate"):
        rates.append(units.static(f"heat_rate_{k}").fillna(0))
        end = running * units.static(f"segment_end_{k}")
        end.loc[:, units.static(f"heat_rate_{k + 1}").isna()] = np.inf
        ends.append(end)
    segments = curves.fill_segments(made, ends)
    return sum((part * rate for part, rate in zip(segments, rates, strict=True)), 0 * made)


def _fixed_fuel(units: Selection) -> pd.DataFrame:
    kinds = ("no_load", "start_up", "shut_down")
    no_load, start_up, shut_down = (units.static(f"{kind}_fuel").fillna(0) for kind in kinds)
    starts, stops = switches(units)
    energy = starts * start_up + stops * shut_down
    return status(units) * no_load + energy.div(units.solved.weights["generators"], axis=0)
