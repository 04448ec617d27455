"""Bus balances, and the DC power flow."""

import networkx as nx
import numpy as np
import pandas as pd

from pypsa_iges.results.validation.selection import BRANCHES, Tables
from pypsa_iges.results.validation.violations import Check, Checks

ONE_PORTS = ("Generator", "StorageUnit", "Store")
TWO_PORTS = ("Link", "Process", *BRANCHES)


def missing_results(t: Tables) -> Checks:
    """Every result is a number, and an inactive component has none but 0."""
    flows = [(c, "p", t.names(c)) for c in ONE_PORTS]
    flows += [(c, f"p{port}", bus.index) for c in TWO_PORTS for port, bus in t.ports(c).items()]
    pipes = t.having("Link", "weymouth")
    others = [
        ("Bus", "marginal_price", t.names("Bus")),
        ("Bus", "pressure", t.having("Bus", "pressure_max")),
        ("Link", "direction", pipes),
        ("Generator", "curtailed", t.having("Generator", "dr_share")),
        ("StorageUnit", "state_of_charge", t.names("StorageUnit")),
        ("Store", "e", t.names("Store")),
        *((c, "status", t.flagged(c, "committable")) for c in ("Generator", "Link", "Process")),
    ]
    for component, column, names in flows + others:
        missing = ~np.isfinite(t.series(component, column, names))
        if column == "marginal_price":
            missing &= names.isin(_used_buses(t))
        yield Check(component, f"no result for {column}", missing, unit="")
    for component in (*ONE_PORTS, *TWO_PORTS):
        if len(idle := t.n.c[component].static.index.difference(t.names(component))):
            flow = t.series(component, "p" if component in ONE_PORTS else "p0", idle)
            yield Check(component, "inactive but running", flow.abs())


def _injections(t: Tables) -> list[pd.DataFrame]:
    """What each component feeds in, with its bus as the column's name."""
    parts = []
    for component in t.present([*ONE_PORTS, "Load"]):
        names = t.names(component)
        p = t.series(component, "p_set" if component == "Load" else "p", names)
        bus = t.n.c[component].static.bus[names]
        parts.append((p * t.static(component, "sign", names)).set_axis(bus, axis=1))
    for component in TWO_PORTS:
        for port, bus in t.ports(component).items():
            drawn = t.series(component, f"p{port}", bus.index)
            if component == "Transformer":  # PyPSA adds a line's loss to its ends, but not this
                drawn += t.series(component, "loss", bus.index).fillna(0) / 2
            parts.append(-drawn.set_axis(bus, axis=1))
    return [part for part in parts if not part.empty]


def _used_buses(t: Tables) -> list[str]:
    """Buses where something can answer a change of load, so that a price exists."""
    buses = [t.n.c[component].static.bus[t.names(component)] for component in ONE_PORTS]
    buses += [bus for component in TWO_PORTS for bus in t.ports(component).values()]
    return [bus for column in buses for bus in column]


def balances(t: Tables) -> Checks:
    """What flows into a bus flows out of it."""
    parts = pd.concat(_injections(t), axis=1).T
    net, turnover = (table.groupby(level=0).sum().T for table in (parts, parts.abs()))
    yield Check("Bus", "balance", net.abs(), turnover / 2)


def line_limits(t: Tables) -> Checks:
    """Ratings at both ends, and no power out of nothing."""
    for component in t.present(BRANCHES):
        names = t.names(component)
        p0, p1 = (t.series(component, end, names) for end in ("p0", "p1"))
        rating = t.series(component, "s_max_pu", names) * t.capacity(component, "s_nom", names)
        yield Check(component, "flow above rating", np.fmax(p0.abs(), p1.abs()) - rating, p0)
        yield Check(component, "more power out than in", -(p0 + p1), p0)


def flow_law(t: Tables) -> Checks:
    """The flows are those of one angle at each bus, and the angles keep their limits."""
    branches = _branches(t)
    if branches.empty:
        return
    flow = _by_branch(t, "p0") / 2 - _by_branch(t, "p1") / 2
    shifts = _shifts(t)
    drop = flow * branches.impedance + np.radians(shifts)
    angle = _angles(t, branches, drop)
    across = angle[branches.bus0].to_numpy() - angle[branches.bus1].to_numpy()
    apart = drop - across
    if shifts.any(axis=None):  # shifts that add up to a full turn round a loop cancel
        apart = (apart + np.pi) % (2 * np.pi) - np.pi
    mismatch = apart.abs() / branches.impedance.abs().clip(lower=1e-12)
    for component in branches.index.unique(0):
        size = flow.abs().max(axis=1).to_numpy()[:, None]
        yield Check(component, "DC flow law", mismatch[component], size)
        degrees = np.degrees(drop[component]).abs().loc[:, branches.alternating[component]]
        limit = t.static(component, "v_ang_max", degrees.columns)
        yield Check(component, "angle difference above limit", degrees - limit, degrees, "degrees")
    degrees = np.degrees(angle).abs()
    limit = t.static("Bus", "v_ang_limit", angle.columns)
    yield Check("Bus", "angle above limit", degrees - limit, degrees, "degrees")


def _branches(t: Tables) -> pd.DataFrame:
    """Lines and transformers, with the angle in radians that each MW opens across them."""
    tables = {}
    for component in t.present(BRANCHES):
        table = t.n.c[component].static.loc[t.names(component)]
        alternating = table.bus0.map(t.n.c.buses.static.carrier) != "DC"
        if component == "Line":
            base = table.bus0.map(t.n.c.buses.static.v_nom) ** 2
        else:
            base = table.s_nom / table.tap_ratio
        impedance = (table.x.where(alternating, table.r) / base).astype(float)
        tables[component] = table[["bus0", "bus1"]].assign(
            impedance=impedance, alternating=alternating.astype(bool)
        )
    return pd.concat(tables) if tables else pd.DataFrame()


def _by_branch(t: Tables, column: str) -> pd.DataFrame:
    return pd.concat({c: t.series(c, column, t.names(c)) for c in t.present(BRANCHES)}, axis=1)


def _shifts(t: Tables) -> pd.DataFrame:
    """Phase shifts in degrees: as set, or as optimised where PyPSA does so."""
    free = _by_branch(t, "phase_shift_min") < _by_branch(t, "phase_shift_max")
    return _by_branch(t, "phase_shift").mask(free, _by_branch(t, "phase_shift_opt")).fillna(0.0)


def _angles(t: Tables, branches: pd.DataFrame, drop: pd.DataFrame) -> pd.DataFrame:
    """Add up the drops along a tree from each slack bus."""
    graph = nx.MultiGraph()
    for i, branch in enumerate(branches.itertuples()):
        graph.add_edge(branch.bus0, branch.bus1, i, weight=abs(branch.impedance))
    # The branch that closes a loop is then its weakest, where rounding in the angles matters least.
    tree = nx.minimum_spanning_tree(graph, ignore_nan=True)
    slack = t.n.c.buses.static.index[t.n.c.buses.static.control == "Slack"]
    drops, starts = drop.to_numpy(), branches.bus0.to_numpy()
    angle: dict[str, np.ndarray] = {}
    for root in (*slack, *t.n.c.buses.static.index):
        if root in angle or root not in tree:
            continue
        angle[root] = np.zeros(len(drop))
        for near, far in nx.bfs_edges(tree, root):
            (i,) = tree[near][far]
            angle[far] = angle[near] + (-drops[:, i] if starts[i] == near else drops[:, i])
    return pd.DataFrame(angle, drop.index)
