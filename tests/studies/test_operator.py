"""The default operator: no hindsight, least cost, fuel paid, and no worse than the rule."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from networks import close, fired, hourly, needs_pypsa_14, one_bus, packed_pipe, solve

import pypsa_iges as iges

COAL = {"p_nom": 200, "marginal_cost": 20}


def days(n, errors, name="L"):
    index = pd.MultiIndex.from_product([range(len(errors)), n.snapshots])
    return pd.DataFrame({name: np.ravel(errors).astype(float)}, index)


def fuel_bills(n, errors, **options):
    table = iges.evaluate(n, pd.DataFrame({"L": errors}, dtype=float), **options)
    assert set(table.status) == {"ok"}
    return table.redispatch_cost


def test_less_wind_burns_diesel_and_more_saves_coal():
    wind = {"p_nom": 200, "p_max_pu": 0.5}
    n = one_bus([300], coal=COAL, diesel={"p_nom": 60, "marginal_cost": 900}, wind=wind)
    iges.add_load_shedding(n, 3000)
    solve(n)
    table = iges.evaluate(n, pd.DataFrame({"wind": [-70.0, -50, 0, 50]}))
    close(table.redispatch_cost, [54_000, 45_000, 0, -1000], 1e-5)
    close(table.total_cost, [88_000, 49_000, 4000, 3000], 1e-5)


def test_quadratic_costs_are_shared_at_equal_margins():
    """The margins 0.2 a and 0.6 b meet at a = 3 b, where the load costs 0.075 times its square."""
    a, b = ({"p_nom": 200, "marginal_cost_quadratic": x} for x in (0.1, 0.3))
    solve(n := one_bus([100], a=a, b=b))
    close(fuel_bills(n, [-20, 40]), [0.075 * (80**2 - 100**2), 0.075 * (140**2 - 100**2)], 1e-4)


@pytest.mark.parametrize("kind", ["Generator", "Link"])
def test_fuel_follows_the_heat_rate_segments(kind):
    """2 MWh of fuel at 10 for each of the first 100 MW, and 3 for each further one."""
    n = fired([90])
    if kind == "Link":
        iges.add_gas_unit(n, "u", "G", "B", 200, [2, 3], breakpoints=[100])
    else:
        n.add("Generator", "u", bus="B", p_nom=200)
        iges.set_fuel_curve(n, "u", [2, 3], 10, breakpoints=[100])
    solve(n)
    close(fuel_bills(n, [-10, 30]), [-200, 10 * 20 + 20 * 30], 1e-5)


@needs_pypsa_14
def test_a_concave_cost_curve_is_paid_as_it_is():
    curve = {0: 30, 0.5: 30, 1: 10}
    solve(n := one_bus([90], coal={"p_nom": 200, "marginal_cost": curve}))
    close(fuel_bills(n, [-10, 0, 30]), [-300, 0, 10 * 30 + 20 * 10], 1e-5)


def test_response_is_paid_at_its_bid_even_beyond_the_forecast_s_range():
    n = one_bus([100], coal=COAL | {"p_nom": 100})
    iges.add_load_shedding(n, 1000)
    iges.add_demand_response(n, "L", share=0.2, bids=[90], max_curtailed=np.inf)
    n.generators.loc["coal", "p_nom"] = 90
    solve(n)
    close(fuel_bills(n, [5, 12]), [5 * 90, 12 * 90], 1e-5)


def test_a_battery_is_not_charged_for_an_error_that_nobody_knows_of():
    n = one_bus([50, 100], coal={"p_nom": 100, "marginal_cost": 10})
    n.add("StorageUnit", "battery", bus="B", p_nom=10, max_hours=1, efficiency_store=0.9)
    iges.add_load_shedding(n)
    solve(n)
    close(iges.evaluate(n, days(n, [[0, 10]])).energy_shed, 10, 1e-5)


@pytest.mark.parametrize("redispatch", ["causal", "optimal"])
def test_a_day_without_errors_costs_what_the_schedule_does(redispatch):
    """The battery waits for a peak beyond the operator's plan, and then has to be full again."""
    load = np.r_[np.random.default_rng(0).uniform(90, 130, 10), 190, 90]
    slow = {"p_nom": 100, "marginal_cost": 20, "ramp_limit_up": 0.05, "ramp_limit_down": 0.05}
    dear = {"gas": {"p_nom": 50, "marginal_cost": 80}, "oil": {"p_nom": 99, "marginal_cost": 900}}
    n = one_bus(load, coal=slow, **dear)
    battery = {"cyclic_state_of_charge": True, "efficiency_store": 0.9, "standing_loss": 0.01}
    n.add("StorageUnit", "battery", bus="B", p_nom=20, max_hours=1, **battery)
    iges.add_load_shedding(n, 1000)
    iges.add_demand_response(n, "L", share=0.05, bids=[200, 10])
    cost = solve(n).objective
    close(iges.evaluate(n, days(n, [0 * load]), redispatch).total_cost, cost, 1e-6)


@pytest.mark.parametrize("plain", [False, True])
def test_energy_from_a_battery_is_paid_for(plain):
    """The unit cannot move, so the battery takes the errors. Its energy is worth 20."""
    n = one_bus([100] * 2, coal=COAL | {"corrective_ramp": 0.0, "committable": True})
    n.add("StorageUnit", "battery", bus="B", p_nom=50, max_hours=2, state_of_charge_initial=50)
    n.storage_units_t.state_of_charge_set["battery"] = hourly(n, [50, 50])
    n.optimize(log_to_console=False) if plain else solve(n)
    close(iges.evaluate(n, days(n, [[0, 10], [0, -10]])).redispatch_cost, [200, -200], 1e-4)


def test_gas_from_linepack_is_paid_for():
    n = packed_pipe([500] * 2, per_bar=200, corrective_ramp=0)
    n.links.loc["pipe", ["weymouth", "p_nom"]] = 1e4
    n.buses["pressure_initial"] = 50.0
    solve(n)
    errors = days(n, [[0, 0], [20, 30]], n.loads.index[0])
    close(iges.evaluate(n, errors).redispatch_cost, [0, 50 * 10], 1e-3)


def test_a_full_battery_burns_no_surplus():
    n = one_bus([100], coal=COAL | {"corrective_ramp": 0.0})
    full = {"state_of_charge_initial": 50, "state_of_charge_set": hourly(n, [50.0])}
    n.add("StorageUnit", "battery", bus="B", p_nom=50, efficiency_store=0.5, **full)
    solve(n)
    close(iges.evaluate(n, days(n, [[-10]])).surplus, 10, 1e-5)


def test_a_short_day_pays_for_each_mwh_once():
    n = one_bus([110], coal=COAL | {"p_nom": 100})
    iges.add_load_shedding(n, 1000)
    iges.set_uncertainty(n, 0.05, 0.4)
    solve(n)
    close(iges.evaluate(n, days(n, [[0], [5], [-5]])).total_cost, [12_000, 17_000, 7000], 1e-5)


def ramped():
    """The dear unit has to run ahead of an error that may not come."""
    dear = {"p_nom": 100, "marginal_cost": 50, "ramp_limit_up": 0.05}
    return one_bus([80, 90, 100], cheap={"p_nom": 100, "marginal_cost": 10}, dear=dear)


def responsive():
    """Load has to move off the peak before its error is known."""
    n = one_bus([70, 80, 100], cheap={"p_nom": 100, "marginal_cost": 10})
    iges.add_demand_response(n, "L", share=0.2, bids=[30, 5])
    return n


def stored():
    """The battery could spare the first hours' oil, but only it can serve the last."""
    oil = {"p_nom": 50, "marginal_cost": 300}
    n = one_bus([100] * 3, cheap={"p_nom": 100, "marginal_cost": 10}, oil=oil)
    n.generators_t.p_max_pu["oil"] = hourly(n, [1, 1, 0])
    n.add("StorageUnit", "battery", bus="B", p_nom=20, max_hours=0.5, state_of_charge_initial=10)
    return n


def kept_for_a_hospital():
    """The homes are shed early, so that the battery is left for a dearer load."""
    n = one_bus([100, 100, 0], cheap={"p_nom": 100, "marginal_cost": 1})
    n.add("Load", "hospital", bus="B", p_set=hourly(n, [0, 0, 100.0]))
    n.add("StorageUnit", "battery", bus="B", p_nom=20, max_hours=0.5, state_of_charge_initial=10)
    return n


@pytest.mark.parametrize("case", [ramped, responsive, stored, kept_for_a_hospital])
def test_within_the_set_no_day_costs_more_than_by_the_rule(case):
    iges.add_load_shedding(n := case(), 1000)
    n.generators.loc[n.generators.index == "hospital shed", "marginal_cost"] = 50_000
    iges.set_uncertainty(n, 0.1, 0.4)
    solve(n, gap=1e-3)
    shares = np.array(list(product([-0.1, 0.04, 0.1], repeat=3)))
    errors = [days(n, shares * load.to_numpy(), name) for name, load in n.loads_t.p_set.items()]
    errors = pd.concat(errors, axis=1)
    causal, by_rule = (iges.evaluate(n, errors, how) for how in ("causal", "rule"))
    assert set(causal.status) == {"ok"}
    assert (causal.shedding_cost <= by_rule.shedding_cost + 1).all()
    assert causal.total_cost.mean() <= by_rule.total_cost.mean() + 1
    assert (by_rule.shedding_cost.max() > 1) == (case is kept_for_a_hospital)
