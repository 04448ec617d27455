"""The tables that explain a schedule. Each has the position of its snapshot in `hour`."""

import numpy as np
import pandas as pd

from pypsa_iges.algorithms import stages
from pypsa_iges.algorithms.incumbent import Rules, Schedule
from pypsa_iges.ambiguity.distribution import Distribution, worst_for_slope
from pypsa_iges.components import lookup
from pypsa_iges.components.lookup import SHED
from pypsa_iges.components.uncertainty import HourlyUncertainty
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import PRESSURE
from pypsa_iges.twostage.scenarios import Tangents, examine

TERM = "term: "  # before each coefficient's column, so that no factor's name can clash with ours
NEGLIGIBLE = 1e-9


def term_names(
    hours: list[HourlyUncertainty], snapshots: pd.Index, foresight: bool
) -> list[list[str]]:
    """For each block, the names of its rule's terms."""
    factors = [list(hour.ambiguity.factors) for hour in hours]
    excesses = [[f"excess {o + 1}" for o in range(len(hour.ambiguity.q))] for hour in hours]
    if not foresight:
        return [["constant", *f, *e] for f, e in zip(factors, excesses, strict=True)]
    by_hour = [*zip(snapshots, factors, strict=True), *zip(snapshots, excesses, strict=True)]
    return [["constant", *(f"{term} @ {when}" for when, terms in by_hour for term in terms)]]


def rule_table(
    m: Matrices, hours: list[HourlyUncertainty], schedule: Schedule, rules: Rules, foresight: bool
) -> pd.DataFrame:
    allowances = rules.split.allowances
    constant = allowances.low == allowances.high
    fixed = rules.first_stage[allowances.low[constant]]
    parts = [pd.DataFrame({"constant": fixed}, allowances.base[constant])]
    names = term_names(hours, m.snapshots, foresight)
    for block, coefficients, terms in zip(
        rules.split.blocks, rules.coefficients, names, strict=True
    ):
        parts.append(pd.DataFrame(coefficients, block.copied, terms))
    table = pd.concat(parts).fillna(0.0).sort_index()
    shown = [name for name, v in m.model.variables.items() if set(v.dims) <= {"snapshot", "name"}]
    table = table[m.column_index.of(*shown)[table.index]]
    family = m.column_index.family.copy()
    if schedule.scale is not None:
        scale = schedule.scale[table.index]
        table = table.div(np.where(scale > 0, scale**2, 1), axis=0)
        family[family == PRESSURE] = f"{PRESSURE}_squared"
    table = table.mask(table.abs() < NEGLIGIBLE, 0.0)
    table = table[table.any(axis=1)].add_prefix(TERM)
    at, index = table.index, m.column_index
    return table.assign(hour=index.hour[at], variable=family[at], name=index.name[at])


def reserves(schedule: Schedule, rules: Rules) -> tuple[np.ndarray, np.ndarray]:
    """For each of the model's columns, the most that the rule raises it and lowers it."""
    highest, lowest = schedule.x.copy(), schedule.x.copy()
    allowances = rules.split.allowances
    constant = allowances.low == allowances.high
    for extreme in (highest, lowest):
        extreme[allowances.base[constant]] = rules.first_stage[allowances.low[constant]]
    for block, coefficients in zip(rules.split.blocks, rules.coefficients, strict=True):
        highest[block.copied] = coefficients[:, 0] + block.support.largest(coefficients[:, 1:])
        lowest[block.copied] = coefficients[:, 0] - block.support.largest(-coefficients[:, 1:])
    moves = highest - schedule.x, schedule.x - lowest
    return np.where(moves[0] > 1e-6, moves[0], 0.0), np.where(moves[1] > 1e-6, moves[1], 0.0)


def _worst_distributions(
    m: Matrices, hours: list[HourlyUncertainty], rules: Rules
) -> list[Distribution]:
    """Many distributions may be worst for a rule. Prefer one that is so for any redispatch."""
    blocks, found = rules.split.blocks, []
    scenarios = stages.scenarios(m, hours, [block.support for block in blocks])
    for k, block in enumerate(blocks):
        worst, penalty = None, rules.penalties[k]
        if penalty > 0:
            worst = examine(
                block, scenarios[k], rules.first_stage[block.links], Tangents(), None
            ).worst
        if worst is None or worst.value < penalty * (1 - 1e-6) - 1e-4:
            slope = block.program.cost[len(block.links) :] @ rules.coefficients[k][:, 1:]
            # Where nothing is shed, show the distribution that uses all of gamma.
            excess = np.arange(block.support.dimension) >= block.support.factors
            worst = worst_for_slope(block.support, slope if penalty > 0 else 1.0 * excess)
        found.append(worst)
    return found


def worst_case_table(m: Matrices, hours: list[HourlyUncertainty], rules: Rules) -> pd.DataFrame:
    """A row for each hour and point: its probability, factors, errors, shedding and cost."""
    shedders = lookup.shedders(m.n)
    shed_columns, loads = m.columns("Generator-p", shedders), lookup.served_loads(shedders, SHED)
    allowances, blocks = rules.split.allowances, rules.split.blocks
    ends = np.cumsum([0, *(len(hour.ambiguity.factors) for hour in hours)])
    parts = []
    for k, worst in enumerate(_worst_distributions(m, hours, rules)):
        block, coefficients = blocks[k], rules.coefficients[k]
        order = np.argsort(worst.points.sum(axis=1), kind="stable")
        points = worst.points[order]
        y = np.zeros((len(points), rules.split.master.width))
        y[:, allowances.base] = rules.first_stage[allowances.low]
        lifted = block.support.ambiguity.lifted(points)
        y[:, block.copied] = coefficients[:, 0] + lifted @ coefficients[:, 1:].T
        for t in range(len(hours)) if len(blocks) == 1 else [k]:
            xi = points[:, ends[t] : ends[t + 1]] if len(blocks) == 1 else points
            factors = pd.DataFrame(xi, columns=hours[t].loads.columns)
            shed = np.where(y[:, shed_columns[t]] > 1e-6, y[:, shed_columns[t]], 0.0)
            loading = pd.concat([hours[t].loads, hours[t].generators])
            tables = {
                "factors": factors,
                "errors": pd.DataFrame(xi @ loading.to_numpy(float).T, columns=loading.index),
                "shed": pd.DataFrame(shed, columns=loads),
            }
            table = pd.concat([each.add_prefix(f"{key}: ") for key, each in tables.items()], axis=1)
            cost = shed @ m.program.cost[shed_columns[t]]
            parts.append(table.assign(hour=t, probability=worst.probability[order], cost=cost))
    return pd.concat(parts, ignore_index=True).fillna(0.0).astype(float)
