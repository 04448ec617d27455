"""Seeded random networks against SCIP's global optimum, enumeration and RSOME."""

from functools import cache
from itertools import product

import numpy as np
import oracles
import pytest
from networks import close, slow, solve
from random_networks import EXTRAS, random_network

import pypsa_iges as iges
from pypsa_iges.components.uncertainty import hourly_uncertainty

FEW = 4  # breakpoints
PAPER = {"method": "paper", "breakpoints": FEW}
# Seeds whose worst case sheds load.
CASES = {
    "meshed": (1, ("meshed", "climb", "curve", "lopsided"), {}),
    "joined hours": (9, ("ramps", "response", "storage", "lopsided", "general"), {}),
    "compressor": (18, ("compressor", "climb", "response", "storage"), {}),
    "weights": (12, ("climb", "curve", "ramps", "storage", "weights"), {}),
    "linepack": (1, ("linepack", "climb", "lopsided"), {}),
    "initial pressures": (18, ("linepack", "initial", "compressor", "weights"), {}),
    "paper storage": (1, ("linepack", "storage", "cyclic", "cheap loss"), PAPER),
    "foresight": (3, ("response", "mean", "wind"), {"foresight": True}),
    "paper": (2, ("ramps", "response", "lopsided", "mean", "cheap loss"), PAPER),
    "paper foresight": (3, ("response", "mean", "wind"), PAPER | {"foresight": True}),
}
QUICK = ("meshed", "joined hours", "initial pressures", "paper")


def cases(*names):
    return pytest.mark.parametrize("case", [c if c in QUICK else slow(c) for c in names or CASES])


@cache
def solved(case):
    seed, features, options = CASES[case]
    n = random_network(seed, features)
    solve(n, gap=1e-5, **options)
    return n, {key: value for key, value in options.items() if key != "method"}


@cases()
def test_the_penalty_is_never_below_brute_force_enumeration(case):
    n, options = solved(case)
    true_penalty = oracles.true_penalty(n, **options)
    assert true_penalty > 1, "the case tests nothing"
    assert iges.summary(n).penalty >= true_penalty * (1 - 1e-4)


@cases()
def test_the_rule_holds_on_the_support_and_costs_no_more_than_the_penalty(case):
    n, options = solved(case)
    sets, rng = [hour.ambiguity for hour in hourly_uncertainty(n)], np.random.default_rng(0)
    corners = list(product(*map(oracles.corners, sets)))
    inside = [[rng.uniform(a.lower, a.upper) for a in sets] for _ in range(10)]
    broken, costs = oracles.replay_rule(
        n, iges.affine_rule(n), corners + inside, options.get("breakpoints")
    )
    assert broken < 1e-3
    worst = oracles.worst_expectation(sets, corners, costs[: len(corners)])
    assert worst <= iges.summary(n).penalty * (1 + 1e-5)


@cases("meshed", "compressor", "weights", "paper storage")
def test_the_global_optimum_lies_between_bound_and_objective(case):
    n, options = solved(case)
    summary, optimum = iges.summary(n), oracles.optimum(n, **options)
    assert summary.bound * (1 - 1e-5) <= optimum <= summary.objective * (1 + 1e-5)
    assert summary.objective <= optimum * 1.01


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_deterministic_schedule_is_the_global_optimum(seed):
    n = random_network(seed, EXTRAS, robust=False)
    optimum, summary = oracles.optimum(n), solve(n, gap=1e-5)
    close(summary.objective, optimum, 1e-4)
    assert summary.bound <= optimum * (1 + 1e-5)


@pytest.mark.slow
def test_a_fleet_of_stores_has_a_rule_that_holds_and_comes_near_the_best_policy():
    n = random_network(9, ("fleet", "cyclic", "ramps", "lopsided"))
    optimum, summary = oracles.optimum(n), solve(n, gap=1e-5)
    assert summary.bound * (1 - 1e-6) <= optimum <= summary.objective * (1 + 1e-6)
    close(summary.objective, optimum, 1e-4)
    days = list(product(*(oracles.corners(hour.ambiguity) for hour in hourly_uncertainty(n))))
    assert oracles.replay_rule(n, iges.affine_rule(n), days)[0] < 1e-3


@pytest.mark.parametrize("features", [(), slow(("initial", "compressor", "weights"))])
def test_a_schedule_with_linepack_is_the_global_optimum(features):
    n = random_network(3, ("linepack", "climb", *features), robust=False)
    optimum, summary = oracles.optimum(n), solve(n, gap=1e-5)
    close(summary.objective, optimum, 1e-4)
    assert summary.bound <= optimum * (1 + 1e-5)


@cases("paper", "paper foresight")
def test_the_papers_affine_rule_equals_rsomes(case):
    n, options = solved(case)
    close(iges.summary(n).objective, oracles.rsome_optimum(n, **options), 2e-5)
