"""The second stage (53)-(57), derived from the rows of the day-ahead model.

Every law is thereby written once, and a caller's own constraints become robust with the rest.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from pypsa_iges.components import lookup
from pypsa_iges.errors import UnsupportedError, name_list
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import PRESSURE, SQUARED
from pypsa_iges.formulation.ramping import corrective_ramps
from pypsa_iges.formulation.stations.power_law import PowerLaw, pooled_pressures
from pypsa_iges.formulation.weymouth.directions import FlowDirections
from pypsa_iges.formulation.weymouth.squared import SquaredModel
from pypsa_iges.lp.program import entries, picker, rows, stacked
from pypsa_iges.twostage.decomposition import Decomposition, Period, decompose
from pypsa_iges.twostage.pools import with_incoming, with_pools
from pypsa_iges.twostage.recourse import Recourse


def systems(m: Matrices) -> dict[str, Matrices]:
    """What a schedule must be able to run, by outage. "" is the intact system.

    An outage is the same columns and rows, with other bounds, costs and `base_only` flags.
    """
    return {"": m}


def second_stage(
    m: Matrices,
    uncertain_rhs: sparse.csr_array,
    squared: SquaredModel | None = None,
    directions: FlowDirections | None = None,
) -> Recourse:
    """With `directions`, each pipe carries at most what its drop drives, along its direction."""
    hour = m.column_index.hour
    stage = Recourse.of(m.program, hour, m.declared, uncertain_rhs, m.base_only, m.closing)
    stage = _within_cost_curves(m, stage).with_rows(corrective_ramps(m))
    width = m.program.width
    if squared is not None and squared.in_pressures:
        _refuse_squares(m)
        own = np.arange(len(squared.scale))
        copies = picker(own + width * (stage.snapshot[own] >= 0), 2 * width)
        limits = squared.unsquared
        switched = entries(limits.matrix, m.declared.mode[own]) > 0
        stage = stage.with_rows(limits._replace(matrix=limits.matrix @ copies), switched)
    if squared is not None and (power := squared.second_stage_power_law()).size:
        stage = _with_power_law(m, stage, power)
    if squared is None or directions is None:
        return stage
    if squared.in_pressures:
        convex = directions.cones(squared, 2 * width, shift=width)
    else:
        convex = directions.convex(2 * width, shift=width)
    along = stacked(directions.signs(2 * width, shift=width), convex.at_zero())
    stage = stage.with_rows(along, unbanded=True).within(directions.law.flow, *directions.bounds)
    return replace(stage, convex=convex)


def decomposed(
    m: Matrices,
    uncertain_rhs: sparse.csr_array,
    periods: list[Period],
    squared: SquaredModel | None = None,
    directions: FlowDirections | None = None,
) -> Decomposition:
    """The first stage, and a subproblem for each period of each system."""
    stages = {
        outage: second_stage(system, uncertain_rhs, squared, directions)
        for outage, system in systems(m).items()
    }
    if m.pools is None:
        return decompose(m.program, stages, periods)
    found = decompose(m.program, {k: with_pools(x, m.pools) for k, x in stages.items()}, periods)
    return found._replace(subproblems=[with_incoming(x, m.pools) for x in found.subproblems])


def either_way(
    m: Matrices, uncertain_rhs: sparse.csr_array, squared: SquaredModel, directions: FlowDirections
) -> Recourse:
    """The second stage in which each pipe's direction has a copy too."""
    at, copies = directions.binaries, directions.binaries + m.program.width
    stage = second_stage(m, uncertain_rhs, squared, replace(directions, binaries=copies))
    snapshot, lower, upper = (each.copy() for each in (stage.snapshot, stage.lower, stage.upper))
    snapshot[at], lower[at], upper[at] = m.column_index.hour[at], 0, 1
    return replace(stage, snapshot=snapshot, lower=lower, upper=upper)


def fixed_response(m: Matrices) -> np.ndarray:
    """The columns of response that only moves in time. It keeps one course under any policy."""
    names = lookup.responders(m.n)
    shifts = names[lookup.static(m.n, "Generator", "dr_max_curtailed")[names] == 0]
    return m.columns("Generator-p", shifts).ravel()


def _with_power_law(m: Matrices, stage: Recourse, power: PowerLaw) -> Recourse:
    """Only a relaxation is convex. A decision rule is found with the heads fixed."""
    width = m.program.width
    own, pressures = (picker(at, width) for at in pooled_pressures(m))
    limits = stacked(power.envelopes(stage.lower, stage.upper, width), rows(own - pressures, 0, 0))
    copies = picker(width + np.arange(width), 2 * width)
    return replace(
        stage.with_rows(limits._replace(matrix=limits.matrix @ copies)), curved=power.columns
    )


def _refuse_squares(m: Matrices) -> None:
    matrix, index = m.program.rows.matrix, m.column_index
    plain, squares = (
        pd.unique(m.row_index.family[(entries(matrix, index.of(each)) > 0) & ~m.base_only])
        for each in (PRESSURE, SQUARED)
    )
    if len(squares):
        raise UnsupportedError(
            f"The constraint {name_list(plain)} needs `{PRESSURE}`, and {name_list(squares)} "
            f"`{SQUARED}`. The second stage has only one of the two, so write both on the same."
        )


def _within_cost_curves(m: Matrices, stage: Recourse) -> Recourse:
    """PyPSA's piecewise cost also holds the dispatch between 0 and the nominal size."""
    variables = dict.fromkeys((*lookup.COMMITTABLE, "Store"), "p") | {"StorageUnit": "p_dispatch"}
    for component, variable in variables.items():
        if len(names := lookup.piecewise(m.n, component, "marginal_cost")):
            size = lookup.static(m.n, component, "e_nom" if component == "Store" else "p_nom")
            at = m.columns(f"{component}-{variable}", names)
            stage = stage.within(at, np.zeros(1), size[names].to_numpy())
    return stage
