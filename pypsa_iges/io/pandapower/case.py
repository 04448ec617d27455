"""A pandapower net as its own power flow sees it: switches applied, and branches in per unit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pypsa_iges.errors import InputError, UnsupportedError, name_list
from pypsa_iges.io.sources import check_table, filled_tables, flags, refuse_rows, require_extra

WINDINGS = ("hv", "mv", "lv")
_PHASES = ("p_a_mw", "p_b_mw", "p_c_mw", "scaling")
_BUS = ("bus",)
# The tables that are converted, each with its bus columns and the numbers that it needs.
TABLES = {
    "bus": ((), ("vn_kv",)),
    "line": (("from_bus", "to_bus"), ("length_km", "r_ohm_per_km", "x_ohm_per_km", "parallel")),
    "trafo": (("hv_bus", "lv_bus"), ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent")),
    "trafo3w": (("hv_bus", "mv_bus", "lv_bus"), ("sn_hv_mva", "sn_mv_mva", "sn_lv_mva")),
    "impedance": (("from_bus", "to_bus"), ("rft_pu", "xft_pu", "sn_mva")),
    "dcline": (("from_bus", "to_bus"), ("p_mw", "loss_percent", "loss_mw")),
    "switch": (_BUS, ()),
    "ext_grid": (_BUS, ("vm_pu",)),
    "gen": (_BUS, ("p_mw", "vm_pu", "scaling")),
    "sgen": (_BUS, ("p_mw", "scaling")),
    "asymmetric_sgen": (_BUS, _PHASES),
    "load": (_BUS, ("p_mw", "scaling")),
    "asymmetric_load": (_BUS, _PHASES),
    "motor": (_BUS, ("pn_mech_mw", "efficiency_percent", "loading_percent", "cos_phi", "scaling")),
    "storage": (_BUS, ("p_mw", "scaling")),
    "shunt": (_BUS, ("p_mw", "q_mvar", "step")),
    "ward": (_BUS, ("ps_mw", "pz_mw")),
    "xward": (_BUS, ("ps_mw", "pz_mw")),
}
# These move real power, so a grid without them would be another grid.
_UNSUPPORTED = {
    "tcsc": "Replace it with an impedance",
    **dict.fromkeys(("vsc", "b2b_vsc", "bi_vsc", "vsc_stacked"), "Replace it with a dcline"),
}
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
_ISOLATED = 4  # the bus type
_BRANCH_COLUMNS = {"end0": 0, "end1": 1, "r": 2, "x": 3, "b": 4, "tap": 8, "shift": 9, "on": 10}
_CONDUCTANCE_COLUMN = 23


@dataclass(frozen=True)
class Case:
    """A *node* is a set of buses that closed switches join, or a point inside an element.

    `branches` is indexed by table, winding and index. It has the nodes `node0` and `node1`, whether
    the branch is `closed0` and `closed1` there, and `r`, `x`, `g` and `b` on a base of 1 MVA.
    """

    nodes: pd.Series  # by bus; only those that are supplied
    inner_nodes: dict[str, pd.Series]  # by table and index; likewise
    branches: pd.DataFrame


def check_net(net: Any) -> None:
    """Refuse what the power flow would choke on, and what has no counterpart here."""
    filled = filled_tables(net)
    if "bus" not in filled:
        raise InputError("The net has no bus. Give a net that holds a grid.")
    for table, remedy in _UNSUPPORTED.items():
        if table in filled and (live := flags(net[table], "in_service", True)).any():
            raise UnsupportedError(
                f"net.{table}, index {name_list(live.index[live])}: this element is not "
                f"supported. {remedy}, or take it out of service."
            )
    for table, (ends, finite) in TABLES.items():
        check_table(net, table, finite, dict.fromkeys(ends, "bus"))
    refuse_rows("bus", net.bus.vn_kv <= 0, "`vn_kv` must be above 0.")
    shorted = net.line.in_service & (net.line.x_ohm_per_km * net.line.length_km == 0)
    refuse_rows("line", shorted, "its reactance is 0. Give it one, or make it a closed switch.")
    for kind, table in _SWITCHED.items():
        loose = (net.switch.et == kind) & ~net.switch.element.isin(net[table].index)
        refuse_rows("switch", loose, f"`element` is not in net.{table}. Correct or drop the row.")


def build_case(net: Any) -> Case:
    """Let pandapower work out the topology and the impedances."""
    slack = net.gen.slack.copy()
    if not (net.ext_grid.in_service.any() or (net.gen.in_service & slack).any()):
        if not net.gen.in_service.any():
            raise InputError(
                "Nothing feeds the net: it has no external grid and no `gen` in service. "
                "Add one with pandapower.create_ext_grid."
            )
        net.gen["slack"] = True
    model = net.get("user_pf_options", {}).get("trafo_model", "t")
    try:
        # Unlike to_ppc, this leaves a case that has the branches out of service too.
        require_extra("pandapower").rundcpp(net, trafo_model=model)
    except Exception as error:  # pandapower raises whatever the bad data happens to cause
        raise InputError(
            f"pandapower cannot build a power flow from this net ({error}). "
            "pandapower.diagnostic(net) helps to find the cause."
        ) from error
    net.gen["slack"] = slack
    lookups = net._pd2ppc_lookups
    supplied = np.flatnonzero(net._ppc["bus"][:, 1] != _ISOLATED)
    nodes = pd.Series(lookups["bus"][net.bus.index], net.bus.index)
    inner = {
        table: pd.Series(lookups["bus"][lookups["aux"][table]], net[table].index)
        for table in ("trafo3w", "xward")
        if len(net[table])
    }
    return Case(
        nodes[nodes.isin(supplied) & net.bus.in_service.astype(bool)],
        {table: points[points.isin(supplied)] for table, points in inner.items()},
        _branches(net, nodes, inner),
    )


def _ends(net: Any, table: str, nodes: pd.Series, inner: dict[str, pd.Series]) -> dict[str, Any]:
    """The two nodes of each branch with its switches closed, by winding, in the ppc's order."""
    rows = net.switch[net._impedance_bb_switches] if table == "switch" else net[table]
    columns = ("bus", "element") if table == "switch" else TABLES[table][0]
    outer = [rows[column].map(nodes) for column in columns]
    if table == "trafo3w":
        star = inner[table]
        pairs = [(outer[0], star), (star, outer[1]), (star, outer[2])]
        return dict(zip(WINDINGS, pairs, strict=True))
    return {"": (outer[0], inner[table] if table == "xward" else outer[1])}


def _branches(net: Any, nodes: pd.Series, inner: dict[str, pd.Series]) -> pd.DataFrame:
    parts = {
        (table, winding): pd.DataFrame({"node0": start, "node1": end})
        for table in net._pd2ppc_lookups["branch"]
        for winding, (start, end) in _ends(net, table, nodes, inner).items()
    }
    if not parts:
        return pd.DataFrame()
    branches = pd.concat(parts, names=["table", "winding", "index"])
    matrix = net._ppc["branch"].real
    for name, column in (_BRANCH_COLUMNS | {"g": _CONDUCTANCE_COLUMN}).items():
        branches[name] = matrix[:, column]
    branches[["r", "x"]] /= net.sn_mva
    branches[["g", "b"]] *= net.sn_mva
    # An open switch moves the end of its branch to a node of its own.
    return branches.assign(
        on=branches.on != 0,
        closed0=branches.pop("end0") == branches.node0,
        closed1=branches.pop("end1") == branches.node1,
    )
