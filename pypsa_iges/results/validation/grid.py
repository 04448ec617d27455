"""Bus balances, and the DC power flow."""

from collections.abc import Iterator

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pypsa_iges.results.validation.commitment import committed
from pypsa_iges.results.validation.demand import responders
from pypsa_iges.results.validation.selection import BRANCHES, Selection, Solved
from pypsa_iges.results.validation.violations import Check, Checks

ONE_PORTS = ("Generator", "StorageUnit", "Store")
TWO_PORTS = ("Link", "Process", *BRANCHES)


def _ports(solved: Solved, components: tuple[str, ...]) -> list[tuple[Selection, str]]:
    """Who uses each port, and the number that ends its `bus` and `p`; "" for a one-port."""
    return [
        (users, port)
        for assets in solved.present(components)
        for port, users in (assets.ports() or {"": assets}).items()
    ]


def missing_results(solved: Solved) -> Checks:
    """Every result is a number, and an inactive component has none but 0."""
    buses, ports = solved.active("Bus"), _ports(solved, ONE_PORTS + TWO_PORTS)
    # A price exists only where something can answer a change of load.
    priced = buses.among([bus for users, port in ports for bus in users.text(f"bus{port}")])
    for assets, column in (
        *((users, f"p{port}") for users, port in ports),
        (priced, "marginal_price"),
        (buses.having("pressure_max"), "pressure"),
        (solved.active("Link").having("weymouth"), "direction"),
        (responders(solved), "curtailed"),
        (solved.active("StorageUnit"), "state_of_charge"),
        (solved.active("Store"), "e"),
        *((units, "status") for units in committed(solved)),
    ):
        yield assets.check(f"no result for {column}", ~np.isfinite(assets.series(column)), unit="")
    for component in ONE_PORTS + TWO_PORTS:
        if idle := solved.all(component).without(solved.active(component).names):
            flow = idle.series("p" if component in ONE_PORTS else "p0")
            yield idle.check("inactive but running", flow.abs())


def balances(solved: Solved) -> Checks:
    """What flows into a bus flows out of it."""
    injections = []
    for users, port in _ports(solved, (*ONE_PORTS, "Load", *TWO_PORTS)):
        p = users.series("p_set" if users.component == "Load" else f"p{port}")
        if users.component == "Transformer":  # PyPSA adds a line's loss to its ends, but not this
            p += users.series("loss").fillna(0) / 2
        fed = -p if port else p * users.static("sign")
        injections.append(fed.set_axis(users.text(f"bus{port}"), axis=1))
    parts = pd.concat([part for part in injections if not part.empty], axis=1).T
    net, turnover = (table.groupby(level=0).sum().T for table in (parts, parts.abs()))
    yield Check("Bus", "balance", net.abs(), turnover / 2)


def line_limits(solved: Solved) -> Checks:
    """Ratings at both ends, and no power out of nothing."""
    for lines in solved.present(BRANCHES):
        p0, p1 = lines.series("p0"), lines.series("p1")
        rating = lines.series("s_max_pu") * lines.capacity()
        yield lines.check("flow above rating", np.fmax(p0.abs(), p1.abs()) - rating, p0)
        yield lines.check("more power out than in", -(p0 + p1), p0)


def flow_law(solved: Solved) -> Checks:
    """The flows are those of one angle at each bus, and the angles keep their limits."""
    if not (kinds := solved.present(BRANCHES)):
        return

    def series(column: str) -> pd.DataFrame:
        return pd.concat({lines.component: lines.series(column) for lines in kinds}, axis=1)

    buses = solved.active("Bus")
    branches = pd.concat({lines.component: _impedances(lines, buses.table) for lines in kinds})
    flow = series("p0") / 2 - series("p1") / 2
    optimised = series("phase_shift_min") < series("phase_shift_max")
    shifts = series("phase_shift").mask(optimised, series("phase_shift_opt")).fillna(0.0)
    drop = flow * branches.impedance + np.radians(shifts)
    angle = _angles(buses.table, branches, drop)
    across = angle[branches.bus0].to_numpy() - angle[branches.bus1].to_numpy()
    apart = drop - across
    if shifts.any(axis=None):  # shifts that add up to a full turn round a loop cancel
        apart = (apart + np.pi) % (2 * np.pi) - np.pi
    mismatch = apart.abs() / branches.impedance.abs().clip(lower=1e-12)
    size = flow.abs().max(axis=1).to_numpy()[:, None]
    for lines in kinds:
        yield lines.check("DC flow law", mismatch[lines.component], size)
        alternating = lines.only(branches.alternating[lines.component])
        degrees = np.degrees(drop[lines.component][alternating.names]).abs()
        excess = degrees - alternating.static("v_ang_max")
        yield lines.check("angle difference above limit", excess, degrees, "degrees")
    degrees = np.degrees(angle).abs()
    limit = buses.static("v_ang_limit")[angle.columns]
    yield buses.check("angle above limit", degrees - limit, degrees, "degrees")
    yield from _outages(solved, kinds, branches, flow)


def _outages(
    solved: Solved, kinds: list[Selection], branches: pd.DataFrame, flow: pd.DataFrame
) -> Checks:
    """After a security-constrained solve, the ratings also hold without any one listed branch."""
    worst, labels = 0 * flow, solved.snapshots.map(str)
    for piece in solved.result["pieces"]:
        lost = np.flatnonzero([list(each) in piece.get("outages", []) for each in branches.index])
        hours = labels.isin(piece["kept"])
        before = flow[hours].to_numpy()
        for k, shares in _rerouted(branches, lost):
            after = np.abs(before + np.outer(before[:, k], shares))
            worst.loc[hours] = np.maximum(worst.loc[hours], after)
    for lines in kinds:
        most, rating = worst[lines.component], lines.series("s_max_pu") * lines.capacity()
        yield lines.check("flow above rating after an outage", most - rating, most)


def _rerouted(branches: pd.DataFrame, lost: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each branch's share of a lost one's flow. A loss that splits the grid reroutes nothing."""
    if not len(lost):
        return
    (ends, buses), count = pd.factorize(np.r_[branches.bus0, branches.bus1]), len(branches)
    entries = np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), ends)
    incidence = sparse.csc_array(entries, (count, len(buses)))
    island = connected_components(incidence.T @ incidence)[1]
    incidence = incidence[:, pd.Series(island).duplicated().to_numpy()]  # without one bus of each
    driven = sparse.diags_array(1 / branches.impedance.to_numpy()) @ incidence
    angles = splu(sparse.csc_array(incidence.T @ driven))
    for k in lost:
        shares = driven @ angles.solve(incidence[[k]].toarray().ravel())
        if abs(1 - shares[k]) > 1e-9:
            yield k, np.where(np.arange(count) == k, -1, shares / (1 - shares[k]))


def _impedances(lines: Selection, buses: pd.DataFrame) -> pd.DataFrame:
    """Each branch's ends, and the angle in radians that each MW opens across it."""
    table = lines.table.loc[lines.names]
    alternating = (table.bus0.map(buses.carrier) != "DC").astype(bool)
    is_line = lines.component == "Line"
    base = table.bus0.map(buses.v_nom) ** 2 if is_line else table.s_nom / table.tap_ratio
    impedance = (table.x.where(alternating, table.r) / base).astype(float)
    return table[["bus0", "bus1"]].assign(impedance=impedance, alternating=alternating)


def _angles(buses: pd.DataFrame, branches: pd.DataFrame, drop: pd.DataFrame) -> pd.DataFrame:
    """Add up the drops along a tree from each slack bus."""
    graph = nx.MultiGraph()
    for i, branch in enumerate(branches.itertuples()):
        graph.add_edge(branch.bus0, branch.bus1, i, weight=abs(branch.impedance))
    # The branch that closes a loop is then its weakest, where rounding in the angles matters least.
    tree = nx.minimum_spanning_tree(graph, ignore_nan=True)
    drops, starts = drop.to_numpy(), branches.bus0.to_numpy()
    angle: dict[str, np.ndarray] = {}
    for root in (*buses.index[buses.control == "Slack"], *buses.index):
        if root in angle or root not in tree:
            continue
        angle[root] = np.zeros(len(drop))
        for near, far in nx.bfs_edges(tree, root):
            (i,) = tree[near][far]
            angle[far] = angle[near] + (-drops[:, i] if starts[i] == near else drops[:, i])
    return pd.DataFrame(angle, drop.index)
