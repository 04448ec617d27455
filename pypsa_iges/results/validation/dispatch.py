"""Capacities, output limits, ramps and energy limits of generators, links and processes."""

import numpy as np
import pandas as pd

from pypsa_iges.results.validation.commitment import previous_status, status
from pypsa_iges.results.validation.findings import Check, Checks, equal, within
from pypsa_iges.results.validation.tables import BRANCHES, DISPATCH, Tables

NOMINAL = {
    **dict.fromkeys((*DISPATCH, "StorageUnit"), "p_nom"),
    **dict.fromkeys(BRANCHES, "s_nom"),
    "Store": "e_nom",
}


def _units(t: Tables, component: str) -> pd.Index:
    """Those that `p_nom` limits. Response, shedding and fuel follow their load or unit instead."""
    names = t.names(component)
    if component != "Generator":
        return names
    curves = [t.n.c[c].static.get("heat_rate_1", pd.Series()) for c in ("Generator", "Link")]
    fuel = [f"{unit} fuel" for curve in curves for unit in curve.dropna().index]
    ours = [*fuel, *t.having(component, "dr_share"), *t.flagged(component, "sheds_load")]
    return names[~names.isin(ours)]


def _rating(t: Tables, component: str, names: pd.Index) -> pd.Series:
    """The MW that a status of 1 stands for."""
    module = t.static(component, "p_nom_mod", names)
    counted = (module > 0) & (t.static(component, "committable", names) == 1)
    return module.where(counted, t.capacity(component, "p_nom", names))


def capacities(t: Tables) -> Checks:
    """What is built lies within its bounds."""
    for component in t.present(NOMINAL):
        column = NOMINAL[component]
        names = t.flagged(component, f"{column}_extendable")
        built, low, high = (
            t.static(component, f"{column}_{end}", names) for end in ("opt", "min", "max")
        )
        unit = "MWh" if component == "Store" else "MW"
        yield Check(component, f"no result for {column}_opt", built.isna(), unit="")
        yield from within(component, "capacity", built, low, high, unit)


def output_limits(t: Tables) -> Checks:
    """Dispatch lies within its limits while on, is 0 while off, and follows any set point."""
    for component in t.present(DISPATCH):
        names, column = _units(t, component), DISPATCH[component]
        p, on = t.series(component, column, names), status(t, component, names)
        low, high = (
            (t.series(component, limit, names) * _rating(t, component, names) * on).where(
                on != 0, 0
            )
            for limit in ("p_min_pu", "p_max_pu")
        )
        yield from within(component, "dispatch", p, low, high)
        yield equal(component, "set point", p, t.series(component, "p_set", names))


def conversions(t: Tables) -> Checks:
    """Each port of a link or process carries its share of the dispatch."""
    for component in ("Link", "Process"):
        for port, buses in t.ports(component).items():
            if (component, port) == ("Link", "0"):
                continue
            suffix = "" if (component, port) == ("Link", "1") else port
            names = buses.index[t.static(component, f"delay{suffix}", buses.index).fillna(0) == 0]
            rate = t.series(
                component, ("efficiency" if component == "Link" else "rate") + suffix, names
            )
            expected = -rate * t.series(component, DISPATCH[component], names)
            flow = t.series(component, f"p{port}", names)
            yield equal(component, f"conversion to bus{port}", flow, expected)


def ramps(t: Tables) -> Checks:
    """Steps between snapshots, and from the dispatch before them, keep the ramp limits."""
    for component in t.present(DISPATCH):
        names, column = _units(t, component), DISPATCH[component]
        limits = (f"ramp_limit_{kind}" for kind in ("up", "down", "start_up", "shut_down"))
        if not any(len(t.having(component, limit)) for limit in limits):
            continue
        p = t.series(component, column, names)
        on, was_on = status(t, component, names), previous_status(t, component, names)
        before = p.shift()
        if len(t.earlier):
            before.iloc[0] = t.series(component, column, names, t.earlier[-1:]).iloc[0]
        elif t.from_the_start:
            before.iloc[0] = t.static(component, "p_init", names).mask(was_on.iloc[0] == 0, 0.0)
        sides = (("up", "start_up", p - before, on), ("down", "shut_down", before - p, was_on))
        for side, switch, step, larger in sides:
            running = t.series(component, f"ramp_limit_{side}", names)
            switching = t.static(component, f"ramp_limit_{switch}", names)
            limited = running.notna() | switching.notna().to_numpy()
            steady = np.minimum(on, was_on)
            allowed = running.fillna(1) * steady + (larger - steady) * switching.fillna(1)
            excess = (step - allowed * _rating(t, component, names)).where(limited)
            yield Check(component, f"ramp {side}", excess, np.fmax(p.abs(), before.abs()))


def energy_limits(t: Tables) -> Checks:
    """A generator's energy over the last solve."""
    if t.covers_window:
        names = t.names("Generator")
        p = t.series("Generator", "p", names)
        energy, size = t.total(p, "generators"), t.total(p.abs(), "generators")
        low, high = (t.static("Generator", column, names) for column in ("e_sum_min", "e_sum_max"))
        yield Check("Generator", "energy below minimum", low - energy, size, "MWh")
        yield Check("Generator", "energy above maximum", energy - high, size, "MWh")


def reserves(t: Tables) -> Checks:
    """The second stage moves no unit further than its corrective ramp."""
    if not t.result["robust"]:
        return
    for component in t.present(["Generator", "Link"]):
        names = t.having(component, "corrective_ramp")
        capacity = t.capacity(component, "p_nom", names)
        limit = t.series(component, "corrective_ramp", names) * capacity
        for side in ("up", "down"):
            excess = t.series(component, f"reserve_{side}", names) - limit
            yield Check(component, f"reserve {side} above corrective ramp", excess, limit)
