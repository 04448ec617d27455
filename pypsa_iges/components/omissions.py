"""Refusals of input that could be solved, but only by making up or passing over a part of it."""

import pandas as pd
from pypsa import Network

from pypsa_iges.components import accounting, lookup, stations
from pypsa_iges.components.attributes import INPUTS, generic_name
from pypsa_iges.components.checks import refuse
from pypsa_iges.errors import InputError, did_you_mean

ONE_LETTER_OFF = 0.92  # how alike a column and one of ours must be


def refuse_omissions(n: Network) -> None:
    """For a network whose components have passed their checks."""
    _weightings(n)
    _lost_series(n)
    _limits_on_valves(n)
    _fuel_counted_twice(n)
    for component in {each for attribute in INPUTS for each in attribute.components}:
        _misspelt_columns(n, component)


def _weightings(n: Network) -> None:
    """Hours picked from a longer span may count as one each, but no snapshots can overlap."""
    if not isinstance(n.snapshots, pd.DatetimeIndex) or len(n.snapshots) < 2:
        return
    steps = n.snapshots.to_series().diff().dropna() / pd.Timedelta(hours=1)
    step, unset = steps[steps > 0].min(), (n.snapshot_weightings == 1).all()
    if (step < 1 and unset.any()) or (1 < step < 24 and (steps == step).all() and unset.all()):
        raise InputError(
            f"The snapshots are {60 * step:g} minutes apart, but each counts as one hour in "
            f"`{'`, `'.join(unset.index[unset])}`. Set n.snapshot_weightings to {step:g}."
            + (step > 1)
            * " If they are single hours, give them numbers in place of times."
        )


def _lost_series(n: Network) -> None:
    for component, column in (("Load", "p_set"), ("Generator", "p_max_pu")):
        c = n.c[component]
        given = c.dynamic[column].columns
        if len(lookup.active(n, component).difference(given)):
            problem = f"there is none of this name, so its series of `{column}` would be ignored."
            refuse(component, given.difference(c.static.index), f"{problem} Rename or remove it.")
    loads = lookup.active_table(n, "Load")
    has_series = loads.index.isin(n.c.loads.dynamic["p_set"].columns)
    nothing = (loads["p_set"] == 0) & (loads["q_set"] == 0) & ~has_series
    if has_series.any() or nothing.all():
        # An importer's 0 is its source's, and sector-coupled networks abound in idle loads.
        source = loads.reindex(columns=["source_net"])["source_net"]
        stated = source.notna() & (source != "")
        ours = lookup.load_carriers(n)[loads.index].isin([lookup.ELECTRICITY, lookup.GAS])
        refuse(
            "Load",
            nothing & ours & ~stated,
            "`p_set` is 0 and has no time series. If its column was lost or renamed, restore it; "
            "if it draws nothing, give it a series of zeros, or set `active` to False.",
        )


def _limits_on_valves(n: Network) -> None:
    names = lookup.compressors(n)
    valves = names[stations.is_valve(n, names, n.snapshots).all().to_numpy(bool)]
    for column in stations.WORKING_LIMITS if len(valves) else ():
        problem = f"`{column}` would be ignored on a valve. Add a regulator, or limit the node."
        refuse("Link", lookup.having(n, "Link", column).intersection(valves), problem)


def _fuel_counted_twice(n: Network) -> None:
    named = accounting.generator_carriers(n)
    for name, limit in accounting.constraints(n, *accounting.FUEL_LIMITS).iterrows():
        weights = accounting.carrier_weights(n, limit)
        shares = accounting.counted_sources(n, weights, named.index[named.isin(weights.index)])
        refuse(
            "Link",
            (shares["suppliers"] == 0) & (shares["stores"] > 0),
            f"the global constraint {name!r} would count both the unit and a store that feeds it. "
            "Give the store another `carrier`.",
        )


def _misspelt_columns(n: Network, component: str) -> None:
    c = n.c[component]
    ours = [attribute.name for attribute in INPUTS if component in attribute.components]
    for column in {*c.static.columns, *c.dynamic}.difference(c.defaults.index):
        name = generic_name(str(column))
        if name not in ours and (guess := did_you_mean(name, ours, ONE_LETTER_OFF, "`{}`")):
            problem = f"`{column}` would be ignored.{guess} If not, give it another name."
            refuse(component, lookup.having(n, component, column), problem)


def lawless_links(n: Network) -> pd.Index:
    """Links that only carry gas between two gas nodes, with no law and no `carrier` to say why."""
    links, carrier = lookup.active_table(n, "Link"), n.c.buses.static["carrier"]
    carrier = carrier[lookup.gas_nodes(n)]
    with_law = lookup.pipelines(n).union(lookup.compressors(n))
    plain = links[links["bus0"].map(carrier) == links["bus1"].map(carrier)]
    plain = plain.drop(with_law, errors="ignore")
    usual = plain["carrier"].isin(["", *carrier, *links["carrier"][with_law]])
    usual |= plain["carrier"].str.contains("pipe|compressor|regulator|valve", case=False, na=True)
    return plain.index[usual.to_numpy(bool)]


def refuse_lawless(links: pd.Index) -> None:
    refuse(
        "Link",
        links,
        "it joins two gas nodes, but `weymouth`, `ratio_min` and `ratio_max` are empty, so it "
        "would carry gas at any pressure. Fill in `weymouth` for a pipe, or the ratios for a "
        "station. If it is neither, give it a `carrier` of its own, such as 'shipping'.",
    )


def refuse_useful_emissions(n: Network) -> None:
    """The second stage does not keep segments in order, so it can burn more than a curve says."""
    stepped = lookup.having(n, "Link", "heat_rate_2")
    for port, buses in accounting.emission_ports(n).items():
        refuse(
            "Link",
            buses.isin(accounting.feeding_loads(n)) & buses.index.isin(stepped),
            f"`bus{port}` follows all its fuel and serves a load through other links, so the "
            "second stage could count on more than the fuel curve gives. Give one `heat_rate`.",
        )
