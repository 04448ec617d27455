"""Importing a matgas file: the entry point, its junctions, and its tables in our terms."""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components.heating_value import check_heating_value
from pypsa_iges.io.conversion import free_net_name
from pypsa_iges.io.formats import gas_grid, nominations
from pypsa_iges.io.formats.file_import import as_path, importing_files
from pypsa_iges.io.formats.gas_grid import GasFileImport
from pypsa_iges.io.formats.matgas import matgas_tables, stations
from pypsa_iges.io.formats.matgas.scales import Globals
from pypsa_iges.io.formats.matlab import read_struct
from pypsa_iges.io.import_report import ASSUMED, LEFT_OUT, Note
from pypsa_iges.io.pandapipes.fluid import store_fluid

_REASONS = {
    "ne_pipe": "candidates for expansion",
    "ne_compressor": "candidates for expansion",
    "storage": "wells and reservoirs; add a Store at their junction",
    "price_zone": "prices that follow demand and pressure; give `marginal_cost`",
}


def from_matgas(
    path: str | PathLike,
    n: Network | None = None,
    hhv: float | None = None,
    *,
    marginal_cost: Any = None,
    name: str | None = None,
) -> Network:
    """Add the gas grid of a GasModels.jl `.m` file to `n`, or to a new network.

    `hhv` is the higher heating value in MJ/kg; by default it follows from the file's
    `energy_factor`, or is that of natural gas. The file's prices count for 1 kg/s over an hour, so
    the cost of one snapshot is GasModels' own. `marginal_cost` replaces the receipts' prices, for
    each MWh: a number, or a mapping by id. See `import_report(n)`.
    """
    header = Globals(read_struct(as_path(path)))
    with importing_files(n) as (n, notes):
        source = open_matgas(n, header, hhv, free_net_name(n, name, "gas"), notes)
        convert_matgas(source, header, marginal_cost)
    return n


def open_matgas(
    n: Network, header: Globals, hhv: float | None, name: str, notes: list[Note]
) -> GasFileImport:
    """The file's tables and its gas. Nothing is added yet."""
    tables = matgas_tables.read_tables(header.struct)
    if not 1 < header["specific_heat_capacity_ratio"] <= 2:
        line = header.struct.lines["specific_heat_capacity_ratio"]
        raise header.struct.error(line, "this ratio must lie above 1, up to 2. Give about 1.3.")
    heat, why = header.heating_value() if hhv is None else (hhv, "as given")
    doubt = check_heating_value(heat, header.standard_density)
    net = {table: _in_our_terms(table, header.converted(x), heat) for table, x in tables.items()}
    source = GasFileImport(n, net, name, notes, header.fluid(float(heat)))
    source.note(ASSUMED, "fluid", 1, f"higher heating value {heat:.5g} MJ/kg, {why}")
    if doubt:
        source.caution("fluid", doubt)
    for key, value in header.missing.items():
        source.note(ASSUMED, "fluid", 1, f"no `{key}`, so {value:g}")
    if "sound_speed" not in header.struct.values:
        source.note(ASSUMED, "fluid", 1, f"no `sound_speed`, so {header.sound_speed:.6g} m/s")
    return source


def convert_matgas(source: GasFileImport, header: Globals, marginal_cost: Any) -> None:
    """Add every element but the deliveries in `source.coupled`."""
    _add_junctions(source)
    if len(rows := source.links("pipe")):
        gas_grid.add_pipes(source, "pipe", rows.assign(friction=rows.friction_factor))
    if len(rows := source.links("resistor")):
        gas_grid.add_drag_resistors(source, "resistor", rows)
        detail = (
            "their drag acts at the gas's density in the grid; GasModels takes the standard one"
        )
        source.warn("resistor", rows.drag > 0, detail)
    if len(rows := source.links("loss_resistor")):
        gas_grid.add_loss_resistors(source, "loss_resistor", rows.assign(loss=rows.p_loss))
    gas_grid.add_connections(source, "short_pipe", source.links("short_pipe"))
    gas_grid.add_connections(source, "valve", source.links("valve"), switchable=True)
    stations.add_compressors(source, header)
    stations.add_regulators(source)
    nominations.add_exchanges(source, "receipt", ["delivery", "transfer"], marginal_cost)
    for table in ("receipt", "delivery", "transfer"):
        priced = source.table(table)[["offer", "bid"]].notna().any(axis=1)
        detail = f"a price counts for 1 kg/s over an hour, which is {source.fluid.hhv:.5g} MWh"
        source.assume(table, priced, detail)
    for table in sorted({"receipt", "delivery"} - header.struct.tables.keys()):
        source.caution(table, "the file has only transfers in its place; check that it is whole")
    for table, content in header.struct.tables.items():
        if table.removesuffix(matgas_tables.EXTENSION) not in (*matgas_tables.TABLES, "sources"):
            why = _REASONS.get(table, "has no counterpart in a schedule")
            source.note(LEFT_OUT, table, len(content.rows), why)
    store_fluid(source.n, source.name, source.fluid)


def _in_our_terms(table: str, rows: pd.DataFrame, hhv: float) -> pd.DataFrame:
    """Add the columns that `gas_grid` and `nominations` read."""
    if table == "junction":
        return rows
    if "junction_id" not in rows:
        low, high = rows.flow_min.fillna(-np.inf), rows.flow_max.fillna(np.inf)
        forward = (rows.is_bidirectional == 0) | (rows.flow_direction == 1)
        return rows.assign(
            start=rows.fr_junction.astype(np.int64),
            end=rows.to_junction.astype(np.int64),
            flow_min=low.mask(forward, low.clip(lower=0)),
            flow_max=high.mask(rows.flow_direction == -1, high.clip(upper=0)),
        )
    supplies, fixed = table == "receipt", rows.is_dispatchable == 0
    stem = "injection" if supplies else "withdrawal"
    least, most = (rows[f"{stem}_{x}"].mask(fixed, rows[f"{stem}_nominal"]) for x in ("min", "max"))
    offer, bid = rows.offer_price.fillna(rows.bid_price), rows.bid_price.fillna(rows.offer_price)
    return rows.assign(
        node=rows.junction_id.astype(np.int64),
        low=least if supplies else -most,
        high=most if supplies else -least,
        fixed=fixed,
        supplies=supplies,
        # GasModels counts only the prices of what it dispatches.
        offer=offer.mask(fixed) / hhv,
        bid=bid.mask(fixed) / hhv,
    )


def _add_junctions(source: GasFileImport) -> None:
    rows = source.net["junction"]
    source.leave_out("junction", ~rows.in_service, "out of service")
    rows = rows[rows.in_service]
    low, high = rows.p_min, rows.p_max
    pipes, compressors = (source.net[x].query("in_service") for x in ("pipe", "compressor"))
    for end in ("start", "end"):
        low = np.fmax(low, pipes.p_min.groupby(pipes[end]).max().reindex(rows.index))
        high = np.fmin(high, pipes.p_max.groupby(pipes[end]).min().reindex(rows.index))
    outlet, inlet = compressors.groupby("end"), compressors.groupby("start")
    low = np.fmax(low, outlet.outlet_p_min.max().reindex(rows.index))
    high = np.fmin(high, inlet.inlet_p_max.min().reindex(rows.index))
    held = rows.junction_type == 1
    narrowed = ~held & ~(np.isclose(low, rows.p_min) & np.isclose(high, rows.p_max))
    source.assume("junction", narrowed, "kept within the limits of their pipes and compressors too")
    source.assume("junction", held, "`junction_type` 1, so held at `p_nominal`")
    outside = held & ((rows.p_nominal < low) | (rows.p_nominal > high))
    source.warn("junction", outside, "`p_nominal` lies outside their limits")
    nodes = rows.assign(
        pressure_min=low.mask(held, rows.p_nominal),
        pressure_max=high.mask(held, rows.p_nominal),
        height=rows.elevation.fillna(0.0),
        x=rows.lon,
        y=rows.lat,
    )
    source.buses = source.add_nodes("junction", nodes)
