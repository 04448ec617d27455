"""Capacities, output limits, ramps and energy limits of generators, links and processes."""

import numpy as np
import pandas as pd

from pypsa_iges.results.validation import curves, demand, fuel, shaft_power, station_modes
from pypsa_iges.results.validation.commitment import in_part, previous_status, rating, status
from pypsa_iges.results.validation.maintenance import availability
from pypsa_iges.results.validation.selection import DISPATCH, NOMINAL, Selection, Solved
from pypsa_iges.results.validation.violations import Checks


def _units(solved: Solved) -> list[Selection]:
    """Those that `p_nom` limits. Response, shedding and fuel follow their load or unit instead."""
    ours = [*demand.responders(solved).names, *demand.shedders(solved).names]
    generators = solved.active("Generator").without([*ours, *fuel.generator_names(solved)])
    return [generators, *solved.present(("Link", "Process"))]


def _by_big_m(units: Selection) -> pd.Series:
    """Under a fractional status, PyPSA's rows for an extendable unit imply only its capacity."""
    return (units.static("p_nom_extendable") == 1) & in_part(units) & units.solved.linearized


def _running(units: Selection) -> pd.DataFrame:
    """The status as far as it limits the dispatch."""
    on = status(units)
    on.loc[:, _by_big_m(units)] = 1.0
    return on


def capacities(solved: Solved) -> Checks:
    """What is built lies within its bounds."""
    for assets in solved.present(NOMINAL):
        sized, column = assets.extendable(), NOMINAL[assets.component]
        built, low, high = (sized.static(f"{column}_{end}") for end in ("opt", "min", "max"))
        unit = "MWh" if sized.component == "Store" else "MW"
        yield sized.check(f"no result for {column}_opt", built.isna(), unit="")
        yield from sized.within("capacity", built, low, high, unit)
        yield sized.equal("set capacity", built, sized.static(f"{column}_set"), unit)
        module = sized.static(f"{column}_mod").replace(0, np.nan)
        yield sized.equal("whole modules", built, (built / module).round() * module, unit)


def output_limits(solved: Solved) -> Checks:
    """Dispatch lies within its limits while on, is 0 while off, and follows any set point."""
    for units in _units(solved):
        p, share = units.series(DISPATCH[units.component]), _running(units) * availability(units)
        low, high = (
            (units.series(limit) * rating(units) * share).where(share != 0, 0)
            for limit in ("p_min_pu", "p_max_pu")
        )
        loose = _by_big_m(units)
        low.loc[:, loose] = low.loc[:, loose].clip(upper=0)
        if units.component == "Link":
            low = station_modes.lowest_flow(units, low, high)
        yield from units.within("dispatch", p, low, high)
        yield units.equal("set point", p, units.series("p_set"))


def conversions(solved: Solved) -> Checks:
    """Each port of a link or process carries its share of the dispatch."""
    for branches in solved.present(("Link", "Process")):
        is_link = branches.component == "Link"
        for port, users in branches.ports().items():
            if is_link and port == "0":
                continue
            suffix = "" if is_link and port == "1" else port
            if is_link:
                sent = _sent_by_links(users, port, f"efficiency{suffix}")
            else:
                sent = curves.converted(users, f"rate{suffix}", users.series("p"))
            expected = -_on_arrival(users, suffix, sent)
            yield users.equal(f"conversion to bus{port}", users.series(f"p{port}"), expected)


def _sent_by_links(links: Selection, port: str, efficiency: str) -> pd.DataFrame:
    """A station's efficiencies apply to the gas that it compresses, and its drive draws on top."""
    intake = links.series("p0")
    if emitting := links.counted(f"bus{port}"):
        intake[emitting.names] = fuel.burnt(emitting)
    if choosing := station_modes.with_choice(links):
        intake[choosing.names] = station_modes.compressed(choosing)
    sent = curves.converted(links, efficiency, intake)
    if port == "1":
        sent += links.series("p0") - intake
    return sent - shaft_power.drawn(links, port)


def _on_arrival(users: Selection, suffix: str, sent: pd.DataFrame) -> pd.DataFrame:
    """Flows after their port's `delay`, which is known within a horizon only."""
    delays, arrived = users.static(f"delay{suffix}"), sent.copy()
    for name, delay in delays[delays > 0].items():
        arrived[name] = np.nan
        for window in (each.window for each in users.solved.horizons):
            hours = users.solved.weights["generators"][window].to_numpy()
            begins = hours.cumsum() - hours
            left = begins - delay
            if users.table.at[name, f"cyclic_delay{suffix}"]:
                left %= hours.sum()
            source = sent[name][window].to_numpy()[np.searchsorted(begins, left, "right") - 1]
            arrived.loc[window, name] = source * (left >= 0)
    return arrived


def ramps(solved: Solved) -> Checks:
    """Steps between snapshots, and from the dispatch before them, keep the ramp limits."""
    for units in _units(solved):
        kinds = ("up", "down", "start_up", "shut_down")
        if not any(units.having(f"ramp_limit_{kind}") for kind in kinds):
            continue
        units, column = units.only(~_by_big_m(units)), DISPATCH[units.component]
        # PyPSA gives each module of a fixed unit the ramp limits of the whole.
        size = rating(units).where(units.static("p_nom_extendable") == 1, units.static("p_nom"))
        p, on, was_on = units.series(column), status(units), previous_status(units)
        before = p.shift()
        if len(solved.earlier):
            before.iloc[0] = units.series(column, solved.earlier[-1:]).iloc[0]
        elif solved.from_the_start:
            before.iloc[0] = units.static("p_init").mask(was_on.iloc[0] == 0, 0.0)
        sides = (("up", "start_up", p - before, on), ("down", "shut_down", before - p, was_on))
        for side, switch, step, larger in sides:
            running = units.series(f"ramp_limit_{side}")
            switching = units.static(f"ramp_limit_{switch}")
            limited = running.notna() | switching.notna().to_numpy()
            steady = np.minimum(on, was_on)
            allowed = running.fillna(1) * steady + (larger - steady) * switching.fillna(1)
            # What leaves a unit that runs in part may ramp too, less what switching would allow.
            leaving = (on + was_on - larger - steady) * in_part(units)
            allowed += leaving * (running.fillna(1) - switching.fillna(1)).clip(lower=0)
            excess = (step - allowed * size).where(limited)
            yield units.check(f"ramp {side}", excess, np.fmax(p.abs(), before.abs()))


def energy_limits(solved: Solved) -> Checks:
    """A generator's energy over each horizon."""
    for part in solved.horizons:
        units = part.active("Generator")
        energy, size = part.total(units.series("p")), part.total(units.series("p").abs())
        yield units.check("energy below minimum", units.static("e_sum_min") - energy, size, "MWh")
        yield units.check("energy above maximum", energy - units.static("e_sum_max"), size, "MWh")


def reserves(solved: Solved) -> Checks:
    """No reserve band is wider than the unit's corrective ramp."""
    robust = any(piece["robust"] for piece in solved.result["pieces"])
    for units in solved.present((*DISPATCH, "StorageUnit", "Store")) if robust else ():
        units = units.having("corrective_ramp")
        size = rating(units) * _running(units) if units.component in DISPATCH else units.capacity()
        limit = units.series("corrective_ramp") * size
        for side in ("up", "down"):
            excess = units.series(f"reserve_{side}") - limit
            yield units.check(f"reserve {side} above corrective ramp", excess, limit)
