"""A matgas file, a MATPOWER case, and the JSON file of GasPowerModels.jl that couples them."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.errors import InputError, UnsupportedError
from pypsa_iges.io.conversion import free_net_name
from pypsa_iges.io.formats.file_import import FileImport, as_path, error_at, importing_files
from pypsa_iges.io.formats.gas_grid import GasFileImport
from pypsa_iges.io.formats.linked_units import TABLE, TERMS, add_linked_units
from pypsa_iges.io.formats.matgas.importer import convert_matgas, open_matgas
from pypsa_iges.io.formats.matgas.scales import Globals
from pypsa_iges.io.formats.matlab import read_struct
from pypsa_iges.io.formats.matpower.case_import import CaseImport
from pypsa_iges.io.formats.matpower.case_tables import read_tables
from pypsa_iges.io.formats.matpower.importer import convert_case
from pypsa_iges.io.tables import read_text

_COLUMNS = ["origin", "line", "label", "delivery", "gen", "in_service", *TERMS]


def from_gaspowermodels(
    gas: str | PathLike,
    power: str | PathLike,
    link: str | PathLike,
    n: Network | None = None,
    *,
    hhv: float | None = None,
    marginal_cost: Any = None,
    committable: bool = False,
    segments: int = 8,
) -> Network:
    """Add a matgas file and a MATPOWER case, coupled by a JSON file, to `n` or to a new network.

    Each linked generator becomes a gas-fired unit, which takes the place of its delivery. `hhv` and
    `marginal_cost` are for the gas, as in `from_matgas`, and `committable` and `segments` are as in
    `from_matpower`. See `import_report(n)`.
    """
    header = Globals(read_struct(as_path(gas, "gas")))
    case = read_struct(as_path(power, "power"))
    net, couplings = read_tables(case), _read_couplings(as_path(link, "link"))
    with importing_files(n) as (n, notes):
        pipes = open_matgas(n, header, hhv, free_net_name(n, None, "gas"), notes)
        grid = CaseImport(
            n, net, free_net_name(n, None, "power"), notes, case, committable, segments
        )
        links = FileImport(n, {TABLE: couplings}, free_net_name(n, None, "link"), notes)
        rows = _live_couplings(links, pipes, grid)
        if len(rows):
            pipes.coupled["delivery"], grid.gas_fired = list(rows.delivery.unique()), list(rows.gen)
        convert_matgas(pipes, header, marginal_cost)
        names = convert_case(grid)
        if len(rows):
            add_linked_units(links, pipes, header, rows.assign(unit=rows.gen.map(names)), segments)
    return n


def find_couplings(content: Any) -> Any:
    """The table of couplings in a parsed JSON file, wherever a release has put it, or None."""
    for keys in (("it", "dep"), ("dep",), ("link_component",), ("component_link",)):
        found = content
        for key in (*keys, TABLE):
            found = found.get(key) if isinstance(found, dict) else None
        if isinstance(found, dict | list):
            return found
    return None


def _read_couplings(path: Path) -> pd.DataFrame:
    text = read_text(path)
    try:
        found = find_couplings(json.loads(text))
    except json.JSONDecodeError as error:
        problem = f"it is not JSON: {error.msg}. Correct it, or copy it again if it is cut off."
        raise error_at(path, error.lineno, problem) from None
    except (RecursionError, ValueError):
        found = None
    if found is None:
        raise InputError(f"{path} has no it.dep.{TABLE}. Give the link file of GasPowerModels.")
    rows, place = [], max(0, text.find(f'"{TABLE}"'))
    for key, entry in found.items() if isinstance(found, dict) else enumerate(found, 1):
        # The parser keeps no places, but each entry names one delivery.
        place = max(place, text.find('"delivery"', place + 1))
        line = text.count("\n", 0, place) + 1
        try:
            ids = [int(str(entry[end]["id"])) for end in ("delivery", "gen")]
            terms = np.array(entry["heat_rate_curve_coefficients"], float).reshape(3)
            live = {0: False, 1: True}[entry.get("status", 1)]
        except (KeyError, TypeError, ValueError, OverflowError):
            needs = "`delivery` and `gen` with an `id`, 3 `heat_rate_curve_coefficients`"
            problem = f"{TABLE} {key} needs {needs}, and a `status` of 0 or 1. Correct it."
            raise error_at(path, line, problem) from None
        rows.append([str(path), line, key, *ids, live, *terms])
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"in_service": bool})


def _live_couplings(links: FileImport, pipes: GasFileImport, grid: CaseImport) -> pd.DataFrame:
    rows, deliveries, units = links.net[TABLE], pipes.net["delivery"], grid.net["gen"]
    links.refuse(TABLE, ~rows.delivery.isin(deliveries.index), "the gas file has no such delivery.")
    links.refuse(TABLE, ~rows.gen.isin(units.index), "the power file has no such generator.")
    served = deliveries.in_service & deliveries.node.map(pipes.net["junction"].in_service)
    placed = units.GEN_BUS.map(grid.net["bus"].in_service)
    live = rows.in_service & rows.delivery.isin(served.index[served])
    live &= rows.gen.isin(placed.index[placed])
    links.leave_out(
        TABLE, ~live, "they or their ends are out of service, so their units need no gas"
    )
    rows = rows[live].copy()
    for wrong, problem in (
        (rows.gen.duplicated(), "its generator has a delivery already. Keep one"),
        (rows.gen.map(units.PMIN) < 0, "its generator's `PMIN` is below 0. Raise it"),
        (
            ~(np.isfinite(rows[TERMS].astype(float)) & (rows[TERMS] >= 0)).all(axis=1)
            | (rows.quadratic + rows.linear == 0),
            "its fuel must rise with its power. Give coefficients of 0 or more",
        ),
    ):
        links.refuse(TABLE, wrong, f"{problem}.", UnsupportedError)
    return rows
