"""Where a unit's fuel counts beyond PyPSA's own rows: at which ports, and in which constraints."""

from collections.abc import Iterable

import networkx as nx
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup
from pypsa_iges.components.attributes import GENERATOR_CARRIER

PRIMARY_ENERGY, OPERATIONAL_LIMIT = "primary_energy", "operational_limit"
FUEL_LIMITS = PRIMARY_ENERGY, OPERATIONAL_LIMIT


def emission_ports(n: Network) -> dict[str, pd.Series]:
    """For each further port of units with a fuel curve, the buses at which it serves no load.

    A port that does, as for heat, is a product. To let it follow all the fuel would reward the
    second stage for burning more than the curve says.
    """
    fuelled = lookup.fuelled(n, "Link")
    ports = {
        port: buses[buses.index.isin(fuelled)] for port, buses in lookup.further_ports(n).items()
    }
    if not any(len(buses) for buses in ports.values()):
        return {}
    grid, carrier = _flow_graph(n), n.c.buses.static["carrier"]
    grid.remove_edges_from([(a, b) for a, b in grid.edges if carrier[a] != carrier[b]])
    serving = _upstream(grid, _drawing(n))
    ports = {port: buses[~buses.isin(serving)] for port, buses in ports.items()}
    return {port: buses for port, buses in ports.items() if len(buses)}


def feeding_loads(n: Network) -> set[str]:
    """The buses from which a load can be served, through any conversion."""
    grid = _flow_graph(n)
    for port, buses in lookup.further_ports(n).items():
        fed = buses[(lookup.series(n, "Link", f"efficiency{port}", buses.index) > 0).any()]
        grid.add_edges_from(zip(n.c.links.static["bus0"][fed.index], fed, strict=True))
    return _upstream(grid, _drawing(n))


def _drawing(n: Network) -> pd.Series:
    loads = lookup.active(n, "Load")
    return n.c.loads.static["bus"][loads[(lookup.forecast(n, loads) > 0).any()]]


def constraints(n: Network, *kinds: str) -> pd.DataFrame:
    """The global constraints with one of these as their `type`."""
    table = n.c.global_constraints.static
    return table[table["type"].isin(kinds)]


def carrier_weights(n: Network, constraint: pd.Series) -> pd.Series:
    """What 1 MWh counts for, for each carrier that counts at all."""
    if constraint["type"] != PRIMARY_ENERGY:
        return pd.Series({constraint["carrier_attribute"]: 1.0})
    weights = lookup.static(n, "Carrier", constraint["carrier_attribute"]).fillna(0)
    return weights[weights != 0]


def generator_carriers(n: Network) -> pd.Series:
    """For each active link that stands for a generator, that generator's carrier."""
    given = n.c.links.static.get(GENERATOR_CARRIER, pd.Series(dtype=object))
    given = given.reindex(lookup.active(n, "Link")).dropna().astype(str)
    return given[given != ""]


def counted_generators(n: Network, weights: pd.Series, names: pd.Index) -> pd.Series:
    """The weight of those among the generators that count."""
    return n.c.generators.static["carrier"][names].map(weights).dropna().astype(float)


def counted_links(n: Network, weights: pd.Series, carriers: pd.Series) -> pd.Series:
    """The weight of each of these links, unless PyPSA counts its fuel elsewhere already."""
    found = carriers.map(weights).dropna().astype(float)
    if found.empty:
        return found
    shares = counted_sources(n, weights, found.index)
    at_source = shares["suppliers"].fillna(shares["stores"]) > 0
    # PyPSA counts a store's depletion, so one that stands for the atmosphere has a negative weight.
    stores = _stores(n)
    sinks = stores["bus"][stores["carrier"].isin(weights.index[weights < 0])]
    at_port = [
        name
        for buses in lookup.further_ports(n).values()
        for name in buses.index[buses.isin(sinks)]
    ]
    return found[~at_source & ~found.index.isin(at_port)]


def counted_sources(n: Network, weights: pd.Series, units: pd.Index) -> pd.DataFrame:
    """The share of each unit's `suppliers` that count, and of its `stores`; NaN if it has none."""
    links, plants = n.c.links.static, n.c.generators.static.loc[lookup.plants(n)]
    grid = _flow_graph(n)
    # The plants behind power-to-gas supply no fuel.
    grid.remove_nodes_from(links["bus1"][lookup.gas_units(n)])
    sources = {"suppliers": plants[plants["sign"] > 0], "stores": _stores(n)}
    shares = {}
    for inlet in links["bus0"][units].unique():
        feeding = _upstream(grid, [inlet])
        shares[inlet] = [
            table["carrier"][table["bus"].isin(feeding)].isin(weights.index).mean()
            for table in sources.values()
        ]
    return pd.DataFrame([shares[bus] for bus in links["bus0"][units]], units, list(sources), float)


def _flow_graph(n: Network) -> nx.DiGraph:
    """The buses, and each way that a branch can carry from `bus0` to `bus1` or back."""
    graph = nx.DiGraph()
    for component in ("Line", "Transformer", "Link", "Process"):
        names = lookup.active(n, component)
        ends = n.c[component].static.loc[names, ["bus0", "bus1"]].to_numpy()
        one_way = (lookup.series(n, component, "p_min_pu", names) >= 0).all().to_numpy()
        graph.add_edges_from([*ends, *ends[~one_way, ::-1]])
    return graph


def _upstream(graph: nx.DiGraph, buses: Iterable[str]) -> set[str]:
    """These buses, and all that can feed one of them."""
    found: set[str] = set()
    for bus in buses:
        if bus not in found:
            found |= {bus, *(nx.ancestors(graph, bus) if bus in graph else ())}
    return found


def _stores(n: Network) -> pd.DataFrame:
    """Those whose depletion PyPSA counts."""
    stores = lookup.active_table(n, "Store")
    return stores[~stores["e_cyclic"].astype(bool)]
