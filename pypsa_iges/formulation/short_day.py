"""A short day: no schedule serves the whole forecast, so the base of a robust one sheds too.

    planned_t = the value that the base sheds in snapshot t
    the value shed under a deviation <= planned_t + further_t
    sum of planned_t <= the least that any schedule sheds + excess

The penalty counts `further` alone. `excess` bears a surcharge, so that the base does not shed to
buy reserve or to save fuel. A hard limit would leave the search next to no room.
"""

import copy
from dataclasses import replace

import numpy as np
from scipy import sparse

from pypsa_iges.components import lookup
from pypsa_iges.formulation.matrices import Index, Matrices
from pypsa_iges.lp.program import INF, picker, rows
from pypsa_iges.twostage.recourse import Declaration

PLANNED, FURTHER, EXCESS = "planned_shedding", "further_shedding", "excess_shedding"
SURCHARGE = 10  # times the value of lost load, or the dearest way to serve a load


def shed_columns(m: Matrices) -> np.ndarray:
    """By snapshot and load."""
    return m.columns("Generator-p", lookup.shedders(m.n))


def with_base_shedding(m: Matrices) -> Matrices:
    """A copy whose base may shed, as a deterministic schedule does."""
    limits, m = m.program.rows, copy.copy(m)
    upper = np.where(m.row_index.of("Generator-shed-none"), INF, limits.upper)
    m.program = replace(m.program, rows=limits._replace(upper=upper))
    return m


def for_least_shedding(m: Matrices) -> Matrices:
    """A copy in which the base may shed, and nothing else has a cost."""
    m, shed = with_base_shedding(m), shed_columns(m)
    cost = np.zeros(m.program.width)
    cost[shed] = m.program.cost[shed]
    m.program, m.quadratic = replace(m.program, cost=cost), 0 * m.quadratic
    return m


def with_planned_shedding(m: Matrices, least: float) -> Matrices:
    """A copy for a day on which load worth `least` must be shed.

    The new columns count MW of the cheapest load, which keeps the rows well scaled.
    """
    m, shed = with_base_shedding(m), shed_columns(m)
    value, hours = m.program.cost[shed], np.arange(len(shed))
    cheapest = value.min(axis=1)
    unit = cheapest.min()
    m.declared = m.declared.copy()
    m.declared.penalised[shed] = False

    def index(family: str, when: np.ndarray) -> Index:
        return Index(np.full(len(when), family, object), np.full(len(when), "", object), when)

    first, penalised = Declaration(stage=1), Declaration(stage=2, penalised=True)
    m, excess = m.with_columns(index(EXCESS, hours[-1:]), first, lower=0, cost=_surcharge(m, unit))
    m, planned = m.with_columns(index(PLANNED, hours), first, lower=0)
    m, further = m.with_columns(index(FURTHER, hours), penalised, lower=0, cost=cheapest)
    width, places = m.program.width, (hours.repeat(shed.shape[1]), shed.ravel())
    beyond = sparse.csr_array(((value / cheapest[:, None]).ravel(), places), (len(hours), width))
    beyond = beyond - picker(planned, width)
    total = sparse.csr_array(cheapest[None] / unit) @ picker(planned, width) - picker(excess, width)
    for name, limits, when, base_only in (
        ("planned", rows(beyond, 0, 0), hours, True),
        ("further", rows(beyond - picker(further, width), upper=0), hours, False),
        ("least", rows(total, upper=least / unit), hours[-1:], True),
    ):
        m = m.with_rows(limits, index(f"Generator-shed-{name}", when), base_only)
    return m


def _surcharge(m: Matrices, value: float) -> float:
    """For 1 MW of this value. It also outweighs any one start, and any 1 MW of new capacity."""
    cost = np.abs(m.program.cost)
    cost[shed_columns(m)] = value
    return float(np.where(m.declared.stage == 2, SURCHARGE * cost, cost).max())
