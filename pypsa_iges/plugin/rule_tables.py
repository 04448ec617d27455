"""The tables that explain a schedule. Each has the position of its snapshot in `hour`."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
import pandas as pd

from pypsa_iges.algorithms.outcome import logger
from pypsa_iges.algorithms.schedule import DecisionRules, RealFlows, Schedule
from pypsa_iges.ambiguity.distribution import Distribution, joined, worst_for_slope
from pypsa_iges.components import lookup
from pypsa_iges.components.lookup import SHED
from pypsa_iges.components.uncertainty import HourlyUncertainty
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pooling import DEPARTURE
from pypsa_iges.formulation.pressure import PRESSURE, SQUARED
from pypsa_iges.lp.clock import OutOfTime
from pypsa_iges.lp.watchdog import with_second_try
from pypsa_iges.plugin.readable_rules import LEAST_RESERVE, PeriodRule
from pypsa_iges.twostage.benders import solve_subproblem
from pypsa_iges.twostage.pools import Pools
from pypsa_iges.twostage.subproblem import LEAST_REACH

TERM = "term: "  # before each coefficient's column, so that no factor's name can clash with ours
NEGLIGIBLE = 1e-9


def term_names(
    hours: list[HourlyUncertainty], snapshots: pd.Index, foresight: bool, pools: Sequence[str] = ()
) -> list[list[str]]:
    """For each subproblem, the names of its rule's terms."""
    factors = [list(hour.ambiguity.factors) for hour in hours]
    excesses = [[f"excess {o + 1}" for o in range(len(hour.ambiguity.q))] for hour in hours]
    if not foresight:
        memory = [[], *[[f"{DEPARTURE} of {pool}" for pool in pools]] * (len(hours) - 1)]
        each = zip(factors, memory, excesses, strict=True)
        return [["constant", *chain(*terms)] for terms in each]
    by_hour = [*zip(snapshots, factors, strict=True), *zip(snapshots, excesses, strict=True)]
    return [["constant", *(f"{term} @ {when}" for when, terms in by_hour for term in terms)]]


def rule_table(
    m: Matrices,
    hours: list[HourlyUncertainty],
    schedule: Schedule,
    rules: list[PeriodRule],
    foresight: bool,
) -> pd.DataFrame:
    parts, index = [], m.column_index
    variables = [
        name for name, v in m.model.variables.items() if set(v.dims) <= {"snapshot", "name"}
    ]
    shown, names = index.of(*variables, DEPARTURE), term_names(hours, m.snapshots, foresight)
    if (pools := m.pools) is not None:
        names = term_names(hours, m.snapshots, foresight, pools.names)
        # No rule gives the level of a store that has drifted. It follows from the dispatch.
        drifted = (pools.drift >= 0) & (schedule.x[pools.drift_reach] > LEAST_REACH)
        shown[pools.levels[drifted]] = False
    for rule, terms in zip(rules, names, strict=True):
        own = shown[rule.columns] & np.isin(index.hour[rule.columns], rule.snapshots)
        coefficients = rule.coefficients[own] * np.r_[1, rule.per_mwh()]
        parts.append(pd.DataFrame(coefficients, rule.columns[own], terms))
    table = pd.concat(parts).fillna(0.0).sort_index()
    table = table.div(schedule.scale[table.index], axis=0)
    family = np.where(index.of(SQUARED), f"{PRESSURE}_squared", index.family)
    table = table.mask(table.abs() < NEGLIGIBLE, 0.0)
    table = table[table.any(axis=1)].add_prefix(TERM)
    at = table.index
    return table.assign(hour=index.hour[at], variable=family[at], name=index.name[at])


def reserves(schedule: Schedule, rules: DecisionRules) -> tuple[np.ndarray, np.ndarray]:
    """For each of the model's columns, the most that the recourse raises it and lowers it."""
    up, down = np.zeros((2, len(schedule.x)))
    base, values = rules.nonadjustable
    ranges = [(base, values, values)]
    for each, rule in zip(rules.decomposition.subproblems, rules.coefficients, strict=True):
        above, below = (each.support.largest(sign * rule[:, 1:]) for sign in (1, -1))
        ranges.append((each.copied, rule[:, 0] + above, rule[:, 0] - below))
    for each, real in zip(rules.decomposition.subproblems, rules.real_flows, strict=False):
        if real is not None:
            ranges.append((each.copied, real.copies.max(axis=0), real.copies.min(axis=0)))
    for at, highest, lowest in ranges:
        np.maximum.at(up, at, highest - schedule.x[at])
        np.maximum.at(down, at, schedule.x[at] - lowest)
    return up * (up > LEAST_RESERVE), down * (down > LEAST_RESERVE)


def _worst_distributions(rules: DecisionRules) -> list[Distribution]:
    """Many distributions may be worst for a rule. Prefer one that is so for any redispatch."""
    found = []
    for k, (subproblem, _) in enumerate(rules.intact):
        worst, penalty = None, rules.penalties[k]
        if (real := _dearer_than_rule(rules, k)) is not None:
            worst = real.worst
        elif penalty > 0:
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


def _dearer_than_rule(rules: DecisionRules, k: int) -> RealFlows | None:
    """Subproblem k's real flows, if they set its penalty."""
    real = rules.real_flows[k] if rules.real_flows else None
    sets = real is not None and real.worst is not None and real.worst.value >= rules.penalties[k]
    return real if sets else None


def _values(
    rules: DecisionRules, k: int, rule: PeriodRule, columns: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """By point: the rule's, or those of the dearest real flows at the same errors."""
    values, subproblem = rule.at(columns, points), rules.decomposition.subproblems[k]
    if (real := _dearer_than_rule(rules, k)) is not None:
        errors, own = slice(rule.memory.start), np.isin(columns, subproblem.copied)
        same = np.isclose(points[:, None, errors], real.points[:, errors]).all(axis=2)
        costs = real.copies @ subproblem.program.cost[len(subproblem.linking) :]
        copies = real.copies[np.where(same, costs, -np.inf).argmax(axis=1)]
        values[:, own] = copies[:, np.searchsorted(subproblem.copied, columns[own])]
    return values


def worst_case_table(
    m: Matrices, hours: list[HourlyUncertainty], rules: DecisionRules, readable: list[PeriodRule]
) -> pd.DataFrame:
    """A row for each hour and point: its probability, factors, errors, shedding and cost."""
    shedders = lookup.shedders(m.n)
    shed_columns, loads = m.columns("Generator-p", shedders), lookup.served_loads(shedders, SHED)
    ends = np.cumsum([0, *(len(hour.ambiguity.factors) for hour in hours)])
    try:
        worst = with_second_try(lambda: _worst_distributions(rules))
    except OutOfTime:
        logger.warning("HiGHS hangs. The schedule has no worst-case distribution.")
        return pd.DataFrame(columns=["hour", "probability", "cost"], dtype=float)
    distributions = list(map(_rising, worst, readable))
    if m.pools is not None:
        distributions = _as_days(distributions, readable, m.pools)
    parts = []
    for k, (rule, (points, probability, _)) in enumerate(zip(readable, distributions, strict=True)):
        for t in (period := rule.snapshots):
            xi = points[:, ends[t] - ends[period.start] : ends[t + 1] - ends[period.start]]
            shed = _values(rules, k, rule, shed_columns[t], points)
            shed = np.where(shed > 1e-6, shed, 0.0)
            loading = pd.concat([hours[t].loads, hours[t].generators])
            tables = {
                "factors": pd.DataFrame(xi, columns=hours[t].loads.columns),
                "errors": pd.DataFrame(xi @ loading.to_numpy(float).T, columns=loading.index),
                "shed": pd.DataFrame(shed, columns=loads),
            }
            table = pd.concat([each.add_prefix(f"{key}: ") for key, each in tables.items()], axis=1)
            beyond = shed - rules.first_stage[shed_columns[t]]  # on a short day the base sheds too
            cost = (beyond @ m.program.cost[shed_columns[t]]).clip(min=0)
            parts.append(table.assign(hour=t, probability=probability, cost=cost))
    return pd.concat(parts, ignore_index=True).fillna(0.0).astype(float)


def _rising(worst: Distribution, rule: PeriodRule) -> Distribution:
    order = np.argsort(worst.points[:, : rule.memory.start].sum(axis=1), kind="stable")
    return Distribution(worst.points[order], worst.probability[order], worst.value)


def _as_days(
    hourly: list[Distribution], rules: list[PeriodRule], pools: Pools
) -> list[Distribution]:
    """The hours joined from low errors to high, each with the departures that its day has left."""
    probability, places = joined([each.probability for each in hourly])
    departures, days = np.zeros((len(probability), 0)), []
    for t, (rule, worst, at) in enumerate(zip(rules, hourly, places, strict=True)):
        points = worst.points[at]
        points[:, rule.memory] = departures * rule.per_mwh()[rule.memory]
        departures = rule.at(pools.departure[t], points)
        days.append(Distribution(points, probability, worst.value))
    return days
