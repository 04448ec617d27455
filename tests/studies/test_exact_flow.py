"""An evaluation's exact pipe flow, against a hand calculation and against SCIP."""

from types import SimpleNamespace

import numpy as np
import oracles
import pandas as pd
import pytest
from networks import close, empty, solve
from random_meshes import random_mesh

import pypsa_iges as iges

LOST_LOAD = 1e5  # so dear that the cheapest redispatch is the one that sheds the least


def test_no_pipe_of_a_ring_throttles():
    """Gas for B also passes A, which needs 50 bar. So B gets 10 sqrt(1100) + 10 sqrt(2200) MW."""
    iges.add_gas_node(n := empty(), ["W", "A", "B"], [30, 50, 30], 60)
    iges.add_pipeline(n, ["WA", "AB", "WB"], ["W", "A", "W"], ["A", "B", "B"], 10.0)
    iges.add_gas_supplier(n, "well", "W", 2000, 10)
    n.add("Load", "town", bus="B", p_set=770)
    iges.add_load_shedding(n, gas=4000)
    solve(n)
    most = 10 * (np.sqrt(1100) + np.sqrt(2200))
    table = iges.evaluate(n, pd.DataFrame({"town": [77.0]}))
    close(table[["energy_shed", "redispatch_cost"]], [[847 - most, 10 * (most - 770)]], 1e-4)


def least_shedding(n, errors):
    """The global optimum, by SCIP."""
    f, base = oracles._as_solved(n, oracles.Scip(), None)
    hour = SimpleNamespace(loads=errors.to_frame(), generators=pd.DataFrame())
    return f.m.minimise(f.react(0, "day", hour, np.ones(1), base)[1]) / LOST_LOAD


@pytest.mark.parametrize(("seed", "sample"), [(1, 1), (6, 2), (13, 1), (22, 2)])
def test_a_stressed_mesh_sheds_no_more_than_scip_must(seed, sample):
    """On all but the first, SLP alone stops at a local optimum."""
    n, rng = random_mesh(seed), np.random.default_rng(seed)
    iges.add_load_shedding(n, LOST_LOAD, LOST_LOAD)
    solve(n, gap=1e-3)
    load = n.loads_t.p_set.iloc[0]
    shares = rng.uniform(-0.4, 1, (8, len(load))) * rng.uniform(0.3, 2, (8, 1))
    errors = load * shares[sample]
    least = least_shedding(n, errors)
    assert least > 1
    close(iges.evaluate(n, errors.to_frame().T.reset_index(drop=True)).energy_shed, least, 2e-3)
