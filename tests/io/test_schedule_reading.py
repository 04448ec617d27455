"""What the simulators are told of PyPSA's features. Reading a schedule needs neither of them."""

import pandas as pd
import pypsa
import pytest

import pypsa_iges as iges
from pypsa_iges.io.solved_snapshot import SolvedSnapshot

needs_new_pypsa = pytest.mark.skipif(
    "phase_shift_opt" not in pypsa.Network().c["Transformer"].defaults.index,
    reason="needs PyPSA 1.4",
)


def town(load=70.0, carrier="AC"):
    n = pypsa.Network()
    n.add("Bus", ["plant", "town"], v_nom=110.0, carrier=carrier)
    n.add("Line", "line", bus0="plant", bus1="town", x=4.0, r=0.1, s_nom=500.0)
    n.add("Load", "town", bus="town", p_set=load)
    return n


def with_gas(n):
    iges.add_gas_node(n, ["well", "station", "works"], [50, 1, 1], [50, 70, 70])
    iges.add_gas_supplier(n, "well", "well", 1000, 20)
    iges.add_pipeline(n, "pipe", "well", "station", 30.0)
    return n


def solve(n, hook=None, **options):
    assert n.optimize(extra_functionality=hook, log_to_console=False, **options)[0] == "ok"
    return n


def unit_range(n):
    unit = SolvedSnapshot(n, n.snapshots[0]).running_units().loc["unit"]
    assert unit.running
    return [unit.lowest, unit.output, unit.highest]


def test_a_status_that_counts_modules():
    n = town()
    sizes = {"p_nom_extendable": True, "p_nom_mod": 40, "p_nom_min": 200, "p_nom_max": 200}
    costs = {"marginal_cost": 1, "stand_by_cost": 5}
    n.add("Generator", "unit", bus="plant", committable=True, p_min_pu=0.5, **sizes, **costs)
    assert unit_range(solve(n)) == pytest.approx([40, 70, 80])


def test_a_status_that_is_a_fraction():
    n = town(30.0)
    n.add("Generator", "unit", bus="plant", committable=True, p_nom=100, stand_by_cost=5)
    n.generators["up_time_before"] = 0
    assert unit_range(solve(n, linearized_unit_commitment=True)) == pytest.approx([0, 30, 30])


def test_a_process_and_a_further_port_reach_both_simulators():
    pytest.importorskip("pandapipes")
    n = with_gas(town())
    iges.add_compressor(n, "booster", "station", "works", bus2="well", efficiency2=-0.05)
    n.add("Process", "unit", bus0="works", bus1="plant", rate0=-2.0, rate1=1.0, p_nom=100)
    solve(n, iges.iges_deterministic)
    assert unit_range(n) == pytest.approx([0, 70, 100])
    found = iges.simulate(n, ac=False)
    assert found.differences.difference.abs().max() < 1e-3 and found.violations.empty
    supply = found.differences.query("quantity == 'supply'").simulated.item()
    assert supply == pytest.approx(140 * 1.05)


def test_power_from_a_links_third_port():
    n = with_gas(town())
    n.add("Bus", "heat", carrier="heat")
    n.add("Load", "heat", bus="heat", p_set=100.0)
    ports = {"bus0": "station", "bus1": "heat", "bus2": "plant"}
    n.add("Link", "unit", **ports, efficiency=0.5, efficiency2=0.35, p_nom=300)
    assert unit_range(solve(n)) == pytest.approx([0, 70, 105])


def test_lines_between_buses_of_another_carrier(caplog):
    pytest.importorskip("pandapower")
    n = town(carrier="low voltage")
    n.add("Generator", "unit", bus="plant", p_nom=100, marginal_cost=1)
    n.add("Bus", ["plus", "minus"], carrier="DC")
    n.add("Line", "cable", bus0="plus", bus1="minus", r=1.0, s_nom=10.0)
    flows = iges.simulate(solve(n), ac=False).differences.query("quantity == 'flow'")
    assert flows.set_index("name").simulated.to_dict() == pytest.approx({"line": 70})
    assert "Line 'cable' is not in the AC grid" in caplog.text


@needs_new_pypsa
def test_an_optimised_phase_shift():
    n = town()
    n.add("Generator", "unit", bus="plant", p_nom=100, marginal_cost=1)
    shifts = {"phase_shift_min": -10.0, "phase_shift_max": 10.0}
    n.add("Transformer", "shifter", bus0="plant", bus1="town", x=0.1, s_nom=1, s_max_pu=0, **shifts)
    found = SolvedSnapshot(solve(n), "now").phase_shifts(n.transformers).item()
    assert found == pytest.approx(70 * 4 / 110**2 * 57.29578)


@needs_new_pypsa
def test_a_unit_in_maintenance():
    n = town(30.0)
    works = {"maintainable": True, "maintenance_duration": 1, "maintenance_pu": 0.6}
    n.add("Generator", "unit", bus="plant", p_nom=100, marginal_cost=1, **works)
    assert unit_range(solve(n)) == pytest.approx([0, 30, 40])


@needs_new_pypsa
def test_an_efficiency_curve():
    n = with_gas(town(40.0))
    curve = {0.0: 0.4, 0.5: 0.4, 1.0: 0.3}
    n.add("Link", "unit", bus0="station", bus1="plant", p_nom=200, efficiency=curve)
    assert unit_range(solve(n)) == pytest.approx([0, 40, 80])


def test_investment_periods_are_refused_by_name():
    n = town()
    n.snapshots = pd.MultiIndex.from_product([[2030, 2040], [0]])
    with pytest.raises(iges.InputError, match="investment periods"):
        iges.simulate(n)
