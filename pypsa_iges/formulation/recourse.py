"""The second stage (53)-(57), derived from the rows of the day-ahead model.

Every law is thereby written once, and a caller's own constraints become robust with the rest.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from networkx.utils import UnionFind
from pypsa import Network
from scipy import sparse

from pypsa_iges.components import lookup
from pypsa_iges.components.uncertainty import HourlyUncertainty
from pypsa_iges.formulation.angles import ANGLE
from pypsa_iges.formulation.elastic import RELIEF
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import PRESSURE
from pypsa_iges.lp.outer_approximation import Parabolas
from pypsa_iges.lp.presolve import fold_single_rows
from pypsa_iges.lp.program import Program, Rows, entries, picker, rows, stacked
from pypsa_iges.twostage.decomposition import Recourse

COMMITMENT = ("-status", "-start_up", "-shut_down", "-maintenance", "-maintenance_start")
PIECEWISE_COST = "marginal_cost_piecewise"
ROUND_OFF = 1e-12
PRESSURE_WEIGHT = 0.1  # of a move in squared pressure, against one of 1 MW


def sources(n: Network) -> pd.MultiIndex:
    """What can stray from its forecast: loads, then generators."""
    names = [("Load", name) for name in lookup.active(n, "Load")]
    names += [("Generator", name) for name in lookup.plants(n)]
    return pd.MultiIndex.from_tuples(names, names=["component", "name"])


def exposure(m: Matrices) -> sparse.csr_array:
    """How far each row's limit moves for 1 MW more at each (snapshot, source)."""
    known = sources(m.n)
    shape = (m.program.rows.size, len(m.snapshots) * len(known))
    total = sparse.csr_array(shape)
    for labels, component, names, share in m.assembly.exposures:
        source = known.get_indexer([(component, name) for name in names]) if len(names) else []
        column = np.arange(len(m.snapshots))[:, None] * len(known) + np.array(source, int)
        row = m.rows(labels)
        used = (row >= 0) & (np.array(source) >= 0) & (share != 0)
        total = total + sparse.csr_array((share[used], (row[used], column[used])), shape)
    return total


def loading(m: Matrices, hours: list[HourlyUncertainty]) -> sparse.csr_array:
    """MW at each (snapshot, source) for one unit of each factor."""
    known = sources(m.n)
    tables = [pd.concat({"Load": h.loads, "Generator": h.generators}) for h in hours]
    dense = [table.reindex(known, fill_value=0.0).to_numpy(float) for table in tables]
    return sparse.csr_array(sparse.block_diag([sparse.csr_array(each) for each in dense]))


def second_stage(m: Matrices, program: Program, moved: sparse.csr_array) -> Recourse:
    """`program` is the model's, perhaps with more columns and rows after the model's own.

    `moved` gives the shift of each of the model's rows for one unit of each factor.
    """
    index, size, width = m.column_index, m.program.width, program.width
    hour = np.pad(index.hour, (0, width - size), constant_values=-1)
    hour[program.integer | np.pad(index.ending(*COMMITMENT), (0, width - size))] = -1
    adjusts = hour >= 0
    moved = sparse.csr_array(moved, copy=True)
    moved.data[np.abs(moved.data) < ROUND_OFF] = 0
    moved.eliminate_zeros()
    moved.resize((program.rows.size, moved.shape[1]))
    exposed = np.diff(moved.indptr) > 0
    only_cost = [family for family in m.constraints if PIECEWISE_COST in family]
    base_only = m.row_index.of(*m.assembly.base_only, *only_cost)
    base_only = np.pad(base_only, (0, len(exposed) - m.program.rows.size))
    used = np.flatnonzero(((entries(program.rows.matrix, adjusts) > 0) | exposed) & ~base_only)
    folded, kept = fold_single_rows(replace(program, rows=program.rows.take(used)), exposed[used])
    folded, origin = _within_cost_curves(m, folded), used[kept]
    copies = picker(np.arange(width) + width * adjusts, 2 * width)
    all_rows = stacked(
        folded.rows._replace(matrix=folded.rows.matrix @ copies), *_corrective_ramps(m, width)
    )
    moved = moved[origin]
    moved.resize((all_rows.size, moved.shape[1]))
    cost = np.zeros(width)
    shed = m.columns("Generator-p", lookup.shedders(m.n)).ravel()
    shed = np.r_[shed, np.flatnonzero(index.of(RELIEF))]
    cost[shed] = program.cost[shed]
    steered = PRESSURE_WEIGHT * index.of(PRESSURE)
    steered[unit_columns(m)] = 1
    return Recourse(
        rows=all_rows,
        exposure=moved,
        lower=folded.lower,
        upper=folded.upper,
        cost=cost,
        hour=hour,
        passive=np.pad(_passive(m), (0, width - size)),
        steered=np.pad(steered, (0, width - size)),
        parabolas=Parabolas.none(2 * width),
        origin=np.pad(origin, (0, all_rows.size - len(origin)), constant_values=-1),
        local=np.zeros(all_rows.size, bool),
    )


def unit_columns(m: Matrices) -> np.ndarray:
    """The dispatch of units and suppliers."""
    units = lookup.units(m.n).items()
    return np.concatenate(
        [m.columns(f"{component}-p", names).ravel() for component, names in units]
    )


def _within_cost_curves(m: Matrices, program: Program) -> Program:
    """PyPSA's piecewise cost also holds the dispatch between 0 and the nominal size."""
    variables = {
        **dict.fromkeys(lookup.COMMITTABLE, "p"),
        "StorageUnit": "p_dispatch",
        "Store": "p",
    }
    for component, variable in variables.items():
        if len(names := lookup.piecewise(m.n, component, "marginal_cost")):
            at = m.columns(f"{component}-{variable}", names)
            size = lookup.static(m.n, component, "e_nom" if component == "Store" else "p_nom")[
                names
            ]
            lower, upper = program.lower[at], program.upper[at]
            program = program.with_bounds(at, lower.clip(min=0), upper.clip(max=size.to_numpy()))
    return program


def _passive(m: Matrices) -> np.ndarray:
    """Flows that follow from the injections. A compressor that closes a loop has a choice."""
    pipes, stations = lookup.pipelines(m.n), lookup.compressors(m.n)
    joined, bridges = UnionFind(), []
    for name, inlet, outlet in m.n.c.links.static.loc[
        pipes.append(stations), ["bus0", "bus1"]
    ].itertuples():
        if name in pipes or joined[inlet] != joined[outlet]:
            bridges.append(name)
        joined.union(inlet, outlet)
    flags = m.column_index.of("Line-s", "Transformer-s", ANGLE)
    flags[m.columns("Link-p", bridges)] = True
    return flags


def _corrective_ramps(m: Matrices, width: int) -> list[Rows]:
    """Each unit and supplier stays within `corrective_ramp` x `p_nom` of its base dispatch."""
    found = []
    for component in lookup.COMMITTABLE:
        names = lookup.having(m.n, component, "corrective_ramp")
        if names.empty:
            continue
        table = m.n.c[component].static.loc[names]
        ramp = lookup.series(m.n, component, "corrective_ramp", names, m.snapshots).to_numpy()
        unlimited = np.isinf(table.p_nom) & ~table.p_nom_extendable
        limited = np.isfinite(ramp) & ~unlimited.to_numpy(bool)
        dispatch = m.columns(f"{component}-p", names)[limited]
        built, status = (
            np.broadcast_to(m.columns(f"{component}-{key}", names), ramp.shape)[limited]
            for key in ("p_nom", "status")
        )
        # Only the modules that run can move, however many are built.
        modular = np.broadcast_to(names.isin(lookup.modular(m.n, component)), ramp.shape)[limited]
        built = np.where(modular, -1, built)
        size = lookup.rating(m.n, component)[names].to_numpy()
        room = (np.where(limited, ramp, 0) * np.nan_to_num(size, posinf=0))[limited]
        # A unit that is off cannot move. Saying so makes the linear relaxation far tighter.
        scaled_by = np.where(built >= 0, built, status)
        weight = np.where(built >= 0, ramp[limited], room) * (scaled_by >= 0)
        move = picker(dispatch + width, 2 * width) - picker(dispatch, 2 * width)
        grows, fixed = picker(np.maximum(scaled_by, 0), 2 * width, weight), room * (scaled_by < 0)
        found += [rows(move - grows, upper=fixed), rows(move + grows, lower=-fixed)]
    return found
