"""The validator catches each fault planted in the modes of valves and stations."""

import numpy as np
import pytest
from networks import assert_valid, close, one_pipe, solve
from station_star import solved_star
from test_validation import becomes, limit, plus, reported, result

import pypsa_iges as iges
from pypsa_iges.components.gas import GASES
from pypsa_iges.results.validation.shaft_power import DEFAULTS


@pytest.fixture(scope="module")
def sound():
    return solved_star()


def mode(name, value):
    return result("links", "mode", name, becomes(value))


def link(column, name, value):
    return limit("links", column, name, value)


FAULTS = [
    (mode("turbine", np.nan), "turbine", "no result for mode"),
    (mode("turbine", 0.5), "turbine", "mode that it does not have"),
    (mode("valve", 1), "valve", "mode that it does not have"),
    (link("switchable", "shut", 0), "shut", "mode that it does not have"),
    (link("bypass", "bypassed", 0), "bypassed", "mode that it does not have"),
    (link("reversible", "motor", 0), "motor", "mode that it does not have"),
    (mode("motor", 1), "motor", "compressor runs backwards"),
    (result("links", "p0", "motor", becomes(60)), "motor", "reversed but runs forwards"),
    (mode("valve", 0), "valve", "closed but carries gas"),
    (link("p_min_pu", "turbine", 0.3), "turbine", "flow below the minimum of its mode"),
    (link("p_min_pu", "motor", 0.3), "motor", "flow below the minimum of its mode"),
    (link("p_min_pu", "valve", 0.3), "valve", "flow below the minimum of its mode"),
    (result("links", "p0", "bypassed", becomes(60)), "bypassed", "above the bypass's maximum"),
    (link("p_max_pu", "turbine", 0.15), "turbine", "dispatch above maximum"),
    (link("p_max_pu", "bypassed", 0.15), "bypassed", "dispatch below minimum"),
    (link("p_min_pu", "motor", -0.15), "motor", "dispatch below minimum"),
    (link("ratio_max", "motor", 1.1), "motor", "pressure ratio above maximum"),
    (link("ratio_min", "motor", 1.45), "motor", "pressure ratio below minimum"),
    (mode("shut", 2), "shut", "pressure ratio above maximum"),
    (result("buses", "pressure", "c", plus(1)), "bypassed", "pressures differ"),
    (link("inlet_pressure_min", "motor", 51), "motor", "inlet pressure below minimum"),
    (link("outlet_pressure_max", "motor", 59), "motor", "outlet pressure above maximum"),
    (link("pressure_drop_min", "regulator", 16), "regulator", "pressure drop below minimum"),
    (link("pressure_drop_max", "regulator", 14), "regulator", "pressure drop above maximum"),
    (result("links", "power", "motor", becomes(np.nan)), "motor", "no result for power"),
    (result("links", "power", "bypassed", plus(0.01)), "bypassed", "shaft power"),
    (link("isentropic_efficiency", "motor", 0.7), "motor", "shaft power"),
    (link("heat_capacity_ratio", "motor", 1.6), "motor", "shaft power"),
    (link("energy_density", "motor", 0.003), "motor", "shaft power"),
    (link("power_max", "motor", 0.01), "motor", "power above maximum"),
    (link("drive_efficiency", "turbine", 0.3), "turbine", "conversion to bus1"),
    (link("drive_efficiency", "motor", 0.8), "motor", "conversion to bus2"),
    (link("efficiency", "motor", 0.99), "motor", "conversion to bus1"),
    (link("efficiency2", "motor", -0.02), "motor", "conversion to bus2"),
    (result("links", "p1", "bypassed", becomes(98)), "bypassed", "conversion to bus1"),
    (link("switching_cost", "turbine", 8), "production_cost", "differs"),
]


@pytest.mark.parametrize(("plant", "name", "check"), FAULTS, ids=[" ".join(f[1:]) for f in FAULTS])
def test_a_planted_fault_is_reported(sound, plant, name, check):
    n = sound.copy()
    plant(n)
    violations = iges.validate(n)
    assert len(reported(violations, name, check)), violations.to_string()


def test_the_limits_of_a_running_station_do_not_hold_in_its_bypass(sound):
    n = sound.copy()
    columns = ["p_min_pu", "inlet_pressure_min", "outlet_pressure_max", "pressure_drop_min"]
    for column, value in zip(columns, [0.9, 60, 40, 5], strict=True):
        link(column, "bypassed", value)(n)
    assert_valid(n)


def test_flags_may_be_words(sound):
    n = sound.copy()
    for column in ("switchable", "bypass", "reversible"):
        n.links[column] = n.links[column].map({1: "True", 0: "False"})
    assert_valid(n)
    n.links.loc["bypassed", "bypass"] = "False"
    assert len(reported(iges.validate(n), "bypassed", "mode that it does not have"))


def test_a_network_of_an_earlier_release_has_no_modes_and_is_still_checked():
    n = one_pipe()
    iges.add_gas_node(n, ["S", "T"], 20, 28)
    n.generators.loc["cheap", "bus"] = "S"
    iges.add_valve(n, "valve", "T", "S")
    iges.add_compressor(n, "station", "T", "A", 1.2, 2)
    solve(n)
    for column in ("mode", "power"):
        n.links_t.pop(column, None)
    assert_valid(n)
    n.links.loc["station", "ratio_max"] = 1.1
    assert len(reported(iges.validate(n), "station", "pressure ratio above maximum"))


def test_the_validators_natural_gas_is_the_packages():
    close(DEFAULTS["energy_density"] / GASES["natural gas"].energy_density, 1, 1e-12)
