"""A finite limit on each station's flow, for the rows that a mode switches.

A station's own limit is often a placeholder, and a binary that a solver takes for 0 would let a
share of it through. Stations that touch one another form a group, and none of them carries more
than can enter that group, or leave it. That rules out only gas that circles through stations alone.
"""

import numpy as np
import pandas as pd

from pypsa_iges.components import lookup
from pypsa_iges.components.zones import zones
from pypsa_iges.formulation.assembly import Assembly
from pypsa_iges.formulation.linepack import packing_rates

ROOM = 2  # times each limit, so that PyPSA's own row keeps its dual, and a diagnosis can exceed it


def most_throughput(a: Assembly, largest_load: pd.DataFrame) -> pd.Series:
    """MW for each active station, in either stage."""
    n, names = a.n, lookup.compressors(a.n)
    links = n.c.links.static.loc[names]
    group = zones(lookup.gas_nodes(n), links)

    def total(*parts: pd.Series) -> pd.Series:
        by_bus = pd.concat(parts).astype(float)
        sums = by_bus.groupby(by_bus.index.map(group)).sum()
        return links["bus0"].map(group).map(sums).fillna(0)

    either_way, only_out = total(*_branches(a, names), *_storage(a)), total(_intakes(a))
    plants = lookup.active(n, "Generator").difference([*lookup.shedders(n), *lookup.responders(n)])
    generated = _size(a, "Generator", plants) * n.c.generators.static["sign"][plants].abs()
    draws = (a.series("Generator", "p_min_pu", plants) < 0).any()
    draws |= n.c.generators.static["sign"][plants] < 0
    buses, drawn = n.c.generators.static["bus"][plants], _loads(a, largest_load)
    negative = lookup.forecast(n, n.c.loads.static.index, a.snapshots).min() < 0
    supply = total(generated.set_axis(buses), drawn[negative.to_numpy()])
    demand = total(generated[draws].set_axis(buses[draws]), drawn)
    kept = a.series("Link", "efficiency", names).min().groupby(links["bus0"].map(group))
    # Gas that a drive burns passes the stations before it, and has no limit of its own.
    burns = lookup.static(n, "Link", "drive_efficiency")[names].notna()
    burns = burns.groupby(links["bus0"].map(group)).transform("any")
    leaving = ((either_way + only_out + demand) / kept.transform("prod")).mask(burns, np.inf)
    least = (a.series("Link", "p_min_pu", names).max() * links["p_nom"]).clip(lower=0)
    forced = total(least.set_axis(links["bus0"]))
    most = np.minimum(either_way + supply, leaving) + forced
    return ROOM * np.minimum(most, _size(a, "Link", names)) + 1


def _size(a: Assembly, component: str, names: pd.Index) -> pd.Series:
    """The most that each dispatch can be, either way."""
    table = a.n.c[component].static.loc[names]
    size = table["p_nom_max"].where(table["p_nom_extendable"], table["p_nom"])
    shares = (a.series(component, f"p_{end}_pu", names).abs().max() for end in ("min", "max"))
    return size * np.maximum(*shares).clip(lower=1)


def _branches(a: Assembly, stations: pd.Index) -> list[pd.Series]:
    """By bus, for each port of the other links and of the processes, but not the `_intakes`."""
    found = []
    for component, stem in (("Link", "efficiency"), ("Process", "rate")):
        table = lookup.active_table(a.n, component)
        size = _size(a, component, table.index)
        if component == "Link":
            size = np.fmin(size, _pipe_capacities(a).reindex(table.index))
        for column in table.filter(regex=r"^bus\d+$"):
            port, names = column[3:], table.index
            if component == "Link" and port in ("0", "1"):
                port, names = "", names.difference(stations)
            if component == "Link" and column == "bus0":
                names = names.difference(_consumers(a))
            share = a.series(component, stem + port, names).abs().max().fillna(1).clip(lower=1)
            found.append((size[names] * share).set_axis(table[column][names]))
    return found


def _consumers(a: Assembly) -> pd.Index:
    """The gas-fired units that cannot run backwards."""
    names = lookup.gas_units(a.n)
    return names[(a.series("Link", "p_min_pu", names) >= 0).all().to_numpy(bool)]


def _intakes(a: Assembly) -> pd.Series:
    names = _consumers(a)
    return _size(a, "Link", names).set_axis(a.n.c.links.static["bus0"][names])


def _pipe_capacities(a: Assembly) -> pd.Series:
    pipes = lookup.pipelines(a.n)
    first, second = (
        a.series("Bus", "pressure_max", pd.Index(a.n.c.links.static.loc[pipes, end])).to_numpy()
        for end in ("bus0", "bus1")
    )
    top = np.maximum(first, second * np.sqrt(a.series("Link", "elevation_factor", pipes)))
    return (a.series("Link", "weymouth", pipes) * top).max()


def _storage(a: Assembly) -> list[pd.Series]:
    n, hours = a.n, float(a.weights("stores").min())
    units, stores = (lookup.active_table(n, each) for each in ("StorageUnit", "Store"))
    stores = stores.drop(lookup.linepack_stores(n), errors="ignore")
    energy = stores["e_nom_max"].where(stores["e_nom_extendable"], stores["e_nom"])
    shares = sum(a.series("Store", f"e_{e}_pu", stores.index).abs().max() for e in ("min", "max"))
    rates = packing_rates(a)
    return [
        _size(a, "StorageUnit", units.index).set_axis(units["bus"]),
        ((energy * shares + stores["e_initial"].abs()) / hours).set_axis(stores["bus"]),
        rates.max() * a.series("Bus", "pressure_max", rates.columns).max(),
    ]


def _loads(a: Assembly, largest_load: pd.DataFrame) -> pd.Series:
    """By bus: the most that each load can draw, with its response."""
    loads, responders = a.n.c.loads.static, lookup.responders(a.n)
    forecast = lookup.forecast(a.n, loads.index, a.snapshots).abs()
    served = lookup.served_loads(responders, lookup.RESPONSE)
    share, ceiling = (
        a.series("Generator", column, responders).set_axis(served, axis=1)
        for column in ("dr_share", "dr_load_max")
    )
    growth = (ceiling / forecast[served]).replace(np.inf, 1).fillna(1 + share).max()
    most = np.maximum(largest_load.abs().max(), forecast.max())
    return (most * growth.reindex(loads.index, fill_value=1)).set_axis(loads["bus"])
