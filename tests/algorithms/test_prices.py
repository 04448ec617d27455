"""Prices against finite differences of the global optimum, and under snapshot weights."""

import numpy as np
import oracles
import pytest
from networks import both_methods, clone, close, one_bus, rising_by, slow, solve
from random_networks import random_network

import pypsa_iges as iges
from pypsa_iges.algorithms import search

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


def test_energy_held_in_reserve_is_not_free():
    """Only the battery can follow the load, so it stays full, and the unit serves any more load."""
    n = rising_by(one_bus([100], unit={"p_nom": 200, "marginal_cost": 20}), 0.1)
    n.generators["corrective_ramp"] = 0.0
    n.generators.loc["L shed", "corrective_ramp"] = np.nan
    n.add("StorageUnit", "battery", bus="B", p_nom=10, state_of_charge_initial=10)
    assert solve(n)["objective"] == pytest.approx(2000)
    close(n.buses_t.marginal_price["B"], [20])


def german_prices(cases, monkeypatch, hours):
    """The wells, and what they supply at which gas prices, in a schedule that keeps its gap."""
    monkeypatch.setattr(search, "CLOSED_GAP", 1)
    n = iges.read_network(cases / "germany")
    n.set_snapshots(n.snapshots[:hours])
    solve(iges.examples.add_study(n), gap=0.05)
    wells = n.generators[n.generators.carrier == "gas supply"]
    prices = n.buses_t.marginal_price.iloc[0][n.buses.pressure_max.notna()]
    return wells, n.generators_t.p.iloc[0][wells.index], prices


@pytest.mark.slow
def test_the_marginal_well_sets_the_price_in_a_real_grid(cases, monkeypatch):
    wells, supply, prices = german_prices(cases, monkeypatch, hours=1)
    marginal = wells[(supply > 1) & (supply < wells.p_nom - 1)].nlargest(1, "marginal_cost")
    close(prices[marginal.bus], marginal.marginal_cost)
    assert prices.min() >= wells.marginal_cost.min() - 1e-6


@pytest.mark.slow
def test_fuel_that_compressors_could_save_is_not_free(cases, monkeypatch):
    """In these two hours, the schedule leaves a few MW of fuel to be saved."""
    wells, _, prices = german_prices(cases, monkeypatch, hours=2)
    assert prices.min() >= wells.marginal_cost.min() - 1e-6
