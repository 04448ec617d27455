"""Valves, regulators and compressors: the mode of each, and what holds in it."""

import numpy as np
import pandas as pd

from pypsa_iges.results.validation.gas import at_ends, shut
from pypsa_iges.results.validation.selection import Selection, Solved
from pypsa_iges.results.validation.violations import Checks

ACTIVE, REVERSED, OPEN, CLOSED = 1, -1, 2, 0
VALVE_RATIO = 0.1  # a fixed ratio further than this from 1 is a compressor's or a regulator's


def stations(solved: Solved) -> Selection:
    return solved.active("Link").having("ratio_max")


def with_choice(links: Selection) -> Selection:
    """The stations among these links that have more than one mode."""
    links = links.having("ratio_max")
    return links.only(links.flags("switchable") | _two_way(links))


def _two_way(links: Selection) -> pd.Series:
    return links.flags("bypass") | links.flags("reversible")


def _is_valve(links: Selection, snapshots: pd.Index | None = None) -> pd.DataFrame:
    """Between two heights a valve's ratio is fixed, but not 1."""
    columns = ("ratio_min", "ratio_max", "efficiency", "p_min_pu", "p_max_pu")
    low, high, efficiency, least, most = (
        links.series(c, links.solved.n.snapshots) for c in columns
    )
    back = (least < 0) | ((most == 0) & (least < 0).any())
    level = (low == high) & ((low - 1).abs() < VALVE_RATIO)
    valve = level & (efficiency == 1) & ((back & ~_two_way(links)) | (low == 1))
    valve &= valve.all() | ~links.names.isin(with_choice(links).names)
    return valve.loc[links.solved.snapshots if snapshots is None else snapshots]


def mode(links: Selection, snapshots: pd.Index | None = None) -> pd.DataFrame:
    """Earlier releases wrote none, and gave each station only one."""
    only = _is_valve(links, snapshots) * (OPEN - ACTIVE) + float(ACTIVE)
    only[with_choice(links).names] = np.nan
    return links.series("mode", snapshots).fillna(only)


def _running(links: Selection) -> pd.DataFrame:
    return mode(links).isin([ACTIVE, REVERSED])


def compressed(links: Selection) -> pd.DataFrame:
    """MW that pass the machine, either way, and not its bypass."""
    return links.series("p0").abs().where(_running(links), 0.0)


def suction_and_discharge(links: Selection) -> tuple[pd.DataFrame, pd.DataFrame]:
    (first, second), turned = at_ends(links, "pressure"), mode(links) == REVERSED
    return first.mask(turned, second), second.mask(turned, first)


def lowest_flow(links: Selection, low: pd.DataFrame, high: pd.DataFrame) -> pd.DataFrame:
    """PyPSA's lower limit on each link, as a choice of modes widens it."""
    low, choosing = low.copy(), with_choice(links)
    two_way = choosing.only(_two_way(choosing)).names
    low[two_way] = low[two_way].where(low[two_way] < 0, -high[two_way])
    low[choosing.names] = low[choosing.names].clip(upper=0)
    return low


def possible_modes(solved: Solved) -> Checks:
    """Each station is in a mode that it has."""
    if not (links := stations(solved)):
        return
    chosen, valve = mode(links), _is_valve(links)
    stopped = shut(links) | ((links.series("p_max_pu") == 0) & ~valve & ~_two_way(links))
    possible = (
        ((chosen == ACTIVE) & ~valve)
        | ((chosen == REVERSED) & ~valve & links.flags("reversible"))
        | ((chosen == OPEN) & (valve | links.flags("bypass")))
        | ((chosen == CLOSED) & (stopped | links.flags("switchable")))
    )
    yield links.check("no result for mode", chosen.isna(), unit="")
    yield links.check("mode that it does not have", chosen.notna() & ~possible, unit="")


def station_flows(solved: Solved) -> Checks:
    """Gas runs the way that the mode says."""
    if not (links := stations(solved)):
        return
    chosen, flow = mode(links), links.series("p0")
    yield links.check("compressor runs backwards", -flow.where(chosen == ACTIVE))
    yield links.check("reversed but runs forwards", flow.where(chosen == REVERSED))
    yield links.check("closed but carries gas", flow.abs().where(chosen == CLOSED))
    if links := with_choice(links):
        chosen, flow = mode(links), links.series("p0")
        least = links.series("p_min_pu") * links.capacity()
        applies = (least > 0) & (_running(links) | (_is_valve(links) & (chosen == OPEN)))
        short = least - flow.mask(chosen == REVERSED, -flow)
        yield links.check("flow below the minimum of its mode", short.where(applies), flow)
        excess = flow - links.series("bypass_forward_max")
        bypassed = (chosen == OPEN) & ~_is_valve(links)
        yield links.check("forward flow above the bypass's maximum", excess.where(bypassed), flow)


def station_pressures(solved: Solved) -> Checks:
    """The ratio of each mode, and the limits that hold only while a station runs."""
    if not (links := stations(solved)):
        return
    chosen, (suction, discharge) = mode(links), suction_and_discharge(links)
    rated = _running(links) | (_is_valve(links) & (chosen == OPEN))
    low, high = (links.series(f"ratio_{end}").where(rated) for end in ("min", "max"))
    yield from links.within("pressure ratio", discharge, low * suction, high * suction, "bar")
    bypassed = (chosen == OPEN) & ~rated
    yield links.equal("pressures differ across the bypass", discharge, suction[bypassed], "bar")
    drop = suction - discharge
    for name, excess in (
        ("inlet pressure below minimum", links.series("inlet_pressure_min") - suction),
        ("outlet pressure above maximum", discharge - links.series("outlet_pressure_max")),
        ("pressure drop below minimum", links.series("pressure_drop_min") - drop),
        ("pressure drop above maximum", drop - links.series("pressure_drop_max")),
    ):
        yield links.check(name, excess.where(_running(links)), suction, "bar")


def switching_cost(solved: Solved) -> float:
    """Over the last solve, and from the snapshot before it if that holds a mode."""
    if not (links := with_choice(stations(solved)).having("switching_cost")):
        return 0.0
    every = solved.n.snapshots
    before = every[: every.get_loc(solved.window[0])][-1:]
    pressure = solved.active("Bus").series("pressure", before)
    timeline = mode(links, before[(pressure > 0).any(axis=1)].append(solved.window))
    changed = timeline.diff().abs().loc[solved.window] > 0
    return float((changed * links.series("switching_cost", solved.window)).sum().sum())
