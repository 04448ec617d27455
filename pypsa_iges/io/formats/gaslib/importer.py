"""Importing a GasLib instance: the entry point, its nodes and its passive links."""

from collections import Counter
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.io.conversion import free_net_name
from pypsa_iges.io.formats import gas_grid, nominations
from pypsa_iges.io.formats.file_import import as_path, importing_files
from pypsa_iges.io.formats.gas_grid import GasFileImport
from pypsa_iges.io.formats.gaslib import stations
from pypsa_iges.io.formats.gaslib.archive import Instance, find_instance
from pypsa_iges.io.formats.gaslib.elements import Element, read_xml
from pypsa_iges.io.formats.gaslib.mixture import mixed_gas
from pypsa_iges.io.formats.gaslib.network_tables import LINKS, NODES, further_sections, read_tables
from pypsa_iges.io.formats.gaslib.scenario import Scenario, read_scenario
from pypsa_iges.io.import_report import ASSUMED, CONVERTED, LEFT_OUT
from pypsa_iges.io.pandapipes.fluid import store_fluid


def from_gaslib(
    path: str | PathLike,
    scenario: str | PathLike | None = None,
    n: Network | None = None,
    *,
    hhv: float | None = None,
    marginal_cost: Any = None,
    name: str | None = None,
) -> Network:
    """Add a GasLib network, a `.net` file or its folder or zip, to `n` or to a new network.

    `scenario` is the path of a `.scn` file, or the name of one beside the network; by default the
    one that is there. `hhv` is the higher heating value in MJ/kg, if the file states none.
    `marginal_cost` prices the sources for each MWh: a number, or a mapping by id.
    See `import_report(n)`.
    """
    files = find_instance(
        as_path(path), None if scenario is None else as_path(scenario, "scenario")
    )
    root = read_xml(files.network, "network")
    net = read_tables(root)
    nodes = pd.concat([net[kind].assign(kind=kind) for kind in NODES if len(net[kind])])
    nominated = read_scenario(files.scenario, nodes)
    flows = nominated.bounds.flow_max.fillna(nominated.bounds.power_max)[net["source"].index]
    fluid, assumptions, doubts = mixed_gas(net["source"], flows, hhv)
    with importing_files(n) as (n, notes):
        source = GasFileImport(n, net, free_net_name(n, name, "gas"), notes, fluid)
        for detail in assumptions:
            source.note(ASSUMED, "fluid", 1, detail)
        for detail in doubts:
            source.caution("fluid", detail)
        _note_unread(source, root, files, nominated)
        _add_nodes(source, nominated.bounds)
        _add_passive_links(source)
        stations.add_compressor_stations(source, files.has_station_file)
        stations.add_control_valves(source)
        for table in ("source", "sink"):
            _nominate(source, table, nominated.bounds, files.scenario is not None)
        nominations.add_exchanges(source, "source", ["sink"], marginal_cost)
        store_fluid(n, source.name, fluid)
    return n


def _note_unread(
    source: GasFileImport, root: Element, files: Instance, nominated: Scenario
) -> None:
    for part in further_sections(root):
        source.note(LEFT_OUT, "network", 1, f"its <{part.tag}>")
    for table, rows in source.net.items():
        for tag, count in Counter(tag for tags in rows.get("unread", []) for tag in tags).items():
            source.note(LEFT_OUT, table, count, f"their <{tag}>")
    for tag, count in nominated.unread.items():
        source.note(LEFT_OUT, "scenario", count, f"its <{tag}>")
    if files.scenario:
        source.note(CONVERTED, "scenario", 1, files.scenario.place.name)
    else:
        source.caution("scenario", "there is no .scn file, so all Loads are 0; give `scenario`")


def _add_nodes(source: GasFileImport, bounds: pd.DataFrame) -> None:
    pipes, names = source.net["pipe"], []
    highest = bounds.pressure_max
    for end in ("start", "end") if len(pipes) else ():
        highest = np.fmin(
            highest, pipes.pressureMax.groupby(pipes[end]).min().reindex(bounds.index)
        )
    for table in NODES:
        if len(rows := source.net[table]):
            source.refuse(table, np.isinf(rows.height), "its height is infinite. Give a number.")
            rows = rows.assign(
                pressure_min=np.fmax(rows.pressureMin, bounds.pressure_min[rows.index]),
                pressure_max=np.fmin(rows.pressureMax, highest[rows.index]),
                height=rows.height.fillna(0.0),
            )
            dense = ~(source.fluid.compressibility(rows.pressure_max.clip(upper=1e9)) > 0)
            source.refuse(table, dense, "no gas law holds at its <pressureMax>. Lower it.")
            names.append(source.add_nodes(table, rows))
    source.buses = pd.concat(names)


def _add_passive_links(source: GasFileImport) -> None:
    for table in LINKS:
        if len(rows := source.net[table]):
            rows["flow_min"] = rows.flowMin.fillna(-np.inf) * source.fluid.normal_density
            rows["flow_max"] = rows.flowMax.fillna(np.inf) * source.fluid.normal_density
    if len(rows := source.links("pipe")):
        odd = ~((rows.roughness > 0) & (rows.roughness < rows.diameter))
        source.refuse("pipe", odd, "its roughness is not between 0 and its diameter. Correct them.")
        friction = (2 * np.log10(rows.diameter / rows.roughness) + 1.138) ** -2
        rows = rows.assign(friction=friction, roughness=rows.roughness * 1e3)
        gas_grid.add_pipes(source, "pipe", rows)
        detail = "Nikuradse's friction, and AGA's compressibility at the middle of their pressures"
        source.note(ASSUMED, "pipe", len(rows), detail)
    if len(rows := source.links("resistor")):
        fixed, drags = rows.pressureLoss.notna(), rows.dragFactor.notna() & rows.diameter.notna()
        problem = "give either <pressureLoss>, or <dragFactor> and <diameter>."
        source.refuse("resistor", fixed == drags, problem)
        rows = rows.assign(drag=rows.dragFactor, loss=rows.pressureLoss)
        gas_grid.add_drag_resistors(source, "resistor", rows[drags])
        gas_grid.add_loss_resistors(source, "resistor", rows[fixed])
    gas_grid.add_connections(source, "shortPipe", source.links("shortPipe"))
    if len(rows := source.links("valve")):
        gas_grid.add_connections(source, "valve", rows, switchable=True)
        forward, backward = (
            source.at(rows, high, "pressure_max") - source.at(rows, low, "pressure_min")
            for high, low in (("start", "end"), ("end", "start"))
        )
        binds = rows.pressureDifferentialMax < np.maximum(forward, backward)
        source.leave_out("valve", binds, "their <pressureDifferentialMax> while closed")


def _nominate(source: GasFileImport, table: str, bounds: pd.DataFrame, stated: bool) -> None:
    """Add the columns that `nominations` reads."""
    if (rows := source.net[table]).empty:
        return
    density, supplies, bounds = (
        source.fluid.normal_density,
        table == "source",
        bounds.loc[rows.index],
    )
    least = (bounds.flow_min * density).fillna(bounds.power_min / source.fluid.hhv)
    most = (bounds.flow_max * density).fillna(bounds.power_max / source.fluid.hhv)
    unnamed = least.isna() & most.isna()
    if stated:
        source.assume(table, unnamed, "the scenario gives them no flow, so it is 0")
    idle = unnamed & (stated or not supplies)
    least = least.fillna(0.0)
    most = most.mask(idle, 0.0).fillna(np.fmax(least, rows.flowMax.fillna(np.inf) * density))
    source.net[table] = rows.assign(
        node=rows.index,
        low=least if supplies else -most,
        high=most if supplies else -least,
        fixed=least == most,
        supplies=supplies,
        offer=np.nan,
        bid=np.nan,
    )
