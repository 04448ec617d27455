"""The validator passes a sound result and catches each planted fault."""

import ast
import inspect
from pathlib import Path

import numpy as np
import pytest
from networks import clone, close, coupled, hourly, one_pipe, solve

import pypsa_iges as iges
from pypsa_iges.results import validation
from pypsa_iges.results.validation.violations import Checks


@pytest.fixture(scope="module")
def sound():
    """Unit "u" runs, stops for an hour and runs again; "coal" is on throughout."""
    n = coupled(4)
    n.add("Bus", ["C", "D"])
    n.add("Line", ["BC", "CD", "BD"], bus0=["B", "C", "B"], bus1=["C", "D", "D"], x=1e-3, s_nom=200)
    n.loads.loc["L", "bus"] = "D"
    n.loads_t.p_set["L"] = hourly(n, [130, 30, 120, 140])
    iges.add_gas_unit(n, "u", "Z", "B", 100, [2, 3], 5, 8, p_min_pu=0.5, corrective_ramp=0.3)
    n.add("Generator", "coal", bus="C", p_nom=60, committable=True)
    iges.set_fuel_curve(n, "coal", [2, 3], 4, no_load_fuel=1)
    iges.add_gas_node(n, "S", 20, 28)
    n.generators.loc["cheap", "bus"] = "S"
    iges.add_compressor(n, "station", "S", "A", 1.2, 2, efficiency=0.98)
    n.add("StorageUnit", "battery", bus="D", p_nom=4, efficiency_store=0.9)
    n.add("Store", "cavern", bus="Z", e_nom_extendable=True, e_nom_min=5, capital_cost=9)
    iges.add_demand_response(n, "L", 0.1, [60, 55])
    iges.add_load_shedding(n)
    iges.set_uncertainty(n, 0.05, 0.4)
    solve(n, gap=1e-4)
    close(n.links_t.status["u"], [1, 0, 1, 1])
    return clone(n)


def result(table, column, name, change, hour=2):
    def plant(n):
        values = getattr(n, f"{table}_t")[column]
        values.loc[n.snapshots[hour], name] = change(values.loc[n.snapshots[hour], name])

    return plant


def limit(table, column, name, value):
    def plant(n):
        getattr(n, table).loc[name, column] = value

    return plant


def figure(key, change):
    def plant(n):
        summary = n.meta["iges"]["result"]["summary"]
        summary[key] = change(summary[key])

    return plant


def plus(amount):
    return lambda value: value + amount


def becomes(value):
    return lambda _: value


# A fault, and the name and check of a row that must report it.
FAULTS = [
    (result("generators", "p", "oil", plus(1)), "B", "balance"),
    (result("generators", "p", "dear", plus(1)), "Z", "balance"),
    (result("generators", "p", "oil", becomes(np.nan)), "oil", "no result for p"),
    (result("buses", "marginal_price", "Z", becomes(np.nan)), "Z", "no result for marginal_price"),
    (limit("generators", "active", "cheap", False), "cheap", "inactive but running"),
    (limit("lines", "s_nom", "BD", 10), "BD", "flow above rating"),
    (result("lines", "p1", "BD", plus(-1)), "BD", "more power out than in"),
    (limit("lines", "x", "BD", 2e-3), "BD", "DC flow law"),
    (limit("lines", "v_ang_max", "BD", 1), "BD", "angle difference above limit"),
    (limit("buses", "v_ang_limit", "D", 0.5), "D", "angle above limit"),
    (limit("generators", "p_max_pu", "coal", 0.5), "coal", "dispatch above maximum"),
    (limit("links", "p_min_pu", "u", 0.95), "u", "dispatch below minimum"),
    (result("links", "status", "u", becomes(0)), "u", "dispatch above maximum"),
    (result("links", "status", "u", becomes(0.7)), "u", "status is not 0 or 1"),
    (limit("generators", "p_set", "oil", 5), "oil", "set point"),
    (limit("links", "min_down_time", "u", 2), "u", "minimum down time"),
    (limit("links", "min_up_time", "u", 3), "u", "minimum up time"),
    (limit("generators", "ramp_limit_up", "coal", 0.01), "coal", "ramp up"),
    (limit("links", "ramp_limit_shut_down", "u", 0.1), "u", "ramp down"),
    (limit("generators", "e_sum_max", "coal", 50), "coal", "energy above maximum"),
    (limit("links", "corrective_ramp", "u", 0.0), "u", "reserve"),
    (result("links", "p1", "station", plus(-1)), "station", "conversion to bus1"),
    (limit("links", "heat_rate_2", "u", 3.1), "u", "fuel curve"),
    (limit("links", "no_load_fuel", "u", 6), "u", "fuel curve"),
    (limit("links", "start_up_fuel", "u", 9), "u", "fuel curve"),
    (limit("links", "shut_down_fuel", "u", 1), "u", "fuel curve"),
    (result("generators", "p", "coal fuel", plus(1)), "coal", "fuel curve"),
    (result("buses", "pressure", "S", becomes(29)), "S", "pressure above maximum"),
    (result("buses", "pressure", "Z", becomes(29)), "Z", "pressure below minimum"),
    (result("buses", "pressure", "Z", plus(0.01)), "pipe", "Weymouth equation"),
    (limit("links", "elevation_factor", "pipe", 1.01), "pipe", "Weymouth equation"),
    (result("links", "direction", "pipe", becomes(-1)), "pipe", "flow against direction"),
    (limit("links", "ratio_max", "station", 1.1), "station", "pressure ratio above maximum"),
    (result("links", "p0", "station", becomes(-1)), "station", "compressor runs backwards"),
    (result("generators", "p", "L DR", becomes(13)), "L DR", "curtailed beyond its share"),
    (result("generators", "p", "L DR", becomes(-13)), "L DR", "load above its ceiling"),
    (result("generators", "p", "L DR", plus(-1)), "L DR", "net curtailment below 0"),
    (result("generators", "p", "L DR", plus(1)), "L DR", "net curtailment above maximum"),
    (result("generators", "curtailed", "L DR", becomes(1), 1), "L DR", "response against status"),
    (result("generators", "p", "L shed", becomes(1)), "L shed", "robust base schedule sheds"),
    (result("generators", "p", "L shed", becomes(200)), "L shed", "sheds more than its load"),
    (result("storage_units", "state_of_charge", "battery", plus(1)), "battery", "energy balance"),
    (limit("storage_units", "p_nom", "battery", 1), "battery", "charge above maximum"),
    (result("stores", "e", "cavern", plus(9)), "cavern", "level above maximum"),
    (limit("stores", "e_nom_min", "cavern", 6), "cavern", "capacity below minimum"),
    (limit("generators", "marginal_cost", "cheap", 11), "production_cost", "differs"),
    (figure("demand_response_cost", plus(5)), "demand_response_cost", "differs"),
    (figure("dr_payment", plus(5)), "dr_payment", "differs"),
    (figure("penalty", plus(5)), "objective", "differs"),
    (figure("unit_hours", plus(1)), "unit_hours", "differs"),
    (figure("weymouth_error", plus(0.01)), "weymouth_error", "differs"),
    (figure("bound", plus(100)), "bound", "above the objective"),
]


def reported(violations, name, check):
    return violations[(violations.name == name) & violations.check.str.contains(check)]


@pytest.mark.parametrize(("plant", "name", "check"), FAULTS, ids=[" ".join(f[1:]) for f in FAULTS])
def test_a_planted_fault_is_reported(sound, plant, name, check):
    n = sound.copy()
    plant(n)
    violations = iges.validate(n)
    assert len(reported(violations, name, check)), violations.to_string()


def test_a_row_gives_the_snapshot_and_amount_unless_within_tolerance(sound):
    n = sound.copy()
    result("generators", "p", "oil", plus(0.25))(n)
    (row,) = reported(iges.validate(n), "B", "balance").itertuples()
    assert (row.snapshot, row.component, row.unit) == (n.snapshots[2], "Bus", "MW")
    close(row.amount, 0.25)
    assert iges.validate(n, tolerance=0.02).empty
    assert iges.validate(n, snapshots=n.snapshots[:2]).empty


def test_a_loads_minimum_times_are_checked(sound):
    n = sound.copy()
    n.generators_t.curtailed["L DR"] = [1.0, 0, 1, 1]
    n.generators.loc["L DR", ["dr_min_on_time", "dr_min_off_time"]] = 2
    violations = iges.validate(n)
    assert list(reported(violations, "L DR", "minimum off").snapshot) == [n.snapshots[1]]
    assert list(reported(violations, "L DR", "minimum on").snapshot) == [n.snapshots[2]]


def test_the_papers_method_is_held_to_its_cuts():
    n = one_pipe([500])
    solve(n, method="paper", breakpoints=5)
    n.buses_t.pressure["Z"] = 31.0
    assert len(reported(iges.validate(n), "pipe", "Taylor cuts"))
    n.buses_t.pressure[["A", "Z"]] = [[35.0, 36.0]]
    assert len(reported(iges.validate(n), "pipe", "pressure rises"))


def test_bad_requests_are_refused(sound):
    with pytest.raises(iges.NotSolvedError):
        iges.validate(coupled())
    with pytest.raises(iges.InputError, match="tolerance"):
        iges.validate(sound, tolerance=-1)
    with pytest.raises(iges.InputError, match="noon"):
        iges.validate(sound, snapshots=["noon"])


def test_every_check_is_listed():
    written = {
        function
        for _, module in inspect.getmembers(validation, inspect.ismodule)
        for _, function in inspect.getmembers(module, inspect.isfunction)
        if function.__annotations__ == {"solved": validation.Solved, "return": Checks}
    }
    assert written == set(validation.CHECKS)


def test_the_validator_shares_no_code_with_the_model():
    imported = {
        f"{node.module}.{alias.name}"
        for path in (Path(iges.__file__).parent / "results" / "validation").glob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("pypsa_iges")
        for alias in node.names
    }
    own = ("pypsa_iges.results.validation", "pypsa_iges.errors")
    readers_of_the_record = {"pypsa_iges.components.meta", "pypsa_iges.components.pieces"}
    assert {name for name in imported if not name.startswith(own)} == readers_of_the_record
