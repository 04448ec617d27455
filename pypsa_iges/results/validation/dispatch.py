"""Capacities, output limits, ramps and energy limits of generators, links and processes."""

import numpy as np
import pandas as pd

from pypsa_iges.results.validation import curves, fuel
from pypsa_iges.results.validation.commitment import in_part, previous_status, status
from pypsa_iges.results.validation.maintenance import availability
from pypsa_iges.results.validation.selection import DISPATCH, NOMINAL, Tables
from pypsa_iges.results.validation.violations import Check, Checks, equal, within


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


def _by_big_m(t: Tables, component: str, names: pd.Index) -> pd.Series:
    """Under a fractional status, PyPSA's rows for an extendable unit imply only its capacity."""
    sized = t.static(component, "p_nom_extendable", names) == 1
    return sized & in_part(t, component, names) & t.linearized


def capacities(t: Tables) -> Checks:
    """What is built lies within its bounds."""
    for component in t.present(NOMINAL):
        column = NOMINAL[component]
        names = t.extendable(component)
        built, low, high = (
            t.static(component, f"{column}_{end}", names) for end in ("opt", "min", "max")
        )
        unit = "MWh" if component == "Store" else "MW"
        yield Check(component, f"no result for {column}_opt", built.isna(), unit="")
        yield from within(component, "capacity", built, low, high, unit)
        yield equal(
            component, "set capacity", built, t.static(component, f"{column}_set", names), unit
        )
        module = t.static(component, f"{column}_mod", names).replace(0, np.nan)
        yield equal(component, "whole modules", built, (built / module).round() * module, unit)


def output_limits(t: Tables) -> Checks:
    """Dispatch lies within its limits while on, is 0 while off, and follows any set point."""
    for component in t.present(DISPATCH):
        names, column = _units(t, component), DISPATCH[component]
        p, on = t.series(component, column, names), status(t, component, names)
        loose = _by_big_m(t, component, names)
        on.loc[:, loose] = 1.0
        share = on * availability(t, component, names)
        low, high = (
            (t.series(component, limit, names) * _rating(t, component, names) * share).where(
                share != 0, 0
            )
            for limit in ("p_min_pu", "p_max_pu")
        )
        low.loc[:, loose] = low.loc[:, loose].clip(upper=0)
        yield from within(component, "dispatch", p, low, high)
        yield equal(component, "set point", p, t.series(component, "p_set", names))


def conversions(t: Tables) -> Checks:
    """Each port of a link or process carries its share of the dispatch."""
    for component in ("Link", "Process"):
        for port, buses in t.ports(component).items():
            if (component, port) == ("Link", "0"):
                continue
            suffix = "" if (component, port) == ("Link", "1") else port
            names, column = buses.index, ("efficiency" if component == "Link" else "rate") + suffix
            intake = t.series(component, DISPATCH[component], names)
            if component == "Link" and len(emitting := names.intersection(t.counted(f"bus{port}"))):
                intake[emitting] = fuel.burnt(t, "Link", emitting)
            sent = curves.converted(t, component, column, intake)
            flow = t.series(component, f"p{port}", names)
            expected = -_on_arrival(t, component, suffix, sent)
            yield equal(component, f"conversion to bus{port}", flow, expected)


def _on_arrival(t: Tables, component: str, suffix: str, sent: pd.DataFrame) -> pd.DataFrame:
    """Flows after their port's `delay`, which is known within the last solve only."""
    delays = t.static(component, f"delay{suffix}", sent.columns)
    arrived = sent.copy()
    for name, delay in delays[delays > 0].items():
        arrived[name] = np.nan
        if t.covers_window:
            hours = t.weights("generators")[t.window].to_numpy()
            begins = hours.cumsum() - hours
            left = begins - delay
            if t.n.c[component].static.at[name, f"cyclic_delay{suffix}"]:
                left %= hours.sum()
            source = sent[name][t.window].to_numpy()[np.searchsorted(begins, left, "right") - 1]
            arrived.loc[t.window, name] = source * (left >= 0)
    return arrived


def ramps(t: Tables) -> Checks:
    """Steps between snapshots, and from the dispatch before them, keep the ramp limits."""
    for component in t.present(DISPATCH):
        names, column = _units(t, component), DISPATCH[component]
        limits = (f"ramp_limit_{kind}" for kind in ("up", "down", "start_up", "shut_down"))
        if not any(len(t.having(component, limit)) for limit in limits):
            continue
        names = names[~_by_big_m(t, component, names)]
        # PyPSA gives each module of a fixed unit the ramp limits of the whole.
        sized = t.static(component, "p_nom_extendable", names) == 1
        rating = _rating(t, component, names).where(sized, t.static(component, "p_nom", names))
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
            # What leaves a unit that runs in part may ramp too, less what switching would allow.
            leaving = (on + was_on - larger - steady) * in_part(t, component, names)
            allowed += leaving * (running.fillna(1) - switching.fillna(1)).clip(lower=0)
            excess = (step - allowed * rating).where(limited)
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
    for component in t.present(DISPATCH):
        names = t.having(component, "corrective_ramp")
        running = status(t, component, names)
        running.loc[:, _by_big_m(t, component, names)] = 1.0
        limit = (
            t.series(component, "corrective_ramp", names) * _rating(t, component, names) * running
        )
        for side in ("up", "down"):
            excess = t.series(component, f"reserve_{side}", names) - limit
            yield Check(component, f"reserve {side} above corrective ramp", excess, limit)
