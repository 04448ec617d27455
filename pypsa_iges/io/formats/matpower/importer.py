"""Importing a MATPOWER case: the entry point, and its buses."""

from os import PathLike
from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_iges.io.conversion import free_net_name
from pypsa_iges.io.cost_curves import add_constants
from pypsa_iges.io.formats.file_import import as_path, importing_files
from pypsa_iges.io.formats.matlab import read_struct
from pypsa_iges.io.formats.matpower import branches
from pypsa_iges.io.formats.matpower.case_import import CaseImport
from pypsa_iges.io.formats.matpower.case_tables import PV, READ, REFERENCE, read_tables
from pypsa_iges.io.formats.matpower.generating_units import add_generators
from pypsa_iges.io.import_report import LEFT_OUT
from pypsa_iges.io.pandapower.power_import import HELD_VOLTAGE, SLACK

_REASONS = {
    "gen_gas": "links to gas deliveries; from_gaspowermodels takes those of its JSON file",
    "ne_branch": "candidates for expansion",
    **dict.fromkeys(("A", "l", "u", "N", "H", "Cw"), "the user's own constraints and costs"),
}


def from_matpower(
    path: str | PathLike,
    n: Network | None = None,
    *,
    committable: bool = False,
    segments: int = 8,
    marginal_cost: Any = None,
    name: str | None = None,
) -> Network:
    """Add a MATPOWER case, a `.m` file, to `n` or to a new network, as its DC optimal power flow.

    `committable` gives the units an on/off status, and cuts their quadratic costs into `segments`.
    `marginal_cost` prices the units of a case without `gencost`: a number, or a mapping by row,
    from 1. See `import_report(n)`.
    """
    struct = read_struct(as_path(path))
    net, options = read_tables(struct), (struct, committable, segments, marginal_cost)
    with importing_files(n) as (n, notes):
        convert_case(CaseImport(n, net, free_net_name(n, name, "power"), notes, *options))
    return n


def convert_case(source: CaseImport) -> pd.Series:
    """Add every element. Returns the generators' names by row."""
    source.check_options()
    _add_buses(source)
    branches.add_branches(source)
    constants = branches.add_dc_lines(source)
    names, further = add_generators(source)
    add_constants(source, "gencost", constants + further)
    for table, content in source.struct.tables.items():
        if table not in READ:
            why = _REASONS.get(table, "has no counterpart in a schedule")
            source.note(LEFT_OUT, table, len(content.rows), why)
    return names


def _add_buses(source: CaseImport) -> None:
    rows, units = source.net["bus"], source.net["gen"].query("in_service and VG > 0")
    source.leave_out("bus", ~rows.in_service, "isolated")
    rows = rows[rows.in_service]
    source.assume("bus", rows.BASE_KV <= 0, "no `BASE_KV`, so 1 kV")
    volts = rows.BASE_KV.where(rows.BASE_KV > 0, 1.0)
    held = units.VG.groupby(units.GEN_BUS).first().reindex(rows.index)
    control = rows.BUS_TYPE.map({REFERENCE: SLACK, PV: HELD_VOLTAGE}).where(held.notna())
    values = rows[["x", "y"]].assign(
        v_nom=volts,
        v_mag_pu_min=rows.VMIN,
        v_mag_pu_max=rows.VMAX,
        v_mag_pu_set=held.where(control.notna()),
        voltage_control=control,
    )
    source.buses = source.add("Bus", "bus", values, carrier="AC")
    at = pd.DataFrame({"bus": source.buses})
    loaded = (rows.PD != 0) | (rows.QD != 0)
    source.add("Load", "bus", at[loaded], " load", p_set=rows.PD, q_set=rows.QD)
    source.add("Load", "bus", at[rows.GS != 0], " shunt", p_set=rows.GS)
    source.add("ShuntImpedance", "bus", at[rows.BS != 0], " shunt", b=rows.BS / volts**2)
    source.assume("bus", rows.GS != 0, "their `GS` is a Load, as in MATPOWER's DC model")
