"""Seeded grids with modes and shaft power, against SCIP's global optimum and enumeration."""

import numpy as np
import pytest
import station_oracles
from networks import close, slow, solve
from random_stations import random_features, random_stations

GAP = 1e-5
PLAIN = {"least flow", "efficiency", "switching", "weights"}  # all that enumeration knows


def assert_optimal(summary, optimum):
    assert np.isfinite(optimum)
    assert summary.bound <= optimum * (1 + GAP)
    close(summary.objective, optimum, 10 * GAP)


def plain_features(seed):
    return PLAIN.intersection(random_features(seed))


# In seed 8 the nodes' limits rule a bypass out. In 29 the least inlet pressure binds.
@pytest.mark.parametrize("seed", [8, *map(slow, (14, 21, 24, 29))])
def test_the_schedule_is_scips_global_optimum(seed):
    n = random_stations(seed)
    optimum = station_oracles.optimum(n)
    assert_optimal(solve(n, gap=GAP), optimum)


@pytest.mark.parametrize("seed", [11, *map(slow, (5, 8, 12))])
def test_so_it_is_where_power_limits_bind_and_drives_draw(seed):
    n = random_stations(seed, (*random_features(seed), "power", "uphill"))
    optimum = station_oracles.optimum(n)
    assert_optimal(solve(n, gap=GAP), optimum)


@pytest.mark.parametrize("seed", [23, slow(2)])
def test_no_assignment_of_modes_is_cheaper(seed):
    n = random_stations(seed, plain_features(seed))
    optimum = station_oracles.enumerated_optimum(n)
    close(station_oracles.optimum(n), optimum, GAP)
    assert_optimal(solve(n, gap=GAP), optimum)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 10])
def test_nor_is_any_with_the_best_recourse(seed):
    n = random_stations(seed, {*plain_features(seed), "robust"}, hours=1)
    optimum, summary = station_oracles.enumerated_optimum(n), solve(n, gap=GAP)
    assert summary.penalty > 1, "the case tests nothing"
    assert_optimal(summary, optimum)


@pytest.mark.slow
def test_nor_is_any_under_the_papers_cuts():
    n = random_stations(7, plain_features(7), hours=2)
    optimum = station_oracles.enumerated_optimum(n, breakpoints=4)
    assert_optimal(solve(n, gap=GAP, method="paper", breakpoints=4), optimum)
