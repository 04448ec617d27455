"""Seeded small meshes against SCIP's global optimum, with default options."""

import numpy as np
import oracles
import pytest
from networks import close, run, slow, solve
from random_meshes import random_mesh

import pypsa_iges as iges
from pypsa_iges.algorithms.options import DEFAULT_GAP
from pypsa_iges.algorithms.search import CLOSED_GAP

# 94 is infeasible although its relaxation is not, 38 has units, SLP walks away from the optimum of
# 131, and 138 needs the deepest tree.
NOTABLE = (94, 131, slow(38), slow(138))
# These seeds have each of the meshes' features at least four times.
FURTHER = range(21)


def assert_proven(n, gap):
    if (optimum := oracles.optimum(n)) == np.inf:
        assert run(n, gap=DEFAULT_GAP) == ("warning", "infeasible")
        return
    summary = solve(n, gap=DEFAULT_GAP)
    assert iges.run_info(n)["condition"] == "optimal"
    assert summary.gap <= gap
    assert summary.bound <= optimum * (1 + 1e-6)
    close(summary.objective, optimum, gap + 1e-6)


@pytest.mark.parametrize("seed", [*NOTABLE, *map(slow, FURTHER)])
def test_a_small_mesh_is_solved_and_proven(seed):
    assert_proven(random_mesh(seed), CLOSED_GAP)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_so_is_one_of_three_snapshots(seed):
    assert_proven(random_mesh(seed, hours=3), DEFAULT_GAP)


@pytest.mark.parametrize("seed", [12, *map(slow, (0, 1, 4))])
def test_so_is_a_robust_one(seed):
    assert_proven(random_mesh(seed, robust=True), DEFAULT_GAP)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3])
def test_a_robust_one_that_is_short_sheds_the_least(seed):
    n = random_mesh(seed, robust=True)
    assert oracles.optimum(n) == np.inf
    free = n.copy()
    iges.clear_uncertainty(free)
    free.generators.loc[free.generators.sheds_load.isna(), "marginal_cost"] = 0.0
    close(solve(n, gap=DEFAULT_GAP).shedding_cost, oracles.optimum(free), DEFAULT_GAP)
