"""The tables that explain a schedule. Each has the position of its snapshot in `hour`."""

import numpy as np
import pandas as pd

from pypsa_iges.algorithms.schedule import DecisionRules, Schedule
from pypsa_iges.ambiguity.distribution import Distribution, worst_for_slope
from pypsa_iges.components import lookup
from pypsa_iges.components.lookup import SHED
from pypsa_iges.components.uncertainty import HourlyUncertainty
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import PRESSURE, SQUARED
from pypsa_iges.twostage.benders import solve_subproblem

TERM = "term: "  # before each coefficient's column, so that no factor's name can clash with ours
NEGLIGIBLE = 1e-9


def term_names(
    hours: list[HourlyUncertainty], snapshots: pd.Index, foresight: bool
) -> list[list[str]]:
    """For each subproblem, the names of its rule's terms."""
    factors = [list(hour.ambiguity.factors) for hour in hours]
    excesses = [[f"excess {o + 1}" for o in range(len(hour.ambiguity.q))] for hour in hours]
    if not foresight:
        return [["constant", *f, *e] for f, e in zip(factors, excesses, strict=True)]
    by_hour = [*zip(snapshots, factors, strict=True), *zip(snapshots, excesses, strict=True)]
    return [["constant", *(f"{term} @ {when}" for when, terms in by_hour for term in terms)]]


def rule_table(
    m: Matrices,
    hours: list[HourlyUncertainty],
    schedule: Schedule,
    rules: DecisionRules,
    foresight: bool,
) -> pd.DataFrame:
    base, values = rules.nonadjustable
    parts = [pd.DataFrame({"constant": values}, base)]
    names = term_names(hours, m.snapshots, foresight)
    for (subproblem, coefficients), terms in zip(rules.intact, names, strict=True):
        parts.append(pd.DataFrame(coefficients, subproblem.copied, terms))
    table = pd.concat(parts).fillna(0.0)
    table = table[~table.index.duplicated()].sort_index()  # outages have copies of their own
    shown = [name for name, v in m.model.variables.items() if set(v.dims) <= {"snapshot", "name"}]
    table = table[m.column_index.of(*shown)[table.index]]
    table = table.div(schedule.scale[table.index], axis=0)
    family = np.where(m.column_index.of(SQUARED), f"{PRESSURE}_squared", m.column_index.family)
    table = table.mask(table.abs() < NEGLIGIBLE, 0.0)
    table = table[table.any(axis=1)].add_prefix(TERM)
    at, index = table.index, m.column_index
    return table.assign(hour=index.hour[at], variable=family[at], name=index.name[at])


def reserves(schedule: Schedule, rules: DecisionRules) -> tuple[np.ndarray, np.ndarray]:
    """For each of the model's columns, the most that the rule raises it and lowers it."""
    up, down = np.zeros((2, len(schedule.x)))
    base, values = rules.nonadjustable
    ranges = [(base, values, values)]
    for each, rule in zip(rules.decomposition.subproblems, rules.coefficients, strict=True):
        above, below = (each.support.largest(sign * rule[:, 1:]) for sign in (1, -1))
        ranges.append((each.copied, rule[:, 0] + above, rule[:, 0] - below))
    for at, highest, lowest in ranges:
        np.maximum.at(up, at, highest - schedule.x[at])
        np.maximum.at(down, at, schedule.x[at] - lowest)
    return up * (up > 1e-6), down * (down > 1e-6)


def _worst_distributions(rules: DecisionRules) -> list[Distribution]:
    """Many distributions may be worst for a rule. Prefer one that is so for any redispatch."""
    found = []
    for k, (subproblem, _) in enumerate(rules.intact):
        worst, penalty = None, rules.penalties[k]
        if penalty > 0:
            worst = solve_subproblem(
                subproblem, rules.first_stage[subproblem.linking], [], None
            ).found.distribution
        if worst is None or worst.value < penalty * (1 - 1e-6) - 1e-4:
            slope = (
                subproblem.program.cost[len(subproblem.linking) :] @ rules.coefficients[k][:, 1:]
            )
            # Where nothing is shed, show the distribution that uses all of gamma.
            excess = np.arange(subproblem.support.dimension) >= subproblem.support.factors
            worst = worst_for_slope(subproblem.support, slope if penalty > 0 else 1.0 * excess)
        found.append(worst)
    return found


def worst_case_table(
    m: Matrices, hours: list[HourlyUncertainty], rules: DecisionRules
) -> pd.DataFrame:
    """A row for each hour and point: its probability, factors, errors, shedding and cost."""
    shedders = lookup.shedders(m.n)
    shed_columns, loads = m.columns("Generator-p", shedders), lookup.served_loads(shedders, SHED)
    first_stage, subproblems, bands = rules.decomposition
    ends = np.cumsum([0, *(len(hour.ambiguity.factors) for hour in hours)])
    parts = []
    for k, worst in enumerate(_worst_distributions(rules)):
        subproblem, coefficients = subproblems[k], rules.coefficients[k]
        order = np.argsort(worst.points.sum(axis=1), kind="stable")
        points = worst.points[order]
        y = np.zeros((len(points), first_stage.width))
        y[:, bands.base] = rules.first_stage[bands.low]
        lifted = subproblem.support.ambiguity.lifted(points)
        y[:, subproblem.copied] = coefficients[:, 0] + lifted @ coefficients[:, 1:].T
        for t in (period := subproblem.key.period):
            xi = points[:, ends[t] - ends[period.start] : ends[t + 1] - ends[period.start]]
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
