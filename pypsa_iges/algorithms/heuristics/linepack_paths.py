"""Whole days of errors through real pipes with linepack, hour by hour and without hindsight.

The search checks each snapshot by itself, with pressures that have settled. Here each snapshot
begins where the last one has left them, and what is shed beyond the rule joins the penalty.
"""

from dataclasses import replace

import numpy as np

from pypsa_iges.algorithms.heuristics import slp
from pypsa_iges.algorithms.heuristics.exact_recourse import RealPipes
from pypsa_iges.algorithms.problem import WholeProblem
from pypsa_iges.algorithms.schedule import DecisionRules
from pypsa_iges.ambiguity.distribution import worst_on_points
from pypsa_iges.lp.clock import Clock
from pypsa_iges.lp.program import INF
from pypsa_iges.twostage.scenarios import Scenarios
from pypsa_iges.twostage.subproblem import LEAST_REACH

MOST_CORNERS = 8  # that are each held all day


def along_paths(
    problem: WholeProblem, rules: DecisionRules, settings: slp.Settings, clock: Clock
) -> DecisionRules | None:
    """The rules with penalties that cover these days. None if one has no flow within the limits."""
    pools, flows, x = problem.m.pools, problem.exact_flows, rules.first_stage
    if pools is None or not flows or not len(flows[0].offsets.pressures):
        return rules
    penalties, offsets, departures = rules.penalties.copy(), np.zeros(1), np.zeros(0)
    for t, (flow, subproblem) in enumerate(zip(flows, problem.master.subproblems, strict=True)):
        start, rule = subproblem.start(x), rules.coefficients[t]
        pipes = RealPipes(flow.at(x), start, rule, problem.price, settings, clock)
        scenarios, chosen = subproblem.scenarios.points, _paths(subproblem.scenarios, t, len(flows))
        points = scenarios[chosen]
        if len(subproblem.incoming.rows):
            reach = x[pools.reach[t - 1]]
            shares = departures / reach.clip(min=LEAST_REACH) * (reach > LEAST_REACH)
            points[:, -len(reach) :] = shares.clip(-1, 1)
        ruled = flow.with_offsets(pipes.by_rule(points), offsets)
        if (found := pipes.real_flows(points, ruled)) is None:
            found = np.array([_one(pipes, *each) for each in zip(points, ruled, strict=True)])
            if np.isnan(found).any():
                return None
            cost = flow.subproblem.program.cost
            if ((found - ruled) @ cost > pipes.tolerance).any():
                costs = pipes.by_rule(scenarios) @ cost
                np.maximum.at(costs, chosen, found @ cost)
                worst = worst_on_points(subproblem.support.ambiguity, scenarios, costs)
                penalties[t] = max(penalties[t], worst.value)
        own = len(subproblem.linking) + np.searchsorted(subproblem.copied, pools.departure[t])
        offsets, departures = found[:, flow.offsets.outgoing], found[:, own]
    return rules._replace(penalties=penalties)


def _paths(scenarios: Scenarios, t: int, length: int) -> np.ndarray:
    """Each day's scenario: one corner throughout, or swings between the highest and lowest load."""
    ends = scenarios.peak, scenarios.opposite
    swings = [ends[(turn + first) % 2] for turn in (t, 2 * t >= length) for first in (0, 1)]
    return np.r_[ends, swings, np.arange(MOST_CORNERS) % scenarios.corners]


def _one(pipes: RealPipes, xi: np.ndarray, ruled: np.ndarray) -> np.ndarray:
    """The rule's own linepack gives way before any further load does."""
    allowed = pipes.flow.subproblem.program.cost @ ruled + pipes.tolerance
    if (found := pipes.redispatch(xi, ruled)).cost > allowed:
        found = replace(pipes, flow=pipes.flow.with_any_linepack()).redispatch(xi, ruled)
    return found.x if found.cost < INF else ruled * np.nan
