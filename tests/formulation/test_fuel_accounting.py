"""Every MWh of fuel counts once, at a CO2 port and in global constraints."""

import numpy as np
import pandas as pd
import pytest
from networks import both_methods, clone, close, findings, fired, rising_by, slow, solve

import pypsa_iges as iges

CURVE = {"heat_rate": [2, 3], "no_load_fuel": 20, "start_up_fuel": 30, "shut_down_fuel": 10}
PORT = {"bus2": "co2", "efficiency2": 0.2}


def with_atmosphere(n, size=1e4):
    n.add("Bus", "co2", carrier="co2")
    n.add("Store", "atmosphere", bus="co2", e_nom=size, carrier="co2")
    return n


def capped(n, tonnes, **emissions):
    n.add("Generator", "clean", bus="B", p_nom=200, marginal_cost=100)
    for carrier, rate in emissions.items():
        n.add("Carrier", carrier, co2_emissions=rate, overwrite=True)
    n.add("GlobalConstraint", "cap", carrier_attribute="co2_emissions", sense="<=", constant=tonnes)
    return n


@both_methods
@pytest.mark.parametrize("hours", [1, slow(0.25)])
def test_all_fuel_reaches_the_port(method, hours):
    n = with_atmosphere(fired([100, 40, 0]))
    n.snapshot_weightings.loc[:, :] = hours
    iges.add_gas_unit(n, "u", "G", "B", 100, p_min_pu=0.1, up_time_before=0, **CURVE, **PORT)
    solve(n, method=method)
    burnt = np.array([270, 100, 0]) * hours + [30, 0, 10]
    close(n.stores_t.e["atmosphere"], 0.2 * burnt.cumsum())
    close(-n.links_t.p2["u"] * hours, 0.2 * burnt)
    close(n.statistics.energy_balance(bus_carrier="co2").sum(), 0)
    n.links_t.p2["u"] = -0.2 * n.links_t.p0["u"]
    assert "conversion to bus2" in findings(n)


def test_ports_set_by_hand_follow_the_fuel_beside_other_links():
    n = with_atmosphere(fired([140]))
    iges.add_gas_unit(n, "plain", "G", "B", 40, 1.5, **PORT)
    iges.add_gas_unit(n, "u", "G", "B", 100, [2, 3])
    n.links.loc["u", list(PORT)] = list(PORT.values())
    solve(n)
    close(-n.links_t.p2[["plain", "u"]], [[12, 50]])


def test_a_full_store_limits_the_fuel_in_both_stages():
    """30 t allow 150 MW of fuel: 20 idle, 100 for the first 50 MW, and 30 for 10 MW more."""
    n = with_atmosphere(fired([50]), size=30)
    iges.add_gas_unit(n, "u", "G", "B", 100, [2, 3], no_load_fuel=20, **PORT)
    close(solve(rising_by(n, 0.4)).penalty, 10 * 1000)
    close(iges.evaluate(n, pd.DataFrame({"L": [15.0]})).energy_shed, [5], 1e-3)


@both_methods
def test_no_heat_comes_from_fuel_that_the_curve_does_not_burn(method):
    """At 50 MW the unit burns 100 MW and gives 40 MW of heat, however cold it gets."""
    n = fired([50])
    n.add("Bus", ["plant", "homes"], carrier="heat")
    n.add("Link", "main", bus0="plant", bus1="homes", p_nom=99)
    n.add("Load", "warmth", bus="homes", p_set=40)
    iges.add_gas_unit(n, "u", "G", "B", 100, [2, 3], bus2="plant", efficiency2=0.4)
    iges.add_load_shedding(n, 1000)
    iges.set_uncertainty(n, (0, 0.25), gamma=1, mean=1, loads="warmth")
    close(solve(n, method=method).objective, 1000 + 10 * 1000)


@both_methods
def test_emissions_that_sell_are_those_of_the_curve(method):
    n = fired([50])
    n.add("Bus", "co2")
    n.add("Generator", "buyer", bus="co2", sign=-1, p_nom=99, marginal_cost=-100)
    iges.add_gas_unit(n, "u", "G", "B", 100, [2, 3], **PORT)
    close(solve(n, method=method).objective, 100 * 10 - 20 * 100)


def turbine(n, **more):
    unit = {"carrier": "CCGT", "p_nom": 100, "efficiency": 0.5, "marginal_cost": 20}
    n.add("Generator", "u", bus="B", **unit | more)
    return n


def test_a_cap_binds_as_before_once_a_generator_is_gas_fired(tmp_path):
    n = turbine(capped(fired([100, 100]), 20, CCGT=0.2))
    iges.make_gas_fired(n, "u", "G", heat_rate=2)
    iges.add_gas_unit(n, "spare", "G", "B", 0, 2)
    n.export_to_netcdf(tmp_path / "n.nc")
    n = iges.read_network(tmp_path / "n.nc")
    close(solve(n).objective, 50 * 20 + 150 * 100)
    close(n.global_constraints.mu["cap"], -80 / 0.4)
    n.global_constraints.loc["cap", "constant"] = 19
    assert "limit broken" in findings(n)


@pytest.mark.parametrize("kind", ["Generator", "converted", slow("Link")])
def test_a_cap_counts_segments_idling_and_starts(kind):
    """36 t allow 180 MWh: 30 to start, 20 idle, 100 for 50 MW, and 30 for 10 MW more."""
    n = capped(fired([100]), 36, CCGT=0.2)
    unit = {"committable": True, "up_time_before": 0}
    if kind == "Link":
        iges.add_gas_unit(n, "u", "G", "B", 100, carrier="CCGT", **CURVE, **unit)
    elif kind == "converted":
        iges.make_gas_fired(turbine(n, **unit), "u", "G", **CURVE)
    else:
        iges.set_fuel_curve(turbine(n, **unit), "u", fuel_price=10, **CURVE)
        n.generators.loc["u", "efficiency"] = 0.9  # the curve decides
    close(solve(n).objective, 180 * 10 + 40 * 100)


def test_a_cap_counts_bought_fuel_in_the_second_stage():
    n = capped(fired([50]), 26, CCGT=0.2)
    n.remove("Generator", "clean")
    iges.set_fuel_curve(turbine(n), "u", [2, 3], fuel_price=10)
    close(solve(rising_by(n, 0.4)).penalty, 10 * 1000)


@pytest.mark.parametrize("place", ["supplier", "terminal", "port"])
def test_fuel_that_pypsa_counts_elsewhere_is_not_counted_twice(place):
    n = with_atmosphere(turbine(capped(fired([100]), 26, CCGT=0.2)))
    iges.make_gas_fired(n, "u", "G", heat_rate=[2, 3], **PORT)
    if place == "supplier":
        n.carriers.loc["gas supply", "co2_emissions"] = 0.2
    elif place == "terminal":
        n.add("Bus", "tank", carrier="LNG")
        n.add("Link", "terminal", bus0="tank", bus1="G", p_nom=999)
        n.generators.loc["well", ["bus", "carrier"]] = ["tank", "CCGT"]
    else:
        n.add("Carrier", "co2", co2_emissions=-1)
    close(solve(n).objective, 130 * 10 + 40 * 100)


def test_what_is_captured_is_a_credit_against_what_is_burnt():
    n = with_atmosphere(capped(fired([100]), 10, CCGT=0.2, co2=1))
    iges.add_gas_unit(n, "u", "G", "B", 100, 2, carrier="CCGT", bus2="co2", efficiency2=0.1)
    close(solve(n).objective, 50 * 20 + 50 * 100)


def test_a_carrier_named_as_our_fuel_generators_counts_once():
    n = turbine(capped(fired([100]), 50, fuel=0.2), carrier="fuel")
    iges.set_fuel_curve(n, "u", [2, 3], 10)
    close(solve(n).objective, 2500)


@pytest.mark.parametrize(
    "limit",
    [
        {"type": "operational_limit", "constant": 60},
        {"type": "tech_capacity_expansion_limit", "constant": 30},
        slow({"type": "tech_capacity_expansion_limit", "constant": 30, "bus": "B"}),
    ],
)
def test_other_global_constraints_go_on_counting_a_converted_generator(limit):
    n = turbine(capped(fired([100, 100]), 1e6, CCGT=0.2), p_nom=0, p_nom_extendable=True)
    n.add("GlobalConstraint", "limit", carrier_attribute="CCGT", sense="<=", **limit)
    before = clone(n)
    iges.make_gas_fired(n, "u", "G", heat_rate=2)
    close([solve(before).objective, solve(n).objective], 60 * 20 + 140 * 100)
    n.global_constraints.loc["limit", "constant"] -= 1
    assert "limit broken" in findings(n)


DOUBTS = {
    "passes over a Link's `carrier`": lambda n: n.links.pop("generator_carrier"),
    "no carrier of the network": lambda n: n.links.update(
        pd.Series({"u": "CGCT"}, name="generator_carrier")
    ),
    "some of its gas suppliers": lambda n: iges.add_gas_supplier(n, "x", "G", 9, carrier="CCGT"),
    "not its output as well": lambda n: [
        iges.add_gas_supplier(n, "x", "G", 9, carrier="CCGT"),
        n.add("GlobalConstraint", "quota", type="operational_limit", carrier_attribute="CCGT"),
    ],
}


@pytest.mark.parametrize("message", DOUBTS)
def test_a_doubt_about_what_counts_is_named(message, caplog):
    n = capped(fired([100]), 20, CCGT=0.2)
    iges.add_gas_unit(n, "u", "G", "B", 100, 2, carrier="CCGT")
    iges.check(n)
    assert not caplog.text
    DOUBTS[message](n)
    iges.check(n)
    assert message in caplog.text
