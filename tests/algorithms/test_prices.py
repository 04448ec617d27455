"""Prices against finite differences of the global optimum, and under snapshot weights."""

import numpy as np
import oracles
import pytest
from networks import both_methods, clone, close, slow, solve
from random_networks import random_network

import pypsa_iges as iges

STEP = 0.05  # MW


def six_bus():
    return iges.examples.add_study(iges.examples.six_bus())


def meshed():
    return random_network(1, ("meshed", "compressor", "climb", "curve"), hours=1, robust=False)


@pytest.mark.parametrize("build", [six_bus, slow(meshed)])
def test_each_price_is_the_cost_of_one_more_megawatt_hour(build):
    n = build()
    solve(n)
    prices = n.buses_t.marginal_price.iloc[-1]
    assert prices.round(2).nunique() >= 4, "nothing is congested"
    cost, probed = oracles.optimum(n), clone(n)
    probed.add("Load", "probe", bus=n.buses.index[0], p_set=STEP * np.eye(len(n.snapshots))[-1])
    for bus, price in prices.items():
        probed.loads.loc["probe", "bus"] = bus
        difference = (oracles.optimum(probed) - cost) / STEP
        assert price == pytest.approx(difference, rel=5e-3), bus


@both_methods
def test_prices_do_not_change_with_snapshot_weights(method):
    plain, weighted = six_bus(), six_bus()
    weighted.snapshot_weightings = weighted.snapshot_weightings.mul([3.0, 0.8], axis=0)
    solve(plain, method=method)
    solve(weighted, method=method)
    close(weighted.buses_t.marginal_price, plain.buses_t.marginal_price, 1e-3)
